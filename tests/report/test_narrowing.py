import numpy as np
import pytest

from fairdask.report.narrowing import narrowed


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([0.0, 255.0], np.uint8),
        ([1, 256], np.uint16),
        ([2.0**32 - 1], np.uint32),
        ([2.0**32], np.float64),
        ([1.0, 2.5], np.float64),
        ([1.0, np.inf], np.float64),
        ([-1, 3], np.int64),
    ],
)
def test_values_take_the_smallest_type_that_changes_none(values, expected):
    narrow = narrowed(np.array(values))
    assert narrow.dtype == expected
    assert narrow.tolist() == values
