"""An exact weighted quantile of values that come in chunks, in two passes over them.

The first pass sums the weight in narrow bins of the values, which tells the bin that holds the quantile. The
second sums the weight of each distinct value in that bin alone. Values are at least 0, and may be infinite.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fairdask.core.jit import Floats, Ints

# Floats of one sign are ordered as their bits are. A bin is a float's exponent and its first ten other bits.
_BITS_DROPPED = 42


class Histogram(NamedTuple):
    """The weight in each bin that has any. The bins ascend."""

    bin: Ints
    weight: Ints

    @staticmethod
    def of(values: Floats, weight: Ints) -> Histogram:
        """What one chunk gives to the first pass."""
        return _summed(_bits(values) >> _BITS_DROPPED, weight)

    @staticmethod
    def total(parts: Iterable[Histogram]) -> Histogram:
        whole = Histogram(np.zeros(0, np.int64), np.zeros(0, np.int64))
        for part in parts:
            whole = _summed(np.r_[whole.bin, part.bin], np.r_[whole.weight, part.weight])
        return whole

    def bracket(self, need: int) -> Bracket:
        """Where the weight of the lowest values reaches `need`, which is from 1 to the whole weight."""
        weight_so_far = np.cumsum(self.weight)
        at = int(np.searchsorted(weight_so_far, need))
        weight_below = int(weight_so_far[at] - self.weight[at])
        return Bracket(bin=int(self.bin[at]), need=need - weight_below)


class Bracket(NamedTuple):
    """The bin that holds a quantile, and the weight within that bin at which the quantile is reached."""

    bin: int
    need: int

    def inside(self, values: Floats, weight: Ints) -> Histogram:
        """What one chunk gives to the second pass. Each of its distinct values is a bin of its own."""
        bits = _bits(values)
        is_inside = bits >> _BITS_DROPPED == self.bin
        return _summed(bits[is_inside], weight[is_inside])

    def quantile(self, parts: Iterable[Histogram]) -> float:
        """The least value at which the weight is reached, from the answers of the second pass."""
        bits = Histogram.total(parts).bracket(self.need).bin
        return float(np.int64(bits).view(np.float64))


def _bits(values: Floats) -> Ints:
    return (np.asarray(values, np.float64) + 0.0).view(np.int64)  # Adding zero turns -0.0 into 0.0.


def _summed(bins: Ints, weight: Ints) -> Histogram:
    has_weight = weight > 0
    distinct, place = np.unique(bins[has_weight], return_inverse=True)
    total = np.zeros(len(distinct), np.int64)
    np.add.at(total, place, weight[has_weight])
    return Histogram(distinct, total)
