"""The runs of all the points, in the order in which a greedy pass meets them."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fairdask.core.jit import Floats, Ints
from fairdask.metrics.euclidean.distance import lengths
from fairdask.metrics.euclidean.runs import Runs

_RUNS_PER_BLOCK = 128  # With a power of two, a block is a node of its tile's KD-tree, and so is compact.


class Blocks(NamedTuple):
    """Groups of neighbouring runs: a ball that holds each group, and the largest radius of its points."""

    middle: Floats
    extent: Floats
    largest_radius: Floats


class RunTable(NamedTuple):
    """The runs of several tiles. A run's number is its place in the order of the heads.

    Attributes
    ----------
    runs
        Every run, by its number.
    block
        For each run, its row in `blocks`.
    stored_at
        For each run, its place if the runs are counted tile after tile, as they are stored.
    tile_starts
        The place of each tile's first run in that count, and lastly the number of runs.
    """

    runs: Runs
    block: Ints
    blocks: Blocks
    stored_at: Ints
    tile_starts: Ints

    @staticmethod
    def of(tiles: Sequence[Runs]) -> RunTable:
        stored = Runs.join(tiles)
        tile_starts = np.cumsum([0, *(len(tile.extent) for tile in tiles)])
        block_starts = np.concatenate(
            [np.arange(start, stop, _RUNS_PER_BLOCK) for start, stop in pairwise(tile_starts)]
        )
        block_sizes = np.diff(block_starts, append=len(stored.extent))
        block = np.repeat(np.arange(len(block_starts)), block_sizes)
        order = stored.head_order()
        return RunTable(
            runs=stored.take(order),
            block=block[order],
            blocks=_describe_blocks(stored, block_starts, block),
            stored_at=order,
            tile_starts=tile_starts,
        )

    @property
    def n_runs(self) -> int:
        return len(self.stored_at)

    @property
    def dimensions(self) -> int:
        return self.runs.head.shape[1]

    def tile_of(self, runs: Ints) -> Ints:
        return np.searchsorted(self.tile_starts, self.stored_at[runs], side="right") - 1


def _describe_blocks(stored: Runs, starts: Ints, block: Ints) -> Blocks:
    """`starts` has the first run of each block, and `block` has the block of each run."""
    low = np.minimum.reduceat(stored.middle, starts)
    high = np.maximum.reduceat(stored.middle, starts)
    middle = (low + high) / 2
    farthest = lengths(stored.middle - middle.take(block, axis=0)) + stored.extent
    return Blocks(
        middle=middle,
        extent=np.maximum.reduceat(farthest, starts),
        largest_radius=np.maximum.reduceat(stored.last_radius, starts),
    )
