"""Good prices where the sites are many, by a first-order method on nets of the witnesses and of the sites.

The method is primal-dual mirror descent on the linear program of `class_program`, with a *cell* of
witnesses in the place of a class. It holds the *share* of each site that is open, the *rate* of each cell,
which is its price over its weight, and a *charge* for each limit on the sites.

- A share grows if its site collects more than it is charged, and shrinks if less.
- A rate grows if the shares of the cell's sites sum to less than 1, and shrinks if to more.
- A charge grows if the shares pass its limit, and shrinks if they stay below it.

Every step is a multiplication, so that one step size suits towns and open country alike. The answer is the
mean of the later rates. That varies smoothly, and so holds well at the sites that the net lacks.
"""

from __future__ import annotations

import numpy as np

from fairdask.core.incidence import Incidence
from fairdask.core.jit import Floats
from fairdask.solver.budget import Budget, ShowShare
from fairdask.solver.coverage_bound.collection import WHOLE
from fairdask.solver.lower_bound.ceilings import Limits
from fairdask.solver.lower_bound.prices import UNIT, to_fixed

_SHARE_STEP = 1.0
_RATE_STEP = 0.5
_CHARGE_STEP = 0.3
_UNAVERAGED_PART = 0.5  # This first part of the iterations is left out of the mean.

# The values keep within these, so that each can come back within some tens of iterations.
_LEAST_SHARE = 1e-7
_LEAST_ODDS = 1e-8
_LEAST_ODDS_PER_LOSS = 0.01
_MOST_ODDS = 1e3
_LEAST_CHARGE = 1e-12


class NetProgram:
    """The values of the method, which carry over from one reach to the next."""

    def __init__(self, limits: Limits, n_cells: int, loss_sought: float) -> None:
        """`limits` has a row for each site of the net.

        At a reach that serves everyone, the best prices are 0, from which they would be slow to grow again.
        So they are kept on the scale of `loss_sought`, a share of all the weight, which may be 0.
        """
        self._least_charge_sum = loss_sought
        self._least_odds = max(_LEAST_ODDS, _LEAST_ODDS_PER_LOSS * loss_sought)
        self._use = np.ascontiguousarray(limits.use.T)
        self._share = np.full(len(limits.use), 1 / max(self._use.sum(axis=1).max(), 1))
        self._odds = np.ones(n_cells)  # Of each cell, its rate over 1 less its rate.
        self._charge = np.full(len(self._use), 0.5 / len(self._use))  # As a share of all the weight.

    def improve(self, reached_by: Incidence, weight: Floats, budget: Budget, show: ShowShare) -> Floats:
        """The rate of each cell after `budget.work` more iterations, or as many as the deadline allows.

        `reached_by` has a row for each cell, and `weight` has each cell's share of all the weight.
        """
        n_iterations = int(budget.work)
        rate_sum = np.zeros(len(weight))
        n_summed = 0
        for iteration in range(n_iterations):
            rate = self._odds / (1 + self._odds)
            if iteration >= _UNAVERAGED_PART * (n_iterations - 1) or budget.overdue:
                rate_sum += rate
                n_summed += 1
                if budget.overdue:
                    break
            self._step(reached_by, rate * weight)
            show(iteration / n_iterations)
        return rate_sum / n_summed

    def _step(self, reached_by: Incidence, price: Floats) -> None:
        collected = reached_by.column_sums((price * WHOLE).astype(np.int64), len(self._share)) / WHOLE
        charged = (self._use * self._charge[:, None]).sum(axis=0)
        profit = (collected - charged) / np.maximum(collected, charged)
        share = np.clip(self._share * _growth(_SHARE_STEP * profit), _LEAST_SHARE, 1)

        # The rates and the charges answer to where the shares are heading, without which they would circle.
        ahead = np.maximum(2 * share - self._share, 0)
        self._share = share
        shortfall = np.maximum(1 - reached_by.row_sums(to_fixed(ahead)) / UNIT, -1)
        self._odds = np.clip(self._odds * _growth(_RATE_STEP * shortfall), self._least_odds, _MOST_ODDS)
        excess = np.minimum((self._use * ahead).sum(axis=1) - 1, 1)
        self._charge = np.maximum(self._charge * _growth(_CHARGE_STEP * excess), _LEAST_CHARGE)
        self._charge *= max(self._least_charge_sum / self._charge.sum(), 1)


def _growth(exponent: Floats) -> Floats:
    """About e to these powers, which lie between -2 and 2. Unlike `exp`, it rounds alike on every machine."""
    return (2 + exponent) / (2 - exponent)
