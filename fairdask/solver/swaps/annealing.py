"""The least sum of some charges on a coreset, within the quotas, by simulated annealing.

Formulation
    Variables: the site of each new center. Under a budget their number varies.
    Objective: the least sum of the points' charges.
    Constraints: the sites keep the quotas, which every move does. Each point has a center within its reach,
    but for those that are *excused*: the worst served, up to the weight that may be ignored.

Throughout, `centers` are rows of the coreset's sites.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fairdask.core.demand import Demand
from fairdask.core.jit import Floats, Ints, Mask
from fairdask.core.points import inverse, ratios
from fairdask.solver.budget import Budget, side_by_side
from fairdask.solver.median_swaps import RowTerms, Schedule, SiteTerms, anneal
from fairdask.solver.nearest.cooling import Cooling, Trial, TriedCenters
from fairdask.solver.nearest.step_parameters import AnnealingParams
from fairdask.solver.quota_terms import QuotaTerms
from fairdask.solver.quotas import MONEY, OPENINGS
from fairdask.solver.search.coreset import Coreset
from fairdask.solver.swaps.charges import Charge
from fairdask.solver.swaps.table import Moves, SwapTable

_MOST_SWEEPS = 12  # A burst needs no more work than would try each site of its table so many times,
_LEAST_WORK = 100_000  # but it gets this much even on a tiny table.
_SPARE_CENTERS = 8  # Under a budget, a burst may add so many centers, and half as many again as it has.
_MAY_BE_EXCUSED = 0.7  # Only the points whose trip is at least this share of their reach are excused.

_FINE_WORK = 0.25  # The share of a search's work for its last, short moves.
_FINE_TEMPERATURE = 0.1  # Those moves start and end at this share of the usual mild and cold temperatures.

# Each burst is checked against every point, and a table takes long to build. These keep both costs in bounds.
_BURST_WORK_PER_POINT = 100
_LEAST_BURSTS = 6
_LEAST_BURSTS_PER_TABLE = 3
_LEAST_REPAIRS = 10
_LEAST_SWEEPS = 40  # The work is to try each site of a table at least so many times,
_SMALL_TABLE = 1_000_000  # unless it has no more entries than this.


class Aim(NamedTuple):
    """What a search seeks."""

    charge: Charge
    reach: Floats  # For each point of the coreset, the longest trip allowed. It may be infinite.


def excused_points(coreset: Coreset, trip: Floats, reach: Floats) -> Mask:
    """The points whose trips are worst for their reach, up to the weight that may be ignored."""
    is_excused = np.zeros(len(trip), np.bool_)
    ignored_weight = coreset.problem.ignored_weight
    if ignored_weight > 0:
        rows = np.flatnonzero((trip >= _MAY_BE_EXCUSED * reach) & (reach < np.inf))
        can_be_helped = coreset.least_distance[rows] <= reach[rows]
        worst_first = rows[np.lexsort((-ratios(trip[rows], reach[rows]), can_be_helped))]
        fits = np.cumsum(coreset.points.weight[worst_first]) <= ignored_weight
        is_excused[worst_first[fits]] = True
    return is_excused


class SwapSearch(Cooling):
    """A `Cooling` whose cost is the sum of the charges."""

    def __init__(
        self,
        coreset: Coreset,
        params: AnnealingParams,
        aim: Aim,
        centers: Ints,
        *,
        moves: Moves,
        seed: tuple[int, ...],
    ) -> None:
        self._charge = aim.charge
        super().__init__(coreset, params, centers, reach=aim.reach, seed=seed)
        self._table = SwapTable(coreset, params, aim.charge, aim.reach, moves)
        self._table.require_those_at_risk(coreset.distance(coreset.sites.position[centers]))
        self._best_gain: float | None = None
        self._price_of_money = np.zeros(1)

    def _is_unbeatable(self) -> bool:
        return self.best_trial == Trial(n_unserved=0, cost=0.0)

    def _build_table(self, *, with_near_sites: bool) -> None:
        table = self._table
        table.build(self.centers, with_near_sites=with_near_sites)
        if self._best_gain is None:
            self._best_gain = _best_gain(table, inverse(table.offered)[self.centers])

    def _add_constraints(self, rows: Ints) -> None:
        self._table.add_constraints(rows, self.centers)

    def _check(self, centers: Ints) -> tuple[Trial, Ints]:
        """It also decides anew who is excused, so that this follows the layout."""
        coreset = self._coreset
        trip = coreset.distance(coreset.sites.position[centers])
        self._is_excused = excused_points(coreset, trip, self._reach)
        unserved = np.flatnonzero((trip > self._reach) & ~self._is_excused)
        return Trial(len(unserved), self._charge.total(coreset, trip)), unserved

    def _anneal(self, schedule: Schedule) -> Ints:
        """Under a budget, a center that is not in use is *parked* on an added site that serves nobody."""
        table = self._table
        n_sites = len(table.offered)
        n_centers = self._most_centers()
        n_parking = 0 if self._coreset.problem.budget is None else n_centers
        n_parked = n_centers - len(self.centers)
        chosen = np.concatenate([inverse(table.offered)[self.centers], n_sites + np.arange(n_parked)])

        unit = self._unit(self._coreset.site_scale[table.offered])
        sites = SiteTerms(
            temperature_scale=np.concatenate([unit, np.full(n_parking, unit.max())]),
            bonus=np.zeros(n_sites + n_parking),
        )
        rows = self._row_terms()
        most_work = max(_MOST_SWEEPS * table.costs.nnz, _LEAST_WORK)
        schedule = schedule._replace(
            work=min(schedule.work, most_work), period=self._params.penalty_period * n_centers
        )
        costs = _with_empty_sites(table.costs, n_parking)
        quotas = self._quota_terms(n_parking, usual_gain=float(unit.mean()))
        best_serving = anneal(costs, rows, sites, chosen, schedule, self._random, quotas)

        table.penalty = rows.penalty[len(table.fallback) :]
        self.centers = table.offered[chosen[chosen < n_sites]]
        if best_serving is None:
            return self.centers
        return table.offered[best_serving[best_serving < n_sites]]

    def _most_centers(self) -> int:
        problem = self._coreset.problem
        n_now = len(self.centers)
        if problem.budget is None:
            return n_now
        return min(problem.n_new, n_now + n_now // 2 + _SPARE_CENTERS)

    def _unit(self, scale: Floats) -> Floats:
        return self._charge.unit(self._coreset, scale, self._best_gain or 0.0)

    def _row_terms(self) -> RowTerms:
        table = self._table
        of_charged = np.zeros(len(table.fallback))
        penalty_cost = self._unit(self._coreset.scale[table.required])
        penalty_cost[self._is_excused[table.required]] = 0
        return RowTerms(
            fallback=np.concatenate([table.fallback, np.zeros(len(table.required))]),
            penalty_cost=np.concatenate([of_charged, penalty_cost]),
            penalty=np.concatenate([of_charged, table.penalty]),
        )

    def _quota_terms(self, n_parking: int, usual_gain: float) -> QuotaTerms | None:
        problem = self._coreset.problem
        if not problem.has_quotas:
            return None
        quotas = self._coreset.quotas.take(self._table.offered)
        use = np.vstack([quotas.use, np.zeros((n_parking, 2))])
        has_costs = problem.budget is not None and use[:, MONEY].any()
        if has_costs and self._price_of_money[0] == 0:
            self._price_of_money[0] = (self._best_gain or usual_gain) / quotas.use[:, MONEY].mean()
        return QuotaTerms(
            opens=use[:, OPENINGS].copy(),
            cost=use[:, MONEY].copy(),
            limit=quotas.limit,
            price=self._price_of_money,
        )


def _with_empty_sites(costs: csr_array, count: int) -> csr_array:
    start = np.concatenate([costs.indptr, np.full(count, costs.nnz, costs.indptr.dtype)])
    n_sites, n_rows = costs.shape
    return csr_array((costs.data, costs.indices, start), shape=(n_sites + count, n_rows))


def _best_gain(table: SwapTable, chosen: Ints) -> float:
    """The most that one more site would take off what the charged rows with no center pay."""
    costs = table.costs
    unpaid = np.zeros(costs.shape[1], np.float32)
    unpaid[: len(table.fallback)] = table.fallback
    unpaid[costs[chosen].indices] = 0
    return float(table.sums_by_site(unpaid).max())


class Course(NamedTuple):
    """How a search goes. One whose centers may go anywhere ends with short moves."""

    moves: Moves
    temperature: float  # It is the first, as a share of what a center is worth.
    work_share: float  # Of the budget of one whole annealing.


def short_moves(params: AnnealingParams, work_share: float) -> Course:
    """The course that only settles each center on the best site near it."""
    return Course(Moves.NEARBY, _FINE_TEMPERATURE * params.mild_temperature, work_share)


def improve(
    coreset: Coreset,
    params: AnnealingParams,
    aim: Aim,
    centers: Ints,
    *,
    course: Course,
    budget: Budget,
    seed: tuple[int, ...],
) -> TriedCenters:
    """The best centers that one search finds, which are no worse than `centers`."""
    courses = [course]
    if course.moves is Moves.ANYWHERE:
        rough = course._replace(work_share=course.work_share * (1 - _FINE_WORK))
        courses = [rough, short_moves(params, course.work_share * _FINE_WORK)]

    for number, each in enumerate(courses):
        is_last = number + 1 == len(courses)
        own_budget = budget.share(each.work_share).until(1 if is_last else 1 - _FINE_WORK)
        own_params = _tuning(params, each.moves, own_budget.work, len(aim.reach))
        search = SwapSearch(coreset, own_params, aim, centers, moves=each.moves, seed=(*seed, number))
        search.cool(own_budget, temperature=each.temperature)
        tried = TriedCenters(search.best_trial, search.best)
        centers = tried.centers
        del search  # Its table is large.
    return tried


def _tuning(params: AnnealingParams, moves: Moves, work: float, n_points: int) -> AnnealingParams:
    """The tuning for so much work, with no more bursts and no larger a table than that work can repay."""
    n_bursts = int(np.clip(work // (_BURST_WORK_PER_POINT * n_points), _LEAST_BURSTS, params.bursts))
    n_tables = min(params.bursts // params.bursts_per_table, n_bursts // _LEAST_BURSTS_PER_TABLE)
    cold_temperature = params.cold_temperature
    if moves is Moves.NEARBY:
        n_bursts = _LEAST_BURSTS
        n_tables = _LEAST_BURSTS // _LEAST_BURSTS_PER_TABLE
        cold_temperature *= _FINE_TEMPERATURE
    return replace(
        params,
        bursts=n_bursts,
        bursts_per_table=math.ceil(n_bursts / n_tables),
        repair_bursts=max(n_bursts, _LEAST_REPAIRS),
        most_pairs=int(np.clip(work / _LEAST_SWEEPS, _SMALL_TABLE, params.most_pairs)),
        cold_temperature=cold_temperature,
    )


def improve_side_by_side(
    demand: Demand,
    coreset: Coreset,
    params: AnnealingParams,
    aim: Aim,
    centers: Ints,
    *,
    course: Course,
    budget: Budget,
    seed: tuple[int, ...],
) -> TriedCenters:
    """The best of several independent searches, which run on the workers if they are long."""
    search = partial(improve, coreset, params, aim, centers, course=course, budget=budget)
    searches = [partial(search, seed=(*seed, number)) for number in range(params.searches)]
    tried = side_by_side(demand, searches, budget.share(course.work_share))
    return min(tried, key=lambda each: each.trial)
