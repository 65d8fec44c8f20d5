"""The points of the runs that greedy passes have asked for, kept in memory from one pass to the next."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from fairdask.core.demand import Reader
from fairdask.core.jit import Floats, Ints
from fairdask.core.points import inverse
from fairdask.metrics.euclidean.run_table import RunTable
from fairdask.metrics.euclidean.runs import RUN

# Gives the records of the runs with these numbers, as `pack_runs` makes them.
ReadRuns = Callable[[Ints], NDArray[np.void]]
# Calls a function for each of some tiles, perhaps for several at once.
MapTiles = Callable[[Callable[[int], None], Sequence[int]], Iterable[None]]

ABSENT = -1


class Slots(NamedTuple):
    """Room for the points of some runs. Slot s has `size[s]` points, from row s * RUN on."""

    position: Floats
    radius: Floats
    key: Ints
    size: Ints

    @staticmethod
    def empty(count: int, dimensions: int) -> Slots:
        return Slots(
            position=np.zeros((count * RUN, dimensions)),
            radius=np.zeros(count * RUN),
            key=np.zeros(count * RUN, np.int64),
            size=np.zeros(count, np.int64),
        )


class RunStore(Protocol):
    """`slot_of_run` says which of the `slots` holds each run of the table, or that the run is `ABSENT`."""

    table: RunTable
    slots: Slots
    slot_of_run: Ints

    def fetch(self, runs: Ints) -> None:
        """Bring in the first of these absent runs, and as many others as there is room for."""


class WholeTiles(RunStore):
    """Has room for every run, and reads a whole tile when a run of it is first asked for."""

    def __init__(self, table: RunTable, readers: Sequence[Reader], map_tiles: MapTiles = map) -> None:
        """`readers` give each tile's points, sorted within each run."""
        self.table = table
        self.slots = Slots.empty(table.n_runs, table.dimensions)
        self.slot_of_run = np.full(table.n_runs, ABSENT)
        self._run_in_slot = inverse(table.stored_at)
        self._readers = readers
        self._map_tiles = map_tiles

    def fetch(self, runs: Ints) -> None:
        tiles = np.unique(self.table.tile_of(runs))
        list(self._map_tiles(self._load, tiles.tolist()))

    def _load(self, tile: int) -> None:
        points = self._readers[tile]()
        slots = np.arange(self.table.tile_starts[tile], self.table.tile_starts[tile + 1])
        first_row = slots[0] * RUN
        rows = slice(first_row, first_row + len(points.key))
        self.slots.position[rows] = points.position
        self.slots.radius[rows] = points.radius
        self.slots.key[rows] = points.key
        self.slots.size[slots] = np.minimum(RUN, rows.stop - slots * RUN)
        self.slot_of_run[self._run_in_slot[slots]] = slots


class RecentRuns(RunStore):
    """Reads single runs, and keeps the latest `capacity` of them, since passes ask for much the same ones."""

    def __init__(self, table: RunTable, read: ReadRuns, capacity: int) -> None:
        self.table = table
        self.slots = Slots.empty(capacity, table.dimensions)
        self.slot_of_run = np.full(table.n_runs, ABSENT)
        self._run_in_slot = np.full(capacity, ABSENT)
        self._read = read
        self._n_read = 0

    def fetch(self, runs: Ints) -> None:
        capacity = len(self._run_in_slot)
        runs = runs[:capacity]
        records = self._read(runs)
        slots = (self._n_read + np.arange(len(runs))) % capacity
        self._n_read += len(runs)

        evicted = self._run_in_slot[slots]
        self.slot_of_run[evicted[evicted != ABSENT]] = ABSENT
        self._run_in_slot[slots] = runs
        self.slot_of_run[runs] = slots

        self.slots.position.reshape(capacity, RUN, -1)[slots] = records["position"]
        self.slots.radius.reshape(capacity, RUN)[slots] = records["radius"]
        self.slots.key.reshape(capacity, RUN)[slots] = records["key"]
        self.slots.size[slots] = records["size"]
