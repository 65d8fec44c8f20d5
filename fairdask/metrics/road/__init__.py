"""Trips by road. A position is the number of an edge, and how far along it a place lies, from 0 to 1.

Searches are fastest when near edges and near junctions have near numbers.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from fairdask.core.jit import Floats, Ints, contiguous, in_place_kernel
from fairdask.core.metric import GreedyPass, Rule, Service
from fairdask.core.points import Layout, Points
from fairdask.metrics.held import HeldMetric
from fairdask.metrics.network.dijkstra import label_nearest
from fairdask.metrics.road.edges import Edges, Roads, rounded
from fairdask.metrics.road.index import RoadIndex
from fairdask.metrics.road.radii import Homes, road_radii
from fairdask.metrics.road.search import Search, explore, reach_junction
from fairdask.metrics.road.service import Centers, Marks, add_uncovered, serve

_CELL_REACH = 0.7  # From a cell's middle junction, as a share of its width.


@in_place_kernel
def _choose_middles(roads: Roads, search: Search, reach: float, middles: Ints) -> int:
    """List each junction in turn that has none of those listed within reach, and count them."""
    count = 0
    for junction in range(len(middles)):
        if search.best[junction] > reach:
            middles[count], count = junction, count + 1
            reach_junction(search, np.uint32(junction), 0.0)
            explore(roads.arcs, search, reach, np.int64(0))
    return count


class Road(HeldMetric):
    search_cost = 8

    def __init__(self, edges: Edges) -> None:
        super().__init__()
        u, v = (np.require(end, np.int64, ["C", "W"]) for end in edges[:2])
        forward, backward = rounded(edges.forward), rounded(edges.backward)
        self.is_proper = np.array_equal(forward, backward)
        self.least_alpha = 0.5 * self.is_proper  # docs/proof.md gives the argument.
        self.out = Roads.of(Edges(u, v, forward, backward))
        self.back = self.out if self.is_proper else Roads.of(Edges(u, v, backward, forward))
        self._n_junctions, self._cost = edges.n_junctions, np.minimum(forward, backward)
        costs = np.r_[forward, backward]
        costs = costs[(costs > 0) & (costs < np.inf)]
        self.usual_cost = float(np.median(costs)) if len(costs) else 1.0
        self.longest_trip = float(costs.sum()) + self.usual_cost
        self._cells: dict[float, tuple[np.ndarray, np.ndarray]] = {}

    @property
    def search(self) -> Search:
        return self.per_thread("search", partial(Search.of, self._n_junctions, self.usual_cost / 2))

    @property
    def _marks(self) -> Marks:
        return self.per_thread("marks", partial(Marks.of, len(self._cost), self._n_junctions))

    def warnings(self, n_cut_off: int) -> list[str]:
        return [
            f"{n_cut_off:,} place(s) lie on a piece of the roads that holds less than 1/k of the weight, so "
            "their radius is infinite and any trip there counts as fair. If that is no island, check for a "
            "gap."
        ] * (n_cut_off > 0)

    def radius_finder(self, position: Floats, weight: Ints) -> Callable[[Floats, int], Floats]:
        """`radii` among these points, for one set of origins after another."""
        homes = Homes.of(self.out, position, weight)
        return lambda origins, need: road_radii(self.out, self.search.queue, homes, origins, need)

    def radii(self, origins: Floats, position: Floats, weight: Ints, need: int) -> Floats:
        return self.radius_finder(position, weight)(origins, need)

    def _serve(self, back: Roads, origins: Floats, centers: Floats, labels: bool) -> Service:
        found = Service(np.empty(len(origins), np.int64), np.empty(len(origins)))
        if len(origins):
            places = Centers.of(contiguous(centers))
            serve(back, self.search, self._marks, places, contiguous(origins), found, labels)
        return found

    def nearest(self, origins: Floats, centers: Floats) -> Service:
        return self._serve(self.back, origins, centers, labels=True)

    def distance(self, origins: Floats, centers: Floats) -> Floats:
        return self._serve(self.back, origins, centers, labels=False).distance

    def pairwise(self, origins: Floats, sites: Floats) -> Floats:
        """A search for each of the fewer."""
        forward = len(origins) < len(sites)
        roads, sources, targets = (self.out, origins, sites) if forward else (self.back, sites, origins)
        table = np.empty((len(sources), len(targets)))
        for row, source in zip(table, sources, strict=True):
            row[:] = self._serve(roads, targets, source[None], labels=False).distance
        return table if forward else table.T

    def index(self, position: Floats, radius: Floats | None = None) -> RoadIndex:
        return RoadIndex(self, position, radius)

    def locality_order(self, position: Floats) -> Ints:
        return np.argsort(position[:, 0] + position[:, 1] / 2, kind="stable")

    def greedy_pass(self, points: Points) -> GreedyPass:
        return partial(self._greedy_pass, points.in_radius_order())

    def _greedy_pass(self, points: Points, rule: Rule, limit: int) -> Layout:
        """A point of infinite radius is covered by any center that it can get to."""
        head_start = rule.center * np.where(points.radius < np.inf, points.radius, 0)
        listed, chosen = Centers.of(contiguous(points.position), head_start), np.empty(limit, np.int64)
        count = add_uncovered(self.back, self.search, self._marks, listed, rule.own * points.radius, chosen)
        return Layout(points.position[chosen[:count]], points.key[chosen[:count]])

    @cached_property
    def _two_way(self) -> Roads:
        return self.out if self.is_proper else Roads.of(Edges(self.out.u, self.out.v, self._cost, self._cost))

    def _junction_cells(self, width: float) -> tuple[np.ndarray, np.ndarray]:
        """The cell of each junction, and the way to that cell's middle."""
        if width not in self._cells:
            size, roads = self._n_junctions, self._two_way
            search, middles = Search.of(size, self.usual_cost / 2), np.empty(size, np.int64)
            count = _choose_middles(roads, search, _CELL_REACH * width, middles)
            label_nearest(
                roads.arcs, search.found, middles[:count], found := Service(np.full(size, -1), search.best)
            )
            self._cells[width] = found.label.astype(np.int32), found.distance.astype(np.float32)
        return self._cells[width]

    def net_cells(self, position: Floats, width: Floats) -> tuple[Floats, Floats]:
        """Near a junction, its cell; farther along an edge, a stretch of it. Sides come in half octaves."""
        edge, along = position[:, 0].astype(np.int64), position[:, 1]
        cell, offset = np.column_stack([np.zeros(len(edge)), position]), np.zeros(len(edge))
        with np.errstate(all="ignore"):
            side = np.where(self._cost[edge] < np.inf, 2 ** (np.rint(2 * np.log2(width)) / 2), 0)
        for size in np.unique(side[(side > 0) & (side < np.inf)]).tolist():
            rows = np.flatnonzero(side == size)
            cost, share = self._cost[edge[rows]], along[rows]
            junction = np.where(share <= 0.5, self.out.u[edge[rows]], self.out.v[edge[rows]])
            gap, steps = cost * np.minimum(share, 1 - share), cost * share / size
            # Cells of junctions narrower than most edges would each hold one, and be many to keep.
            label, way = self._junction_cells(max(size, self.usual_cost / 4))
            is_near = gap <= size / 2
            cell[rows, 0] = size
            cell[rows, 1] = np.where(is_near, label[junction], edge[rows])
            cell[rows, 2] = np.where(is_near, -1, np.floor(steps))
            offset[rows] = np.where(is_near, gap + way[junction], np.abs(steps % 1 - 0.5))
        return cell, offset
