"""How selection gets at the radius-sorted runs in the radii's Parquet files.

| The runs | Are read |
|---|---|
| All fit in the memory set aside for them | A tile at a time, each in one request, and kept |
| Are more, and on a disk | Singly, straight from the files, unless that proves slow |
| Are more, and on S3 | Singly, from a copy on the driver's disk |
"""

from __future__ import annotations

import io
import time
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fairdask.core.demand import Reader
from fairdask.core.jit import Ints
from fairdask.io.plain_columns import PlainColumn, locate_columns
from fairdask.io.storage import Location, concurrently
from fairdask.metrics.euclidean.run_stores import ReadRuns, RecentRuns, RunStore, WholeTiles
from fairdask.metrics.euclidean.run_table import RunTable
from fairdask.metrics.euclidean.runs import RUN, Runs, run_type
from fairdask.pipeline.stages.spool import SpooledRuns, tiles_at_once

_MEMORY_FOR_RUNS = 256 << 20  # In bytes.
_COPIED_BYTES_PER_SECOND = 200e6  # About how fast the tiles are copied into a temporary file.


class RunFile(NamedTuple):
    """A tile's file of radii, whose first `n_points` rows lie in runs.

    Attributes
    ----------
    first_key
        A point's key is this number plus its value in the `point` column.
    columns
        What `locate_run_columns` returned for the file.
    read_whole
        Fetches those points in one request.
    """

    location: Location
    n_points: int
    first_key: int
    runs: Runs
    columns: list[PlainColumn] | None
    read_whole: Reader


def locate_run_columns(location: Location, table: pa.Table) -> list[PlainColumn] | None:
    """Where each axis, the radius and the point's number lie in the file that a tile's radii were written to.

    Returns None if single runs cannot be read from the file, or if each read would be a request.
    """
    if not location.is_local:
        return None
    axes = [name for name in table.column_names if name.startswith("axis")]
    return locate_columns(location, table, [*axes, "radius", "point"])


def open_runs(files: Sequence[RunFile], work: Location) -> RunStore:
    """The runs of these files, which lie in this work folder. No file stays open."""
    table = RunTable.of([file.runs for file in files])
    readers = [file.read_whole for file in files]
    run_bytes = run_type(table.dimensions).itemsize
    capacity = _MEMORY_FOR_RUNS // run_bytes

    if table.n_runs <= capacity:
        store = WholeTiles(table, readers, map_tiles=partial(concurrently, at_once=tiles_at_once(table)))
        if not work.is_local:  # Nearly every tile will be needed, and requests are best made side by side.
            store.fetch(np.arange(table.n_runs))
        return store

    spool = partial(SpooledRuns, table, readers, work)
    if any(file.columns is None for file in files):
        return RecentRuns(table, spool().read, capacity)
    read = _DirectWhileFast(
        read_direct=partial(read_from_files, table, files),
        spool=spool,
        seconds=table.n_runs * run_bytes / _COPIED_BYTES_PER_SECOND,
    )
    return RecentRuns(table, read, capacity)


def read_from_files(table: RunTable, files: Sequence[RunFile], runs: Ints) -> NDArray[np.void]:
    """The records of these runs, as `pack_runs` makes them. Every file's columns must have been located."""
    tiles = table.tile_of(runs)
    first_rows = (table.stored_at[runs] - table.tile_starts[tiles]) * RUN
    # A row of `raw` has one run's columns as the file holds them.
    raw = np.zeros(len(runs), _raw_type(table.dimensions))
    room = raw.view(np.uint8).data
    sizes = []
    first_keys = []
    at = 0
    for tile, row in zip(tiles.tolist(), first_rows.tolist(), strict=True):
        file = files[tile]
        assert file.columns is not None
        size = min(RUN, file.n_points - row)
        with io.FileIO(file.location.url) as stream:
            for column in file.columns:
                column.read_into(stream, row, size, room[at:])
                at += RUN * column.item_size
        sizes.append(size)
        first_keys.append(file.first_key)

    records = np.empty(len(runs), run_type(table.dimensions))
    for axis in range(table.dimensions):
        records["position"][:, :, axis] = raw["axes"][:, axis]
    records["radius"] = raw["radius"]
    records["key"] = raw["point"] + np.array(first_keys)[:, None]
    records["size"] = sizes
    return records


@cache
def _raw_type(dimensions: int) -> np.dtype[np.void]:
    return np.dtype([("axes", "f8", (dimensions, RUN)), ("radius", "f8", (RUN,)), ("point", "i4", (RUN,))])


class _DirectWhileFast:
    """Reads straight from the files for so many seconds in all, and after that from a copy of them.

    Small reads are slow on a network disk, and they are many at a very large k. With `seconds` at about what
    the copy takes, neither case costs much more than twice what it would with a copy from the start.
    """

    def __init__(self, read_direct: ReadRuns, spool: Callable[[], SpooledRuns], seconds: float) -> None:
        self._read_direct = read_direct
        self._spool = cache(spool)
        self._seconds_left = seconds

    def __call__(self, runs: Ints) -> NDArray[np.void]:
        if self._seconds_left <= 0:
            return self._spool().read(runs)
        started = time.perf_counter()
        records = self._read_direct(runs)
        self._seconds_left -= time.perf_counter() - started
        return records
