"""The helpers for sparse tables of trips."""

import numpy as np
import pytest
from scipy import sparse

from fairdask.solver.search.tables import with_more_points


def random_table(rng, n_points, density):
    """A table of 40 sites, in which some stored values are zero."""
    is_stored = rng.random((40, n_points)) < density
    values = rng.integers(0, 4, is_stored.sum()).astype(np.float32)
    return sparse.csr_array((values, np.nonzero(is_stored)), is_stored.shape)


@pytest.mark.parametrize("density", [0, 0.03, 0.6])
@pytest.mark.parametrize("added_density", [0, 0.1, 1])
def test_more_points_give_the_entries_of_scipy_in_its_order(density, added_density):
    rng = np.random.default_rng(0)
    table = random_table(rng, 30, density)
    added = random_table(rng, 5, added_density)
    expected = sparse.hstack([table, added], format="csr")

    joined = with_more_points(table, added)

    assert joined.shape == expected.shape
    assert joined.dtype == np.float32
    assert joined.indptr.tolist() == expected.indptr.tolist()
    assert joined.indices.tolist() == expected.indices.tolist()
    assert joined.data.tolist() == expected.data.tolist()
