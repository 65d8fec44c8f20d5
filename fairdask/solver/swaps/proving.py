"""The choice of a searcher, and the integer solver's proof of its plans where the sites are few."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from fairdask.core.jit import Floats
from fairdask.core.points import Layout
from fairdask.solver.exact import FewSites, Proven, has_few_sites
from fairdask.solver.nearest.searcher import NearestSearcher
from fairdask.solver.nearest.trip_limit import NotFoundError
from fairdask.solver.problem import Problem
from fairdask.solver.search.coreset import Coreset
from fairdask.solver.search.filling import fill, keep_more_of_today
from fairdask.solver.search.searcher import CoverageSearcher, Plan, Searcher, SearchTask
from fairdask.solver.swaps.leanest import weight_needed
from fairdask.solver.swaps.searcher import SwapSearcher
from fairdask.solver.swaps.steps import keeps

_WORK_BEFORE_PROOF = 0.1  # Before a proof, a search for a plan gets this share of its usual work.


def nearest_center_searcher(task: SearchTask) -> Searcher:
    """The searcher for a task in which everyone goes to their nearest center."""
    problem = task.problem
    is_plan = problem.has_plan_rules or task.seeks_coverage or _adds_on_another_yardstick(task)
    is_exact = task.settings.method == "exact"
    may_prove = is_plan or is_exact or problem.candidates is not None
    if not (may_prove and has_few_sites(problem, task.demand.size, exhaustive=is_exact)):
        return SwapSearcher(task) if is_plan else NearestSearcher(task)
    if is_plan:
        return ProvingSearcher(SwapSearcher(task._replace(work_share=_WORK_BEFORE_PROOF)), task)
    return ProvingSearcher(NearestSearcher(task), task)


def _adds_on_another_yardstick(task: SearchTask) -> bool:
    """Whether the fairest additions to today's sites are sought on the radii of another k.

    Such a plan is made to be set beside closures and moves, so it needs their long steps from a high alpha.
    """
    problem = task.problem
    is_fresh_fairness = problem.cap is None and task.settings.previous is None
    return is_fresh_fairness and len(problem.existing) > 0 and problem.k != problem.reference_k


class ProvingSearcher:
    """Takes each step with another searcher, and has the integer solver prove the result best or better it.

    It is a `CoverageSearcher` if the other is.
    """

    def __init__(self, searcher: Searcher, task: SearchTask) -> None:
        self._searcher = searcher
        self._task = task
        self._solver = self._new_solver()  # It keeps the trips that it has measured from step to step.

    @property
    def problem(self) -> Problem:
        return self._searcher.problem

    @property
    def coreset(self) -> Coreset:
        return self._searcher.coreset

    @property
    def stopped_early(self) -> bool:
        return self._searcher.stopped_early

    def fairest(self) -> Plan:
        plan = None
        try:
            plan = self._searcher.fairest()
            proven = self._solver.fairest(plan.layout)
        except NotFoundError as refusal:
            proven = self._solver.fairest(None)
            if proven.layout is None:
                raise (refusal.if_proven if proven.is_optimal else refusal) from None

        is_searched_plan = plan is not None and _is_same(plan.layout, proven.layout)
        plan = self._adopt(plan, proven)
        if self.problem.cap is not None or (is_searched_plan and not self.problem.has_plan_rules):
            return plan
        as_fair = self._solver.shortest(plan.layout, plan.avoidable_alpha)
        shortest = self._adopt(plan, as_fair)._replace(is_optimal=plan.is_optimal)
        # The two searches may give up different points, where alpha is infinite whatever is done.
        return shortest if shortest.avoidable_alpha <= plan.avoidable_alpha else plan

    def shortest(self, start: Plan) -> Plan:
        plan = self._searcher.shortest(start)
        return self._adopt(plan, self._solver.shortest(plan.layout, self.problem.highest_alpha))

    def widest(self, start: Plan) -> Plan:
        plan = self._covering.widest(start)
        return self._adopt(plan, self._solver.widest(plan.layout, self.problem.highest_alpha))

    def leanest(self, share: float, *, by_cost: bool) -> Plan:
        need = weight_needed(self.judge(self.coreset.sites.position), share)

        def prove(start: Floats | None) -> Proven:
            return self._solver.leanest(start, self.problem.highest_alpha, need, by_cost=by_cost)

        try:
            proven = prove(self._covering.leanest(share, by_cost=by_cost).layout)
        except NotFoundError:
            proven = prove(None)
        if proven.layout is None:  # The plan is then to say how much can be had, or what stands in the way.
            fairest = self.fairest()
            return self.widest(fairest) if keeps(fairest, self.problem.highest_alpha) else fairest
        centers = keep_more_of_today(self.coreset, self.coreset.snap(proven.layout))
        return self.judge(self.coreset.sites.position[centers])._replace(is_optimal=proven.is_optimal)

    def narrow(self, problem: Problem) -> None:
        self._covering.narrow(problem)
        self._solver = self._new_solver()

    def shortest_covering(self, start: Plan) -> Plan:
        return self._covering.shortest_covering(start)

    def forced_plan(self) -> Plan | None:
        return self._searcher.forced_plan()

    def include_previous(self, previous: Floats) -> None:
        self._searcher.include_previous(previous)

    def judge(self, layout: Floats) -> Plan:
        return self._searcher.judge(layout)

    def alpha_if_unchanged(self, previous: Floats) -> float | None:
        return self._searcher.alpha_if_unchanged(previous)

    def fair_near(self, layout: Floats, earlier: Floats, target: float) -> Iterator[Floats]:
        return self._searcher.fair_near(layout, earlier, target)

    def short_near(self, layout: Floats, earlier: Floats, bonus: float) -> Iterator[Floats]:
        return self._searcher.short_near(layout, earlier, bonus)

    def with_keys(self, layout: Floats) -> Layout:
        return self._searcher.with_keys(layout)

    @property
    def _covering(self) -> CoverageSearcher:
        assert isinstance(self._searcher, CoverageSearcher)
        return self._searcher

    def _new_solver(self) -> FewSites:
        task = self._task
        is_exact = task.settings.method == "exact"
        return FewSites(
            self.problem, task.demand, self.coreset.points, exhaustive=is_exact, deadline=task.deadline
        )

    def _adopt(self, plan: Plan | None, proven: Proven) -> Plan:
        """The plan of the solver's layout, with as many centers as may be."""
        if proven.layout is not None and (plan is None or not _is_same(plan.layout, proven.layout)):
            coreset = self.coreset
            plan = self.judge(coreset.sites.position[fill(coreset, self.coreset.snap(proven.layout))])
        assert plan is not None
        return plan._replace(is_optimal=proven.is_optimal)


def _is_same(layout: Floats, other: Floats | None) -> bool:
    return other is not None and np.array_equal(np.unique(layout, axis=0), np.unique(other, axis=0))
