"""The partition stage: rows go to tiles, and each tile's distinct points are cut into compact cells."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fairdask.core.jit import Floats, Ints
from fairdask.core.points import inverse
from fairdask.core.stacks import merge_stacks
from fairdask.core.weights import to_units
from fairdask.io.read.row_summary import stack_warning
from fairdask.io.space import CoordinateSpace
from fairdask.io.tables import column, read_table, write_scratch
from fairdask.metrics.euclidean.halo import Cells, bounding_boxes
from fairdask.metrics.euclidean.kdtree import kd_order
from fairdask.metrics.euclidean.runs import RUN
from fairdask.metrics.euclidean.tiling import Tiling, plan_tiling
from fairdask.pipeline.runtime.checkpoints import run_step_once
from fairdask.pipeline.runtime.context import Context
from fairdask.pipeline.runtime.workspace import Workspace
from fairdask.pipeline.stages.read import Part, ReadRows

_LARGEST_CELL = 4096
_CELLS_PER_TILE = 32
_SMALLEST_DEFAULT_TILE = 50_000
_STACKS_SHOWN = 5


class Stack(NamedTuple):
    weight: int
    n_rows: int
    x: float
    y: float


class Tile(NamedTuple):
    """Its `points` file has a row group per cell: first the points with weight, then any without."""

    n_live: int
    cells: Cells
    heaviest: list[Stack]


class _TilePlan(NamedTuple):
    tiling: Tiling
    cell_size: int
    batches: list[list[int]]  # The parts that each routing task takes.


@dataclass(frozen=True)
class Partition:
    cell_size: int
    tiles: list[Tile]

    def stack_warnings(self, need: int) -> list[str]:
        heaviest = sorted((stack for tile in self.tiles for stack in tile.heaviest), reverse=True)
        forcing = [stack for stack in heaviest[:_STACKS_SHOWN] if stack.weight >= need]
        return [stack_warning(stack.n_rows, stack.x, stack.y) for stack in forcing]


def position_columns(position: Floats) -> dict[str, Floats]:
    return {f"axis{axis}": np.ascontiguousarray(values) for axis, values in enumerate(position.T)}


def positions(table: pa.Table) -> Floats:
    return np.column_stack([table[name].to_numpy() for name in table.column_names if name.startswith("axis")])


def cell_stops(n_live: int, n_points: int, cell_size: int) -> list[int]:
    """Where each cell ends. None mixes points that have weight with points that have none."""
    spans = ((0, n_live), (n_live, n_points))
    return [min(at + cell_size, stop) for start, stop in spans for at in range(start, stop, cell_size)]


def _batches(parts: Sequence[Part], most_rows: int) -> Iterator[list[int]]:
    batch: list[int] = []
    rows = 0
    for index, part in enumerate(parts):
        if batch and rows + part.n_rows > most_rows:
            yield batch
            batch, rows = [], 0
        batch.append(index)
        rows += part.n_rows
    yield batch


def _plan(context: Context, read: ReadRows, space: CoordinateSpace) -> _TilePlan:
    # Small input still gets a couple of tiles for each core.
    share = max(_SMALLEST_DEFAULT_TILE, read.summary.n_accepted // (2 * context.cluster.threads))
    tile_rows = context.job.partition_rows or min(context.rows_per_task, share)
    sample = np.concatenate([part.sample for part in read.parts])
    rows = np.concatenate([np.full(len(part.sample), part.n_rows / len(part.sample)) for part in read.parts])
    cell_size = RUN
    while cell_size < _LARGEST_CELL and cell_size * _CELLS_PER_TILE < tile_rows:
        cell_size *= 2
    tiling = plan_tiling(sample, rows, tile_rows, degrees=space.name != "planar")
    # Every tile reads from every routed file, so small tiles must not mean many files.
    routed_rows = max(2 * tile_rows, min(context.rows_that_fit, read.summary.n_accepted // 4))
    return _TilePlan(tiling, cell_size, list(_batches(read.parts, routed_rows)))


def _stable_order(labels: Ints) -> Ints:
    narrow = labels.max() < 1 << 16  # NumPy sorts 16 bits by radix.
    return np.argsort(labels.astype(np.uint16) if narrow else labels, kind="stable")


def _route(workspace: Workspace, tiling: Tiling, numbered: tuple[int, list[tuple[str, int]]]) -> Ints:
    """Write some parts as one file with a row group per tile, and return those tiles."""
    index, parts = numbered
    tables = []
    for name, first_row in parts:
        table = read_table(workspace.part("read", name))
        tables.append(
            table.add_column(0, "row", [column(table, "offset") + first_row]).drop_columns("offset")
        )
    rows = pa.concat_tables(tables)
    tile = tiling.tile_of(column(rows, "x"), column(rows, "y"))
    counts = np.bincount(tile)
    write_scratch(
        workspace.part("routed", index), rows.take(_stable_order(tile)), np.cumsum(counts[counts > 0])
    )
    return np.flatnonzero(counts)


def _gather(workspace: Workspace, sources: list[tuple[int, int]]) -> pa.Table:
    def read(source: tuple[int, int]) -> pa.Table:
        return read_table(workspace.part("routed", source[0]), groups=[source[1]])

    return pa.concat_tables(workspace.root.map(read, sources)).combine_chunks()


def _heaviest(xy: Floats, units: Ints, n_rows: Ints) -> list[Stack]:
    """The heaviest points that hold several rows."""
    stacked = np.flatnonzero(n_rows > 1)
    if len(stacked) > _STACKS_SHOWN:
        stacked = stacked[units[stacked] >= np.partition(units[stacked], -_STACKS_SHOWN)[-_STACKS_SHOWN]]
    top = stacked[np.lexsort((*xy[stacked].T[::-1], n_rows[stacked], units[stacked]))[-_STACKS_SHOWN:]]
    return [Stack(int(units[i]), int(n_rows[i]), float(xy[i, 0]), float(xy[i, 1])) for i in top]


def _build_tile(
    workspace: Workspace,
    space: CoordinateSpace,
    places: int,
    cell_size: int,
    numbered: tuple[int, list[tuple[int, int]]],
) -> Tile:
    index, sources = numbered
    rows = _gather(workspace, sources)
    xy = np.column_stack([rows["x"].to_numpy(), rows["y"].to_numpy()])
    stacks = merge_stacks(xy, to_units(rows["weight"].to_numpy(), places))
    xy = xy[stacks.first_row]
    position = space.embed(xy[:, 0], xy[:, 1])
    live, dead = np.flatnonzero(stacks.weight), np.flatnonzero(stacks.weight == 0)
    order = np.concatenate([some[kd_order(position[some], RUN)] for some in (live, dead) if len(some)])
    position, units = position[order], stacks.weight[order]

    point = inverse(order)[stacks.point_of_row]
    by_point = np.sort(point << 32 | np.arange(len(rows))) & 0xFFFFFFFF  # A stack's rows keep their order.
    write_scratch(
        workspace.part("rows", index), rows.append_column("point", [point.astype(np.int32)]).take(by_point)
    )

    stops = cell_stops(len(live), len(order), cell_size)
    write_scratch(
        workspace.part("points", index), pa.table(position_columns(position) | {"units": units}), stops
    )
    starts = np.arange(0, len(live), cell_size)
    cells = Cells(
        *bounding_boxes(position[: len(live)], cell_size),
        np.add.reduceat(units[: len(live)], starts),
        np.diff(np.r_[starts, len(live)]),
    )
    return Tile(len(live), cells, _heaviest(xy, stacks.weight, np.bincount(stacks.point_of_row)))


def partition_points(context: Context, read: ReadRows, space: CoordinateSpace) -> Partition:
    workspace = context.workspace
    plan = run_step_once(workspace.checkpoints("tiling"), partial(_plan, context, read, space))
    batches = [[(read.parts[i].name, read.parts[i].first_row) for i in batch] for batch in plan.batches]
    routed = context.run_stage("route", partial(_route, workspace, plan.tiling), list(enumerate(batches)))
    (workspace.root / "read").remove()

    sources: list[list[tuple[int, int]]] = [[] for _ in range(plan.tiling.n_tiles)]
    for file, tiles_in_file in enumerate(routed):
        for group, tile in enumerate(tiles_in_file):
            sources[tile].append((file, group))
    build = partial(_build_tile, workspace, space, read.weight_places, plan.cell_size)
    tiles = context.run_stage("partition", build, list(enumerate(sources)))
    (workspace.root / "routed").remove()
    return Partition(plan.cell_size, tiles)
