"""The points with their radii, as the driver streams them for selection and as workers pass over them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from operator import call
from typing import NamedTuple, TypeVar

import numpy as np

from fairdask.core.demand import Demand, Reader
from fairdask.core.jit import Ints
from fairdask.core.metric import GreedyPass, Metric
from fairdask.core.points import Points
from fairdask.io.storage import Location
from fairdask.io.tables import column, read_table
from fairdask.metrics.euclidean import Euclidean
from fairdask.metrics.euclidean.merge import merge_runs
from fairdask.metrics.euclidean.runs import Runs
from fairdask.pipeline.runtime.executor import Executor
from fairdask.pipeline.runtime.workspace import Workspace
from fairdask.pipeline.stages.partition import positions
from fairdask.pipeline.stages.spool import SpooledRuns

T = TypeVar("T")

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
        return Points(positions(table), column(table, "units"), column(table, "radius"), key)

    def read_live(self, tile: int) -> Points:
        return self.read(tile).take(slice(self.n_live[tile]))


def _on_tile(files: RadiusFiles, task: Callable[[Points], T], tile: int) -> T:
    return task(files.read_live(tile))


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

    def readers(self) -> list[Reader]:
        return [partial(self.files.read_live, tile) for tile in np.flatnonzero(self.files.n_live).tolist()]

    def submit(self, tasks: Sequence[Callable[[], T]]) -> list[T]:
        return list(self.cluster.map(call, tasks))

    def greedy_pass(self, metric: Metric) -> GreedyPass:
        if not isinstance(metric, Euclidean):  # Only in space can a run be passed over unread.
            return super().greedy_pass(metric)
        tiles = [
            (partial(self.files.read_live, n), tile.runs) for n, tile in enumerate(self.tiles) if tile.runs
        ]
        return partial(merge_runs, SpooledRuns(tiles, self.files.workspace.root))
