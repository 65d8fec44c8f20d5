from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fairdask.core.metric import Rule
from fairdask.core.points import Points
from fairdask.metrics.euclidean import coverage, run_table
from fairdask.metrics.euclidean.merge import InMemoryRuns, merge_runs
from fairdask.metrics.euclidean.run_stores import RecentRuns
from fairdask.metrics.euclidean.runs import describe_runs, order_within_runs, pack_runs
from fairdask.solver.greedy import select_paper, select_two_fair
from tests import oracles
from tests.shapes import SHAPES, shape
from tests.solver.cases import EUCLIDEAN, local_points


def read_singly(points, capacity):
    """A store that keeps only so many runs, and the list to which it adds each run that it reads."""
    points = points.take(order_within_runs(points.position, points.radius))
    table = run_table.RunTable.of([describe_runs(points)])
    records = pack_runs(points)
    asked = []

    def read(runs):
        asked.extend(runs.tolist())
        return records[table.stored_at[runs]]

    return RecentRuns(table, read, capacity), asked


@st.composite
def problems(draw):
    n = draw(st.sampled_from([1, 2, 7, 60, 128, 300, 900]))
    seed = draw(st.integers(0, 999))
    points = shape(draw(st.sampled_from(list(SHAPES))), n, seed)
    if draw(st.booleans()):
        points = oracles.earth(*points.T)
    weights = np.ones(n, int)
    if draw(st.booleans()):
        weights = np.random.default_rng(seed).integers(0, 9, n)
        weights[0] += 1
    return points, weights, min(n, draw(st.sampled_from([1, 2, 3, 7, 10, 30, 128, 300])))


@settings(max_examples=80)
@given(problems(), st.sampled_from([None, 1, 3]))
def test_centers_equal_the_papers_algorithms(problem, capacity):
    points, weights, k = problem
    radius = oracles.radii(points, k, weights)
    places = local_points(points, weights, k)
    reader = InMemoryRuns(places) if capacity is None else read_singly(places, capacity)[0]

    assert select_paper(partial(merge_runs, reader), k).key.tolist() == oracles.paper(
        points, radius, k, weights
    )
    assert merge_runs(reader, Rule(0.6), 999).key.tolist() == oracles.alpha_fair(points, radius, 0.6, weights)
    two_fair = select_two_fair(partial(merge_runs, reader), k)
    assert two_fair.key.tolist() == oracles.two_fair(points, radius, weights)
    assert len(two_fair.key) <= k
    assert oracles.alpha(points, radius, two_fair.position, weights) <= 2


def test_rounding_on_a_diagonal_never_adds_a_center():
    plain_overshoots = 0
    for seed in range(400):
        rng = np.random.default_rng(seed)
        points = np.array([[0], [1], [4], [-20], [-19], [-16]]) * rng.random(2)
        radius = oracles.radii(points, 3)
        plain_overshoots += len(oracles.two_fair(points, radius)) > 3
        layout = select_two_fair(EUCLIDEAN.greedy_pass(local_points(points, np.ones(6, int), 3)), 3)
        assert len(layout.key) <= 3
        assert oracles.alpha(points, radius, layout.position) <= 2 + 1e-12
    assert plain_overshoots


@pytest.mark.parametrize("name", ["uniform", "grid"])
def test_most_runs_are_never_read(name):
    points = local_points(shape(name, 100_000), np.ones(100_000, int), 4)
    store, asked = read_singly(points, capacity=1000)
    merge_runs(store, Rule(1.3), 100)
    assert 0 < len(asked) < store.table.n_runs / 2

    asked.clear()
    merge_runs(store, Rule(1.3), 100)
    assert not asked, "a second pass finds the runs that the first has read"


def test_no_points_need_no_centers():
    nobody = local_points(shape("uniform", 5), np.ones(5, int), 2).take(slice(0))
    assert merge_runs(InMemoryRuns(nobody), Rule(1.0), 3).key.tolist() == []


def plain_pass(points, rule, limit):
    """The keys of the centers, found by testing every remaining point against each new center."""
    order = np.lexsort((*points.position.T[::-1], points.radius))
    keys = []
    while len(order) and len(keys) < limit:
        center = order[0]
        keys.append(points.key[center])
        gap = oracles.distances(points.position[order], points.position[[center]])[:, 0]
        order = order[gap > rule.own * points.radius[order] + rule.center * points.radius[center]]
    return keys


@pytest.mark.parametrize("shortlist", [1, 48])
@pytest.mark.parametrize("name", ["grid", "city_and_desert", "strays"])
def test_any_rule_is_exact_over_many_blocks_and_with_full_shortlists(monkeypatch, name, shortlist):
    monkeypatch.setattr(run_table, "_RUNS_PER_BLOCK", 2)
    monkeypatch.setattr(coverage, "_LEAST_SHORTLIST", shortlist)
    monkeypatch.setattr(coverage, "_SHORTLIST_SHARES", 0)
    points = local_points(shape(name, 6000), np.ones(6000, int), 25)
    store, _ = read_singly(points, capacity=5)
    for rule in (Rule(0.0), Rule(0.3), Rule(1.0), Rule(1.4), Rule(1.0, 1.0), Rule(0.1, 0.5), Rule(9.0, 9.0)):
        assert merge_runs(store, rule, 150).key.tolist() == plain_pass(points, rule, 150)


@pytest.mark.parametrize("dimensions", [1, 2, 5])
def test_a_pass_is_exact_for_radii_that_jump_between_neighbours(monkeypatch, dimensions):
    monkeypatch.setattr(run_table, "_RUNS_PER_BLOCK", 2)
    rng = np.random.default_rng(dimensions)
    position = rng.random((5000, dimensions))
    position = position[EUCLIDEAN.locality_order(position)]
    radius = rng.choice([0.02, 0.03, 0.3], 5000, p=[0.01, 0.01, 0.98])
    points = Points(position, np.ones(5000, int), radius, np.arange(5000))
    for rule in (Rule(1.0), Rule(0.2), Rule(0.5, 0.5)):
        assert merge_runs(InMemoryRuns(points), rule, 300).key.tolist() == plain_pass(points, rule, 300)
