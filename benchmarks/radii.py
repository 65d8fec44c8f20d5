"""The radius kernel beside SciPy's cKDTree.query(k=[m]), per core.

Our time covers every point and includes all tree building. SciPy's is of queries alone, on a sample.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pyproj
from scipy.spatial import cKDTree

from benchmarks.bench import Bench, benchmark, beside, parts
from benchmarks.measure import Targets
from fairdask.core.jit import Floats
from fairdask.metrics.euclidean.radii import ball_radii

# For each data set: k, and the least speedup allowed.
REGISTERS = {"vermont": (100, 200), "taiwan": (44, 2000)}
SMALL_SIZES = (2, 5, 20, 100)
SCIPY_NEIGHBORS = 4_000_000  # The sample is as large as lets SciPy visit about this many.
BESIDE = 1.5  # The least speedup over version 0.1.0, under the earth metric.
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


@benchmark
@parts(list(REGISTERS))
@beside
def main(bench: Bench, parts: list[str], beside: Path | None) -> None:
    for name in parts:
        (k, floor), source = REGISTERS[name], bench.data.points(name)
        for metric, points in load(source.path).items():
            tree, label, size = cKDTree(points), f"{source.name} {metric}", -(-len(points) // k)
            compare(bench, label, points, tree, size, floor)
            if beside and metric == "earth":
                race(bench.data_targets, beside, points, size)
            for small in SMALL_SIZES if name == "vermont" else ():
                compare(bench, label, points, tree, small, 1)


if __name__ == "__main__":
    main()
