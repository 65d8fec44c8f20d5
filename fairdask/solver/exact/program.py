"""The integer program over classes. The package's docstring states the formulation."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fairdask.core.jit import Floats, Mask
from fairdask.solver.exact.classes import Classes
from fairdask.solver.exact.highs import Model, OutOfWork
from fairdask.solver.exact.trips import SiteChoice

_TYPICAL_COST = 2.0**20  # Costs are scaled to about this in all, which puts HiGHS's tolerances near rounding.
_LEEWAY = (
    1e-7  # A limit on a sum of real numbers is this share wider for HiGHS, so that it cuts off no answer.
)


@dataclass
class Work:
    """What a search may still spend. A *step* is one simplex iteration on one row of a program."""

    steps: float
    passes: float
    most_classes: float
    deadline: float

    def spend_pass(self) -> None:
        self.passes -= 1
        if self.passes < 0:
            raise OutOfWork

    def spend(self, steps: float) -> None:
        self.steps -= steps
        if self.steps < 0:
            raise OutOfWork


class Allowance(NamedTuple):
    """A layout may miss classes whose amounts sum to at most `most`.

    It must meet all those that are `needed`, and then it keeps the allowance if it does so on the `spare` ones.
    """

    needed: Classes
    spare: Classes
    most: int

    @staticmethod
    def of(classes: Classes, most: int) -> Allowance:
        """To miss a class is to miss its subsets too, so it is needed if together they pass the allowance."""
        needed = [classes.take(np.zeros(0, np.int64))]
        spare = needed.copy()
        waiting = classes
        at_stake = classes.amount.copy()
        while waiting.count:
            first = waiting.take(np.arange(1))
            is_superset = waiting.holding(first.bits[0])
            if at_stake[0] > most:
                needed.append(first)
                waiting = waiting.take(~is_superset)
                at_stake = at_stake[~is_superset]
            else:
                spare.append(first)
                at_stake[is_superset] += first.amount[0]
                waiting = Classes(waiting.bits[1:], waiting.amount[1:])
                at_stake = at_stake[1:]
        return Allowance(Classes.merged(needed), Classes.merged(spare), most)

    def is_kept_by(self, is_open: Mask) -> bool:
        return self.needed.loss(is_open) == 0 and self.spare.loss(is_open) <= self.most


@dataclass(frozen=True)
class Program:
    """The least cost of a choice of sites, which keeps k, the quotas and the allowances."""

    choice: SiteChoice
    allowances: Sequence[Allowance]
    losses: Classes
    site_cost: Floats

    def solve(self, work: Work, offer: Callable[[Mask], None], known: Mask | None = None) -> Mask | None:
        n_sites = self.choice.n_sites
        if n_sites == 0:
            nothing = np.zeros(0, bool)
            return nothing if all(rule.is_kept_by(nothing) for rule in self.allowances) else None
        losses = self.losses
        for rule in self.allowances:
            losses = losses.not_implied_by(rule.needed)
        losses = losses.take(losses.sizes > 0)
        groups = [losses, *(rule.spare for rule in self.allowances)]
        n_rows = sum(group.count for group in groups)
        if n_rows > work.most_classes:
            raise OutOfWork
        cost = np.zeros(n_sites + n_rows)
        cost[:n_sites] = self.site_cost
        cost[n_sites : n_sites + losses.count] = losses.amount
        if cost.any():
            cost *= _TYPICAL_COST / cost.sum()
        model = Model(cost, n_whole=n_sites)
        model.set_options(mip_rel_gap=0.0)
        members = sparse.vstack([group.matrix(n_sites) for group in groups])
        model.add_rows(sparse.hstack([members, sparse.eye_array(n_rows)]), least=1)
        first = n_sites + losses.count
        for rule in self.allowances:
            model.add_rows(rule.needed.matrix(n_sites), least=1)
            share = rule.spare.amount / max(rule.most, 1)
            model.add_rows(np.r_[np.zeros(first), share][None], most=1 + _LEEWAY)
            first += rule.spare.count
        problem = self.choice.problem
        quotas = problem.quotas_at(self.choice.position)
        model.add_rows(np.ones((1, n_sites)), most=problem.n_new)
        model.add_rows(self.choice.exists[None], least=self.choice.least_kept)
        model.add_rows(quotas.use.T, most=quotas.limit)
        while True:
            values = model.solve(work.deadline, work.steps / (n_rows + n_sites))
            work.spend(model.n_checks * (n_rows + n_sites))
            if values is None:
                return None
            is_open = values[:n_sites] > 0.5
            if not quotas.allow(np.flatnonzero(is_open)):
                model.add_rows(is_open[None], most=is_open.sum() - 1)
            elif not all(rule.is_kept_by(is_open) for rule in self.allowances):
                model.add_rows(~is_open[None], least=1)
            else:
                offer(is_open)
                return is_open
