"""The most people within a standard: maximal covering (Church and ReVelle, 1974), under a cap on alpha.

Choose allowed sites S to maximise the counted weight of the points i with d(i, S) <= standard, subject to
d(i, S) <= cap * radius(i) for every point that has weight, and to the limit on trips. At one coverage,
shorter trips are better. `Cover` asks instead for the fewest or the cheapest sites that reach a given share.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

from fairdask.errors import InfeasibleError
from fairdask.mentions import mention
from fairdask.solver.budget import ShowShare
from fairdask.solver.objectives.alpha_bound import bound_alpha, needs_searched_alpha
from fairdask.solver.objectives.coverage_bound import bound_coverage
from fairdask.solver.objectives.objective import Cost, Findings, Objective, Solving
from fairdask.solver.objectives.travel import cap_of, keeps_limits
from fairdask.solver.problem import Problem
from fairdask.solver.search.driver import run_phase
from fairdask.solver.search.searcher import CoverageSearcher, Found, Plan, Searcher, SearchTask
from fairdask.solver.swaps.leanest import weight_needed

_SHOWN_STEPS = 1e4  # A refusal gives a share to two places of a percentage, rounded down.


def _covering(searcher: Searcher) -> CoverageSearcher:
    if not isinstance(searcher, CoverageSearcher):
        raise ValueError("Coverage can be sought only where everyone goes to their nearest center.")
    return searcher


@dataclass(frozen=True, kw_only=True)
class Coverage(Objective):
    """`has_costs` says that the sites have costs, which the figures then add up."""

    has_costs: bool = False

    name = "coverage"
    seeks_coverage = True

    def cost(self, searcher: Searcher, plan: Plan) -> Cost:
        alpha = max(plan.trimmed_alpha, cap_of(searcher.problem))
        return (not plan.is_feasible, alpha, plan.exact.counted - plan.exact.covered)

    def search(self, searcher: Searcher, kept: Plan | None) -> Plan:
        """First get within the cap, and then cover more. Failing the first, return the fairest."""
        start = searcher.fairest()
        if not keeps_limits(searcher, start):
            return start
        widest = _covering(searcher).widest(start)
        return _covering(searcher).shortest_covering(widest)._replace(is_optimal=widest.is_optimal)

    def bound(self, solving: Solving, relaxed: Found) -> Findings:
        wait_for_alpha = solving.demand.in_background(partial(bound_alpha, solving, relaxed))
        return bound_coverage(solving, relaxed).merge(wait_for_alpha())

    def bound_needs_search(self, solving: Solving) -> bool:
        return needs_searched_alpha(solving)

    def figures(self, solving: Solving, found: Found) -> Findings:
        """Under a cap, what the same search finds without it."""
        cap = cap_of(solving.problem)
        if cap == math.inf:
            return Findings()
        if found.trimmed_alpha > cap:  # The layout will be refused.
            return Findings()
        free = solving.run_step("uncapped", partial(self._search_without_cap, solving, found))
        problem = solving.problem
        best = min(free, found, key=partial(self._rank, problem))
        without_cap = {
            "share": best.exact.covered / best.exact.counted,
            "alpha": best.alpha,
            "n_centers": len(problem.existing) + len(best.layout.key),
        }
        if self.has_costs:
            committed = float(problem.sites.fixed.cost.sum())
            without_cap["total_cost"] = committed + problem.outlay(best.layout.position, by_cost=True)
        return Findings(figures={"without_cap": without_cap})

    def _rank(self, problem: Problem, found: Found) -> tuple[float, ...]:
        """How bad a layout is, whatever its alpha."""
        return (-found.exact.covered,)

    def _search_without_cap(self, solving: Solving, start: Found, show: ShowShare) -> Found:
        task = SearchTask(
            problem=replace(solving.problem, cap=math.inf).reaching_everyone,
            demand=solving.demand.within("uncapped"),
            settings=solving.settings,
            start=start,
            deadline=solving.deadline,
            show=show,
        )
        return run_phase(solving.assignment.phases[0], self, task)


@dataclass(frozen=True, kw_only=True)
class Cover(Coverage):
    """The fewest new sites, or with costs the cheapest, that bring `share` within the standard."""

    share: float

    def search(self, searcher: Searcher, kept: Plan | None) -> Plan:
        """A plan that falls short is returned too, for `settle` to refuse."""
        covering = _covering(searcher)
        leanest = covering.leanest(self.share, by_cost=self.has_costs)
        if not keeps_limits(searcher, leanest) or leanest.exact.covered < weight_needed(leanest, self.share):
            return leanest
        outlay = searcher.problem.outlay(leanest.layout, by_cost=self.has_costs)
        covering.narrow(searcher.problem.spending_at_most(outlay, by_cost=self.has_costs))
        # The integer solver is content with any plan of the least outlay, and another may cover more.
        widest = leanest if leanest.is_optimal is None else covering.widest(leanest)
        return covering.shortest_covering(widest)._replace(is_optimal=leanest.is_optimal)

    def likely_problem(self, problem: Problem) -> Problem:
        if problem.may_close:  # Moves leave the number of sites as it is.
            return problem
        return replace(problem, k=min(problem.k, max(problem.reference_k, len(problem.existing))))

    def settle(self, problem: Problem, found: Found) -> Problem:
        """The problem of no more centers than were found. Raises `InfeasibleError` if they fall short."""
        measures = found.exact
        keeps_cap = found.trimmed_alpha <= cap_of(problem)
        if keeps_cap and measures.covered < weight_needed(found, self.share):
            raise self._short_of_share(problem, found, measures.covered / measures.counted)
        return replace(problem, k=len(problem.existing) + len(found.layout.key))

    def bound_needs_search(self, solving: Solving) -> bool:
        """The bounds are for as many centers as the search finds."""
        return True

    def _rank(self, problem: Problem, found: Found) -> tuple[float, ...]:
        falls_short = found.exact.covered < weight_needed(found, self.share)
        outlay = problem.outlay(found.layout.position, by_cost=self.has_costs)
        return (falls_short, outlay, -found.exact.covered)

    def _short_of_share(self, problem: Problem, found: Found, most: float) -> InfeasibleError:
        asked = f"{self.share * 100:.10g}%"
        reached = f"{math.floor(most * _SHOWN_STEPS) / _SHOWN_STEPS * 100:.10g}%"
        if found.is_optimal or problem.n_new == 0:
            verdict = (
                f"No allowed plan brings {asked} within the standard: the most that can be had is {reached}"
            )
        else:
            verdict = f"No plan was found that brings {asked} within the standard: the best brings {reached}"
        return InfeasibleError(
            f"{verdict}. Use {mention('cover', reached)} or less, lengthen the standard, or allow more sites."
        )
