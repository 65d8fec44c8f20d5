"""The linear relaxation of a program with very many classes, which settles most of its sites.

A variable for each class would make the relaxation slow. Here the classes are in groups, and one variable
stands for the loss of each group. Rows that bound it from below are added where an answer understates it
(Benders decomposition), so the model stays about as small as the sites are few.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from fairdask.core.jit import Floats, Mask
from fairdask.solver.exact.highs import HIGHEST_LIMIT, Model
from fairdask.solver.exact.rules import Rules
from fairdask.solver.exact.work import Work

_MOST_ROUNDS = 200
_TOLERANCE = 1e-10  # A group gets no new row if its loss is understated by less than this share of all loss.
_MARGIN = 1e-6  # A site is settled only with this share of the loss to spare, for HiGHS's tolerances.
_STEPS_PER_ROUND = 1000
_STEPS_PER_ENTRY = 0.01  # A round takes so many more for each site of each class.
_STEPS_PER_PIVOT_ENTRY = 0.005  # What a simplex iteration takes for each coefficient of the model.


class Settled(NamedTuple):
    """The sites that a part of the search takes to be open, and those that it takes to be closed."""

    is_open: Mask
    is_closed: Mask

    @property
    def is_free(self) -> Mask:
        return ~(self.is_open | self.is_closed)

    def plus(self, *, is_open: Mask | bool = False, is_closed: Mask | bool = False) -> Settled:
        """With those of these sites settled too that are still free."""
        return Settled(self.is_open | (is_open & self.is_free), self.is_closed | (is_closed & self.is_free))


class Relaxed(NamedTuple):
    """The least loss if sites may be open in part, with the share and the reduced cost of each site."""

    loss: float
    share: Floats
    reduced_cost: Floats

    def room_below(self, loss_to_beat: float) -> float:
        """How much more than this loss a choice may have, and still beat another."""
        return loss_to_beat - self.loss + _MARGIN * (loss_to_beat + 1)


class Relaxation:
    """The relaxation of one program. The rows that it adds hold whichever sites are settled, so they stay."""

    def __init__(self, rules: Rules, members: sparse.csr_array, cost: Floats, work: Work) -> None:
        """`members` has a row for each class, and none is empty. `cost` is what missing each class costs."""
        n_sites = rules.choice.n_sites
        self._members = members
        self._cost = cost
        self._work = work
        self._group = members.indices[members.indptr[:-1]]  # Classes with the same first site lie close by.
        self._is_group = np.arange(rules.n_variables + n_sites) >= rules.n_variables
        self._own_variable = sparse.hstack(
            [sparse.csr_array((n_sites, rules.n_variables - n_sites)), sparse.identity(n_sites)], format="csr"
        )
        self._model = Model(self._is_group.astype(np.float64), most=np.where(self._is_group, np.inf, 1))
        rules.add_to(self._model)

    def solve(self, settled: Settled) -> Relaxed | None:
        """The least loss with these sites settled, or None if not even parts of the rest keep the rules."""
        n_sites = len(settled.is_open)
        self._model.set_bounds(least=settled.is_open, most=~settled.is_closed, count=n_sites)
        for _ in range(_MOST_ROUNDS):
            values = self._run()
            if values is None:
                return None
            share = values[:n_sites]
            stated = values[self._is_group]
            relaxed = Relaxed(float(stated.sum()), share, self._model.reduced_costs[:n_sites])
            if not self._add_rows_where_understated(share, stated):
                break
        return relaxed

    def _run(self) -> Floats | None:
        model = self._model
        steps_per_iteration = _STEPS_PER_PIVOT_ENTRY * (model.n_entries + 1)
        most_iterations = min(max(self._work.steps, 0) / steps_per_iteration, HIGHEST_LIMIT)
        model.set_options(simplex_iteration_limit=int(most_iterations))
        values = model.solve(self._work.deadline)
        self._work.spend(steps=_STEPS_PER_ROUND + steps_per_iteration * model.n_iterations)
        return values

    def _add_rows_where_understated(self, share: Floats, stated: Floats) -> bool:
        """Add a row for each group whose loss is more than is stated. Returns whether there is any."""
        self._work.spend(steps=_STEPS_PER_ENTRY * self._members.nnz)
        shortfall = 1 - self._members @ share
        short = np.flatnonzero(shortfall > 0)
        shape = (len(stated), len(shortfall))
        by_group = sparse.csr_array((self._cost[short], (self._group[short], short)), shape=shape)
        loss = by_group @ shortfall
        understated = np.flatnonzero(loss - stated > _TOLERANCE * loss.sum() + _MARGIN)
        if len(understated) == 0:
            return False
        rows = sparse.hstack([by_group @ self._members, self._own_variable], format="csr")
        self._model.add_rows(rows[understated], least=by_group.sum(axis=1)[understated])
        return True
