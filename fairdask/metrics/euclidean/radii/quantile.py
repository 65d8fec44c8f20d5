"""The weighted quantile: the least value with a weight of `need` at or below it."""

from typing import NamedTuple

import numpy as np

from fairdask.core import lanes
from fairdask.core.jit import inlined
from fairdask.core.lanes import WIDTH, Pointer, load, spread, tally, total, where
from fairdask.metrics.euclidean.radii.quickselect import quickselect

FEW = 32  # Up to so many values are ranked fastest by comparing every pair.
LARGEST = 1e36  # Limits stay below this, so that they are finite in float32.

# Cuts go on both sides of a guess: this many values away, plus a share of the bracket.
_MARGIN = 6
_FIRST_DOUBT, _LATER_DOUBT = 0.01, 0.15
_TRUSTED_GUESSES, _MOST_PASSES = 4, 48


class Values(NamedTuple):
    value: Pointer  # Never negative.
    weight: Pointer
    size: int


class Cut(NamedTuple):
    """A limit, with the weight and the number of the values at or below it."""

    limit: float
    held: int
    size: int


@inlined
def bracket(
    values: Values, need: int, cuts: tuple[Cut, Cut], guess: float, enough: tuple[float, int]
) -> tuple[float, float, float]:
    """Limits below and above the quantile, and an estimate between them, by counting alone.

    The values are squared distances in float32, followed by NaN up to a whole vector. The search starts
    from `cuts`, and `enough` ends it: the limits' roots this near, or this few values between the limits.
    """
    (low, high), (tolerance, few), doubt = cuts, enough, _FIRST_DOUBT
    for passes in range(_MOST_PASSES):
        width, size = high.limit - low.limit, high.size - low.size
        if size <= few or width * width < (tolerance * tolerance + 1e-12 * high.limit) * high.limit:
            break
        if low.limit < guess < high.limit < LARGEST and (passes < _TRUSTED_GUESSES or passes % 2):
            margin = width * min(doubt + _MARGIN / size, 1 / 6)
            first, second = max(guess - margin, low.limit), min(guess + margin, high.limit)
        else:  # Thirds on a log scale make headway however the values cluster.
            floor = min(max(low.limit, tolerance * tolerance / 4, 1 / LARGEST), LARGEST)
            third = (min(high.limit, LARGEST) / floor) ** (1 / 3)
            first, second = floor * third, floor * third * third
        lower, upper = _cut_twice(values, np.float32(first), np.float32(second))
        if need <= lower.held:
            high = lower
        elif need <= upper.held:
            low, high = lower, upper
        else:
            low = upper
        share = (need - low.held - 0.5) / (high.held - low.held)
        guess, doubt = low.limit + share * (high.limit - low.limit), _LATER_DOUBT * min(share, 1 - share)
    return low.limit, guess, high.limit


@inlined
def _cut_twice(values: Values, first: np.float32, second: np.float32) -> tuple[Cut, Cut]:
    """The cuts at two limits, in one pass over the values."""
    held_first = held_second = lanes.zeros_like(values.weight)
    size_first = size_second = 0
    for i in range(0, values.size, WIDTH):
        value, weight = load(values.value, i), load(values.weight, i)
        in_first, in_second = value <= spread(first), value <= spread(second)
        held_first = where(in_first, held_first + weight, held_first)
        held_second = where(in_second, held_second + weight, held_second)
        size_first += tally(in_first)
        size_second += tally(in_second)
    return (
        Cut(np.float64(first), int(np.int64(total(held_first))), size_first),
        Cut(np.float64(second), int(np.int64(total(held_second))), size_second),
    )


@inlined
def quantile(values: Values, need: int) -> float:
    """The quantile itself, by quickselect. The float64 values and int64 weights are overwritten."""
    size, need = quickselect(values.value, values.weight, values.size, need, FEW)
    return _rank_few(Values(values.value, values.weight, size), need)


@inlined
def _rank_few(values: Values, need: int) -> float:
    """The quantile of few values, by comparing every pair."""
    lanes.store(values.value, values.size, spread(np.nan))
    best = spread(np.inf)
    for i in range(0, values.size, WIDTH):
        value, held = load(values.value, i), lanes.zeros_like(values.weight)
        for j in range(values.size):
            held = where(spread(values.value[j]) <= value, held + spread(values.weight[j]), held)
        best = where((spread(need) <= held) & (value <= best), value, best)
    return lanes.least(best)
