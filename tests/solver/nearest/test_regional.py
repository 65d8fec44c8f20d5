"""The search by regions, made to take over at a few thousand synthetic points as it does at millions."""

import time
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from fairdask.core.demand import InMemoryDemand
from fairdask.solver.nearest.regional import allot
from fairdask.solver.search import region_passes
from fairdask.solver.search.coreset import Score, ScoredLayout
from fairdask.solver.search.regions import split_into_regions
from tests.solver.cases import (
    checked_alpha,
    problem_of,
    search_by_small_regions,
    shuffled_chunks,
    solve,
    towns,
    trips,
)

K = 40


@pytest.fixture(scope="module")
def points():
    return towns(9000, K)


@pytest.fixture
def by_regions(monkeypatch):
    """Gives a function that makes the change, and the list of the sizes of every pass's regions."""
    passes = []

    def split(*arguments):
        found = split_into_regions(*arguments)
        passes.append([len(region.layout) for region in found])
        return found

    def change(stores_net=True):
        monkeypatch.setattr(region_passes, "split_into_regions", split)
        search_by_small_regions(monkeypatch, stores_net)
        return passes

    return change


def test_centers_are_allotted_for_the_lowest_worst_score():
    for seed in range(200):
        random, options = np.random.default_rng(seed), []
        for _ in range(4):
            gains = sorted(np.arange(random.integers(1, 4)) * random.choice([-1, 1]))
            alphas = np.sort(random.random(len(gains)))[::-1]
            options.append(
                {
                    gain: ScoredLayout(Score(False, alpha), np.zeros((5 + gain, 2)))
                    for gain, alpha in zip(gains, alphas, strict=True)
                }
            )
        chosen = allot(options)
        best = min(
            max(choices[gain].score for choices, gain in zip(options, gains, strict=True))
            for gains in product(*options)
            if not sum(gains)
        )
        assert sum(len(option.layout) for option in chosen) == 20
        assert max(option.score for option in chosen) == best


def test_a_region_that_offers_both_more_and_fewer_does_not_trade_with_itself():
    def options(alphas):
        return {
            gain: ScoredLayout(Score(False, alpha), np.zeros((5 + gain, 2))) for gain, alpha in alphas.items()
        }

    chosen = allot([options({-1: 1.1, 0: 1.3, 1: 1.0}), options({0: 1.2, 1: 1.05})])
    assert [len(option.layout) for option in chosen] == [4, 6]


def test_regions_end_where_more_stacks_need_a_center_than_a_region_has(by_regions):
    """Alpha is infinite there, and so is the aim."""
    points = towns(3000, K)
    points.radius[::50] = 0
    by_regions()
    result = solve(points, problem_of(points, K))
    assert (result.alpha, len(result.layout.key)) == (np.inf, K)


@pytest.mark.parametrize(("constrained", "stores_net"), [(False, False), (False, True), (True, True)])
def test_regions_do_nearly_as_well_as_one_search_for_any_chunks(points, by_regions, constrained, stores_net):
    problem = problem_of(points, K)
    if constrained:
        limit = cdist(points.position, points.position[::4]).min(axis=1).max() + 25
        problem = problem_of(points, K, points.position[[5, 3000, 8000]] + 0.1, points.position[::4], limit)
    whole, passes = solve(points, problem), by_regions(stores_net)
    result = solve(points, problem)
    assert checked_alpha(points, problem, result) < whole.alpha * 1.03
    assert len(passes) > 1 and len(passes[0]) > 1
    split = solve(points, problem, InMemoryDemand(shuffled_chunks(points, 3)))
    assert np.array_equal(split.layout.position, result.layout.position)


def test_regions_keep_a_cap_with_trips_nearly_as_short(points, by_regions):
    problem = replace(problem_of(points, K), cap=1.25)
    whole, passes = solve(points, problem), by_regions()
    result = solve(points, problem)
    assert checked_alpha(points, problem, result) <= 1.25 and passes
    means = [
        np.average(trips(points, each.layout.position), weights=points.weight) for each in (result, whole)
    ]
    assert means[0] < 1.03 * means[1]


def test_a_passed_deadline_still_gives_a_whole_layout(points, by_regions):
    by_regions()
    problem = problem_of(points, K)
    result = solve(points, problem, deadline=time.time() - 1)
    assert result.stopped_early and checked_alpha(points, problem, result) < 2


@pytest.mark.slow
def test_regions_try_again_only_for_a_cap_that_is_narrowly_missed(points, by_regions):
    passes = by_regions()

    def search(cap):
        passes.clear()
        problem = replace(problem_of(points, K), cap=cap)
        return checked_alpha(points, problem, solve(points, problem)), len(passes)

    reached, n_passes = search(cap=0.9)
    again, n_more_passes = search(cap=0.985 * reached)
    assert again <= reached * 1.01 and n_more_passes > n_passes
