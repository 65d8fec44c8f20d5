"""Range and nearest-neighbor searches among some places on the roads."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array

from fairdask.core.incidence import LANES, Incidence
from fairdask.core.jit import Floats, Ints, contiguous, in_place_kernel, inlined
from fairdask.core.metric import Service
from fairdask.core.points import LARGEST, SLACK, reach_at
from fairdask.metrics.network.dijkstra import Nodes, from_all
from fairdask.metrics.road.edges import GRAIN, Roads, along_edge, entrances, exits
from fairdask.metrics.road.search import Search, clear, explore, reach_junction

if TYPE_CHECKING:
    from fairdask.metrics.road import Road


class _Places(NamedTuple):
    """Each place is listed at both ends of its edge. Junction j has entries start[j]:start[j + 1]."""

    position: Floats
    start: Ints
    column: Nodes
    cost: Floats  # From the junction to the place.
    reach: Floats  # The place's own.


class _Found(NamedTuple):
    incidence: Incidence
    masks: Ints  # Scratch: a zero for each block.
    first: Ints  # Of each origin's trips; empty unless trips are wanted.
    column: Nodes
    trip: Floats


@in_place_kernel
def _list_places(roads: Roads, places: _Places) -> None:
    """Fill the entries, as `start[j + 1]` advances from the start of junction j's to their end."""
    for column in range(len(places.position)):
        edge = np.int64(places.position[column, 0])
        from_u, from_v = entrances(roads, edge, places.position[column, 1])
        for end in range(2):
            slot = (roads.v[edge] if end else roads.u[edge]) + 1
            places.column[places.start[slot]] = column
            places.cost[places.start[slot]] = from_v if end else from_u
            places.start[slot] += 1


@inlined
def _note(found: _Found, used: int, column: int, is_near: bool) -> int:
    block = np.uint32(column) // np.uint32(LANES)
    found.incidence.block[used] = block
    used += is_near & (found.masks[block] == 0)
    found.masks[block] |= np.int64(is_near) << (column & LANES - 1)
    return used


@inlined
def _direct(roads: Roads, edge: int, along: float, position: Floats, column: int) -> float:
    if position[column, 0] != edge:
        return np.inf
    return along_edge(roads.forward[edge], roads.backward[edge], along, position[column, 1])


@in_place_kernel
def _search(
    roads: Roads, search: Search, places: _Places, origins: Floats, reach: Floats, first: int, found: _Found
) -> int:
    """For the origins from `first` on, write the places in reach.

    Returns the origin for which `found` has no more room, or the number of origins.
    """
    (position, start, columns, cost, own_reach), (rows, block, bits) = places, found.incidence
    for origin in range(first, len(origins)):
        used, limit, edge, along = (
            rows[origin],
            reach[origin],
            np.int64(origins[origin, 0]),
            origins[origin, 1],
        )
        if used + len(found.masks) >= len(block):
            return origin
        if len(found.first) and found.first[origin] + len(position) > len(found.trip):
            return origin
        to_u, to_v = exits(roads, edge, along)
        for end in range(2):
            reach_junction(search, np.uint32(roads.v[edge] if end else roads.u[edge]), to_v if end else to_u)
        explore(roads.arcs, search, limit, np.int64(0))
        for i in range(search.found[-1]):
            junction = np.uint32(search.found[i])
            distance = search.best[junction]
            for entry in range(np.uint64(start[junction]), np.uint64(start[junction + 1])):
                used = _note(
                    found, used, columns[entry], distance + cost[entry] <= min(limit, own_reach[entry])
                )
        for entry in range(start[roads.u[edge]], start[roads.u[edge] + 1]):
            direct = _direct(roads, edge, along, position, np.int64(columns[entry]))
            used = _note(found, used, columns[entry], direct <= min(limit, own_reach[entry]))
        for entry in range(rows[origin], used):
            bits[entry], found.masks[block[entry]] = found.masks[block[entry]], 0
        rows[origin + 1] = used
        if len(found.first):
            count = found.first[origin]
            for entry in range(rows[origin], used):
                for lane in range(LANES):
                    found.column[count] = block[entry] * LANES + lane
                    count += bits[entry] >> lane & 1
            for at in range(found.first[origin], count):
                column = np.int64(found.column[at])
                other = np.int64(position[column, 0])
                from_u, from_v = entrances(roads, other, position[column, 1])
                around = min(search.best[roads.u[other]] + from_u, search.best[roads.v[other]] + from_v)
                found.trip[at] = min(around, _direct(roads, edge, along, position, column))
            found.first[origin + 1] = count
        clear(search)
    return len(origins)


def _doubled(array: np.ndarray) -> np.ndarray:
    return np.concatenate([array, np.empty_like(array)])


