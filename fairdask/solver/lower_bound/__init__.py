"""A lower bound on alpha, with prices that prove it. docs/proof.md gives the argument."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fairdask.core.demand import Demand, InMemoryDemand
from fairdask.core.jit import Floats
from fairdask.core.nets import Net
from fairdask.core.points import Points
from fairdask.solver.lower_bound.bound_search import BoundSearch
from fairdask.solver.lower_bound.prices import UNIT, proves
from fairdask.solver.lower_bound.rescaling import rescale_for_all_sites
from fairdask.solver.lower_bound.restricted_lp import LowerBoundParams, RestrictedLP
from fairdask.solver.problem import Budget, Problem

EFFORTS = {
    "quick": LowerBoundParams(4e8, 100_000, spread_spacings=(0, 0)),
    "normal": LowerBoundParams(5e9, 1_000_000),
    "thorough": LowerBoundParams(4e10, 2_000_000),
}
_NET_DENSITY = 3.4  # A net of a plane has about this many points per center, over its spacing squared.
_HIGHEST = 1e6  # A proof needs a finite bound, even where alpha is infinite.


class Certificate(NamedTuple):
    """No layout of allowed sites has an alpha below `bound`. A self-evident bound has no witnesses."""

    bound: float
    witnesses: Points
    price: Floats
    stopped_early: bool = False


def _worst_served(problem: Problem, places: Floats, points: Points) -> Certificate:
    """The simplest proof: one point, which even all of these places serve badly."""
    ratio = problem.nearest_ratio(points, places)
    witness = points.take(ratio == ratio.max(initial=0)).in_radius_order().take(slice(1))
    return Certificate(min(float(ratio.max(initial=0)), _HIGHEST), witness, np.ones(len(witness.key)))


def _worst_above(problem: Problem, places: Floats, centers: Floats, low: float, points: Points) -> Points:
    # The centers are among the places and far fewer, so they rule most points out cheaply.
    return _worst_served(problem, places, points.take(problem.nearest_ratio(points, centers) > low)).witnesses


class Prover:
    """Any chunking of the demand gives the same certificate. It is for layouts within the problem's limit."""

    def __init__(self, problem: Problem, demand: Demand, effort: str, deadline: float = math.inf) -> None:
        if (candidates := problem.candidates) is not None:
            problem = replace(problem, candidates=candidates[problem.metric.locality_order(candidates)])
        self._problem, self._demand, self._params = problem, demand, EFFORTS[effort]
        self._budget = Budget(self._params.work * max(problem.k / 100, 1) ** 0.25, deadline)
        self._spacing = min(max(math.sqrt(_NET_DENSITY * problem.k / self._params.coreset_size), 0.02), 0.2)

    def run(self, layout: Floats, alpha: float) -> Certificate:
        """`layout` reaches `alpha`, so no higher bound is sought."""
        problem = self._problem
        if problem.n_new == 0:
            return self._stranded(problem.existing, layout, -1.0)
        points = self._coreset()
        best = Certificate(problem.metric.least_alpha, points.take(slice(0)), np.empty(0))
        if (points.radius == 0).any():
            best = best._replace(bound=1.0)
        if not problem.metric.least_alpha:  # Nothing is self-evident, so even a bound of 0 gets its witness.
            best = Certificate(best.bound, points.take(points.radius.argmin(0, keepdims=True)), np.ones(1))
        if problem.candidates is not None:
            stranded = self._stranded(problem.with_existing(problem.candidates), layout, best.bound)
            best = max(best, stranded, key=lambda certificate: certificate.bound)
        # Where every point is a site, fractions of sites reach a ratio of 1, so prices prove no more.
        high = float(min(alpha, _HIGHEST if problem.is_constrained else 1.0))
        return best if best.bound >= high else self._search(points, best, high)

    def _stranded(self, places: Floats, layout: Floats, low: float) -> Certificate:
        """Only a ratio above `low` is sure to be found."""
        task = partial(_worst_above, self._problem, places, self._problem.with_existing(layout), low)
        return _worst_served(self._problem, places, Points.join(list(self._demand.map(task))))

    def _coreset(self) -> Points:
        """All the points or a net of them, in an order that only their values decide."""
        metric, k, spacing = self._problem.metric, self._problem.k, self._spacing
        size = self._params.coreset_size
        is_small = self._demand.size <= 1.5 * max(size, _NET_DENSITY * k / spacing**2)
        points = (
            self._demand.gather().in_radius_order()
            if is_small
            else Net(metric, spacing).of_demand(self._demand)
        )
        points = points.take(metric.locality_order(points.position))
        if is_small:
            self._demand = InMemoryDemand([points])
        return points

    def _search(self, points: Points, known: Certificate, high: float) -> Certificate:
        problem, low = self._problem, known.bound or min(high, 1) / 4  # The search's steps are relative.
        saw_every_site = problem.candidates is not None or len(points.key) == self._demand.size
        finest, coarsest = self._params.spread_spacings
        spreads = not saw_every_site and finest < self._spacing <= coarsest
        params = self._params.spread() if spreads else self._params
        search = BoundSearch(RestrictedLP(problem, points, params), params, problem.n_new, low, high)
        solution = (
            search.run_with_surplus(self._budget, self._spacing) if spreads else search.run(self._budget)
        )
        is_proof = saw_every_site and proves(solution.price, problem.n_new)
        proof = solution if is_proof else rescale_for_all_sites(problem, self._demand, solution)
        if proof is not None and proof.bound > known.bound:
            priced = proof.price > 0
            known = Certificate(proof.bound, proof.witnesses.take(priced), proof.price[priced] / UNIT)
        return known._replace(stopped_early=search.stopped_early)
