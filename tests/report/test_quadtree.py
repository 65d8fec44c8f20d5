import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from fairdask.core.z_order import DEPTH, STEPS, encode
from fairdask.report.quadtree import coarsen, grid_rows, merge, prune


def rows_of(seed, n):
    rng = np.random.default_rng(seed)
    across, down = np.clip(STEPS / 3 + rng.standard_cauchy((2, n)) * 10 ** rng.uniform(0, 6), 0, STEPS - 1)
    return across, down, rng.uniform(0.1, 9, n), rng.uniform(0, 2, n), rng.integers(0, 9, n)


def assert_sums_up(cells, across, down, weight, ratio, center):
    """Each row lies in one cell by plain geometry, and each cell tells the truth about its rows."""
    left, top = cells.corners()
    east, south = across[:, None] - left, down[:, None] - top
    inside = (east >= 0) & (east < cells.side) & (south >= 0) & (south < cells.side)
    assert np.all(inside.sum(axis=1) == 1)
    assert np.array_equal(cells.at(across, down), inside.argmax(axis=1))
    assert np.array_equal(cells.rows, inside.sum(axis=0))
    assert np.allclose(cells.weight, weight @ inside)
    assert np.array_equal(cells.ratio, (inside * ratio[:, None]).max(axis=0))
    assert np.all((inside & (center[:, None] == cells.center)).any(axis=0))


@settings(max_examples=60)
@given(
    st.integers(0, 999), st.integers(4, 300), st.integers(1, 4), st.integers(1, 400), st.integers(0, DEPTH)
)
def test_cells_sum_up_their_rows_however_they_are_split_and_joined(seed, n, parts, max_cells, level):
    across, down, *values = rows = rows_of(seed, n)
    code = encode(across, down)
    grids = [
        grid_rows(
            code[part::parts], *(column[part::parts] for column in values), max_cells=max_cells, max_rows=8
        )
        for part in range(parts)
    ]
    cells = merge(grids)
    pruned, coarse = prune(cells, level, min(level + 3, DEPTH), 8), coarsen(cells, level)
    for each in (cells, pruned, coarse):
        assert_sums_up(each, *rows)
    assert coarse.level.max() <= level and pruned.level.max() <= level + 3


def test_narrowed_grids_merge_without_overflow():
    across, down = np.full((2, 200), 900)
    across[0] = 5_000_000
    ones = np.ones(200)
    grids = [
        grid_rows(encode(across, down), ones, ones, np.full(200, center), max_cells=9, max_rows=1).narrowed()
        for center in (-1, 255)
    ]
    assert grids[1].rows.dtype == grids[1].weight.dtype == grids[1].center.dtype == np.uint8
    cells = merge(grids)
    assert cells.rows.tolist() == cells.weight.tolist() == [398, 2]
    assert (merge(grids[1:]).center + 1).tolist() == [256, 256]


def test_a_large_file_keeps_to_its_budget_and_splits_only_crowded_cells():
    *_, weight, ratio, center = rows_of(3, 70_000)
    across, down = np.random.default_rng(0).normal(STEPS / 3, 1e5, (2, 70_000))
    code = encode(across, down)
    even = grid_rows(code, weight, ratio, center, max_cells=500, max_rows=70_000)
    assert 100 < len(even.code) <= 500 and len(set(even.level)) == 1
    split = grid_rows(code, weight, ratio, center, max_cells=500, max_rows=200)
    assert split.rows.max() <= 200 < even.rows.max()
    assert np.allclose(split.weight, np.bincount(split.at(across, down), weight))


def test_empty_space_has_no_cell():
    cells = grid_rows(encode(*np.array([[900], [900]])), *np.ones((3, 1)), max_cells=1, max_rows=1)
    assert cells.at(np.array([0, 900, 901]), np.array([0, 900, 900])).tolist() == [-1, 0, -1]
