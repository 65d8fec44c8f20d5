"""Prices that prove a covering problem needs many sites. Nothing here knows a metric.

If the prices of the witnesses that any one site serves sum to at most 1, and all prices sum to more than n,
then no n sites serve every witness. The best prices are the dual of the covering linear program.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from fairdask.core.jit import Floats, Ints, kernel

Indices = NDArray[np.uint32]

# Prices are whole multiples of 1 / UNIT, so that their sum is the same in any order of summing.
UNIT = 1 << 32
_MARGIN = 1e-8  # By this share a proof must hold, so that it still does when it is checked in floats.
_MOST_EPOCHS = 2000
_EPOCHS_PER_CHECK = 40
_BISECTIONS = 16


class Proof(NamedTuple):
    """No choice of sites serves all the witnesses at a ratio below the bound."""

    bound: float
    witnesses: Ints
    price: Floats


@kernel
def _descend(start: Ints, member: Indices, price: Ints, primal: Ints, epochs: int, step: int) -> None:
    """`improve_prices` on a CSR matrix, with `primal` scaled by `step`.

    It is in fixed point, whose sums vectorise and are alike on every machine.
    """
    iterate = price + step
    for site in range(len(primal)):
        for at in range(start[site], start[site + 1]):
            iterate[member[at]] -= primal[site]
    order, state = np.arange(len(primal)), 1
    for _ in range(epochs):
        # In a fixed order the epochs can cycle. A local shuffle spares the cache.
        for i in range(len(order)):
            state = state * 48271 % 2147483647
            other = i - state % min(i + 1, 1024)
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
    _descend(start, member, units, scaled, epochs, int(step * UNIT))
    price[:], primal[:] = units / UNIT, scaled / (step * UNIT)


def to_fixed(price: Floats) -> Ints:
    return (price * UNIT).astype(np.int64)


def rescale(units: Ints, highest: Ints) -> Ints:
    """Divide each price by the highest price sum among the sites that serve it: then none exceeds UNIT."""
    return to_fixed(units / np.maximum(np.maximum(highest, units), 1) * (1 - 1e-12))


def proves(units: Ints, n_new: int) -> bool:
    """Whether prices that sum to at most UNIT at every site show that `n_new` sites are too few."""
    return int(units.sum()) > n_new * UNIT * (1 + _MARGIN)


def find_prices(serves: csr_array, n_new: int) -> Floats | None:
    """Prices that show that no `n_new` rows of the 0/1 matrix cover every column, if any are found."""
    serves = csr_array(serves, dtype=np.int64)
    served_by = serves.T.tocsr()
    price, primal = np.zeros(serves.shape[1]), np.zeros(serves.shape[0])
    stranded = np.flatnonzero((np.diff(served_by.indptr) == 0) | (n_new == 0))
    if len(stranded):
        price[stranded[0]] = 1.0
        return price
    if len(price) <= n_new:
        return None
    for _ in range(0, _MOST_EPOCHS, _EPOCHS_PER_CHECK):
        improve_prices(serves, price, primal, _EPOCHS_PER_CHECK)
        units = to_fixed(price)
        units = rescale(
            units, np.maximum.reduceat((serves @ units)[served_by.indices], served_by.indptr[:-1])
        )
        if proves(units, n_new):
            return units / UNIT
        if primal.sum() + np.maximum(1 - served_by @ primal, 0).sum() <= n_new * (1 + 1e-4):
            break  # A fractional layout has few enough sites, or all but does.
    return None


def prove_from_ratios(
    ratio: Floats, by_existing: Floats, n_new: int, low: float, high: float
) -> Proof | None:
    """The best proof found of a bound above `low` and at most `high`, which is finite.

    `ratio` has a row per site and a column per point; `by_existing` is each point's ratio under the existing
    centers, infinite if there are none. The witnesses of the proof are columns.
    """
    steps = np.concatenate([ratio.ravel(), by_existing, [high]])
    steps = np.unique(steps[(steps > low) & (steps <= high)])
    best, first, last, trial = None, 0, len(steps) - 1, len(steps) - 1
    for _ in range(_BISECTIONS):
        if first > last:
            break
        needy = np.flatnonzero(by_existing >= steps[trial])
        price = find_prices(csr_array(ratio[:, needy] < steps[trial]), n_new)
        if price is None:
            last = trial - 1
        else:
            best, first = Proof(float(steps[trial]), needy[price > 0], price[price > 0]), trial + 1
        trial = (first + last + 1) // 2
    return best
