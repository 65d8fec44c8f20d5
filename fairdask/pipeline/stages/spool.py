"""A copy of the radius-sorted runs on the driver's own disk, for selection.

A greedy pass needs a small share of the runs, scattered, and learns which only as it goes. Fetching each from
S3 would mean tens of thousands of waits in a row, so every tile is fetched once, in one read.
"""

from __future__ import annotations

import errno
import tempfile
import threading
import weakref
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fairdask.core.demand import Reader
from fairdask.core.jit import Ints
from fairdask.core.points import Points
from fairdask.errors import FairdaskError
from fairdask.io.storage import Location, concurrently
from fairdask.metrics.euclidean.run_table import RunTable
from fairdask.metrics.euclidean.runs import RUN, pack_runs, run_type

_POINTS_AT_ONCE = 3_000_000  # Being fetched, which takes about 150 bytes for each.
_MOST_FETCHES = 8


def tiles_at_once(table: RunTable) -> int:
    """How many whole tiles may be fetched side by side."""
    largest_tile = RUN * int(np.diff(table.tile_starts).max())
    return min(_POINTS_AT_ONCE // largest_tile, _MOST_FETCHES)


class SpooledRuns:
    """The runs in a temporary file, which is in the work folder if that is on a disk."""

    def __init__(self, table: RunTable, readers: Sequence[Reader], work: Location) -> None:
        """`readers` give the points of each tile of the table."""
        self._stored_at = table.stored_at
        self._first = table.tile_starts
        self._run_type = run_type(table.dimensions)
        folder = work.url if work.is_local else tempfile.gettempdir()
        self._file, self._writing = tempfile.TemporaryFile(dir=folder), threading.Lock()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        at_once = tiles_at_once(table)
        try:
            concurrently(lambda tile: self._store(tile, readers[tile]()), range(len(readers)), at_once)
        except OSError as error:
            if work.is_local or error.errno != errno.ENOSPC:
                raise
            raise FairdaskError(
                f"The driver's temporary folder {folder} is full: selection needs "
                f"{table.n_runs * self._run_type.itemsize / 1e6:,.0f} MB there. Free some, or set TMPDIR, "
                "then run the same command again to resume."
            ) from error

    def _store(self, tile: int, points: Points) -> None:
        records = pack_runs(points)
        with self._writing:
            self._file.seek(self._first[tile] * records.itemsize)
            self._file.write(records.view(np.uint8).data)

    def read(self, runs: Ints) -> NDArray[np.void]:
        """The records of these runs, as `pack_runs` makes them."""
        records, size = np.empty(len(runs), self._run_type), self._run_type.itemsize
        room = records.view(np.uint8).data
        for number, at in enumerate(self._stored_at[runs].tolist()):
            self._file.seek(at * size)
            self._file.readinto(room[number * size : (number + 1) * size])
        return records
