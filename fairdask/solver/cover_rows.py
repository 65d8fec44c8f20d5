"""The two innermost loops of the set-cover search, over one row of 32 sites: in vectors, or plain.

`vectors` is None for the plain loops. Numba drops a branch that an argument of None rules out, uncompiled.
"""

from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from fairdask.core.incidence import LANES
from fairdask.core.jit import inlined

with suppress(Exception):  # The vector branches then fail to compile, and the plain ones are chosen.
    from fairdask.core.lanes import WIDTH, at, from_bits, greatest, load, spread, store, where

Table = NDArray[np.int32]


@inlined
def add_where(table: Table, row: int, bits: int, amount: int, vectors: bool | None) -> None:
    """Add to those entries of a row whose bits are set."""
    if vectors is not None:
        entries = at(table, row * LANES)
        for lane in range(0, LANES, WIDTH):
            old = load(entries, lane)
            store(entries, lane, where(from_bits(bits >> lane), old + spread(np.int32(amount)), old))
    else:
        for lane in range(table.shape[1]):
            table[row, lane] += amount & -(bits >> lane & 1)


@inlined
def best_sum_where(table: Table, row: int, other_row: int, bits: int, vectors: bool | None) -> int:
    """The greatest sum of two rows where the bits are set, and at least zero."""
    if vectors is not None:
        first, second, best = at(table, row * LANES), at(table, other_row * LANES), spread(np.int32(0))
        for lane in range(0, LANES, WIDTH):
            sums = load(first, lane) + load(second, lane)
            best = where(from_bits(bits >> lane) & (sums > best), sums, best)
        return greatest(best)
    highest = 0
    for lane in range(table.shape[1]):
        highest = max(highest, (table[row, lane] + table[other_row, lane]) & -(bits >> lane & 1))
    return highest
