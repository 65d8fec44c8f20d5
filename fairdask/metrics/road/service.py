"""Trips to the nearest of some centers, which one search against the traffic finds for everyone."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fairdask.core.jit import Floats, Ints, in_place_kernel, inlined
from fairdask.core.metric import Service
from fairdask.metrics.network.dijkstra import Nodes, label_nearest
from fairdask.metrics.road.edges import Roads, along_edge, entrances, exits
from fairdask.metrics.road.search import Search, clear, explore, reach_junction


class Marks(NamedTuple):
    """Scratch space. All but `stack` is -1 between calls."""

    last_center: Ints  # On each edge.
    label: Ints  # Of each junction.
    stack: Nodes

    @staticmethod
    def of(n_edges: int, n_junctions: int) -> Marks:
        return Marks(np.full(n_edges, -1), np.full(n_junctions, -1), np.empty(n_junctions, np.int32))


class Centers(NamedTuple):
    position: Floats
    head_start: Floats  # Taken off every trip to it.
    earlier: Ints  # The center before it on its edge, or -1.
    seeds: Ints  # Scratch, with two rows: junctions, and the center that each leads to directly.

    @staticmethod
    def of(position: Floats, head_start: Floats | None = None) -> Centers:
        count = len(position)
        head_start = np.zeros(count) if head_start is None else head_start
        return Centers(position, head_start, np.empty(count, np.int64), np.empty((2, 2 * count), np.int64))


@inlined
def _add_center(back: Roads, search: Search, marks: Marks, centers: Centers, center: int) -> None:
    edge = np.int64(centers.position[center, 0])
    centers.earlier[center], marks.last_center[edge] = marks.last_center[edge], center
    from_u, from_v = exits(back, edge, centers.position[center, 1])
    for end in range(2):
        junction, trip = (back.v[edge], from_v) if end else (back.u[edge], from_u)
        reach_junction(search, np.uint32(junction), trip - centers.head_start[center])


@inlined
def _nearest(
    back: Roads, search: Search, marks: Marks, centers: Centers, edge: int, along: float
) -> tuple[float, int]:
    """The trip from a place, and the lowest label at that distance."""
    to_u, to_v = entrances(back, edge, along)
    u, v, center = back.u[edge], back.v[edge], marks.last_center[edge]
    trip, label, by_v = to_u + search.best[u], marks.label[u], to_v + search.best[v]
    if by_v < trip or (by_v == trip and marks.label[v] < label):
        trip, label = by_v, marks.label[v]
    while center >= 0:
        direct = along_edge(back.forward[edge], back.backward[edge], centers.position[center, 1], along)
        direct -= centers.head_start[center]
        if direct < trip or (direct == trip and center < label):
            trip, label = direct, center
        center = centers.earlier[center]
    return trip, label if trip < np.inf else -1


@inlined
def _label_junctions(back: Roads, search: Search, marks: Marks, centers: Centers) -> None:
    count = 0
    for center in range(len(centers.position)):
        edge = np.int64(centers.position[center, 0])
        from_u, from_v = exits(back, edge, centers.position[center, 1])
        for end in range(2):
            junction, trip = (back.v[edge], from_v) if end else (back.u[edge], from_u)
            centers.seeds[0, count], centers.seeds[1, count] = junction, center
            count += trip == search.best[junction] < np.inf
    label_nearest(back.arcs, marks.stack, centers.seeds[0, :count], Service(marks.label, search.best))
    for i in range(search.found[-1]):
        if marks.label[search.found[i]] >= 0:
            marks.label[search.found[i]] = centers.seeds[1, marks.label[search.found[i]]]


@inlined
def _forget(search: Search, marks: Marks, position: Floats) -> None:
    for center in range(len(position)):
        marks.last_center[np.int64(position[center, 0])] = -1
    for i in range(search.found[-1]):
        marks.label[search.found[i]] = -1
    clear(search)


@inlined
def _mark_ends(back: Roads, search: Search, origins: Floats, is_wanted: bool) -> int:
    """Mark the junctions at the ends of the origins' edges, and count those that changed."""
    count = 0
    for i in range(len(origins)):
        edge = np.int64(origins[i, 0])
        for end in range(2):
            junction = back.v[edge] if end else back.u[edge]
            count += search.is_wanted[junction] != is_wanted
            search.is_wanted[junction] = is_wanted
    return count


@in_place_kernel
def serve(
    back: Roads, search: Search, marks: Marks, centers: Centers, origins: Floats, found: Service, labels: bool
) -> None:
    """Fill `found` for one or more origins. Its labels mean something only if they are asked for."""
    for center in range(len(centers.position)):
        _add_center(back, search, marks, centers, center)
    explore(back.arcs, search, np.inf, _mark_ends(back, search, origins, labels | True))
    _mark_ends(back, search, origins, labels & False)
    if labels:
        _label_junctions(back, search, marks, centers)
    for i in range(len(origins)):
        edge, along = np.int64(origins[i, 0]), origins[i, 1]
        found.distance[i], found.label[i] = _nearest(back, search, marks, centers, edge, along)
    _forget(search, marks, centers.position)


@in_place_kernel
def add_uncovered(
    back: Roads, search: Search, marks: Marks, points: Centers, reach: Floats, chosen: Ints
) -> int:
    """Make a center of each point in turn that has none in reach, until `chosen` is full; count them.

    A new center searches only through the junctions that it wins.
    """
    count, farthest = 0, 0.0
    for each in reach:
        farthest = max(farthest, each)
    for i in range(len(reach)):
        trip = _nearest(back, search, marks, points, np.int64(points.position[i, 0]), points.position[i, 1])[
            0
        ]
        if trip > reach[i] or trip == np.inf:
            if count == len(chosen):
                break
            chosen[count], count = i, count + 1
            _add_center(back, search, marks, points, i)
            explore(back.arcs, search, farthest, np.int64(0))
    _forget(search, marks, points.position)
    return count
