"""The radius stage: each tile's points get their exact radii, and are stored in radius-sorted runs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
import pyarrow as pa

from fairdask.core.jit import Floats, Ints
from fairdask.core.points import Points
from fairdask.core.weights import units_needed
from fairdask.io.segments import read_segments, read_whole
from fairdask.io.tables import column, write_scratch
from fairdask.metrics.euclidean.halo import Cells, HaloRadii
from fairdask.metrics.euclidean.runs import describe_runs, order_within_runs
from fairdask.pipeline.dataset import Dataset
from fairdask.pipeline.runtime.context import Context
from fairdask.pipeline.runtime.workspace import Workspace
from fairdask.pipeline.stages.partition import Partition, position_columns, positions
from fairdask.pipeline.stages.run_files import locate_run_columns
from fairdask.pipeline.stages.tile_demand import TILE_SHIFT, RadiusFiles, RowFiles, TileDemand, TileRadii

_BYTES_PER_HALO_POINT = 200
_MOST_HALO_POINTS = 8_000_000  # Beyond this, splitting the tile costs little and keeps the peak flat.


def _read_cells(workspace: Workspace, places: Ints, cells: Ints) -> tuple[Floats, Ints]:
    """The positions and weights in these cells. `places` has each cell's tile and its span in that file."""
    tile, start, stop = places[cells].T

    def read(number: int) -> tuple[Floats, Ints]:
        inside = tile == number
        table = pa.concat_tables(
            read_segments(workspace.segments("points", number), start[inside], stop[inside])
        )
        return positions(table), table["units"].to_numpy()

    parts = workspace.root.map(read, np.unique(tile).tolist())
    position, units = map(np.concatenate, zip(*parts, strict=True))
    return position, units


def halo_radii(context: Context, partition: Partition) -> Callable[[Floats, int], Floats]:
    """Finds the radii of a tile's points from the cells around it."""
    cells = [tile.cells for tile in partition.tiles]
    places = [
        (number, *span) for number, tile in enumerate(partition.tiles) for span in pairwise(tile.offsets)
    ]
    return HaloRadii(
        Cells._make(map(np.concatenate, zip(*cells, strict=True))),
        partial(_read_cells, context.workspace, np.array(places)),
        partition.cell_size,
        min(_MOST_HALO_POINTS, context.free_memory * 2 // 3 // _BYTES_PER_HALO_POINT),
    ).radii


@dataclass(frozen=True)
class _RadiusTask:
    workspace: Workspace
    files: RadiusFiles
    find_radii: Callable[[Floats, int], Floats]
    need: int

    def __call__(self, tile: int) -> TileRadii:
        table, n_live = read_whole(self.workspace.segments("points", tile)), self.files.n_live[tile]
        position, units = positions(table), column(table, "units")
        radius = self.find_radii(position, self.need)

        order = np.r_[order_within_runs(position[:n_live], radius[:n_live]), np.arange(n_live, len(radius))]
        points = Points(position, units, radius, np.arange(len(radius)) | tile << TILE_SHIFT).take(order)
        columns = {"units": points.weight, "radius": points.radius, "point": order.astype(np.int32)}
        file = self.files.file(tile)
        table = pa.table(position_columns(points.position) | columns)
        write_scratch(file, table)

        live = points.take(slice(n_live))
        return TileRadii(
            runs=describe_runs(live) if n_live else None,
            smallest=float(live.radius.min(initial=np.inf)),
            largest=float(live.radius.max(initial=0)),
            n_infinite=int(np.isinf(live.radius).sum()),
            columns=locate_run_columns(file, table),
        )


def compute_radii(context: Context, dataset: Dataset, k: int) -> TileDemand:
    dataset.space.metric.check_k(k)
    files = RadiusFiles(context.workspace.within(f"k={k}"), dataset.n_live)
    task = _RadiusTask(context.workspace, files, dataset.find_radii, units_needed(dataset.total_units, k))
    tiles = context.run_stage("radii", task, range(len(files.n_live)), files.workspace)
    rows = RowFiles(files, context.workspace, dataset.weight_places)
    return TileDemand.of(rows, tiles, context.cluster)
