"""The points that may have a price: all of them or, where they are too many, a net that stands for them."""

from __future__ import annotations

from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from fairdask.core.demand import Demand
from fairdask.core.jit import Floats, Ints, Mask
from fairdask.core.metric import Metric, Service
from fairdask.core.nets import Net
from fairdask.core.points import LARGEST, SLACK, Points, reach_below
from fairdask.solver.coverage_bound.parameters import CoverageBoundParams
from fairdask.solver.problem import Problem

_SAMPLED_POINTS = 200  # The pairs within reach are estimated from about so many points.
_MOST_COARSENINGS = 12  # Each doubles the spacing. Points of zero radius stay in every net, however coarse.


class Goal(NamedTuple):
    """What counts as reached: a trip within the standard or, if `alpha` is given, a ratio below that."""

    problem: Problem
    alpha: float | None = None

    def reach(self, radius: Floats) -> Floats:
        """The longest trip that reaches a point of each of these radii."""
        if self.alpha is None:
            assert self.problem.standard is not None, "coverage is refused without a standard"
            return np.full(len(radius), self.problem.standard)
        # Above a ratio of 1, a point of infinite radius is served even if it can get to no site.
        needs_no_site = (radius == np.inf) & (self.alpha > 1) & (self.problem.limit == np.inf)
        return np.where(needs_no_site, np.inf, reach_below(radius, self.alpha, self.problem.limit))

    def scale(self, radius: Floats) -> Floats:
        """About the reach of each point, whichever alpha is tried. The cells of nets follow it."""
        if self.alpha is None:
            return self.reach(radius)
        return np.minimum(radius, self.problem.limit)

    def weight(self, points: Points) -> Ints:
        return self.problem.counted_weight(points) if self.alpha is None else points.weight

    def open_weight(self, points: Points) -> Ints:
        """The weight that may have a price. A point that a fixed site has within the standard has none."""
        if self.alpha is not None:
            return points.weight
        trip = self.problem.metric.distance(points.position, self.problem.existing)
        return np.where(trip > self.reach(points.radius), self.weight(points), 0)


class Witnesses(NamedTuple):
    """The points that may have a price, in a locality order that only their values decide.

    Attributes
    ----------
    points
        The weight of each is the most that its price may be, which may be 0.
    spread
        As in `CoverageCertificate`.
    total
        All the weight that counts.
    are_all_points
        Whether every point of the demand is among them.
    """

    points: Points
    spread: Floats | None
    total: int
    are_all_points: bool

    def take(self, which: Ints | Mask) -> Witnesses:
        spread = None if self.spread is None else self.spread[which]
        return Witnesses(self.points.take(which), spread, self.total, are_all_points=False)

    def reach(self, goal: Goal) -> Floats:
        """For each witness, the longest trip to a site that reaches any of the points that it stands for.

        By the triangle inequality, the radius of such a point is at most the witness's plus the spread.
        """
        if self.spread is None:
            return goal.reach(self.points.radius)
        widened = goal.reach(self.points.radius + self.spread) + self.spread
        with np.errstate(over="ignore"):
            return np.where(widened < np.inf, np.minimum(widened * (1 + SLACK), LARGEST), np.inf)


def take_witnesses(goal: Goal, demand: Demand, params: CoverageBoundParams) -> Witnesses:
    """The same witnesses for any chunking of the demand."""
    metric = goal.problem.metric
    if demand.size <= params.most_witnesses:
        points = _in_order(metric, demand.gather())
        if not metric.is_proper or _estimate_pairs(goal, points) <= params.most_pairs:
            own = points._replace(weight=goal.open_weight(points), counts=None)
            return Witnesses(own, None, total=int(goal.weight(points).sum()), are_all_points=True)

    net = _in_order(metric, _take_net(goal, demand, params))
    weight = np.zeros(len(net.key), np.int64)
    spread = np.zeros(len(net.key))
    total = 0
    for part in demand.map(partial(_share_out, goal, net.position, net.key)):
        weight[part.witness] += part.weight
        spread[part.witness] = np.maximum(spread[part.witness], part.spread)
        total += part.total
    points = net._replace(weight=weight, counts=None)
    return Witnesses(points, spread if metric.is_proper else None, total, are_all_points=False)


