"""A weighted graph under its shortest paths, which are never tabulated."""

import math

import numpy as np
from scipy.sparse import csgraph

from fairdask.algorithms.finite import dijkstra
from fairdask.algorithms.finite.dijkstra import Arcs, Scratch
from fairdask.algorithms.finite.space import Service, Trips
from fairdask.algorithms.jit import Floats, Ints, Mask
from fairdask.errors import InputError

MAX_NODES = 1_000_000
MAX_EDGES = 20_000_000
MAX_STEPS = 20_000_000_000  # Nodes times the nodes in a neighborhood: the work of finding the radii.
_STEPS_PER_CALL = 5_000_000  # Ctrl-C is seen between calls.


def check_size(nodes: int, edges: int) -> None:
    if nodes > MAX_NODES or edges > MAX_EDGES:
        raise InputError(
            f"A graph may have up to {MAX_NODES:,} nodes and {MAX_EDGES:,} edges, and this one has "
            f"{nodes:,} and {edges:,}. Simplify the network, or give the nodes as points."
        )


def check_work(nodes: int, k: int) -> None:
    if nodes * nodes > MAX_STEPS * k:
        raise InputError(
            f"A graph of {nodes:,} nodes needs a k of at least {math.ceil(nodes**2 / MAX_STEPS):,}, not {k}, "
            "as each node's search covers 1/k of it. Simplify the network, or give the nodes as points."
        )


def _decimal_scale(length: Floats) -> float | None:
    """A power of ten that makes every path a whole number below 2^52, unless it would blur the edges.

    Such sums are exact, so a trip measures the same from either end, and 0.1 + 0.2 ties with 0.3.
    """
    positive = length[length > 0]
    if not len(positive) or (np.array_equal(positive, np.rint(positive)) and positive.sum() < 2**52):
        return None
    scale = 10.0 ** min(22, math.floor(math.log10(2**52) - math.log10(positive.sum())))
    return scale if np.quantile(positive, 0.1, method="lower") * scale >= 1e6 else None


def _arcs(size: int, tail: Ints, head: Ints, length: Floats) -> Arcs:
    """Sorted arcs, with the shortest of any parallel ones."""
    pair = tail * size + head
    order = np.lexsort((length, pair))
    order = order[np.diff(pair[order], prepend=-1) > 0]
    return Arcs(
        np.searchsorted(tail[order], np.arange(size + 1)), head[order].astype(np.int32), length[order]
    )


class Graph:
    """One thread at a time: its searches share scratch space."""

    def __init__(self, size: int, tail: Ints, head: Ints, length: Floats, *, directed: bool) -> None:
        check_size(size, len(tail))
        self.edges, self.directed = (tail, head, length), directed
        usable = (tail != head) & (length < np.inf)
        tail, head, length = tail[usable], head[usable], length[usable]
        scale = _decimal_scale(length)
        if scale is not None:
            length = np.maximum(np.rint(length * scale), length > 0)
        if not directed:
            tail, head, length = np.append(tail, head), np.append(head, tail), np.tile(length, 2)
        self.size, self.scale = size, scale or 1.0
        self._out = _arcs(size, tail, head, length)
        self._back = _arcs(size, head, tail, length) if directed else self._out
        self._scratch = Scratch.for_graph(size, len(self._out.head))
        self._weightless = np.zeros(size, np.int64)

    def flaw(self) -> str | None:
        if all(np.array_equal(getattr(self._out, part), getattr(self._back, part)) for part in Arcs._fields):
            return None
        return "some edges are one-way or cost more in one direction, so trips may be asymmetric"

    def radii(self, weight: Ints, needed: int) -> Floats:
        start, head, length = self._out
        links = self._out._replace(length=np.ones(len(head))).as_matrix()
        count, part = csgraph.connected_components(links, directed=False)
        held = np.zeros(count, np.int64)
        np.add.at(held, part, weight)
        # Numbered in this order, the nodes of one search lie together in memory.
        order = csgraph.reverse_cuthill_mckee(links, symmetric_mode=self._back is self._out)
        number = np.argsort(order)
        arcs, weight = (
            _arcs(self.size, np.repeat(number, np.diff(start)), number[head], length),
            weight[order],
        )
        hopeful = np.flatnonzero(held[part[order]] >= needed)
        step = max(1, int(_STEPS_PER_CALL * (int(weight.sum()) / needed) / self.size))
        radius = np.full(self.size, np.inf)
        for first in range(0, len(hopeful), step):
            origins = hopeful[first : first + step]
            radius[origins] = dijkstra.radii(arcs, self._scratch, origins, weight, needed)
        return radius[number]

    def distances(self, centers: Ints) -> Floats:
        if not len(centers):
            return np.full(self.size, np.inf)
        return csgraph.dijkstra(self._back.as_matrix(), indices=centers, min_only=True)

    def claim(self, service: Service, site: int, label: int, head_start: Floats, reach: float) -> None:
        dijkstra.claim(self._back, self._scratch, service, site, label, head_start, reach)

    def trips(self, origins: Ints, reach: Floats, allowed: Mask) -> Trips:
        sites, lengths = [np.empty(0, np.int32)], [np.empty(0)]
        for origin, limit in zip(origins.tolist(), reach.tolist(), strict=True):
            count = dijkstra.within(self._out, self._scratch, origin, limit, allowed, self._weightless, 1)
            sites.append(self._scratch.found_node[:count].copy())
            lengths.append(self._scratch.found_length[:count].copy())
        start = np.cumsum([len(row) for row in sites])
        return Trips(start, np.concatenate(sites), np.concatenate(lengths))
