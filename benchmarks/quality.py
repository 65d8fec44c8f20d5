"""How fair the layouts are, through the command: plain, under constraints, and rerun."""

from __future__ import annotations

import statistics
import tempfile
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np
import pandas as pd

from benchmarks.bench import Bench, benchmark, beside, parts
from benchmarks.data import Source
from benchmarks.measure import Run, Targets, run_fairdask
from fairdask.config import EFFORTS


class Case(NamedTuple):
    data: str
    k: int
    normal: float  # Alpha is at most this.
    thorough: float  # An aim: a miss is shown, but does not fail the benchmark.
    bound: float


CASES = {
    "vermont": Case("vermont", 100, 1.05, 1.02, 0.955),
    "taichung": Case("taichung", 100, 1.07, 1.04, 0.95),
    "allegheny": Case("allegheny", 100, 1.055, 1.03, 0.95),
    "us-100": Case("us", 100, 1.025, 1.01, 0.95),
    "us-1000": Case("us", 1000, 1.07, 1.04, 0.94),
}
QUICK_ALPHA = 1.15


def run_other(checkout: Path, source: Source, *flags: object) -> Run:
    with tempfile.TemporaryDirectory() as out:
        return run_fairdask("run", source.path, *source.flags, *flags, "-o", out, checkout=checkout)


def compare(targets: Targets, label: str, runs: list[Run], others: list[Run]) -> None:
    """Medians over the seeds, beside those of the other version."""
    ours, theirs = (
        np.median([(run.summary["alpha"], run.summary["lower_bound"], run.seconds) for run in each], axis=0)
        for each in (runs, others)
    )
    targets.at_most(f"{label}: alpha above the other's", ours[0] - theirs[0], 0.004)
    targets.at_most(f"{label}: bound below the other's", theirs[1] - ours[1], 0.003)
    if label.startswith("vermont"):
        targets.at_most(f"{label}: time over the other's", ours[2] / theirs[2], 1.1)


def table_line(bench: Bench, name: str, effort: str, n_seeds: int, other: Path | None) -> str:
    """One data set against the paper and the targets."""
    case, label, goals = CASES[name], f"{name}, {effort}", bench.data_targets
    job = bench.data.points(case.data), "-k", case.k, "--no-report"
    paper, runs, others = bench.run(f"{name}-paper", *job, "--method", "paper").summary, [], []
    for seed in range(n_seeds):
        flags = "--effort", effort, "--seed", seed
        runs.append(bench.run(f"{name}-{effort}-{seed}", *job, *flags))
        others += [run_other(other, *job, *flags)] if other else []
    if others:
        compare(bench.targets, label, runs, others)
    alphas, bound = [run.summary["alpha"] for run in runs], min(run.summary["lower_bound"] for run in runs)
    mean, load = (max(run.summary[key] for run in runs) / paper[key] for key in ("mean_distance", "load_std"))
    goals.at_most(f"{label}: worst alpha", max(alphas), QUICK_ALPHA if effort == "quick" else case.normal)
    goals.at_most(f"{label}: load deviation over the paper's", load, 1)
    if effort != "quick":
        goals.at_least(f"{label}: proven bound", bound, case.bound)
    if effort == "thorough":
        print(f"       {label}: worst alpha {max(alphas):.3f} (the aim is {case.thorough})")
    figures = (paper["alpha"], statistics.median(alphas), max(alphas), bound, mean, load)
    return f"| {job[0].name} | {case.k} | {' | '.join(f'{figure:.3f}' for figure in figures)} |"


def constraints(bench: Bench) -> None:
    source, flags = bench.data.points("vermont"), ("-k", 100, "--no-report")
    addresses = pd.read_parquet(source.path, columns=["lon", "lat"])
    addresses.sample(30, random_state=0).to_parquet(
        existing := bench.scratch / "existing.parquet", index=False
    )
    addresses.sample(2000, random_state=1).to_parquet(sites := bench.scratch / "sites.parquet", index=False)
    given = {"existing": ("--existing", existing), "candidates": ("--candidates", sites)}
    for name, more in (given | {"both": (*given["existing"], *given["candidates"])}).items():
        found = bench.run(name, source, *flags, *more).summary
        bench.data_targets.at_most(f"{name}: alpha over bound", found["alpha"] / found["lower_bound"], 1.12)
    found = bench.run("500km", bench.data.points("us"), *flags, "--max-distance", "500km").summary
    bench.targets.at_most("the longest trip in km", found["max_distance"] / 1000, 500)


def previous(bench: Bench) -> None:
    """A synthetic update: 1% of the rows go, and as many appear about 100 m from other rows."""
    source, flags = bench.data.points("vermont"), ("-k", 100, "--no-report")
    addresses, rng = pd.read_parquet(source.path, columns=["lon", "lat"]), np.random.default_rng(0)
    position, count = addresses.to_numpy(copy=True), len(addresses) // 100
    gone, neighbours = rng.choice(len(position), (2, count), replace=False)
    position[gone] = position[neighbours] + rng.normal(scale=0.001, size=(count, 2))
    changed = Source(f"{source.name} with 1% changed", bench.scratch / "changed.parquet")
    pd.DataFrame(position, columns=addresses.columns).to_parquet(changed.path)
    bench.run("before", source, *flags, verified=False)
    fresh = bench.run("fresh", changed, *flags).summary
    kept = bench.run("kept", changed, *flags, "--previous", bench.scratch / "before").summary
    old, new = (pd.read_csv(bench.scratch / name / "centers.csv")[["x", "y"]] for name in ("before", "kept"))
    bench.data_targets.at_least("centers that stay", len(old.merge(new)), 90)
    bench.targets.at_most("alpha above a fresh run's", kept["alpha"] - fresh["alpha"], 0.02)


@benchmark
@parts([*CASES, "constraints", "previous"])
@click.option("--effort", type=click.Choice(EFFORTS), default="normal")
@click.option("--seeds", default=3, help="How many, from 0.")
@beside
def main(bench: Bench, parts: list[str], effort: str, seeds: int, beside: Path | None) -> None:
    if beside:  # So that it is not timed while it compiles.
        run_other(beside, bench.data.points("allegheny"), "-k", 100, "--effort", "quick")
    lines = [table_line(bench, name, effort, seeds, beside) for name in parts if name in CASES]
    if "constraints" in parts:
        constraints(bench)
    if "previous" in parts:
        previous(bench)
    if lines:
        print("\n| Data | k | Paper | Median | Worst | Bound | Mean distance | Load deviation |")
        print("|---" * 8 + "|", *lines, sep="\n")
        print("\nMean distance and load deviation are the worst seed's, as shares of the paper's.")


if __name__ == "__main__":
    main()
