"""Shortest paths between junctions, with a queue of buckets.

Junctions leave the queue only roughly in order, and come back if a shorter way turns up. So the buckets'
width changes the time that a search takes, and never its answer.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fairdask.core.jit import Floats, Ints, in_place_kernel, inlined
from fairdask.metrics.network.dijkstra import Arcs, Nodes

_BUCKETS = 4096  # They are used in a circle.
_NO_BUCKET = 1 << 62
_CURRENT, _WAITING = 0, 1


class Queue(NamedTuple):
    """Each bucket is a ring of links. Its head is numbered after the junctions."""

    following: Nodes
    preceding: Nodes
    bucket: Ints  # Of each junction.
    state: Ints
    per_cost: float  # Buckets for each unit of cost.

    @staticmethod
    def of(n_junctions: int, width: float) -> Queue:
        following, preceding = (np.arange(n_junctions + _BUCKETS, dtype=np.int32) for _ in range(2))
        return Queue(following, preceding, np.full(n_junctions, _NO_BUCKET), np.array([0, 0]), 1 / width)


@inlined
def _unlink(queue: Queue, node: int) -> None:
    before, after = np.uint32(queue.preceding[node]), np.uint32(queue.following[node])
    queue.following[before], queue.preceding[after] = after, before


@inlined
def push(queue: Queue, node: int, key: float) -> None:
    bucket = np.int64(key * queue.per_cost)
    if bucket >= queue.bucket[node]:
        return
    if queue.bucket[node] == _NO_BUCKET:
        queue.state[_CURRENT] = min(queue.state[_CURRENT], bucket) if queue.state[_WAITING] else bucket
        queue.state[_WAITING] += 1
    else:
        _unlink(queue, node)
    head = np.uint32(len(queue.bucket) + (bucket & _BUCKETS - 1))
    last = np.uint32(queue.preceding[head])
    queue.following[last] = queue.preceding[head] = node
    queue.preceding[node], queue.following[node], queue.bucket[node] = last, head, bucket


@inlined
def is_waiting(queue: Queue) -> bool:
    return queue.state[_WAITING] > 0


@inlined
def pop(queue: Queue) -> np.uint32:
    size, current = len(queue.bucket), queue.state[_CURRENT]
    while queue.following[np.uint32(size + (current & _BUCKETS - 1))] >= size:
        current += 1
    node = np.uint32(queue.following[np.uint32(size + (current & _BUCKETS - 1))])
    _unlink(queue, node)
    queue.bucket[node], queue.state[_CURRENT] = _NO_BUCKET, current
    queue.state[_WAITING] -= 1
    return node


class Search(NamedTuple):
    """Kept between searches, as making it would cost more than they do."""

    queue: Queue
    best: Floats  # Of each junction. Infinite between searches.
    found: Nodes  # The junctions whose `best` is finite. The last entry is their number.
    is_wanted: NDArray[np.bool_]  # False between searches.
    potential: Floats  # At each junction, the reach is less by this much.

    @staticmethod
    def of(n_junctions: int, width: float) -> Search:
        best, found = np.full(n_junctions, np.inf), np.zeros(n_junctions + 2, np.int32)
        queue = Queue.of(n_junctions, width)
        return Search(queue, best, found, np.zeros(n_junctions, np.bool_), np.zeros(n_junctions))


@inlined
def reach_junction(search: Search, node: int, cost: float) -> None:
    """Note a way to a junction if it is the shortest yet. A search starts from those so reached."""
    if cost < search.best[node]:
        search.found[search.found[-1]] = node
        search.found[-1] += search.best[node] == np.inf
        search.best[node] = cost
        push(search.queue, node, cost)


@in_place_kernel
def explore(arcs: Arcs, search: Search, reach: float, n_wanted: int) -> None:
    """Find the trips of up to `reach`; or, given some, only as far as the wanted junctions lie."""
    (start, head, length), best, counted, farthest = arcs, search.best, 0, 0.0
    while is_waiting(search.queue):
        node = pop(search.queue)
        while n_wanted and counted < search.found[-1]:
            if search.is_wanted[search.found[counted]]:
                n_wanted, farthest = n_wanted - 1, max(farthest, best[search.found[counted]])
                reach = reach if n_wanted else min(reach, farthest)
            counted += 1
        distance = best[node]
        for arc in range(np.uint64(start[node]), np.uint64(start[node + 1])):
            other, onward = np.uint32(head[arc]), distance + length[arc]
            if (onward < best[other]) & (onward <= reach - search.potential[other]):
                reach_junction(search, other, onward)


@inlined
def clear(search: Search) -> None:
    for i in range(search.found[-1]):
        search.best[search.found[i]] = np.inf
    search.found[-1] = 0
