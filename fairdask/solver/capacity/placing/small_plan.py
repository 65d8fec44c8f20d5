"""The best plan of a small case, with the sites and the assignment chosen together by integer programs.

Formulation (the single-source capacitated facility location problem)
    Variables: for each place, 1 if it has a center; and for each *arc*, which is a pair of a row and a place
        within a given alpha and the limit, 1 if the row goes there.
    Objective: none while alpha is being lowered, and then the least sum of weight times trip.
    Constraints: each row takes one arc, to a place with a center; no load passes its capacity; the fixed
        sites have centers; and the others are at most `n_new` and keep the quotas.

The least alpha is the ratio of some arc, so a bisection over those finds it. HiGHS works within tolerances,
so each of its answers is checked in whole numbers before it counts.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from fairdask.core.demand import Demand, InMemoryDemand
from fairdask.core.jit import Ints
from fairdask.core.points import Points, ratios, sorted_positions
from fairdask.solver.capacity.assigning.allocation import Allocation, Exceptions
from fairdask.solver.capacity.assigning.flows import Arcs
from fairdask.solver.capacity.assigning.survey import survey_rows
from fairdask.solver.capacity.capacities import Capacities
from fairdask.solver.capacity.parameters import ProgramParams
from fairdask.solver.capacity.placing.programs import add_site_rules, solve_within
from fairdask.solver.exact.highs import Model
from fairdask.solver.problem import Problem
from fairdask.solver.search.coreset import Coreset
from fairdask.solver.search.filling import fill, keep_more_of_today
from fairdask.solver.search.searcher import Plan


class Choice(NamedTuple):
    """Whole rows at centers, within every rule. The *places* are the fixed sites and then the coreset's."""

    centers: Ints  # The sites of the coreset that serve some row.
    arcs: Arcs  # One for each row, in their order, with a place as its `center`.
    alpha: float


class Verdict(NamedTuple):
    """What was found, if anything, and whether it is proven that there is nothing better."""

    choice: Choice | None
    is_proven: bool


def is_small(problem: Problem, demand: Demand, params: ProgramParams) -> bool:
    """Whether the programs are to be tried. They never are for a plain choice of k centers."""
    sites = problem.sites
    has_required = not sites.fixed.exists.all()
    n_places = len(sites.fixed) + len(sites.optional)
    if sites.any_point:
        n_places += demand.size
    return (problem.has_plan_rules or has_required) and demand.by_row().size * n_places <= params.most_pairs


