"""A sparse 0/1 matrix, such as which sites cover which points, as bit masks over blocks of 32 columns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fairdask.core.alignment import aligned_zeros
from fairdask.core.jit import Ints, Mask, in_place_kernel, inlined

LANES = 32
FULL = (1 << LANES) - 1


class Incidence(NamedTuple):
    """Row i is entries start[i]:start[i + 1], each a different block of columns with its bits."""

    start: Ints
    block: Ints
    bits: Ints

    @staticmethod
    def from_dense(matrix: Mask) -> Incidence:
        padded = np.pad(matrix, ((0, 0), (0, -matrix.shape[1] % LANES)))
        bits = np.packbits(np.ascontiguousarray(padded), axis=1, bitorder="little").view("<u4")
        row, block = np.nonzero(bits)
        start = np.searchsorted(row, np.arange(len(matrix) + 1))
        return Incidence(start, block.copy(), bits[row, block].astype(np.int64))

    @staticmethod
    def one_each(columns: Ints) -> Incidence:
        return Incidence(np.arange(len(columns) + 1), columns // LANES, 1 << columns % LANES)

    @staticmethod
    def stack(parts: Sequence[Incidence]) -> Incidence:
        """The rows of each part in turn."""
        start, block, bits = zip(*parts, strict=True)
        sizes = np.concatenate([[0], *map(np.diff, start)])
        return Incidence(np.cumsum(sizes), np.concatenate(block), np.concatenate(bits))

    @property
    def empty_rows(self) -> Mask:
        return np.diff(self.start) == 0

    @property
    def n_ones(self) -> int:
        """How many pairs of a row and a column the matrix holds."""
        return int(np.bitwise_count(self.bits).sum(dtype=np.int64))

    def columns_of(self, row: int) -> Ints:
        entries = slice(self.start[row], self.start[row + 1])
        at = np.flatnonzero(np.unpackbits(self.bits[entries].astype("<u4").view(np.uint8), bitorder="little"))
        return self.block[entries][at // LANES] * LANES + at % LANES

    def used_columns(self, count: int) -> Mask:
        seen = np.zeros(-(-count // LANES), np.int64)
        np.bitwise_or.at(seen, self.block, self.bits)
        return np.unpackbits(seen.astype("<u4").view(np.uint8), count=count, bitorder="little").view(np.bool_)

    def column_sums(self, amount: Ints, count: int) -> Ints:
        """For each of `count` columns, the sum of the amounts of the rows that hold it."""
        total = _zeros_by_block(count)
        whole = np.zeros(len(total), np.int64)
        _add_to_columns(self, amount, total, whole)
        total += whole[:, None]
        return total.ravel()[:count]

    def row_sums(self, value: Ints) -> Ints:
        """For each row, the sum of the values of its columns."""
        return self._reduce_rows(value, np.add)

    def row_maxima(self, value: Ints) -> Ints:
        """For each row, the greatest value of its columns, and at least 0."""
        return self._reduce_rows(value, np.maximum)

    def _reduce_rows(self, value: Ints, merge: np.ufunc) -> Ints:
        table = by_block(value)
        result = np.zeros(len(self.start) - 1, np.int64)
        _reduce(self, table, merge.reduce(table, axis=1), merge is np.add, result)
        return result

    def transposed(self, count: int) -> csr_array:
        """With a row for each of `count` columns."""
        rows = len(self.start) - 1
        first = np.r_[0, 0, np.cumsum(self.column_sums(np.ones(rows, np.int64), count))]
        member = np.empty(first[-1], np.int32)
        _list_rows(self, first, member)
        return csr_array((np.ones(len(member), bool), member, first[:-1].astype(np.int32)), (count, rows))

    def flipped(self, count: int) -> Incidence:
        """The transpose as another incidence, with a row for each of `count` columns."""
        column_bits = _zeros_by_block(count)
        is_pending = np.zeros(len(column_bits), bool)

        # The first run only counts the entries of each column, and the second writes them.
        n_entries = np.zeros(count, np.int64)
        no_room = np.empty(0, np.int64)
        _flip(self, column_bits, is_pending, Incidence(n_entries, no_room, no_room))
        start = np.concatenate([[0], np.cumsum(n_entries)])
        block, bits = np.empty((2, start[-1]), np.int64)
        _flip(self, column_bits, is_pending, Incidence(start[:-1].copy(), block, bits))
        return Incidence(start, block, bits)


def by_block(value: Ints) -> Ints:
    """A value for each column, as a table of shape (blocks, 32) that is padded with zeros."""
    table = _zeros_by_block(len(value))
    table.ravel()[: len(value)] = value
    return table


def _zeros_by_block(count: int) -> Ints:
    return aligned_zeros((-(-count // LANES), LANES), np.int64)


@inlined
def _add_where(table: Ints, block: int, mask: int, amount: int) -> None:
    """Add `amount` to the columns of one block whose bits are set in `mask`."""
    for lane in range(table.shape[1]):
        table[np.uint64(block), lane] += amount & -(mask >> lane & 1)


@in_place_kernel
def _add_to_columns(incidence: Incidence, amount: Ints, total: Ints, whole: Ints) -> None:
    """Add each row's amount to its columns in `total`, or once to `whole` where it holds a whole block."""
    start, block, bits = incidence
    for row in range(len(amount)):
        for entry in range(start[row], start[row + 1]):
            if bits[entry] == FULL:
                whole[np.uint64(block[entry])] += amount[row]
            else:
                _add_where(total, block[entry], bits[entry], amount[row])


