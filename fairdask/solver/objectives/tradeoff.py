"""What a looser cap on alpha would save in travel, from a brief annealing at each of a few caps."""

from __future__ import annotations

import math
from functools import partial

from fairdask.core.jit import Floats
from fairdask.core.points import ratios
from fairdask.solver.budget import Budget, side_by_side
from fairdask.solver.efforts import EFFORTS
from fairdask.solver.nearest.step_parameters import AnnealingParams
from fairdask.solver.nearest.travel import TravelSearch
from fairdask.solver.objectives.objective import Saving, Solving
from fairdask.solver.search.coreset import Coreset, CoresetParams
from fairdask.solver.search.separation import first_coreset

_CAP_STEP = 0.05  # Caps are multiples of this times alpha's whole part, so that they are easy to ask for.
_CAP_DECIMALS = 2
_STEPS_ABOVE = (1, 2, 4)  # The caps lie so many steps above the first multiple that alpha keeps.
# The least and greatest spacing of the coreset. The annealing's own net is coarser still.
_SPACINGS = (0.12, 0.3)
_POINTS_PER_CENTER = 200  # The coreset's size is this for each center, within the two bounds that follow.
_LEAST_POINTS = 100_000
_MOST_POINTS = 1_000_000

# An estimate has few bursts in which to get near the cap. So it starts cooler than a full search, its
# penalties rise faster, and more of the points beyond the cap join after each burst.
ESTIMATE = AnnealingParams(
    work_factor=0.15,
    searches=1,
    spacing=0.3,
    violated_spacing=0.1,
    near_sites=12,
    hot_temperature=0.004,
    cold_temperature=0.0005,
    bursts=10,
    bursts_per_table=5,
    repair_bursts=32,
    tolerance=0.002,  # Bringing so few points within the cap would cost next to no travel.
    penalty_period=8,
    penalty_rise=12.0,
)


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

    coreset = first_coreset(problem, demand, [layout], _coreset_params(problem.reference_k))
    trip = coreset.distance(layout)
    alpha = float(ratios(trip, coreset.points.radius).max())
    mean_trip = coreset.mean(trip)
    if alpha == math.inf or mean_trip == 0:
        return []

    caps = _caps_above(alpha)
    search = partial(_mean_trip_within, coreset, budget, layout, solving.settings.seed)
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


def _coreset_params(k: int) -> CoresetParams:
    size = min(max(_POINTS_PER_CENTER * k, _LEAST_POINTS), _MOST_POINTS)
    return CoresetParams(size=size, spacings=_SPACINGS)


def _caps_above(alpha: float) -> list[float]:
    step = _CAP_STEP * max(math.floor(alpha), 1)
    first_multiple = math.ceil(alpha / step)
    return [round((first_multiple + steps) * step, _CAP_DECIMALS) for steps in _STEPS_ABOVE]


def _mean_trip_within(
    coreset: Coreset, budget: Budget, layout: Floats, seed: int, cap: float
) -> float | None:
    """The mean trip that a brief annealing reaches under the cap, in the metric's unit.

    It is None if the annealing came nowhere near the cap, and so says nothing of what the cap would save.
    """
    search = TravelSearch(coreset, ESTIMATE, coreset.snap(layout), cap=cap, seed=(seed,))
    ended_near_cap = search.cool(budget, temperature=ESTIMATE.hot_temperature)
    if not ended_near_cap:
        return None
    return min(search.latest_trial.cost, search.best_trial.cost)
