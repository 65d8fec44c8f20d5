"""Prices that prove a covering problem needs many sites. Nothing here knows a metric.

Formulation (the dual of the covering linear program)
    Variables: a price of at least 0 for each witness.
    Objective: the greatest sum of prices.
    Constraints: at each site, the prices of the witnesses that it serves sum to at most its *ceiling*, which
    is 1 unless a lower one is given.

With ceilings of 1, if the prices sum to more than n, then no n sites serve every witness. The multipliers of
the constraints are the *primal* solution: the share of each site that is open in a fractional cover.

The method is the proximal method of multipliers. Around the present prices, the prices that go with given
shares are the positive parts of

    trial price = present price + step * (1 - the sum of the shares of the sites that serve the witness).

Each *epoch* adjusts the share of every site in turn (coordinate descent), and then makes the trial prices the
present ones.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from fairdask.core.incidence import by_block
from fairdask.core.jit import Floats, Ints, in_place_kernel, inlined

Indices = NDArray[np.uint32]

# Prices are whole multiples of 1 / UNIT, so that their sum is the same in any order of summing.
UNIT = 1 << 32
_MARGIN = 1e-8  # A proof must hold by this share, so that it still does when it is checked in floats.
_ROUNDING = 1e-12  # Rescaled prices are lowered by this share, so that no rounding lifts a sum above 1.

# These are the constants of Park and Miller's "minimal standard" random generator.
_MULTIPLIER = 48271
_MODULUS = 2147483647
_SHUFFLE_WINDOW = 1024  # A site trades places only with one of this many before it, which spares the cache.


class Descent(NamedTuple):
    """The arrays of the descent. All but the last are in fixed point, where `UNIT` stands for 1."""

    price: Ints  # This has each witness's present price.
    trial_price: Ints  # This has each witness's trial price, which may be negative, and is padded to blocks.
    scaled_share: Ints  # This has each site's share, times the step.
    ceiling: Ints  # This has each site's ceiling.
    order: Ints  # An epoch takes the sites in this order.

    @staticmethod
    def starting_from(price: Floats, primal: Floats, step: float, ceiling: Floats | None) -> Descent:
        """The arrays for these prices and shares, with no shares taken off the trial prices yet."""
        fixed_price = to_fixed(price)
        return Descent(
            price=fixed_price,
            trial_price=by_block(fixed_price + int(step * UNIT)).ravel(),
            scaled_share=to_fixed(primal * step),
            ceiling=np.full(len(primal), UNIT) if ceiling is None else to_fixed(ceiling),
            order=np.arange(len(primal)),
        )

    def write_to(self, price: Floats, primal: Floats, step: float) -> None:
        """Overwrite the prices and the shares with those that the descent has reached."""
        price[:] = self.price / UNIT
        primal[:] = self.scaled_share / (step * UNIT)


def improve_prices(
    serves: csr_array,
    price: Floats,
    primal: Floats,
    epochs: int,
    step: float = 1.0,
    ceiling: Floats | None = None,
) -> None:
    """Move the prices, and the share of each site that is open, toward the optimum.

    `serves` has shape (sites, witnesses), with an entry where the site serves the witness. `price` has an
    item for each witness and `primal` a share for each site, and both are updated in place. The prices may
    still break the constraints a little: `rescale` mends that.
    """
    state = Descent.starting_from(price, primal, step, ceiling)
    _descend_by_lists(serves.indptr.astype(np.int64), serves.indices.astype(np.uint32), state, epochs)
    state.write_to(price, primal, step)


@in_place_kernel
def _descend_by_lists(start: Ints, served: Indices, state: Descent, epochs: int) -> None:
    """The loop of `improve_prices`. Site s serves the witnesses `served[start[s]:start[s + 1]]`.

    The trial prices arrive with no shares taken off them. All is in fixed point, whose sums vectorise and are
    alike on every machine.
    """
    price, trial_price, scaled_share, ceiling, order = state
    for site in range(len(scaled_share)):
        for entry in range(start[site], start[site + 1]):
            trial_price[served[entry]] -= scaled_share[site]

    random: Any = np.int64(1)
    for _ in range(epochs):
        random = shuffle_locally(order, random)
        for turn in range(len(order)):
            site = order[turn]
            _adjust_share(start, served, trial_price, scaled_share, site, ceiling[site])
        accept_trial_prices(price, trial_price)


@inlined
def accept_trial_prices(price: Ints, trial_price: Ints) -> None:
    """End an epoch: the trial prices, kept between 0 and 1, become the present ones."""
    for witness in range(len(price)):
        new_price = min(max(trial_price[witness], 0), UNIT)
        trial_price[witness] += new_price - price[witness]
        price[witness] = new_price


@inlined
def shuffle_locally(order: Ints, random: int) -> int:
    """Swap each item with a random one shortly before it, or with itself. Returns the generator's state.

    Each epoch begins with this, because epochs in a fixed order can cycle.
    """
    for index in range(len(order)):
        random = random * _MULTIPLIER % _MODULUS
        other = index - random % min(index + 1, _SHUFFLE_WINDOW)
        order[index], order[other] = order[other], order[index]
    return random


@inlined
def _adjust_share(
    start: Ints, served: Indices, trial_price: Ints, scaled_share: Ints, site: int, ceiling: int
) -> None:
    """Move one site's share by `newton_shift`, and its witnesses' trial prices the other way."""
    # Unsigned indices spare Numba its checks for negative ones.
    first = np.uint64(start[site])
    end = np.uint64(start[site + 1])
    price_sum = 0
    n_priced = 0
    for entry in range(first, end):
        price_sum += max(trial_price[served[entry]], 0)
        n_priced += trial_price[served[entry]] > 0
    shift = newton_shift(price_sum - ceiling, n_priced, scaled_share[site])
    if shift != 0:
        scaled_share[site] += shift
        for entry in range(first, end):
            trial_price[served[entry]] -= shift


@inlined
def newton_shift(excess: int, n_priced: int, scaled_share: int) -> int:
    """A damped Newton step for a site's scaled share, toward where its price sum meets its ceiling.

    `n_priced` of its witnesses' trial prices are positive, and their sum is `excess` above the ceiling.
    """
    shift = int(excess / (n_priced + 1))
    return max(shift, -scaled_share)  # A share cannot fall below 0.


def to_fixed(price: Floats) -> Ints:
    """Prices or shares in fixed point, rounded down."""
    return (price * UNIT).astype(np.int64)


def rescale(price: Ints, highest_sum: Ints) -> Ints:
    """Divide each price by the highest price sum among the sites that serve its witness.

    After that no site has a price sum above 1. A witness that no site serves gets a price of about 1. The
    arguments and the result are in fixed point.
    """
    divisor = np.maximum(np.maximum(highest_sum, price), 1)
    return to_fixed(price / divisor * (1 - _ROUNDING))


def proves(price: Ints, most_collected: float) -> bool:
    """Whether fixed-point prices sum to more than a layout collects, which is `n_new` at ceilings of 1."""
    return int(price.sum()) > most_collected * UNIT * (1 + _MARGIN)
