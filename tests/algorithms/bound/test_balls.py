import numpy as np
import pytest

from fairdask.algorithms.bound.balls import LEAF, BoxTree, squared_reach
from fairdask.algorithms.kdtree import kd_order


@pytest.mark.parametrize("count", [0, 1, 16, 17, 64, 3000])
@pytest.mark.parametrize("dimensions", [1, 3, 7])
@pytest.mark.parametrize(("ordered", "ratio"), [(True, 0), (False, 0), (True, 1.5)])
def test_runs_agree_with_brute_force(count, dimensions, ordered, ratio):
    rng = np.random.default_rng([count, dimensions])
    points, centers = (rng.integers(9, size=(n, dimensions)).astype(float) for n in (count, 40))
    points = points[kd_order(points, LEAF)] if ordered else points
    radius, reach = rng.integers(9, size=count) * 1.0, rng.integers(-1, 20 * dimensions, 40) * 1.0
    squared = ((points[:, None] - centers) ** 2).sum(axis=2)
    inside = (squared <= reach) & ((squared <= (ratio * radius[:, None]) ** 2) | (ratio == 0))
    amount, weight = rng.integers(99, size=40), rng.integers(2**49, size=count)

    runs = BoxTree(points, radius).within(centers, reach, ratio)

    assert np.array_equal(runs.matrix().toarray(), inside)
    assert np.array_equal(runs.add_up(amount), inside @ amount)
    assert np.array_equal(runs.held(weight), weight @ inside)
    assert np.array_equal(runs.peaks(weight), (inside * weight[:, None]).max(axis=0, initial=0))


@pytest.mark.parametrize(("bound", "limit"), [(1.0, np.inf), (0.9731, np.inf), (1e6, 3.0)])
def test_the_reach_is_exact_to_the_last_bit(bound, limit):
    radius = 10 ** np.random.default_rng(0).uniform(-100, 100, 5000)
    squared = squared_reach(radius, bound, limit)
    last, beyond = np.sqrt(squared), np.sqrt(np.nextafter(squared, np.inf))
    assert ((last / radius < bound) & (last <= limit)).all()
    assert ((beyond / radius >= bound) | (beyond > limit)).all()
    assert squared_reach(np.zeros(1), bound, limit) == 0
