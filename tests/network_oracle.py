"""The definitions on a dense table of distances, written plainly, and small synthetic networks."""

from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, floyd_warshall


def all_pairs(edges, size, directed=False):
    direct = np.full((size, size), np.inf)
    for tail, head, length in edges:
        direct[int(tail), int(head)] = min(direct[int(tail), int(head)], length)
    return floyd_warshall(csgraph_from_dense(direct, null_value=np.inf), directed=directed)


def radii(cost, k, weights=None):
    weights = np.ones(len(cost)) if weights is None else weights
    return np.array([min(r for r in row if k * weights[row <= r].sum() >= weights.sum()) for row in cost])


def ratio(distance, radius):
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(distance == radius, 1.0, distance / radius)


def alpha(cost, radius, centers, live=slice(None)):
    return ratio(cost[:, list(centers)].min(axis=1), radius)[live].max()


def best_alpha(cost, k):
    radius = radii(cost, k)
    return min(alpha(cost, radius, choice) for choice in combinations(range(len(cost)), k))


def greedy(cost, radius, live, own, center=0):
    left, chosen = sorted(np.flatnonzero(live), key=lambda node: radius[node]), []
    while left:
        chosen.append(new := left[0])
        lead = radius[new] if center else 0
        left = [node for node in left if cost[node, new] > own * radius[node] + lead]
    return chosen


def paper(cost, radius, live, k):
    low, high = 1, 2
    for _ in range(20):
        middle = (low + high) / 2
        low, high = (low, middle) if len(greedy(cost, radius, live, middle)) <= k else (middle, high)
    return greedy(cost, radius, live, high)


def random_edges(random, size, count):
    """With loops, parallel edges, edges of length 0, ties, and often several components."""
    edges = np.column_stack([random.integers(0, size, (count, 2)), random.integers(0, 12, count)])
    return np.vstack([edges, [size - 1, size - 1, 1]])


def street_grid(side, seed=0):
    nodes = np.arange(side * side).reshape(side, side)
    pairs = np.vstack([np.c_[grid[:-1].ravel(), grid[1:].ravel()] for grid in (nodes, nodes.T)])
    return np.column_stack([pairs, np.random.default_rng(seed).integers(50, 500, len(pairs))])
