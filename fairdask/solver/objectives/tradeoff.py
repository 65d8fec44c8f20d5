"""What a looser cap on alpha would save in travel, from a brief annealing at each of a few caps."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

from fairdask.core.jit import Floats, Ints
from fairdask.solver.budget import Budget, side_by_side
from fairdask.solver.efforts import EFFORTS
from fairdask.solver.nearest.parameters import ESTIMATE
from fairdask.solver.nearest.travel import TravelSearch
from fairdask.solver.objectives.objective import Saving, Solving
from fairdask.solver.search.coreset import Coreset
from fairdask.solver.search.separation import first_coreset

_CAP_STEP = 0.05  # Caps are multiples of this times alpha's whole part, so that they are easy to ask for.
_CAP_DECIMALS = 2
_STEPS_ABOVE = (1, 2, 4)  # The caps lie so many steps above the first multiple that alpha keeps.
# The least and greatest spacing of the coreset. The annealing's own net is coarser still.
_SPACINGS = (0.12, 0.3)


def estimate_savings(solving: Solving, layout: Floats) -> list[Saving]:
    """For a few caps above this layout's alpha, the share of its mean trip that each would save.

    A full search mostly saves a little more. The list is empty if the deadline passes first.
    """
    problem = solving.problem.reaching_everyone
    demand = solving.demand.within("tradeoff")
    effort = EFFORTS["normal"]  # The estimates are the same at every effort.
    budget = Budget(effort.work_for(problem.n_new, demand.size) * ESTIMATE.work_factor, solving.deadline)
    if len(layout) == 0 or budget.overdue:
        return []

    coreset = first_coreset(problem, demand, [layout], replace(effort.nearest.coreset, spacings=_SPACINGS))
    alpha = coreset.alpha(layout)
    mean_trip = coreset.mean_trip(layout)
    if alpha == math.inf or mean_trip == 0:
        return []

    caps = _caps_above(alpha)
    search = partial(_mean_trip_within, coreset, budget, coreset.snap(layout), solving.settings.seed)
    capped_means = side_by_side(demand, [partial(search, cap) for cap in caps], budget)
    if budget.overdue:
        return []

    savings = []
    share = 0.0
    for cap, capped_mean in zip(caps, capped_means, strict=True):
        if capped_mean is not None:
            # A layout that keeps a tighter cap keeps this one too, so the share never falls.
            share = max(1 - capped_mean / mean_trip, share)
            savings.append(Saving(cap, share))
    return savings


def _caps_above(alpha: float) -> list[float]:
    step = _CAP_STEP * max(math.floor(alpha), 1)
    first_multiple = math.ceil(alpha / step)
    return [round((first_multiple + steps) * step, _CAP_DECIMALS) for steps in _STEPS_ABOVE]


def _mean_trip_within(coreset: Coreset, budget: Budget, centers: Ints, seed: int, cap: float) -> float | None:
    """The mean trip that a brief annealing reaches under the cap, in the metric's unit.

    It is None if the annealing came nowhere near the cap, and so says nothing of what the cap would save.
    """
    search = TravelSearch(coreset, ESTIMATE, centers, cap=cap, seed=(seed,))
    ended_near_cap = search.cool(budget, temperature=ESTIMATE.hot_temperature)
    if not ended_near_cap:
        return None
    return min(search.latest_trial.cost, search.best_trial.cost)
