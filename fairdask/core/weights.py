"""Weights in fixed point, and sums that do not depend on the order of their terms."""

import math
from fractions import Fraction

import numpy as np

from fairdask.core.jit import Floats, Ints, contiguous, in_place_kernel

_EXPONENTS = 2048
_HALF_BITS = 26


def decimal_places(largest: float, count: int, whole: bool) -> int:
    """The power of ten that turns `count` weights of up to `largest` into integers whose sum fits int64.

    A decimal scale keeps 0.1 + 0.2 equal to 0.3. Whole weights stay as they are.
    """
    if largest <= 0:
        return 0
    places = math.floor(math.log10(min(2**50, 2**61 / count)) - math.log10(largest))
    return min(places, 0 if whole else 300)


def to_units(weight: Floats, places: int) -> Ints:
    """Fixed-point weights. A positive weight never rounds to nothing."""
    return np.maximum(np.rint(weight * 10.0**places), weight > 0).astype(np.int64)


def fixed_point(weight: Floats) -> tuple[Ints, int]:
    """The units and the decimal places of weights that are all at hand."""
    places = decimal_places(float(weight.max()), len(weight), bool((weight == np.rint(weight)).all()))
    return to_units(weight, places), places


def from_units(units: Ints, places: int) -> Floats:
    return units / 10.0**places


def units_needed(total: int, k: int) -> int:
    """The least whole weight `held` with k * held >= total: what a neighborhood holds."""
    return -(-total // k)


def share_of(total: int, share: float) -> Fraction:
    """A share of a weight in fixed point, unrounded. The share is taken as the decimal that was typed."""
    return total * Fraction(repr(share))


def weighted_quantile(values: Floats, weight: Ints, need: int) -> Floats:
    """As a column: for each row, the least value at which the weight of the columns reaches `need`."""
    order = np.argsort(values, axis=1)
    rank = (np.cumsum(weight[order], axis=1) < need).sum(axis=1, keepdims=True)
    return np.take_along_axis(values, np.take_along_axis(order, rank, axis=1), axis=1)


@in_place_kernel
def _sum_by_exponent(bits: Ints, sums: Ints) -> None:
    """For floats given as bits: by exponent, add up the upper and lower halves of the mantissas."""
    for value in bits:
        exponent, mantissa = (value >> 52) & (_EXPONENTS - 1), value & ((1 << 52) - 1)
        if exponent:
            mantissa |= 1 << 52
        sums[max(exponent, 1), 0] += mantissa >> _HALF_BITS
        sums[max(exponent, 1), 1] += mantissa & ((1 << _HALF_BITS) - 1)


def exact_sum(values: Floats) -> Fraction:
    """The unrounded sum of finite, non-negative values: partial sums add up alike for any split."""
    sums = np.zeros((_EXPONENTS, 2), np.int64)
    _sum_by_exponent(contiguous(values).view(np.int64), sums)
    total = sum(
        ((int(sums[exponent, 0]) << _HALF_BITS) + int(sums[exponent, 1])) << int(exponent)
        for exponent in np.flatnonzero(sums.any(axis=1))
    )
    return Fraction(total, 1 << 1075)
