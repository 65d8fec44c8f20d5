"""Radii by road against all-pairs shortest paths. `test_interface.py` holds the rest of the metric."""

import numpy as np
import pytest

from fairdask.metrics.road import Road
from fairdask.metrics.road.edges import Edges
from tests import network_oracle, road_oracle


def expected_radii(cost, k, weight):
    order = np.argsort(cost, axis=1)
    rank = (k * np.cumsum(weight[order], axis=1) < weight.sum()).sum(axis=1)
    return cost[np.arange(len(cost)), order[np.arange(len(cost)), rank]]


def radii(edges, position, weight, k):
    return Road(edges).radii(position, position, weight, -(-int(weight.sum()) // k))


@pytest.mark.parametrize("one_way", [False, True])
def test_radii_on_random_roads(one_way):
    n_finite = 0
    for seed in range(120):
        random = np.random.default_rng(seed)
        edges, position = road_oracle.random_roads(
            random, random.integers(1, 90), one_way, random.integers(1, 50)
        )
        weight, k = random.integers(4, size=len(position)), int(random.integers(1, 12))
        weight[0] += 1
        expected = expected_radii(road_oracle.all_pairs(edges, position), k, weight)
        order = random.permutation(len(position))
        assert np.array_equal(radii(edges, position[order], weight[order], k), expected[order]), seed
        n_finite += np.isfinite(expected).sum()
    assert n_finite > 1000


@pytest.mark.parametrize("k", [1, 3, 40, 500])
def test_radii_on_a_grid_with_a_crowded_street_and_a_long_ferry(k):
    random, grid = np.random.default_rng(k), network_oracle.street_grid(9)
    u, v, length = np.vstack([grid, [80, 81, 10**7], [81, 82, 100]]).T
    edges = Edges(u, v, length * 1.0, np.where(random.random(len(u)) < 0.2, np.inf, length))
    edge = np.r_[random.integers(len(u), size=300), np.full(150, 7), np.full(20, len(u) - 1)]
    position = np.unique(np.column_stack([edge, random.integers(1025, size=len(edge)) / 1024]), axis=0)
    weight = random.integers(1, 2**40, len(position))
    expected = expected_radii(road_oracle.all_pairs(edges, position), k, weight)
    assert np.array_equal(radii(edges, position, weight, k), expected)


def test_a_trip_measures_the_same_by_every_search():
    random, (u, v, _) = np.random.default_rng(0), network_oracle.street_grid(12).T
    metric = Road(Edges(u, v, *random.uniform(0.01, 3, (2, len(u)))))
    position = np.column_stack([random.integers(len(u), size=300), random.random(300)])
    table = metric.pairwise(position, position)
    assert np.array_equal(metric.pairwise(position[:10], position), table[:10])
    assert np.array_equal(metric.index(position).trips(position, np.full(300, np.inf)).toarray().T, table)
    assert np.array_equal(metric.radii(position, position, np.ones(300, np.int64), 30), np.sort(table)[:, 29])
