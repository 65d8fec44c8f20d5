"""Every metric answers each question of `core.metric` as a plain table of all its trips does."""

import pickle
from typing import NamedTuple

import numpy as np
import pytest

from fairdask.core.incidence import Incidence
from fairdask.core.metric import Rule
from fairdask.core.nets import Net
from fairdask.core.points import Points, reach_below
from fairdask.metrics.euclidean import Euclidean
from fairdask.metrics.network import node_index
from fairdask.metrics.network.graph import Graph
from fairdask.metrics.network.matrix import Matrix
from fairdask.metrics.road import Road
from tests import network_oracle, oracles, road_oracle


class Case(NamedTuple):
    metric: object
    position: np.ndarray
    cost: np.ndarray
    random: np.random.Generator

    def some(self, count):
        """Distinct rows, in the metric's order."""
        rows = self.random.permutation(len(self.cost))[:count]
        return rows[self.metric.locality_order(self.position[rows])]


@pytest.fixture(params=[1, 33, 400], ids="{} places".format)
def size(request):
    return request.param


@pytest.fixture(params=["line", "space", "7-d", "graph", "one-way", "matrix", "road", "one-way road"])
def case(request, size):
    """With ties, and on networks with trips that are free or impossible."""
    kind, random = request.param, np.random.default_rng(size)
    if dimensions := {"line": 1, "space": 3, "7-d": 7}.get(kind):
        position = (
            np.unique(random.integers(60 if dimensions == 1 else 9, size=(size, dimensions)), axis=0) * 1.0
        )
        return Case(Euclidean(), position, oracles.distances(position, position), random)
    if kind.endswith("road"):
        edges, position = road_oracle.random_roads(random, size, one_way=kind != "road")
        cost = road_oracle.all_pairs(edges, position)
        return Case(pickle.loads(pickle.dumps(Road(edges))), position, cost, random)
    if kind == "matrix":
        cost = np.where(random.random((size, size)) < 0.2, np.inf, random.integers(30, size=(size, size)))
        np.fill_diagonal(cost, 0)
        metric = Matrix(cost, range(size))
    else:
        edges = network_oracle.random_edges(random, size, 2 * size)
        cost = network_oracle.all_pairs(edges, size, kind == "one-way")
        metric = Graph(size, edges[:, 0], edges[:, 1], edges[:, 2] * 1.0, directed=kind == "one-way")
    return Case(pickle.loads(pickle.dumps(metric)), np.arange(size)[:, None] * 1.0, cost, random)


def dense(incidence, columns):
    return incidence.transposed(columns).toarray().T


