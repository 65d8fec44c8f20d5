"""Classes of points: sets of sites, each with an amount that a layout loses if it has none of those sites.

The points that have the same sites in reach are one class, and its amount is their weight. However many the
points, few sites make few classes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from fairdask.core.incidence import LANES
from fairdask.core.jit import Ints, Mask
from fairdask.core.stacks import merge_stacks


@dataclass(frozen=True)
class Classes:
    """Distinct sets of sites with their amounts. A layout *misses* a class if it has none of its sites.

    Attributes
    ----------
    bits
        The sites of each class, with shape (classes, words). Each word has a bit for each of 32 sites.
    amount
        What is lost by missing each class. It is a whole number, so that sums do not depend on their order.
    """

    bits: Ints
    amount: Ints

    @staticmethod
    def none(n_sites: int) -> Classes:
        return Classes(_pack(np.zeros((0, n_sites), bool)), np.zeros(0, np.int64))

    @staticmethod
    def merged(parts: Sequence[Classes]) -> Classes:
        """One class for each set of sites that has any amount in these parts."""
        bits = np.concatenate([part.bits for part in parts])
        amount = np.concatenate([part.amount for part in parts])
        stacks = merge_stacks(bits.astype(np.float64), amount)
        return Classes(bits[stacks.first_row], stacks.weight).take(stacks.weight > 0)

    @staticmethod
    def of_nearest(site: Ints, amount: Ints, n_sites: int) -> Classes:
        """The classes of points that lose `amount[i, j]` if a layout has none of the sites `site[i, :j]`."""
        has_amount = amount > 0
        last_with_amount = amount.shape[1] - 1 - has_amount[:, ::-1].argmax(axis=1)
        depth = np.where(has_amount.any(axis=1), last_with_amount, 0)

        # Each turn adds one more site to the set of every point that has an amount still to come.
        points = np.arange(len(site))
        class_of_point = np.zeros(len(site), np.int64)
        bits = _pack(np.zeros((1, n_sites), bool))
        parts = [Classes(bits, amount[:, 0].sum(keepdims=True))]
        for rank in range(depth.max(initial=0)):
            goes_on = depth[points] > rank
            points = points[goes_on]
            before = class_of_point[goes_on]
            added = site[points, rank].astype(np.int64)
            step = (before * n_sites + added).astype(np.float64)
            steps = merge_stacks(step[:, None], amount[points, rank + 1])

            grown = bits[before[steps.first_row]]
            word, bit = np.divmod(added[steps.first_row], LANES)
            grown[np.arange(len(grown)), word] |= 1 << bit
            sets = merge_stacks(grown.astype(np.float64), steps.weight)
            bits = grown[sets.first_row]
            class_of_point = sets.point_of_row[steps.point_of_row]
            parts.append(Classes(bits, sets.weight).take(sets.weight > 0))
        return Classes.merged(parts)

    def __len__(self) -> int:
        return len(self.amount)

    @property
    def sizes(self) -> Ints:
        """How many sites each class has."""
        return np.bitwise_count(self.bits).sum(axis=1, dtype=np.int64)

    @property
    def n_entries(self) -> int:
        """How many sites the classes have in all."""
        return int(self.sizes.sum())

    def take(self, which: Ints | Mask | slice) -> Classes:
        return Classes(self.bits[which], self.amount[which])

    def in_order(self) -> Classes:
        """From the fewest sites to the most, in one order however the classes were found."""
        return self.take(np.lexsort((*self.bits.T, self.sizes)))

    def matrix(self, n_sites: int) -> csr_array:
        """A row for each class, with a 1 in the column of each of its sites."""
        octets = np.ascontiguousarray(self.bits, "<u4").view(np.uint8)
        has_site = np.unpackbits(octets, axis=1, count=n_sites, bitorder="little")
        return csr_array(has_site, dtype=np.float64)

    def missed_by(self, is_open: Mask) -> Mask:
        """Which classes have none of the open sites."""
        return np.bitwise_or.reduce(self.bits & _pack(is_open[None]), axis=1) == 0

    def loss(self, is_open: Mask) -> int:
        """The amount of the classes that have none of the open sites."""
        return int(self.amount[self.missed_by(is_open)].sum())

    def given(self, *, is_open: Mask, is_closed: Mask) -> Classes:
        """The classes that remain in doubt once some sites are known to be open and some to be closed."""
        in_doubt = self.take(self.missed_by(is_open))
        bits = in_doubt.bits & ~_pack(is_closed[None])
        return Classes.merged([Classes(bits, in_doubt.amount)]).in_order()

    def supersets_of(self, bits: Ints) -> Ints:
        """The rows of the classes that have every site of one set, which is given as a row of words."""
        rows = np.arange(len(self))
        for word in np.flatnonzero(bits):
            rows = rows[self.bits[rows, word] & bits[word] == bits[word]]
        return rows


def _pack(has_site: Mask) -> Ints:
    """Sets of sites as rows of words, from a table of shape (sets, sites). There is always a word."""
    n_sites = has_site.shape[1]
    padded = np.zeros((len(has_site), LANES * (n_sites // LANES + 1)), bool)
    padded[:, :n_sites] = has_site
    return np.packbits(padded, axis=1, bitorder="little").view("<u4").astype(np.int64)
