"""The weighted quantile: the least value with a weight of `need` at or below it."""

from typing import Any, NamedTuple

import numpy as np

from fairdask.core import lanes
from fairdask.core.jit import inlined
from fairdask.core.lanes import WIDTH, Pointer, load, spread, tally, total, where
from fairdask.metrics.euclidean.radii.quickselect import quickselect

FEW = 32  # Up to so many values are ranked fastest by comparing every pair.
LARGEST = 1e36  # Limits stay below this, so that they are finite in float32.

# Cuts go on both sides of a guess: this many values away, plus a share of the bracket.
_MARGIN = 7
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


Limits = tuple[np.float32, np.float32]
Counts = tuple[Any, Any, int, int]  # At two limits: the weights by lane, and the numbers.


@inlined
def no_counts(weight: Pointer) -> Counts:
    return lanes.zeros_like(weight), lanes.zeros_like(weight), 0, 0


@inlined
def count(counts: Counts, value: Any, weight: Any, limits: Limits) -> Counts:
    """Add a vector of values."""
    held_first, held_second, size_first, size_second = counts
    in_first, in_second = value <= spread(limits[0]), value <= spread(limits[1])
    return (
        where(in_first, held_first + weight, held_first),
        where(in_second, held_second + weight, held_second),
        size_first + tally(in_first),
        size_second + tally(in_second),
    )


@inlined
def cuts_of(counts: Counts, limits: Limits) -> tuple[Cut, Cut]:
    first: Any = np.int64(total(counts[0]))
    second: Any = np.int64(total(counts[1]))
    return Cut(np.float64(limits[0]), first, counts[2]), Cut(np.float64(limits[1]), second, counts[3])


@inlined
def _limits(low: Cut, high: Cut, guess: float, doubt: float, tolerance: float) -> Limits:
    """Where to cut next: around the guess if it lies between the two, and at least as wide as will do."""
    if low.limit < guess < high.limit < LARGEST:
        margin = (high.limit - low.limit) * min(doubt + _MARGIN / (high.size - low.size), 1 / 6)
        margin = max(margin, 0.49 * tolerance * np.sqrt(guess))
        return np.float32(max(guess - margin, low.limit)), np.float32(min(guess + margin, high.limit))
    # Thirds on a log scale make headway however the values cluster.
    floor = min(max(low.limit, tolerance * tolerance / 4, 1 / LARGEST), LARGEST)
    third = (min(high.limit, LARGEST) / floor) ** (1 / 3)
    return np.float32(floor * third), np.float32(floor * third * third)


@inlined
def first_limits(low: Cut, high: Cut, guess: float, tolerance: float) -> Limits:
    return _limits(low, high, guess, _FIRST_DOUBT, tolerance)


@inlined
def bracket(
    values: Values, need: int, outer: tuple[Cut, Cut], inner: tuple[Cut, Cut], enough: tuple[float, int]
) -> tuple[float, float, float]:
    """Limits below and above the quantile, and an estimate between them, by counting alone.

    The values are squared distances in float32, followed by NaN up to a whole vector. The quantile lies
    between the `outer` cuts, and the `inner` ones have just been made. `enough` ends the search: the
    limits' roots this near, or this few values between the limits.
    """
    (low, high), (lower, upper), (tolerance, few), passes = outer, inner, enough, 0
    while True:
        if need <= lower.held:
            high = lower
        elif need <= upper.held:
            low, high = lower, upper
        else:
            low = upper
        width, share = high.limit - low.limit, (need - low.held - 0.5) / (high.held - low.held)
        guess, passes = low.limit + share * width, passes + 1
        is_near = width * width < (tolerance * tolerance + 1e-12 * high.limit) * high.limit
        if high.size - low.size <= few or is_near or passes == _MOST_PASSES:
            return low.limit, guess, high.limit
        trusted = guess if passes < _TRUSTED_GUESSES or passes % 2 else -1.0
        limits = _limits(low, high, trusted, _LATER_DOUBT * min(share, 1 - share), tolerance)
        counts = no_counts(values.weight)
        for i in range(0, values.size, WIDTH):
            counts = count(counts, load(values.value, i), load(values.weight, i), limits)
        lower, upper = cuts_of(counts, limits)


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
