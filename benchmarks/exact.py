"""The exact method against spopt's PCenter on the matrix distance / radius, and on OR-Library's graphs.

Needs `pip install spopt`. Both sides start from the same points, and are timed by the clock, since spopt's
solver is a child process.
"""

import tempfile
import time
from pathlib import Path

import click
import numpy as np
import pandas as pd
import pulp
from scipy.spatial.distance import cdist
from spopt.locate import PCenter

import fairdask
from benchmarks.bench import Bench, benchmark
from fairdask.core.points import Points
from fairdask.io.space import CoordinateSpace
from fairdask.metrics.euclidean import Euclidean
from fairdask.solver.exact import solve_exact
from fairdask.solver.problem import Problem

TARGET = 10
CASES = ((60, 5), (200, 20), (200, 10))  # Points, and k.
OPTIMA = {"pmed1": 0.930070, "pmed5": 0.875, "pmed10": 1.0}
SOLVERS = {"cbc": pulp.PULP_CBC_CMD, "highs": pulp.HiGHS}


def check_graphs(data: Path) -> bool:
    agreed = True
    for name, optimum in OPTIMA.items():
        with tempfile.TemporaryDirectory() as out:
            file = data / "network" / f"{name}.txt"
            summary = fairdask.run(file, None, out, metric="graph", method="exact", report=False).summary
        agreed &= summary["optimal"] and abs(summary["alpha"] - optimum) < 5e-7
        seconds = summary["seconds"]["exact"]
        print(f"{name}: alpha {summary['alpha']:.6f} (known {optimum:.6f}) in {seconds:.2f} s")
    return agreed


def race(position: np.ndarray, k: int, solver: str, patience: float) -> bool:
    count, distance = len(position), cdist(position, position)
    radius = np.sort(distance, axis=1)[:, -(-count // k) - 1]
    ratio = distance / radius[:, None]

    started = time.perf_counter()
    points = Points(position, np.ones(count, int), radius, np.arange(count))
    found = solve_exact(Problem(Euclidean(), k, position[:0]), points)
    ours = time.perf_counter() - started

    started = time.perf_counter()
    model = PCenter.from_cost_matrix(ratio, k).solve(
        SOLVERS[solver](msg=False, timeLimit=patience), results=False
    )
    theirs = time.perf_counter() - started
    alpha = ratio[:, [site.value() > 0.5 for site in model.fac_vars]].min(axis=1).max()
    finished = model.problem.sol_status == pulp.LpSolutionOptimal
    print(
        f"{count} points, k = {k}: fairdask {found.alpha:.6f} in {ours:.2f} s; spopt with {solver} "
        f"{alpha:.6f} in {theirs:.1f} s{'' if finished else ', stopped unproved'}; {theirs / ours:.0f}x"
    )
    # HiGHS stops within a relative gap of 1e-4.
    agreed = found.alpha <= alpha + 1e-12 and (not finished or alpha <= found.alpha * (1 + 1e-4))
    return found.optimal and agreed and (count < 200 or theirs >= TARGET * ours)


@benchmark
@click.option("--solver", type=click.Choice(list(SOLVERS)), default="highs")
@click.option("--patience", default=600.0, help="Seconds that spopt may take on a case.")
def main(bench: Bench, solver: str, patience: float) -> None:
    if bench.data.folder:
        bench.targets.holds("OR-Library's optima", check_graphs(bench.data.folder))
    else:
        print("OR-Library's graphs are left out, as they need --data.")
    source = bench.data.points("fairfax")
    rows = pd.read_parquet(source.path).sample(200, random_state=0)
    position = CoordinateSpace("earth").embed(rows["lon"].to_numpy(), rows["lat"].to_numpy())
    for count, k in CASES:
        claim = f"{source.name}: the same optimum" + f", {TARGET} times as fast" * (count == 200)
        bench.targets.holds(claim, race(position[:count], k, solver, patience))


if __name__ == "__main__":
    main()
