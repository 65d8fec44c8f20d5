"""The steps of a search under capacities, from the layout that was found without them.

The stages move centers by annealing, on a sample of the rows and with a penalty on overloads. What they find
is only a proposal: each layout is then *judged*, by finding the best assignment of all the rows to it.

A small case with the rules of a plan goes to integer programs first, and is annealed only if they prove
nothing. Under a budget the number of centers is open, so the search is repeated with other numbers.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np

from fairdask.core.jit import Floats
from fairdask.core.points import Layout, sorted_positions
from fairdask.errors import InfeasibleError
from fairdask.solver.budget import Budget
from fairdask.solver.capacity.assigning.allocation import Allocation
from fairdask.solver.capacity.assigning.allocator import allocate, nearest_will_do
from fairdask.solver.capacity.assigning.no_room import NoFitFoundError, NoRoomError
from fairdask.solver.capacity.capacities import Capacities
from fairdask.solver.capacity.placing.attempt import Attempt
from fairdask.solver.capacity.placing.regional import CapacityPasses
from fairdask.solver.capacity.placing.search import CapacitySearch
from fairdask.solver.capacity.placing.site_sets import holding_everyone, resized
from fairdask.solver.capacity.placing.small_plan import SmallPlan, is_small
from fairdask.solver.capacity.placing.stages import Stages, load_coreset
from fairdask.solver.capacity.placing.uncapped import widened, within_loose_cap
from fairdask.solver.capacity.shortages import remedy_for_room
from fairdask.solver.search.coreset import Coreset
from fairdask.solver.search.filling import fill
from fairdask.solver.search.searcher import Plan, SearchTask

_USUAL_CENTERS = 100  # A region's budget is a share of that of a search for so many centers.


class CapacitySearcher:
    """A `Searcher`. Its plans have layouts sorted by position, since an allocation follows their order."""

    def __init__(self, capacities: Capacities, task: SearchTask) -> None:
        self.problem = task.problem
        self._capacities = capacities
        self._task = task
        self._params = task.settings.params.capacity
        self._cap = 0.0 if task.problem.cap is None else task.problem.cap  # No lower alpha is sought.
        self._rows = task.demand.by_row()
        self._start = task.start.layout.position
        self._is_small = is_small(task.problem, task.demand, self._params.program)
        self._failure = NoRoomError("")  # Why the rows did not fit the last layout that they did not fit.
        self._latest: Attempt | None = None  # The next stage starts from its penalties.

    @cached_property
    def _stages(self) -> Stages:
        """They are made on first use, since capacities that do not bind need no coreset."""
        task = self._task
        demand = task.demand
        if self._cap == math.inf:
            demand = widened(self.problem, demand, self._start)
        # Under a budget, `n_new` is only the most centers that it could buy.
        n_centers = self.problem.n_new if self.problem.budget is None else len(self._start)
        return Stages(
            capacities=self._capacities,
            demand=demand,
            rows=self._rows,
            coreset=load_coreset(self.problem, self._capacities, demand, self._start),
            params=self._params,
            budget=self._budget_for(n_centers),
            seed=(task.settings.seed,),
            show=task.show,
        )

    @cached_property
    def _first_layout(self) -> Floats:
        """The start, with other sites if the rules on sites have left it too little room in all."""
        if not self.problem.has_plan_rules or len(self.coreset.sites.key) == 0:
            return self._start
        coreset = self.coreset
        centers = holding_everyone(coreset, self._capacities, coreset.snap(self._start))
        return coreset.sites.position[centers]

    @property
    def coreset(self) -> Coreset:
        return self._stages.coreset

    @property
    def stopped_early(self) -> bool:
        return Budget(work=0.0, deadline=self._task.deadline).overdue

    def forced_plan(self) -> Plan | None:
        """The start, if everyone fits into their nearest center, or if there is no other layout.

        A small case whose start is not proven best has no forced plan, since the programs may do better.
        """
        start = self._task.start
        seeks_proof = self._is_small and self._task.settings.previous is None
        centers = self._capacities.centers(self.problem, self.problem.with_existing(self._start))
        if (start.is_optimal or not seeks_proof) and nearest_will_do(centers, self._rows):
            return Plan(
                self._start,
                is_feasible=True,
                alpha=start.alpha,
                avoidable_alpha=start.alpha,
                mean_trip=math.nan,  # No objective compares a forced plan with another.
                allocation=Allocation.to_nearest(centers),
                measures=start.measures,
                is_optimal=True if start.is_optimal else None,
            )
        if seeks_proof or self._has_choice:
            return None
        plan = self.judge(self._first_layout)
        if not plan.is_feasible:
            raise self._no_layout()
        return plan

    def include_previous(self, previous: Floats) -> None:
        self._stages.separate(previous)

    def judge(self, layout: Floats) -> Plan:
        """Under a cap, the assignment uses all the room that the cap gives to shorten trips."""
        return self._allocate(layout, self._cap)

    def alpha_if_unchanged(self, previous: Floats) -> float | None:
        if len(self.problem.with_existing(previous)) == 0:
            return None
        return self._allocate(previous, cap=0.0).alpha

    def fairest(self) -> Plan:
        """With no cap at all, every plan is fair enough, so the trips are shortened at once."""
        solved = self._solve_programs() if self._is_small else None
        if solved is not None and solved.is_optimal:
            return solved

        plans = [] if solved is None else [solved]
        if not self._has_choice:
            plans.append(self.judge(self._first_layout))
        elif self._cap == math.inf:
            plans.append(self._uncapped_from(self._first_layout))
            plans.append(self._with_other_sizes(plans[-1], self._uncapped_from))
        else:
            plans.append(self._fairest_from(self._first_layout))
            if not plans[-1].is_feasible or plans[-1].alpha > self._cap:
                plans.append(self._with_other_sizes(plans[-1], self._fairest_from))

        best = self._best_of(plans)
        if not best.is_feasible:
            raise self._no_layout()
        return best._replace(is_optimal=self._unproven)

    def shortest(self, start: Plan) -> Plan:
        if start.is_optimal or self._cap == math.inf or not self._has_choice:
            return start
        shortest = self._with_other_sizes(self._shortened(start), self._shortest_from)
        return shortest._replace(is_optimal=self._unproven)

    def fair_near(self, layout: Floats, earlier: Floats, target: float) -> Iterator[Floats]:
        if target < math.inf:
            step = partial(CapacitySearch.meet, target=target)
            start = self._stages.start(layout)
            yield self._stages.stay_near(start, earlier, step, self._params.staying_bonus).layout

    def short_near(self, layout: Floats, earlier: Floats, bonus: float) -> Iterator[Floats]:
        step = partial(CapacitySearch.shorten, cap=self._aim)
        yield self._stages.stay_near(self._stages.start(layout), earlier, step, bonus).layout

    def with_keys(self, layout: Floats) -> Layout:
        if np.array_equal(layout, self._start):
            return self._task.start.layout
        self._stages.separate(layout)  # A region may have chosen a point that this coreset lacks.
        return self.coreset.with_keys(layout)

    @property
    def _has_choice(self) -> bool:
        """Whether some site can have a center, and some other site is left over."""
        return 0 < len(self._first_layout) < len(self.coreset.sites.key)

    @property
    def _unproven(self) -> bool | None:
        """The `is_optimal` of a plan that the programs have not proven best."""
        return False if self._is_small else None

    def _uses_regions(self, layout: Floats) -> bool:
        return len(layout) >= self._params.least_centers

    @property
    def _aim(self) -> float:
        """The cap, or a little less if the coreset leaves out points that may be served worse; else 0."""
        if self.coreset.is_whole:
            return self._cap
        return self._cap * (1 - self._params.caution)

    def _budget_for(self, n_centers: int) -> Budget:
        work = self._task.settings.params.work_for(n_centers, self._rows.size) * self._params.work_factor
        return Budget(max(work, self._params.least_work), self._task.deadline)

    def _allocate(self, layout: Floats, cap: float) -> Plan:
        layout = sorted_positions(layout)
        centers = self._capacities.centers(self.problem, self.problem.with_existing(layout))
        try:
            allocated = allocate(centers, self._rows, cap)
        except NoRoomError as error:
            self._failure = error.with_traceback(None)  # The traceback would keep the working set alive.
            return Plan(
                layout, is_feasible=False, alpha=math.inf, avoidable_alpha=math.inf, mean_trip=math.inf
            )
        return Plan(
            layout,
            is_feasible=True,
            alpha=allocated.alpha,
            avoidable_alpha=allocated.alpha,
            mean_trip=allocated.mean_trip,
            allocation=allocated.allocation,
        )

    def _rank(self, plan: Plan) -> tuple[bool, float, float]:
        """Feasible plans come first, by their alpha and then by their trips. The cap is low enough."""
        return not plan.is_feasible, max(plan.alpha, self._cap), plan.mean_trip

    def _best_of(self, plans: list[Plan]) -> Plan:
        return min(plans, key=self._rank)

    def _filled(self, layout: Floats) -> Floats:
        """The layout, with what its moves have left of a budget spent, and any room in k given to today's."""
        if self.problem.budget is None:
            return layout
        self._stages.separate(layout)
        return self.coreset.sites.position[fill(self.coreset, self.coreset.snap(layout))]

    def _better(self, plan: Plan, attempt: Attempt) -> Plan:
        """The attempt's layout if it is a success and is judged better; otherwise the plan."""
        if not attempt.is_success:
            return plan
        return self._best_of([plan, self.judge(self._filled(attempt.layout))])

    def _resume(self, plan: Plan) -> Attempt:
        """The start of a further stage at this plan, with the penalties that the search has learnt."""
        latest = self._latest
        if latest is None or len(latest.layout) != len(plan.layout):
            latest = self._stages.start(plan.layout)
        return latest._replace(layout=plan.layout, alpha=max(plan.alpha, self._cap))

    # The searches from one layout. Each returns an infeasible plan if it finds no other.

    def _fairest_from(self, layout: Floats) -> Plan:
        relaxed_alpha = self.coreset.score(self._start).alpha  # Capacities are not expected to beat it.
        plans = []
        if self._stages.fits(layout, max(relaxed_alpha, self._cap)):
            plans.append(self.judge(self._filled(layout)))
            if not self._cap and plans[0].is_feasible and plans[0].alpha <= relaxed_alpha:
                return plans[0]

        start = self._stages.start(layout)
        if self._uses_regions(layout):
            rough = self._stages.lower_roughly(start, expected=relaxed_alpha, enough=self._cap).attempt
            plans += self._search_regions(rough, relaxed_alpha)
            if not any(plan.is_feasible for plan in plans):
                plans.append(self.judge(self._filled(layout)))
            return self._best_of(plans)

        self._latest = self._stages.lower_alpha(start, expected=relaxed_alpha, enough=self._aim)
        has_judged_start = len(plans) > 0
        plans.append(self.judge(self._filled(self._latest.layout)))
        if not has_judged_start and self._stages.fits(layout, self._latest.alpha):
            plans.append(self.judge(self._filled(layout)))
        best = self._best_of(plans)
        if self._cap < best.alpha < math.inf:
            return self._better(best, self._stages.polish(self._resume(best), best.alpha))
        return best

    def _shortened(self, plan: Plan) -> Plan:
        if self._uses_regions(plan.layout):  # Each region shortened its trips once it was within the cap.
            return plan
        return self._better(plan, self._stages.shorten(self._resume(plan), self._aim))

    def _shortest_from(self, layout: Floats) -> Plan:
        plan = self._fairest_from(layout)
        if plan.is_feasible and plan.alpha <= self._cap:
            return self._shortened(plan)
        return plan

    def _uncapped_from(self, layout: Floats) -> Plan:
        stages = self._stages
        start, loose_cap = within_loose_cap(stages, stages.start(layout))
        if self._uses_regions(layout):
            plans = self._search_regions(stages.shorten_roughly(start, loose_cap), expected=loose_cap)
        else:
            plans = [self.judge(self._filled(stages.shorten(start, loose_cap).layout))]
        if stages.fits(layout, loose_cap) or not any(plan.is_feasible for plan in plans):
            plans.append(self.judge(self._filled(layout)))
        return self._best_of(plans)

    def _search_regions(self, rough: Attempt, expected: float) -> list[Plan]:
        """The plans before and after each pass. A `rough` search of the whole map has shared the centers out."""
        stages = self._stages
        if self.problem.limit < math.inf:  # Regions start from an assignment, so no trip may be too long.
            rough = stages.mend(rough._replace(alpha=rough.alpha * (1 + self._params.first_rise)))
        usual_budget = self._budget_for(_USUAL_CENTERS)
        budget_of_center = usual_budget.share(self._params.region_work_share / _USUAL_CENTERS)
        return CapacityPasses(stages, self.judge, budget_of_center, rough, expected).run()

    def _with_other_sizes(self, plan: Plan, search_from: Callable[[Floats], Plan]) -> Plan:
        """Under a budget, search with ever more sites for the money while that helps, or else with fewer."""
        if self.problem.budget is None:
            return plan
        best = plan
        step = self._params.size_step
        for _ in range(self._params.other_sizes):
            if self.stopped_early:
                break
            coreset = self.coreset
            centers = resized(coreset, self._capacities, coreset.snap(best.layout), step)
            other = None if centers is None else search_from(coreset.sites.position[centers])
            if other is not None and (not best.is_feasible or self._rank(other) < self._rank(best)):
                best = other
            elif step > 0 and best is plan:
                step = -step
            else:
                break
        return best

    def _solve_programs(self) -> Plan | None:
        """The plan that the integer programs find. Raises an error if they prove that there is none."""
        rows = self._rows.gather()
        programs = SmallPlan(self.coreset, self._capacities, rows, self._params.program, self._task.deadline)
        choice, is_proven = programs.solve(self._cap)
        if choice is None and is_proven:
            raise InfeasibleError(
                "It is proven that no allowed layout takes every row whole within the capacities. "
                f"{remedy_for_room(self.problem).capitalize()}, or loosen the other constraints."
            )
        if choice is None:
            return None
        # The usual assignment keeps neighbours together, but with unequal weights it may miss the best.
        own = programs.plan_of(choice)
        return self._best_of([self.judge(own.layout), own])._replace(is_optimal=is_proven)

    def _no_layout(self) -> InfeasibleError:
        """Without a choice of sites there is only one layout, so a proof for that is one for all."""
        is_proven = not self._has_choice and not isinstance(self._failure, NoFitFoundError)
        doubt = "" if is_proven else ", though one may exist"
        if self._has_choice:
            remedy = f"More effort may find one; or {remedy_for_room(self.problem)}"
        elif self.problem.n_new and not self.problem.has_quotas:
            remedy = "Every site is in use: offer more sites, raise the capacities"
        else:
            remedy = remedy_for_room(self.problem).capitalize()
        size = f"with k = {self.problem.k:,}" if self.problem.budget is None else "within the budget"
        return InfeasibleError(
            f"No layout {size} was found that keeps the capacities{doubt}: in the "
            f"best, {self._failure}. {remedy}, or loosen the other constraints."
        )
