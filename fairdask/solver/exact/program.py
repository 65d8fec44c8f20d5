"""The integer program over classes. The package's docstring states the formulation."""

from __future__ import annotations

import math

import numpy as np

from fairdask.core.jit import Floats, Mask
from fairdask.solver.exact.classes import Classes
from fairdask.solver.exact.highs import Model
from fairdask.solver.exact.relaxation import Relaxation, Settled
from fairdask.solver.exact.rules import Rules, add_misses
from fairdask.solver.exact.work import OutOfTime, OutOfWork, Work

_MOST_CLASSES_UNRELAXED = 1000  # With more classes than this, the relaxation settles some sites first.
_MOST_ENTRIES_UNHURRIED = 3000  # In a larger program, a bounded search turns HiGHS's dearest aids off.
_TYPICAL_COST = 2.0**20  # Costs are scaled to sum to this, which puts HiGHS's tolerances near rounding.
_ROUNDING = 1e-11  # A cost is lower than another only if it is lower by this share.
_LEAST_SHARE = 1e-6  # A site is open in part if its share is farther than this from 0 and from 1.
_STEPS_PER_LISTED_ENTRY = 0.5  # Listing the sites of the classes is charged first, which bounds the memory.

# These estimate HiGHS's steps from the number of coefficients. They were fitted to programs of up to 130,000.
_STEPS_PER_RUN = 5000
_STEPS_PER_ROUND_ENTRY = 15
_STEPS_PER_NODE = 200
_NODE_GROWTH = 0.007  # A node takes this many more steps, times the coefficients to the power of 1.5.


