"""Turns prices that hold at the sites of a coreset into a proof that holds at every site.

A site that the coreset lacks may have a price sum above 1. Dividing the prices by the true sums mends that,
but may leave their total too low for a proof. At a lower bound each site serves fewer witnesses, and less is
lost. So one pass over the sites finds the sums for several *trial* bounds, and the highest that gives a proof
is kept. Prices and their sums are in fixed point. Under quotas, each sum is taken over its site's ceiling.
"""

from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from fairdask.core.demand import Demand
from fairdask.core.jit import Floats, Ints
from fairdask.core.points import Points, reach_below
from fairdask.solver.lower_bound.ceilings import Limits, loads
from fairdask.solver.lower_bound.prices import UNIT, rescale
from fairdask.solver.lower_bound.restricted_lp import DualSolution
from fairdask.solver.problem import Problem

# The trial bounds are lower than the solution's bound by these thousandths of it.
_TRIAL_CUTS = np.array([0, 1, 2, 3.5, 6, 9, 12, 16, 20, 25, 30, 40, 60, 90, 150, 250])
_TRIAL_SHARES = 1 - _TRIAL_CUTS / 1000
_MOST_SURPLUS = 1.03  # Where the sites allow, prices rise until they sum to this many times the new centers.


class _HighestSums(NamedTuple):
    """What some of the sites add to the knowledge of the price sums."""

    witness: Ints  # These witnesses are served by one of the sites whose price sum is above the floor.
    highest_sum: Ints  # This has shape (trials, those witnesses). Only a sum above the floor is exact.


def rescale_for_all_sites(
    problem: Problem, demand: Demand, candidates: Floats | None, solution: DualSolution
) -> DualSolution | None:
    """The solution's prices, rescaled to prove the highest trial bound that they can; None if there is none.

    The sites are the `candidates` or, if that is None, all the points of the demand and any extra sites.
    """
    # No price is divided by less than this floor, so the pass need not find the sums that are below it.
    most_collected = solution.most_collected(problem.n_new)
    floor = int(min(int(solution.price.sum()) / (most_collected * _MOST_SURPLUS), UNIT))
    if candidates is None:
        parts = demand.map(partial(_highest_sums_of_chunk, problem, solution, floor))
    else:
        parts = iter([_highest_sums(problem, solution, floor, candidates)])
    if problem.extra_sites is not None:
        parts = chain(parts, [_highest_sums(problem, solution, floor, problem.extra_sites)])

    highest_sum = np.full((len(_TRIAL_SHARES), len(solution.price)), floor)
    for part in parts:
        highest_sum[:, part.witness] = np.maximum(highest_sum[:, part.witness], part.highest_sum)

    for trial, bound in enumerate(solution.bound * _TRIAL_SHARES):
        price = rescale(solution.price, highest_sum[trial])
        rescaled = solution._replace(bound=float(bound), price=price)
        if rescaled.is_proof(problem.n_new):
            return rescaled
    return None


def _highest_sums_of_chunk(
    problem: Problem, solution: DualSolution, floor: int, chunk: Points
) -> _HighestSums:
    return _highest_sums(problem, solution, floor, chunk.position)


def _highest_sums(problem: Problem, solution: DualSolution, floor: int, sites: Floats) -> _HighestSums:
    """For each trial bound and witness, the highest price sum among those of `sites` that serve it.

    Sums only fall with the bound. So each trial looks only at the sites that the last one found above the
    floor, and at the witnesses that those serve.
    """
    witnesses = solution.witnesses
    highest_sum = np.zeros((len(_TRIAL_SHARES), len(solution.price)), np.int64)
    remaining = np.arange(len(solution.price))
    for trial, bound in enumerate(solution.bound * _TRIAL_SHARES):
        reach = reach_below(witnesses.radius[remaining], bound, problem.limit)
        served_by = problem.metric.index(sites).within(witnesses.position[remaining], reach)
        price_sum = served_by.column_sums(solution.price[remaining], len(sites))
        if solution.charge is not None:
            price_sum = loads(price_sum, Limits.at(problem, sites).ceilings(solution.charge))
        highest_sum[trial, remaining] = served_by.row_maxima(price_sum)
        sites = sites[price_sum > floor]
        remaining = remaining[highest_sum[trial, remaining] > floor]
    above_floor = np.flatnonzero(highest_sum[0] > floor)
    return _HighestSums(above_floor, highest_sum[:, above_floor])
