"""What a choice of sites must keep: k, the quotas and the allowances. Each has its rows and an exact test."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fairdask.core.jit import Floats, Mask
from fairdask.solver.exact.classes import Classes
from fairdask.solver.exact.highs import Model
from fairdask.solver.exact.rankings import SiteChoice
from fairdask.solver.exact.work import Work

# A limit on a sum of real numbers is wider by this share for HiGHS, so that rounding cuts off no answer.
_LEEWAY = 1e-7
_MOST_SUBSETS_SUMMED = 1000  # Only so many of the smallest classes add their amounts to their supersets.
_STEPS_PER_CLASS = 0.03  # What it takes to compare one class with another.


class Allowance(NamedTuple):
    """A layout may miss classes whose amounts sum to at most `most`.

    It does so exactly if it misses none of the `needed` classes, and no more than that of the `spare` ones.
    """

    needed: Classes
    spare: Classes
    most: int

    @staticmethod
    def of(classes: Classes, most: int, work: Work) -> Allowance:
        """The allowance on these classes, which come from the fewest sites to the most.

        To miss a class is to miss its subsets too, so it is needed if together they pass the allowance. The
        supersets of a needed class are then never missed, and are left out.
        """
        is_needed = np.zeros(len(classes), bool)
        is_left = np.ones(len(classes), bool)
        at_stake = classes.amount.copy()
        n_summed = 0
        for row in range(len(classes)):
            is_needed[row] = is_left[row] and at_stake[row] > most
            adds_its_amount = is_left[row] and n_summed < _MOST_SUBSETS_SUMMED
            if not (is_needed[row] or adds_its_amount):
                continue
            work.spend(steps=_STEPS_PER_CLASS * (len(classes) - row))
            supersets = row + classes.take(slice(row, None)).supersets_of(classes.bits[row])
            if is_needed[row]:
                is_left[supersets] = False
            else:
                at_stake[supersets] += classes.amount[row]
                n_summed += 1
        return Allowance(needed=classes.take(is_needed), spare=classes.take(is_left), most=most)

    def is_kept_by(self, is_open: Mask) -> bool:
        return self.needed.loss(is_open) == 0 and self.spare.loss(is_open) <= self.most


@dataclass(frozen=True)
class Rules:
    """All that a choice of sites must keep.

    In a model, the first variables are the sites, and the next are the spare classes of each allowance.
    """

    choice: SiteChoice
    allowances: Sequence[Allowance]

    @property
    def n_variables(self) -> int:
        return self.choice.n_sites + sum(len(allowance.spare) for allowance in self.allowances)

    @property
    def n_entries(self) -> int:
        """About how many nonzero coefficients the rows have."""
        return sum(allowance.needed.n_entries + allowance.spare.n_entries for allowance in self.allowances)

    def add_to(self, model: Model) -> None:
        choice = self.choice
        model.add_rows(np.ones((1, choice.n_sites)), most=choice.problem.n_new)
        model.add_rows(choice.quotas.exists[None], least=choice.least_kept)
        for use, limit in zip(choice.quotas.use.T, choice.quotas.limit, strict=True):
            _limit_sum(model, use, limit, first_variable=0)

        first_spare = choice.n_sites
        for needed, spare, most in self.allowances:
            model.add_rows(needed.matrix(choice.n_sites), least=1)
            add_misses(model, spare, choice.n_sites, first_variable=first_spare)
            _limit_sum(model, spare.amount.astype(np.float64), most, first_variable=first_spare)
            first_spare += len(spare)

    def are_kept_by(self, is_open: Mask) -> bool:
        choice = self.choice
        n_kept = np.count_nonzero(is_open & choice.quotas.exists)
        if is_open.sum() > choice.problem.n_new or n_kept < choice.least_kept:
            return False
        return self._keep_quotas(is_open) and all(each.is_kept_by(is_open) for each in self.allowances)

    def cut_off(self, model: Model, is_open: Mask) -> None:
        """Add rows against sites that break a rule, which HiGHS took as kept within its tolerances."""
        if not self._keep_quotas(is_open):
            is_paid_for = is_open & ~self.choice.quotas.exists
            model.add_rows(is_paid_for[None], most=is_paid_for.sum() - 1)
        for allowance in self.allowances:
            if not allowance.is_kept_by(is_open):
                missed = allowance.spare.take(allowance.spare.missed_by(is_open))
                would_help = missed.matrix(len(is_open)).sum(axis=0) > 0
                model.add_rows(would_help[None], least=1)

    def _keep_quotas(self, is_open: Mask) -> bool:
        return self.choice.quotas.allow(np.flatnonzero(is_open))

    def in_doubt(self, classes: Classes, work: Work) -> Classes:
        """Those of the classes that a choice of sites can miss while it keeps the allowances."""
        for allowance in self.allowances:
            for bits in allowance.needed.bits:
                work.spend(steps=_STEPS_PER_CLASS * len(classes))
                is_left = np.ones(len(classes), bool)
                is_left[classes.supersets_of(bits)] = False
                if not is_left.all():
                    classes = classes.take(is_left)
        return classes


def add_misses(model: Model, classes: Classes, n_sites: int, *, first_variable: int) -> None:
    """Add rows that make a variable for each class at least 1 if none of the class's sites is open."""
    between = sparse.csr_array((len(classes), first_variable - n_sites))
    own_variable = sparse.csr_array(sparse.identity(len(classes)))
    model.add_rows(sparse.hstack([classes.matrix(n_sites), between, own_variable]), least=1)


def _limit_sum(model: Model, amount: Floats, limit: float, *, first_variable: int) -> None:
    """Limit the sum of some variables times their amounts. The row is in shares of the limit."""
    if amount.sum() <= limit:
        return
    fits = amount <= limit
    share = np.full(len(amount), 2.0)  # Any share above 1 rules a whole variable out.
    share[fits] = amount[fits] / limit if limit > 0 else 0
    model.add_rows(np.r_[np.zeros(first_variable), share][None], most=1 + _LEEWAY)
