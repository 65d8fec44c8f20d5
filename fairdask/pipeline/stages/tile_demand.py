"""The points with their radii, as the driver streams them for selection and as workers pass over them."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from operator import call
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from fairdask.core.demand import Demand
from fairdask.core.jit import Ints
from fairdask.core.metric import GreedyPass, Metric
from fairdask.core.points import Points
from fairdask.io.storage import Location
from fairdask.io.tables import column, open_table, read_table
from fairdask.metrics.euclidean import Euclidean
from fairdask.metrics.euclidean.merge import merge_runs
from fairdask.metrics.euclidean.runs import RUN, Runs
from fairdask.pipeline.runtime.cluster import Executor
from fairdask.pipeline.runtime.workspace import Workspace
from fairdask.pipeline.stages.partition import positions

T = TypeVar("T")

TILE_SHIFT = 32  # A point's key is its tile, then its place in that tile's `points` file.
_KEPT_RUNS = 50_000  # About 350 MB.
_KEPT_CELLS = 500  # Up to 100 MB.
_KEPT_FOOTERS = 256


def split_key(key: Ints) -> tuple[Ints, Ints]:
    return key >> TILE_SHIFT, key & ((1 << TILE_SHIFT) - 1)


def _as_points(table: pa.Table, tile: int) -> Points:
    key = table["point"].to_numpy().astype(np.int64) | tile << TILE_SHIFT
    return Points(positions(table), column(table, "units"), column(table, "radius"), key)


@dataclass(frozen=True)
class RadiusFiles:
    """One file per tile, one row group per cell. The first `n_live` points of a tile have weight."""

    workspace: Workspace
    cell_size: int
    n_live: Sequence[int]

    def file(self, tile: int) -> Location:
        return self.workspace.part("radii", tile)

    def read(self, tile: int) -> Points:
        """Every point of a tile, with weight or not."""
        return _as_points(read_table(self.file(tile)), tile)


class _Recent(OrderedDict[Any, Points]):
    """Keeps the entries that were last used."""

    def use(self, key: Any) -> Points:
        self.move_to_end(key)
        return self[key]

    def trim(self, size: int) -> None:
        while len(self) > size:
            self.popitem(last=False)


class _StreamedRuns:
    """Reads the runs that a greedy pass asks for.

    Passes at similar alphas ask for many of the same runs, so those are kept. The cells that they came in are
    kept only briefly, for their neighbours.
    """

    def __init__(self, files: RadiusFiles, runs: Sequence[Runs]) -> None:
        joined = Runs.join(runs)
        self.runs = joined.take(joined.head_order())
        self.batch = 16 if files.workspace.root.is_local else 64
        self._files, self._kept_runs, self._kept_cells = files, _Recent(), _Recent()
        self._footer = lru_cache(_KEPT_FOOTERS)(partial(_read_footer, files))

    def _read_cell(self, place: tuple[int, int]) -> Points:
        tile, cell = place
        with open_table(self._files.file(tile), self._footer(tile)) as file:
            return _as_points(file.read_row_group(cell, use_threads=False), tile)

    def read(self, runs: Ints) -> list[Points]:
        if missing := [run for run in runs.tolist() if run not in self._kept_runs]:
            self._fetch(missing)
        found = [self._kept_runs.use(run) for run in runs.tolist()]
        self._kept_runs.trim(_KEPT_RUNS)
        return found

    def _fetch(self, runs: list[int]) -> None:
        tile, point = split_key(self.runs.head_key[runs])
        cell, offset = np.divmod(point, self._files.cell_size)
        places = list(zip(tile.tolist(), cell.tolist(), strict=True))
        missing = [place for place in dict.fromkeys(places) if place not in self._kept_cells]
        self._kept_cells.update(
            zip(missing, self._files.workspace.root.map(self._read_cell, missing), strict=True)
        )
        for run, place, start in zip(runs, places, (offset // RUN * RUN).tolist(), strict=True):
            view = self._kept_cells.use(place).take(slice(start, start + RUN))
            self._kept_runs[run] = Points._make(array.copy() for array in view)  # A view would hold the cell.
        self._kept_cells.trim(_KEPT_CELLS)


def _read_footer(files: RadiusFiles, tile: int) -> pq.FileMetaData:
    with open_table(files.file(tile)) as file:
        return file.metadata


def _on_tile(files: RadiusFiles, task: Callable[[Points], T], tile: int) -> T:
    return task(files.read(tile).take(slice(files.n_live[tile])))


class TileRadii(NamedTuple):
    """Of a tile's points that have weight."""

    runs: Runs | None  # None where there are none.
    smallest: float
    largest: float
    n_infinite: int


@dataclass(frozen=True)
class TileDemand(Demand):
    """A tile to a chunk."""

    files: RadiusFiles
    tiles: Sequence[TileRadii]
    cluster: Executor

    @property
    def size(self) -> int:
        return sum(self.files.n_live)

    def map(self, task: Callable[[Points], T]) -> Iterator[T]:
        return self.cluster.map(
            partial(_on_tile, self.files, task), np.flatnonzero(self.files.n_live).tolist()
        )

    def submit(self, tasks: Sequence[Callable[[], T]]) -> list[T]:
        return list(self.cluster.map(call, tasks))

    def greedy_pass(self, metric: Metric) -> GreedyPass:
        if not isinstance(metric, Euclidean):  # Only in space can a run be passed over unread.
            return super().greedy_pass(metric)
        return partial(merge_runs, _StreamedRuns(self.files, [tile.runs for tile in self.tiles if tile.runs]))
