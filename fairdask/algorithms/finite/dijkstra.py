"""Shortest-path searches that stop early, so that each costs a neighborhood and not the graph."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from fairdask.algorithms.finite.space import Service
from fairdask.algorithms.jit import Floats, Ints, Mask, kernel

Nodes = NDArray[np.int32]


class Arcs(NamedTuple):
    """The arcs out of node i are entries `start[i]` to `start[i + 1]`."""

    start: Ints
    head: Nodes
    length: Floats

    def as_matrix(self) -> csr_array:
        size = len(self.start) - 1
        return csr_array((self.length, self.head, self.start.astype(np.int32)), shape=(size, size))


class Scratch(NamedTuple):
    """Kept between searches, as clearing it would cost more than they do."""

    best: Floats  # Infinite between searches.
    heap_key: Floats
    heap_node: Nodes
    found_node: Nodes
    found_length: Floats

    @classmethod
    def for_graph(cls, nodes: int, arcs: int) -> "Scratch":
        heap = np.empty(arcs + 2), np.empty(arcs + 2, np.int32)
        return cls(np.full(nodes, np.inf), *heap, np.empty(nodes, np.int32), np.empty(nodes))


@kernel
def _push(keys: Floats, nodes: Nodes, at: int, key: float, node: int) -> None:
    while at > 0 and keys[(at - 1) >> 1] > key:
        parent = (at - 1) >> 1
        keys[at], nodes[at] = keys[parent], nodes[parent]
        at = parent
    keys[at], nodes[at] = key, node


@kernel
def _drop_least(keys: Floats, nodes: Nodes, left: int) -> None:
    """Sink the hole to a leaf with no unpredictable branch, and let the last entry rise from there."""
    at, child = 0, 1
    while child < left:
        child += keys[child + 1] < keys[child]
        if child == left:
            break
        keys[at], nodes[at] = keys[child], nodes[child]
        at, child = child, 2 * child + 1
    _push(keys, nodes, at, keys[left], nodes[left])


@kernel
def _explore(arcs: Arcs, scratch: Scratch, origin: int, reach: float, weight: Ints, needed: int) -> int:
    """List nodes nearest first, out to `reach` or until they hold `needed` weight. Returns their number."""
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
            if onward < best[head[arc]] and onward <= reach:
                best[head[arc]] = onward
                _push(keys, nodes, waiting, onward, head[arc])
                waiting += 1
    for i in range(found):
        best[found_node[i]] = np.inf
    for i in range(waiting):
        best[nodes[i]] = np.inf
    return found


@kernel
def radii(arcs: Arcs, scratch: Scratch, origins: Ints, weight: Ints, needed: int) -> Floats:
    radius = np.empty(len(origins))
    for i in range(len(origins)):
        found = _explore(arcs, scratch, origins[i], np.inf, weight, needed)
        held = 0
        for j in range(found):
            held += weight[scratch.found_node[j]]
        radius[i] = scratch.found_length[found - 1] if held >= needed else np.inf
    return radius


@kernel
def within(
    arcs: Arcs, scratch: Scratch, origin: int, reach: float, allowed: Mask, weightless: Ints, needed: int
) -> int:
    """Leave the allowed nodes within reach at the front of the scratch lists. Returns their number."""
    kept = 0
    for j in range(_explore(arcs, scratch, origin, reach, weightless, needed)):
        if allowed[scratch.found_node[j]]:
            scratch.found_node[kept] = scratch.found_node[j]
            scratch.found_length[kept] = scratch.found_length[j]
            kept += 1
    return kept


@kernel
def claim(
    back: Arcs, scratch: Scratch, service: Service, site: int, label: int, head_start: Floats, reach: float
) -> None:
    """Search backward from a site. A path through a node that it does not win can win no other."""
    (start, head, length), (labels, distances) = back, service
    keys, nodes, lead = scratch.heap_key, scratch.heap_node, head_start[label]
    if -lead >= distances[site] - head_start[labels[site]]:
        return
    labels[site], distances[site], keys[0], nodes[0] = label, 0.0, 0.0, site
    waiting = 1
    while waiting:
        distance, node = keys[0], nodes[0]
        waiting -= 1
        _drop_least(keys, nodes, waiting)
        if distance > distances[node]:
            continue
        for arc in range(start[node], start[node + 1]):
            other, onward = head[arc], distance + length[arc]
            if onward <= reach and onward - lead < distances[other] - head_start[labels[other]]:
                labels[other], distances[other] = label, onward
                _push(keys, nodes, waiting, onward, other)
                waiting += 1
