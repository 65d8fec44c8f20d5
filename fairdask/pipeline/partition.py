"""The partition stage: rows go to tiles, and each tile's distinct points are cut into compact cells."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fairdask.algorithms.halo import Cells, bounding_boxes
from fairdask.algorithms.jit import Floats, Ints
from fairdask.algorithms.kdtree import kd_order
from fairdask.algorithms.runs import RUN
from fairdask.algorithms.stacks import merge_stacks
from fairdask.algorithms.tiling import Tiling, plan_tiling
from fairdask.algorithms.weights import to_units
from fairdask.io.space import Space
from fairdask.io.tables import column, read_table, write_scratch
from fairdask.pipeline.context import Context
from fairdask.pipeline.read import Part, Reading
from fairdask.pipeline.receipts import remember
from fairdask.pipeline.workspace import Workspace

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


class Plan(NamedTuple):
    tiling: Tiling
    cell_size: int
    batches: list[list[int]]  # The parts that each routing task takes.


@dataclass(frozen=True)
class Partition:
    space: Space
    cell_size: int
    tiles: list[Tile]

    @property
    def total_units(self) -> int:
        return sum(int(tile.cells.weight.sum()) for tile in self.tiles)

    @property
    def heaviest(self) -> list[Stack]:
        return sorted((stack for tile in self.tiles for stack in tile.heaviest), reverse=True)[:_STACKS_SHOWN]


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


def _plan(context: Context, reading: Reading, space: Space) -> Plan:
    # Small input still gets a couple of tiles for each core.
    share = max(_SMALLEST_DEFAULT_TILE, reading.survey.n_accepted // (2 * context.cluster.threads))
    tile_rows = context.job.partition_rows or min(context.rows_per_task, share)
    sample = np.concatenate([part.sample for part in reading.parts])
    rows = np.concatenate(
        [np.full(len(part.sample), part.n_rows / len(part.sample)) for part in reading.parts]
    )
    cell_size = RUN
    while cell_size < _LARGEST_CELL and cell_size * _CELLS_PER_TILE < tile_rows:
        cell_size *= 2
    tiling = plan_tiling(sample, rows, tile_rows, degrees=space.metric != "planar")
    # Every tile reads from every routed file, so small tiles must not mean many files.
    routed_rows = max(2 * tile_rows, min(context.rows_that_fit, reading.survey.n_accepted // 4))
    return Plan(tiling, cell_size, list(_batches(reading.parts, routed_rows)))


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
    space: Space,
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

    point_of_stack = np.empty_like(order)
    point_of_stack[order] = np.arange(len(order))
    point = point_of_stack[stacks.point_of_row]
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


def partition_points(context: Context, reading: Reading, space: Space) -> Partition:
    workspace = context.workspace
    plan = remember(workspace.receipts("tiling"), partial(_plan, context, reading, space))
    batches = [[(reading.parts[i].name, reading.parts[i].first_row) for i in batch] for batch in plan.batches]
    routed = context.run_stage("route", partial(_route, workspace, plan.tiling), list(enumerate(batches)))
    (workspace.root / "read").remove()

    sources: list[list[tuple[int, int]]] = [[] for _ in range(plan.tiling.n_tiles)]
    for file, tiles_in_file in enumerate(routed):
        for group, tile in enumerate(tiles_in_file):
            sources[tile].append((file, group))
    build = partial(_build_tile, workspace, space, reading.weight_places, plan.cell_size)
    tiles = context.run_stage("partition", build, list(enumerate(sources)))
    (workspace.root / "routed").remove()
    return Partition(space, plan.cell_size, tiles)
