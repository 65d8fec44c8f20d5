import numpy as np
import pytest

from fairdask.algorithms.greedy import paper_layout
from fairdask.algorithms.refine.pool import Pool
from fairdask.algorithms.refine.search import Budget
from fairdask.algorithms.refine.settle import settle
from tests.algorithms.refine.cases import problem_of, towns, trips, worst_ratio


def settled(points, problem, layout):
    pool = Pool.of(points, problem, 0.0)
    return pool.sites.position[settle(pool, pool.snap(layout), Budget(0), 20)]


@pytest.mark.parametrize("seed", range(6))
def test_trips_shorten_while_alpha_and_the_longest_trip_hold(seed):
    points = towns(3000, 20, seed)
    start = paper_layout(points, 20).position
    before = trips(points, start)
    problem = problem_of(points, len(start), max_distance=before.max())
    after = trips(points, settled(points, problem, start))
    assert points.weight @ after < 0.99 * points.weight @ before
    assert worst_ratio(after, points.radius) <= worst_ratio(before, points.radius)
    assert after.max() <= before.max()


def test_centers_that_alpha_does_not_need_go_where_they_save_travel():
    points = towns(3000, 30)
    needed = paper_layout(points, 30).position
    huddle = points.position[np.argsort(np.linalg.norm(points.position - needed[0], axis=1))[1:6]]
    layout = settled(points, problem_of(points, len(needed) + 5), np.vstack([needed, huddle]))
    assert (np.linalg.norm(layout - needed[0], axis=1) < points.radius.min()).sum() <= 2
