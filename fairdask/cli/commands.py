"""The commands."""

from __future__ import annotations

import gc
import json
from typing import Any

import click

from fairdask import values
from fairdask.cli import options as flags
from fairdask.config import Job, parse_job_file
from fairdask.errors import FairdaskError, InputError
from fairdask.version import __version__

_inputs = click.argument("inputs", nargs=-1, metavar="INPUT...")


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="fairdask", message="%(prog)s %(version)s")
def fairdask() -> None:
    """Place k facilities so that everyone has one within a small multiple of their neighborhood radius:
    the distance that takes in 1/k of all the people. Try `fairdask demo`.
    """


# Each command gets a flag for every option whose declaration names that command.
fairdask.command_class = flags.SectionedCommand


def _job(config: str | None, given: dict[str, Any]) -> Job:
    given = {name: value for name, value in given.items() if value not in (None, ())}
    if config is None:
        return Job.of(given)
    from fairdask.io.storage import Location

    file = Location.of(config, given.get("endpoint_url"))
    try:
        content = file.read_bytes()
    except OSError as error:
        raise InputError(
            f"Cannot read the job file {file} ({error.strerror or 'not found'}); check --config."
        ) from None
    return Job.of(parse_job_file(content, str(file)) | given)


def _execute(
    command: str, config: str | None, given: dict[str, Any], as_json: bool | None, quiet: bool | None
) -> None:
    # Imports make a million lasting objects. Searching them for cycles, now or at exit, slows a small job.
    gc.disable()
    from fairdask.cli.display import print_results, showing_progress
    from fairdask.pipeline.diff.results import refuse_results_as_input
    from fairdask.pipeline.job import run_job
    from fairdask.pipeline.runtime.executor import Caller

    gc.freeze()
    gc.enable()

    with showing_progress(bool(quiet)) as progress:
        job = _job(config, given)
        if command == "compare":
            refuse_results_as_input(job.inputs, job.endpoint_url, anonymous=job.anonymous)
        summaries = run_job(command, job, Caller(progress, processes=True))
    if as_json:
        click.echo(json.dumps(summaries if len(summaries) > 1 else summaries[0], indent=2))
    elif not quiet:
        print_results(job, summaries)


@fairdask.command(params=[flags.CONFIG, flags.JSON, flags.QUIET])
@_inputs
def run(config: str | None, as_json: bool | None, quiet: bool | None, **given: Any) -> None:
    """Place k centers among the addresses in INPUT: files, folders, globs or URLs."""
    _execute("run", config, given, as_json, quiet)


@fairdask.command(params=[flags.CONFIG, flags.JSON, flags.QUIET])
@_inputs
def evaluate(config: str | None, as_json: bool | None, quiet: bool | None, **given: Any) -> None:
    """Score sites that someone else chose."""
    _execute("evaluate", config, given, as_json, quiet)


@fairdask.command(params=[flags.CONFIG, flags.JSON, flags.QUIET])
@_inputs
def compare(config: str | None, as_json: bool | None, quiet: bool | None, **given: Any) -> None:
    """Set the fair methods beside k-means, k-medians and k-center."""
    _execute("compare", config, given, as_json, quiet)


@fairdask.command(params=[*flags.DIFF_FLAGS, flags.JSON, flags.QUIET])
@click.argument("results", nargs=-1, metavar="RESULT...")
def diff(
    results: tuple[str, ...],
    out: str | None,
    standard: str | None,
    overwrite: bool | None,
    endpoint_url: str | None,
    as_json: bool | None,
    quiet: bool | None,
) -> None:
    """Set result folders side by side, on the first one's radii."""
    from fairdask.cli.display import print_diff, showing_progress
    from fairdask.io.storage import Location
    from fairdask.pipeline.diff import diff_results, table_lines
    from fairdask.summary import strict

    if not out:
        raise InputError("No folder for the table and the page is given; add -o FOLDER.")
    folders = [Location.of(result, endpoint_url) for result in results]
    with showing_progress(quiet=True):
        compared = diff_results(
            folders, Location.of(out, endpoint_url), standard=standard, overwrite=bool(overwrite)
        )
    if as_json:
        click.echo(json.dumps(strict(table_lines(compared)), indent=2))
    elif not quiet:
        print_diff(compared, out)


