"""The search for the highest bound at which the prices sum to more than the number of new centers.

At a given bound, the best prices sum to the *sites needed*: the least number of sites, in fractions, that
serve every point. That number falls as the bound rises, so this is a search for a root in one variable. The
linear program is never solved to the end at any one bound. Instead the bound moves between its iterations.

The search has three phases: it estimates the bound, lowers it until the prices are a proof, and then tries
to raise it again.
"""

from fairdask.solver.budget import Budget, ShowShare
from fairdask.solver.lower_bound.parameters import LowerBoundParams
from fairdask.solver.lower_bound.restricted_lp import DualSolution, Iteration, RestrictedLP

# The first bound tried is this share of the highest one sought, or of a usual alpha if that is lower.
_FIRST_SHARE = 0.95
_USUAL_ALPHA = 1.2
_WARM_UP_ITERATIONS = 2  # The first estimates rest on too few witnesses to move the bound.

# One move of the bound takes the sites needed to be within these multiples of the sites allowed.
_LEAST_MULTIPLE = 0.8
_MOST_MULTIPLE = 1.25

_FIT_TOLERANCE = 1e-4  # The sites needed may pass those allowed by this share, and still count as no more.
_DESCENT_GROWTH = 1.4  # Each time that the bound is lowered in search of a proof, its least step grows so.
_FIRST_RISE = 4  # The first trial above a proof is higher by this many times `bound_precision`.


