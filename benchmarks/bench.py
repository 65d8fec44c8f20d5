"""What every benchmark is handed: its data, a scratch folder, its targets, and runs that are verified."""

from __future__ import annotations

import compileall
import functools
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import fairdask
from benchmarks.data import Data, Source
from benchmarks.measure import GIB, Run, Targets, run_fairdask


class Bench:
    def __init__(self, data: Path | None, scratch: Path) -> None:
        self.data, self.scratch = Data(data, scratch), scratch
        self.targets = Targets()
        # Figures such as a mean trip belong to one data set, and say nothing of its stand-in.
        self.data_targets = Targets(are_judged=data is not None)

    def run(
        self, name: str, source: Source, *flags: object, command: str = "run", verified: bool = True
    ) -> Run:
        """Into the folder `name` of the scratch folder. The check is no part of the time."""
        shutil.rmtree(out := self.scratch / name, ignore_errors=True)
        run = run_fairdask(command, source.path, *source.flags, *flags, "-o", out)
        figures = ", ".join(
            f"{key} {float(value):,.4f}"
            for key in ("alpha", "lower_bound", "mean_distance", "max_distance")
            if (value := run.summary[key]) is not None
        )
        stages = ", ".join(
            f"{stage} {time:.1f}" for stage, time in run.summary["seconds"].items() if time >= 0.5
        )
        peaks = f"driver {run.driver_peak / GIB:.2f} GiB, worker {run.worker_peak / GIB:.2f} GiB"
        print(
            f"       {name}, on {source.name}: {run.seconds:.1f} s ({stages}); {figures}; {peaks}", flush=True
        )
        if verified:
            verdict = subprocess.run(
                [sys.executable, "-m", "fairdask", "verify", out], capture_output=True, text=True
            )
            self.targets.holds(f"{name} verifies {verdict.stderr}".strip(), verdict.returncode == 0)
        return run


def benchmark(main: Callable[..., None]) -> click.Command:
    """Make a command of a function that takes a `Bench` first. It exits with 1 if a target is missed."""

    @click.command(help=sys.modules[main.__module__].__doc__)
    @click.option(
        "--data",
        type=click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path),
        help="The folder of published data sets. Default: the demo's addresses, and synthetic ones.",
    )
    @click.option(
        "--scratch",
        type=click.Path(file_okay=False, resolve_path=True, path_type=Path),
        help="Keeps the results, and the synthetic data for another run.",
    )
    @functools.wraps(main)
    def command(data: Path | None, scratch: Path | None, **options: Any) -> None:
        # As after an install: the peers have their bytecode too.
        compileall.compile_dir(Path(fairdask.__file__).parent, quiet=1)
        subprocess.run([sys.executable, "-m", "fairdask", "compile"], check=True, capture_output=True)
        with tempfile.TemporaryDirectory() as temporary:
            (scratch := scratch or Path(temporary)).mkdir(parents=True, exist_ok=True)
            main(bench := Bench(data, scratch), **options)
        raise SystemExit(bench.targets.missed or bench.data_targets.missed)

    return command


beside = click.option(
    "--beside",
    type=click.Path(exists=True, resolve_path=True, path_type=Path),
    help="A checkout of another version.",
)


def parts(names: list[str]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """The parts of a benchmark to run, by name; all, if none is named."""
    return click.argument(
        "parts", nargs=-1, type=click.Choice(names), callback=lambda _, __, given: given or names
    )