@in_place_kernel
def _reduce(incidence: Incidence, table: Ints, whole: Ints, add: bool, result: Ints) -> None:
    """Fill `result` with each row's sum, or else maximum, of `table`; `whole` has that of each block."""
    start, block, bits = incidence
    for row in range(len(result)):
        total = highest = 0
        for entry in range(start[row], start[row + 1]):
            at, mask = np.uint64(block[entry]), bits[entry]
            if mask == FULL:
                total, highest = total + whole[at], max(highest, whole[at])
            elif add or whole[at] > highest:
                for lane in range(table.shape[1]):
                    value = table[at, lane] & -(mask >> lane & 1)
                    total, highest = total + value, max(highest, value)
        result[row] = total if add else highest


@in_place_kernel
def _list_rows(incidence: Incidence, first: Ints, member: Ints) -> None:
    """Fill `member` with the rows of each column. `first[column + 1]` advances from its start to its end."""
    start, block, bits = incidence
    for row in range(len(start) - 1):
        for entry in range(start[row], start[row + 1]):
            mask, slot = bits[entry], block[entry] * LANES + 1
            while mask:
                if mask & 1:
                    member[first[slot]] = row
                    first[slot] += 1
                mask, slot = mask >> 1, slot + 1


@in_place_kernel
def _flip(incidence: Incidence, column_bits: Ints, is_pending: Mask, flipped: Incidence) -> None:
    """Transpose the rows in strips of 32, each of which becomes one block of the columns of `flipped`.

    Each start of `flipped` advances past its row's entries, which are written unless there is no room for
    any. `column_bits` has a line for each block, and `is_pending` an item. Both are zero before and after.
    """
    start, block, bits = incidence
    n_rows = len(start) - 1
    for strip in range(-(-n_rows // LANES)):
        first_row = strip * LANES
        end_row = min(first_row + LANES, n_rows)
        for row in range(first_row, end_row):
            for entry in range(start[row], start[row + 1]):
                _add_where(column_bits, block[entry], bits[entry], 1 << (row - first_row))
                is_pending[block[entry]] = True

        for entry in range(start[first_row], start[end_row]):
            if is_pending[block[entry]]:
                is_pending[block[entry]] = False
                _move_to_rows(column_bits[block[entry]], block[entry] * LANES, strip, flipped)


@inlined
def _move_to_rows(masks: Ints, first_row: int, block: int, flipped: Incidence) -> None:
    """Append each mask that is not 0 to its row of `flipped`, as an entry for this block, and clear it."""
    has_room = len(flipped.bits) > 0
    for lane in range(LANES):
        if masks[lane] != 0:
            row = np.uint64(first_row + lane)
            if has_room:
                entry = np.uint64(flipped.start[row])
                flipped.block[entry] = block
                flipped.bits[entry] = masks[lane]
            flipped.start[row] += 1
            masks[lane] = 0
