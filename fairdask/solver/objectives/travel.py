"""The least mean trip within a cap on alpha: individually fair k-median (Mahabadi and Vakilian, 2020).

Choose at most k allowed sites S to minimise the weighted mean of d(i, S), subject to d(i, S) <= cap *
radius(i) for every point i that has weight, to the limit on trips, and to the assignment. The cap may be
infinite, and the mean may be that of a favored column.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from fairdask.core.jit import Floats
from fairdask.solver.objectives.alpha_bound import bound_alpha, needs_searched_alpha
from fairdask.solver.objectives.objective import Cost, Findings, Objective, Solving
from fairdask.solver.problem import Problem
from fairdask.solver.search.searcher import Found, Plan, Searcher


def cap_of(problem: Problem) -> float:
    """The cap of a problem whose objective is not alpha itself. It is infinite for no cap."""
    if problem.cap is None:
        raise ValueError(
            "A search for travel or coverage needs a problem with a cap on alpha, if only infinite."
        )
    return problem.cap


def keeps_limits(searcher: Searcher, plan: Plan) -> bool:
    return plan.is_feasible and plan.trimmed_alpha <= cap_of(searcher.problem)


class Travel(Objective):
    name = "travel"

    def cost(self, searcher: Searcher, plan: Plan) -> Cost:
        """All plans within the cap are alike in alpha. Of those beyond it, the fairest is best."""
        alpha = max(plan.trimmed_alpha, cap_of(searcher.problem))
        unreached = 0 if plan.measures is None else plan.measures.unreached
        return (not plan.is_feasible, alpha, unreached, plan.mean_trip)

    def search(self, searcher: Searcher, kept: Plan | None) -> Plan:
        """First get within the cap, and then shorten the trips. Failing the first, return the fairest."""
        fairest = searcher.fairest()
        start = fairest
        if kept is not None and keeps_limits(searcher, kept):
            start = kept
        if not keeps_limits(searcher, start):
            return fairest
        return min(searcher.shortest(start), fairest, key=partial(self.cost, searcher))

    def bound(self, solving: Solving, relaxed: Found) -> Findings:
        """The mean trip has no proven bound. That on alpha tells whether a cap is out of reach."""
        return bound_alpha(solving, relaxed)

    def bound_needs_search(self, solving: Solving) -> bool:
        return needs_searched_alpha(solving)

    def approach(
        self, searcher: Searcher, layout: Floats, earlier: Floats, fresh: Plan, margin: float
    ) -> Iterator[Floats]:
        """With the whole margin as the earlier sites' bonus, the very best layout lies within the margin."""
        if not keeps_limits(searcher, fresh):
            return iter(())
        return searcher.short_near(layout, earlier, bonus=margin * fresh.mean_trip)
