"""What a point loses under each objective and constraint, by how far a layout sends it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fairdask.core.jit import Floats, Ints, Mask
from fairdask.core.points import SLACK, Points, ratios, reach_at
from fairdask.solver.exact.rankings import Ranking, SiteChoice
from fairdask.solver.problem import Problem


class Loss(Protocol):
    """A loss that grows with a point's trip. It is picklable."""

    def reach(self, points: Points) -> Floats:
        """For each point, a trip beyond which no site lowers its loss."""

    def amounts(self, ranking: Ranking) -> Ints:
        """What each point (row) loses if none of its j nearest sites is open, for each j (column) from 0."""


@dataclass(frozen=True)
class BeyondCap:
    """A point loses its weight if its ratio passes the cap or its trip passes the limit."""

    cap: float
    limit: float

    def reach(self, points: Points) -> Floats:
        with np.errstate(over="ignore"):
            return reach_at(points.radius, self.cap, self.limit) * (1 + SLACK)

    def amounts(self, ranking: Ranking) -> Ints:
        ratio = ratios(ranking.trip, ranking.points.radius[:, None])
        is_served = (ratio <= self.cap) & (ranking.trip <= self.limit)
        return _lost_unless(is_served, ranking.points.weight)


@dataclass(frozen=True)
class BeyondStandard:
    """A point loses its counted weight if its trip passes the standard."""

    problem: Problem
    standard: float

    def reach(self, points: Points) -> Floats:
        return np.full(len(points.key), self.standard)

    def amounts(self, ranking: Ranking) -> Ints:
        return _lost_unless(ranking.trip <= self.standard, self.problem.counted_weight(ranking.points))


def _lost_unless(is_served: Mask, weight: Ints) -> Ints:
    """Amounts that put each point's weight at the first of its trips that does not serve it, if any."""
    amount = np.zeros(is_served.shape, np.int64)
    at_risk = np.flatnonzero(~is_served[:, -1])
    amount[at_risk, is_served[at_risk].argmin(axis=1)] = weight[at_risk]
    return amount


@dataclass(frozen=True)
class Travel:
    """A point loses its counted weight times its trip, but no trip counts beyond the point's *horizon*.

    So the loss of a layout is never more than its travel, and equals that if all keep within their horizons.

    Attributes
    ----------
    choice
        The sites.
    layouts
        Which sites are open in each of some layouts. A point's horizon is the longest of its trips to the
        second nearest center of each.
    longest
        No horizon is farther than this, so an infinite trip counts as this at most.
    scale
        The amount that one unit of weight loses for one unit of trip.
    """

    choice: SiteChoice
    layouts: tuple[Mask, ...]
    longest: float
    scale: float

    def reach(self, points: Points) -> Floats:
        problem = self.choice.problem
        horizon = np.zeros(len(points.key))
        for is_open in self.layouts:
            centers = problem.with_existing(self.choice.position[is_open])
            if len(centers) < 2:
                return np.full(len(points.key), self.longest)
            horizon = np.maximum(horizon, problem.metric.second_nearest(points.position, centers))
        return np.minimum(horizon * (1 + SLACK), self.longest)

    def amounts(self, ranking: Ranking) -> Ints:
        n_points = len(ranking.trip)
        rank = np.zeros(n_points, np.int64)
        for is_open in self.layouts:
            n_open_so_far = np.cumsum(is_open[ranking.site], axis=1)
            rank = np.maximum(rank, np.count_nonzero(n_open_so_far < 2, axis=1))
        horizon = np.minimum(ranking.trip[np.arange(n_points), rank], self.longest)

        trip = np.minimum(ranking.trip[:, : rank.max() + 1], horizon[:, None])
        rate = self.choice.problem.counted_weight(ranking.points) * self.scale
        travel = np.rint(trip * rate[:, None]).astype(np.int64)
        return np.diff(travel, axis=1, prepend=0)
