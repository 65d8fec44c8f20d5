"""An order in which to open the new sites of a plan: at each step, the one that gains most for its money.

The order is greedy, so a better one may exist. Where the points are many it is chosen on a net of them.
`rollout_figures` then measures it on them all.
"""

from __future__ import annotations

import heapq
import math
from typing import NamedTuple

import numpy as np

from fairdask.core.demand import Demand
from fairdask.core.jit import Floats, Ints, Mask
from fairdask.core.metric import Metric
from fairdask.core.nets import Net
from fairdask.core.points import Points, ratios
from fairdask.solver.problem import Problem
from fairdask.solver.search.separation import CELLS_AT_UNIT_SPACING

_MOST_POINTS = 100_000  # A demand of more points is replaced by a net of about so many.
_WIDEST_SPACING = 0.5  # At a very large k the net grows instead, so that each site has some points near it.
_MOST_TRIPS_KEPT = 12_000_000  # They take 12 bytes each.
_IMPOSSIBLE_TRIP = 2  # A trip that cannot be made counts as this many times the longest that can.

# What opening a site gains. Ranks compare as tuples do, and the lowest goes first.
_Rank = tuple[float, ...]


def opening_order(
    problem: Problem, demand: Demand, *, standing: Floats, new: Floats, costs: Floats, objective: str
) -> Ints:
    """The rows of `new`, in the order in which to open them. The first row wins a tie.

    Parameters
    ----------
    standing, new
        The positions of the sites that are open from the start, and of those to be ordered.
    costs
        What opening each new site costs. Equal costs order the sites by their gains alone.
    objective
        Under "travel", the gain is the counted travel that is saved. Under "coverage" it is the counted
        weight that comes within the standard, and under "fairness" the fall of the worst ratio. Travel
        decides wherever those do not.
    """
    if len(new) < 2:
        return np.arange(len(new))
    points = _points_to_order_by(problem, demand)
    trips = _Trips(problem.metric, points.position, standing, new)
    gains = _Gains(problem, points, trips, costs, counts_coverage=objective == "coverage")
    is_judged = ~_is_ignored(problem, points, np.concatenate([standing, new]))

    queue = [(gains.rank(site), site) for site in range(len(new))]
    heapq.heapify(queue)
    order: list[int] = []
    while len(order) < len(new):
        site = None
        if objective == "fairness":
            site = _fairest_step(points.radius, is_judged, trips, gains)
        if site is None:
            site = _pop_best(queue, trips, gains)
        trips.open(site)
        order.append(site)
    return np.array(order)


def _points_to_order_by(problem: Problem, demand: Demand) -> Points:
    """Every point or a net of them, in an order that does not depend on the chunks."""
    if demand.size <= _MOST_POINTS:
        return demand.gather().in_radius_order()
    spacing = math.sqrt(CELLS_AT_UNIT_SPACING * problem.reference_k / _MOST_POINTS)
    return Net(problem.metric, min(spacing, _WIDEST_SPACING)).of_demand(demand)


def _is_ignored(problem: Problem, points: Points, centers: Floats) -> Mask:
    """The points that the whole plan serves worst, as far as their weight may be ignored."""
    is_ignored = np.zeros(len(points.key), bool)
    if problem.ignored_weight > 0:
        worst_first = np.argsort(-problem.nearest_ratio(points, centers), kind="stable")
        is_ignored[worst_first] = np.cumsum(points.weight[worst_first]) <= problem.ignored_weight
    return is_ignored


class _Catchment(NamedTuple):
    """The points to which a site is nearer than any open one, and their trips to it."""

    point: np.ndarray  # int32
    trip: Floats


