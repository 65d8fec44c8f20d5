"""The fewest or the cheapest new sites that bring a share of the counted weight within the standard.

Formulation: partial set cover (Daskin and Owen, 1999)
    Variables: which sites open.
    Objective: the least *outlay*, which is their number or their cost.
    Constraints: the weight within the standard is at least that which is needed, and the problem's own.

Greedy additions give a first plan. Each round then allows a smaller outlay, and anneals for the most coverage
within it. If that falls short, greedy additions make it up.
"""

from __future__ import annotations

import math

import numpy as np

from fairdask.core.jit import Floats, Ints
from fairdask.core.weights import share_of
from fairdask.solver.search.searcher import Found, Plan
from fairdask.solver.swaps.annealing import Aim, excused_points
from fairdask.solver.swaps.charges import WeightCharge
from fairdask.solver.swaps.greedy import GreedyCover
from fairdask.solver.swaps.steps import SwapSteps, keeps, reach_within

_FIRST_CUT = 0.08  # The first round allows this share less than greedy spent, which annealing mostly saves.
_LEAST_CUT = 0.002  # Each later round allows at least this share less than the best plan spends.
_ROUNDS = 8
_FIRST_WORK = 0.25  # The share of the budget for the first round, which starts hot,
_LATER_WORK = 0.06  # and for each of the others.
_TOP_UPS = 40  # Greedy additions are checked against the coreset at most so many times,
_JUDGED_TOP_UPS = 12  # and against all the points at most so many.
_SITES_FOR_THE_MISSED = 5000  # The nearest sites of so many of the points that are missed are on offer too.


def weight_needed(plan: Plan | Found, share: float) -> int:
    """The least counted weight that is this share of all of it."""
    return math.ceil(share_of(plan.exact.counted, share))


class Leanest:
    """One search. It narrows the steps' problem as it goes, and leaves it as it was."""

    def __init__(self, steps: SwapSteps, share: float, *, by_cost: bool) -> None:
        self._steps = steps
        self._share = share
        self._by_cost = by_cost
        self._whole_problem = steps.problem
        self._cap = steps.problem.highest_alpha

    def is_enough(self, plan: Plan) -> bool:
        """Whether a plan covers the share, and keeps the cap and the limit."""
        return keeps(plan, self._cap) and plan.exact.covered >= weight_needed(plan, self._share)

    def topped_up(self, layout: Floats) -> Plan:
        """The plan after greedy additions, which end when it is enough or the rules allow no more."""
        steps = self._steps
        total = int(steps.problem.counted_weight(steps.coreset.points).sum())
        need = math.ceil(share_of(total, self._share))
        for _ in range(_JUDGED_TOP_UPS):
            centers = self._add_greedily(steps.coreset.snap(layout), need)
            plan = steps.judge(steps.coreset.sites.position[centers])
            if self.is_enough(plan) or steps.coreset.is_whole:
                break
            # The net has overrated the layout, so it must find so much more as is truly missing.
            layout = plan.layout
            missing = weight_needed(plan, self._share) - plan.exact.covered
            need = self._covered(steps.coreset.distance(layout)) + missing
        return plan

    def cut_down(self, best: Plan) -> Plan:
        """From a plan that is enough, that of the least outlay found."""
        steps = self._steps
        for number in range(_ROUNDS):
            outlay = self._outlay(best.layout)
            if outlay == 0 or steps.budget.overdue:
                break
            plan = self._widest_for_less(best, is_first=number == 0)
            if not self.is_enough(plan) and not steps.problem.may_close:
                plan = self.topped_up(plan.layout)
            if self.is_enough(plan) and self._outlay(plan.layout) < outlay:
                best = plan
            elif number > 0:
                break
        return best

    def _outlay(self, layout: Floats) -> float:
        return self._whole_problem.outlay(layout, by_cost=self._by_cost)

    def _covered(self, trip: Floats) -> int:
        charge = WeightCharge.beyond_standard(self._steps.coreset)
        return int(charge.weight[trip <= charge.reach].sum())

    def _widest_for_less(self, best: Plan, *, is_first: bool) -> Plan:
        """The plan of the most coverage with a smaller outlay: so much smaller as the surplus may allow."""
        steps = self._steps
        coreset = steps.coreset
        aim = Aim(WeightCharge.beyond_standard(coreset), reach_within(coreset, self._cap))
        cover = GreedyCover(
            coreset, steps.params, aim, steps.coreset.snap(best.layout), by_cost=self._by_cost
        )
        cover.drop_within(best.exact.covered / best.exact.counted - self._share)
        outlay = min(
            self._outlay(coreset.sites.position[cover.centers]),
            self._outlay(best.layout) * (1 - (_FIRST_CUT if is_first else _LEAST_CUT)),
        )
        outlay = outlay if self._by_cost else math.floor(outlay)
        cover.drop_to_fit(outlay)
        centers = cover.centers
        del coreset, cover

        steps.narrow(self._whole_problem.spending_at_most(outlay, by_cost=self._by_cost))
        layout = steps.filled(centers)
        if steps.has_choice:
            course = steps.hot(_FIRST_WORK) if is_first else steps.mild(_LATER_WORK)
            plan = steps.anneal_within(self._cap, WeightCharge.beyond_standard, layout, course)
        else:
            plan = steps.judge(layout)
        steps.narrow(self._whole_problem)
        return plan

    def _add_greedily(self, centers: Ints, need: int) -> Ints:
        """The centers, with more until the coreset has `need` within the standard and keeps the cap.

        Each table has only the points that are still missed, so it tells them apart ever more finely.
        """
        coreset = self._steps.coreset
        everyone = WeightCharge.beyond_standard(coreset)
        allowed_trip = reach_within(coreset, self._cap)
        for _ in range(_TOP_UPS):
            trip = coreset.distance(coreset.sites.position[centers])
            missing = need - self._covered(trip)
            is_missed = trip > everyone.reach
            # Only once the standard is met is it clear who needs more for the cap's sake, and who is excused.
            reach = np.where(excused_points(coreset, trip, allowed_trip), np.inf, allowed_trip)
            is_stuck = not (is_missed & (coreset.least_distance <= everyone.reach)).any()
            if missing > 0 and not is_stuck:
                reach = np.full(len(trip), np.inf)
            elif (trip <= reach).all():
                break

            charge = WeightCharge(everyone.weight * is_missed, everyone.reach)
            unserved = np.flatnonzero(trip > reach)
            cover = GreedyCover(
                coreset,
                self._steps.params,
                Aim(charge, reach),
                centers,
                by_cost=self._by_cost,
                further_sites=self._sites_nearest(np.flatnonzero(is_missed)),
            )
            cover.require(coreset.worst_of_localities(unserved, centers, reach[unserved], charge.spacing))
            cover.add(most_centers=coreset.problem.n_new, enough_gain=missing / max(charge.weight.sum(), 1))
            if len(cover.centers) == len(centers):
                break
            centers = cover.centers
        return centers

    def _sites_nearest(self, rows: Ints) -> Ints:
        coreset = self._steps.coreset
        step = len(rows) // _SITES_FOR_THE_MISSED + 1
        return self._steps.coreset.snap(coreset.points.position[rows[::step]])
