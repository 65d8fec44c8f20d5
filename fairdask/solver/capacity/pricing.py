"""What a worker decides by itself: where each of its rows goes, and which might go elsewhere."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fairdask.core.jit import Floats, Ints, Mask
from fairdask.core.metric import Metric, Service
from fairdask.core.points import SLACK, Points, ratios, reach_at


@dataclass(frozen=True)
class Centers:
    metric: Metric
    position: Floats
    capacity: Ints
    limit: float  # The longest trip allowed.

    def nearest(self, rows: Points, room: Ints) -> Service:
        """Each row's nearest center among those with room for it."""
        found = Service(np.full(len(rows.key), -1), np.full(len(rows.key), np.inf))
        left = np.arange(len(rows.key))
        while len(left) and len(roomy := np.flatnonzero(room >= rows.weight[left].min())):
            label, distance = self.metric.nearest(rows.position[left], self.position[roomy])
            fits = (label >= 0) & (rows.weight[left] <= room[roomy[label]])
            found.label[left[fits]], found.distance[left[fits]] = roomy[label[fits]], distance[fits]
            left = left[~fits & (label >= 0)]
        return found

    def cheapest(self, rows: Points, price: Floats, alpha: float, most: Floats, other_than: Ints) -> Service:
        """Each row's center within alpha of the least trip plus price, if that is below `most`."""
        found, value = Service(np.full(len(most), -1), np.full(len(most), np.inf)), most.copy()
        if not len(most):
            return found
        reach = np.minimum(reach_at(rows.radius, alpha, self.limit), most) * (1 + SLACK)
        in_reach = self.metric.index(rows.position, reach).served_by(self.position, 1.0, np.inf)
        for center in np.flatnonzero(~in_reach.empty_rows).tolist():
            at = in_reach.columns_of(center)
            at = at[(value[at] > price[center]) & (other_than[at] != center)]
            at = at[rows.weight[at] <= self.capacity[center]]
            trip = self.metric.pairwise(rows.position[at], self.position[[center]])[:, 0]
            wins = (trip + price[center] < value[at]) & (trip <= self.limit)
            wins &= ratios(trip, rows.radius[at]) <= alpha
            at, trip = at[wins], trip[wins]
            found.label[at], found.distance[at], value[at] = center, trip, trip + price[center]
        return found


@dataclass(frozen=True)
class Allocation:
    """A row goes to the center within `alpha` of the least trip plus price, unless it is an exception."""

    alpha: float
    price: Floats
    key: Ints = field(default_factory=lambda: np.zeros(0, np.int64))  # Of the exceptions, ascending.
    label: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    trip: Floats = field(default_factory=lambda: np.zeros(0))

    def assign(self, centers: Centers, rows: Points) -> Service:
        """A row of weight 0 takes no room, so it goes to its nearest."""
        label, trip = centers.nearest(rows, centers.capacity)
        at = np.flatnonzero((self.price[label] > 0) & (label >= 0) & (rows.weight > 0))
        found = centers.cheapest(
            rows.take(at), self.price, self.alpha, trip[at] + self.price[label[at]], label[at]
        )
        moves = found.label >= 0
        label[at[moves]], trip[at[moves]] = found.label[moves], found.distance[moves]
        if len(self.key):
            place = np.minimum(np.searchsorted(self.key, rows.key), len(self.key) - 1)
            at = np.flatnonzero(self.key[place] == rows.key)
            label[at], trip[at] = self.label[place[at]], self.trip[place[at]]
        return Service(label, trip)


class Moves(NamedTuple):
    """Rows that might leave their center for another. A lower score is a better move."""

    rows: Points
    label: Ints
    trip: Floats
    other: Ints
    other_trip: Floats
    score: Floats

    def take(self, which: Ints | Mask) -> Moves:
        return Moves._make([self.rows.take(which), *(column[which] for column in self[1:])])

    def ranks(self) -> Ints:
        """How many moves between the same two centers are better. Equal moves thus stay or go together."""
        pair = self.label << 32 | self.other
        order, place = np.lexsort((self.score, pair)), np.arange(len(pair))
        is_first = np.diff(pair[order], prepend=-1) != 0
        is_worse = is_first | (self.score[order] != np.roll(self.score[order], 1))
        rank = np.empty_like(place)
        rank[order] = np.maximum.accumulate(place * is_worse) - np.maximum.accumulate(place * is_first)
        return rank

    def best(self, count: int) -> Moves:
        return self.take(self.ranks() < count)

    @staticmethod
    def join(parts: list[Moves]) -> Moves:
        rows, *columns = zip(*parts, strict=True)
        return Moves(Points.join(rows), *map(np.concatenate, columns))


def _moves(rows: Points, now: Service, at: Ints, found: Service, score: Floats) -> Moves:
    moves = Moves(rows.take(at), now.label[at], now.distance[at], *found, score)
    return moves.take(found.label >= 0)


def escapes(centers: Centers, stuck: Mask, rows: Points, now: Service) -> Moves:
    """From the stuck centers to the nearest of the others, scored by the ratio there."""
    at = np.flatnonzero(stuck[now.label] & (now.label >= 0))
    found = centers.nearest(rows.take(at), np.where(stuck, -1, centers.capacity))
    found.label[found.distance > centers.limit] = -1
    return _moves(rows, now, at, found, ratios(found.distance, rows.radius[at]))


def savings(
    centers: Centers, price: Floats, alpha: float, least: float, leeway: float, rows: Points, now: Service
) -> Moves:
    """To the cheapest other center, if that saves `least`, or costs under a share `leeway` more."""
    value = now.distance + price[now.label]
    most = value * (1 + leeway) - least
    at = np.flatnonzero((now.label >= 0) & (most > centers.metric.distance(rows.position, centers.position)))
    found = centers.cheapest(rows.take(at), price, alpha, most[at], now.label[at])
    return _moves(rows, now, at, found, found.distance + price[found.label] - value[at])


def shortcuts(centers: Centers, room: Ints, rows: Points, now: Service) -> Moves:
    """To a nearer center that has room."""
    found = centers.nearest(rows, room)
    at = np.flatnonzero(found.distance < now.distance)
    found = Service(found.label[at], found.distance[at])
    return _moves(rows, now, at, found, found.distance - now.distance[at])
