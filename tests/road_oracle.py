"""Trips by road as all-pairs shortest paths over a graph with a node at each place, and synthetic roads."""

from itertools import pairwise

import numpy as np

from fairdask.metrics.road.edges import Edges
from tests import network_oracle


def all_pairs(edges, position):
    n_junctions, arcs = edges.n_junctions, []
    node = n_junctions + np.arange(len(position))
    for edge, (u, v, forward, backward) in enumerate(zip(*edges, strict=True)):
        here = np.flatnonzero(position[:, 0] == edge)
        stops = [(0.0, u), *sorted(zip(position[here, 1], node[here], strict=True)), (1.0, v)]
        for (start, tail), (stop, head) in pairwise(stops):
            share = stop - start
            arcs += [(tail, head, share and share * forward), (head, tail, share and share * backward)]
    return network_oracle.all_pairs(arcs, n_junctions + len(position), directed=True)[np.ix_(node, node)]


def random_roads(random, n_places, one_way, n_edges=None):
    """With loops, parallel and free edges, islands, and several places on an edge. Sums are exact."""
    n_edges = n_edges or n_places // 3 + 1
    u, v = random.integers(2 * n_edges // 3 + 1, size=(2, n_edges))
    forward = backward = random.integers(4, size=n_edges) * 4.0
    if one_way:
        backward = np.where(random.random(n_edges) < 0.5, forward, random.choice([4, 16, np.inf], n_edges))
        forward = np.where(random.random(n_edges) < 0.1, np.inf, forward)
    spots = np.sort(random.choice(9 * n_edges, min(n_places, 9 * n_edges), replace=False))
    return Edges(u, v, forward, backward), np.column_stack([spots // 9, spots % 9 / 8])
