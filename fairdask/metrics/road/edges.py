"""A road network as the kernels see it, and the trips along one edge.

Costs are whole multiples of `GRAIN`, so their sums are exact: a trip measures the same from either end.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fairdask.core.jit import Floats, Ints, inlined
from fairdask.metrics.network.dijkstra import Arcs

GRAIN = 2.0**-20


def rounded(cost: Floats) -> Floats:
    return np.rint(cost / GRAIN) * GRAIN


class Edges(NamedTuple):
    """Each runs from junction u to junction v. A cost is infinite where that way is closed."""

    u: Ints
    v: Ints
    forward: Floats
    backward: Floats

    @property
    def n_junctions(self) -> int:
        return int(max(self.u.max(), self.v.max())) + 1


class Roads(NamedTuple):
    """Edges with their arcs. With the two costs swapped, searches run against the traffic."""

    u: Ints
    v: Ints
    forward: Floats
    backward: Floats
    arcs: Arcs

    @staticmethod
    def of(edges: Edges) -> Roads:
        tail, head = np.r_[edges.u, edges.v], np.r_[edges.v, edges.u]
        length = np.r_[edges.forward, edges.backward]
        usable = (tail != head) & (length < np.inf)
        return Roads(*edges, Arcs.of(edges.n_junctions, tail[usable], head[usable], length[usable]))


@inlined
def _part(cost: float, along: float) -> float:
    return np.rint(cost * along / GRAIN) * GRAIN


@inlined
def along_edge(forward: float, backward: float, start: float, stop: float) -> float:
    """The trip between two places on one edge, without leaving it."""
    cost = forward if start < stop else backward
    if start == stop or cost == np.inf:
        return 0.0 if start == stop else np.inf
    return abs(_part(cost, stop) - _part(cost, start))


@inlined
def exits(roads: Roads, edge: int, along: float) -> tuple[float, float]:
    """The trips from a place to the u and the v of its edge."""
    forward, backward = roads.forward[edge], roads.backward[edge]
    return along_edge(forward, backward, along, 0.0), along_edge(forward, backward, along, 1.0)


@inlined
def entrances(roads: Roads, edge: int, along: float) -> tuple[float, float]:
    """The trips to a place from the u and the v of its edge."""
    forward, backward = roads.forward[edge], roads.backward[edge]
    return along_edge(forward, backward, 0.0, along), along_edge(forward, backward, 1.0, along)
