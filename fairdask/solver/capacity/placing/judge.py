"""Judging a layout: finding the best assignment of all the rows to it, and ranking the plans that result."""

from __future__ import annotations

import math

from fairdask.core.demand import Demand
from fairdask.core.jit import Floats
from fairdask.core.points import HUGE, sorted_positions
from fairdask.solver.capacity.assigning.allocator import allocate
from fairdask.solver.capacity.assigning.no_room import NoFitFoundError, NoRoomError
from fairdask.solver.capacity.capacities import Capacities
from fairdask.solver.problem import Problem
from fairdask.solver.search.searcher import Plan


class Judge:
    """Its plans have layouts sorted by position, since an allocation follows their order.

    Attributes
    ----------
    cap
        The alpha below which no lower one is sought. It is 0 where the least alpha is the objective.
    failure
        Why the latest infeasible layout was infeasible.
    """

    def __init__(self, problem: Problem, capacities: Capacities, rows: Demand) -> None:
        self._problem = problem
        self._capacities = capacities
        self._rows = rows
        self.cap = 0.0 if problem.cap is None else problem.cap
        self.failure = NoRoomError("")

    def plan(self, layout: Floats) -> Plan:
        """Under a cap, the assignment uses all the room that the cap gives to shorten trips."""
        return self.plan_within(layout, self.cap)

    def plan_within(self, layout: Floats, cap: float) -> Plan:
        """The plan of the least alpha, though none below this cap is sought, and then of the least travel."""
        layout = sorted_positions(layout)
        if not self._problem.keeps_quotas(layout):  # Each region rounds the sum of its own money.
            return self._infeasible(layout, NoFitFoundError("the sites cost a little more than the budget"))
        centers = self._capacities.centers(self._problem, self._problem.with_existing(layout))
        try:
            allocated = allocate(centers, self._rows, cap)
        except NoRoomError as error:
            # The traceback would keep the working set alive.
            return self._infeasible(layout, error.with_traceback(None))

        mean_trip = allocated.mean_trip
        if cap == math.inf:  # With no cap, a plan could save trips by leaving rows with no center.
            mean_trip += HUGE * (self._capacities.total - allocated.served)
        return Plan(
            layout,
            is_feasible=True,
            alpha=allocated.alpha,
            avoidable_alpha=allocated.alpha,
            mean_trip=mean_trip,
            allocation=allocated.allocation,
        )

    def rank(self, plan: Plan) -> tuple[bool, float, float]:
        """Feasible plans come first, by their alpha and then by their trips. The cap is low enough."""
        return not plan.is_feasible, max(plan.alpha, self.cap), plan.mean_trip

    def best_of(self, plans: list[Plan]) -> Plan:
        return min(plans, key=self.rank)

    def _infeasible(self, layout: Floats, failure: NoRoomError) -> Plan:
        self.failure = failure
        return Plan(layout, is_feasible=False, alpha=math.inf, avoidable_alpha=math.inf, mean_trip=math.inf)
