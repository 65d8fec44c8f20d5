"""The exact figures after each step of a rollout, over every point, in one pass.

The pass goes backward from the whole plan. When a site is taken away, only the points that it served are
looked at again. Everyone goes to the nearest open site, whatever its capacity.
"""

from __future__ import annotations

from collections import defaultdict
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from fairdask.core.demand import Demand
from fairdask.core.jit import Floats
from fairdask.core.points import Points, ratios
from fairdask.core.weights import exact_sum
from fairdask.solver.problem import Problem


class StepFigures(NamedTuple):
    """As a summary has them. The mean is over those who reach a site, and the share is of the counted."""

    alpha: float
    mean_distance: float
    max_distance: float
    share_within: float | None  # None where there is no standard.


class _Totals(NamedTuple):
    """The extremes and the sums over some points, or how they change. Weights are in fixed point."""

    alpha: float = 0.0
    longest: float = 0.0
    travel: Fraction = Fraction(0)  # Of those who reach a site.
    reached: int = 0
    counted: int = 0
    covered: int = 0

    @staticmethod
    def of(problem: Problem, points: Points, trip: Floats) -> _Totals:
        is_reached = trip < np.inf
        counted = problem.counted_weight(points)
        return _Totals(
            alpha=float(ratios(trip, points.radius).max()),
            longest=float(trip.max()),
            travel=exact_sum(points.weight[is_reached] * trip[is_reached]),
            reached=int(points.weight[is_reached].sum()),
            counted=int(counted.sum()),
            covered=0 if problem.standard is None else int(counted[trip <= problem.standard].sum()),
        )

    def merge(self, other: _Totals, sign: int = 1) -> _Totals:
        """The higher extremes, and the sums with those of the other added, or with a sign of -1 taken off."""
        return _Totals(
            alpha=max(self.alpha, other.alpha),
            longest=max(self.longest, other.longest),
            travel=self.travel + sign * other.travel,
            reached=self.reached + sign * other.reached,
            counted=self.counted + sign * other.counted,
            covered=self.covered + sign * other.covered,
        )

    def figures(self, *, has_standard: bool) -> StepFigures:
        return StepFigures(
            alpha=self.alpha,
            mean_distance=float(self.travel / max(self.reached, 1)),
            max_distance=self.longest,
            share_within=self.covered / self.counted if has_standard else None,
        )


def figures_by_step(problem: Problem, demand: Demand, centers: Floats, fewest: int) -> list[StepFigures]:
    """The figures of the first `fewest` centers, which are at least one, then of one more, and so on."""
    changes: dict[int, _Totals] = defaultdict(_Totals)
    for of_chunk in demand.map(partial(_changes_in_chunk, problem, centers, fewest)):
        for n_open, change in of_chunk.items():
            changes[n_open] = changes[n_open].merge(change)

    totals = _Totals()
    backward = []
    for n_open in range(len(centers), fewest - 1, -1):
        totals = totals.merge(changes[n_open])  # No trip shortens as sites go, so no extreme falls.
        backward.append(totals.figures(has_standard=problem.standard is not None))
    return backward[::-1]


def _changes_in_chunk(problem: Problem, centers: Floats, fewest: int, points: Points) -> dict[int, _Totals]:
    """By the number of open centers: the totals with all of them, and each change on coming down to fewer."""
    service = problem.metric.nearest(points.position, centers)
    label = service.label.copy()
    trip = service.distance.copy()
    changes = {len(centers): _Totals.of(problem, points, trip)}
    last_used = int(label.max())
    while last_used >= fewest:
        displaced = np.flatnonzero(label == last_used)
        moved = points.take(displaced)
        before = _Totals.of(problem, moved, trip[displaced])
        label[displaced], trip[displaced] = problem.metric.nearest(moved.position, centers[:last_used])
        after = _Totals.of(problem, moved, trip[displaced])
        changes[last_used] = after.merge(before, sign=-1)
        last_used = int(label.max())
    return changes