class Program:
    """Seeks the choice of sites of least cost that keeps the rules.

    The cost is either the amount of the `losses` that are missed or the `site_cost` of the open sites. With
    neither, any choice that keeps the rules will do. `best` is the best choice so far, even if a search was
    cut short.
    """

    def __init__(
        self, rules: Rules, work: Work, *, losses: Classes | None = None, site_cost: Floats | None = None
    ) -> None:
        n_sites = rules.choice.n_sites
        if losses is None:
            losses = Classes.none(n_sites)
        self._rules = rules
        self._work = work
        self._n_sites = n_sites
        self._losses = rules.in_doubt(losses.take(losses.sizes > 0), work)
        self._site_cost = np.zeros(n_sites) if site_cost is None else site_cost
        total_cost = float(self._site_cost.sum() + self._losses.amount.sum())
        self._scale = _TYPICAL_COST / total_cost if total_cost > 0 else 1.0
        self._least_cost = math.inf
        self.best: Mask | None = None

    def offer(self, is_open: Mask) -> bool:
        """Whether these sites keep the rules. If so, and they cost the least so far, they become `best`."""
        if not self._rules.are_kept_by(is_open):
            return False
        cost = self._losses.loss(is_open) + math.fsum(self._site_cost[is_open])
        if cost < self._least_cost:
            self._least_cost = cost
            self.best = is_open
        return True

    def solve(self) -> None:
        """Make `best` optimal, or leave it None if no choice keeps the rules."""
        no_site = np.zeros(self._n_sites, bool)
        if self._n_sites == 0:
            self.offer(no_site)
            return
        if self._rules.n_entries > self._work.most_entries:
            raise OutOfWork
        nothing_settled = Settled(is_open=no_site, is_closed=no_site)
        if len(self._losses) <= _MOST_CLASSES_UNRELAXED:
            self._hand_to_highs(nothing_settled)
        else:
            self._branch_and_bound(nothing_settled)

    def _branch_and_bound(self, root: Settled) -> None:
        """Settle sites by their reduced costs and by branching, until the relaxation opens none in part.

        Its answer is then optimal but for its tolerances, and HiGHS decides the few sites that are left.
        """
        self._work.spend(steps=_STEPS_PER_LISTED_ENTRY * self._losses.n_entries)
        cost = self._losses.amount.astype(np.float64) * self._scale
        relaxation = Relaxation(self._rules, self._losses.matrix(self._n_sites), cost, self._work)
        waiting = [root]
        while waiting:
            settled = waiting.pop()
            relaxed = relaxation.solve(settled)
            if relaxed is None:
                continue
            self.offer(relaxed.share > 0.5)
            if relaxed.loss > self._cost_to_reach() * self._scale:
                continue
            room = relaxed.room_below(self._least_cost * self._scale)
            settled = settled.plus(
                is_open=relaxed.reduced_cost < -room, is_closed=relaxed.reduced_cost > room
            )
            doubt = np.minimum(relaxed.share, 1 - relaxed.share) * settled.is_free
            if doubt.max() < _LEAST_SHARE:
                self._hand_to_highs(settled)
                continue
            is_branched_on = np.arange(self._n_sites) == doubt.argmax()
            waiting.append(settled.plus(is_closed=is_branched_on))
            waiting.append(settled.plus(is_open=is_branched_on))

    def _hand_to_highs(self, settled: Settled) -> None:
        """Offer the best choice that has these sites settled, if it beats `best`."""
        if self._least_cost == 0:
            return
        model = self._model(is_open=settled.is_open, is_closed=settled.is_closed)
        while True:
            found = self._run(model)
            if found is None or self.offer(found):
                return
            self._rules.cut_off(model, found)

    def _run(self, model: Model) -> Mask | None:
        """HiGHS's choice, within the work that is left. If it is cut short, its best so far is offered."""
        work = self._work
        work.spend(steps=_STEPS_PER_RUN)
        steps_per_round = _STEPS_PER_ROUND_ENTRY * model.n_entries
        steps_per_node = _STEPS_PER_NODE + _NODE_GROWTH * model.n_entries**1.5
        try:
            values = model.solve(
                work.deadline,
                most_rounds=work.steps / steps_per_round,
                most_nodes=work.steps / steps_per_node,
            )
        except (OutOfTime, OutOfWork):
            if model.best_so_far is not None:
                self.offer(self._open_in(model.best_so_far))
            raise
        # An answer is kept even if it has overdrawn the work, which then ends the search at its next step.
        work.steps -= steps_per_round * model.n_rounds + steps_per_node * model.n_nodes
        return None if values is None else self._open_in(values)

    def _model(self, *, is_open: Mask, is_closed: Mask) -> Model:
        rules = self._rules
        losses = self._losses.given(is_open=is_open, is_closed=is_closed)
        if rules.n_entries + losses.n_entries > self._work.most_entries:
            raise OutOfWork

        cost = np.zeros(rules.n_variables + len(losses))
        cost[: self._n_sites] = self._site_cost
        cost[rules.n_variables :] = losses.amount
        n_classes = len(cost) - self._n_sites
        cost *= self._scale
        is_costless = not cost.any()
        if is_costless:
            # HiGHS decides far sooner whether there is a choice if it is asked for one that opens few sites.
            cost[: self._n_sites] = ~rules.choice.quotas.exists
        model = Model(
            cost,
            least=np.r_[is_open, np.zeros(n_classes)],
            most=np.r_[~is_closed, np.ones(n_classes)],
            n_whole=self._n_sites,
        )
        rules.add_to(model)
        add_misses(model, losses, self._n_sites, first_variable=rules.n_variables)
        if is_costless:
            cutoff = rules.choice.problem.n_new - rules.choice.least_kept + 0.5
            model.set_options(objective_target=cutoff, objective_bound=cutoff)
        else:
            model.set_options(mip_rel_gap=0.0, objective_bound=self._cost_to_reach() * self._scale)
        if self._work.steps < math.inf and model.n_entries > _MOST_ENTRIES_UNHURRIED:
            # Strong branching and the searches of smaller programs take long, and no limit counts their work.
            model.set_options(
                mip_pscost_minreliable=0, mip_heuristic_run_rins=False, mip_heuristic_run_rens=False
            )
        return model

    def _cost_to_reach(self) -> float:
        """A choice that costs more than this does not beat `best`."""
        cost = self._least_cost * (1 - _ROUNDING)
        if (self._site_cost == np.rint(self._site_cost)).all():
            return min(cost, self._least_cost - 0.5)
        return cost

    def _open_in(self, values: Floats) -> Mask:
        return values[: self._n_sites] > 0.5  # Each value is 0 or 1, but for rounding.
