"""The radius kernel beside SciPy's cKDTree.query(k=[m]), per core, on real addresses.

    python -m benchmarks.radii [DATA_FOLDER] [--only vermont] [--beside CHECKOUT]

Our time covers every point and includes all tree building. SciPy's is of queries alone, on a sample.
"""

import argparse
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

from fairdask.core.jit import Floats
from fairdask.metrics.euclidean.radii import ball_radii

# For each register: its UTM zone, k, and the least speedup allowed.
REGISTERS = {"vermont": (32618, 100, 200), "taiwan": (32651, 44, 2000)}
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


def load(path: Path, zone: int) -> dict[str, Floats]:
    table = pq.read_table(path, columns=["lon", "lat"])
    lon, lat = table["lon"].to_numpy(), table["lat"].to_numpy()
    valid = (abs(lon) <= 180) & (abs(lat) <= 90)
    lon, lat = lon[valid], lat[valid]
    earth = np.column_stack(
        pyproj.Transformer.from_crs(4979, 4978, always_xy=True).transform(lon, lat, 0 * lon)
    )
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


def compare(label: str, points: Floats, tree: cKDTree, size: int, floor: float) -> bool:
    ones, repeats = np.ones(len(points), np.int64), 3 if len(points) < 1_000_000 else 1
    ball_radii(points[:1], points[:1], ones[:1], 1)  # Compile, or load from the cache.
    ours, radius = timed(lambda: ball_radii(points, points, ones, size), repeats)
    sample = slice(None, None, -(-len(points) * size // SCIPY_NEIGHBORS))
    theirs, expected = timed(lambda: tree.query(points[sample], k=[size])[0][:, 0], repeats)
    ours, theirs = ours / len(points) * 1e6, theirs / len(expected) * 1e6
    equal = np.array_equal(radius[sample], expected)
    verdict = "WRONG" if not equal else "ok" if theirs >= floor * ours else "MISSED"
    print(
        f"{label:<14} m={size:<7} fairdask {ours:5.2f} us  SciPy {theirs:8.2f} us  "
        f"{theirs / ours:7.1f}x  target {floor}x  {verdict}",
        flush=True,
    )
    return verdict == "ok"


def beside(checkout: Path, points: Floats, size: int, label: str) -> bool:
    """Each version in a process of its own, in turn."""
    with tempfile.TemporaryDirectory() as scratch:
        np.save(file := Path(scratch, "points.npy"), points)
        command = [sys.executable, "-c", TIMER, file, str(size)]
        rounds = [
            [float(subprocess.check_output(command, cwd=folder)) for folder in (checkout, Path.cwd())]
            for _ in range(5 if len(points) < 1_000_000 else 1)
        ]
    ratio = float(np.median([theirs / ours for theirs, ours in rounds]))
    verdict = "ok" if ratio >= BESIDE else "MISSED"
    print(f"{label:<14} {ratio:.2f}x the other version  target {BESIDE}x  {verdict}", flush=True)
    return ratio >= BESIDE


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", nargs="?", type=Path, default=Path("../shared/data"))
    parser.add_argument("--only", choices=REGISTERS)
    parser.add_argument("--beside", type=Path, help="A checkout of another version, to be faster than.")
    options = parser.parse_args()
    met = []
    for name in [options.only] if options.only else REGISTERS:
        zone, k, floor = REGISTERS[name]
        for metric, points in load(options.data / f"{name}_addresses.parquet", zone).items():
            tree, label = cKDTree(points), f"{name} {metric}"
            met.append(compare(label, points, tree, -(-len(points) // k), floor))
            if options.beside and metric == "earth":
                met.append(beside(options.beside, points, -(-len(points) // k), label))
            if name == "vermont":
                met += [compare(label, points, tree, size, 1) for size in SMALL_SIZES]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
