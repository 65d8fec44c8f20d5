"""The order of a rollout and its figures, against a plain greedy on a dense table of synthetic trips."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from fairdask.core.demand import InMemoryDemand
from fairdask.core.points import Points
from fairdask.metrics.network.graph import Graph
from fairdask.metrics.network.matrix import Matrix
from fairdask.solver import rollout
from fairdask.solver.rollout import opening_order
from fairdask.solver.rollout_figures import figures_by_step
from tests import network_oracle
from tests.solver.cases import EUCLIDEAN, problem_of, shuffled_chunks, towns

N_SITES = 8
STANDARD = 22.0


def synthetic_case(kind, seed):
    """A problem, its points, the positions of some sites, and the trip from each point to each of those."""
    random = np.random.default_rng(seed)
    size = 40
    position = np.arange(size, dtype=float)[:, None]
    if kind == "plane":
        position = random.uniform(0, 100, (size, 2))
        table = cdist(position, position)
        metric = EUCLIDEAN
    elif kind == "matrix":
        table = random.integers(1, 90, (size, size)) * (1 - np.eye(size))
        metric = Matrix(table, range(size))
    else:  # One-way edges leave many pairs with no way between them.
        tail, head = random.integers(size, size=(2, 90))
        length = random.integers(1, 20, 90).astype(float)
        table = network_oracle.all_pairs(zip(tail, head, length, strict=True), size, directed=True)
        np.fill_diagonal(table, 0)
        metric = Graph(size, tail, head, length, directed=True)
    weight = random.integers(1, 9, size)
    radius = network_oracle.radii(table, N_SITES, weight)
    points = Points(position, weight, radius, np.arange(size), counts=random.integers(0, 5, (size, 1)))
    problem = problem_of(points, N_SITES, metric=metric, standard=STANDARD, has_favored=seed % 2 == 1)
    sites = random.choice(size, N_SITES, replace=False)
    return problem, points, position[sites], table[:, sites]


def plain_greedy(table, radius, counted, n_standing, costs, objective):
    at_first = table[:, :n_standing].min(axis=1, initial=np.inf)
    possible = np.minimum(table, at_first[:, None])
    impossible = 2 * possible[np.isfinite(possible)].max()
    opened = list(range(n_standing))

    def figures(sites):
        trip = table[:, sites].min(axis=1, initial=np.inf)
        travel = counted @ np.where(np.isinf(trip), impossible, trip)
        return network_oracle.ratio(trip, radius).max(), counted[trip <= STANDARD].sum(), travel

    def merit(site):
        alpha, covered, travel = figures(opened)
        alpha_after, covered_after, travel_after = figures([*opened, site])
        fall = alpha - alpha_after if alpha_after < alpha else 0
        first = {
            "fairness": (fall / costs[site], -alpha_after),
            "coverage": ((covered_after - covered) / costs[site], covered_after),
            "travel": (),
        }
        return (*first[objective], (travel - travel_after) / costs[site], -travel_after)

    while len(opened) < table.shape[1]:
        opened.append(max((site for site in range(table.shape[1]) if site not in opened), key=merit))
    return opened[n_standing:]


@pytest.mark.parametrize("objective", ["fairness", "travel", "coverage"])
@pytest.mark.parametrize("kind", ["plane", "matrix", "graph"])
def test_the_order_is_that_of_a_plain_greedy(kind, objective, monkeypatch):
    monkeypatch.setattr(rollout, "_MOST_TRIPS_KEPT", 100)  # Some catchments are kept, and some are not.
    for seed in range(6):
        problem, points, sites, table = synthetic_case(kind, seed)
        n_standing = seed % 3
        costs = np.random.default_rng(seed).integers(1, 9, N_SITES) if seed < 4 else np.ones(N_SITES)
        counted = points.counts[:, 0] if problem.has_favored else points.weight

        order = opening_order(
            problem,
            InMemoryDemand(shuffled_chunks(points, 3)),
            standing=sites[:n_standing],
            new=sites[n_standing:],
            costs=costs[n_standing:],
            objective=objective,
        )

        expected = plain_greedy(table, points.radius, counted, n_standing, costs, objective)
        assert (order + n_standing).tolist() == expected


@pytest.mark.parametrize("kind", ["plane", "matrix", "graph"])
def test_the_figures_of_every_step_are_exact(kind):
    for seed in range(4):
        problem, points, sites, table = synthetic_case(kind, seed)
        counted = points.counts[:, 0] if problem.has_favored else points.weight
        fewest = 1 + seed

        found = figures_by_step(problem, InMemoryDemand([points]), sites, fewest)

        assert found == figures_by_step(problem, InMemoryDemand(shuffled_chunks(points, 7)), sites, fewest)
        for n_open, figures in zip(range(fewest, N_SITES + 1), found, strict=True):
            trip = table[:, :n_open].min(axis=1)
            is_reached = np.isfinite(trip)
            expected = (
                network_oracle.ratio(trip, points.radius).max(),
                np.average(trip[is_reached], weights=points.weight[is_reached]),
                trip.max(),
                counted[trip <= STANDARD].sum() / counted.sum(),
            )
            assert figures == pytest.approx(expected, rel=1e-12)


def order_on_a_line(objective, costs, **changes):
    """A site stands at 0. A village at 10, a town at -8 and a stray at 50 are each offered one."""
    position = np.array([[10.0, 0], [-8, 0], [50, 0]])
    points = Points(position, np.array([10, 100, 1]), radius=np.ones(3), key=np.arange(3))
    problem = replace(problem_of(points, 4), **changes)
    offered = position + np.array([[0, 0], [0, 0], [-20, 0]])
    order = opening_order(
        problem,
        InMemoryDemand([points]),
        standing=np.zeros((1, 2)),
        new=offered,
        costs=np.array(costs),
        objective=objective,
    )
    return [["village", "town", "stray"][site] for site in order]


def test_a_free_site_that_gains_anything_goes_first():
    assert order_on_a_line("travel", [1, 1, 1]) == ["town", "village", "stray"]
    assert order_on_a_line("travel", [1, 1, 0]) == ["stray", "town", "village"]


def test_ignored_people_do_not_set_the_order():
    assert order_on_a_line("fairness", [1, 1, 1]) == ["stray", "town", "village"]
    assert order_on_a_line("fairness", [1, 1, 1], ignored_weight=1) == ["village", "town", "stray"]


def test_a_net_orders_nearly_as_well_as_all_the_points_and_alike_for_any_chunks(monkeypatch):
    points = towns(4000, 12)
    problem = problem_of(points, 12)
    sites = points.position[:: len(points.key) // 12][:12]

    def mean_trips(n_chunks):
        demand = InMemoryDemand(shuffled_chunks(points, n_chunks))
        order = opening_order(
            problem, demand, standing=sites[:0], new=sites, costs=np.ones(12), objective="travel"
        )
        return [step.mean_distance for step in figures_by_step(problem, demand, sites[order], 1)]

    on_all = mean_trips(1)
    monkeypatch.setattr(rollout, "_MOST_POINTS", 1000)
    assert mean_trips(2) == mean_trips(5)
    assert sum(mean_trips(2)) <= 1.02 * sum(on_all)
