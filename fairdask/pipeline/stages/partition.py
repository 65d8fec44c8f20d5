"""The partition stage: rows go to tiles, and each tile's distinct points are cut into compact cells."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fairdask.core.jit import Floats, Ints, contiguous
from fairdask.core.points import inverse
from fairdask.core.stacks import merge_stacks
from fairdask.core.weights import to_units
from fairdask.io.read.counts import FAVORED, favored_units
from fairdask.io.read.row_summary import stack_warning
from fairdask.io.segments import read_segments, write_segments
from fairdask.io.space import PointSpace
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
_LEAST_BUNDLES = 16  # Where there are so many tiles.
_STACKS_SHOWN = 5


class Stack(NamedTuple):
    weight: int
    n_rows: int
    x: float
    y: float


class Tile(NamedTuple):
    """Its `points` file has a segment per cell: first the points with weight, then any without."""

    n_live: int
    cells: Cells
    offsets: Ints  # Of the cells' segments.
    heaviest: list[Stack]


class _TilePlan(NamedTuple):
    tiling: Tiling
    cell_size: int
    batches: list[list[int]]  # The parts that each routing task takes.
    tiles_per_bundle: int


class _TileFormat(NamedTuple):
    weight_places: int
    favored_places: int | None  # None where no column is favored.
    cell_size: int


class _Bundle(NamedTuple):
    """Consecutive tiles, which one task builds with one read of each routed file."""

    first_tile: int
    offsets: Ints  # A row for each routed file: where each of these tiles starts in it, and the last ends.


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


def _axes(space: PointSpace, rows: pa.Table) -> Floats:
    return np.column_stack([rows[name].to_numpy() for name in space.axes]).astype(np.float64, copy=False)


def _plan(context: Context, read: ReadRows, space: PointSpace) -> _TilePlan:
    n_rows = read.summary.n_accepted
    tile_rows = context.tile_rows(n_rows, _SMALLEST_DEFAULT_TILE, per_core=2)
    sample = np.concatenate([part.sample for part in read.parts])
    sample = _axes(space, space.locate(pa.table(list(sample.T), names=["x", "y"])))
    rows = np.concatenate([np.full(len(part.sample), part.n_rows / len(part.sample)) for part in read.parts])
    cell_size = RUN
    while cell_size < _LARGEST_CELL and cell_size * _CELLS_PER_TILE < tile_rows:
        cell_size *= 2
    tiling = plan_tiling(sample, rows, tile_rows, degrees=space.name in ("earth", "utm"))
    # Every bundle reads from every routed file, so their sizes follow the data, however small the tiles.
    bundle_rows = max(tile_rows, min(context.rows_that_fit, n_rows // _LEAST_BUNDLES))
    return _TilePlan(tiling, cell_size, list(_batches(read.parts, 2 * bundle_rows)), bundle_rows // tile_rows)


def _stable_order(labels: Ints) -> Ints:
    narrow = labels.max() < 1 << 16  # NumPy sorts 16 bits by radix.
    return np.argsort(labels.astype(np.uint16) if narrow else labels, kind="stable")


def _route(
    workspace: Workspace, space: PointSpace, tiling: Tiling, numbered: tuple[int, list[tuple[str, int]]]
) -> Ints:
    """Write some parts as one file with a segment per tile, and return their offsets."""
    index, parts = numbered
    tables = []
    for name, first_row in parts:
        table = read_table(workspace.part("read", name))
        tables.append(
            table.add_column(0, "row", [column(table, "offset") + first_row]).drop_columns("offset")
        )
    rows = space.locate(pa.concat_tables(tables))
    tile = tiling.tile_of(*(contiguous(column(rows, name)) for name in space.axes))
    stops = np.cumsum(np.bincount(tile, minlength=tiling.n_tiles))
    return write_segments(workspace.segments("routed", index), rows.take(_stable_order(tile)), stops)


def _gather(workspace: Workspace, bundle: _Bundle) -> dict[int, list[pa.Table]]:
    """The rows of each tile of a bundle, in pieces."""

    def read(file: int) -> list[tuple[int, pa.Table]]:
        offsets = bundle.offsets[file]
        tiles = np.flatnonzero(np.diff(offsets))
        tables = read_segments(workspace.segments("routed", file), offsets[tiles], offsets[tiles + 1])
        return list(zip((bundle.first_tile + tiles).tolist(), tables, strict=True))

    pieces = defaultdict(list)
    files = np.flatnonzero(bundle.offsets[:, -1] > bundle.offsets[:, 0]).tolist()
    for tile, table in chain.from_iterable(workspace.root.map(read, files)):
        pieces[tile].append(table)
    return pieces


def _heaviest(xy: Floats, units: Ints, n_rows: Ints) -> list[Stack]:
    """The heaviest points that hold several rows."""
    stacked = np.flatnonzero(n_rows > 1)
    if len(stacked) > _STACKS_SHOWN:
        stacked = stacked[units[stacked] >= np.partition(units[stacked], -_STACKS_SHOWN)[-_STACKS_SHOWN]]
    top = stacked[np.lexsort((*xy[stacked].T[::-1], n_rows[stacked], units[stacked]))[-_STACKS_SHOWN:]]
    return [Stack(int(units[i]), int(n_rows[i]), float(xy[i, 0]), float(xy[i, 1])) for i in top]


def _build_bundle(workspace: Workspace, space: PointSpace, form: _TileFormat, bundle: _Bundle) -> list[Tile]:
    pieces = _gather(workspace, bundle)
    build = partial(_build_tile, workspace, space, form)
    return [build(tile, pa.concat_tables(pieces.pop(tile)).combine_chunks()) for tile in sorted(pieces)]


def _build_tile(
    workspace: Workspace, space: PointSpace, form: _TileFormat, index: int, rows: pa.Table
) -> Tile:
    if space.axes != space.key:  # Rows of one point may differ, and which stands for it must not be chance.
        rows = rows.sort_by([(name, "ascending") for name in space.key[::-1]])
    axes = _axes(space, rows)
    stacks = merge_stacks(axes, to_units(rows["weight"].to_numpy(), form.weight_places))
    position = space.embed(*axes[stacks.first_row].T)
    xy = np.column_stack([rows[name].to_numpy()[stacks.first_row] for name in ("x", "y")])
    live, dead = np.flatnonzero(stacks.weight), np.flatnonzero(stacks.weight == 0)
    order = np.concatenate([some[kd_order(position[some], RUN)] for some in (live, dead) if len(some)])
    position, units = position[order], stacks.weight[order]

    point = inverse(order)[stacks.point_of_row]
    by_point = np.sort(point << 32 | np.arange(len(rows))) & 0xFFFFFFFF  # A stack's rows keep their order.
    write_scratch(
        workspace.part("rows", index), rows.append_column("point", [point.astype(np.int32)]).take(by_point)
    )

    starts = np.arange(0, len(live), form.cell_size)
    points = pa.table(position_columns(position) | {"units": units})
    if form.favored_places is not None:
        favored = stacks.sum_counts(favored_units(rows, form.favored_places)[:, None])
        points = points.append_column(FAVORED, [favored[order, 0]])
    offsets = write_segments(
        workspace.segments("points", index), points, [*starts[1:], len(live), len(order)]
    )
    cells = Cells(
        *bounding_boxes(position[: len(live)], form.cell_size),
        np.add.reduceat(units[: len(live)], starts),
        np.diff(np.r_[starts, len(live)]),
    )
    heaviest = _heaviest(xy, stacks.weight, np.bincount(stacks.point_of_row))
    return Tile(len(live), cells, offsets[: len(starts) + 1], heaviest)


def partition_points(context: Context, read: ReadRows, space: PointSpace) -> Partition:
    workspace = context.workspace
    plan = run_step_once(workspace.checkpoints("tiling"), partial(_plan, context, read, space))
    batches = [[(read.parts[i].name, read.parts[i].first_row) for i in batch] for batch in plan.batches]
    routed = context.run_stage(
        "route", partial(_route, workspace, space, plan.tiling), list(enumerate(batches))
    )
    wait_for_removal = context.cluster.in_background((workspace.root / "read").remove)

    offsets, size = np.array(routed), plan.tiles_per_bundle
    bundles = [_Bundle(at, offsets[:, at : at + size + 1]) for at in range(0, plan.tiling.n_tiles, size)]
    favored_places = read.count_places[0] if context.job.favor else None
    form = _TileFormat(read.weight_places, favored_places, plan.cell_size)
    build = partial(_build_bundle, workspace, space, form)
    tiles = list(chain.from_iterable(context.run_stage("partition", build, bundles)))
    wait_for_removal()
    (workspace.root / "routed").remove()
    return Partition(plan.cell_size, tiles)
