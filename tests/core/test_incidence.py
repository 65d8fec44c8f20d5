import numpy as np
import pytest

from fairdask.core.alignment import aligned_zeros
from fairdask.core.incidence import Incidence


@pytest.mark.parametrize("share", [0.0, 0.03, 0.5, 1.0])
@pytest.mark.parametrize("shape", [(1, 1), (32, 64), (100, 33), (31, 200)])
def test_a_flipped_incidence_is_that_of_the_transpose(shape, share):
    matrix = np.random.default_rng(0).random(shape) < share
    incidence = Incidence.from_dense(matrix)

    flipped = incidence.flipped(shape[1])

    for found, expected in zip(flipped, Incidence.from_dense(matrix.T), strict=True):
        assert np.array_equal(found, expected)
    assert incidence.n_ones == matrix.sum()


@pytest.mark.parametrize("shape", [(1,), (3, 32), (70_000,)])
def test_aligned_zeros_start_on_a_cache_line(shape):
    zeros = aligned_zeros(shape, np.int64)
    assert zeros.ctypes.data % 64 == 0
    assert np.array_equal(zeros, np.zeros(shape))
