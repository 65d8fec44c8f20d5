import time
from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from fairdask.core.points import Points, ratios
from fairdask.errors import InfeasibleError
from fairdask.metrics.network.matrix import Matrix
from fairdask.solver.exact import solve_exact
from fairdask.solver.problem import Problem
from tests.solver.cases import (
    EUCLIDEAN,
)

NOWHERE = np.empty((0, 2))


def points_of(position, k):
    count = len(position)
    radius = np.sort(cdist(position, position), axis=1)[:, -(-count // k) - 1]
    return Points(position, np.ones(count, np.int64), radius, np.arange(count) + 100)


def alpha_of(points, problem, centers):
    distance = cdist(points.position, np.vstack([problem.existing, centers])).min(axis=1)
    if distance.max() > problem.limit:
        return None
    return ratios(distance, points.radius).max()


@pytest.mark.parametrize("seed", range(60))
def test_agrees_with_exhaustive_search(seed):
    random = np.random.default_rng(seed)
    k = int(random.integers(1, 5))
    position = np.unique(random.integers(0, 9, (int(random.integers(4, 13)), 2)), axis=0).astype(float)
    points = points_of(position, k)
    problem = Problem(
        EUCLIDEAN,
        k,
        existing=random.uniform(0, 9, (int(random.integers(0, k + 1)) * (seed % 2), 2)),
        candidates=random.uniform(0, 9, (8, 2)) if seed % 3 == 0 else None,
        limit=4.0 if seed % 5 < 2 else np.inf,
    )
    sites = position if problem.candidates is None else problem.candidates
    choices = combinations(range(len(sites)), min(problem.n_new, len(sites)))
    alphas = [alpha_of(points, problem, sites[list(choice)]) for choice in choices]
    alphas = [alpha for alpha in alphas if alpha is not None]
    if not alphas:
        with pytest.raises(InfeasibleError, match="exists"):
            solve_exact(problem, points)
        return
    found = solve_exact(problem, points)
    assert found.optimal
    assert found.alpha == found.bound == min(alphas) == alpha_of(points, problem, found.layout.position)
    assert len(found.layout.key) <= problem.n_new
    assert np.array_equal(sites[found.layout.key - 100 * (problem.candidates is None)], found.layout.position)


@pytest.mark.parametrize("seed", range(15))
@pytest.mark.parametrize("swaps", [True, False])
def test_needs_no_metric_and_no_heuristic(seed, swaps, monkeypatch):
    if not swaps:
        monkeypatch.setattr("fairdask.solver.exact._SWAP_WORK", 0)
    ratio = np.random.default_rng(seed).uniform(0, 3, (40, 14))
    best = min(ratio[:, choice].min(axis=1).max() for choice in combinations(range(14), 4))
    cost, nodes = np.zeros((54, 54)), np.arange(54)[:, None] * 1.0
    cost[:40, 40:] = ratio
    points = Points(nodes[:40], np.ones(40, np.int64), np.ones(40), np.arange(40))
    assert solve_exact(Problem(Matrix(cost, range(54)), 4, nodes[:0], nodes[40:]), points).alpha == best


def test_the_order_of_points_does_not_matter():
    random = np.random.default_rng(0)
    points = points_of(np.unique(random.integers(0, 12, (60, 2)), axis=0).astype(float), 6)
    one, other = (
        solve_exact(Problem(EUCLIDEAN, 6, NOWHERE), points.take(random.permutation(len(points.key))))
        for _ in range(2)
    )
    assert np.array_equal(one.layout.key, other.layout.key)


def test_a_passed_deadline_gives_a_layout_and_a_true_bound():
    points, problem = (
        points_of(np.random.default_rng(1).normal(size=(80, 2)), 8),
        Problem(EUCLIDEAN, 8, NOWHERE),
    )
    hurried = solve_exact(problem, points, deadline=time.time() - 1)
    assert not hurried.optimal
    assert hurried.bound <= solve_exact(problem, points).alpha < hurried.alpha
    assert hurried.alpha == alpha_of(points, problem, hurried.layout.position)
