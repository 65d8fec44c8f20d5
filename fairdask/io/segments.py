"""Scratch files of several Arrow tables in a row.

The writer hands on where each lies, so a reader needs one request for a run of them. Parquet would need the
file's size and its footer first.
"""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
import pyarrow as pa

from fairdask.core.jit import Ints
from fairdask.io.storage import Location

_REMOTE_GAP_BYTES = 1 << 20  # Reading so much in vain takes less time than another request.


def write_segments(location: Location, table: pa.Table, stops: Iterable[int] | None = None) -> Ints:
    """A segment ends at each row of `stops`. Returns the offsets at which they start, and the file's size."""
    offsets = [0]
    with location.create() as file:
        for start, stop in pairwise([0, *([len(table)] if stops is None else stops)]):
            if stop > start:
                with pa.ipc.new_stream(file, table.schema) as writer:
                    writer.write_table(table.slice(start, stop - start))
            offsets.append(file.tell())
    return np.array(offsets)


def _tables(content: bytes | pa.Buffer) -> list[pa.Table]:
    stream, tables = pa.BufferReader(content), []
    while stream.tell() < stream.size():
        tables.append(pa.ipc.open_stream(stream).read_all())
    return tables


def read_whole(location: Location) -> pa.Table:
    return pa.concat_tables(_tables(location.read_bytes()))


def read_segments(location: Location, starts: Ints, stops: Ints) -> list[pa.Table]:
    """The tables between these ascending offsets. No span is empty."""
    most_gap = 0 if location.is_local else _REMOTE_GAP_BYTES
    tables = []
    for run in np.split(np.arange(len(starts)), 1 + np.flatnonzero(starts[1:] - stops[:-1] > most_gap)):
        first = int(starts[run[0]])
        content = pa.py_buffer(location.read_bytes(first, int(stops[run[-1]])))
        for start, stop in zip(starts[run] - first, stops[run] - first, strict=True):
            tables += _tables(content[start:stop])
    return tables
