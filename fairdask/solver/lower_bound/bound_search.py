"""The search for the highest bound at which the prices sum to more than the number of new centers."""

from fairdask.solver.lower_bound.prices import UNIT, proves
from fairdask.solver.lower_bound.restricted_lp import DualSolution, LowerBoundParams, RestrictedLP
from fairdask.solver.problem import Budget


class BoundSearch:
    def __init__(
        self, lp: RestrictedLP, params: LowerBoundParams, n_new: int, low: float, high: float
    ) -> None:
        """It looks above `low`, up to `high`."""
        self._lp, self._params, self._n_new, self._low, self._high = lp, params, n_new, low, high
        self._best: DualSolution | None = None
        self.stopped_early = False

    def run(self, budget: Budget) -> DualSolution:
        """The best proof over the coreset or, if none was reached, the last prices."""
        first, second, third = (budget.share(part).until(part) for part in self._params.phases)
        last = self._find_proof(self._estimate_bound(first), second)
        self._raise_proof(third, budget)
        return self._best or last

    def run_with_surplus(self, budget: Budget, spacing: float) -> DualSolution:
        """Prices for a bound a little below the highest, so that they can bear to be scaled down."""
        params = self._params
        estimate = self._estimate_bound(budget.share(params.spread_phase).until(params.spread_phase))
        for _ in range(params.settling):
            solution = self._lp.iterate(self._clip(estimate * (1 - params.discount * spacing)))[1]
            if budget.overdue:
                self.stopped_early = True
                break
        return solution

    def _iterate(self, bound: float) -> tuple[float, DualSolution]:
        estimate, solution = self._lp.iterate(bound)
        if bound > self._low and proves(solution.price, self._n_new):
            self._best, self._low = solution, bound
        return estimate, solution

    def _may_go_on(self, budget: Budget) -> bool:
        if self._low >= self._high or self._lp.work >= budget.work:
            return False
        self.stopped_early |= (overdue := budget.overdue)
        return not overdue

    def _toward(self, bound: float, needed: float) -> float:
        """Where the sites needed would be as many as may be placed, if that is not far."""
        return bound * min(max(needed / self._n_new, 0.8), 1.25) ** (1 / self._params.slope)

    def _clip(self, bound: float) -> float:
        return min(max(bound, self._low * (1 + self._params.precision)), self._high)

    def _fits(self, needed: float) -> bool:
        return needed <= self._n_new * (1 + 1e-4)

    def _estimate_bound(self, budget: Budget) -> float:
        """Generate witnesses while the bound follows the estimate."""
        bound = self._clip(0.95 * min(self._high, 1.2))
        for done in range(self._params.iterations):
            self._lp.add_witnesses(bound)
            estimate, _ = self._iterate(bound)
            if done >= 2:  # The first estimates rest on too few witnesses.
                bound = self._clip(self._toward(bound, estimate))
            if not self._may_go_on(budget):
                break
        return bound

    def _find_proof(self, bound: float, budget: Budget) -> DualSolution:
        """With the witnesses fixed, generate sites and lower the bound until the prices are a proof."""
        least_step = self._params.precision
        for _ in range(self._params.iterations):
            estimate, solution = self._iterate(bound)
            if self._low >= bound or not self._may_go_on(budget):
                break
            expected = estimate + self._params.caution * (int(solution.price.sum()) / UNIT - estimate)
            if self._fits(expected):
                bound = self._clip(min(self._toward(bound, expected), bound / (1 + least_step)))
                least_step *= 1.4
        return solution

    def _raise_proof(self, to_begin: Budget, to_finish: Budget) -> None:
        """Spend what is left on trials above the best proof: by growing steps, then by bisection."""
        step, failed = 4 * self._params.precision, None
        while self._may_go_on(to_begin) and (
            failed is None or failed > self._low * (1 + 2 * self._params.precision)
        ):
            bound = self._clip(self._low * (1 + step)) if failed is None else (self._low * failed) ** 0.5
            if self._holds(bound, to_finish):
                step *= 2
            else:
                failed = bound

    def _holds(self, bound: float, budget: Budget) -> bool:
        estimate = 0.0
        for _ in range(self._params.iterations // 2):
            if self._fits(estimate) and not self._lp.add_witnesses(bound) and estimate:
                break
            estimate, _ = self._iterate(bound)
            if self._low >= bound or not self._may_go_on(budget):
                break
        return self._low >= bound