def test_radii_and_pairs(case):
    weight, rows, sites = case.random.integers(1, 5, len(case.cost)), case.some(50), case.some(7)
    radius = case.metric.radii(case.position[rows], case.position, weight, -(-int(weight.sum()) // 6))
    assert np.array_equal(radius, network_oracle.radii(case.cost, 6, weight)[rows])
    for a, b in ((rows, sites), (sites, rows), (rows, sites[:0]), (rows[:0], sites)):
        assert np.array_equal(
            case.metric.pairwise(case.position[a], case.position[b]), case.cost[np.ix_(a, b)]
        )


@pytest.mark.parametrize("count", [0, 1, 9])
def test_nearest_centers(case, count):
    centers = case.some(count)
    trips = np.column_stack([np.full(len(case.cost), np.inf), case.cost[:, centers]])
    label, distance = case.metric.nearest(case.position, case.position[centers])
    assert np.array_equal(label, trips.argmin(axis=1) - 1) and np.array_equal(distance, trips.min(axis=1))
    assert np.array_equal(case.metric.distance(case.position, case.position[centers]), distance)
    if len(centers) > 1:
        second = case.metric.second_nearest(case.position, case.position[centers])
        assert np.array_equal(second, np.sort(trips, axis=1)[:, 1])


@pytest.mark.parametrize("cached", [10**6, 50])
def test_range_searches(case, cached, monkeypatch):
    monkeypatch.setattr(node_index, "_CACHED_ENTRIES", cached)
    places, origins = case.some(300), case.some(40)
    index, trips = case.metric.index(case.position[places]), case.cost[np.ix_(origins, places)]
    for _ in range(3):
        reach = case.random.choice([-1, 0, 2, 5, 9, 20, np.inf], len(origins))
        found = dense(index.within(case.position[origins], reach), len(places))
        assert np.array_equal(found, (trips <= reach[:, None]) & (trips < np.inf))
        table = index.trips(case.position[origins], reach).tocoo()
        assert table.nnz == found.sum() and found[table.col, table.row].all()
        assert np.array_equal(table.data, trips[table.col, table.row])


@pytest.mark.parametrize(("alpha", "limit"), [(0.5, np.inf), (3.0, 10.0), (np.inf, 4.0), (1.0, np.inf)])
def test_whom_centers_serve(case, alpha, limit):
    places, centers = case.some(300), case.some(5)
    radius = case.random.choice([0, 1, 4, 12, np.inf], len(places))
    index, trips = case.metric.index(case.position[places], radius), case.cost[np.ix_(places, centers)].T
    with np.errstate(invalid="ignore"):
        near = (trips <= limit) & ((trips <= alpha * radius) | (alpha == np.inf))
    assert np.array_equal(
        dense(index.served_by(case.position[centers], alpha, limit), len(places)), near & (trips < np.inf)
    )
    served = near & ((trips < np.inf) | (alpha >= 1))
    assert np.array_equal(
        index.unserved(case.position[centers], alpha, limit), np.flatnonzero(~served.any(axis=0))
    )


def test_nearest_places(case):
    places = case.some(20)
    index, trips = case.metric.index(case.position[places]), case.cost[:, places]
    row, distance = index.nearest(case.position)
    assert np.array_equal(row[places], np.arange(len(places)))
    assert np.array_equal(distance, trips.min(axis=1)) and np.array_equal(
        trips[np.arange(len(row)), row], distance
    )
    for mine, near in zip(trips, index.neighbors(case.position, 4), strict=True):
        found, expected = np.sort(mine[np.unique(near)]), np.sort(mine)[:4]
        assert np.array_equal(found[found < np.inf], expected[expected < np.inf])


@pytest.mark.parametrize("rule", [Rule(0.7), Rule(1.0, 1.0)])
def test_the_greedy_pass(case, rule):
    radius, rows = network_oracle.radii(case.cost, 8), np.arange(len(case.cost))
    if case.metric.longest_trip < np.inf:  # Then even an infinite radius needs a center in reach.
        radius = np.minimum(radius, 1e6)
    points = Points(case.position, rows + 1, radius, rows).take(case.some(400))
    expected = network_oracle.greedy(case.cost, radius, rows >= 0, *rule)
    assert case.metric.greedy_pass(points)(rule, len(rows)).key.tolist() == expected


def test_a_net_keeps_the_weight_and_does_not_depend_on_the_split(case):
    rows, net = case.some(400), Net(case.metric, 0.5)
    points = Points(case.position[rows], rows + 1, np.full(len(rows), 20.0), rows)
    whole, merged = (
        net.of_points(points),
        net.of_parts([net.of_points(points.take(rows % 2 == n)) for n in (0, 1)]),
    )
    assert whole.weight.sum() == points.weight.sum() and (len(whole.key) < len(rows) or len(rows) == 1)
    assert all(map(np.array_equal, whole.in_radius_order(), merged))


@pytest.mark.parametrize("share", [0.0, 0.1, 0.99])
def test_sums_over_an_incidence(size, share):
    random = np.random.default_rng(size)
    matrix, amount, value = (
        random.random((30, size)) < share,
        random.integers(99, size=30),
        random.integers(2**49, size=size),
    )
    incidence = Incidence.stack([Incidence.from_dense(matrix[:11]), Incidence.from_dense(matrix[11:])])
    assert np.array_equal(dense(incidence, size), matrix)
    assert np.array_equal(incidence.column_sums(amount, size), amount @ matrix)
    assert np.array_equal(incidence.row_sums(value), matrix @ value)
    assert np.array_equal(incidence.row_maxima(value), (matrix * value).max(axis=1))
    assert np.array_equal(incidence.used_columns(size), matrix.any(axis=0))
    assert np.array_equal(incidence.columns_of(12), np.flatnonzero(matrix[12]))


@pytest.mark.parametrize(("bound", "limit"), [(1.0, np.inf), (0.9731, np.inf), (1e6, 3.0)])
def test_the_reach_below_a_bound_is_exact_to_the_last_bit(bound, limit):
    radius = 10 ** np.random.default_rng(0).uniform(-100, 100, 5000)
    beyond = np.nextafter(last := reach_below(radius, bound, limit), np.inf)
    assert ((last / radius < bound) & (last <= limit)).all()
    assert ((beyond / radius >= bound) | (beyond > limit)).all()
    assert reach_below(np.zeros(1), bound, limit) == 0
