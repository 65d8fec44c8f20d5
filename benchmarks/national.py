"""The job on 125 million synthetic addresses: time, memory, scaling, and radii against two oracles.

Needs about 35 GB of scratch disk, and 10 GB of memory for SciPy's tree.
"""

from __future__ import annotations

import click
import numpy as np
import pyarrow.dataset

from benchmarks.bench import Bench, benchmark, parts
from benchmarks.measure import GIB, Run, Targets, earth_positions, scipy_radii
from fairdask.core.jit import Floats

ROWS_PER_CENTER = 125_000
PAPER = ("--method", "paper")
BRUTE_FORCE_SAMPLE = 12


def run_job(bench: Bench, n_rows: int, *flags: object, k: int | None = None, memory: str = "4GiB") -> Run:
    print(f"\nk = {(k := k or n_rows // ROWS_PER_CENTER)}", *flags)
    run = bench.run(
        "out", bench.data.synthetic(n_rows), "-k", k, "--memory-limit", memory, *flags, verified=False
    )
    for stage, seconds in run.summary["seconds"].items():
        read = run.bytes_read.get(stage, sum(run.bytes_read.values()))
        print(f"  {stage:<10}{seconds:8.1f} s{read / n_rows:8.1f} bytes read per row", flush=True)
    return run


def brute_force_radius(position: Floats, row: int, k: int) -> float:
    parts = np.array_split(position, len(position) // 100_000 + 1)
    squared = np.concatenate([((part - position[row]) ** 2).sum(axis=1) for part in parts])
    rank = -(-len(position) // k) - 1
    squared.partition(rank)
    return float(np.sqrt(squared[rank]))


def check_radii(bench: Bench, run: Run, sample: int) -> float:
    """Check the latest result's radii, and return SciPy's extrapolated time for them."""
    k, position = run.summary["k"], earth_positions(bench.data.synthetic(run.summary["n_points"]).path)
    seconds, rows, by_scipy = scipy_radii(position, k, sample)
    assignments = pyarrow.dataset.dataset(bench.scratch / "out" / "assignments")
    table = assignments.to_table(["row", "radius"], filter=pyarrow.dataset.field("row").isin(rows))
    ours = table.sort_by("row")["radius"].to_numpy()
    bench.targets.holds(f"{sample} radii equal SciPy's", np.array_equal(ours, by_scipy))
    plain = [brute_force_radius(position, row, k) for row in rows[:BRUTE_FORCE_SAMPLE]]
    bench.targets.holds(f"{len(plain)} radii equal brute force", ours[: len(plain)].tolist() == plain)
    return seconds


def check_memory(run: Run, targets: Targets) -> None:
    targets.at_most("driver GiB", run.driver_peak / GIB, 2)
    targets.at_most("worker GiB", run.worker_peak / GIB, 4)


def check_search(run: Run, bench: Bench) -> None:
    bench.data_targets.at_most("alpha", run.summary["alpha"], 1.07)
    bench.data_targets.at_least("bound", run.summary["lower_bound"], 0.97)
    starts, ends = zip(*(run.spans[stage] for stage in ("refine", "bound", "tradeoff")), strict=True)
    searching = max(ends) - min(starts)  # These stages overlap.
    bench.targets.at_most("share of search, proof and estimates", searching / run.seconds, 1 / 3)
    bench.targets.at_most("share in which the driver works alone", run.driver_alone / run.seconds, 0.1)


def wide_balls(bench: Bench, n_rows: int) -> None:
    """At k = 2 a solid halo would be all the rows."""
    run = run_job(bench, n_rows // 50, *PAPER, k=2, memory="1GiB")
    bench.targets.at_most("worker GiB", run.worker_peak / GIB, 1)
    check_radii(bench, run, sample=4)


def paper(bench: Bench, n_rows: int) -> Run:
    targets = bench.targets
    alone = run_job(bench, n_rows // 10, *PAPER, "--workers", 1)
    tenth = run_job(bench, n_rows // 10, *PAPER, "--workers", 2)
    speed_up = alone.summary["seconds"]["radii"] / tenth.summary["seconds"]["radii"]
    targets.at_least("two workers over one, radius stage", speed_up, 1.7)

    whole = run_job(bench, n_rows, *PAPER)
    seconds = whole.summary["seconds"]
    check_memory(whole, targets)
    targets.at_most("selection's share", seconds["select"] / whole.seconds, 0.1)
    targets.at_most("report's share", seconds["report"] / whole.seconds, 0.1)
    targets.at_most("report MB", (bench.scratch / "out" / "report.html").stat().st_size / 1e6, 10)
    targets.at_most("time, for ten times the rows", whole.seconds / tenth.seconds, 12)
    peaks = [max(run.driver_peak, run.worker_peak) for run in (whole, tenth)]
    targets.at_most("peak memory, for ten times the rows", peaks[0] / peaks[1], 1.5)
    return whole


def refined(bench: Bench, n_rows: int, by_paper: Run | None) -> None:
    run = run_job(bench, n_rows)
    check_memory(run, bench.targets)
    check_search(run, bench)
    scipy = check_radii(bench, run, sample=400)
    bench.targets.at_least(f"SciPy ({scipy / 86400:.1f} days) over the job", scipy / run.seconds, 1000)
    if by_paper:
        bench.targets.at_most("refined over paper", run.seconds / by_paper.seconds, 1.5)


@benchmark
@parts(["paper", "refined", "wide"])
@click.option("--rows", default=125_000_000, show_default=True)
def main(bench: Bench, parts: list[str], rows: int) -> None:
    by_paper = paper(bench, rows) if "paper" in parts else None
    if "refined" in parts:
        refined(bench, rows, by_paper)
    if "wide" in parts:
        wide_balls(bench, rows)


if __name__ == "__main__":
    main()