@fairdask.command(params=[flags.JSON, flags.QUIET])
def demo(as_json: bool | None, quiet: bool | None, **given: Any) -> None:
    """Run the main job on Iceland's national address register."""
    from fairdask.cli.demo import demo_options

    chosen = {name: value for name, value in given.items() if value is not None}
    _execute("run", None, demo_options(given["out"]) | chosen, as_json, quiet)


@fairdask.command(params=[flags.CONFIG, flags.JSON])
@_inputs
def inspect(config: str | None, as_json: bool | None, **given: Any) -> None:
    """Show what would be read: format, columns, CRS, rows, extent and bad rows, or a network of roads."""
    from fairdask.cli.inspection import inspect_job

    found, text = inspect_job(_job(config, given))
    click.echo(json.dumps(found, indent=2) if as_json else text)
    if found["problem"]:
        raise InputError(found["problem"])


@fairdask.command(params=[flags.SAMPLE, flags.JSON])
@click.argument("out")
def verify(out: str, endpoint_url: str | None, sample: str | None, as_json: bool | None) -> None:
    """Re-check the figures, a sample of radii and the proof of the result in OUT."""
    from fairdask.io.storage import Location
    from fairdask.pipeline.runtime.failures import explained
    from fairdask.verify import verify as check

    with explained():
        checks = check(
            Location.of(out, endpoint_url),
            sample=None if sample is None else values.whole(0)("--sample", sample),
        )
    if as_json:
        click.echo(json.dumps([found._asdict() | {"status": found.status} for found in checks], indent=2))
    else:
        for found in checks:
            detail = f": {found.detail}" if found.detail else ""
            click.echo(f"{found.status:<7} {found.name}{detail}")
    failed = [found.name for found in checks if found.status == "FAILS"]
    if failed:
        raise FairdaskError(
            f"{len(failed)} of {len(checks)} checks fail ({'; '.join(failed)}); run the job again."
        )


@fairdask.command()
@click.argument("out")
def report(out: str, endpoint_url: str | None) -> None:
    """Redraw report.html and map.png from the result in OUT."""
    from fairdask.io.storage import Location
    from fairdask.pipeline.stages.finish import redraw

    folder = Location.of(out, endpoint_url)
    for name in redraw(folder):
        click.echo(folder / name)


@fairdask.command(params=[flags.REPLACE_FILE])
@click.argument("out")
@click.argument("file")
def export(out: str, file: str, endpoint_url: str | None, overwrite: bool | None) -> None:
    """Put the result in OUT into one FILE: plan.gpkg for QGIS and ArcGIS, or plan.xlsx for a spreadsheet."""
    from fairdask.export import export_result
    from fairdask.io.storage import Location
    from fairdask.pipeline.runtime.failures import explained

    with explained():
        folder = Location.of(out, endpoint_url)
        target = Location.of(file, endpoint_url)
        click.echo(f"{target}: {', '.join(export_result(folder, target, bool(overwrite)))}")


@fairdask.command("compile")
def compile_() -> None:
    """Compile the kernels now, as when an image is built, so that no run waits for that."""
    from fairdask.cli.display import showing_progress
    from fairdask.core import jit
    from fairdask.pipeline.runtime.compiling import compile_kernels, every_group

    if not jit.has_cache:
        raise FairdaskError("No folder for compiled code can be written; set NUMBA_CACHE_DIR.")
    with showing_progress(quiet=False) as progress:
        compile_kernels(every_group(), progress)
    click.echo("The kernels are compiled.")
