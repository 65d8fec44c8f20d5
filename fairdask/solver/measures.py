"""The figures by which objectives judge a layout, over every point, with everyone at their nearest center.

Weights are in fixed point. The *counted* weight is that which travel and coverage go by: the favored column
if there is one, and otherwise the weight itself.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from fairdask.core.demand import Demand
from fairdask.core.jit import Floats
from fairdask.core.points import Points, ratios
from fairdask.core.quantiles import Bracket, Histogram
from fairdask.core.weights import exact_sum
from fairdask.solver.problem import Problem


class Measures(NamedTuple):
    """The figures of one layout.

    Attributes
    ----------
    alpha
        The worst ratio of anyone.
    trimmed_alpha
        The least ratio that everyone keeps, with a trip within the limit, but for the ignored weight.
    keeps_limit
        Whether no more than the ignored weight has a trip beyond the limit.
    counted, covered, unreached
        The counted weight: all of it, that within the standard, and that which reaches no center.
    mean_trip
        The mean trip of the counted weight that reaches a center.
    """

    alpha: float
    trimmed_alpha: float
    keeps_limit: bool
    counted: int
    covered: int
    unreached: int
    mean_trip: float


class _Part(NamedTuple):
    """What one chunk adds to the measures."""

    alpha: float
    too_far: int  # The weight beyond the limit.
    counted: int
    covered: int
    unreached: int
    travel: Fraction
    histogram: Histogram | None  # Of the ratios. It is None where no weight is ignored.


def measure(problem: Problem, demand: Demand, layout: Floats) -> Measures:
    """The figures of these new centers with the fixed ones. It takes a pass, or two if weight is ignored."""
    centers = problem.with_existing(layout)
    parts = list(demand.map(partial(_measure_chunk, problem, centers)))
    alpha = max(part.alpha for part in parts)
    keeps_limit = sum(part.too_far for part in parts) <= problem.ignored_weight
    counted = sum(part.counted for part in parts)
    unreached = sum(part.unreached for part in parts)

    trimmed_alpha = alpha if keeps_limit else math.inf
    if problem.ignored_weight > 0:
        histogram = Histogram.total(part.histogram for part in parts if part.histogram is not None)
        bracket = histogram.bracket(int(histogram.weight.sum()) - problem.ignored_weight)
        trimmed_alpha = bracket.quantile(demand.map(partial(_inside, problem, centers, bracket)))
    return Measures(
        alpha=alpha,
        trimmed_alpha=trimmed_alpha,
        keeps_limit=keeps_limit,
        counted=counted,
        covered=sum(part.covered for part in parts),
        unreached=unreached,
        mean_trip=float(sum(part.travel for part in parts) / max(counted - unreached, 1)),
    )


def _measure_chunk(problem: Problem, centers: Floats, points: Points) -> _Part:
    trip = problem.metric.distance(points.position, centers)
    ratio = ratios(trip, points.radius)
    is_too_far = trip > problem.limit
    is_reached = trip < np.inf
    counted = problem.counted_weight(points)
    covered = 0 if problem.standard is None else int(counted[trip <= problem.standard].sum())
    histogram = None
    if problem.ignored_weight > 0:
        histogram = Histogram.of(np.where(is_too_far, np.inf, ratio), points.weight)
    return _Part(
        alpha=float(ratio.max()),
        too_far=int(points.weight[is_too_far].sum()),
        counted=int(counted.sum()),
        covered=covered,
        unreached=int(counted[~is_reached].sum()),
        travel=exact_sum(counted[is_reached] * trip[is_reached]),
        histogram=histogram,
    )


def _inside(problem: Problem, centers: Floats, bracket: Bracket, points: Points) -> Histogram:
    return bracket.inside(problem.nearest_ratio(points, centers), points.weight)
