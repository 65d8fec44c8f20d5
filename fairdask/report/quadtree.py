"""A sparse grid whose cells are smaller where rows are denser: the leaves of a quadtree, in Z order."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fairdask.core.z_order import DEPTH, cell_starts, encode, even_bits, finest_level, span
from fairdask.report.narrowing import narrowed


class QuadCells(NamedTuple):
    """Cells that do not overlap, sorted by code. One of level L has a side of 2 ** (DEPTH - L) steps."""

    code: np.ndarray  # Of its top left step.
    level: np.ndarray
    rows: np.ndarray
    weight: np.ndarray
    ratio: np.ndarray  # The worst.
    center: np.ndarray  # That of its middle row, or of its heaviest part.

    @property
    def side(self) -> np.ndarray:
        return np.ldexp(1.0, DEPTH - self.level, dtype=np.float64)

    def take(self, which: np.ndarray) -> QuadCells:
        return QuadCells(*(column[which] for column in self))

    def narrowed(self) -> QuadCells:
        """The same cells in fewer bytes, which only `merge` can read."""
        return self._replace(
            rows=narrowed(self.rows), weight=narrowed(self.weight), center=narrowed(self.center)
        )

    def widened(self) -> QuadCells:
        """The same cells in types that can be summed."""
        return self._replace(
            rows=self.rows.astype(np.int64, copy=False),
            weight=self.weight.astype(np.float64, copy=False),
            center=self.center.astype(np.int32, copy=False),
        )

    def corners(self) -> tuple[np.ndarray, np.ndarray]:
        """The left and top edges."""
        return even_bits(self.code), even_bits(self.code >> 1)

    def at(self, across: np.ndarray, down: np.ndarray) -> np.ndarray:
        """The index of the cell at each place, or -1."""
        code = encode(np.clip(across, 0, 2**DEPTH - 1), np.clip(down, 0, 2**DEPTH - 1))
        index = np.searchsorted(self.code, code, side="right") - 1
        return np.where(code < (self.code + span(self.level))[index], index, -1)


def grid_rows(
    code: np.ndarray, weight: np.ndarray, ratio: np.ndarray, center: np.ndarray, max_cells: int, max_rows: int
) -> QuadCells:
    """The finest even grid of at most `max_cells` cells, split where a cell has over `max_rows` rows."""
    code, order, finest = _sorted(code)
    base = finest_level(code, max_cells, finest)
    starts, level = _leaves(code, np.arange(len(code) + 1), None, base, finest, max_rows)
    rows = np.diff(starts, append=len(code))
    return QuadCells(
        code[starts] & -span(level),
        level,
        rows,
        np.add.reduceat(weight[order], starts),
        np.maximum.reduceat(ratio[order], starts),
        center[order[starts + rows // 2]].astype(np.int32),
    )


def merge(grids: Sequence[QuadCells]) -> QuadCells:
    """Join grids. Where cells of two overlap, the larger takes in the smaller."""
    cells = QuadCells(*map(np.concatenate, zip(*grids, strict=True)))
    order = np.argsort(cells.code << 5 | cells.level, kind="stable")
    code = cells.code[order]
    ends = code + span(cells.level[order])
    is_first = np.r_[True, code[1:] >= np.maximum.accumulate(ends[:-1])]
    merged = cells.take(order[is_first]).widened()

    # Grids overlap only along their edges, so few cells have to be combined with others.
    is_alone = is_first & np.r_[is_first[1:], True]
    if not is_alone.all():
        overlapping = cells.take(order[~is_alone]).widened()
        starts = np.flatnonzero(is_first[~is_alone])
        combined = _combine(overlapping, starts, overlapping.level[starts])
        is_combined = ~is_alone[is_first]
        for column, values in zip(merged, combined, strict=True):
            column[is_combined] = values
    return merged


def prune(cells: QuadCells, base: int, finest: int, max_rows: int) -> QuadCells:
    """Keep detail past the level `base` only in cells of over `max_rows` rows, and none past `finest`."""
    rows_before = np.r_[0, np.cumsum(cells.rows)]
    return _combine(cells, *_leaves(cells.code, rows_before, cells.level, base, finest, max_rows))


def coarsen(cells: QuadCells, level: int) -> QuadCells:
    """Join the cells that are finer than a level."""
    starts = cell_starts(cells.code, level)
    return _combine(cells, starts, np.minimum(cells.level[starts], level))


def _leaves(
    code: np.ndarray, rows_before: np.ndarray, known: np.ndarray | None, base: int, finest: int, max_rows: int
) -> tuple[np.ndarray, np.ndarray]:
    """The first item and the level of each leaf. No item is split past its `known` level."""
    leaf_level = np.full(len(code), -1, np.int8)
    starts = cell_starts(code, base)
    stops = np.r_[starts[1:], len(code)]
    for level in range(base, finest):
        split = rows_before[stops] - rows_before[starts] > max_rows
        if known is not None:
            split &= known[starts] > level
        leaf_level[starts[~split]] = level
        starts, stops = starts[split], stops[split]
        inner = (code[starts] & -span(level))[:, None] + span(level + 1) * np.arange(1, 4)
        edges = np.column_stack([starts, np.searchsorted(code, inner), stops])
        starts, stops = edges[:, :-1].ravel(), edges[:, 1:].ravel()
        occupied = starts < stops
        starts, stops = starts[occupied], stops[occupied]
    leaf_level[starts] = finest
    starts = np.flatnonzero(leaf_level >= 0)
    return starts, leaf_level[starts] if known is None else np.minimum(leaf_level, known)[starts]


def _sorted(code: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
    """Sorted codes, their order, and the finest level that they still tell.

    Each row's number takes the place of the last bits of its code, as a sort is far faster than an argsort.
    """
    row_bits = (len(code) - 1).bit_length()
    finest = min(DEPTH, (64 - row_bits) // 2)
    dropped = 2 * (DEPTH - finest)
    keys = (code >> dropped).view(np.uint64)
    keys <<= row_bits
    keys |= np.arange(len(code), dtype=np.uint64)
    keys.sort()
    order = (keys & (2**row_bits - 1)).view(np.int64)
    keys >>= row_bits
    keys <<= dropped
    return keys.view(np.int64), order, finest


def _combine(cells: QuadCells, starts: np.ndarray, level: np.ndarray) -> QuadCells:
    """Make one cell of each run of cells."""
    most = np.repeat(np.maximum.reduceat(cells.weight, starts), np.diff(starts, append=len(cells.code)))
    heaviest = np.maximum.reduceat(np.where(cells.weight == most, np.arange(len(most)), 0), starts)
    return QuadCells(
        cells.code[starts] & -span(level),
        level,
        np.add.reduceat(cells.rows, starts),
        np.add.reduceat(cells.weight, starts),
        np.maximum.reduceat(cells.ratio, starts),
        cells.center[heaviest],
    )
