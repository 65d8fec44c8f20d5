"""The shortest mean trip on a coreset with alpha at most a cap, by simulated annealing.

Formulation: individually fair k-median (Mahabadi and Vakilian, 2020)
    Variables: the site of each new center.
    Objective: the least weighted mean trip, less any bonuses of the chosen sites.
    Constraints: each point has a center within its reach at the cap. Penalties stand in for these.

The annealing sees a net of the points, and sites that are spread out or near the centers. After each burst
the layout is checked against the whole coreset. The points that it leaves beyond the cap are violated
constraints, and join the net with no weight.

Throughout, `centers` are rows of the coreset's sites.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fairdask.core.jit import Floats, Ints
from fairdask.core.points import inverse
from fairdask.solver.budget import Budget
from fairdask.solver.median_swaps import RowTerms, Schedule, SiteTerms, anneal
from fairdask.solver.nearest.cost_table import CostTable
from fairdask.solver.nearest.step_parameters import AnnealingParams
from fairdask.solver.search.coreset import Coreset

MILD_WORK = 0.25  # The share of an annealing's budget for one that is to stay near its start.

_REPAIR_WORK = 0.25  # The work of a repair burst, as a share of that of a burst of the cooling.
_REPAIR_COOLING = 0.25  # A repair burst ends at this share of the temperature at which it starts.


class Trial(NamedTuple):
    """How good a layout is under a cap. Trials compare as tuples do, and lower is better."""

    n_unserved: int  # So many points of the coreset are beyond the cap or the limit.
    cost: float  # It is the mean trip less any bonuses, in the metric's unit.


class TriedCenters(NamedTuple):
    trial: Trial
    centers: Ints


class TravelSearch:
    """One seeded search, which keeps the penalties of hard points from burst to burst.

    Attributes
    ----------
    best, best_trial
        The centers of the lowest trial met so far, and that trial.
    centers
        The centers where the annealing stands now.
    latest_trial
        The trial of the layout that the last burst gave.
    """

    def __init__(
        self, coreset: Coreset, params: AnnealingParams, centers: Ints, *, cap: float, seed: tuple[int, ...]
    ) -> None:
        self._coreset = coreset
        self._params = params
        self._random = np.random.default_rng(seed)
        self._reach = coreset.reach_exactly(cap)
        self._bonus = np.zeros(len(coreset.sites.key))
        self._table = CostTable(coreset, params, self._reach)
        self.centers = centers.copy()
        self.best = centers
        self.best_trial, _ = self._check(centers)
        self.latest_trial = self.best_trial

    def favour(self, sites: Ints, bonus: float) -> None:
        """Count each of these sites that is chosen as shortening the mean trip by `bonus`."""
        self._bonus[sites] = bonus
        self._table.always_offer(sites)
        self.best_trial, _ = self._check(self.best)

    def cool(self, budget: Budget, *, temperature: float) -> bool:
        """Anneal from the best centers and this temperature, and then repair what is beyond the cap.

        Returns whether that ended within the cap, but for the tolerance.
        """
        params = self._params
        self.centers = self.best.copy()
        burst_work = budget.work / params.bursts
        temperatures = np.geomspace(temperature, params.cold_temperature, params.bursts + 1)
        for number, (first, last) in enumerate(pairwise(temperatures)):
            if budget.overdue:
                return False
            if number % params.bursts_per_table == 0:
                is_colder_half = number >= params.bursts // 2
                self._table.build(self.centers, with_near_sites=is_colder_half)
            schedule = Schedule(
                work=burst_work,
                hot=first,
                cold=last,
                rise=params.penalty_rise * first,
                growth=1.0,
                decay=params.penalty_decay,
                period=params.penalty_period * len(self.centers),
            )
            self._burst(schedule)
        return self._repair(burst_work * _REPAIR_WORK, budget)

    def _repair(self, burst_work: float, budget: Budget) -> bool:
        """Run short, cold bursts with growing penalties until one ends within the cap. Say if one did."""
        params = self._params
        schedule = Schedule(
            work=burst_work,
            hot=params.cold_temperature,
            cold=params.cold_temperature * _REPAIR_COOLING,
            rise=params.penalty_rise * params.cold_temperature,
            growth=params.penalty_growth,
            decay=1.0,
            period=params.penalty_period * len(self.centers),
        )
        self._table.build(self.centers, with_near_sites=True)
        for _ in range(params.repair_bursts):
            if budget.overdue:
                return False
            self._burst(schedule)
            if self.latest_trial.n_unserved <= params.tolerance * len(self._reach):
                return True
        return False

    def _burst(self, schedule: Schedule) -> None:
        """Anneal on the table, check the result against the coreset, and add the worst of what it misses."""
        centers = self._anneal(schedule)
        self.latest_trial, unserved = self._check(centers)
        if self.latest_trial < self.best_trial:
            self.best = centers
            self.best_trial = self.latest_trial

        spacing = self._params.violated_spacing
        worst = self._coreset.worst_of_localities(unserved, centers, self._reach[unserved], spacing)
        joining = worst[np.isin(worst, self._table.rows, invert=True)]
        if len(joining):
            self._table.add_constraints(np.sort(joining), self.centers)

    def _anneal(self, schedule: Schedule) -> Ints:
        """Move `self.centers`. Return the best centers met that serve the whole table, or else the last."""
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
        """The trial of these centers, and the points of the coreset that they leave unserved."""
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
