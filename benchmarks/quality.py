"""How fair the layouts are on real data, through the command: plain, under constraints, and rerun."""

from __future__ import annotations

import argparse
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.measure import SHARED, Targets, run_fairdask

VERMONT, BLOCK_GROUPS = "vermont_addresses.parquet", "us_block_groups_2020.parquet"
WEIGHTED = ("--weight", "population")


class Case(NamedTuple):
    file: str
    k: int
    flags: tuple[str, ...]
    normal: float  # Alpha is at most this.
    thorough: float  # An aim: a miss is shown, but does not fail the benchmark.
    bound: float


CASES = {
    "vermont": Case(VERMONT, 100, (), 1.05, 1.02, 0.955),
    "taichung": Case("taichung_addresses.parquet", 100, (), 1.07, 1.04, 0.95),
    "allegheny": Case("allegheny_blocks_2020.parquet", 100, WEIGHTED, 1.055, 1.03, 0.95),
    "us-100": Case(BLOCK_GROUPS, 100, WEIGHTED, 1.025, 1.01, 0.95),
    "us-1000": Case(BLOCK_GROUPS, 1000, WEIGHTED, 1.07, 1.04, 0.94),
}
QUICK_ALPHA = 1.15


class Bench:
    def __init__(self, data: Path, scratch: Path, other: Path | None) -> None:
        self.data, self.scratch, self.other, self.targets = data, scratch, other, Targets()

    def run(
        self, name: str, source: Path, k: int, *flags: object, sites: Path | None = None
    ) -> dict[str, Any]:
        """The summary of a run, which the independent checker must accept."""
        out = self.scratch / name
        candidates = ("--candidates", sites) if sites else ()
        run = run_fairdask("run", source, "-k", k, *flags, *candidates, "--no-report", "-o", out)
        checker = [sys.executable, SHARED / "tools" / "check_run.py", out, "--input", source]
        verdict = subprocess.run(
            [*checker, *(("--sites", sites) if sites else ())], capture_output=True, text=True
        )
        said = (verdict.stdout or verdict.stderr).strip()
        claim = f"{name}: alpha {float(run.summary['alpha']):.4f} in {run.seconds:.0f} s; {said}"
        self.targets.holds(claim, verdict.returncode == 0)
        return run.summary | {"wall": run.seconds}

    def run_other(self, source: Path, k: int, *flags: object) -> dict[str, Any]:
        with tempfile.TemporaryDirectory() as out:
            run = run_fairdask("run", source, "-k", k, *flags, "--no-report", "-o", out, checkout=self.other)
        return run.summary | {"wall": run.seconds}

    def compare(self, label: str, runs: list[dict[str, Any]], others: list[dict[str, Any]]) -> None:
        """Medians over the seeds, beside those of the other version."""
        ours, theirs = (
            {key: statistics.median(run[key] for run in each) for key in ("alpha", "lower_bound", "wall")}
            for each in (runs, others)
        )
        print(
            f"       {label}: " + "; ".join(f"{key} {ours[key]:.4f} beside {theirs[key]:.4f}" for key in ours)
        )
        self.targets.at_most(f"{label}: alpha above the other's", ours["alpha"] - theirs["alpha"], 0.004)
        self.targets.at_most(
            f"{label}: bound below the other's", theirs["lower_bound"] - ours["lower_bound"], 0.003
        )
        if label.startswith("vermont"):
            self.targets.at_most(f"{label}: time over the other's", ours["wall"] / theirs["wall"], 1.1)

    def table(self, name: str, efforts: list[str], seeds: list[int]) -> list[str]:
        """One data set against the paper and the targets. Returns its lines of the table."""
        case, lines = CASES[name], []
        job = (self.data / case.file, case.k, *case.flags)
        paper = self.run(f"{name}-paper", *job, "--method", "paper")
        for effort in efforts:
            runs, others = [], []
            for seed in seeds:
                flags = "--effort", effort, "--seed", seed
                runs.append(self.run(f"{name}-{effort}-{seed}", *job, *flags))
                others += [self.run_other(*job, *flags)] if self.other else []
            if others:
                self.compare(f"{name}, {effort}", runs, others)
            alphas, bound = [run["alpha"] for run in runs], min(run["lower_bound"] for run in runs)
            mean, load = (max(run[key] for run in runs) / paper[key] for key in ("mean_distance", "load_std"))
            label = f"{name}, {effort}"
            self.targets.at_most(
                f"{label}: worst alpha", max(alphas), QUICK_ALPHA if effort == "quick" else case.normal
            )
            self.targets.at_most(f"{label}: load deviation over the paper's", load, 1)
            if effort != "quick":
                self.targets.at_least(f"{label}: proven bound", bound, case.bound)
            if effort == "thorough":
                print(f"       {label}: worst alpha {max(alphas):.3f} (the aim is {case.thorough})")
            figures = (paper["alpha"], statistics.median(alphas), max(alphas), bound, mean, load)
            lines.append(f"| {name} | {effort} | {' | '.join(f'{figure:.3f}' for figure in figures)} |")
        return lines

    def constraints(self) -> None:
        source = self.data / VERMONT
        addresses = pd.read_parquet(source, columns=["lon", "lat"])
        existing, sites = self.scratch / "existing.parquet", self.scratch / "sites.parquet"
        addresses.sample(30, random_state=0).to_parquet(existing, index=False)
        addresses.sample(2000, random_state=1).to_parquet(sites, index=False)
        runs = {
            "30 existing": self.run("existing", source, 100, "--existing", existing),
            "2,000 candidates": self.run("candidates", source, 100, sites=sites),
            "both": self.run("both", source, 100, "--existing", existing, sites=sites),
        }
        for name, run in runs.items():
            self.targets.at_most(
                f"Vermont, {name}: alpha over bound", run["alpha"] / run["lower_bound"], 1.12
            )
        self.run("500km", self.data / BLOCK_GROUPS, 100, *WEIGHTED, "--max-distance", "500km")
        rows = pd.read_parquet(self.scratch / "500km" / "assignments", columns=["weight", "distance"])
        self.targets.at_most("US, longest trip in km", rows["distance"][rows["weight"] > 0].max() / 1000, 500)

    def previous(self) -> None:
        """A synthetic update: 1% of the rows go, and as many appear about 100 m from other rows."""
        source, changed = self.data / VERMONT, self.scratch / "changed.parquet"
        addresses, rng = pd.read_parquet(source, columns=["lon", "lat"]), np.random.default_rng(0)
        position, count = addresses.to_numpy(copy=True), len(addresses) // 100
        gone, neighbours = rng.choice(len(position), (2, count), replace=False)
        position[gone] = position[neighbours] + rng.normal(scale=0.001, size=(count, 2))
        pd.DataFrame(position, columns=addresses.columns).to_parquet(changed)
        self.run("before", source, 100)
        fresh = self.run("fresh", changed, 100)
        kept = self.run("kept", changed, 100, "--previous", self.scratch / "before")
        old, new = (
            pd.read_csv(self.scratch / name / "centers.csv")[["x", "y"]] for name in ("before", "kept")
        )
        self.targets.at_least("Vermont, 1% changed: centers that stay", len(old.merge(new)), 90)
        self.targets.at_most(
            "Vermont, 1% changed: alpha above a fresh run's", kept["alpha"] - fresh["alpha"], 0.02
        )


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = [*CASES, "constraints", "previous"]
    parser.add_argument("--data", type=Path, default=SHARED / "data")
    parser.add_argument("--sets", nargs="+", choices=parts, default=parts)
    parser.add_argument("--efforts", nargs="+", choices=["quick", "normal", "thorough"], default=["normal"])
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--beside", type=Path, help="A checkout of another version, to lose nothing to.")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(options.data.resolve(), Path(scratch), options.beside)
        if options.beside:  # So that neither is timed while it compiles.
            small = bench.data / CASES["allegheny"].file, 100, "--effort", "quick"
            bench.run("warm", *small), bench.run_other(*small)
        names = [name for name in options.sets if name in CASES]
        lines = [line for name in names for line in bench.table(name, options.efforts, options.seeds)]
        if "constraints" in options.sets:
            bench.constraints()
        if "previous" in options.sets:
            bench.previous()
    if lines:
        print("\n| Data | Effort | Paper | Median | Worst | Bound | Mean distance | Load deviation |")
        print("|---" * 8 + "|", *lines, sep="\n")
        print("\nMean distance and load deviation are the worst seed's, as shares of the paper's.")
    return bench.targets.missed


if __name__ == "__main__":
    raise SystemExit(main())
