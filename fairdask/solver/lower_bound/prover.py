"""The steps from a problem to a certificate. The package's docstring states the formulation."""

import math

from fairdask.core.demand import Demand, InMemoryDemand
from fairdask.core.jit import Floats
from fairdask.core.nets import Net
from fairdask.core.points import Points
from fairdask.solver.budget import Budget, ShowShare, show_nothing
from fairdask.solver.lower_bound.bound_search import BoundSearch
from fairdask.solver.lower_bound.certificate import HIGHEST_BOUND, Certificate, self_evident, worst_served
from fairdask.solver.lower_bound.parameters import LowerBoundParams
from fairdask.solver.lower_bound.prices import UNIT
from fairdask.solver.lower_bound.rescaling import rescale_for_all_sites
from fairdask.solver.lower_bound.restricted_lp import DualSolution, RestrictedLP
from fairdask.solver.problem import Problem

# With more centers than this, the budget grows as their number to the power below.
_BASE_CENTERS = 100
_BUDGET_EXPONENT = 0.25

_NET_DENSITY = 3.4  # A net of a plane has about this many points per neighborhood, over its spacing squared.
_FINEST_SPACING = 0.02
_COARSEST_SPACING = 0.2
_WORTH_THINNING = 1.5  # A net is taken only if the points are more than this many times its expected size.
_LOWEST_SHARE = 0.25  # With no positive bound known, the search looks above this share of min(alpha, 1).


class Prover:
    """Proves a bound on the alpha of every layout that keeps to the problem's sites and limit.

    Any chunking of the demand gives the same certificate, unless the deadline (a `time.time()` value) passes.
    `show` is called with the share done in every iteration of the linear program. It may raise an exception
    to stop the prover.
    """

    def __init__(
        self,
        problem: Problem,
        demand: Demand,
        params: LowerBoundParams,
        deadline: float = math.inf,
        show: ShowShare = show_nothing,
    ) -> None:
        self._problem = problem
        self._demand = demand
        self._params = params
        self._show = show

        # The candidates are held in locality order, in which the metric's searches are fastest.
        self._candidates = problem.candidates
        if self._candidates is not None:
            self._candidates = self._candidates[problem.metric.locality_order(self._candidates)]

        growth = max(problem.k / _BASE_CENTERS, 1) ** _BUDGET_EXPONENT
        self._budget = Budget(params.work * growth, deadline)

        # A net's cells follow the radii, so its size follows the k of the radii.
        spacing = math.sqrt(_NET_DENSITY * problem.reference_k / params.coreset_size)
        self._spacing = min(max(spacing, _FINEST_SPACING), _COARSEST_SPACING)

    def run(self, layout: Floats, alpha: float) -> Certificate:
        """The best proof found. The new centers in `layout` reach `alpha`, so no higher bound is sought.

        Where the problem has no constraint, an empty layout with an infinite alpha serves about as well.
        """
        problem = self._problem
        centers = problem.with_existing(layout)
        has_no_candidate = self._candidates is not None and len(self._candidates) == 0
        if problem.n_new == 0 or has_no_candidate:
            return worst_served(problem, self._demand, sites=problem.existing, centers=centers, above=-1.0)

        coreset = self._take_coreset()
        best = self_evident(problem, coreset)
        if self._candidates is not None:
            sites = problem.with_existing(self._candidates)
            by_one_point = worst_served(problem, self._demand, sites=sites, centers=centers, above=best.bound)
            if by_one_point.bound > best.bound:
                best = by_one_point

        highest = float(min(alpha, self._highest_provable()))
        if best.bound >= highest:
            return best
        return self._prove_by_prices(coreset, best, highest)

    def _highest_provable(self) -> float:
        """A bound above which no prices can be a proof.

        Give each point a fraction of a center: its weight over that of a neighborhood. That takes at most
        `reference_k` centers, and covers every point at a ratio of 1. So if such a layout is allowed, prices
        prove no more than 1.
        """
        problem = self._problem
        if problem.is_constrained or problem.k < problem.reference_k:
            return HIGHEST_BOUND
        return 1.0

    def _take_coreset(self) -> Points:
        """All the points or a net of them, in a locality order that only their values decide.

        If it is all the points, later passes read them from memory instead of from the demand's chunks.
        """
        metric = self._problem.metric
        net_size = _NET_DENSITY * self._problem.reference_k / self._spacing**2
        if self._demand.size > _WORTH_THINNING * max(self._params.coreset_size, net_size):
            net = Net(metric, self._spacing).of_demand(self._demand)
            return net.take(metric.locality_order(net.position))
        points = self._demand.gather().in_radius_order()
        points = points.take(metric.locality_order(points.position))
        self._demand = InMemoryDemand([points])
        return points

    def _prove_by_prices(self, coreset: Points, known: Certificate, highest: float) -> Certificate:
        """Search for prices that prove a bound up to `highest`. If none beats `known`, that is returned."""
        problem = self._problem
        has_every_site = self._candidates is not None or len(coreset.key) == self._demand.size
        finest, coarsest = self._params.spread_spacings
        spreads_prices = not has_every_site and finest < self._spacing <= coarsest
        params = self._params.with_spread_prices() if spreads_prices else self._params

        # The search moves the bound by shares of itself, so it cannot start from 0.
        lowest = known.bound if known.bound > 0 else _LOWEST_SHARE * min(highest, 1)
        program = RestrictedLP(problem, coreset, self._candidates, params)
        search = BoundSearch(
            program, params, self._budget, n_new=problem.n_new, low=lowest, high=highest, show=self._show
        )
        if spreads_prices:
            solution = search.run_with_surplus(self._spacing)
        else:
            solution = search.run()

        proof: DualSolution | None = solution
        if not (has_every_site and solution.is_proof(problem.n_new)):
            proof = rescale_for_all_sites(problem, self._demand, self._candidates, solution)
        if proof is None or proof.bound <= known.bound:
            return known._replace(stopped_early=search.stopped_early)
        is_priced = proof.price > 0
        return Certificate(
            bound=proof.bound,
            witnesses=proof.witnesses.take(is_priced),
            price=proof.price[is_priced] / UNIT,
            stopped_early=search.stopped_early,
        )
