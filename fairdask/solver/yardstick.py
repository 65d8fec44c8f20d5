"""The k of the radii, on which a plan and its baseline are both measured."""

from __future__ import annotations

from functools import partial

import numpy as np

from fairdask.config import QuestionOptions
from fairdask.core.demand import Demand, DerivedDemand
from fairdask.core.jit import Floats, Ints
from fairdask.core.metric import Metric
from fairdask.core.nets import Net
from fairdask.core.points import Points, is_among
from fairdask.solver.efforts import EFFORTS
from fairdask.solver.problem import Problem
from fairdask.solver.quotas import MONEY_SLACK
from fairdask.solver.search.coreset import Coreset, CoresetParams
from fairdask.solver.site_rules import Ruling, count_spots
from fairdask.solver.sites import Sites
from fairdask.solver.swaps.annealing import Aim
from fairdask.solver.swaps.charges import WeightCharge
from fairdask.solver.swaps.greedy import GreedyCover

_SPACING = 0.1  # The greedy pass sees a net of the points, whose cells are this share of the standard wide.
_FEW_POINTS = 20_000  # Up to this many are all used.


def reference_k_for(
    options: QuestionOptions, metric: Metric, sites: Sites, ruling: Ruling, demand: Demand
) -> int:
    """The k that is asked for, or else the number of sites that exist or that the plan is likely to have.

    The radii of `demand` are not read, and it is not read at all unless money or a share decides the number.
    """
    if options.reference_k is not None:
        return options.reference_k
    if options.close is not None:  # Radii that grew as sites closed would make a loss look like a gain.
        return count_spots(sites, sites.exists)
    if options.max_moves is not None or (options.budget is None and options.cover is None):
        return ruling.k

    problem = Problem(
        metric=metric,
        k=ruling.k,
        reference_k=ruling.k,
        sites=ruling.sites,
        budget=ruling.budget,
        standard=options.standard,
    )
    if options.objective_name == "coverage":
        n_opened = _opened_for_coverage(problem, demand, options.cover, by_cost=bool(sites.cost.any()))
    else:
        n_opened = _opened_for_people(problem, demand)
    return max(len(problem.existing) + n_opened, 1)


def _opened_for_coverage(problem: Problem, demand: Demand, share: float | None, *, by_cost: bool) -> int:
    """How many sites greedy coverage opens before the money is spent, or the share is within the standard."""
    assert problem.standard is not None
    demand = DerivedDemand(demand, partial(_with_radius, problem.standard), demand.size)
    spacing = _SPACING if demand.size > _FEW_POINTS else 0.0
    points = Net(problem.metric, spacing).of_demand(demand) if spacing else demand.gather()
    coreset = Coreset.of(problem, points, spacing, CoresetParams())
    if len(coreset.sites.key) == 0:
        return 0

    charge = WeightCharge.beyond_standard(coreset)
    aim = Aim(charge, reach=np.full(len(charge.reach), np.inf))
    no_centers = np.zeros(0, np.int64)
    cover = GreedyCover(coreset, EFFORTS["normal"].nearest.annealing, aim, no_centers, by_cost=by_cost)
    share_today = 1 - charge.total(coreset, coreset.to_existing)
    cover.add(most_centers=problem.n_new, enough_gain=np.inf if share is None else share - share_today)
    return len(cover.centers)


def _with_radius(radius: float, points: Points) -> Points:
    return points._replace(radius=np.full(len(points.key), radius))


def _opened_for_people(problem: Problem, demand: Demand) -> int:
    """How many sites the money buys, if those come first that are nearest to most people for their cost."""
    assert problem.budget is not None
    optional = problem.sites.optional
    free = optional.take(~is_among(optional.position, problem.existing))
    if len(free) == 0:
        return 0
    everywhere = problem.with_existing(free.position)
    weight = sum(demand.map(partial(_weight_by_nearest, problem.metric, everywhere)))
    with np.errstate(divide="ignore", invalid="ignore"):
        merit = np.nan_to_num(np.asarray(weight)[len(problem.existing) :] / free.cost)

    money = problem.budget * (1 + MONEY_SLACK)
    n_opened = 0
    for cost in free.cost[np.argsort(-merit, kind="stable")].tolist():
        if cost <= money:
            money -= cost
            n_opened += 1
    return min(n_opened, problem.n_new)


def _weight_by_nearest(metric: Metric, sites: Floats, points: Points) -> Ints:
    label = metric.nearest(points.position, sites).label
    weight = np.zeros(len(sites), np.int64)
    np.add.at(weight, label[label >= 0], points.weight[label >= 0])
    return weight