def _in_order(metric: Metric, points: Points) -> Points:
    points = points.in_radius_order()
    return points.take(metric.locality_order(points.position))


def _estimate_pairs(goal: Goal, points: Points) -> float:
    """About how many pairs there are of a point and an allowed site within its reach."""
    problem = goal.problem
    sites = points.position if problem.candidates is None else problem.candidates
    stride = max(len(points.key) // _SAMPLED_POINTS, 1)
    sample = points.take(slice(None, None, stride))
    return stride * problem.metric.index(sites).within(sample.position, goal.scale(sample.radius)).n_ones


def _take_net(goal: Goal, demand: Demand, params: CoverageBoundParams) -> Points:
    """The finest net that has no more than `most_witnesses` points, of those whose spacings are tried."""
    spacing = params.witness_spacing
    for _ in range(_MOST_COARSENINGS):
        thin = partial(_thin, goal, spacing)
        net = None
        for part in demand.map(thin):
            # A net only grows with further parts, so one that is too large need not be completed.
            if net is None:
                net = part
            elif len(net.key) <= params.most_witnesses:
                net = thin(Points.join([net, part]))
        assert net is not None, "a demand has a chunk"
        if len(net.key) <= params.most_witnesses:
            return net
        spacing *= 2
    return _smallest_radii(demand, params.most_witnesses)


def _thin(goal: Goal, spacing: float, points: Points) -> Points:
    """The middlemost point of each cell."""
    scaled = points._replace(radius=goal.scale(points.radius))
    rows, _ = Net(goal.problem.metric, spacing).least(scaled)
    return points.take(rows)._replace(counts=None)


def _smallest_radii(demand: Demand, count: int) -> Points:
    first = partial(_first_in_radius_order, count)
    return reduce(lambda held, part: first(Points.join([held, part])), demand.map(first))


def _first_in_radius_order(count: int, points: Points) -> Points:
    return points.in_radius_order().take(slice(count))


def _nearest_witness(metric: Metric, origins: Floats, witnesses: Floats) -> Service:
    """The last of the witnesses that are nearest up to rounding, and a trip no shorter than that to it.

    The choice stays the same when other witnesses are dropped, so `verify` can repeat it.
    """
    index = metric.index(witnesses)
    trip = index.nearest(origins).distance * (1 + SLACK)
    label = index.within(origins, trip).row_maxima(np.arange(len(witnesses)) + 1) - 1
    return Service(label, np.where(label >= 0, trip, np.inf))


class _Shares(NamedTuple):
    """What the points of one chunk give to the witnesses that stand for them."""

    witness: Ints
    weight: Ints
    spread: Floats
    total: int


def _share_out(goal: Goal, position: Floats, key: Ints, chunk: Points) -> _Shares:
    """Give each point to the nearest witness. Without the triangle inequality, only a witness is given."""
    metric = goal.problem.metric
    weight = goal.open_weight(chunk)
    if metric.is_proper:
        label, trip = _nearest_witness(metric, chunk.position, position)
    else:
        by_key = np.argsort(key)
        label = by_key[np.searchsorted(key, chunk.key, sorter=by_key) % len(key)]
        trip = np.where(key[label] == chunk.key, 0.0, np.inf)

    is_given = (weight > 0) & (trip < np.inf)
    witness, group = np.unique(label[is_given], return_inverse=True)
    held = np.zeros(len(witness), np.int64)
    np.add.at(held, group, weight[is_given])
    spread = np.zeros(len(witness))
    np.maximum.at(spread, group, trip[is_given])
    return _Shares(witness, held, spread, total=int(goal.weight(chunk).sum()))
