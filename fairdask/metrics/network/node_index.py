"""Range and nearest-neighbor searches among some nodes of a network."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array

from fairdask.core.incidence import LANES, Incidence
from fairdask.core.jit import Floats, Ints, kernel
from fairdask.core.metric import Service
from fairdask.core.points import reach_at

if TYPE_CHECKING:
    from fairdask.metrics.network import NetworkMetric

_CACHED_ENTRIES = 1 << 25  # About 400 MB.
_CACHE_MARGIN = 1.02  # Balls are kept a little wider than asked, as the next target is often a little higher.
_BATCH_ROWS = 256


class Ball(NamedTuple):
    """Nodes around an origin, nearest first."""

    node: np.ndarray  # int32
    length: Floats


def as_nodes(position: Floats) -> Ints:
    return position[:, 0].astype(np.int64)


def as_positions(nodes: Ints) -> Floats:
    return nodes[:, None].astype(np.float64)


class BallCache:
    def __init__(self) -> None:
        self._balls: dict[int, tuple[float, Ball]] = {}
        self._entries = 0

    def within(self, search: Callable[[int, float], Ball], origin: int, reach: float) -> Ball:
        known, ball = self._balls.get(origin, (-np.inf, None))
        if ball is None or known < reach:
            self._entries -= 0 if ball is None else len(ball.node)
            if self._entries > _CACHED_ENTRIES:
                self._balls, self._entries = {}, 0
            ball = search(origin, known := reach * _CACHE_MARGIN)
            self._balls[origin], self._entries = (known, ball), self._entries + len(ball.node)
        count = ball.length.searchsorted(reach, "right")
        return Ball(ball.node[:count], ball.length[:count])


class NodeIndex:
    """The `Index` of a network. Its places are distinct."""

    def __init__(self, metric: NetworkMetric, position: Floats, radius: Floats | None) -> None:
        self._metric, self._position = metric, position
        self._radius = np.zeros(len(position)) if radius is None else radius
        self._row = metric.by_node(position, np.arange(len(position)), -1)
        self._service: Service | None = None  # Of every node, by these places.

    def _incidence(self, lists: Iterable[Ints]) -> Incidence:
        parts, lists = [Incidence.one_each(self._row[:0])], iter(lists)
        masks = np.zeros(len(self._position) // LANES + 1, np.int64)
        while batch := list(islice(lists, _BATCH_ROWS)):
            nodes, start = np.concatenate(batch, dtype=np.int32), np.cumsum([0, *map(len, batch)])
            found = Incidence(start, *np.empty((2, len(nodes) + 1), np.int64))
            used = _pack(nodes, self._row, masks, found)
            parts.append(Incidence(start, found.block[:used].copy(), found.bits[:used].copy()))
        return Incidence.stack(parts)

    def within(self, origins: Floats, reach: Floats) -> Incidence:
        return self._incidence(ball.node for ball in self._balls(origins, reach))

    def _balls(self, origins: Floats, reach: Floats) -> Iterator[Ball]:
        return map(self._metric.cached_ball, as_nodes(origins).tolist(), reach.tolist())

    def trips(self, origins: Floats, reach: Floats) -> csr_array:
        rows, lengths = [self._row[:0]], [np.empty(0)]
        for nodes, length in self._balls(origins, reach):
            row = self._row[nodes]
            rows.append(row[row >= 0])
            lengths.append(length[row >= 0])
        by_origin = np.concatenate(lengths), np.concatenate(rows), np.cumsum(list(map(len, rows)))
        return csc_array(by_origin, (len(self._position), len(origins))).tocsr()

    def served_by(self, centers: Floats, alpha: float, limit: float) -> Incidence:
        reach = self._metric.by_node(self._position, reach_at(self._radius, alpha, limit), -np.inf)
        return self._incidence(self._metric.catchments(as_nodes(centers), reach))

    def unserved(self, centers: Floats, alpha: float, limit: float) -> Ints:
        distance = self._metric.distance(self._position, centers)
        return np.flatnonzero(distance > reach_at(self._radius, alpha, limit))

    def nearest(self, origins: Floats) -> Service:
        nodes = as_nodes(origins)
        row, distance = self._row[nodes], np.zeros(len(nodes))
        if (away := row < 0).any():
            everyone = as_positions(np.arange(self._metric.size))
            self._service = self._service or self._metric.nearest(everyone, self._position)
            row[away], distance[away] = (column[nodes[away]] for column in self._service)
        return Service(np.maximum(row, 0), distance)

    def neighbors(self, origins: Floats, count: int) -> Ints:
        count = min(count, len(self._position))
        rows = [
            np.resize(self._row[nodes], count)
            for nodes in self._metric.closest(as_nodes(origins), self._row >= 0, count)
        ]
        return np.array(rows, np.int64).reshape(len(origins), count)


@kernel
def _pack(nodes: np.ndarray, column_of: Ints, masks: Ints, found: Incidence) -> int:
    """Turn lists of nodes into rows of their columns, leaving out nodes that have none. Returns the entries.

    `found.start` comes in with the starts of the lists. `masks` is scratch, a zero for each block.
    """
    start, block, bits = found
    used = first = 0
    for row in range(len(start) - 1):
        last = start[row + 1]
        for at in range(first, last):
            column = column_of[np.uint64(nodes[np.uint64(at)])]
            if column >= 0:
                block[used] = column // LANES
                used += masks[column // LANES] == 0
                masks[column // LANES] |= 1 << column % LANES
        for entry in range(start[row], used):
            bits[entry], masks[block[entry]] = masks[block[entry]], 0
        start[row + 1], first = used, last
    return used
