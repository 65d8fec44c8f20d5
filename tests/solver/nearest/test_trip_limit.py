"""The limit on trips: it is kept, or the refusal says why not and what would do."""

import pickle
import re

import numpy as np
import pytest

import fairdask
from fairdask.core.demand import InMemoryDemand
from fairdask.errors import InfeasibleError
from fairdask.solver.nearest.trip_limit import TooFarError
from tests.solver.cases import (
    checked_alpha,
    hold_at_most,
    local_points,
    problem_of,
    shuffled_chunks,
    solve,
    towns,
    trips,
)


def refusal(points, problem, **options):
    with pytest.raises(InfeasibleError) as caught:
        solve(points, problem, **options)
    assert isinstance(caught.value, TooFarError)
    return pickle.loads(pickle.dumps(caught.value))


def enough(error):
    return int(re.search(r"([\d,]+) centers.* were enough", str(error))[1].replace(",", ""))


def on_a_line(places, k):
    return local_points(np.array(places, float)[:, None], np.ones(len(places), np.int64), k)


@pytest.mark.parametrize("coreset_size", [10**6, 1000])
def test_a_binding_limit_holds_for_every_point(monkeypatch, coreset_size):
    hold_at_most(monkeypatch, coreset_size)
    points = towns(3000, 15)
    limit = 0.7 * trips(points, solve(points, problem_of(points, 15)).layout.position).max()
    problem = problem_of(points, 15, max_distance=limit)
    checked_alpha(points, problem, solve(points, problem))


def test_a_trip_of_exactly_the_limit_is_allowed():
    points = on_a_line([0, 1, 2, 10, 11, 12], 2)
    assert solve(points, problem_of(points, 2, max_distance=1.0)).layout.position.tolist() == [[1], [11]]


def test_points_out_of_every_sites_reach_are_named():
    points = on_a_line([0, 1, 2, 50, 90], 2)
    error = refusal(points, problem_of(points, 2, sites=np.array([[0.0], [1], [2]]), max_distance=5.0))
    assert "proven impossible: 2 points are out of reach" in str(error)
    assert [points.position[points.key == key].item() for key in error.keys] == [90, 50]


def test_too_many_far_apart_is_a_proof():
    points = on_a_line([0, 1, 10, 11, 20, 21, 30], 2)
    error = refusal(points, problem_of(points, 2, max_distance=2.0))
    assert "proven impossible" in str(error)
    assert enough(error) == 4 and len(error.keys) == 3


def test_failure_without_a_proof_is_not_called_impossible():
    points = on_a_line([0, 3, 6], 2)  # Neighbours could share a center only between them.
    error = refusal(points, problem_of(points, 2, max_distance=2.0))
    assert "impossible" not in str(error) and "was found" in str(error)
    assert enough(error) == 3


@pytest.mark.parametrize("coreset_size", [10**6, 500])
def test_the_number_said_to_be_enough_is(monkeypatch, coreset_size):
    points = towns(1500, 5)
    with monkeypatch.context() as patch:
        hold_at_most(patch, coreset_size)
        k = enough(
            refusal(
                points,
                problem_of(points, 5, max_distance=15.0),
                demand=InMemoryDemand(shuffled_chunks(points, 2)),
            )
        )
    points, problem = towns(1500, k), problem_of(points, k, max_distance=15.0)
    checked_alpha(points, problem, solve(points, problem))


def test_a_refusal_counts_enough_centers_where_more_exist_than_are_needed():
    no_edges_between_them = np.array([[0, 1, 1], [7, 7, 0]])
    with pytest.raises(InfeasibleError, match="7 centers, the existing among them, were enough"):
        fairdask.solve_graph(
            no_edges_between_them, 6, existing=[0, 1, 2, 3, 4], weights=[1] * 6 + [0, 1], max_distance=2
        )
