"""Two ways in which a few rows can decide a plan: one place sets alpha, or strays take sites for themselves.

Each takes a pass over the points, but only where the figures that are known already point to it.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fairdask.core.jit import Floats, Ints
from fairdask.core.metric import Assign, Metric
from fairdask.core.points import SLACK, Points, ratios
from fairdask.core.weights import from_units
from fairdask.io.tables import column, read_table
from fairdask.mentions import mention
from fairdask.pipeline.instance import Instance
from fairdask.pipeline.places import describe_places
from fairdask.solver.lower_bound.certificate import worst_served
from fairdask.solver.placement import Placement
from fairdask.solver.problem import EXAMPLES
from fairdask.summary import Bottleneck, Figures

_NEARLY_AS_BAD = 0.9  # A row belongs to a bottleneck if its least ratio is at least this share of alpha,
_SAME_PLACE = 0.5  # and its trip to the worst served row is at most this share of that row's least trip.
_STRAY_LOAD = 0.02  # A new site is taken by strays if it serves less than this share of an even load,
_MOST_STRAYS = 0.01  # and if all such sites together serve at most this share of the weight.


def diagnose(instance: Instance, placement: Placement, figures: Figures) -> Figures:
    """The figures, with any bottleneck, and with a warning of any strays. centers.parquet must be staged."""
    figures = replace(figures, bottleneck=_bottleneck(instance, placement, figures))
    return figures.with_warnings(_stray_warnings(instance, placement, figures))


class _Place(NamedTuple):
    """What some of the rows add to a bottleneck."""

    n_rows: int
    weight: int
    least_trip: float
    alpha_elsewhere: float


def _bottleneck(instance: Instance, placement: Placement, figures: Figures) -> Bottleneck | None:
    """The place whose ratio is alpha even at the nearest of all the allowed sites, if there is one."""
    problem = instance.problem
    alpha = figures.alpha
    is_best_possible = figures.lower_bound is not None and figures.lower_bound >= alpha * (1 - SLACK)
    if problem.candidates is None or problem.n_new == 0 or figures.ignored or not is_best_possible:
        return None
    sites = problem.with_existing(problem.candidates)
    unlimited = replace(problem, limit=math.inf)
    worst = worst_served(
        unlimited, instance.demand, sites=sites, centers=placement.positions, above=alpha * (1 - 2 * SLACK)
    )
    if worst.bound < alpha * (1 - SLACK):
        return None

    worst_row = worst.witnesses.position
    width = _SAME_PLACE * float(problem.metric.distance(worst_row, sites)[0])
    look = partial(_rows_of_place, problem.metric, placement.assigner(), sites, worst_row, width, alpha)
    parts = list(instance.demand.by_row().map(look))
    return Bottleneck(
        n_rows=sum(part.n_rows for part in parts),
        weight=float(from_units(np.array(sum(part.weight for part in parts)), figures.weight_places)),
        distance=min(part.least_trip for part in parts),
        place=describe_places(instance.places(worst.witnesses.key)),
        alpha_elsewhere=max(part.alpha_elsewhere for part in parts),
    )


def _rows_of_place(
    metric: Metric, assign: Assign, sites: Floats, worst_row: Floats, width: float, alpha: float, rows: Points
) -> _Place:
    least_trip = metric.distance(rows.position, sites)
    is_nearly_as_bad = ratios(least_trip, rows.radius) >= _NEARLY_AS_BAD * alpha
    is_there = is_nearly_as_bad & (metric.distance(rows.position, worst_row) <= width)
    is_there |= (rows.position == worst_row).all(axis=1)  # By road, a row's trip to itself is not 0.
    ratio = ratios(assign(rows).distance, rows.radius)
    return _Place(
        n_rows=int(is_there.sum()),
        weight=int(rows.weight[is_there].sum()),
        least_trip=float(least_trip[is_there].min(initial=np.inf)),
        alpha_elsewhere=float(ratio[~is_there].max(initial=0)),
    )


def _stray_warnings(instance: Instance, placement: Placement, figures: Figures) -> list[str]:
    """A warning if a few rows have new sites to themselves, where ignoring them would free those sites."""
    job = instance.context.job
    was_searched = figures.lower_bound is not None and not figures.comparison
    if not was_searched or job.ignore_worst is not None or job.has_capacities:
        return []
    load = column(read_table(instance.staged / "centers.parquet", ["load"]), "load")
    was_chosen = placement.order >= len(instance.problem.existing)
    is_taken = was_chosen & (load > 0) & (load < _STRAY_LOAD * figures.total_weight / len(load))
    is_taken[: placement.n_existing] = False
    share = load[is_taken].sum() / figures.total_weight
    if not 0 < share <= _MOST_STRAYS:
        return []

    their_centers = np.flatnonzero(is_taken)
    parts = instance.demand.map(partial(_served_by, placement.assigner(), their_centers))
    remotest = _remotest(Points.join(list(parts)))
    return [
        f"{len(their_centers):,} of the {len(load):,} sites serve only {load[is_taken].sum():,.10g} of a "
        f"weight of {figures.total_weight:,.10g} between them, such as "
        f"{describe_places(instance.places(remotest.key))}. If such rows should not have sites of their own, "
        f"add {mention('ignore_worst', _percent_above(share))}; if they are errors, correct them or filter "
        "them out."
    ]


def _served_by(assign: Assign, centers: Ints, points: Points) -> Points:
    """A few of the points that go to these centers."""
    return _remotest(points.take(np.isin(assign(points).label, centers)))


def _remotest(points: Points) -> Points:
    """The few of the largest radius, and one more to show that there are others."""
    return points.in_radius_order().take(slice(None, -EXAMPLES - 2, -1))


def _percent_above(share: float) -> str:
    """The share as a percentage, rounded up to one digit."""
    percent = 100 * share * (1 + SLACK)
    unit = 10.0 ** math.floor(math.log10(percent))
    return f"{np.format_float_positional(math.ceil(percent / unit) * unit, 1, fractional=False, trim='-')}%"