class SmallPlan:
    """The programs of one problem. The coreset must be whole."""

    def __init__(
        self, coreset: Coreset, capacities: Capacities, rows: Points, params: ProgramParams, deadline: float
    ) -> None:
        self._coreset = coreset
        self._problem = coreset.problem
        self._capacities = capacities
        self._params = params
        self._deadline = deadline
        self._rows = rows.take(np.lexsort((rows.weight, *rows.position.T[::-1])))  # No chunking shows in it.
        self._n_fixed = len(self._problem.existing)
        self._places = self._problem.with_existing(coreset.sites.position)

        # Every load is a multiple of this divisor, so any room beyond such a multiple is of no use.
        divisor = np.gcd.reduce(rows.weight)
        self._weight = self._rows.weight // divisor
        self._capacity = capacities.at(self._places) // divisor

        trip = self._problem.metric.pairwise(self._rows.position, self._places)
        self._may_leave_rows_out = self._problem.limit == np.inf and bool(np.isinf(trip).any())
        is_allowed = (trip <= self._problem.limit) & (trip < np.inf)
        row, place = np.nonzero(is_allowed & (self._weight[:, None] <= self._capacity))
        self._arcs = Arcs(row=row, center=place, trip=trip[row, place])
        self._ratio = ratios(self._arcs.trip, self._rows.radius[row])

    def solve(self, cap: float) -> Verdict:
        """The least alpha, though none below `cap` is sought, and then the least travel."""
        verdict = self._best_serving_everyone(cap)
        if not self._may_leave_rows_out:
            return verdict
        # On a network with no limit on trips, a plan may leave rows that reach no center. It is sure to be
        # worse than this choice only if that gives each such row an infinite ratio, and the choice has none.
        has_finite_alpha = verdict.choice is not None and verdict.choice.alpha < np.inf
        is_beyond_doubt = has_finite_alpha and bool(np.isfinite(self._rows.radius).all())
        return verdict._replace(is_proven=verdict.is_proven and is_beyond_doubt)

    def _best_serving_everyone(self, cap: float) -> Verdict:
        fairest = self._least_alpha(cap)
        if fairest.choice is None or not fairest.is_proven:
            return fairest
        shortest = self._within(max(fairest.choice.alpha, cap), counts_travel=True)
        if shortest.choice is None:
            return Verdict(fairest.choice, is_proven=False)
        return shortest

    def plan_of(self, choice: Choice) -> Plan:
        """The choice with its own assignment. Room in k is filled, but no money goes to a needless site."""
        coreset = self._coreset
        complete = fill if self._problem.budget is None else keep_more_of_today
        layout = sorted_positions(coreset.sites.position[complete(coreset, choice.centers)])
        centers = self._capacities.centers(self._problem, self._problem.with_existing(layout))

        is_same_spot = (self._places[:, None] == centers.position).all(axis=2)
        label = is_same_spot.argmax(axis=1)[choice.arcs.center]
        by_key = np.argsort(self._rows.key)
        every_row = Exceptions(key=self._rows.key[by_key], label=label[by_key], trip=choice.arcs.trip[by_key])
        allocation = Allocation(alpha=0.0, surcharge=np.zeros(len(centers)), exceptions=every_row)
        survey = survey_rows(centers, InMemoryDemand([self._rows]), allocation)
        return Plan(
            layout,
            is_feasible=True,
            alpha=survey.alpha,
            avoidable_alpha=survey.alpha,
            mean_trip=survey.mean_trip,
            allocation=allocation,
        )

    def _least_alpha(self, cap: float) -> Verdict:
        """It ends at the first program that stays undecided."""
        least_of_row = np.full(len(self._weight), np.inf)
        np.minimum.at(least_of_row, self._arcs.row, self._ratio)
        floor = max(least_of_row.max(), cap)
        levels = np.unique(np.maximum(self._ratio, floor))

        best = None
        while len(levels):
            middle = levels[(len(levels) - 1) // 2]
            if levels[0] == cap:  # A cap can mostly be kept, and then one program is enough.
                middle = cap
            verdict = self._within(middle, counts_travel=False)
            if verdict.choice is not None:
                best = verdict.choice
                levels = levels[levels < best.alpha]
            elif verdict.is_proven:
                levels = levels[levels > middle]
            else:
                return Verdict(best, is_proven=False)
        return Verdict(best, is_proven=True)

    def _within(self, alpha: float, *, counts_travel: bool) -> Verdict:
        """Any choice within `alpha`, or that of the least travel."""
        is_within = self._ratio <= alpha
        arcs = self._arcs.take(is_within)
        if len(np.unique(arcs.row)) < len(self._weight):
            return Verdict(None, is_proven=True)

        model = self._model(arcs, counts_travel)
        values, is_proven = solve_within(model, self._params.most_nodes, self._deadline)
        if values is None:
            return Verdict(None, is_proven)

        chosen = arcs.best(-values[len(self._places) :])
        centers = np.setdiff1d(arcs.center[chosen], np.arange(self._n_fixed)) - self._n_fixed
        has_room = arcs.room_left(chosen, self._weight, self._capacity).min() >= 0
        keeps_rules = len(centers) <= self._problem.n_new and self._coreset.keeps_quotas(centers)
        if not (has_room and keeps_rules):
            return Verdict(None, is_proven=False)
        worst_ratio = float(self._ratio[is_within][chosen].max())
        return Verdict(Choice(centers=centers, arcs=arcs.take(chosen), alpha=worst_ratio), is_proven)

    def _model(self, arcs: Arcs, counts_travel: bool) -> Model:
        """The variables are the places and then the arcs. Weights are scaled to the heaviest row."""
        n_places = len(self._places)
        weight = self._weight / self._weight.max()
        capacity = self._capacity / self._weight.max()
        cost = np.zeros(n_places + len(arcs.row))
        if counts_travel:
            cost[n_places:] = weight[arcs.row] * arcs.trip / arcs.trip_scale

        # A row of one of these matrices picks out one variable, or the arcs of one row or place.
        variable = sparse.eye_array(len(cost), format="csr")
        has_center = variable[:n_places]
        is_taken = variable[n_places:]
        arcs_of_row = sparse.eye_array(len(weight), format="csc")[:, arcs.row]
        arcs_of_place = sparse.eye_array(n_places, format="csc")[:, arcs.center]
        load = arcs_of_place @ sparse.diags_array(weight[arcs.row]) @ is_taken

        model = Model(cost, n_whole=len(cost))
        model.add_rows(arcs_of_row @ is_taken, least=1, most=1)
        model.add_rows(load - sparse.diags_array(capacity) @ has_center, most=0)
        model.add_rows(has_center[: self._n_fixed], least=1)
        add_site_rules(model, self._problem, self._coreset.quotas, has_center[self._n_fixed :])
        # The rows above imply these two for whole numbers, but without them the relaxation is far weaker.
        model.add_rows(is_taken - has_center[arcs.center], most=0)
        model.add_rows(capacity[None], least=weight.sum())
        return model
