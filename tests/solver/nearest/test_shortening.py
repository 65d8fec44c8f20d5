"""Shorter trips at no higher an alpha, on synthetic points."""

import numpy as np
import pytest

from fairdask.solver.budget import Budget
from fairdask.solver.nearest.shortening import Shortening
from fairdask.solver.nearest.step_parameters import ShorteningParams
from fairdask.solver.search.coreset import Coreset, CoresetParams
from tests.solver.cases import paper_layout, problem_of, towns, trips, worst_ratio


def shortened(points, problem, layout):
    coreset = Coreset.of(problem, points, 0.0, CoresetParams())
    shortening = Shortening(coreset, ShorteningParams(most_rounds=20), coreset.snap(layout))
    return coreset.sites.position[shortening.run(Budget(0))]


@pytest.mark.parametrize("seed", range(6))
def test_trips_shorten_while_alpha_and_the_longest_trip_hold(seed):
    points = towns(3000, 20, seed)
    start = paper_layout(points, 20).position
    before = trips(points, start)
    problem = problem_of(points, len(start), max_distance=before.max())
    after = trips(points, shortened(points, problem, start))
    assert points.weight @ after < 0.99 * points.weight @ before
    assert worst_ratio(after, points.radius) <= worst_ratio(before, points.radius)
    assert after.max() <= before.max()


def test_centers_that_alpha_does_not_need_go_where_they_save_travel():
    points = towns(3000, 30)
    needed = paper_layout(points, 30).position
    huddle = points.position[np.argsort(np.linalg.norm(points.position - needed[0], axis=1))[1:6]]
    layout = shortened(points, problem_of(points, len(needed) + 5), np.vstack([needed, huddle]))
    assert (np.linalg.norm(layout - needed[0], axis=1) < points.radius.min()).sum() <= 2
