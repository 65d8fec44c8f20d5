"""The radius kernel beside SciPy's cKDTree.query(k=[m]), and beside its own plain form, per core.

In the parts `vermont` and `taiwan`, our time covers every point and includes all tree building. SciPy's is of
queries alone, on a sample. The part `plain` times the vector kernel and plain.py on the same queries, under
the earth metric.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pyproj
from scipy.spatial import cKDTree

from benchmarks.bench import Bench, benchmark, beside, parts
from benchmarks.measure import Targets
from fairdask.core.jit import Floats
from fairdask.metrics.euclidean.kdtree import kd_order
from fairdask.metrics.euclidean.radii import ball_radii
from fairdask.metrics.euclidean.radii.descent import vector_radii
from fairdask.metrics.euclidean.radii.plain import plain_radii

# For each data set: k, and the least speedup allowed.
REGISTERS = {"vermont": (100, 200), "taiwan": (44, 2000)}
SMALL_SIZES = (2, 5, 20, 100)
SCIPY_NEIGHBORS = 4_000_000  # The sample is as large as lets SciPy visit about this many.
BESIDE = 1.5  # The least speedup over version 0.1.0, under the earth metric.
PLAIN_PART = "plain"
OVER_PLAIN = 10  # The least speedup of the vector kernel over plain.py.
MOST_PLAIN_QUERIES = 500_000  # Of a larger data set, plain.py gets only a sample.
SAMPLE_BLOCKS = 16
BLOCK_SIZE = 8192
TIMER = """
import sys, time, numpy as np
from fairdask import __version__
if __version__ == "0.1.0":
    from fairdask.algorithms.radii import ball_radii
else:
    from fairdask.metrics.euclidean.radii import ball_radii
points = np.load(sys.argv[1])
ones = np.ones(len(points), np.int64)
ball_radii(points[:1], points[:1], ones[:1], 1)
started = time.process_time()
ball_radii(points, points, ones, int(sys.argv[2]))
print(time.process_time() - started)
"""


def load(path: Path) -> dict[str, Floats]:
    table = pq.read_table(path, columns=["lon", "lat"])
    lon, lat = table["lon"].to_numpy(), table["lat"].to_numpy()
    valid = (abs(lon) <= 180) & (abs(lat) <= 90)
    lon, lat = lon[valid], lat[valid]
    earth = np.column_stack(
        pyproj.Transformer.from_crs(4979, 4978, always_xy=True).transform(lon, lat, 0 * lon)
    )
    zone = 32601 + int((np.median(lon) + 180) // 6)
    flat = np.column_stack(pyproj.Transformer.from_crs(4326, zone, always_xy=True).transform(lon, lat))
    # Junk rows a quarter of the globe from the zone have no UTM coordinates.
    return {"2-D": flat[np.isfinite(flat).all(axis=1)], "earth": earth}


def timed(work: Callable[[], Floats], repeats: int) -> tuple[float, Floats]:
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        seconds.append(time.process_time() - start)
    return min(seconds), result


def compare(bench: Bench, label: str, points: Floats, tree: cKDTree, size: int, floor: float) -> None:
    ones, repeats = np.ones(len(points), np.int64), 3 if len(points) < 1_000_000 else 1
    ball_radii(points[:1], points[:1], ones[:1], 1)  # Compile, or load from the cache.
    ours, radius = timed(lambda: ball_radii(points, points, ones, size), repeats)
    sample = slice(None, None, -(-len(points) * size // SCIPY_NEIGHBORS))
    theirs, expected = timed(lambda: tree.query(points[sample], k=[size])[0][:, 0], repeats)
    ours, theirs = ours / len(points) * 1e6, theirs / len(expected) * 1e6
    bench.targets.holds(
        f"{label}, m = {size}: the radii equal SciPy's", np.array_equal(radius[sample], expected)
    )
    bench.data_targets.at_least(f"SciPy's {theirs:.2f} us over our {ours:.2f} us", theirs / ours, floor)


def race(targets: Targets, checkout: Path, points: Floats, size: int) -> None:
    """Each version in a process of its own, in turn."""
    with tempfile.TemporaryDirectory() as scratch:
        np.save(file := Path(scratch, "points.npy"), points)
        command = [sys.executable, "-c", TIMER, file, str(size)]
        rounds = [
            [float(subprocess.check_output(command, cwd=folder)) for folder in (checkout, Path.cwd())]
            for _ in range(5 if len(points) < 1_000_000 else 1)
        ]
    ratio = float(np.median([theirs / ours for theirs, ours in rounds]))
    targets.at_least("the other version's time over ours", ratio, BESIDE)


def compact_sample(points: Floats) -> Floats:
    """Whole nodes of the points' KD-tree, spread evenly through it.

    Both kernels share work among neighboring queries, so a scattered sample would overstate their times. Even
    this one does a little, since fewer queries share the first passes over all the points.
    """
    order = kd_order(points, BLOCK_SIZE)
    n_blocks = len(points) // BLOCK_SIZE
    blocks = order[: n_blocks * BLOCK_SIZE].reshape(n_blocks, BLOCK_SIZE)
    chosen = (np.arange(SAMPLE_BLOCKS) + 0.5) * n_blocks / SAMPLE_BLOCKS
    return points[blocks[chosen.astype(int)].ravel()]


def compare_with_plain(bench: Bench, label: str, points: Floats, size: int) -> None:
    """Time both kernels on the same queries, against all the points, for neighborhoods of `size` points."""
    if len(points) <= MOST_PLAIN_QUERIES:
        queries = points
        scope = f"all {len(points):,} queries"
    else:
        queries = compact_sample(points)
        scope = f"a sample of {SAMPLE_BLOCKS} compact blocks of {BLOCK_SIZE:,} queries, for both kernels"

    ones = np.ones(len(points), np.int64)
    for kernel in (vector_radii, plain_radii):
        kernel(points[:1], points[:1], ones[:1], 1)  # Compile, or load from the cache.
    vector_seconds, vector_radius = timed(partial(vector_radii, queries, points, ones, size), repeats=1)
    plain_seconds, plain_radius = timed(partial(plain_radii, queries, points, ones, size), repeats=1)

    are_equal = np.array_equal(vector_radius, plain_radius)
    bench.targets.holds(f"{label}, m = {size}, on {scope}: the radii equal plain.py's", are_equal)
    vector_micros = vector_seconds / len(queries) * 1e6
    plain_micros = plain_seconds / len(queries) * 1e6
    times = f"plain.py's {plain_micros:.2f} us over the vector kernel's {vector_micros:.2f} us"
    bench.data_targets.at_least(times, plain_seconds / vector_seconds, OVER_PLAIN)


@benchmark
@parts([*REGISTERS, PLAIN_PART])
@beside
def main(bench: Bench, parts: list[str], beside: Path | None) -> None:
    for name, (k, floor) in REGISTERS.items():
        if name not in parts and PLAIN_PART not in parts:
            continue
        source = bench.data.points(name)
        for metric, points in load(source.path).items():
            label = f"{source.name} {metric}"
            size = -(-len(points) // k)
            if PLAIN_PART in parts and metric == "earth":
                compare_with_plain(bench, label, points, size)
            if name not in parts:
                continue
            tree = cKDTree(points)
            compare(bench, label, points, tree, size, floor)
            if beside and metric == "earth":
                race(bench.data_targets, beside, points, size)
            for small in SMALL_SIZES if name == "vermont" else ():
                compare(bench, label, points, tree, small, 1)


if __name__ == "__main__":
    main()
