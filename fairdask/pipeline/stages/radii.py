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
from fairdask.io.read.counts import FAVORED
from fairdask.io.segments import read_segments, read_whole
from fairdask.io.tables import column, write_scratch
from fairdask.metrics.euclidean.halo import Cells, HaloRadii, expected_work
from fairdask.metrics.euclidean.runs import describe_runs, order_within_runs
from fairdask.pipeline.dataset import Dataset
from fairdask.pipeline.runtime.checkpoints import run_step_once, run_tasks_once
from fairdask.pipeline.runtime.context import Context
from fairdask.pipeline.runtime.workspace import Workspace
from fairdask.pipeline.stages.partition import Partition, position_columns, positions
from fairdask.pipeline.stages.radius_shares import ExpectedWork, Share, plan_shares
from fairdask.pipeline.stages.run_files import locate_run_columns
from fairdask.pipeline.stages.tile_demand import TILE_SHIFT, RadiusFiles, RowFiles, TileDemand, TileRadii
from fairdask.solver.budget import show_nothing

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


def _all_cells(partition: Partition) -> Cells:
    cells = [tile.cells for tile in partition.tiles]
    return Cells._make(map(np.concatenate, zip(*cells, strict=True)))


def halo_work(partition: Partition) -> ExpectedWork:
    """Tells from the table of cells how long `halo_radii` will take."""
    first_cells = np.cumsum([0, *(len(tile.cells.size) for tile in partition.tiles)])
    return ExpectedWork(partial(_work_of_tile, _all_cells(partition), first_cells), partition.cell_size)


def _work_of_tile(cells: Cells, first_cells: Ints, need: int, tile: int) -> Floats:
    return expected_work(cells, slice(first_cells[tile], first_cells[tile + 1]), need)


def halo_radii(context: Context, partition: Partition) -> Callable[[Floats, int], Floats]:
    """Finds the radii of a tile's points from the cells around it."""
    places = [
        (number, *span) for number, tile in enumerate(partition.tiles) for span in pairwise(tile.offsets)
    ]
    return HaloRadii(
        _all_cells(partition),
        partial(_read_cells, context.workspace, np.array(places)),
        partition.cell_size,
        min(_MOST_HALO_POINTS, context.free_memory * 2 // 3 // _BYTES_PER_HALO_POINT),
    ).radii


def _store_tile(files: RadiusFiles, tile: int, table: pa.Table, radius: Floats) -> TileRadii:
    """Write a tile's points, which `table` has, with their radii."""
    n_live = files.n_live[tile]
    position = positions(table)
    order = np.r_[order_within_runs(position[:n_live], radius[:n_live]), np.arange(n_live, len(radius))]
    key = np.arange(len(radius)) | tile << TILE_SHIFT
    points = Points(position, column(table, "units"), radius, key).take(order)
    columns = {"units": points.weight, "radius": points.radius, "point": order.astype(np.int32)}
    if FAVORED in table.column_names:
        columns[FAVORED] = column(table, FAVORED)[order]
    file = files.file(tile)
    stored = pa.table(position_columns(points.position) | columns)
    write_scratch(file, stored)

    live = points.take(slice(n_live))
    return TileRadii(
        runs=describe_runs(live) if n_live else None,
        smallest=float(live.radius.min(initial=np.inf)),
        largest=float(live.radius.max(initial=0)),
        n_infinite=int(np.isinf(live.radius).sum()),
        columns=locate_run_columns(file, stored),
    )


@dataclass(frozen=True)
class _RadiusTask:
    workspace: Workspace
    files: RadiusFiles
    find_radii: Callable[[Floats, int], Floats]
    need: int

    def __call__(self, share: Share) -> TileRadii | Floats:
        """A whole tile is stored. A part of one only returns its radii."""
        table = read_whole(self.workspace.segments("points", share.tile))
        radius = self.find_radii(positions(table)[share.start : share.stop], self.need)
        return _store_tile(self.files, share.tile, table, radius) if share.is_whole else radius


def _store_parts(workspace: Workspace, files: RadiusFiles, parts: tuple[int, list[Floats]]) -> TileRadii:
    """Store a tile, given its number and the radii of each of its parts in turn."""
    tile, radii = parts
    return _store_tile(files, tile, read_whole(workspace.segments("points", tile)), np.concatenate(radii))


def compute_radii(context: Context, dataset: Dataset, k: int) -> TileDemand:
    dataset.space.metric.check_k(k)
    cluster = context.cluster
    n_tiles = len(dataset.n_live)
    need = units_needed(dataset.total_units, k)
    files = RadiusFiles(context.workspace.within(f"k={k}"), dataset.n_live)
    checkpoints = files.workspace.checkpoints

    with context.progress.stage("radii") as show:
        # The tasks' checkpoints go by their numbers, so a rerun on another cluster must keep the plan.
        plan = partial(plan_shares, cluster, n_tiles, dataset.radius_work, need)
        shares = run_step_once(checkpoints("shares"), plan)
        task = _RadiusTask(context.workspace, files, dataset.find_radii, need)
        answers = run_tasks_once(checkpoints("radii"), task, shares, cluster.map, show)

        stored: dict[int, TileRadii] = {}
        parts: dict[int, list[Floats]] = {}
        for share, answer in sorted(zip(shares, answers, strict=True), key=lambda pair: pair[0]):
            if isinstance(answer, TileRadii):
                stored[share.tile] = answer
            else:
                parts.setdefault(share.tile, []).append(answer)
        if parts:
            store = partial(_store_parts, context.workspace, files)
            joined = run_tasks_once(
                checkpoints("joined"), store, list(parts.items()), cluster.map, show_nothing
            )
            stored.update(zip(parts, joined, strict=True))

    favored_places = dataset.count_places[0] if context.job.favor else None
    rows = RowFiles(files, context.workspace, dataset.weight_places, favored_places)
    return TileDemand.of(rows, [stored[tile] for tile in range(n_tiles)], cluster)
