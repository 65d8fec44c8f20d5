"""The least alpha: individually fair k-center (Jung, Kannan and Lutz, 2020).

Choose at most k allowed sites S to minimise the largest d(i, S) / radius(i) over the points i that have
weight, subject to the limit on trips and the assignment. At one alpha, shorter trips are better.
"""

from __future__ import annotations

from collections.abc import Iterator

from fairdask.core.jit import Floats
from fairdask.solver.objectives.alpha_bound import bound_alpha, needs_searched_alpha
from fairdask.solver.objectives.objective import Cost, Findings, Objective, Saving, Solving
from fairdask.solver.objectives.tradeoff import estimate_savings
from fairdask.solver.search.searcher import Found, Plan, Searcher

# An earlier layout is changed until it is this far into the margin, so that the next small change in the
# input does not take it out again.
_MARGIN_USED = 0.9


class Fairness(Objective):
    name = "fairness"

    def cost(self, searcher: Searcher, plan: Plan) -> Cost:
        return (not plan.is_feasible, plan.avoidable_alpha)

    def search(self, searcher: Searcher, kept: Plan | None) -> Plan:
        return searcher.fairest()

    def bound(self, solving: Solving, relaxed: Found) -> Findings:
        return bound_alpha(solving, relaxed)

    def bound_needs_search(self, solving: Solving) -> bool:
        return needs_searched_alpha(solving)

    def figures(self, solving: Solving, found: Found) -> Findings:
        """What giving up a little fairness would save. The estimates know no capacities or site rules."""
        can_estimate = not (solving.assignment.splits_points or solving.problem.has_plan_rules)
        if not (solving.settings.estimates and can_estimate):
            return Findings()

        def estimate() -> list[Saving]:
            return solving.run_step("tradeoff", lambda _: estimate_savings(solving, found.layout.position))

        return Findings(savings=solving.demand.in_background(estimate))

    def allowance(self, cost: Cost, margin: float) -> Cost:
        """The margin is an amount of alpha, and not a share of it."""
        is_infeasible, alpha = cost
        return (is_infeasible, alpha + margin)

    def approach(
        self, searcher: Searcher, layout: Floats, earlier: Floats, fresh: Plan, margin: float
    ) -> Iterator[Floats]:
        return searcher.fair_near(layout, earlier, target=fresh.avoidable_alpha + _MARGIN_USED * margin)
