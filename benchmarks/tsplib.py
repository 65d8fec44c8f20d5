"""The search against the best known p-center radii of four TSPLIB point sets.

A layout within `max_distance` of every point is a p-center solution of that radius.
"""

import time
from pathlib import Path

import click
import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import fairdask
from benchmarks.bench import Bench, benchmark

CASES = {"u1060": (50, 100), "rl1323": (50,), "u1817": (50, 100), "pcb3038": (50, 100, 500)}
ROUNDING = 0.011  # The records have two decimals.
LEAST_EQUALLED = 7


def read_points(file: Path) -> np.ndarray:
    return np.loadtxt(file.read_text().split("NODE_COORD_SECTION")[1].split("EOF")[0].splitlines())[:, 1:]


def reaches(points: np.ndarray, p: int, radius: float, seed: int) -> bool:
    try:
        centers = fairdask.solve(points, p, max_distance=radius, seed=seed).centers
    except fairdask.InfeasibleError:
        return False
    return len(centers) <= p and cdist(points, points[centers]).min(axis=1).max() <= radius


@benchmark
@click.option("--seed", default=0)
def main(bench: Bench, seed: int) -> None:
    if not (data := bench.data.folder):
        raise SystemExit(
            "The records are those of TSPLIB's own point sets, so they have no stand-in; give --data."
        )
    equalled = 0
    records = pd.read_csv(data / "tsplib" / "best_known.csv").set_index(["instance", "p"])["radius"]
    for name, sizes in CASES.items():
        points = read_points(data / "tsplib" / f"{name}.tsp")
        for p in sizes:
            started, record = time.perf_counter(), records[name, p]
            equalled += (equals := reaches(points, p, record + ROUNDING, seed))
            verdict = "equalled" if equals else "missed"
            seconds = time.perf_counter() - started
            if not equals:
                is_near = reaches(points, p, record * 1.005, seed)
                verdict += f", {'but' if is_near else 'and not'} within 0.5%"
            print(f"{name}, p = {p}: the record of {record} is {verdict} ({seconds:.0f} s)", flush=True)
    bench.targets.at_least("Records equalled", equalled, LEAST_EQUALLED)


if __name__ == "__main__":
    main()