class BoundSearch:
    """Looks for a proof of a bound above `low`, and up to `high`. Each proof found raises `low`."""

    def __init__(
        self,
        program: RestrictedLP,
        params: LowerBoundParams,
        budget: Budget,
        *,
        n_new: int,
        low: float,
        high: float,
        show: ShowShare,
    ) -> None:
        self._program = program
        self._params = params
        self._budget = budget
        self._show = show
        self._n_new = n_new
        self._low = low
        self._high = high
        self._best_proof: DualSolution | None = None
        self.stopped_early = False

    def run(self) -> DualSolution:
        """The best proof over the coreset or, if none was reached, the last prices of the second phase."""
        budget = self._budget
        estimating = _first_part(budget, self._params.estimating_until)
        proving = _first_part(budget, self._params.proving_until)
        raising = _first_part(budget, self._params.raising_until)

        bound = self._estimate_bound(estimating)
        last_solution = self._find_proof(bound, proving)
        self._raise_proof(to_begin=raising, to_finish=budget)
        return last_solution if self._best_proof is None else self._best_proof

    def run_with_surplus(self, spacing: float) -> DualSolution:
        """Prices for a bound a little below the estimate, so that they can bear to be scaled down.

        The coarser the `spacing` of the net, the further they will be scaled down, and the lower the bound.
        """
        params = self._params
        budget = self._budget
        estimate = self._estimate_bound(_first_part(budget, params.spread_estimating_until))
        bound = self._clip(estimate * (1 - params.spread_discount * spacing))
        for _ in range(params.spread_iterations):
            solution = self._program.iterate(bound).solution
            self._show_progress()
            if budget.overdue:
                self.stopped_early = True
                break
        return solution

    def _estimate_bound(self, budget: Budget) -> float:
        """Bring in witnesses, while the bound moves to where the sites needed are as many as allowed."""
        bound = self._clip(_FIRST_SHARE * min(self._high, _USUAL_ALPHA))
        for n_done in range(self._params.most_iterations):
            self._program.add_witnesses(bound)
            sites_needed = self._iterate(bound).sites_needed
            if n_done >= _WARM_UP_ITERATIONS:
                bound = self._clip(self._corrected(bound, sites_needed))
            if not self._may_go_on(budget):
                break
        return bound

    def _find_proof(self, bound: float, budget: Budget) -> DualSolution:
        """With no new witnesses, bring in sites and lower the bound until the prices are a proof.

        Returns the last prices, which are no proof if the budget or the iterations ran out first.
        """
        least_step = self._params.bound_precision
        for _ in range(self._params.most_iterations):
            sites_needed, solution = self._iterate(bound)
            if self._is_proven(bound) or not self._may_go_on(budget):
                break
            proven_sum = solution.in_sites(solution.price, self._n_new)
            expected_sum = sites_needed + self._params.proven_share * (proven_sum - sites_needed)
            if self._fits(expected_sum):  # More iterations at this bound are not likely to prove it.
                lowered = min(self._corrected(bound, expected_sum), bound / (1 + least_step))
                bound = self._clip(lowered)
                least_step *= _DESCENT_GROWTH
        return solution

    def _raise_proof(self, *, to_begin: Budget, to_finish: Budget) -> None:
        """Try bounds above the best proof: by doubling steps until one fails, and then by bisection.

        A trial begins only within the budget `to_begin`, and may then go on within `to_finish`.
        """
        precision = self._params.bound_precision
        step = _FIRST_RISE * precision
        lowest_failed = None
        while self._may_go_on(to_begin):
            if lowest_failed is None:
                bound = self._clip(self._low * (1 + step))
            elif lowest_failed > self._low * (1 + 2 * precision):
                bound = (self._low * lowest_failed) ** 0.5
            else:
                return
            if self._try_to_prove(bound, to_finish):
                step *= 2
            else:
                lowest_failed = bound

    def _try_to_prove(self, bound: float, budget: Budget) -> bool:
        """Iterate at one bound, with new witnesses whenever those at hand need too few sites for a proof."""
        sites_needed = 0.0  # There is no estimate at this bound yet.
        for _ in range(self._params.most_iterations // 2):
            if self._fits(sites_needed):
                n_added = self._program.add_witnesses(bound)
                if n_added == 0 and sites_needed > 0:  # The allowed number of sites serves the whole coreset.
                    break
            sites_needed = self._iterate(bound).sites_needed
            if self._is_proven(bound) or not self._may_go_on(budget):
                break
        return self._is_proven(bound)

    def _iterate(self, bound: float) -> Iteration:
        """One iteration of the program. Its prices are kept if they prove a higher bound than any before."""
        iteration = self._program.iterate(bound)
        self._show_progress()
        if bound > self._low and iteration.solution.is_proof(self._n_new):
            self._best_proof = iteration.solution
            self._low = bound
        return iteration

    def _show_progress(self) -> None:
        """Show the share of the budget's work that is done. The last iterations may overdraw the budget."""
        work = self._program.work
        self._show(work / max(self._budget.work, work))

    def _may_go_on(self, budget: Budget) -> bool:
        """Whether there is more to prove, and work and time for it. Running out of time is recorded."""
        if self._low >= self._high or self._program.work >= budget.work:
            return False
        if budget.overdue:
            self.stopped_early = True
            return False
        return True

    def _corrected(self, bound: float, sites_needed: float) -> float:
        """A guess at the bound that needs just `n_new` sites, given that `bound` needs `sites_needed`.

        The guess is by a power law, which is trusted only for a short way.
        """
        multiple = min(max(sites_needed / self._n_new, _LEAST_MULTIPLE), _MOST_MULTIPLE)
        return bound * multiple ** (1 / self._params.sites_exponent)

    def _clip(self, bound: float) -> float:
        """The nearest bound that is worth a trial: a little above `low` at least, and `high` at most."""
        return min(max(bound, self._low * (1 + self._params.bound_precision)), self._high)

    def _fits(self, sites_needed: float) -> bool:
        """Whether the new centers are enough for this many sites, so that the prices are no proof."""
        return sites_needed <= self._n_new * (1 + _FIT_TOLERANCE)

    def _is_proven(self, bound: float) -> bool:
        return self._low >= bound


def _first_part(budget: Budget, share: float) -> Budget:
    """This share of the budget's work, and of the time that is left."""
    return budget.share(share).until(share)
