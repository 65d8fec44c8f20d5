"""The shortest mean trip on a coreset with alpha at most a cap, by simulated annealing.

Formulation: individually fair k-median (Mahabadi and Vakilian, 2020)
    Variables: the site of each new center.
    Objective: the least weighted mean trip, less any bonuses of the chosen sites.
    Constraints: each point has a center within its reach at the cap. Penalties stand in for these.

The annealing sees a net of the points, and sites that are spread out or near the centers. `cooling` has its
course.

Throughout, `centers` are rows of the coreset's sites.
"""

from __future__ import annotations

import numpy as np

from fairdask.core.jit import Floats, Ints
from fairdask.core.points import inverse
from fairdask.solver.budget import Budget
from fairdask.solver.median_swaps import RowTerms, Schedule, SiteTerms, anneal
from fairdask.solver.nearest.cooling import Cooling, Trial, TriedCenters
from fairdask.solver.nearest.cost_table import CostTable
from fairdask.solver.nearest.step_parameters import AnnealingParams
from fairdask.solver.search.coreset import Coreset

MILD_WORK = 0.25  # The share of an annealing's budget for one that is to stay near its start.


class TravelSearch(Cooling):
    """A `Cooling` whose cost is the mean trip less any bonuses, in the metric's unit."""

    def __init__(
        self, coreset: Coreset, params: AnnealingParams, centers: Ints, *, cap: float, seed: tuple[int, ...]
    ) -> None:
        self._bonus = np.zeros(len(coreset.sites.key))
        super().__init__(coreset, params, centers, reach=coreset.reach_exactly(cap), seed=seed)
        self._table = CostTable(coreset, params, self._reach)

    def favour(self, sites: Ints, bonus: float) -> None:
        """Count each of these sites that is chosen as shortening the mean trip by `bonus`."""
        self._bonus[sites] = bonus
        self._table.always_offer(sites)
        self.best_trial, _ = self._check(self.best)

    def _build_table(self, *, with_near_sites: bool) -> None:
        self._table.build(self.centers, with_near_sites=with_near_sites)

    def _add_constraints(self, rows: Ints) -> None:
        joining = rows[np.isin(rows, self._table.rows, invert=True)]
        if len(joining):
            self._table.add_constraints(np.sort(joining), self.centers)

    def _anneal(self, schedule: Schedule) -> Ints:
        coreset = self._coreset
        table = self._table
        penalty_unit = np.where(table.costs.is_required, self._cost_of_center(coreset.scale[table.rows]), 0.0)
        rows = RowTerms(fallback=table.costs.fallback, penalty_cost=penalty_unit, penalty=table.penalty)
        sites = SiteTerms(
            temperature_scale=self._cost_of_center(coreset.site_scale[table.offered]),
            bonus=self._bonus[table.offered],
        )
        chosen = inverse(table.offered)[self.centers]
        best_serving = anneal(table.costs.at_site, rows, sites, chosen, schedule, self._random)
        self.centers = table.offered[chosen]
        return self.centers if best_serving is None else table.offered[best_serving]

    def _cost_of_center(self, scale: Floats) -> Floats:
        """About what the trips to one center add to the mean trip, at places of these scales."""
        return self._coreset.usable(scale) / self._coreset.problem.k

    def _check(self, centers: Ints) -> tuple[Trial, Ints]:
        coreset = self._coreset
        trip = coreset.distance(coreset.sites.position[centers])
        unserved = np.flatnonzero(trip > self._reach)
        cost = coreset.mean(trip) - self._bonus[centers].sum()
        return Trial(len(unserved), cost), unserved


def shortest_within(
    coreset: Coreset,
    params: AnnealingParams,
    centers: Ints,
    *,
    cap: float,
    budget: Budget,
    seed: tuple[int, ...],
) -> TriedCenters:
    """The best centers that one search finds from `centers`. Their trial is no worse than that of those."""
    search = TravelSearch(coreset, params, centers, cap=cap, seed=seed)
    ended_within_cap = search.cool(budget, temperature=params.hot_temperature)
    if not ended_within_cap:
        # So tight a cap is more easily kept by staying near the best layout met.
        search.cool(budget.share(MILD_WORK), temperature=params.mild_temperature)
    return TriedCenters(search.best_trial, search.best)
