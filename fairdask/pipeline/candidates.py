"""The candidate files, as the driver streams them for selection and as the workers pass over them."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from fairdask.algorithms.greedy import head_order
from fairdask.algorithms.jit import Ints
from fairdask.algorithms.population import Points
from fairdask.algorithms.runs import RUN, Runs
from fairdask.io.storage import Location
from fairdask.io.tables import column, open_table, read_table
from fairdask.pipeline.cluster import Cluster
from fairdask.pipeline.partition import positions
from fairdask.pipeline.workspace import Workspace

T = TypeVar("T")

TILE_SHIFT = 32  # A point's key is its tile, then its place in that tile's `points` file.
_CACHED_POINTS = 6_000_000  # About 300 MB.
_CACHED_FOOTERS = 256


def split_key(key: Ints) -> tuple[Ints, Ints]:
    return key >> TILE_SHIFT, key & ((1 << TILE_SHIFT) - 1)


def _as_points(table: pa.Table, tile: int) -> Points:
    key = table["point"].to_numpy().astype(np.int64) | tile << TILE_SHIFT
    return Points(positions(table), column(table, "units"), column(table, "radius"), key)


@dataclass(frozen=True)
class CandidateFiles:
    """One file per tile, one row group per cell. The first `n_live` points of a tile have weight."""

    workspace: Workspace
    cell_size: int
    n_live: Sequence[int]

    def file(self, tile: int) -> Location:
        return self.workspace.part("candidates", tile)

    def read(self, tile: int) -> Points:
        """Every point of a tile, with weight or not."""
        return _as_points(read_table(self.file(tile)), tile)


class StreamedCandidates:
    """Reads the cells that a sweep asks for. Sweeps at similar alphas ask for many of the same."""

    def __init__(self, files: CandidateFiles, runs: Sequence[Runs]) -> None:
        joined = Runs.join(runs)
        self.runs = joined.take(head_order(joined))
        self._files = files
        self.batch = 8 if files.workspace.root.is_local else 64
        self._cells: OrderedDict[tuple[int, int], Points] = OrderedDict()
        self._footer = lru_cache(_CACHED_FOOTERS)(partial(_read_footer, files))

    def _read_cell(self, place: tuple[int, int]) -> Points:
        tile, cell = place
        with open_table(self._files.file(tile), self._footer(tile)) as file:
            return _as_points(file.read_row_group(cell, use_threads=False), tile)

    def read(self, runs: Ints) -> list[Points]:
        tile, point = split_key(self.runs.head_key[runs])
        cell, offset = np.divmod(point, self._files.cell_size)
        places = list(zip(tile.tolist(), cell.tolist(), strict=True))
        missing = [place for place in dict.fromkeys(places) if place not in self._cells]
        self._cells.update(
            zip(missing, self._files.workspace.root.map(self._read_cell, missing), strict=True)
        )
        found = []
        for place, start in zip(places, (offset // RUN * RUN).tolist(), strict=True):
            self._cells.move_to_end(place)
            found.append(self._cells[place].take(slice(start, start + RUN)))
        while len(self._cells) * self._files.cell_size > _CACHED_POINTS:
            self._cells.popitem(last=False)
        return found


def _read_footer(files: CandidateFiles, tile: int) -> pq.FileMetaData:
    with open_table(files.file(tile)) as file:
        return file.metadata


def _on_tile(files: CandidateFiles, task: Callable[[Points], T], tile: int) -> T:
    return task(files.read(tile).take(slice(files.n_live[tile])))


@dataclass(frozen=True)
class ClusterPopulation:
    """The population of the algorithms, a tile to a chunk."""

    files: CandidateFiles
    cluster: Cluster

    @property
    def size(self) -> int:
        return sum(self.files.n_live)

    def map(self, task: Callable[[Points], T]) -> Iterator[T]:
        return self.cluster.map(
            partial(_on_tile, self.files, task), np.flatnonzero(self.files.n_live).tolist()
        )

    def spread(self, tasks: Sequence[Callable[[], T]]) -> list[T]:
        return self.cluster.spread(tasks)
