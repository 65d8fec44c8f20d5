"""Prices that prove a covering problem needs many sites. Nothing here knows a metric.

If the prices of the witnesses that any one site serves sum to at most 1, and all prices sum to more than n,
then no n sites serve every witness. The best prices are the dual of the covering linear program.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from fairdask.core.jit import Floats, Ints, in_place_kernel

Indices = NDArray[np.uint32]

# Prices are whole multiples of 1 / UNIT, so that their sum is the same in any order of summing.
UNIT = 1 << 32
_MARGIN = 1e-8  # By this share a proof must hold, so that it still does when it is checked in floats.


class _State(NamedTuple):
    price: Ints
    primal: Ints  # Scaled by the step.
    iterate: Ints  # Starts at the prices plus the step.
    order: Ints  # Of the sites.


@in_place_kernel
def _descend(start: Ints, member: Indices, state: _State, epochs: int) -> None:
    """`improve_prices` on a CSR matrix.

    It is in fixed point, whose sums vectorise and are alike on every machine.
    """
    price, primal, iterate, order = state
    for site in range(len(primal)):
        for at in range(start[site], start[site + 1]):
            iterate[member[at]] -= primal[site]
    random = 1
    for _ in range(epochs):
        # In a fixed order the epochs can cycle. A local shuffle spares the cache.
        for i in range(len(order)):
            random = random * 48271 % 2147483647
            other = i - random % min(i + 1, 1024)
            order[i], order[other] = order[other], order[i]
        for turn in range(len(order)):
            site = order[turn]
            first, last = np.uint64(start[site]), np.uint64(start[site + 1])
            price_sum = priced = 0
            for at in range(first, last):
                price_sum += max(iterate[member[at]], 0)
                priced += iterate[member[at]] > 0
            shift = max(int((price_sum - UNIT) / (priced + 1)), -primal[site])
            if shift:
                primal[site] += shift
                for at in range(first, last):
                    iterate[member[at]] -= shift
        for witness in range(len(price)):
            clipped = min(max(iterate[witness], 0), UNIT)
            iterate[witness] += clipped - price[witness]
            price[witness] = clipped


def improve_prices(serves: csr_array, price: Floats, primal: Floats, epochs: int, step: float = 1.0) -> None:
    """Move the prices, and the share of each site that is open, toward the optimum, in place.

    `serves` has a row per site and a column per witness. This is the proximal method of multipliers, with
    one epoch of coordinate descent over the sites between two moves of the proximal center.
    """
    units, scaled = to_fixed(price), to_fixed(primal * step)
    start, member = serves.indptr.astype(np.int64), serves.indices.astype(np.uint32)
    _descend(start, member, _State(units, scaled, units + int(step * UNIT), np.arange(len(primal))), epochs)
    price[:], primal[:] = units / UNIT, scaled / (step * UNIT)


def to_fixed(price: Floats) -> Ints:
    return (price * UNIT).astype(np.int64)


def rescale(units: Ints, highest: Ints) -> Ints:
    """Divide each price by the highest price sum among the sites that serve it: then none exceeds UNIT."""
    return to_fixed(units / np.maximum(np.maximum(highest, units), 1) * (1 - 1e-12))


def proves(units: Ints, n_new: int) -> bool:
    """Whether prices that sum to at most UNIT at every site show that `n_new` sites are too few."""
    return int(units.sum()) > n_new * UNIT * (1 + _MARGIN)