class RoadIndex:
    """The `Index` of the road metric."""

    def __init__(self, metric: Road, position: Floats, radius: Floats | None) -> None:
        self._metric, self._position = metric, contiguous(position)
        self._radius = np.zeros(len(position)) if radius is None else radius

    def _places(self, roads: Roads) -> _Places:
        edge, size = self._position[:, 0].astype(np.int64), len(roads.arcs.start) - 1
        start = np.r_[0, 0, np.cumsum(np.bincount(np.r_[roads.u[edge], roads.v[edge]], minlength=size))]
        column, cost = np.empty(start[-1], np.int32), np.empty(start[-1])
        _list_places(
            roads, places := _Places(self._position, start, column, cost, np.full(start[-1], LARGEST))
        )
        return places

    @cached_property
    def _as_sites(self) -> _Places:
        return self._places(self._metric.out)

    @cached_property
    def _as_homes(self) -> _Places:
        return self._as_sites if self._metric.is_proper else self._places(self._metric.back)

    def _find(
        self,
        roads: Roads,
        search: Search,
        places: _Places,
        origins: Floats,
        reach: Floats,
        trips: bool = False,
    ) -> _Found:
        count, masks = len(origins), np.zeros(len(self._position) // LANES + 1, np.int64)
        size, room = 64 * count + 2 * len(masks), (256 * count + len(self._position)) * trips
        incidence = Incidence(np.zeros(count + 1, np.int64), *np.empty((2, size), np.int64))
        first = np.zeros((count + 1) * trips, np.int64)
        found, done = _Found(incidence, masks, first, np.empty(room + 1, np.int32), np.empty(room)), 0
        origins, reach = contiguous(origins), contiguous(reach)
        while (done := _search(roads, search, places, origins, reach, done, found)) < count:
            incidence = Incidence(incidence.start, _doubled(incidence.block), _doubled(incidence.bits))
            found = _Found(incidence, masks, first, _doubled(found.column), _doubled(found.trip))
        used = incidence.start[-1]
        return found._replace(
            incidence=Incidence(incidence.start, incidence.block[:used], incidence.bits[:used])
        )

    def within(self, origins: Floats, reach: Floats) -> Incidence:
        return self._find(self._metric.out, self._metric.search, self._as_sites, origins, reach).incidence

    def _trips_by_origin(self, origins: Floats, reach: Floats) -> csc_array:
        found = self._find(self._metric.out, self._metric.search, self._as_sites, origins, reach, trips=True)
        used, shape = found.first[-1], (len(self._position), len(origins))
        return csc_array((found.trip[:used], found.column[:used], found.first), shape)

    def trips(self, origins: Floats, reach: Floats) -> csr_array:
        return self._trips_by_origin(origins, reach).tocsr()

    def served_by(self, centers: Floats, alpha: float, limit: float) -> Incidence:
        metric, places = self._metric, self._as_homes
        reach = np.minimum(reach_at(self._radius, alpha, limit), metric.longest_trip)[places.column]
        # A search backward goes on through a junction only as far as anyone behind it has reach to spare.
        potential = np.full(len(places.start) - 2, np.inf)
        junction = np.repeat(np.arange(len(potential)), np.diff(places.start[:-1]))
        np.minimum.at(potential, junction, places.cost - reach * (1 + SLACK) - GRAIN)
        potential[potential > 0] = np.inf
        from_all(metric.out.arcs, potential, metric.usual_cost)
        farthest = np.full(len(centers), reach.max(initial=0))
        search = metric.search._replace(potential=potential + farthest[:1].sum())
        return self._find(metric.back, search, places._replace(reach=reach), centers, farthest).incidence

    def unserved(self, centers: Floats, alpha: float, limit: float) -> Ints:
        distance = self._metric.distance(self._position, centers)
        return np.flatnonzero(distance > reach_at(self._radius, alpha, limit))

    @cached_property
    def _sorted(self) -> tuple[np.ndarray, Ints]:
        order = np.lexsort(self._position.T[::-1])
        return self._position[order].view(np.complex128)[:, 0], order  # These sort by edge, then along it.

    def nearest(self, origins: Floats) -> Service:
        (keys, order), wanted = self._sorted, contiguous(origins).view(np.complex128)[:, 0]
        at = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        row, distance = order[at], np.zeros(len(origins))
        if (away := keys[at] != wanted).any():
            row[away], distance[away] = self._metric.nearest(origins[away], self._position)
        return Service(np.maximum(row, 0), distance)

    def neighbors(self, origins: Floats, count: int) -> Ints:
        count, reach = min(count, len(self._position)), self._metric.usual_cost
        rows, left = np.zeros((len(origins), count), np.int64), np.arange(len(origins))
        while len(left):
            found = self._trips_by_origin(origins[left], np.full(len(left), reach))
            sizes = np.diff(found.indptr)
            order = np.lexsort((found.indices, found.data, np.repeat(np.arange(len(left)), sizes)))
            is_done = (sizes >= count) | (reach >= self._metric.longest_trip)
            some = np.flatnonzero(is_done & (sizes > 0))
            picks = found.indptr[some, None] + np.arange(count) % sizes[some, None]
            rows[left[some]], left, reach = found.indices[order[picks]], left[~is_done], 2 * reach
        return rows
