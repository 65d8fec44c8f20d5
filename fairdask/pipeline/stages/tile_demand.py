"""The points with their radii, as the driver streams them for selection and as workers pass over them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fairdask.core.demand import Demand
from fairdask.core.jit import Ints
from fairdask.core.metric import GreedyPass, Metric
from fairdask.core.points import Points, inverse
from fairdask.core.weights import to_units
from fairdask.io.plain_columns import PlainColumn
from fairdask.io.read.counts import FAVORED, count_name, favored_units
from fairdask.io.storage import Location
from fairdask.io.tables import column, read_table
from fairdask.metrics.euclidean import Euclidean
from fairdask.metrics.euclidean.merge import merge_runs
from fairdask.metrics.euclidean.runs import Runs
from fairdask.pipeline.runtime.executor import Executor
from fairdask.pipeline.runtime.workspace import Workspace
from fairdask.pipeline.stages.chunks import FileDemand, Scratch
from fairdask.pipeline.stages.partition import positions
from fairdask.pipeline.stages.run_files import RunFile, open_runs

TILE_SHIFT = 32  # A point's key is its tile, then its place in that tile's `points` file.


def split_key(key: Ints) -> tuple[Ints, Ints]:
    return key >> TILE_SHIFT, key & ((1 << TILE_SHIFT) - 1)


@dataclass(frozen=True)
class RadiusFiles:
    """One Parquet file per tile. Its first `n_live` points have weight, and lie in radius-sorted runs."""

    workspace: Workspace
    n_live: Sequence[int]

    def file(self, tile: int) -> Location:
        return self.workspace.part("radii", tile)

    def read(self, tile: int) -> Points:
        """Every point of a tile, with weight or not."""
        table = read_table(self.file(tile))
        key = table["point"].to_numpy().astype(np.int64) | tile << TILE_SHIFT
        counts = column(table, FAVORED)[:, None] if FAVORED in table.column_names else None
        return Points(positions(table), column(table, "units"), column(table, "radius"), key, counts)

    def read_live(self, tile: int) -> Points:
        return self.read(tile).take(slice(self.n_live[tile]))


@dataclass(frozen=True)
class RowFiles:
    """The rows of each tile, as `Points.by_row` gives them."""

    radii: RadiusFiles
    workspace: Workspace
    weight_places: int
    favored_places: int | None = None  # None where no column is favored.

    def table(self, tile: int, columns: list[str] | None = None) -> pa.Table:
        return read_table(self.workspace.part("rows", tile), columns)

    def of(self, tile: int, points: Points, rows: pa.Table) -> Points:
        units = to_units(column(rows, "weight"), self.weight_places)
        counts = None
        if self.favored_places is not None:
            counts = favored_units(rows, self.favored_places)[:, None]
        return points.by_row(point_of_row(points, rows), units, tile << TILE_SHIFT, counts)

    def read_live(self, tile: int) -> Points:
        columns = ["point", "weight"]
        if self.favored_places is not None:
            columns.append(count_name(0))
        rows = self.of(tile, self.radii.read(tile), self.table(tile, columns))
        return rows if rows.weight.all() else rows.take(rows.weight > 0)

    def count_live(self, tile: int) -> int:
        return int(np.count_nonzero(column(self.table(tile, ["weight"]), "weight")))


def point_of_row(points: Points, rows: pa.Table) -> Ints:
    """Of all the points and rows of a tile."""
    return inverse(split_key(points.key)[1])[column(rows, "point")]


class TileRadii(NamedTuple):
    """Of a tile's points that have weight."""

    runs: Runs | None  # None where there are none.
    smallest: float
    largest: float
    n_infinite: int
    columns: list[PlainColumn] | None  # Where the runs lie in the tile's file, if they can be read singly.


@dataclass(frozen=True, kw_only=True)
class TileDemand(FileDemand):
    """A tile to a chunk. `count_rows` returns the rows that have weight in each tile."""

    files: RowFiles
    tiles: Sequence[TileRadii]
    count_rows: Callable[[], Sequence[int]]

    @staticmethod
    def of(files: RowFiles, tiles: Sequence[TileRadii], cluster: Executor) -> TileDemand:
        @cache  # Counting the rows takes a pass, which is made once.
        def count_rows() -> list[int]:
            return list(cluster.map(files.count_live, range(len(tiles))))

        return TileDemand(
            read=files.radii.read_live,
            sizes=files.radii.n_live,
            cluster=cluster,
            scratch=Scratch(workspace=files.radii.workspace, is_repeatable=False),
            files=files,
            tiles=tiles,
            count_rows=count_rows,
        )

    def by_row(self) -> Demand:
        return FileDemand(
            read=self.files.read_live, sizes=self.count_rows(), cluster=self.cluster, scratch=self.scratch
        )

    def greedy_pass(self, metric: Metric) -> GreedyPass:
        if not isinstance(metric, Euclidean):  # Only in space can a run be passed over unread.
            return super().greedy_pass(metric)
        radii = self.files.radii
        files = [
            RunFile(
                location=radii.file(number),
                n_points=radii.n_live[number],
                first_key=number << TILE_SHIFT,
                runs=tile.runs,
                columns=tile.columns,
                read_whole=partial(self.read, number),
            )
            for number, tile in enumerate(self.tiles)
            if tile.runs is not None
        ]
        return partial(merge_runs, open_runs(files, radii.workspace.root))
