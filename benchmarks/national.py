"""The job on 125 million synthetic addresses: time, memory, scaling, and radii against two oracles.

Needs about 35 GB of scratch disk, and 10 GB of memory for SciPy's tree.
"""

from __future__ import annotations

import shutil
import tempfile
from pathlib import Path

import click
import numpy as np
import pyarrow.dataset
from dask.system import CPU_COUNT

from benchmarks.measure import GIB, SHARED, Run, Targets, earth_positions, run_fairdask, scipy_radii
from fairdask.core.jit import Floats
from fairdask.io.storage import Location
from jobs.synthetic_addresses import read_seeds, write_addresses

ROWS_PER_CENTER = 125_000
WORKER_STAGES = ("read", "route", "partition", "radii", "assign")
PAPER = ("--method", "paper")
BRUTE_FORCE_SAMPLE = 12


def synthetic(scratch: Path, n_rows: int) -> Path:
    folder = scratch / f"synthetic-{n_rows}"
    if not folder.exists():
        seeds = read_seeds(str(SHARED / "data" / "us_block_groups_2020.parquet"), "population")
        write_addresses(seeds, n_rows, Location.of(folder), seed=0)
    return folder


def run_job(scratch: Path, n_rows: int, *flags: object, k: int | None = None, memory: str = "4GiB") -> Run:
    shutil.rmtree(scratch / "out", ignore_errors=True)
    k = k or n_rows // ROWS_PER_CENTER
    source = synthetic(scratch, n_rows)
    run = run_fairdask("run", source, "-k", k, "--memory-limit", memory, *flags, "-o", scratch / "out")
    print(
        f"\n{n_rows:,} synthetic rows, k = {k}, {' '.join(map(str, flags))}: {run.seconds:.1f} s, "
        f"driver {run.driver_peak / GIB:.2f} GiB, worker {run.worker_peak / GIB:.2f} GiB, "
        f"alpha {run.summary['alpha']:.4f}, bound {run.summary['lower_bound']}"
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


def check_radii(scratch: Path, run: Run, targets: Targets, sample: int) -> float:
    """Check the latest result's radii, and return SciPy's extrapolated time for them."""
    k, position = run.summary["k"], earth_positions(synthetic(scratch, run.summary["n_points"]))
    seconds, rows, by_scipy = scipy_radii(position, k, sample)
    assignments = pyarrow.dataset.dataset(scratch / "out" / "assignments")
    table = assignments.to_table(["row", "radius"], filter=pyarrow.dataset.field("row").isin(rows))
    ours = table.sort_by("row")["radius"].to_numpy()
    targets.holds(f"{sample} radii equal SciPy's", np.array_equal(ours, by_scipy))
    plain = [brute_force_radius(position, row, k) for row in rows[:BRUTE_FORCE_SAMPLE]]
    targets.holds(f"{len(plain)} radii equal brute force", ours[: len(plain)].tolist() == plain)
    return seconds


def check_memory(run: Run, targets: Targets) -> None:
    targets.at_most("driver GiB", run.driver_peak / GIB, 2)
    targets.at_most("worker GiB", run.worker_peak / GIB, 4)


def check_search(run: Run, targets: Targets) -> None:
    targets.at_most("alpha", run.summary["alpha"], 1.07)
    targets.at_least("bound", run.summary["lower_bound"], 0.97)
    searching = sum(run.summary["seconds"][stage] for stage in ("refine", "bound", "tradeoff"))
    targets.at_most("share of search, proof and estimates", searching / run.seconds, 1 / 3)
    targets.at_most("share in which the driver works alone", run.driver_alone / run.seconds, 0.1)


def print_model(run: Run) -> None:
    """A model, not a measurement: the workers' stages scale perfectly, and the rest not at all."""
    parallel = sum(run.summary["seconds"][stage] for stage in WORKER_STAGES)
    for cores in (32, 256):
        spent = parallel * CPU_COUNT / cores
        bandwidth = sum(run.bytes_read[stage] for stage in WORKER_STAGES) / spent / 1e9
        print(f"model, {cores} cores: {run.seconds - parallel + spent:.0f} s, given {bandwidth:.1f} GB/s")


def wide_balls(scratch: Path, n_rows: int, targets: Targets) -> None:
    """At k = 2 a solid halo would be all the rows."""
    run = run_job(scratch, n_rows, *PAPER, k=2, memory="1GiB")
    targets.at_most("worker GiB", run.worker_peak / GIB, 1)
    check_radii(scratch, run, targets, sample=4)


def national(scratch: Path, n_rows: int, targets: Targets) -> None:
    alone = run_job(scratch, n_rows // 10, *PAPER, "--workers", 1)
    tenth = run_job(scratch, n_rows // 10, *PAPER, "--workers", 2)
    speed_up = alone.summary["seconds"]["radii"] / tenth.summary["seconds"]["radii"]
    targets.at_least("two workers over one, radius stage", speed_up, 1.7)

    whole = run_job(scratch, n_rows, *PAPER)
    seconds = whole.summary["seconds"]
    check_memory(whole, targets)
    targets.at_most("selection's share", seconds["select"] / whole.seconds, 0.1)
    targets.at_most("report's share", seconds["report"] / whole.seconds, 0.1)
    targets.at_most("report MB", (scratch / "out" / "report.html").stat().st_size / 1e6, 10)
    targets.at_most("time, for ten times the rows", whole.seconds / tenth.seconds, 12)
    peaks = [max(run.driver_peak, run.worker_peak) for run in (whole, tenth)]
    targets.at_most("peak memory, for ten times the rows", peaks[0] / peaks[1], 1.5)
    print_model(whole)

    refined = run_job(scratch, n_rows, "--method", "refined")
    check_memory(refined, targets)
    targets.at_most("refined over paper", refined.seconds / whole.seconds, 1.5)
    check_search(refined, targets)
    scipy = check_radii(scratch, refined, targets, sample=400)
    targets.at_least(f"SciPy ({scipy / 86400:.1f} days) over the paper job", scipy / whole.seconds, 1000)


@click.command(help=__doc__)
@click.option("--rows", default=125_000_000, show_default=True)
@click.option("--scratch", type=click.Path(path_type=Path), help="Keeps the synthetic data for another run.")
def main(rows: int, scratch: Path | None) -> None:
    targets = Targets()
    with tempfile.TemporaryDirectory() as temporary:
        scratch = scratch or Path(temporary)
        run_job(scratch, rows // 1000, k=10)  # Fills the compile cache.
        national(scratch, rows, targets)
        wide_balls(scratch, rows // 50, targets)
    raise SystemExit(targets.missed)


if __name__ == "__main__":
    main()
