"""Time the reading of a large synthetic CSV beside `pyarrow.csv.read_csv` on its coordinate columns.

Our side plans, parses, checks every row and surveys the result. Both sides get the same threads.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv as pacsv

from fairdask.config import InputOptions
from fairdask.io.read import Piece, RowSummary, plan_input, read_piece

TARGET_RATIO = 2.0
CHUNK_ROWS = 500_000
SHAPES = ("coordinates", "addresses", "quoted")


def write_addresses(path: Path, n_rows: int, shape: str) -> None:
    """One row in 10,000 has no coordinates, as in real files."""
    random = np.random.default_rng(0)
    streets = pa.array(["MAIN ST", "OLD STAGE RD", "LAKE SHORE DRIVE NORTH", "VT ROUTE 100"])
    with path.open("wb") as file:
        for start in range(0, n_rows, CHUNK_ROWS):
            n = min(CHUNK_ROWS, n_rows - start)
            missing = random.random(n) < 1e-4
            columns = {
                "LON": pa.array(random.uniform(-73, -72, n).round(7), mask=missing),
                "LAT": pa.array(random.uniform(43, 45, n).round(7), mask=missing),
            }
            if shape != "coordinates":
                columns["NUMBER"] = random.integers(1, 9999, n)
                columns["STREET"] = streets.take(random.integers(0, len(streets), n))
                columns["ID"] = np.arange(start, start + n)
            style = "needed" if shape == "quoted" else "none"
            pacsv.write_csv(
                pa.table(columns), file, pacsv.WriteOptions(include_header=start == 0, quoting_style=style)
            )


def read_with_arrow(path: Path, threads: int) -> int:
    columns = pacsv.ConvertOptions(include_columns=["LON", "LAT"])
    table = pacsv.read_csv(path, pacsv.ReadOptions(use_threads=threads > 1), convert_options=columns)
    return len(table) - table["LON"].null_count


def read_with_fairdask(path: Path, threads: int) -> int:
    def survey(piece: Piece) -> RowSummary:
        return sum(map(RowSummary.of, read_piece(piece)), RowSummary())

    plan = plan_input([str(path)], InputOptions(), planar=False, piece_rows=1_000_000)
    with ThreadPoolExecutor(threads) as pool:
        return sum(pool.map(survey, plan.pieces), RowSummary()).n_accepted


def timed(read: Callable[[Path, int], int], path: Path, threads: int) -> tuple[float, float, int]:
    wall, cpu = time.perf_counter(), time.process_time()
    n_rows = read(path, threads)
    return time.perf_counter() - wall, time.process_time() - cpu, n_rows


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--threads", type=int, default=pa.cpu_count())
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    pa.set_cpu_count(arguments.threads)
    print(f"{arguments.rows:,} synthetic rows, {arguments.threads} thread(s), best of {arguments.repeats}")
    print(f"{'file':12}{'MB':>6}{'pyarrow s':>11}{'fairdask s':>12}{'ratio':>7}{'CPU ratio':>11}")
    met = True
    for shape in SHAPES:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "addresses.csv")
            write_addresses(path, arguments.rows, shape)
            readers = (read_with_arrow, read_with_fairdask)
            runs = [
                [timed(read, path, arguments.threads) for read in readers] for _ in range(arguments.repeats)
            ]
            size = path.stat().st_size / 1e6
        peer, ours = np.min(runs, axis=0)
        wall, cpu, rows = ours / peer
        print(f"{shape:12}{size:6.0f}{peer[0]:11.2f}{ours[0]:12.2f}{wall:7.2f}{cpu:11.2f}")
        if rows != 1:
            print(f"  The row counts differ: {ours[2]:,.0f} against {peer[2]:,.0f}")
        met &= rows == 1 and wall <= TARGET_RATIO
    print(f"Target: at most {TARGET_RATIO:g} times. {'Met' if met else 'Missed'}.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