class _Trips:
    """The trips of the points as sites open.

    A catchment only ever shrinks. So each is measured once and then trimmed, as far as memory allows.
    """

    def __init__(self, metric: Metric, origins: Floats, standing: Floats, new: Floats) -> None:
        self._metric = metric
        self._origins = origins
        self._new = new
        self._kept: dict[int, _Catchment] = {}
        self._n_kept = 0
        self.is_open = np.zeros(len(new), bool)
        self.current = np.full(len(origins), np.inf)  # To the nearest open site.
        if len(standing):
            self.current = metric.distance(origins, standing)

    def catchment(self, site: int) -> _Catchment:
        known = self._forget(site)
        if known is None:
            trip = self._metric.pairwise(self._origins, self._new[site : site + 1])[:, 0]
            point = np.flatnonzero(trip < self.current)
            found = _Catchment(point.astype(np.int32), trip[point])
        else:
            is_nearer = known.trip < self.current[known.point]
            found = _Catchment(known.point[is_nearer], known.trip[is_nearer])
        if self._n_kept + len(found.point) <= _MOST_TRIPS_KEPT:
            self._kept[site] = found
            self._n_kept += len(found.point)
        return found

    def open(self, site: int) -> None:
        found = self.catchment(site)
        self.current[found.point] = found.trip
        self.is_open[site] = True
        self._forget(site)

    def sites_nearer_to(self, point: int) -> list[int]:
        """The sites that are yet to open and would shorten the trip of this point."""
        trip = self._metric.pairwise(self._origins[point : point + 1], self._new)[0]
        return np.flatnonzero((trip < self.current[point]) & ~self.is_open).tolist()

    def longest_possible(self) -> float:
        """The longest finite trip that some point has now, or could come to have."""
        longest = self.current[self.current < np.inf].max(initial=0)
        for site in range(len(self._new)):
            longest = max(longest, self.catchment(site).trip.max(initial=0))
        return float(longest)

    def _forget(self, site: int) -> _Catchment | None:
        known = self._kept.pop(site, None)
        if known is not None:
            self._n_kept -= len(known.point)
        return known


class _Gains:
    """Ranks sites by the travel that they save and the people that they cover. No rank ever improves."""

    def __init__(
        self, problem: Problem, points: Points, trips: _Trips, costs: Floats, *, counts_coverage: bool
    ) -> None:
        self._trips = trips
        self._costs = costs
        self._counted = problem.counted_weight(points).astype(np.float64)
        self._standard = problem.standard if counts_coverage else None
        self._impossible_trip = math.inf
        if np.isinf(trips.current).any():
            longest = trips.longest_possible()
            self._impossible_trip = _IMPOSSIBLE_TRIP * longest if longest > 0 else 1.0

    def rank(self, site: int) -> _Rank:
        point, trip = self._trips.catchment(site)
        before = self._trips.current[point]
        counted = self._counted[point]
        saved = float((counted * (np.minimum(before, self._impossible_trip) - trip)).sum())
        by_travel = (-self.for_the_money(saved, site), -saved)
        if self._standard is None:
            return by_travel
        comes_within = (trip <= self._standard) & (before > self._standard)
        covered = float(counted[comes_within].sum())
        return (-self.for_the_money(covered, site), -covered, *by_travel)

    def for_the_money(self, gain: float, site: int) -> float:
        """A gain over the cost of the site. It is infinite if the site is free and gains anything."""
        cost = float(self._costs[site])
        if cost > 0:
            return gain / cost
        return math.inf if gain > 0 else 0.0


def _pop_best(queue: list[tuple[_Rank, int]], trips: _Trips, gains: _Gains) -> int:
    """Take the best unopened site from a heap of earlier ranks, of which only the first few are renewed."""
    while True:
        _, site = heapq.heappop(queue)
        if trips.is_open[site]:
            continue
        renewed = (gains.rank(site), site)
        if not queue or renewed <= queue[0]:
            return site
        heapq.heappush(queue, renewed)


def _fairest_step(radius: Floats, is_judged: Mask, trips: _Trips, gains: _Gains) -> int | None:
    """The site that lowers the worst ratio most for its money, or None if no one site lowers it.

    Every fall from an infinite ratio is infinite, so of such steps the one to the lowest ratio is taken.
    """
    ratio = np.where(is_judged, ratios(trips.current, radius), 0.0)
    worst = int(ratio.argmax())
    alpha = float(ratio[worst])
    ranks: dict[int, _Rank] = {}
    for site in trips.sites_nearer_to(worst):
        point, trip = trips.catchment(site)
        ratio_after = ratio.copy()
        ratio_after[point] = np.where(is_judged[point], ratios(trip, radius[point]), 0.0)
        alpha_after = float(ratio_after.max())
        if alpha_after < alpha:
            ranks[site] = (-gains.for_the_money(alpha - alpha_after, site), alpha_after)
    if not ranks:
        return None
    best = min(ranks.values())
    return min((site for site, rank in ranks.items() if rank == best), key=gains.rank)
