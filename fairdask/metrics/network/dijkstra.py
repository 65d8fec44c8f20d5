"""Shortest-path searches that stop early, so that each costs a neighborhood and not the graph."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fairdask.core.jit import Floats, Ints, kernel
from fairdask.core.metric import Service
from fairdask.metrics.network import CoverRule

Nodes = NDArray[np.int32]


class Arcs(NamedTuple):
    """The arcs out of node i are entries `start[i]` to `start[i + 1]`."""

    start: Ints
    head: Nodes
    length: Floats

    @classmethod
    def of(cls, size: int, tail: Ints, head: Ints, length: Floats) -> "Arcs":
        """Sorted, with the shortest of any parallel ones."""
        pair = tail * size + head
        order = np.lexsort((length, pair))
        order = order[np.diff(pair[order], prepend=-1) > 0]
        return cls(
            np.searchsorted(tail[order], np.arange(size + 1)), head[order].astype(np.int32), length[order]
        )


class Stop(NamedTuple):
    """A search ends beyond its reach, or once the nodes that it found hold the weight needed."""

    reach: float
    weight: Ints
    needed: int


class Scratch(NamedTuple):
    """Kept between searches, as clearing it would cost more than they do."""

    best: Floats  # Infinite between searches.
    heap_key: Floats
    heap_node: Nodes
    found_node: Nodes
    found_length: Floats

    @classmethod
    def for_graph(cls, nodes: int, arcs: int) -> "Scratch":
        heap = np.empty(nodes + arcs + 2), np.empty(nodes + arcs + 2, np.int32)
        return cls(np.full(nodes, np.inf), *heap, np.empty(nodes, np.int32), np.empty(nodes))


@kernel
def _push(keys: Floats, nodes: Nodes, at: int, key: float, node: int) -> None:
    """Put an entry into the binary heap, rising from the free place `at`."""
    while at > 0 and keys[(at - 1) >> 1] > key:
        parent = (at - 1) >> 1
        keys[at], nodes[at] = keys[parent], nodes[parent]
        at = parent
    keys[at], nodes[at] = key, node


@kernel
def _drop_least(keys: Floats, nodes: Nodes, left: int) -> None:
    """Pop the heap, leaving `left` entries: the hole sinks to a leaf, and the last entry rises from it."""
    at, child = 0, 1
    while child < left:
        child += keys[child + 1] < keys[child]
        if child == left:
            break
        keys[at], nodes[at] = keys[child], nodes[child]
        at, child = child, 2 * child + 1
    _push(keys, nodes, at, keys[left], nodes[left])


@kernel
def explore(arcs: Arcs, scratch: Scratch, origin: int, stop: Stop, potential: Floats | None) -> int:
    """List nodes nearest first in the scratch space, until `stop`. Returns their number.

    With a `potential`, the reach at each node is less by that much.
    """
    reach, weight, needed = stop
    start, head, length = arcs
    best, keys, nodes, found_node, found_length = scratch
    best[origin], keys[0], nodes[0] = 0.0, 0.0, origin
    waiting, found = 1, 0
    while waiting and needed > 0:
        distance, node = keys[0], nodes[0]
        waiting -= 1
        _drop_least(keys, nodes, waiting)
        if distance > best[node]:
            continue
        found_node[found], found_length[found] = node, distance
        found += 1
        needed -= weight[node]
        for arc in range(start[node], start[node + 1]):
            onward = distance + length[arc]
            allowed = reach if potential is None else reach - potential[head[arc]]
            if onward < best[head[arc]] and onward <= allowed:
                best[head[arc]] = onward
                _push(keys, nodes, waiting, onward, head[arc])
                waiting += 1
    for i in range(found):
        best[found_node[i]] = np.inf
    for i in range(waiting):
        best[nodes[i]] = np.inf
    return found


@kernel
def radii(arcs: Arcs, scratch: Scratch, origins: Ints, stop: Stop) -> Floats:
    """For each origin, the length at which the weight needed is found; infinite if it never is."""
    radius = np.empty(len(origins))
    for i in range(len(origins)):
        found = explore(arcs, scratch, origins[i], stop, None)
        held = 0
        for j in range(found):
            held += stop.weight[scratch.found_node[j]]
        radius[i] = scratch.found_length[found - 1] if held >= stop.needed else np.inf
    return radius


@kernel
def from_all(arcs: Arcs, distance: Floats, usual_length: float) -> None:
    """Lower each `distance` to the least, over all nodes, of that node's distance plus the path from it.

    Nodes below a rising threshold are relaxed in any order, which for whole graphs is faster than a heap.
    """
    (start, head, length), size = arcs, len(distance)
    waiting = distance < np.inf
    queue, first, count = np.empty(size + 1, np.int32), 0, 0  # A ring.
    for node in range(size):
        queue[count] = node
        count += waiting[node]
    threshold, step = -np.inf, usual_length
    while count:
        relaxed, least, before = 0, np.inf, count
        for _ in range(before):
            node, last = queue[first], first + count
            first, count = first + 1 if first < size else 0, count - 1
            if distance[node] > threshold:
                queue[last if last <= size else last - size - 1], count = node, count + 1
                least = min(least, distance[node])
                continue
            waiting[node], relaxed = False, relaxed + 1
            for arc in range(start[node], start[node + 1]):
                other, onward = head[arc], distance[node] + length[arc]
                if onward < distance[other]:
                    distance[other], least = onward, min(least, onward)
                    if not waiting[other]:
                        last = first + count
                        queue[last if last <= size else last - size - 1], count = other, count + 1
                        waiting[other] = True
        step = step * 2 if 4 * relaxed < before else step / 2 if 2 * relaxed > before else step
        step = max(step, usual_length)
        threshold = least + step


@kernel
def label_nearest(back: Arcs, stack: Nodes, centers: Ints, service: Service) -> None:
    """Given the distances to the centers, fill in the labels, which are -1: the lowest wins a tie."""
    (start, head, length), (labels, distance) = back, service
    for label in range(len(centers)):
        if labels[centers[label]] >= 0:
            continue
        labels[centers[label]], stack[0], waiting = label, centers[label], 1
        while waiting:
            waiting -= 1
            node = stack[waiting]
            for arc in range(start[node], start[node + 1]):
                if labels[head[arc]] < 0 and distance[node] + length[arc] == distance[head[arc]]:
                    labels[head[arc]], stack[waiting] = label, head[arc]
                    waiting += 1


@kernel
def add_uncovered(
    back: Arcs, scratch: Scratch, service: Service, listed: Ints, rule: CoverRule, limit: int
) -> Ints:
    """See `NetworkMetric.add_uncovered`. A new center searches backward only through the nodes it wins."""
    (start, head, length), (labels, distances), (own, additive) = back, service, rule
    keys, nodes, centers, count = scratch.heap_key, scratch.heap_node, np.empty(limit, np.int64), 0
    for i in range(len(listed)):
        site = listed[i]
        if count == limit or (count and distances[site] <= own[i] + additive[labels[site]]):
            continue
        centers[count], count = site, count + 1
        labels[site], distances[site], keys[0], nodes[0], waiting = site, 0.0, 0.0, site, 1
        while waiting:
            distance, node = keys[0], nodes[0]
            waiting -= 1
            _drop_least(keys, nodes, waiting)
            if distance > distances[node]:
                continue
            for arc in range(start[node], start[node + 1]):
                other, onward = head[arc], distance + length[arc]
                if onward - additive[site] < distances[other] - additive[labels[other]]:
                    labels[other], distances[other] = site, onward
                    _push(keys, nodes, waiting, onward, other)
                    waiting += 1
    return centers[:count]
