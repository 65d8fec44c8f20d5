"""The descent of `prices` with vector instructions, over blocks of 32 witnesses instead of lists of them.

Witnesses are in locality order, so a site mostly serves many of a block or none. All sums are of integers,
so the two forms of the descent give the same values to the bit, and either may stand in for the other.
"""

from contextlib import suppress
from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite.binding import get_host_cpu_features

from fairdask.core.incidence import LANES, Incidence
from fairdask.core.jit import Floats, Ints, WithFallback, in_place_kernel, inlined
from fairdask.solver.lower_bound.prices import (
    Descent,
    accept_trial_prices,
    improve_prices,
    newton_shift,
    shuffle_locally,
)

# If these imports fail, the descent by blocks fails to compile, and the descent by lists takes over.
with suppress(Exception):
    from fairdask.core.lanes import WIDTH, at, from_bits, load, prefetch, spread, store, tally, total, where

_LEAST_ONES_PER_BLOCK = 4  # Where the matrix's blocks hold fewer ones on average, lists are as fast.
_TURNS_AHEAD = 6  # A site's row is fetched from memory this many turns before it is needed.
_ENTRIES_PER_CACHE_LINE = 8


def improve_prices_by_blocks(
    served_by: Incidence,
    price: Floats,
    primal: Floats,
    epochs: int,
    step: float,
    ceiling: Floats | None = None,
) -> None:
    """`improve_prices`, for a matrix with a row for each witness and a column for each site.

    Lists are used after all where they are faster: if the ones of the matrix are scattered, as they are in
    many dimensions, or if the processor has to imitate masks with further instructions.
    """
    is_scattered = served_by.n_ones < _LEAST_ONES_PER_BLOCK * len(served_by.bits)
    if is_scattered or not _has_mask_registers():
        _by_lists(served_by, price, primal, epochs, step, ceiling)
    else:
        _by_blocks_or_lists(served_by, price, primal, epochs, step, ceiling)


@cache
def _has_mask_registers() -> bool:
    """Whether kernels are compiled for AVX-512. Numba's settings may name a processor other than this one."""
    features = numba.config.CPU_FEATURES  # type: ignore[attr-defined]
    if features is None:
        try:
            features = get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM cannot tell the features of every processor.
            return False
    return "+avx512f" in features.split(",")


def _by_lists(
    served_by: Incidence,
    price: Floats,
    primal: Floats,
    epochs: int,
    step: float,
    ceiling: Floats | None = None,
) -> None:
    improve_prices(served_by.transposed(len(primal)), price, primal, epochs, step, ceiling)


def _by_blocks(
    served_by: Incidence,
    price: Floats,
    primal: Floats,
    epochs: int,
    step: float,
    ceiling: Floats | None = None,
) -> None:
    state = Descent.starting_from(price, primal, step, ceiling)
    _descend_by_blocks(served_by.flipped(len(primal)), state, epochs)
    state.write_to(price, primal, step)


_by_blocks_or_lists = WithFallback(_by_blocks, _by_lists)


@in_place_kernel
def _descend_by_blocks(serves: Incidence, state: Descent, epochs: int) -> None:
    """Run the epochs. `serves` has a row for each site, and no shares are off the trial prices yet."""
    price, trial_price, scaled_share, ceiling, order = state
    for site in range(len(scaled_share)):
        _lower_trial_prices(serves, site, trial_price, scaled_share[site])

    random: Any = np.int64(1)
    for _ in range(epochs):
        random = shuffle_locally(order, random)
        for turn in range(len(order)):
            _fetch_ahead(serves, state, turn)
            site = order[turn]
            price_sum, n_priced = _sum_trial_prices(serves, site, trial_price)
            shift = newton_shift(price_sum - ceiling[site], n_priced, scaled_share[site])
            scaled_share[site] += shift
            _lower_trial_prices(serves, site, trial_price, shift)
        accept_trial_prices(price, trial_price)


@inlined
def _fetch_ahead(serves: Incidence, state: Descent, turn: int) -> None:
    """Start to load what later turns will read. The processor cannot foresee it, as the order is random."""
    if turn + 2 * _TURNS_AHEAD >= len(state.order):
        return
    later_site = state.order[turn + 2 * _TURNS_AHEAD]
    prefetch(at(serves.start, later_site))
    prefetch(at(state.scaled_share, later_site))
    prefetch(at(state.ceiling, later_site))

    first_entry = serves.start[state.order[turn + _TURNS_AHEAD]]
    for entry in (first_entry, first_entry + _ENTRIES_PER_CACHE_LINE):
        prefetch(at(serves.block, entry))
        prefetch(at(serves.bits, entry))


@inlined
def _sum_trial_prices(serves: Incidence, site: int, trial_price: Ints) -> tuple[int, int]:
    """The sum and the number of the positive trial prices among the witnesses that a site serves."""
    zeros = spread(np.int64(0))
    sums = zeros
    n_priced = 0
    # Unsigned indices spare Numba its checks for negative ones.
    for entry in range(np.uint64(serves.start[site]), np.uint64(serves.start[site + 1])):
        of_block = at(trial_price, serves.block[entry] * LANES)
        bits = serves.bits[entry]
        for lane in range(0, LANES, WIDTH):
            prices = load(of_block, lane)
            is_priced = from_bits(bits >> lane) & (prices > zeros)
            sums = where(is_priced, sums + prices, sums)
            n_priced += tally(is_priced)
    return total(sums), n_priced


@inlined
def _lower_trial_prices(serves: Incidence, site: int, trial_price: Ints, amount: int) -> None:
    """Take `amount` off the trial price of each witness that a site serves."""
    if amount == 0:
        return
    for entry in range(np.uint64(serves.start[site]), np.uint64(serves.start[site + 1])):
        of_block = at(trial_price, serves.block[entry] * LANES)
        bits = serves.bits[entry]
        for lane in range(0, LANES, WIDTH):
            prices = load(of_block, lane)
            store(of_block, lane, where(from_bits(bits >> lane), prices - spread(amount), prices))
