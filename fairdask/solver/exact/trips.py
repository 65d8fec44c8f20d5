"""Each point's nearest sites, and the passes that sort the points into classes by them."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from fairdask.core.demand import Demand, reduce_parts
from fairdask.core.jit import Floats, Ints, Mask
from fairdask.core.points import SLACK, Points, ratios, reach_at
from fairdask.solver.exact.classes import Classes
from fairdask.solver.exact.highs import OutOfTime
from fairdask.solver.problem import Problem

T = TypeVar("T")

_BLOCK_PAIRS = 2_000_000  # The trips of so many pairs of a point and a site are measured at once.
_MOST_BLOCK_GROWTH = (
    12  # On a network a block costs a search for each site, so blocks are up to so much larger.
)
_MOST_KEPT_TRIPS = 20_000_000  # The driver keeps so many trips from one pass to the next, at 10 bytes each.


class Ranking(NamedTuple):
    """Some points, each with the sites that could be its nearest center, from the nearest on.

    Attributes
    ----------
    points
        The points.
    site
        The sites, with shape (points, depth).
    trip
        The trip to each of those sites, and then the point's *sure trip*, which no layout makes longer. The
        shape is (points, depth + 1). Where a point has fewer sites, the sure trip fills the rest of its row.
    """

    points: Points
    site: Ints
    trip: Floats


@dataclass(frozen=True)
class SiteChoice:
    """The sites among which a layout is chosen.

    Attributes
    ----------
    problem
        The constraints on a layout.
    position
        Where the sites are. None has a fixed center.
    exists
        Which of them have a center today.
    least_kept
        Every layout has room for so many of those. They use up no quota, so it may be taken to have them.
    """

    problem: Problem
    position: Floats
    exists: Mask
    least_kept: int

    @staticmethod
    def of(problem: Problem, position: Floats) -> SiteChoice:
        exists = problem.quotas_at(position).exists
        most_opened = min(problem.n_new, int(np.count_nonzero(~exists)))
        if problem.most_opened is not None:
            most_opened = min(most_opened, problem.most_opened)
        least_kept = min(int(exists.sum()), problem.n_new - most_opened)
        return SiteChoice(problem, position, exists, least_kept)

    @property
    def n_sites(self) -> int:
        return len(self.position)

    def rankings(self, points: Points, reach: Floats) -> Iterator[Ranking]:
        """The points in blocks, with their sites. A site beyond a point's `reach` is left out."""
        metric = self.problem.metric
        to_fixed = metric.distance(points.position, self.problem.existing)
        n_pairs = _BLOCK_PAIRS * min(metric.search_cost, _MOST_BLOCK_GROWTH)
        n_rows = max(n_pairs // (self.n_sites + 1), 1)
        for first in range(0, len(to_fixed), n_rows):
            rows = slice(first, first + n_rows)
            yield self._rank(points.take(rows), to_fixed[rows], reach[rows])

    def _rank(self, points: Points, to_fixed: Floats, reach: Floats) -> Ranking:
        table = self._trip_table(points.position)
        sure = to_fixed
        if self.least_kept > 0:
            most_closed = int(self.exists.sum()) - self.least_kept
            to_today = table.compress(self.exists, axis=1)
            to_today.partition(most_closed, axis=1)
            sure = np.minimum(sure, to_today[:, most_closed])

        matters = table < np.minimum(sure, np.nextafter(reach, np.inf))[:, None]
        n_near = np.count_nonzero(matters, axis=1)
        is_used = np.arange(n_near.max() + 1) < n_near[:, None]
        entries = np.flatnonzero(matters)
        trip = np.repeat(sure[:, None], is_used.shape[1], axis=1)
        trip[is_used] = table.ravel()[entries]
        site = np.zeros(is_used.shape, np.min_scalar_type(self.n_sites))
        site[is_used] = entries % max(self.n_sites, 1)

        # Sites at equal trips may come in any order, since no amount ever falls between them.
        order = np.argsort(trip, axis=1)
        return Ranking(points, np.take_along_axis(site, order[:, :-1], 1), np.take_along_axis(trip, order, 1))

    def _trip_table(self, origins: Floats) -> Floats:
        """The trip from each origin to each site, rounded as the trip to a nearest center is.

        A network searches from the origins if they are fewer than the sites, which adds up a route from its
        other end. So it is never asked about more sites than origins.
        """
        table = np.empty((len(origins), self.n_sites))
        for first in range(0, self.n_sites, len(origins)):
            columns = slice(first, first + len(origins))
            table[:, columns] = self.problem.metric.pairwise(origins, self.position[columns])
        return table


class Loss(Protocol):
    """What each point loses, by how far down its ranking a layout sends it. It is picklable."""

    def reach(self, points: Points) -> Floats:
        """For each point, a trip beyond which it loses no more."""

    def amounts(self, ranking: Ranking) -> Ints:
        """What each point (row) loses if none of its j nearest sites is open, for each j (column) from 0."""


@dataclass(frozen=True)
class BeyondCap:
    """A point loses its weight if its ratio passes the cap or its trip passes the limit."""

    cap: float
    limit: float

    def reach(self, points: Points) -> Floats:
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
    problem
        The constraints on a layout.
    layouts
        The horizon is the longest of the trips to the second nearest center of each of these.
    longest
        No finite trip is longer than this, and an infinite one counts as this.
    scale
        The amount that one unit of weight loses for one unit of trip.
    """

    problem: Problem
    layouts: tuple[Floats, ...]
    longest: float
    scale: float

    def reach(self, points: Points) -> Floats:
        horizon = np.zeros(len(points.key))
        for layout in self.layouts:
            centers = self.problem.with_existing(layout)
            if len(centers) < 2:
                return np.full(len(points.key), self.longest)
            horizon = np.maximum(horizon, self.problem.metric.second_nearest(points.position, centers))
        return np.minimum(horizon, self.longest)

    def amounts(self, ranking: Ranking) -> Ints:
        trip = np.minimum(ranking.trip, self.reach(ranking.points)[:, None])
        rate = self.problem.counted_weight(ranking.points) * self.scale
        travel = np.rint(trip * rate[:, None]).astype(np.int64)
        return np.diff(travel, axis=1, prepend=0)


class Survey:
    """Passes over the rankings of all the points. Those of points in memory are kept, if they are few."""

    def __init__(self, choice: SiteChoice, demand: Demand, whole: Points | None, deadline: float) -> None:
        """`whole` is all the points of the demand, if this process has them."""
        self.demand = demand
        self._choice = choice
        self._whole = whole
        self._deadline = deadline

    def classes(self, loss: Loss) -> Classes:
        """The classes whose amounts add up to this loss, for any layout that has `least_kept` of today's sites."""
        parts = self._map(partial(_classes_of, loss, self._choice.n_sites), loss.reach)
        return reduce_parts(parts, Classes.merged, lambda part: part.count).in_order()

    @cached_property
    def longest_trip(self) -> float:
        """The longest finite trip that any layout could give anyone."""
        if self._kept is not None:
            return max(_longest_finite(ranking.trip) for ranking in self._kept)
        return max(self._map(_longest_of, _no_reach))

    def _map(self, task: Callable[[Ranking], T], reach: Callable[[Points], Floats]) -> Iterator[T]:
        if time.time() >= self._deadline:
            raise OutOfTime
        if self._kept is not None:
            yield from map(task, self._kept)
            return
        for answers in self.demand.map(partial(_on_rankings, self._choice, task, reach)):
            yield from answers

    @cached_property
    def _kept(self) -> list[Ranking] | None:
        depth = self._choice.n_sites - self._choice.least_kept + 1
        if self._whole is None or len(self._whole.key) * depth > _MOST_KEPT_TRIPS:
            return None
        return list(self._choice.rankings(self._whole, _no_reach(self._whole)))


def _on_rankings(
    choice: SiteChoice, task: Callable[[Ranking], T], reach: Callable[[Points], Floats], points: Points
) -> list[T]:
    return [task(ranking) for ranking in choice.rankings(points, reach(points))]


def _classes_of(loss: Loss, n_sites: int, ranking: Ranking) -> Classes:
    return Classes.of_nearest(ranking.site, loss.amounts(ranking), n_sites)


def _no_reach(points: Points) -> Floats:
    return np.full(len(points.key), np.inf)


def _longest_of(ranking: Ranking) -> float:
    return _longest_finite(ranking.trip)


def _longest_finite(trip: Floats) -> float:
    return float(trip.max(where=trip < np.inf, initial=0))
