"""The steps that an objective may ask for, under the rules of a plan or where coverage is sought."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from fairdask.core.jit import Floats, Ints
from fairdask.core.points import Layout
from fairdask.solver.nearest.trip_limit import check_reach, loosening, not_found
from fairdask.solver.problem import Problem
from fairdask.solver.search.coreset import Coreset
from fairdask.solver.search.filling import centers_near
from fairdask.solver.search.searcher import Plan, SearchTask
from fairdask.solver.swaps.annealing import Aim, Course
from fairdask.solver.swaps.charges import TripCharge, WeightCharge
from fairdask.solver.swaps.fairest import least_alpha
from fairdask.solver.swaps.greedy import greedy_start
from fairdask.solver.swaps.leanest import Leanest
from fairdask.solver.swaps.steps import SwapSteps, keeps
from fairdask.solver.swaps.table import Moves

_CLOSURES_WORK = 0.1  # The share of the budget for choosing the closures once the new sites are chosen.
_SEARCH_SHOWN = 0.5  # This share of the progress is shown once a first plan is there.


def _trip_charge(coreset: Coreset) -> TripCharge:
    return TripCharge(coreset.problem.counted_weight(coreset.points))


def _by_travel(plan: Plan) -> tuple[int, float]:
    return (plan.exact.unreached, plan.mean_trip)


def _shorter_of(start: Plan, plan: Plan, cap: float) -> Plan:
    """`plan` if it keeps the cap and has shorter trips; else `start`."""
    return min(start, plan, key=_by_travel) if keeps(plan, cap) else start


def _by_coverage(plan: Plan) -> tuple[float, ...]:
    return (-plan.exact.covered, *_by_travel(plan))


class SwapSearcher:
    """A `CoverageSearcher`. Every plan that it returns has exact measures, and keeps the quotas."""

    def __init__(self, task: SearchTask) -> None:
        self._task = task
        self._steps = SwapSteps(task)

    @property
    def problem(self) -> Problem:
        return self._steps.problem

    @property
    def coreset(self) -> Coreset:
        return self._steps.coreset

    @property
    def stopped_early(self) -> bool:
        return self._steps.budget.overdue

    def narrow(self, problem: Problem) -> None:
        self._steps.narrow(problem)

    def forced_plan(self) -> Plan | None:
        """The steps themselves see when every site is taken, since a search for few sites starts there."""
        if self.problem.n_new > 0 and len(self.coreset.sites.key) > 0:
            return None
        return self._only_plan()

    def include_previous(self, previous: Floats) -> None:
        self._steps.judge(previous)

    def judge(self, layout: Floats) -> Plan:
        return self._steps.judge(layout)

    def alpha_if_unchanged(self, previous: Floats) -> float:
        return self._steps.judge(previous).alpha

    def fairest(self) -> Plan:
        steps = self._steps
        problem = self.problem
        if not steps.has_choice:
            return self._only_plan()
        start = steps.judge(self._first_layout())
        if problem.cap is not None and keeps(start, problem.cap):
            return start

        plan = least_alpha(steps, start.layout)
        self._task.show(_SEARCH_SHOWN)
        return plan if problem.cap is not None else self._shortest_as_fair(plan)

    def shortest(self, start: Plan) -> Plan:
        steps = self._steps
        plan = self._shorter(start, self.problem.highest_alpha, steps.hot())
        if plan is start:  # A tight cap is more easily kept by staying near the start.
            return self._shorter(start, self.problem.highest_alpha, steps.mild())
        return plan

    def widest(self, start: Plan) -> Plan:
        steps = self._steps
        if not steps.has_choice:
            return start
        coreset = self.coreset
        aim = Aim(WeightCharge.beyond_standard(coreset), np.full(len(coreset.radius), np.inf))
        greedy = steps.filled(greedy_start(coreset, steps.params, aim))
        del coreset, aim
        start = self._wider_of(start, steps.judge(greedy))

        plan = self._wider(start, steps.hot())
        if plan is start:
            return self._wider(start, steps.mild())
        return plan

    def leanest(self, share: float, *, by_cost: bool) -> Plan:
        steps = self._steps
        problem = self.problem
        search = Leanest(steps, share, by_cost=by_cost)
        plan = None if problem.may_close else search.topped_up(problem.existing[:0])
        if plan is None or not search.is_enough(plan):
            has_room_for_more = problem.sites.any_point and not problem.has_quotas and not problem.may_close
            if plan is not None and has_room_for_more and len(plan.layout) < problem.n_new:
                return plan  # No further site would help.
            plan = self.fairest()
            if keeps(plan, self.problem.highest_alpha):
                plan = self.widest(plan)
        self._task.show(_SEARCH_SHOWN)
        return search.cut_down(plan) if search.is_enough(plan) else plan

    def shortest_covering(self, start: Plan) -> Plan:
        """Centers move one at a time, since among many sites an annealing seldom keeps everyone covered."""
        steps = self._steps
        if not steps.has_choice:
            return start
        charge = WeightCharge.beyond_standard(self.coreset)
        is_covered = (self.coreset.distance(start.layout) <= charge.reach) & (charge.weight > 0)
        longest_trip = np.where(is_covered, charge.reach, np.inf)
        return self._wider_of(start, steps.shorten(start, self.problem.highest_alpha, longest_trip))

    def fair_near(self, layout: Floats, earlier: Floats, target: float) -> Iterator[Floats]:
        """An earlier layout stays whole, or gives way to the fresh one."""
        return iter(())

    def short_near(self, layout: Floats, earlier: Floats, bonus: float) -> Iterator[Floats]:
        """As `fair_near`."""
        return iter(())

    def with_keys(self, layout: Floats) -> Layout:
        return self.coreset.with_keys(layout)

    def _only_plan(self) -> Plan:
        """The plan where every site is taken, or none can be."""
        steps = self._steps
        plan = steps.judge(self.coreset.sites.position[: self.problem.n_new])
        if plan.is_feasible:
            return plan
        if self.problem.ignored_weight == 0:
            check_reach(self.coreset)
        raise not_found(self.coreset, plan.layout, loosening(self.problem), steps.budget)

    def _first_layout(self) -> Floats:
        """The task's start if it keeps the quotas, or else today's sites; with as many centers as may be."""
        steps = self._steps
        given = self._task.start.layout.position
        if len(given) and not self.coreset.is_whole:
            steps.judge(given)  # Its centers may stand on points that the coreset lacks.
        centers: Ints = np.unique(steps.coreset.snap(given))
        if len(given) == 0 or not self.coreset.keeps_quotas(centers):
            centers = np.flatnonzero(self.coreset.quotas.exists)
        if len(centers) > self.problem.n_new:
            centers = centers_near(self.coreset, self.coreset.sites.position[centers])
        return steps.filled(centers)

    def _shortest_as_fair(self, plan: Plan) -> Plan:
        """The plan with shorter trips at no higher an alpha. Many choices of what to close have one alpha."""
        steps = self._steps
        alpha = plan.avoidable_alpha
        if not self.problem.sites.any_point:
            plan = self._shorter(plan, alpha, steps.mild())
        elif self.problem.may_close:
            plan = self._shorter(plan, alpha, steps.mild(_CLOSURES_WORK)._replace(moves=Moves.AMONG_TODAY))
        return _shorter_of(plan, steps.shorten(plan, alpha), alpha)

    def _shorter(self, start: Plan, cap: float, course: Course) -> Plan:
        if not self._steps.has_choice:
            return start
        return _shorter_of(start, self._steps.anneal_within(cap, _trip_charge, start.layout, course), cap)

    def _wider(self, start: Plan, course: Course) -> Plan:
        plan = self._steps.anneal_within(
            self.problem.highest_alpha, WeightCharge.beyond_standard, start.layout, course
        )
        return self._wider_of(start, plan)

    def _wider_of(self, start: Plan, plan: Plan) -> Plan:
        """`plan` if it keeps the cap, and covers more or as much with shorter trips; else `start`."""
        return min(start, plan, key=_by_coverage) if keeps(plan, self.problem.highest_alpha) else start
