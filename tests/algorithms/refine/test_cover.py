import numpy as np
import pytest
from scipy.spatial.distance import cdist

from fairdask.algorithms.kdtree import kd_order
from fairdask.algorithms.refine.cover import search_cover
from fairdask.algorithms.refine.incidence import BoxTree, Incidence


def dense(incidence, columns):
    matrix = np.zeros((len(incidence.start) - 1, -(-columns // 32), 32), bool)
    row = np.repeat(np.arange(len(matrix)), np.diff(incidence.start))
    matrix[row, incidence.block] = incidence.bits[:, None] >> np.arange(32) & 1
    return matrix.reshape(len(matrix), -1)


@pytest.mark.parametrize(("count", "dimensions"), [(1, 2), (32, 1), (33, 2), (700, 3), (2100, 6)])
def test_incidence_is_that_of_brute_force_ties_included(count, dimensions):
    rng = np.random.default_rng(count)
    position = rng.integers(12, size=(count, dimensions)) * 1.0
    position = position[kd_order(position, 32)]
    queries, radius, own = (
        rng.integers(12, size=(400, dimensions)) * 1.0,
        *(rng.integers(4, size=n) for n in (count, 400)),
    )
    found = BoxTree.over(position, radius).within(queries, own, 2.0, 10.0)
    expected = cdist(queries, position) <= np.minimum(2 * (own[:, None] + radius), 10)
    assert np.array_equal(dense(found, count), dense(Incidence.from_dense(expected), count))
    assert np.array_equal(dense(found, count)[:, :count], expected)
    few = Incidence.from_dense(expected[:3])
    assert np.array_equal(few.empty_columns(count), np.flatnonzero(~expected[:3].any(axis=0)))


@pytest.mark.parametrize("seed", range(5))
def test_a_planted_cover_with_no_geometry_is_found(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.random((300, 150)) < 0.06
    matrix[np.arange(300), rng.choice(150, 15, replace=False)[rng.integers(15, size=300)]] = True
    chosen = np.zeros(15, np.int64)
    assert search_cover(Incidence.from_dense(matrix), chosen, np.ones(300, np.int64), 10**7, rng).covered
    assert matrix[:, chosen].any(axis=1).all()


@pytest.mark.parametrize(("excused", "possible"), [(0, False), (1, False), (2, True)])
def test_only_so_many_optional_rows_are_excused(excused, possible):
    chosen, weight = np.arange(4), np.ones(6, np.int64)
    incidence = Incidence.one_each(np.arange(6))
    outcome = search_cover(
        incidence, chosen, weight, 10**4, np.random.default_rng(0), optional=4, excused=excused
    )
    assert outcome.covered == possible
    assert {4, 5} <= set(chosen) if possible else outcome.work >= 10**4
