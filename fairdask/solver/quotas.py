"""The rules that tie sites to each other: a limit on how many open, and one on what they cost in all.

Each is a *quota*: a site that is chosen uses up some of it, and the sum must stay within a limit. The number
of centers is limited by k, which is no quota.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fairdask.core.jit import Floats, Mask

OPENINGS = 0  # A site that does not exist today uses 1 of this quota.
MONEY = 1  # A site uses its cost of this one.

# Sums of money are rounded, so a budget is taken to be larger by this share. Then 0.1 + 0.2 fits into 0.3.
MONEY_SLACK = 1e-10


class Quotas(NamedTuple):
    """The two quotas, for some sites.

    Attributes
    ----------
    use
        What each site uses of each quota, with shape (sites, 2). It is never negative.
    limit
        The most that the chosen sites may use of each, with shape (2,). It is infinite for no limit.
    """

    use: Floats
    limit: Floats

    @property
    def exists(self) -> Mask:
        """Which sites have a center today. They use up nothing."""
        return self.use[:, OPENINGS] == 0

    def take(self, which: np.ndarray) -> Quotas:
        return Quotas(self.use[which], self.limit)

    def left_by(self, chosen: np.ndarray) -> Floats:
        """What is left of each quota once these distinct sites are chosen. It is negative if they pass it."""
        return self.limit - self.use[chosen].sum(axis=0)

    def allow(self, chosen: np.ndarray) -> bool:
        """Whether these distinct sites may be chosen together."""
        return bool((self.left_by(chosen) >= 0).all())

    def fitting_beside(self, chosen: np.ndarray) -> Mask:
        """For each site, whether it could be added to these."""
        left = self.left_by(chosen)
        return (self.use[:, OPENINGS] <= left[OPENINGS]) & (self.use[:, MONEY] <= left[MONEY])


def most_affordable(cost: Floats, budget: float) -> int:
    """How many sites of these costs the budget buys, if it buys the cheapest."""
    return int(np.count_nonzero(np.cumsum(np.sort(cost)) <= budget * (1 + MONEY_SLACK)))
