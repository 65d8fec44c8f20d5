"""The one pass over the assignments: each file gives small statistics, which add up."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fairdask.core.z_order import encode
from fairdask.errors import InputError
from fairdask.io.result import MapParts, assignment_files
from fairdask.io.storage import Location
from fairdask.io.tables import open_table, read_arrays
from fairdask.report.map_projection import Projection
from fairdask.report.quadtree import QuadCells, grid_rows

N_WORST = 10
RATIO_BINS_PER_UNIT = 20
N_RATIO_BINS = 5 * RATIO_BINS_PER_UNIT + 1  # The last holds every ratio above 5.
_DISTANCE_SHIFT = 42  # A double's exponent and first 10 bits: bins that are 0.1% wide at any scale.
_CELLS_IN_ALL = 1_500_000
_CELLS_PER_FILE = 100_000


class WorstRow(NamedTuple):
    """The worst-served row of one center, and where to read the rest of it."""

    ratio: float
    distance: float
    center: int
    file: Location
    position: int


@dataclass
class RowStatistics:
    """What the report needs of the rows of positive weight."""

    ratio_weights: np.ndarray = field(default_factory=lambda: np.zeros(N_RATIO_BINS))  # Bins are (a, b].
    distances: np.ndarray = field(default_factory=lambda: np.zeros(0))  # The bins' lower edges, sorted.
    distance_weights: np.ndarray = field(default_factory=lambda: np.zeros(0))
    worst: list[WorstRow] = field(default_factory=list)
    grids: list[QuadCells] = field(default_factory=list)

    def add(self, other: RowStatistics) -> None:
        self.ratio_weights += other.ratio_weights
        self.distances, bins = np.unique(np.r_[self.distances, other.distances], return_inverse=True)
        self.distance_weights = np.bincount(bins, np.r_[self.distance_weights, other.distance_weights])
        by_center: dict[int, WorstRow] = {}
        rows = self.worst + other.worst
        for worst in sorted(rows, key=lambda row: (-row.ratio, row.center, -row.distance)):
            by_center.setdefault(worst.center, worst)
        self.worst = list(by_center.values())[:N_WORST]
        self.grids += other.grids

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
    files = assignment_files(folder)
    total = RowStatistics()
    for statistics in map_parts(partial(scan_file, projection=projection, n_points=n_points), files):
        total.add(statistics)
    if not total.worst:
        raise InputError(f"{folder}/assignments holds no rows to report on. Run the job again to restore it.")
    return total


def scan_file(file: Location, *, projection: Projection | None, n_points: int) -> RowStatistics:
    names = ["weight", "center", "distance", "ratio"] + (["x", "y"] if projection else [])
    columns = dict(zip(names, read_arrays(file, names), strict=True))
    n_rows = len(columns["weight"])
    positions = np.flatnonzero(columns["weight"] > 0)
    if not len(positions):
        return RowStatistics()
    if len(positions) < n_rows:
        columns = {name: column[positions] for name, column in columns.items()}
    weight, distance, ratio = (np.asarray(columns[name], float) for name in ("weight", "distance", "ratio"))
    center = np.asarray(columns["center"], np.intp)

    statistics = RowStatistics(_ratio_bins(ratio, weight), *_distance_bins(distance, weight))
    statistics.worst = [
        WorstRow(float(ratio[i]), float(distance[i]), int(center[i]), file, int(positions[i]))
        for i in _worst_rows(ratio, distance, center)
    ]
    if projection:
        code = encode(*projection.project(columns["x"], columns["y"]))
        max_cells = min(_CELLS_PER_FILE, 1 + _CELLS_IN_ALL * n_rows // n_points)
        statistics.grids = [grid_rows(code, weight, ratio, center, max_cells, max_leaf_rows(n_points))]
    return statistics


def read_worst(worst: WorstRow) -> dict[str, Any]:
    """The whole row, from the one row group that holds it."""
    with open_table(worst.file) as file:
        stops = np.cumsum([file.metadata.row_group(i).num_rows for i in range(file.num_row_groups)])
        group = int(np.searchsorted(stops, worst.position, side="right"))
        names = [name for name in ("row", "id", "x", "y", "radius") if name in file.schema_arrow.names]
        table = file.read_row_group(group, names)
    row = table.slice(worst.position - stops[group] + len(table), 1).to_pylist()[0]
    return row | {"ratio": worst.ratio, "distance": worst.distance, "center": worst.center}


def _ratio_bins(ratio: np.ndarray, weight: np.ndarray) -> np.ndarray:
    bins = np.clip(ratio, 0.5 / RATIO_BINS_PER_UNIT, (N_RATIO_BINS - 0.5) / RATIO_BINS_PER_UNIT)
    bins *= RATIO_BINS_PER_UNIT
    return np.bincount(np.ceil(bins, out=bins).astype(np.intp), weight, N_RATIO_BINS + 1)[1:]


def _distance_bins(distance: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    weights = np.bincount(np.abs(distance).view(np.int64) >> _DISTANCE_SHIFT, weight)
    bins = np.flatnonzero(weights > 0)
    return (bins << _DISTANCE_SHIFT).view(np.float64), weights[bins]


def _worst_rows(ratio: np.ndarray, distance: np.ndarray, center: np.ndarray) -> list[int]:
    """One row for each of the centers that serve worst: the ten worst rows outright are often one street."""
    worst = np.full(center.max() + 2, -1.0)  # The last is for center -1: no center in reach.
    np.maximum.at(worst, center, ratio)
    rows = np.flatnonzero(ratio == worst[center])
    rows = rows[np.lexsort((-distance[rows], center[rows], -ratio[rows]))]
    return rows[np.sort(np.unique(center[rows], return_index=True)[1])][:N_WORST].tolist()
