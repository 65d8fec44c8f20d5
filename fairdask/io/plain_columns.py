"""Reading a few rows of an uncompressed Parquet file, where pyarrow would read a whole row group.

In Parquet's plain encoding, the numbers of a page lie back to back. The length of a page and of its header
depends on the version of pyarrow, so neither is assumed. The writer, which knows the values, looks for their
bytes in the file. A place that it reports has therefore been compared with every value that it stands for.
"""

from __future__ import annotations

import io
from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from fairdask.errors import FairdaskError
from fairdask.io.storage import Location

_LONGEST_HEADER = 1024  # The next page's values start within so many bytes.
_ROWS_COMPARED = 1 << 15  # A longer page is listed as several stretches.
# A column that falls into more stretches than these two numbers allow is not worth reading in pieces.
_SPARE_STRETCHES = 16
_LEAST_MEAN_ROWS = 256


class PlainColumn(NamedTuple):
    """Where a column's values lie in a file, as stretches of rows whose values are back to back.

    Attributes
    ----------
    item_size
        The bytes in one value.
    first_rows
        The first row of each stretch, and lastly the number of rows.
    offsets
        The byte at which each stretch starts.
    """

    item_size: int
    first_rows: list[int]
    offsets: list[int]

    def read_into(self, file: io.FileIO, row: int, count: int, room: memoryview) -> None:
        """Put the bytes of `count` values, from this row on, at the start of `room`."""
        item_size, first_rows, offsets = self
        stretch = bisect_right(first_rows, row) - 1
        n_here = min(count, first_rows[stretch + 1] - row)
        n_bytes = n_here * item_size
        file.seek(offsets[stretch] + (row - first_rows[stretch]) * item_size)
        if file.readinto(room[:n_bytes]) != n_bytes:
            raise FairdaskError(
                f"The work file {file.name!s} is shorter than when it was written. "
                "Delete the work folder, then run the same command again."
            )
        if n_here < count:
            self.read_into(file, row + n_here, count - n_here, room[n_bytes:])


def locate_columns(location: Location, table: pa.Table, names: Sequence[str]) -> list[PlainColumn] | None:
    """Where these columns of numbers lie in the Parquet file that the table was written to.

    Returns None unless each lies there as it does in memory, which it does not if it was compressed, say.
    """
    content = location.read_bytes()
    metadata = pq.read_metadata(pa.BufferReader(content))
    if metadata.num_row_groups != 1:
        return None
    columns = []
    for name in names:
        chunk = metadata.row_group(0).column(table.column_names.index(name))
        column = _locate_values(content, chunk.data_page_offset, table[name].to_numpy())
        if column is None:
            return None
        columns.append(column)
    return columns


def _locate_values(content: bytes, offset: int, values: np.ndarray) -> PlainColumn | None:
    """Follow the values through the content, from the header of their first page at this offset."""
    item_size = values.itemsize
    bits = values.view(f"u{item_size}")
    most_stretches = _SPARE_STRETCHES + len(values) // _LEAST_MEAN_ROWS
    first_rows = [0]
    offsets: list[int] = []
    while first_rows[-1] < len(values):
        row = first_rows[-1]
        offset = content.find(bits[row].tobytes(), offset, offset + _LONGEST_HEADER)
        if offset < 0 or len(offsets) == most_stretches:
            return None
        n_compared = min(_ROWS_COMPARED, len(values) - row, (len(content) - offset) // item_size)
        differs = np.frombuffer(content, bits.dtype, n_compared, offset) != bits[row : row + n_compared]
        n_equal = int(differs.argmax()) if differs.any() else n_compared
        first_rows.append(row + n_equal)
        offsets.append(offset)
        offset += n_equal * item_size
    return PlainColumn(item_size, first_rows, offsets)
