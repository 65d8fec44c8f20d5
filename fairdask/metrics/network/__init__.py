"""Costs between numbered nodes: a matrix, or the shortest paths of a graph. A position is a node's number."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from fairdask.core.jit import Floats, Ints, Mask
from fairdask.core.metric import GreedyPass, Rule, Service
from fairdask.core.points import LARGEST, Layout, Points, inverse
from fairdask.metrics.held import HeldMetric
from fairdask.metrics.network.node_index import Ball, BallCache, NodeIndex, as_nodes, as_positions

_MOST_LEVELS = 64


class CoverRule(NamedTuple):
    """A center s covers the i-th node of a list when its trip is at most `own[i] + additive[s]`."""

    own: Floats
    additive: Floats


class _Hierarchy(NamedTuple):
    """Ever finer nets. At each level, a node is within `spacing` of the net's node that it belongs to."""

    spacing: Floats  # Descending.
    belongs_to: np.ndarray  # (levels, nodes)
    rank: Ints  # Of each node, in the depth-first order of the tree that the nets form.


class NetworkMetric(HeldMetric):
    """All of `Metric` that follows from the few searches which a matrix and a graph each do their own way."""

    size: int  # The number of nodes.
    nbytes: int  # About what a process needs to hold it.
    search_cost = 4
    scale = 1.0  # Inside kernels, lengths are this many times the user's.

    @abstractmethod
    def violation(self) -> str | None:
        """Evidence that the costs are no metric, as a clause."""

    @abstractmethod
    def ball(self, origin: int, reach: float) -> Ball:
        """The nodes to which the trip is finite and at most `reach`, and perhaps a few more."""

    @abstractmethod
    def closest(self, origins: Ints, marked: Mask, count: int) -> Iterator[Ints]:
        """For each origin, the nearest `count` of the marked nodes, as far as they are in reach."""

    @abstractmethod
    def catchments(self, sites: Ints, reach: Floats) -> Iterator[Ints]:
        """For each site, the nodes whose trip to it is finite and at most their own reach."""

    @abstractmethod
    def add_uncovered(self, service: Service, nodes: Ints, rule: CoverRule, limit: int) -> Ints:
        """Make a center of each node in turn that none covers, up to `limit`, and return these.

        `service` is updated, with nodes for labels. Its lengths and the rule's are in the kernels' units.
        """

    def warnings(self, n_cut_off: int) -> list[str]:
        found = []
        if cause := self.violation():
            found.append(f"The factor of 2 is not promised, as {cause}. Alpha and its bound are still exact.")
        if n_cut_off:
            found.append(
                f"{n_cut_off:,} node(s) can reach less than 1/k of the weight, so their radius is infinite "
                "and they count as fairly served (ratio 1) even with no center in reach. Check the network "
                "for gaps."
            )
        return found

    def by_node(self, position: Floats, values: Any, others: float) -> np.ndarray:
        """An array over all nodes, with these values at these positions."""
        table = np.full(self.size, others)
        table[as_nodes(position)] = values
        return table

    def index(self, position: Floats, radius: Floats | None = None) -> NodeIndex:
        return NodeIndex(self, position, radius)

    def cached_ball(self, origin: int, reach: float) -> Ball:
        """Just the nodes within reach. The searches ask about the same origins again and again."""
        return self.per_thread("balls", BallCache).within(self.ball, origin, reach)

    def _unserved(self) -> Service:
        return Service(np.full(self.size, -1), np.full(self.size, np.inf))

    def greedy_pass(self, points: Points) -> GreedyPass:
        return partial(self._greedy_pass, points.in_radius_order())

    def _greedy_pass(self, points: Points, rule: Rule, limit: int) -> Layout:
        radius = points.radius if self.scale == 1 else np.rint(points.radius * self.scale)
        additive = self.by_node(points.position, rule.center * np.where(radius < np.inf, radius, 0), 0.0)
        nodes = as_nodes(points.position)
        centers = self.add_uncovered(self._unserved(), nodes, CoverRule(rule.own * radius, additive), limit)
        return Layout(as_positions(centers), self.by_node(points.position, points.key, -1)[centers])

    @cached_property
    def _hierarchy(self) -> _Hierarchy:
        service, reach, spacings, levels = self._unserved(), LARGEST, list[float](), list[np.ndarray]()
        while len(levels) < _MOST_LEVELS and len(far := np.flatnonzero(service.distance > reach)):
            rule = CoverRule(np.full(len(far), reach), np.zeros(self.size))
            self.add_uncovered(service, far, rule, len(far))
            spacings.append(service.distance.max() / self.scale)
            levels.append(service.label.astype(np.int32))
            reach = service.distance.max() / np.sqrt(2)
        ancestors = [np.arange(self.size)]
        for belongs_to in levels[::-1]:
            ancestors.append(belongs_to[ancestors[-1]])
        rank = inverse(np.lexsort(ancestors))
        return _Hierarchy(np.array(spacings), np.array([*levels, ancestors[0]], np.int32), rank)

    def locality_order(self, position: Floats) -> Ints:
        return np.argsort(self._hierarchy.rank[as_nodes(position)], kind="stable")

    def net_cells(self, position: Floats, width: Floats) -> tuple[Floats, Floats]:
        level, nodes = np.searchsorted(-self._hierarchy.spacing, -width, "right"), as_nodes(position)
        middle = self._hierarchy.belongs_to[level, nodes]
        return np.column_stack([level, middle]) * 1.0, (nodes != middle) * 1.0
