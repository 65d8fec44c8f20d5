"""The one pass over the assignments: each file gives small statistics, which add up."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fairdask.core.z_order import encode
from fairdask.errors import InputError
from fairdask.io.result import MapParts, assignment_files
from fairdask.io.storage import Location
from fairdask.io.tables import open_table, read_arrays
from fairdask.report.map_projection import Projection
from fairdask.report.narrowing import narrowed
from fairdask.report.quadtree import QuadCells, grid_rows

N_WORST = 10
RATIO_BINS_PER_UNIT = 20
N_RATIO_BINS = 5 * RATIO_BINS_PER_UNIT + 1  # The last holds every ratio above 5.
_DISTANCE_SHIFT = 42  # A double's exponent and first 10 bits: bins that are 0.1% wide at any scale.
_N_DISTANCE_BINS = 1 << (63 - _DISTANCE_SHIFT)
_CELLS_IN_ALL = 1_500_000
_CELLS_PER_FILE = 100_000
_BATCH_ROWS = 16_384


class WorstRow(NamedTuple):
    """The worst-served row of one center, and where to read the rest of it."""

    ratio: float
    distance: float
    center: int
    file: Location
    position: int


class _FileStatistics(NamedTuple):
    """A worker's answer for one file. Its numbers have the smallest types that hold them exactly."""

    ratio_weights: np.ndarray
    distance_bins: np.ndarray  # The numbers of the bins that hold weight.
    distance_weights: np.ndarray
    worst: list[WorstRow]
    grid: QuadCells | None


@dataclass(frozen=True, kw_only=True)
class RowStatistics:
    """What the report needs of the rows of positive weight."""

    ratio_weights: np.ndarray  # Bins are (a, b].
    distances: np.ndarray  # The bins' lower edges, sorted.
    distance_weights: np.ndarray
    worst: list[WorstRow]
    grids: list[QuadCells]

    def distance_at(self, share: float) -> float:
        """The trip that this share of the weight does not exceed, to 0.1%."""
        held = np.cumsum(self.distance_weights)
        return float(self.distances[np.searchsorted(held, share * held[-1])])


def max_leaf_rows(n_points: int) -> int:
    """The rows that a cell must exceed to be split. It bounds the page, and keeps single addresses off it."""
    return max(24, n_points // 150_000)


def scan_assignments(
    folder: Location, projection: Projection | None, n_points: int, map_parts: MapParts
) -> RowStatistics:
    ratio_weights = np.zeros(N_RATIO_BINS)
    distance_weights = np.zeros(_N_DISTANCE_BINS)
    worst = []
    grids = []
    task = partial(scan_file, projection=projection, n_points=n_points)
    for part in map_parts(task, assignment_files(folder)):
        if part is None:
            continue
        ratio_weights += part.ratio_weights
        distance_weights[part.distance_bins] += part.distance_weights
        worst += part.worst
        if part.grid is not None:
            grids.append(part.grid)
    if not worst:
        raise InputError(f"{folder}/assignments holds no rows to report on. Run the job again to restore it.")

    bins = np.flatnonzero(distance_weights > 0)
    return RowStatistics(
        ratio_weights=ratio_weights,
        distances=(bins << _DISTANCE_SHIFT).view(np.float64),
        distance_weights=distance_weights[bins],
        worst=_worst_of_all(worst),
        grids=grids,
    )


def _worst_of_all(rows: list[WorstRow]) -> list[WorstRow]:
    """From the worst rows of every file, one row for each of the centers that serve worst."""
    by_center: dict[int, WorstRow] = {}
    for worst in sorted(rows, key=lambda row: (-row.ratio, row.center, -row.distance)):
        by_center.setdefault(worst.center, worst)
    return list(by_center.values())[:N_WORST]


def scan_file(file: Location, *, projection: Projection | None, n_points: int) -> _FileStatistics | None:
    """The statistics of a file's rows of positive weight, or None if it has no such row."""
    names = ["weight", "center", "distance", "ratio"] + (["x", "y"] if projection else [])
    columns = dict(zip(names, read_arrays(file, names), strict=True))
    n_rows = len(columns["weight"])
    positions = np.flatnonzero(columns["weight"] > 0)
    if not len(positions):
        return None
    if len(positions) < n_rows:
        columns = {name: column[positions] for name, column in columns.items()}
    weight, distance, ratio = (np.asarray(columns[name], float) for name in ("weight", "distance", "ratio"))
    center = np.asarray(columns["center"], np.intp)

    worst = [
        WorstRow(float(ratio[i]), float(distance[i]), int(center[i]), file, int(positions[i]))
        for i in _worst_rows(ratio, distance, center)
    ]
    grid = None
    if projection:
        code = encode(*projection.project(columns["x"], columns["y"]))
        max_cells = min(_CELLS_PER_FILE, 1 + _CELLS_IN_ALL * n_rows // n_points)
        grid = grid_rows(code, weight, ratio, center, max_cells, max_leaf_rows(n_points)).narrowed()
    distance_bins, distance_weights = _distance_bins(distance, weight)
    return _FileStatistics(
        ratio_weights=_ratio_bins(ratio, weight),
        distance_bins=narrowed(distance_bins),
        distance_weights=narrowed(distance_weights),
        worst=worst,
        grid=grid,
    )


def read_worst(worst: WorstRow) -> dict[str, Any]:
    """The whole row. The row group that holds it is decoded only as far as that row."""
    with open_table(worst.file) as file:
        sizes = [file.metadata.row_group(i).num_rows for i in range(file.num_row_groups)]
        group = int(np.searchsorted(np.cumsum(sizes), worst.position, side="right"))
        n_before = worst.position - sum(sizes[:group])
        names = [name for name in ("row", "id", "x", "y", "radius") if name in file.schema_arrow.names]
        for batch in file.iter_batches(_BATCH_ROWS, row_groups=[group], columns=names, use_threads=False):
            if n_before < len(batch):
                break
            n_before -= len(batch)
    row = batch.slice(n_before, 1).to_pylist()[0]
    return row | {"ratio": worst.ratio, "distance": worst.distance, "center": worst.center}


def _ratio_bins(ratio: np.ndarray, weight: np.ndarray) -> np.ndarray:
    bins = np.clip(ratio, 0.5 / RATIO_BINS_PER_UNIT, (N_RATIO_BINS - 0.5) / RATIO_BINS_PER_UNIT)
    bins *= RATIO_BINS_PER_UNIT
    return np.bincount(np.ceil(bins, out=bins).astype(np.intp), weight, N_RATIO_BINS + 1)[1:]


def _distance_bins(distance: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of the bins that hold weight, and their weights."""
    bin_of_row = np.abs(distance).view(np.int64) >> _DISTANCE_SHIFT
    weights = np.bincount(bin_of_row, weight)
    used = np.flatnonzero(weights > 0)
    return used, weights[used]


def _worst_rows(ratio: np.ndarray, distance: np.ndarray, center: np.ndarray) -> list[int]:
    """One row for each of the centers that serve worst: the ten worst rows outright are often one street."""
    worst = np.full(center.max() + 2, -1.0)  # The last is for center -1: no center in reach.
    np.maximum.at(worst, center, ratio)
    rows = np.flatnonzero(ratio == worst[center])
    rows = rows[np.lexsort((-distance[rows], center[rows], -ratio[rows]))]
    return rows[np.sort(np.unique(center[rows], return_index=True)[1])][:N_WORST].tolist()
