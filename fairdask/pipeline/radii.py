"""The radius stage: each tile's exact radii, written as candidates in radius-sorted runs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fairdask.algorithms.halo import Cells, HaloSearch
from fairdask.algorithms.jit import Floats, Ints
from fairdask.algorithms.population import Points
from fairdask.algorithms.runs import Runs, describe_runs, order_within_runs
from fairdask.algorithms.weights import units_needed
from fairdask.io.tables import column, read_table, write_scratch
from fairdask.pipeline.candidates import TILE_SHIFT, CandidateFiles
from fairdask.pipeline.context import Context
from fairdask.pipeline.partition import Partition, cell_stops, position_columns, positions
from fairdask.pipeline.workspace import Workspace

_BYTES_PER_HALO_POINT = 200
_MOST_HALO_POINTS = 8_000_000  # Beyond this, splitting the tile costs little and keeps the peak flat.


class TileRadii(NamedTuple):
    runs: Runs | None  # None where no point has weight.
    smallest: float
    largest: float


@dataclass(frozen=True)
class Radii:
    candidates: CandidateFiles
    tiles: list[TileRadii]

    def figures(self) -> dict[str, float]:
        return {
            "min_radius": min(tile.smallest for tile in self.tiles),
            "max_radius": max(tile.largest for tile in self.tiles),
        }


@dataclass(frozen=True)
class _RadiusTask:
    workspace: Workspace
    candidates: CandidateFiles
    cells: Cells
    first_cells: Ints  # Of each tile, in `cells`.
    need: int
    max_halo_points: int

    def _read_cells(self, cells: Ints) -> tuple[Floats, Ints]:
        tile_of_cell = np.searchsorted(self.first_cells, cells, side="right") - 1

        def read(tile: int) -> tuple[Floats, Ints]:
            groups = cells[tile_of_cell == tile] - self.first_cells[tile]
            table = read_table(self.workspace.part("points", tile), groups=groups.tolist())
            return positions(table), table["units"].to_numpy()

        parts = self.workspace.root.map(read, np.unique(tile_of_cell).tolist())
        position, units = map(np.concatenate, zip(*parts, strict=True))
        return position, units

    def __call__(self, tile: int) -> TileRadii:
        table = read_table(self.workspace.part("points", tile))
        position, units = positions(table), column(table, "units")
        n_live, cell_size = self.candidates.n_live[tile], self.candidates.cell_size
        search = HaloSearch(self.cells, self._read_cells, cell_size, self.max_halo_points)
        radius = search.radii(position, self.need)

        order = np.r_[order_within_runs(position[:n_live], radius[:n_live]), np.arange(n_live, len(radius))]
        points = Points(position, units, radius, np.arange(len(radius)) | tile << TILE_SHIFT).take(order)
        columns = {"units": points.weight, "radius": points.radius, "point": order.astype(np.int32)}
        table = pa.table(position_columns(points.position) | columns)
        write_scratch(self.candidates.file(tile), table, cell_stops(n_live, len(radius), cell_size))

        live = points.take(slice(n_live))
        extremes = float(live.radius.min(initial=np.inf)), float(live.radius.max(initial=0))
        return TileRadii(describe_runs(live) if n_live else None, *extremes)


def compute_radii(context: Context, partition: Partition, k: int) -> Radii:
    workspace, tiles = context.workspace.within(f"k={k}"), partition.tiles
    candidates = CandidateFiles(workspace, partition.cell_size, [tile.n_live for tile in tiles])
    task = _RadiusTask(
        context.workspace,
        candidates,
        Cells._make(map(np.concatenate, zip(*(tile.cells for tile in tiles), strict=True))),
        np.cumsum([0, *(len(tile.cells.weight) for tile in tiles)]),
        units_needed(partition.total_units, k),
        min(_MOST_HALO_POINTS, context.free_memory * 2 // 3 // _BYTES_PER_HALO_POINT),
    )
    return Radii(candidates, context.run_stage("radii", task, range(len(tiles)), workspace))
