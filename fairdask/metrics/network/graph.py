"""A weighted graph under its shortest paths, which are never tabulated."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.sparse import csgraph, csr_array

from fairdask.core.jit import Floats, Ints, Mask
from fairdask.core.metric import Service
from fairdask.core.points import LARGEST, SLACK, inverse
from fairdask.errors import InputError
from fairdask.metrics.network import CoverRule, NetworkMetric, dijkstra
from fairdask.metrics.network.dijkstra import Arcs, Scratch, Stop
from fairdask.metrics.network.node_index import Ball, as_nodes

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


def _decimal_scale(length: Floats) -> float | None:
    """A power of ten that makes every path a whole number below 2^52, unless it would blur the edges.

    Such sums are exact, so a trip measures the same from either end, and 0.1 + 0.2 ties with 0.3.
    """
    positive = length[length > 0]
    if not len(positive) or (np.array_equal(positive, np.rint(positive)) and positive.sum() < 2**52):
        return None
    scale = 10.0 ** min(22, math.floor(math.log10(2**52) - math.log10(positive.sum())))
    return scale if np.quantile(positive, 0.1, method="lower") * scale >= 1e6 else None


class Graph(NetworkMetric):
    def __init__(self, size: int, tail: Ints, head: Ints, length: Floats, *, directed: bool) -> None:
        super().__init__()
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
        # Inside, nodes have other numbers, which keep those of one search together in memory.
        links = csr_array((np.ones(len(tail)), (tail, head)), shape=(size, size))
        self._node = csgraph.reverse_cuthill_mckee(links, symmetric_mode=not directed).astype(np.int32)
        self._number = inverse(self._node)
        self._component = csgraph.connected_components(links, directed=False)[1][self._node]
        tail, head = self._number[tail], self._number[head]
        self._out = Arcs.of(size, tail, head, length)
        self._back = Arcs.of(size, head, tail, length) if directed else self._out
        self._usual_length = float(np.median(length[length > 0])) if length.any() else 1.0
        self._weightless = np.zeros(size, np.int64)
        self.nbytes = 400 * size + 100 * len(self._out.head)
        self.is_proper = all(np.array_equal(self._out[field], self._back[field]) for field in range(3))

    @property
    def _scratch(self) -> Scratch:
        return self.per_thread("scratch", lambda: Scratch.for_graph(self.size, len(self._out.head)))

    def check_k(self, k: int) -> None:
        if k < (least := math.ceil(self.size**2 / MAX_STEPS)):
            raise InputError(
                f"A graph of {self.size:,} nodes needs a k of at least {least:,}, not {k}, as each node's "
                "search covers 1/k of it. Simplify the network, or give the nodes as points."
            )

    def violation(self) -> str | None:
        one_way = "some edges are one-way or cost more in one direction, so trips may be asymmetric"
        return None if self.is_proper else one_way

    def _numbers(self, position: Floats) -> Ints:
        return self._number[as_nodes(position)]

    def radii(self, origins: Floats, position: Floats, weight: Ints, need: int) -> Floats:
        numbers, weight = self._numbers(origins), self.by_node(position, weight, 0)[self._node]
        held = np.zeros(self.size, np.int64)
        np.add.at(held, self._component, weight)
        hopeful = np.flatnonzero(held[self._component[numbers]] >= need)
        hopeful = hopeful[np.argsort(numbers[hopeful])]
        step = max(1, int(_STEPS_PER_CALL * (int(weight.sum()) / need) / self.size))
        radius = np.full(len(numbers), np.inf)
        for rows in np.split(hopeful, range(step, len(hopeful), step)):
            radius[rows] = dijkstra.radii(self._out, self._scratch, numbers[rows], Stop(np.inf, weight, need))
        return radius / self.scale

    def _explore(self, arcs: Arcs, origin: int, stop: Stop, potential: Floats | None = None) -> Ball:
        """The origin and the result are nodes, while `stop` and `potential` go by the inner numbers."""
        scratch = self._scratch
        count = dijkstra.explore(arcs, scratch, self._number[origin], stop, potential)
        return Ball(self._node.take(scratch.found_node[:count]), scratch.found_length[:count] / self.scale)

    def ball(self, origin: int, reach: float) -> Ball:
        return self._explore(self._out, origin, Stop(reach * self.scale * (1 + SLACK), self._weightless, 1))

    def closest(self, origins: Ints, marked: Mask, count: int) -> Iterator[Ints]:
        stop = Stop(np.inf, marked[self._node].astype(np.int64), count)
        for origin in origins:
            nodes = self._explore(self._out, origin, stop).node
            yield nodes[marked[nodes]]

    def catchments(self, sites: Ints, reach: Floats) -> Iterator[Ints]:
        # A search backward goes on through a node only as far as anyone behind it has reach to spare.
        finite_reach = np.minimum(reach[self._node], LARGEST / 2 / max(self.scale, 1))
        potential = -finite_reach * self.scale * (1 + SLACK)
        dijkstra.from_all(self._out, potential, self._usual_length)
        for site in sites:
            nodes, length = self._explore(self._back, site, Stop(0.0, self._weightless, 1), potential)
            yield nodes[length <= reach.take(nodes)]

    def add_uncovered(self, service: Service, nodes: Ints, rule: CoverRule, limit: int) -> Ints:
        label, rule = service.label[self._node], rule._replace(additive=rule.additive[self._node])
        inner = Service(np.where(label < 0, -1, self._number[label]), service.distance[self._node])
        centers = dijkstra.add_uncovered(self._back, self._scratch, inner, self._number[nodes], rule, limit)
        service.label[self._node] = np.where(inner.label < 0, -1, self._node[inner.label])
        service.distance[self._node] = inner.distance
        return self._node[centers].astype(np.int64)

    def pairwise(self, origins: Floats, sites: Floats) -> Floats:
        forward = len(origins) < len(sites)
        arcs, sources, targets = (self._out, origins, sites) if forward else (self._back, sites, origins)
        nodes, column = np.unique(as_nodes(targets), return_inverse=True)
        stop = Stop(np.inf, np.zeros(self.size, np.int64), len(nodes))
        table = np.full((len(sources), len(nodes)), np.inf)
        stop.weight[self._number[nodes]] = 1
        for row, source in zip(table, as_nodes(sources), strict=True):
            found, length = self._explore(arcs, source, stop)
            wanted = stop.weight[self._number[found]] > 0
            row[np.searchsorted(nodes, found[wanted])] = length[wanted]
        return table[:, column] if forward else table[:, column].T

    def _to_centers(self, centers: Floats) -> Floats:
        last = self.per_thread("trips", dict)  # Callers ask about one layout several times in a row.
        if (key := centers.tobytes()) not in last:
            distance = np.full(self.size, np.inf)
            distance[self._numbers(centers)] = 0.0
            dijkstra.from_all(self._back, distance, self._usual_length)
            last.clear()
            last[key] = distance
        return last[key]

    def distance(self, origins: Floats, centers: Floats) -> Floats:
        return self._to_centers(centers)[self._numbers(origins)] / self.scale

    def nearest(self, origins: Floats, centers: Floats) -> Service:
        service = Service(np.full(self.size, -1), self._to_centers(centers))
        dijkstra.label_nearest(self._back, self._scratch.found_node, self._numbers(centers), service)
        return Service(service.label[self._numbers(origins)], self.distance(origins, centers))
