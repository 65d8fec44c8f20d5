"""Exact radii by road. docs/roads.md explains the method.

One search serves the edges between 16 junctions, with a lane of distances for each. For the places on one
of those edges, the edges that lie inside all their balls count by their total weight, and only those that
straddle a radius are opened.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fairdask.core.jit import Floats, Ints, contiguous, in_place_kernel, inlined
from fairdask.core.points import LARGEST
from fairdask.metrics.euclidean.radii.quickselect import quickselect
from fairdask.metrics.network.dijkstra import Nodes
from fairdask.metrics.road.edges import GRAIN, Roads, along_edge, entrances, exits
from fairdask.metrics.road.search import Queue, is_waiting, pop, push

_LANES = 16
_RUN = 32  # At most, of the origins on one edge that share a ring.
_BINS = 256  # Of the distances up to the reach.
_GUESS, _RETRY = 1.06, 1.3  # The reach, as a multiple of the last longest radius, and of a reach too short.
_ORIGINS_PER_CALL = 100_000  # Ctrl-C is seen between calls.


class Homes(NamedTuple):
    """The points that have weight. Those on edge e are rows first[e]:first[e + 1]."""

    first: Ints
    along: Floats
    weight: Ints
    total: Ints  # Of each edge.
    entry: Floats  # Of each edge: the least and the most trip to a home on it from u, and then from v.
    start: Ints  # The edges with homes at junction j are entries start[j]:start[j + 1] of `edge`.
    edge: Nodes

    @staticmethod
    def of(roads: Roads, position: Floats, weight: Ints) -> Homes:
        order = np.flatnonzero(weight)
        order = order[np.argsort(position[order, 0], kind="stable")]
        first = np.searchsorted(position[order, 0], np.arange(len(roads.u) + 1))
        weight, lived_on = np.asarray(weight[order], np.int64), np.flatnonzero(np.diff(first))
        through = lived_on[roads.u[lived_on] != roads.v[lived_on]]
        junction = np.r_[roads.u[lived_on], roads.v[through]]
        homes = Homes(
            first,
            position[order, 1],
            weight,
            np.diff(np.r_[0, np.cumsum(weight)][first]),
            np.tile([np.inf, 0.0], (len(roads.u), 2)),
            np.r_[0, np.cumsum(np.bincount(junction, minlength=len(roads.arcs.start) - 1))],
            np.r_[lived_on, through][np.argsort(junction, kind="stable")].astype(np.int32),
        )
        _bound_entries(roads, homes)
        return homes


@in_place_kernel
def _bound_entries(roads: Roads, homes: Homes) -> None:
    for edge in range(len(homes.total)):
        for home in range(homes.first[edge], homes.first[edge + 1]):
            from_u, from_v = entrances(roads, edge, homes.along[home])
            entry = homes.entry[edge]
            entry[0], entry[1] = min(entry[0], from_u), max(entry[1], from_u)
            entry[2], entry[3] = min(entry[2], from_v), max(entry[3], from_v)


class _Scratch(NamedTuple):
    """Most of it is never touched."""

    queue: Queue
    slot: Nodes  # Of each junction that was reached, in `distance`; otherwise 0, which stays infinite.
    junction: Nodes  # Of each slot.
    distance: Floats  # (slots, lanes)
    # The edges with homes that the search came to.
    edge: Nodes
    ends: Nodes  # Their slots.
    entry: Floats
    total: Ints
    bins: Nodes  # Of their nearest and their farthest home.
    held: Ints  # The weight by each kind of bin.
    # The homes on the edges that straddle a radius.
    beyond: Floats  # The trips from the two ends of the origins' edge.
    weight: Ints
    trip: Floats
    trip_weight: Ints

    @staticmethod
    def of(queue: Queue, homes: Homes) -> _Scratch:
        junctions, edges, count = len(queue.bucket) + 1, len(homes.total), len(homes.along)
        distance = np.empty((junctions, _LANES))
        distance[0] = np.inf
        return _Scratch(
            queue,
            np.zeros(junctions, np.int32),
            np.zeros(junctions, np.int32),
            distance,
            np.empty(edges + 1, np.int32),
            np.empty((2, edges), np.int32),
            np.empty((4, edges)),
            np.empty(edges, np.int64),
            np.empty((2, edges), np.int32),
            np.zeros((2, _BINS + 1), np.int64),
            np.empty((2, count)),
            np.empty(count, np.int64),
            np.empty(count),
            np.empty(count, np.int64),
        )


class _Ring(NamedTuple):
    size: int
    need: int  # The weight that a ball needs of these homes.
    own: int  # Where those on the origins' own edge start; -1 if they are not among them.


def road_radii(roads: Roads, queue: Queue, homes: Homes, origins: Floats, need: int) -> Floats:
    order, radius = np.lexsort(origins.T[::-1]), np.empty(len(origins))
    scratch = _Scratch.of(queue, homes)
    for first in range(0, len(order), _ORIGINS_PER_CALL):
        rows = order[first : first + _ORIGINS_PER_CALL]
        found = np.empty(len(rows))
        _fill_radii(roads, homes, scratch, contiguous(origins[rows]), need, found)
        radius[rows] = found
    return radius


@inlined
def _take_slot(scratch: _Scratch, junction: int, count: int) -> int:
    """Give a junction a slot if it has none. Returns the number of slots."""
    if scratch.slot[junction]:
        return count
    scratch.slot[junction], scratch.junction[count] = count, junction
    for lane in range(scratch.distance.shape[1]):
        scratch.distance[count, lane] = np.inf
    return count + 1


@inlined
def _start(roads: Roads, scratch: _Scratch, origins: Floats, first: int) -> tuple[int, int]:
    """Give the ends of the next origins' edges the first slots, and so a lane each.

    Returns the origin after the last that fits, and the number of slots.
    """
    count, stop = 1, first
    while stop < len(origins):
        u, v = roads.u[np.int64(origins[stop, 0])], roads.v[np.int64(origins[stop, 0])]
        if count + (scratch.slot[u] == 0) + (scratch.slot[v] == 0) > _LANES + 1:
            break
        count, stop = _take_slot(scratch, v, _take_slot(scratch, u, count)), stop + 1
    for slot in range(1, count):
        scratch.distance[slot, slot - 1] = 0.0
        push(scratch.queue, np.uint32(scratch.junction[slot]), 0.0)
    return stop, count


@inlined
def _explore(roads: Roads, scratch: _Scratch, reach: float, count: int) -> tuple[int, bool]:
    """Make every distance of up to `reach` exact. Returns the slots, and whether all others are too."""
    (start, head, length), distance, is_whole = roads.arcs, scratch.distance, True
    while is_waiting(scratch.queue):
        node = pop(scratch.queue)
        here = np.uint32(scratch.slot[node])
        for arc in range(np.uint64(start[node]), np.uint64(start[node + 1])):
            other, step = np.uint32(head[arc]), length[arc]
            count = _take_slot(scratch, np.int64(other), count)
            least = _lower(distance, here, scratch.slot[other], step)
            if least <= reach:
                push(scratch.queue, other, least)
            is_whole &= not reach < least < np.inf
    return count, is_whole


@inlined
def _lower(distance: Floats, here: int, there: int, step: float) -> float:
    """Relax an arc in every lane. Returns the least distance that fell, or infinity."""
    least = np.int64(0x7FF0000000000000)  # Floats that are not negative order as their bits do.
    for lane in range(distance.shape[1]):
        onward, known = distance[here, lane] + step, distance[np.uint32(there), lane]
        distance[np.uint32(there), lane] = onward if onward < known else known
        least = min(least, np.float64(onward if onward < known else np.inf).view(np.int64))
    return np.int64(least).view(np.float64)


@inlined
def _list_edges(roads: Roads, homes: Homes, scratch: _Scratch, n_slots: int) -> int:
    count = 0
    for slot in range(1, n_slots):
        junction = scratch.junction[slot]
        for at in range(homes.start[junction], homes.start[junction + 1]):
            edge = scratch.edge[count] = homes.edge[at]
            count += max(scratch.slot[roads.u[edge]], scratch.slot[roads.v[edge]]) == slot
    for i in range(count):
        edge = np.uint32(scratch.edge[i])
        scratch.ends[0, i], scratch.ends[1, i] = scratch.slot[roads.u[edge]], scratch.slot[roads.v[edge]]
        scratch.total[i] = homes.total[edge]
        for kind in range(4):
            scratch.entry[kind, i] = homes.entry[edge, kind]
    return count


@inlined
def _bin_at(held: Ints, need: int) -> int:
    for number in range(_BINS):
        need -= held[number]
        if need <= 0:
            return number
    return _BINS


@inlined
def _bin_edges(roads: Roads, scratch: _Scratch, run: Floats, n_edges: int, reach: float) -> None:
    """By the least and the most trip from any origin of a run, which is sorted, to any home on them."""
    edge, distance, entry, per_cost = np.int64(run[0, 0]), scratch.distance, scratch.entry, _BINS / reach
    lane_u, lane_v = np.uint32(scratch.slot[roads.u[edge]] - 1), np.uint32(scratch.slot[roads.v[edge]] - 1)
    (least_u, most_v), (most_u, least_v) = exits(roads, edge, run[0, 1]), exits(roads, edge, run[-1, 1])
    for kind in range(2):
        for number in range(_BINS + 1):
            scratch.held[kind, number] = 0
    for i in range(n_edges):
        u, v = np.uint32(scratch.ends[0, i]), np.uint32(scratch.ends[1, i])
        uu, uv, vu, vv = distance[u, lane_u], distance[v, lane_u], distance[u, lane_v], distance[v, lane_v]
        near = min(
            min(least_u + uu, least_v + vu) + entry[0, i], min(least_u + uv, least_v + vv) + entry[2, i]
        )
        far = min(min(most_u + uu, most_v + vu) + entry[1, i], min(most_u + uv, most_v + vv) + entry[3, i])
        near = 0.0 if scratch.edge[i] == edge else near
        first, last = np.uint32(min(near * per_cost, _BINS)), np.uint32(min(far * per_cost, _BINS))
        scratch.bins[0, i], scratch.bins[1, i] = first, last
        scratch.held[0, first] += scratch.total[i]
        scratch.held[1, last] += scratch.total[i]


@inlined
def _open_ring(roads: Roads, homes: Homes, scratch: _Scratch, edge: int, n_edges: int, need: int) -> _Ring:
    """List the homes that may decide a radius."""
    inner, outer = _bin_at(scratch.held[0], need), _bin_at(scratch.held[1], need)
    lane_u, lane_v = scratch.slot[roads.u[edge]] - 1, scratch.slot[roads.v[edge]] - 1
    distance, count, own = scratch.distance, 0, -1
    for i in range(n_edges):
        is_inside = scratch.bins[1, i] < inner
        need -= scratch.total[i] * is_inside
        if (not is_inside) & (scratch.bins[0, i] <= outer):
            other, u, v = np.int64(scratch.edge[i]), scratch.ends[0, i], scratch.ends[1, i]
            own = count if other == edge else own
            for home in range(homes.first[other], homes.first[other + 1]):
                from_u, from_v = entrances(roads, other, homes.along[home])
                scratch.beyond[0, count] = min(distance[u, lane_u] + from_u, distance[v, lane_u] + from_v)
                scratch.beyond[1, count] = min(distance[u, lane_v] + from_u, distance[v, lane_v] + from_v)
                scratch.weight[count], count = homes.weight[home], count + 1
    return _Ring(count, need, own)


@inlined
def _measure(roads: Roads, homes: Homes, scratch: _Scratch, edge: int, along: float, ring: _Ring) -> None:
    """Fill in the trips from one origin to the homes of its ring."""
    (to_u, to_v), first = exits(roads, edge, along), homes.first[edge]
    for i in range(ring.size):
        scratch.trip[i] = min(to_u + scratch.beyond[0, i], to_v + scratch.beyond[1, i])
    for i in range(homes.first[edge + 1] - first if ring.own >= 0 else 0):
        direct = along_edge(roads.forward[edge], roads.backward[edge], along, homes.along[first + i])
        scratch.trip[ring.own + i] = min(scratch.trip[ring.own + i], direct)


@inlined
def _select(scratch: _Scratch, ring: _Ring, low: float, high: float) -> float:
    """The radius among the trips just measured if it lies within these limits, and otherwise infinity."""
    need, held, count = ring.need, 0, np.uint64(0)
    for i in range(ring.size):
        need -= scratch.weight[i] * (scratch.trip[i] < low)
        held += scratch.weight[i] * (scratch.trip[i] <= high)
    if need <= 0 or held < ring.need:
        return np.inf
    for i in range(ring.size):
        trip = scratch.trip[i]
        scratch.trip[count], scratch.trip_weight[count] = trip, scratch.weight[i]
        count += np.uint64((trip >= low) & (trip <= high))
    quickselect(scratch.trip, scratch.trip_weight, np.int64(count), need, np.int64(1))
    return scratch.trip[0]


@inlined
def _fill_run(
    roads: Roads, homes: Homes, scratch: _Scratch, run: Floats, ring: _Ring, radius: Floats
) -> float:
    """Returns the longest radius. Each is first sought near the last, as a step changes it by no more."""
    edge, longest, found = np.int64(run[0, 0]), 0.0, np.inf
    cost = min(roads.forward[edge], roads.backward[edge])
    for i in range(len(run)):
        _measure(roads, homes, scratch, edge, run[i, 1], ring)
        low, high = 0.0, LARGEST
        if found < np.inf:
            step = (run[i, 1] - run[i - 1, 1]) * cost + 2 * GRAIN
            low, high = found - step, min(found + step, LARGEST)
        while True:
            found = _select(scratch, ring, low, high)
            if found < np.inf or (low == 0 and high == LARGEST):
                break
            low, high = 0.0, LARGEST
        radius[i], longest = found, max(longest, found)
    return longest


@in_place_kernel
def _fill_radii(
    roads: Roads, homes: Homes, scratch: _Scratch, origins: Floats, need: int, radius: Floats
) -> None:
    """The origins are sorted. Each search guesses its reach, and is made again if a radius lies beyond it."""
    first, least_reach = np.int64(0), 1 / scratch.queue.per_cost
    reach = least_reach
    while first < len(origins):
        stop, n_slots = _start(roads, scratch, origins, first)
        n_slots, is_whole = _explore(roads, scratch, reach, n_slots)
        n_edges, longest = _list_edges(roads, homes, scratch, n_slots), 0.0
        while first < stop:
            edge, last = np.int64(origins[first, 0]), first + 1
            while last < min(stop, first + _RUN) and origins[last, 0] == edge:
                last += 1
            _bin_edges(roads, scratch, origins[first:last], n_edges, reach)
            if _bin_at(scratch.held[0], need) == _BINS and not is_whole:
                break
            ring = _open_ring(roads, homes, scratch, edge, n_edges, need)
            farthest = _fill_run(roads, homes, scratch, origins[first:last], ring, radius[first:last])
            if farthest > reach and not is_whole:
                break
            first, longest = last, max(longest, min(farthest, reach))
        reach = reach * _RETRY if first < stop else max(longest * _GUESS, least_reach)
        for slot in range(1, n_slots):
            scratch.slot[scratch.junction[slot]] = 0
