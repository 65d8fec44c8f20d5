"""Prices that prove a covering problem needs many sites. Nothing here knows a metric.

If the prices of the witnesses that any one site serves sum to at most 1, and all prices sum to more than n,
then no n sites serve every witness. The best prices are the dual of the covering linear program.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from fairdask.algorithms.jit import Floats, Ints, kernel

Indices = NDArray[np.uint32]

# Prices are whole multiples of 1 / UNIT, so that a load is the same in any order of summing.
UNIT = 1 << 32
_MARGIN = 1e-8  # By this share a proof must hold, so that it still does when it is checked in floats.
_STEP = 1.0
_SWEEPS_PER_CHECK = 40
_BISECTIONS = 16


class Proof(NamedTuple):
    """No choice of sites serves all the witnesses at a ratio below the bound."""

    bound: float
    witnesses: Ints
    price: Floats


@kernel
def _relax(start: Ints, member: Indices, price: Ints, opening: Ints, sweeps: int, step: int) -> None:
    """In fixed point, whose sums vectorise and are alike on every machine. `opening` is scaled by `step`."""
    wish = price + step
    for site in range(len(opening)):
        for at in range(start[site], start[site + 1]):
            wish[member[at]] -= opening[site]
    order, state = np.arange(len(opening)), 1
    for _ in range(sweeps):
        for i in range(
            len(order)
        ):  # In a fixed order the sweeps can cycle. A local shuffle spares the cache.
            state = state * 48271 % 2147483647
            other = i - state % min(i + 1, 1024)
            order[i], order[other] = order[other], order[i]
        for turn in range(len(order)):
            site = order[turn]
            first, last = np.uint64(start[site]), np.uint64(start[site + 1])
            load = priced = 0
            for at in range(first, last):
                load += max(wish[member[at]], 0)
                priced += wish[member[at]] > 0
            shift = max(int((load - UNIT) / (priced + 1)), -opening[site])
            if shift:
                opening[site] += shift
                for at in range(first, last):
                    wish[member[at]] -= shift
        for witness in range(len(price)):
            settled = min(max(wish[witness], 0), UNIT)
            wish[witness] += settled - price[witness]
            price[witness] = settled


def relax(serves: csr_array, price: Floats, opening: Floats, sweeps: int, step: float = _STEP) -> None:
    """Move the prices, and the share of each site that is open, toward the optimum, in place.

    `serves` has a row per site and a column per witness. This is the proximal method of multipliers, with
    one sweep of coordinate descent over the sites between two moves of the proximal center.
    """
    units, pushes = to_units(price), to_units(opening * step)
    start, member = serves.indptr.astype(np.int64), serves.indices.astype(np.uint32)
    _relax(start, member, units, pushes, sweeps, int(step * UNIT))
    price[:], opening[:] = units / UNIT, pushes / (step * UNIT)


def to_units(price: Floats) -> Ints:
    return (price * UNIT).astype(np.int64)


def rescale(units: Ints, peak: Ints) -> Ints:
    """Divide each price by the highest load among the sites that serve it: then no load exceeds UNIT."""
    return to_units(units / np.maximum(np.maximum(peak, units), 1) * (1 - 1e-12))


def proves(units: Ints, budget: int) -> bool:
    """Whether prices that overload no site show that `budget` sites are too few."""
    return int(units.sum()) > budget * UNIT * (1 + _MARGIN)


def find_prices(serves: csr_array, budget: int, sweeps: int = 2000) -> Floats | None:
    """Prices that show that no `budget` rows of the 0/1 matrix cover every column, if any are found."""
    serves = csr_array(serves, dtype=np.int64)
    served_by = serves.T.tocsr()
    price, opening = np.zeros(serves.shape[1]), np.zeros(serves.shape[0])
    stranded = np.flatnonzero((np.diff(served_by.indptr) == 0) | (budget == 0))
    if len(stranded):
        price[stranded[0]] = 1.0
        return price
    if len(price) <= budget:
        return None
    for _ in range(0, sweeps, _SWEEPS_PER_CHECK):
        relax(serves, price, opening, _SWEEPS_PER_CHECK)
        units = to_units(price)
        units = rescale(
            units, np.maximum.reduceat((serves @ units)[served_by.indices], served_by.indptr[:-1])
        )
        if proves(units, budget):
            return units / UNIT
        if opening.sum() + np.maximum(1 - served_by @ opening, 0).sum() <= budget * (1 + 1e-4):
            break  # A fractional layout fits the budget, or all but does.
    return None


def prove_from_ratios(
    ratio: Floats, standing: Floats, budget: int, low: float, high: float, sweeps: int = 2000
) -> Proof | None:
    """The best proof found of a bound above `low` and at most `high`, which is finite.

    `ratio` has a row per site and a column per point; `standing` is each point's ratio under the existing
    centers, infinite if there are none. The witnesses of the proof are columns.
    """
    steps = np.concatenate([ratio.ravel(), standing, [high]])
    steps = np.unique(steps[(steps > low) & (steps <= high)])
    best, first, last, trial = None, 0, len(steps) - 1, len(steps) - 1
    for _ in range(_BISECTIONS):
        if first > last:
            break
        needy = np.flatnonzero(standing >= steps[trial])
        price = find_prices(csr_array(ratio[:, needy] < steps[trial]), budget, sweeps)
        if price is None:
            last = trial - 1
        else:
            best, first = Proof(float(steps[trial]), needy[price > 0], price[price > 0]), trial + 1
        trial = (first + last + 1) // 2
    return best
