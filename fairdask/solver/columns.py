"""A sparse table of costs with a column for each site, in which a row can list the centers that reach it.

An *entry* of the table is a site, a row that the site may serve, and the cost of that. The entries of open
sites are also chained by row, so a row finds its centers without a look at its closed sites:

    entry = table.head[row]
    while entry >= 0:
        ...  # Here `table.center[entry]` can serve the row at `table.cost[entry]`.
        entry = table.following[entry]
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from fairdask.core.jit import Ints, inlined

Numbers = NDArray[np.int32]

_NO_ENTRY = -1  # This ends a row's chain.


class Columns(NamedTuple):
    """The entries of the table, site after site.

    Attributes
    ----------
    start
        The entries of site s are those from `start[s]` up to `start[s + 1]`.
    row
        For each entry, the row that its site may serve.
    cost
        For each entry, the cost of serving its row from its site.
    head
        For each row, the first entry of its chain.
    following
        For each entry of an open site, the next entry of its row's chain.
    preceding
        For each entry of an open site but the first of its row's chain, the entry before it.
    center
        For each entry of an open site, the number of the center that stands there.
    """

    start: Ints
    row: NDArray[np.uint32]
    cost: NDArray[np.floating]
    head: Numbers
    following: Numbers
    preceding: Numbers
    center: Numbers

    @staticmethod
    def of(table: csr_array, kind: type[np.floating]) -> Columns:
        """The columns of a table of shape (sites, rows), with costs of type `kind` and no site open."""
        n_rows = table.shape[1]
        return Columns(
            start=table.indptr.astype(np.int64),
            row=table.indices.astype(np.int32, copy=False).view(np.uint32),  # This spares a copy.
            cost=table.data.astype(kind, copy=False),
            head=np.full(n_rows, _NO_ENTRY, np.int32),
            following=np.empty(table.nnz, np.int32),
            preceding=np.empty(table.nnz, np.int32),
            center=np.empty(table.nnz, np.int32),
        )


@inlined
def link(table: Columns, center: int, site: int) -> None:
    """Open a site for a center: put each of its entries at the head of its row's chain."""
    for entry in range(table.start[site], table.start[site + 1]):
        row = table.row[entry]
        following = table.head[row]
        table.following[entry] = following
        if following != _NO_ENTRY:
            table.preceding[following] = entry
        table.center[entry] = center
        table.head[row] = entry


@inlined
def unlink(table: Columns, site: int) -> None:
    """Close an open site: take each of its entries out of its row's chain."""
    for entry in range(table.start[site], table.start[site + 1]):
        row = table.row[entry]
        following = table.following[entry]
        if table.head[row] == entry:
            table.head[row] = following
            continue
        preceding = table.preceding[entry]
        table.following[preceding] = following
        if following != _NO_ENTRY:
            table.preceding[following] = preceding
