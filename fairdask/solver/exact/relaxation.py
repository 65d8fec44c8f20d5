"""The linear relaxation of a program with very many classes, which settles most of its sites.

A variable for each class would make the relaxation slow. Here the classes are in groups, and one variable
stands for the loss of each group. Rows that bound it from below are added where an answer understates it
(Benders decomposition), so the model stays about as small as the sites are few.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from fairdask.core.jit import Floats, Ints, Mask
from fairdask.solver.exact.highs import HIGHEST_LIMIT, Model
from fairdask.solver.exact.rules import Rules
from fairdask.solver.exact.work import Work

_MOST_ROUNDS = 200
_TOLERANCE = 1e-10  # A group gets no new row if its loss is understated by less than this share of all loss.
_MARGIN = 1e-6  # A site is settled only with this share of the loss to spare, for HiGHS's tolerances.
_STEPS_PER_ENTRY = 0.02  # What a round takes for each site of each class.
_STEPS_PER_PIVOT_ENTRY = 0.005  # What a simplex iteration takes for each coefficient of the model.


class Relaxed(NamedTuple):
    """The least loss if sites may be open in part, with the share and the reduced cost of each site."""

    loss: float
    share: Floats
    reduced_cost: Floats

    def settled(self, loss_to_beat: float) -> tuple[Mask, Mask]:
        """The sites that every choice of less loss has, and those that none has."""
        room = max(loss_to_beat - self.loss, 0) + _MARGIN * (loss_to_beat + 1)
        return self.reduced_cost < -room, self.reduced_cost > room


def relax(rules: Rules, members: sparse.csr_array, cost: Floats, work: Work) -> Relaxed | None:
    """The relaxation, or None if not even parts of sites keep the rules.

    `members` has a row for each class, and none is empty. `cost` is what missing each class costs.
    """
    n_sites = rules.choice.n_sites
    group: Ints = members.indices[members.indptr[:-1]]  # Classes that share their first site lie close by.
    is_group = np.arange(rules.n_variables + n_sites) >= rules.n_variables
    model = Model(is_group.astype(np.float64), most=np.where(is_group, np.inf, 1))
    rules.add_to(model)
    of_group = sparse.csr_array(sparse.identity(n_sites))
    between = sparse.csr_array((n_sites, rules.n_variables - n_sites))

    for _ in range(_MOST_ROUNDS):
        values = _solve(model, work)
        if values is None:
            return None
        share = values[:n_sites]
        stated = values[is_group]
        relaxed = Relaxed(float(stated.sum()), share, model.reduced_costs[:n_sites])

        work.spend(steps=_STEPS_PER_ENTRY * members.nnz)
        shortfall = 1 - members @ share
        short = np.flatnonzero(shortfall > 0)
        by_group = sparse.csr_array((cost[short], (group[short], short)), shape=(n_sites, len(cost)))
        loss = by_group @ shortfall
        understated = np.flatnonzero(loss - stated > _TOLERANCE * loss.sum() + _MARGIN)
        if len(understated) == 0:
            break
        rows = sparse.hstack([by_group @ members, between, of_group], format="csr")
        model.add_rows(rows[understated], least=by_group.sum(axis=1)[understated])
    return relaxed


def _solve(model: Model, work: Work) -> Floats | None:
    steps_per_iteration = _STEPS_PER_PIVOT_ENTRY * (model.n_entries + 1)
    most_iterations = min(work.steps / steps_per_iteration, HIGHEST_LIMIT)
    model.set_options(simplex_iteration_limit=int(most_iterations))
    values = model.solve(work.deadline)
    work.spend(steps=steps_per_iteration * model.n_iterations)
    return values
