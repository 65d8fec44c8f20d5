"""Sharing out the work of the radii, so that a large cluster does not wait for its slowest tile.

Tiles hold about as many rows each, but one whose balls end in a city takes several times as long as most.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from fairdask.core.jit import Floats
from fairdask.pipeline.runtime.executor import Executor

_TILES_PER_ESTIMATE = 16  # One task estimates the work of so many tiles.
_WORTH_CUTTING = 1.3  # A tile is cut if its work is more than this many times the mean.
_LEAST_CORES = 8  # On fewer cores of this machine, the other tiles fill the wait.


class ExpectedWork(NamedTuple):
    """How long the radii of a tile's cells will take, in any unit."""

    of_cells: Callable[[int, int], Floats]  # Picklable. It takes the weight of a ball, and a tile.
    cell_size: int  # The points in each cell of a tile but the last.


class Share(NamedTuple):
    """The points of one task: those of a tile from `start` up to `stop`, or to its end if that is None."""

    tile: int
    start: int = 0
    stop: int | None = None

    @property
    def is_whole(self) -> bool:
        return self.start == 0 and self.stop is None


def plan_shares(cluster: Executor, n_tiles: int, expected: ExpectedWork | None, need: int) -> list[Share]:
    """The tasks of the radii, for balls of the weight `need`."""
    may_be_large = cluster.is_shared or cluster.threads >= _LEAST_CORES
    if expected is None or n_tiles == 1 or not may_be_large:
        return [Share(tile) for tile in range(n_tiles)]
    groups = [
        range(at, min(at + _TILES_PER_ESTIMATE, n_tiles)) for at in range(0, n_tiles, _TILES_PER_ESTIMATE)
    ]
    answers = cluster.map(partial(_of_tiles, partial(expected.of_cells, need)), groups)
    return even_shares(list(chain.from_iterable(answers)), expected.cell_size)


def _of_tiles(work_of_cells: Callable[[int], Floats], tiles: range) -> list[Floats]:
    return [work_of_cells(tile) for tile in tiles]


def even_shares(work: Sequence[Floats], cell_size: int) -> list[Share]:
    """Whole tiles, and parts of the slow ones, the longest first. `work` has that of each tile's cells."""
    mean = sum(cells.sum() for cells in work) / len(work)
    work_of_share = {}
    for tile, cells in enumerate(work):
        for first, end in pairwise(_cuts(cells, mean)):
            stop = None if end == len(cells) else end * cell_size
            work_of_share[Share(tile, first * cell_size, stop)] = cells[first:end].sum()
    return sorted(work_of_share, key=lambda share: -work_of_share[share])


def _cuts(cells: Floats, mean: float) -> list[int]:
    """The first cell of each part of a tile, and then the number of its cells."""
    total = cells.sum()
    if total <= _WORTH_CUTTING * mean:
        return [0, len(cells)]
    n_parts = math.ceil(total / mean)
    middles = np.cumsum(cells) - cells / 2
    inner = np.searchsorted(middles, total * np.arange(1, n_parts) / n_parts)
    return sorted({0, *inner.tolist(), len(cells)})
