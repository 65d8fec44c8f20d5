"""By road: Vermont beside the straight-line job and beside SciPy's `dijkstra`, and a synthetic state."""

from __future__ import annotations

import runpy
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import click
import numpy as np
import pandas as pd
from dask.system import CPU_COUNT
from scipy.sparse.csgraph import dijkstra

from benchmarks.measure import GIB, SHARED, Run, Targets, run_fairdask
from fairdask.io.roads.stored import load_edges
from fairdask.io.storage import Location
from fairdask.metrics.road import Road
from jobs.synthetic_roads import write_state

DATA, CHECKER = SHARED / "data" / "roads", SHARED / "tools" / "check_roads.py"
REFERENCE_RADIUS = 13_383  # Vermont's mean at k = 50, in metres, on every line of its files.
NATION_ROWS = 125_000_000


def passes_checker(out: Path) -> bool:
    return subprocess.run([sys.executable, CHECKER, out], check=False).returncode == 0


def scipy_radii(out: Path, k: int, sample: int) -> tuple[float, bool]:
    """SciPy's seconds for one unweighted row, when told its radius; and whether it finds the same radii."""
    rows = pd.read_parquet(out / "assignments", columns=["edge", "along", "radius"])
    split, edges = runpy.run_path(str(CHECKER))["split"], load_edges(Location.of(out) / "roads.parquet")
    graph, node = split(*edges, rows.edge.to_numpy(), rows.along.to_numpy())
    rank, seconds, are_equal = -(-len(rows) // k) - 1, 0.0, True
    for row in np.random.default_rng(0).choice(len(rows), sample, replace=False):
        started, radius = time.process_time(), rows.radius.iloc[row]
        trips = dijkstra(graph, indices=node[row], limit=radius + 0.01)
        seconds += time.process_time() - started
        trips = trips[node]
        near = np.sort(trips[trips < np.inf])
        are_equal &= bool(
            np.isclose(near[rank] if rank < len(near) else np.inf, radius, rtol=1e-7, atol=1e-3)
        )
    return seconds / sample, are_equal


def our_radii(out: Path, k: int) -> float:
    """Seconds for one row, with the building of the metric's tables."""
    position = pd.read_parquet(out / "assignments", columns=["edge", "along"]).to_numpy(float)
    edges, ones, seconds = (
        load_edges(Location.of(out) / "roads.parquet"),
        np.ones(len(position), np.int64),
        [],
    )
    for _ in range(3):
        started = time.process_time()
        Road(edges).radii(position, position, ones, -(-len(position) // k))
        seconds.append(time.process_time() - started)
    return float(np.median(seconds)) / len(position)


def describe(name: str, run: Run) -> None:
    stages = ", ".join(f"{stage} {seconds:.1f}" for stage, seconds in run.summary["seconds"].items())
    print(
        f"       {name}: {run.seconds:.1f} s ({stages}); alpha {run.summary['alpha']:.4f}, bound "
        f"{run.summary['lower_bound']:.4f}, mean trip {run.summary['mean_distance']:,.1f}; driver "
        f"{run.driver_peak / GIB:.2f} GiB, worker {run.worker_peak / GIB:.2f} GiB",
        flush=True,
    )


def towns(scratch: Path, targets: Targets) -> None:
    extract, out = DATA / "osm" / "liechtenstein.osm.pbf", scratch / "town"
    jobs = {
        f"Liechtenstein by {way}": (extract, "--roads", extract, "--travel", way)
        for way in ("distance", "drive", "walk")
    }
    jobs["Cambridge by drive"] = (
        *(SHARED / "data" / "us_block_groups_2020.parquet", "--weight", "population", "--travel", "drive"),
        *("--within", DATA / "cambridge" / "BOUNDARY_CDDNeighborhoods.geojson"),
        *("--roads", DATA / "cambridge" / "TRANS_Centerlines.geojson"),
    )
    for name, job in jobs.items():
        describe(name, run_fairdask("run", *job, "-k", 10, "--overwrite", "-o", out))
        targets.holds(f"{name} passes the checker", passes_checker(out))


def vermont(scratch: Path, targets: Targets) -> None:
    job, roads = (DATA / "vermont" / "addresses.parquet", "-k", 50), ("--roads", DATA / "vermont" / "roads")
    straight = run_fairdask("run", *job, "-o", scratch / "straight")
    run = run_fairdask("run", *job, *roads, "-o", out := scratch / "vermont")
    describe("Vermont in straight lines", straight)
    describe("Vermont by road", run)
    scored = run_fairdask(
        "evaluate", *job, *roads, "--centers", scratch / "straight", "-o", scratch / "scored"
    )
    print(f"       By road, the straight-line layout has an alpha of {scored.summary['alpha']}")
    radius = pd.read_parquet(out / "assignments", columns=["radius"]).radius
    targets.holds(
        "Vermont passes the checker, with every row", passes_checker(out) and len(radius) == 152_732
    )
    targets.at_most("mean radius, off the reference by", abs(radius.mean() / REFERENCE_RADIUS - 1), 0.02)
    targets.at_most("alpha", run.summary["alpha"], 0.99)
    targets.at_least("bound", run.summary["lower_bound"], 0.9)
    targets.at_most("time, over the straight-line job's", run.seconds / straight.seconds, 2.5)
    (theirs, are_equal), ours = scipy_radii(out, 50, 1000), our_radii(out, 50)
    targets.holds("1,000 radii equal SciPy's", are_equal)
    targets.at_least(f"SciPy ({theirs * 1e6:.0f} us a row) over ours ({ours * 1e6:.1f})", theirs / ours, 30)


def state(scratch: Path, targets: Targets) -> None:
    runs = []
    for share in (10, 1):
        write_state(folder := scratch / f"state-{share}", 1_050_000 // share, 5_000_000 // share)
        job = folder / "addresses.parquet", "--roads", folder / "roads.parquet", "-k", 1000 // share
        runs.append(run := run_fairdask("run", *job, "--memory-limit", "4GiB", "-o", folder / "out"))
        describe(
            f"{run.summary['n_points']:,} synthetic rows on {run.summary['roads']['n_edges']:,} edges", run
        )
    targets.at_most("largest process, GiB", max(run.driver_peak, run.worker_peak) / GIB, 4)
    targets.holds("100 radii equal SciPy's", scipy_radii(folder / "out", 1000, 100)[1])
    print(f"       Ten times the size takes {run.seconds / runs[0].seconds:.1f} times as long")
    core_hours = NATION_ROWS / run.summary["n_points"] * run.seconds * CPU_COUNT / 3600
    print(
        f"       A model, not a measurement: the nation as 25 such states takes {core_hours:.1f} core-hours"
    )


PARTS = {"towns": towns, "vermont": vermont, "state": state}


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(parts: tuple[str, ...]) -> None:
    targets = Targets()
    subprocess.run([sys.executable, "-m", "fairdask", "compile"], check=True, capture_output=True)
    with tempfile.TemporaryDirectory() as scratch:
        for name in parts or PARTS:
            PARTS[name](Path(scratch), targets)
    raise SystemExit(targets.missed)


if __name__ == "__main__":
    main()
