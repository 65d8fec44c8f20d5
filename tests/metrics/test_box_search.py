"""The range search among boxes, with vector instructions and without, against measuring every pair."""

import numpy as np
import pytest

from fairdask.metrics.euclidean import Euclidean, box_search
from tests import oracles


@pytest.fixture(params=["vector", "plain"])
def form(request, monkeypatch):
    monkeypatch.setattr(box_search, "_run_search", getattr(box_search._run_search, request.param))


def dense(incidence, n_columns):
    return incidence.transposed(n_columns).toarray().T


# The counts give heaps of one, two and three steps, with full and short last blocks.
@pytest.mark.usefixtures("form")
@pytest.mark.parametrize(("count", "dimensions"), [(0, 2), (1, 1), (512, 2), (513, 5), (4100, 2), (9000, 3)])
def test_a_search_finds_exactly_the_points_in_range(count, dimensions):
    rng = np.random.default_rng(count)
    position = rng.integers(30, size=(count, dimensions)) * 0.1  # A lattice puts many points on the edge.
    position = position[Euclidean().locality_order(position)]
    radius = np.where(rng.random(count) < 0.01, np.inf, position[:, 0])
    origins = rng.integers(30, size=(60, dimensions)) * 0.1
    distance = oracles.distances(origins, position)
    index = Euclidean().index(position, radius)

    reach = rng.choice([-1, 0, 0.5, 1.3, 1e300, np.inf], len(origins))
    assert np.array_equal(dense(index.within(origins, reach), count), distance <= reach[:, None])

    for alpha, limit in [(1.0, np.inf), (0.5, 1.0), (np.inf, 1.3)]:
        is_served = distance <= limit
        if alpha < np.inf:
            is_served &= distance <= alpha * radius
        assert np.array_equal(dense(index.served_by(origins, alpha, limit), count), is_served)


@pytest.mark.usefixtures("form")
def test_a_reach_counts_to_its_last_bit():
    rng = np.random.default_rng(0)
    position = rng.normal(size=(400, 3)) * 10 ** rng.uniform(-100, 100, size=(400, 1))
    origins = np.zeros_like(position)
    distance = oracles.distances(origins[:1], position)[0]
    index = Euclidean().index(position)

    assert dense(index.within(origins, distance), 400).diagonal().all()
    assert not dense(index.within(origins, np.nextafter(distance, 0)), 400).diagonal().any()
