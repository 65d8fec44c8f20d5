"""Z-order (Morton) codes of a square grid. Sorted by code, the cells within any larger cell are adjacent."""

from __future__ import annotations

from bisect import bisect_left

import numpy as np

DEPTH = 26  # Halvings of the square: under a metre on the earth, and a cell's code still fits a double.
STEPS = 2**DEPTH

_HALF = DEPTH // 2
_SPREAD = np.sum([((np.arange(2**_HALF) >> bit) & 1) << 2 * bit for bit in range(_HALF)], axis=0)
# Each step closes the gaps between groups of so many bits, and its mask keeps the groups that result.
_GATHERING_STEPS = (
    (1, 0x3333333333333333),
    (2, 0x0F0F0F0F0F0F0F0F),
    (4, 0x00FF00FF00FF00FF),
    (8, 0x0000FFFF0000FFFF),
    (16, 0x00000000FFFFFFFF),
)


def span(level: np.ndarray | int) -> np.ndarray:
    """How many codes a cell of this level covers."""
    return np.left_shift(1, 2 * (DEPTH - level), dtype=np.int64)


def encode(across: np.ndarray, down: np.ndarray) -> np.ndarray:
    """Interleave the bits of two coordinates."""
    across, down = across.astype(np.int64), down.astype(np.int64)
    low = _SPREAD[across & (2**_HALF - 1)] | _SPREAD[down & (2**_HALF - 1)] << 1
    high = _SPREAD[across >> _HALF] | _SPREAD[down >> _HALF] << 1
    return high << DEPTH | low


def even_bits(code: np.ndarray) -> np.ndarray:
    """The first of the two coordinates that a code interleaves."""
    bits = code & 0x5555555555555555
    for shift, mask in _GATHERING_STEPS:
        bits |= bits >> shift
        bits &= mask
    return bits


def cell_starts(code: np.ndarray, level: int) -> np.ndarray:
    """Where each run of codes within one cell of a level starts. Sorted codes have one run for each cell."""
    return np.flatnonzero(np.r_[True, code[1:] ^ code[:-1] >= span(level)])


def finest_level(code: np.ndarray, most_cells: int, finest: int) -> int:
    """The last level, up to `finest`, at which sorted codes fill no more than so many cells."""
    change = code[1:] ^ code[:-1]  # Neighbors lie in different cells if this is a cell's span or more.
    return bisect_left(range(finest + 1), most_cells, key=lambda at: int((change >= span(at)).sum())) - 1
