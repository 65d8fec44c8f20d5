"""From a layout to a judged plan, by the stages on the whole map or region by region.

The stages move centers on a sample of the rows and with a penalty on overloads, so what they find is only a
proposal until it is judged. Each search here returns an infeasible plan if it finds no other.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from fairdask.core.jit import Floats
from fairdask.solver.budget import Budget
from fairdask.solver.capacity.capacities import Capacities
from fairdask.solver.capacity.placing.attempt import Attempt
from fairdask.solver.capacity.placing.judge import Judge
from fairdask.solver.capacity.placing.regional import CapacityPasses
from fairdask.solver.capacity.placing.site_sets import resized
from fairdask.solver.capacity.placing.stages import Stages, load_coreset
from fairdask.solver.capacity.placing.uncapped import widened, within_loose_cap
from fairdask.solver.search.filling import fill
from fairdask.solver.search.searcher import Plan, SearchTask

_USUAL_CENTERS = 100  # A region's budget is a share of that of a search for so many centers.


class Annealed:
    """The searches of one task, which share a coreset. It is loaded when this object is made."""

    def __init__(self, capacities: Capacities, task: SearchTask, judge: Judge) -> None:
        self._task = task
        self._problem = task.problem
        self._params = task.settings.params.capacity
        self._rows = task.demand.by_row()
        self._judge = judge
        self._cap = judge.cap
        self._start = task.start.layout.position
        self._latest: Attempt | None = None  # The next stage starts from its penalties.

        demand = task.demand
        if self._cap == math.inf:
            demand = widened(self._problem, demand, self._start)
        # Under a budget, `n_new` is only the most centers that it could buy.
        n_centers = self._problem.n_new if self._problem.budget is None else len(self._start)
        self.stages = Stages(
            capacities=capacities,
            demand=demand,
            rows=self._rows,
            coreset=load_coreset(self._problem, capacities, demand, self._start),
            params=self._params,
            budget=self._budget_for(n_centers),
            seed=(task.settings.seed,),
            show=task.show,
        )

    @property
    def aim(self) -> float:
        """The cap, or a little less if the coreset leaves out points that may be served worse; else 0."""
        if self.stages.coreset.is_whole:
            return self._cap
        return self._cap * (1 - self._params.caution)

    def fairest_from(self, layout: Floats) -> Plan:
        """The plan of the least alpha found, or the first found within the cap."""
        stages = self.stages
        relaxed_alpha = stages.coreset.score(self._start).alpha  # Capacities are not expected to beat it.
        plans = []
        if stages.fits(layout, max(relaxed_alpha, self._cap)):
            plans.append(self._plan_of(layout))
            if not self._cap and plans[0].is_feasible and plans[0].alpha <= relaxed_alpha:
                return plans[0]

        start = stages.start(layout)
        if self._uses_regions(layout):
            rough = stages.lower_roughly(start, expected=relaxed_alpha, enough=self._cap).attempt
            plans += self._search_regions(rough, relaxed_alpha)
            if not any(plan.is_feasible for plan in plans):
                plans.append(self._plan_of(layout))
            return self._judge.best_of(plans)

        self._latest = stages.lower_alpha(start, expected=relaxed_alpha, enough=self.aim)
        has_judged_start = len(plans) > 0
        plans.append(self._plan_of(self._latest.layout))
        if not has_judged_start and stages.fits(layout, self._latest.alpha):
            plans.append(self._plan_of(layout))
        best = self._judge.best_of(plans)
        if self._cap < best.alpha < math.inf:
            return self._better(best, stages.polish(self._resume(best), best.alpha))
        return best

    def shortened(self, plan: Plan) -> Plan:
        """The plan of the least travel found within a finite cap, from one that keeps it."""
        if self._uses_regions(plan.layout):  # Each region shortened its trips once it was within the cap.
            return plan
        return self._better(plan, self.stages.shorten(self._resume(plan), self.aim))

    def shortest_from(self, layout: Floats) -> Plan:
        """The plan of the least travel found within a finite cap, or else the fairest."""
        plan = self.fairest_from(layout)
        if plan.is_feasible and plan.alpha <= self._cap:
            return self.shortened(plan)
        return plan

    def uncapped_from(self, layout: Floats) -> Plan:
        """The plan of the least travel found with no cap."""
        stages = self.stages
        start, loose_cap = within_loose_cap(stages, stages.start(layout))
        if self._uses_regions(layout):
            plans = self._search_regions(stages.shorten_roughly(start, loose_cap), expected=loose_cap)
        else:
            plans = [self._plan_of(stages.shorten(start, loose_cap).layout)]
        if stages.fits(layout, loose_cap) or not any(plan.is_feasible for plan in plans):
            plans.append(self._plan_of(layout))
        return self._judge.best_of(plans)

    def with_other_sizes(self, plan: Plan, search_from: Callable[[Floats], Plan]) -> Plan:
        """Under a budget, search with ever more sites for the money while that helps, or else with fewer."""
        if self._problem.budget is None:
            return plan
        rank = self._judge.rank
        best = plan
        step = self._params.size_step
        for _ in range(self._params.other_sizes):
            if self.stages.budget.overdue:
                break
            coreset = self.stages.coreset
            centers = resized(coreset, self.stages.capacities, coreset.snap(best.layout), step)
            other = None if centers is None else search_from(coreset.sites.position[centers])
            if other is not None and (not best.is_feasible or rank(other) < rank(best)):
                best = other
            elif step > 0 and best is plan:
                step = -step
            else:
                break
        return best

    def _uses_regions(self, layout: Floats) -> bool:
        return len(layout) >= self._params.least_centers

    def _budget_for(self, n_centers: int) -> Budget:
        work = self._task.settings.params.work_for(n_centers, self._rows.size) * self._params.work_factor
        return Budget(max(work, self._params.least_work), self._task.deadline)

    def _plan_of(self, layout: Floats) -> Plan:
        """Under a budget, any room in k first goes to today's sites, and then the money left is spent."""
        if self._problem.budget is not None:
            coreset = self.stages.coreset
            layout = coreset.sites.position[fill(coreset, coreset.snap(layout))]
        return self._judge.plan(layout)

    def _better(self, plan: Plan, attempt: Attempt) -> Plan:
        """The attempt's layout if it is a success and is judged better; otherwise the plan."""
        if not attempt.is_success:
            return plan
        return self._judge.best_of([plan, self._plan_of(attempt.layout)])

    def _resume(self, plan: Plan) -> Attempt:
        """The start of a further stage at this plan, with the penalties that the search has learnt."""
        latest = self._latest
        if latest is None or len(latest.layout) != len(plan.layout):
            latest = self.stages.start(plan.layout)
        return latest._replace(layout=plan.layout, alpha=max(plan.alpha, self._cap))

    def _search_regions(self, rough: Attempt, expected: float) -> list[Plan]:
        """The plans before and after each pass. The `rough` attempt has shared the centers out."""
        stages = self.stages
        if self._problem.limit < math.inf:  # Regions start from an assignment, so no trip may be too long.
            rough = stages.mend(rough._replace(alpha=rough.alpha * (1 + self._params.first_rise)))
        usual_budget = self._budget_for(_USUAL_CENTERS)
        budget_of_center = usual_budget.share(self._params.region_work_share / _USUAL_CENTERS)
        return CapacityPasses(stages, self._judge.plan, budget_of_center, rough, expected).run()
