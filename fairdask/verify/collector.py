"""The most that the sites of an allowed plan collect of a certificate's prices."""

from collections.abc import Iterator

import numpy as np

from fairdask.core.incidence import LANES, Incidence
from fairdask.core.jit import Floats, Ints
from fairdask.core.metric import Index, Metric
from fairdask.verify.rules import Rules, spots_of

_MOST_BLOCKS = 1 << 23  # One search finds at most so many blocks of places.
_NARROWINGS = 100  # Each leaves two thirds of the range in which the best charge on money lies.


def search_in_batches(
    index: Index, n_places: int, origins: Floats, reach: Floats
) -> Iterator[tuple[slice, Incidence]]:
    """`index.within`, for so few origins at a time that the answer is small whatever the reach."""
    size = max(_MOST_BLOCKS * LANES // max(n_places, 1), 1)
    for first in range(0, len(origins), size):
        batch = slice(first, first + size)
        yield batch, index.within(origins[batch], reach[batch])


class Collector:
    """Sums whole prices at every site that a plan may choose. A site collects a price within its reach."""

    def __init__(self, metric: Metric, rules: Rules, position: Floats, reach: Floats, price: Ints) -> None:
        self._metric = metric
        self._rules = rules
        self._position = position
        self._reach = reach
        self._price = price
        self.n_new = max(rules.k - int(rules.is_required.sum()), 0)
        # These are the `n_new` distinct rows that collect the most so far.
        self._best_rows = position[:0]
        self._best_sums = np.zeros(0, np.int64)

    def add_rows(self, index: Index, position: Floats) -> None:
        """Take in some rows that have weight, with their index."""
        if not self._rules.any_point:
            return
        sums = np.concatenate([self._best_sums, self._price_sums(index, len(position))])
        position = np.vstack([self._best_rows, position])
        distinct = np.unique(spots_of(position), return_index=True)[1]
        best = distinct[np.argsort(-sums[distinct])[: self.n_new]]
        self._best_rows = position[best]
        self._best_sums = sums[best]

    def _price_sums(self, index: Index, n_sites: int) -> Ints:
        sums = np.zeros(n_sites, np.int64)
        for batch, found in search_in_batches(index, n_sites, self._position, self._reach):
            sums += found.column_sums(self._price[batch], n_sites)
        return sums

    def most_collected(self) -> float:
        """A figure that no allowed plan's sites pass together, once all the rows are in.

        For any charge on money, a plan collects at most the charge on the budget, plus what the best sites
        collect beyond the charge on their costs. That is convex in the charge, and its least value is taken.
        """
        rules = self._rules
        listed = np.flatnonzero(rules.is_allowed & ~rules.is_required)
        sums = self._best_sums
        if len(listed) > 0:
            listed = listed[self._metric.locality_order(rules.position[listed])]
            of_listed = self._price_sums(self._metric.index(rules.position[listed]), len(listed))
            sums = np.concatenate([of_listed, sums])
        padding = (0, len(self._best_sums))
        exists = np.pad(rules.exists[listed], padding)
        cost = np.pad(rules.cost[listed], padding)
        openings_left = rules.most_opened - np.count_nonzero(rules.is_required & ~rules.exists)
        n_opened = int(max(min(openings_left, self.n_new), 0))
        money_left = max(rules.budget - rules.cost[rules.is_required].sum(), 0)

        def beyond_charge(charge: float) -> float:
            gain = np.maximum(sums - charge * cost, 0)
            on_offer = np.concatenate([gain[exists], _highest(gain[~exists], n_opened)])
            return float(_highest(on_offer, self.n_new).sum())

        if money_left == np.inf or not cost.any():
            return beyond_charge(0.0)

        def at_charge(charge: float) -> float:
            return charge * money_left + beyond_charge(charge)

        low = 0.0
        high = float(np.max(sums[cost > 0] / cost[cost > 0]))
        for _ in range(_NARROWINGS):
            third = (high - low) / 3
            if at_charge(low + third) <= at_charge(high - third):
                high -= third
            else:
                low += third
        return min(at_charge(low), at_charge(high))


def _highest(values: Floats, count: int) -> Floats:
    return np.sort(values)[::-1][:count]
