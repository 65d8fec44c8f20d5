"""What the integer programs over sites share: the rules on sites, and a run of bounded length."""

from __future__ import annotations

import math
from typing import NamedTuple

from scipy import sparse

from fairdask.core.jit import Floats
from fairdask.solver.exact.highs import Model, OutOfTime, OutOfWork
from fairdask.solver.problem import Problem
from fairdask.solver.quotas import Quotas


class Solved(NamedTuple):
    values: Floats | None  # They are None if no solution was found.
    is_proven: bool  # The values are the best there are, or there are none.


def add_site_rules(model: Model, problem: Problem, quotas: Quotas, has_center: sparse.csr_array) -> None:
    """Limit the new centers in number and by the quotas. Row i of `has_center` picks site i's variable."""
    model.add_rows(has_center.sum(axis=0)[None], most=problem.n_new)
    for use, limit in zip(quotas.use.T, quotas.limit, strict=True):
        if limit < math.inf and use.any():
            # The tolerances of HiGHS are absolute, so they must not depend on the unit of money.
            model.add_rows((use / use.max())[None] @ has_center, most=limit / use.max())


def solve_within(model: Model, most_nodes: int, deadline: float) -> Solved:
    """The best solution that so many nodes of branching find. Unlike a time limit, that is repeatable."""
    model.set_options(mip_max_nodes=most_nodes, mip_rel_gap=0.0)
    try:
        return Solved(model.solve(deadline), is_proven=True)
    except (OutOfTime, OutOfWork):
        return Solved(model.best_so_far, is_proven=False)
