"""The occupied cells of synthetic rows, against a grouping by plain arithmetic."""

import numpy as np
import pandas as pd
import pytest

from fairdask.core.z_order import DEPTH, STEPS
from fairdask.io.result import assignment_files
from fairdask.io.storage import Location
from fairdask.service_areas.footprint import find_occupancy
from fairdask.summary import Summary
from tests.report.folders import town, write_table


def bounds_by_cell(x, y, level):
    """West, south, east and north of the rows in each cell of a square grid over them."""
    steps = (STEPS - 1) / max(np.ptp(x), np.ptp(y))
    column = ((x - x.min()) * steps).astype(int) >> (DEPTH - level)
    line = ((y - y.min()) * steps).astype(int) >> (DEPTH - level)
    cells = pd.DataFrame({"x": x, "y": y}).groupby([column, line])
    return sorted(np.hstack([cells.min(), cells.max()]).tolist())


@pytest.mark.parametrize(("n_files", "is_sorted"), [(1, False), (3, True), (70, False), (70, True)])
def test_the_cells_are_the_finest_3000_however_the_rows_are_split(tmp_path, n_files, is_sorted):
    x, y = town(16_000)
    order = np.argsort(x) if is_sorted else np.arange(len(x))
    folder = Location.of(tmp_path)
    no_rows = order[:0]
    for part, own in enumerate([no_rows, *np.array_split(order, n_files)]):
        write_table(folder / "assignments" / f"part-{part:05d}.parquet", {"x": x[own], "y": y[own]})
    summary = {"metric": "earth", "n_points": len(x), "extent": [x.min(), y.min(), x.max(), y.max()]}

    cells = find_occupancy(assignment_files(folder), Summary.from_json(summary), map).cells

    assert sorted(np.transpose(cells.bounds).tolist()) == bounds_by_cell(x, y, cells.level)
    assert len(cells.code) <= 3000 < len(bounds_by_cell(x, y, cells.level + 1))
