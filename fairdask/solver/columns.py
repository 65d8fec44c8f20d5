"""A sparse table with a column of rows for each site, in which a row can list the centers that reach it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from fairdask.core.jit import Ints, inlined

Numbers = NDArray[np.int32]


class Columns(NamedTuple):
    start: Ints  # Of each site's column.
    row: NDArray[np.uint32]
    cost: NDArray[np.floating]
    # The entries of open sites are chained by row.
    head: Numbers
    following: Numbers
    center: Numbers  # Of an entry that is chained.

    @staticmethod
    def of(table: csr_array, kind: type[np.floating]) -> Columns:
        """`table` has a row for each site. None is open yet."""
        head, links = np.full(table.shape[1], -1, np.int32), np.empty((2, table.nnz), np.int32)
        start, row = table.indptr.astype(np.int64), table.indices.astype(np.uint32)
        return Columns(start, row, table.data.astype(kind, copy=False), head, *links)


@inlined
def link(table: Columns, center: int, site: int) -> None:
    for entry in range(table.start[site], table.start[site + 1]):
        row = table.row[entry]
        table.following[entry], table.center[entry], table.head[row] = table.head[row], center, entry


@inlined
def unlink(table: Columns, site: int) -> None:
    for entry in range(table.start[site], table.start[site + 1]):
        row = table.row[entry]
        before = table.head[row]
        if before == entry:
            table.head[row] = table.following[entry]
            continue
        while table.following[before] != entry:
            before = table.following[before]
        table.following[before] = table.following[entry]
