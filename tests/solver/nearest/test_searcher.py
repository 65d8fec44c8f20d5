"""The whole search for the least alpha, on synthetic points."""

import pickle
import time
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from fairdask.core.demand import InMemoryDemand
from fairdask.core.points import Layout
from fairdask.solver.efforts import EFFORTS
from fairdask.solver.nearest.trip_limit import TooFarError
from tests.solver.cases import (
    checked_alpha,
    hold_at_most,
    local_points,
    optimum,
    paper_layout,
    problem_of,
    shuffled_chunks,
    solve,
    towns,
    trips,
    tune_nearest,
    worst_ratio,
)


def small_case(rng, existing, sites, limited):
    count, k = rng.integers(6, 20), int(rng.integers(1, 6))
    position = rng.normal(size=(count, 2)) * rng.uniform(0.5, 4, (count, 1))
    position = np.round(position) + 0.0 if rng.random() < 0.3 else position
    points = local_points(position, rng.integers(1, 5, count), k)
    return points, problem_of(
        points,
        k,
        np.round(rng.normal(size=(rng.integers(1, k + 1), 2)) * 2) if existing else None,
        np.round(rng.normal(size=(rng.integers(2, 16), 2)) * 3, 1) if sites else None,
        rng.uniform(3, 9) if limited else None,
    )


@pytest.mark.parametrize(("existing", "sites", "limited"), list(product([False, True], repeat=3)))
@pytest.mark.parametrize("by_search", [False, True])
def test_small_cases_reach_the_exhaustive_optimum(monkeypatch, by_search, existing, sites, limited):
    if by_search:
        tune_nearest(monkeypatch, "normal", exact_pairs=0)
        monkeypatch.setitem(EFFORTS, "normal", replace(EFFORTS["normal"], work=1))
        monkeypatch.setattr("fairdask.solver.efforts._LEAST_WORK", 1e6)
    rng = np.random.default_rng([existing, sites, limited])
    hits = []
    while len(hits) < 25:
        points, problem = small_case(rng, existing, sites, limited)
        best = optimum(points, problem)
        if best is None:
            with pytest.raises(TooFarError):
                solve(points, problem)
            continue
        alpha = checked_alpha(points, problem, solve(points, problem, effort="normal"))
        assert alpha >= best * (1 - 1e-12)
        hits.append(alpha <= best * (1 + 1e-9))
    assert np.mean(hits) >= (0.9 if by_search else 1)


@pytest.mark.parametrize("dimensions", [1, 2, 3, 8])
def test_it_is_fairer_than_the_paper(dimensions):
    points = towns(2000, 12, dimensions=dimensions)
    problem, shares = problem_of(points, 12), []
    result = solve(points, problem, show=shares.append)
    paper = trips(points, paper_layout(points, 12).position)
    assert checked_alpha(points, problem, result) < worst_ratio(paper, points.radius)
    assert shares == sorted(shares) and shares[-1] == 1
    assert not result.stopped_early and result.alpha_if_unchanged is None


@pytest.mark.parametrize(("count", "k"), [(1, 1), (1, 5), (7, 7), (7, 30), (60, 59), (300, 1), (900, 400)])
def test_extremes_of_k(count, k):
    points = towns(count, k)
    problem = problem_of(points, k)
    paper = worst_ratio(trips(points, paper_layout(points, k).position), points.radius)
    assert checked_alpha(points, problem, solve(points, problem)) <= paper


def test_stacks_and_islands_get_their_centers():
    rng = np.random.default_rng(0)
    island = 1e7 + rng.normal(size=(130, 2))
    position = np.vstack([rng.normal(size=(600, 2)), island, np.repeat([[0.5, 0.5], [-1, 2]], 130, axis=0)])
    points = local_points(position, np.ones(len(position), np.int64), 8)
    problem = problem_of(points, 8)
    result = solve(points, problem)
    assert 1 <= checked_alpha(points, problem, result) < 1.1
    assert {(0.5, 0.5), (-1, 2)} <= set(map(tuple, result.layout.position))
    assert result.layout.position.max() > 1e6


@pytest.mark.slow
def test_a_stack_with_no_site_does_not_spoil_the_rest():
    rng = np.random.default_rng(0)
    position = np.vstack([rng.uniform(0, 10, (900, 2)), np.full((100, 2), 50.0)])
    points = local_points(position, np.ones(1000, np.int64), 10)
    problem = problem_of(points, 10, sites=position[:400])
    result = solve(points, problem)
    assert checked_alpha(points, problem, result) == np.inf
    rest = points.take(points.radius > 0)
    assert worst_ratio(trips(rest, result.layout.position), rest.radius) < 1.1


def test_a_passed_deadline_gives_a_whole_layout_and_says_so():
    points = towns(2000, 12)
    problem = problem_of(points, 12)
    result = solve(points, problem, effort="thorough", deadline=time.time() - 1)
    assert result.stopped_early
    assert checked_alpha(points, problem, result) > solve(points, problem).alpha


class Remote(InMemoryDemand):
    """Sends tasks as a cluster would, runs them backwards, and counts passes."""

    passes = 0

    def map(self, task):
        Remote.passes += 1
        return super().map(pickle.loads(pickle.dumps(task)))

    def submit(self, tasks):
        return [pickle.loads(pickle.dumps(task))() for task in tasks[::-1]][::-1]


@pytest.mark.parametrize("coreset_size", [10**6, 4000])
def test_chunks_keys_and_workers_do_not_change_the_result(monkeypatch, coreset_size):
    hold_at_most(monkeypatch, coreset_size)
    monkeypatch.setattr(Remote, "passes", 0)
    monkeypatch.setitem(EFFORTS, "normal", replace(EFFORTS["normal"], work=5e7))
    monkeypatch.setattr("fairdask.solver.budget._WORTH_SENDING", 0)
    points = towns(12000, 5)
    points = local_points(np.round(points.position * 8) + 0.0, points.weight, 5)
    problem = problem_of(points, 5)
    whole = solve(points, problem, effort="normal")
    split = solve(points, problem, Remote(shuffled_chunks(points, 7)), effort="normal")
    assert np.array_equal(whole.layout.position, split.layout.position)
    assert checked_alpha(points, problem, whole) == split.alpha
    assert Remote.passes == (1 if coreset_size > 12000 else 6)


@pytest.mark.parametrize("constrained", [False, True])
def test_a_coreset_of_some_points_does_nearly_as_well_as_all(monkeypatch, constrained):
    points = towns(30000, 10)
    problem = problem_of(points, 10)
    if constrained:
        problem = problem_of(points, 10, points.position[[5, 9000]] + 0.1, points.position[::20], 75.0)
    whole = solve(points, problem)
    hold_at_most(monkeypatch, 8000)
    assert checked_alpha(points, problem, solve(points, problem)) < whole.alpha * 1.04


@pytest.mark.parametrize("new", [0, 2])
def test_with_nothing_to_choose_alpha_is_still_over_every_point(monkeypatch, new):
    hold_at_most(monkeypatch, 500)
    points = towns(5000, 3 + new)
    problem = problem_of(points, 3 + new, points.position[:3] + 1, points.position[[100, 4000]])
    checked_alpha(points, problem, solve(points, problem))


def test_thousands_of_centers():
    points = towns(6000, 2100)
    problem = problem_of(points, 2100)
    start = Layout(points.position[::3], points.key[::3])
    result = solve(points, problem, start=start)
    assert checked_alpha(points, problem, result) < 1.5
