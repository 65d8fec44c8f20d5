"""Turns prices that hold at the sites of a coreset into a proof that holds at every site."""

from functools import partial

import numpy as np

from fairdask.core.demand import Demand
from fairdask.core.jit import Floats, Ints
from fairdask.core.points import Points, reach_below
from fairdask.solver.lower_bound.prices import UNIT, proves, rescale
from fairdask.solver.lower_bound.restricted_lp import DualSolution
from fairdask.solver.problem import Problem

# The shares of the solution's bound that one pass tries.
_TRIALS = 1 - np.array([0, 1, 2, 3.5, 6, 9, 12, 16, 20, 25, 30, 40, 60, 90, 150, 250]) / 1000
_RISE = 1.03  # The prices may rise to this multiple of the number of new centers where the sites allow.


def _highest_sums(
    problem: Problem, solution: DualSolution, floor: int, sites: Floats | Points
) -> tuple[Ints, Ints]:
    """The witnesses that reach a site with a price sum above `floor`, and by trial their highest sums.

    Sums only fall with the bound, so each trial looks at the sites that the last one found above `floor`.
    """
    (position, _, radius, _), price = solution.witnesses, solution.price
    sites = sites.position if isinstance(sites, Points) else sites
    near, highest = np.arange(len(price)), np.zeros((len(_TRIALS), len(price)), np.int64)
    for trial, bound in enumerate(solution.bound * _TRIALS):
        reach = reach_below(radius[near], bound, problem.limit)
        served_by = problem.metric.index(sites).within(position[near], reach)
        price_sum = served_by.column_sums(price[near], len(sites))
        highest[trial, near] = served_by.row_maxima(price_sum)
        sites, near = sites[price_sum > floor], near[highest[trial, near] > floor]
    near = np.flatnonzero(highest[0] > floor)
    return near, highest[:, near]


def rescale_for_all_sites(problem: Problem, demand: Demand, solution: DualSolution) -> DualSolution | None:
    """Divide the prices by their true sums, at the highest bound up to the solution's that this proves."""
    floor = int(min(int(solution.price.sum()) / (problem.n_new * _RISE), UNIT))
    task = partial(_highest_sums, problem, solution, floor)
    highest = np.full((len(_TRIALS), len(solution.price)), floor)
    for near, found in demand.map(task) if problem.candidates is None else [task(problem.candidates)]:
        highest[:, near] = np.maximum(highest[:, near], found)
    for bound, sums in zip(solution.bound * _TRIALS, highest, strict=True):
        if proves(price := rescale(solution.price, sums), problem.n_new):
            return DualSolution(float(bound), solution.witnesses, price)
    return None
