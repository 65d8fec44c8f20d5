"""The steps of a search under capacities, from the layout that was found without them.

A small case with the rules of a plan goes to integer programs first, and is annealed only if they prove
nothing. Under a budget the number of centers is open, so the search is repeated with other numbers.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from fairdask.core.jit import Floats
from fairdask.core.points import Layout
from fairdask.errors import InfeasibleError
from fairdask.solver.capacity.assigning.allocation import Allocation
from fairdask.solver.capacity.assigning.allocator import nearest_will_do
from fairdask.solver.capacity.assigning.no_room import NoFitFoundError
from fairdask.solver.capacity.capacities import Capacities
from fairdask.solver.capacity.placing.annealed import Annealed
from fairdask.solver.capacity.placing.judge import Judge
from fairdask.solver.capacity.placing.search import CapacitySearch
from fairdask.solver.capacity.placing.site_sets import holding_everyone
from fairdask.solver.capacity.placing.small_plan import SmallPlan, is_small
from fairdask.solver.capacity.placing.stages import Stages
from fairdask.solver.capacity.shortages import remedy_for_room
from fairdask.solver.search.coreset import Coreset
from fairdask.solver.search.searcher import Plan, SearchTask


class CapacitySearcher:
    """A `Searcher`. Its plans have layouts sorted by position, since an allocation follows their order."""

    def __init__(self, capacities: Capacities, task: SearchTask) -> None:
        self.problem = task.problem
        self._capacities = capacities
        self._task = task
        self._params = task.settings.params.capacity
        self._rows = task.demand.by_row()
        self._start = task.start.layout.position
        self._is_small = is_small(task.problem, task.demand, self._params.program)
        self._judge = Judge(task.problem, capacities, self._rows)

    @cached_property
    def _annealed(self) -> Annealed:
        """It is made on first use, since capacities that do not bind need no coreset."""
        return Annealed(self._capacities, self._task, self._judge)

    @property
    def _stages(self) -> Stages:
        return self._annealed.stages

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
        return self._stages.budget.overdue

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
        return self._judge.plan(layout)

    def alpha_if_unchanged(self, previous: Floats) -> float | None:
        if len(self.problem.with_existing(previous)) == 0:
            return None
        return self._judge.plan_within(previous, cap=0.0).alpha

    def fairest(self) -> Plan:
        """With no cap at all, every plan is fair enough, so the trips are shortened at once."""
        solved = self._solve_programs() if self._is_small else None
        if solved is not None and solved.is_optimal:
            return solved

        plans = [] if solved is None else [solved]
        plans.append(self._fairest_annealed() if self._has_choice else self.judge(self._first_layout))
        best = self._judge.best_of(plans)
        if not best.is_feasible:
            raise self._no_layout()
        return best._replace(is_optimal=self._unproven)

    def shortest(self, start: Plan) -> Plan:
        if start.is_optimal or self._judge.cap == math.inf or not self._has_choice:
            return start
        annealed = self._annealed
        shortest = annealed.with_other_sizes(annealed.shortened(start), annealed.shortest_from)
        return shortest._replace(is_optimal=self._unproven)

    def fair_near(self, layout: Floats, earlier: Floats, target: float) -> Iterator[Floats]:
        if target < math.inf:
            step = partial(CapacitySearch.meet, target=target)
            start = self._stages.start(layout)
            yield self._stages.stay_near(start, earlier, step, self._params.staying_bonus).layout

    def short_near(self, layout: Floats, earlier: Floats, bonus: float) -> Iterator[Floats]:
        step = partial(CapacitySearch.shorten, cap=self._annealed.aim)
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

    def _fairest_annealed(self) -> Plan:
        annealed = self._annealed
        cap = self._judge.cap
        if cap == math.inf:
            plan = annealed.uncapped_from(self._first_layout)
            return annealed.with_other_sizes(plan, annealed.uncapped_from)
        plan = annealed.fairest_from(self._first_layout)
        if plan.is_feasible and plan.alpha <= cap:
            return plan
        return annealed.with_other_sizes(plan, annealed.fairest_from)

    def _solve_programs(self) -> Plan | None:
        """The plan that the integer programs find. Raises an error if they prove that there is none."""
        rows = self._rows.gather()
        programs = SmallPlan(self.coreset, self._capacities, rows, self._params.program, self._task.deadline)
        choice, is_proven = programs.solve(self._judge.cap)
        if choice is None and is_proven:
            raise InfeasibleError(
                "It is proven that no allowed layout takes every row whole within the capacities. "
                f"{remedy_for_room(self.problem).capitalize()}, or loosen the other constraints."
            )
        if choice is None:
            return None
        # The usual assignment keeps neighbours together, but with unequal weights it may miss the best.
        own = programs.plan_of(choice)
        return self._judge.best_of([self.judge(own.layout), own])._replace(is_optimal=is_proven)

    def _no_layout(self) -> InfeasibleError:
        """Without a choice of sites there is only one layout, so a proof for that is one for all."""
        is_proven = not self._has_choice and not isinstance(self._judge.failure, NoFitFoundError)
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
            f"best, {self._judge.failure}. {remedy}, or loosen the other constraints."
        )
