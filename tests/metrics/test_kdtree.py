import numpy as np
import pytest

from fairdask.metrics.euclidean.kdtree import kd_order


def assert_is_kd_tree(position, leaf_size):
    if len(position) <= leaf_size:
        return
    half = leaf_size
    while 2 * half < len(position):
        half *= 2
    axis = np.ptp(position, axis=0).argmax()
    assert position[:half, axis].max() <= position[half:, axis].min()
    assert_is_kd_tree(position[:half], leaf_size)
    assert_is_kd_tree(position[half:], leaf_size)


@pytest.mark.parametrize("dimensions", [1, 2, 3, 7])
@pytest.mark.parametrize(
    ("count", "leaf_size"), [(0, 4), (1, 1), (5, 8), (64, 8), (65, 8), (999, 1), (3001, 12)]
)
@pytest.mark.parametrize("values", [1, 3, 10**9])
def test_aligned_blocks_are_nodes(dimensions, count, leaf_size, values):
    position = np.random.default_rng(count).integers(0, values, (count, dimensions)) - 1.5
    before = position.copy()
    order = kd_order(position, leaf_size)
    assert np.array_equal(position, before)
    assert np.array_equal(np.sort(order), np.arange(count))
    assert_is_kd_tree(position[order], leaf_size)


@pytest.mark.parametrize("shape", [np.zeros_like, np.positive, np.negative, np.abs, np.sign])
def test_orders_that_defeat_a_plain_quickselect(shape):
    position = shape(np.arange(-200_000.0, 200_000.0))[:, None]
    assert_is_kd_tree(position[kd_order(position, 1024)], 1024)


def test_an_empty_leaf_is_refused():
    with pytest.raises(ValueError, match="not 0"):
        kd_order(np.zeros((3, 2)), 0)
