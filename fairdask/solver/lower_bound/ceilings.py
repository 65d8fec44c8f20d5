"""The limits on a layout as linear constraints, and the ceilings that they put on the sites' price sums.

A layout has at most `n_new` sites, and keeps two quotas. Give each of these limits a *charge*, and let a
site's *ceiling* be the sum of the charges, each times the share of its limit that the site uses. If no price
sum is above its site's ceiling, then no allowed layout collects more than the sum of the charges.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fairdask.core.jit import Floats, Ints
from fairdask.solver.problem import Problem

_HIGHEST_LOAD = 2.0**60  # A load is cut off here, where it still scales any price down to nothing.

# A charge changes by a factor of 1 plus its step. The step grows while the changes keep their direction.
_FIRST_STEP = 0.5
_LEAST_STEP = 0.01
_MOST_STEP = 1.0
_STEP_GROWTH = 1.25
_STEP_DECAY = 0.5
_GAIN = 4.0  # A step is at most this many times the share by which the use of a limit is off the mean.
_LEAST_CHARGE = 1e-4  # No charge falls below this share of them all, so every ceiling is positive.


class Limits(NamedTuple):
    """`use` has the share of each limit (column) that each site (row) uses. The first limit is on number."""

    use: Floats

    @staticmethod
    def at(problem: Problem, sites: Floats) -> Limits:
        """A quota of 0 is left out, since the rules then allow no site that would use it."""
        of_number = np.full((len(sites), 1), 1 / max(problem.n_new, 1))
        if not problem.has_quotas:
            return Limits(of_number)
        quotas = problem.quotas_at(sites)
        applies = (quotas.limit > 0) & (quotas.limit < np.inf)
        return Limits(np.hstack([of_number, quotas.use[:, applies] / quotas.limit[applies]]))

    def ceilings(self, charge: Floats) -> Floats:
        return (self.use * charge).sum(axis=1)


def loads(price_sum: Ints, ceiling: Floats) -> Ints:
    """Each price sum over its site's ceiling, rounded up. The sums and the result are in fixed point."""
    return np.ceil(np.minimum(price_sum / ceiling, _HIGHEST_LOAD)).astype(np.int64)


class Charges:
    """The search for the charges under which the prices are the best proof.

    The best charges are those at which the fractional cover uses the same share of every limit that has a
    charge. So the charge of a limit that is used more than the others rises, and the others fall.

    Attributes
    ----------
    charge
        The charge of each limit. They are scaled so that the highest ceiling is 1.
    ceiling
        The ceiling of each site.
    usual_ceiling
        The mean of the ceilings, in which each counts by its size. It is the scale of the prices.
    """

    def __init__(self, limits: Limits) -> None:
        n_limits = limits.use.shape[1]
        self._limits = limits
        self._step = np.full(n_limits, _FIRST_STEP)
        self._direction = np.zeros(n_limits)
        self._set(np.ones(n_limits))

    def adjust(self, sites: Ints, share: Floats) -> None:
        """Move the charges, given the share of each of these sites that the fractional cover opens."""
        used = (self._limits.use[sites] * np.minimum(share, 1)[:, None]).sum(axis=0)
        mean_used = (used * self.charge).sum() / self.charge.sum()
        direction = np.sign(used - mean_used)
        change = np.where(direction * self._direction < 0, _STEP_DECAY, _STEP_GROWTH)
        self._step = np.clip(self._step * change, _LEAST_STEP, _MOST_STEP)
        self._direction = direction

        # A limit that is used nearly as much as the mean takes less than a whole step.
        difference = np.abs(used - mean_used) / max(mean_used, _LEAST_CHARGE)
        factor = 1 + np.minimum(self._step, _GAIN * difference)
        charge = np.where(direction > 0, self.charge * factor, self.charge / factor)
        self._set(np.maximum(charge, _LEAST_CHARGE * charge.sum()))

    def _set(self, charge: Floats) -> None:
        ceiling = self._limits.ceilings(charge)
        self.charge = charge / ceiling.max()
        self.ceiling = ceiling / ceiling.max()
        self.usual_ceiling = float((self.ceiling**2).sum() / self.ceiling.sum())
