"""Local search: from the paper's centers to a much lower alpha, then to shorter trips.

docs/refinement.md explains the method.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fairdask.core.demand import Demand
from fairdask.core.jit import Floats, Ints
from fairdask.core.points import Layout
from fairdask.errors import InfeasibleError
from fairdask.solver.exact import solve_exact
from fairdask.solver.local_search.capped import CappedSearch
from fairdask.solver.local_search.coreset import Coreset, Score
from fairdask.solver.local_search.parameters import EFFORTS, EPSILON, ThresholdParams
from fairdask.solver.local_search.relocation import move_few
from fairdask.solver.local_search.separation import first_coreset, separate
from fairdask.solver.local_search.shortening import Shortening, centers_near, fill
from fairdask.solver.local_search.threshold import Goal, ThresholdSearch
from fairdask.solver.local_search.trip_limit import TripLimit, check_reach
from fairdask.solver.problem import Budget, Problem, Settings, ShowShare, side_by_side


class Refinement(NamedTuple):
    layout: Layout  # Sorted by position.
    alpha: float  # Over every point, with the existing centers.
    stopped_early: bool
    alpha_if_unchanged: float | None  # Of the previous centers, just where they stood.


def _search_from(
    coreset: Coreset,
    params: ThresholdParams,
    budget: Budget,
    step: float,
    enough: float,
    centers: Ints,
    seed: tuple[int, ...],
) -> tuple[Score, Ints]:
    search = ThresholdSearch(coreset, params, centers, seed)
    search.lower_alpha(budget, step, enough)
    return search.score, search.best


class LocalSearch:
    """One seed gives one result however the points are chunked, unless the clock passes the deadline."""

    def __init__(
        self, problem: Problem, demand: Demand, settings: Settings, deadline: float = math.inf
    ) -> None:
        self._problem, self._demand, self._settings = problem, demand, settings
        self._params, self._seed = EFFORTS[settings.effort], settings.seed % 2**64
        self._budget = Budget(self._params.work_for(problem.n_new, demand.size), deadline)
        self._cap, self._stopped_early = problem.max_ratio or 0.0, False

    def run(self, start: Layout, show: ShowShare = lambda _: None) -> Refinement:
        """Without constraints, a cap or a previous layout, alpha is no worse than that of `start`.

        With `max_ratio`, the layout has the shortest trips found within it, or else the lowest alpha found.
        Raises `TooFarError` if no layout is found that keeps the longest trip.
        """
        self._show, previous = show, self._settings.previous
        layouts = [start.position] if previous is None else [start.position, previous]
        self._coreset = first_coreset(self._problem, self._demand, layouts, self._params.coreset)
        unchanged = None if previous is None else self._coreset.alpha(previous)
        layout = self._place(start.position)
        layout, coreset = layout[np.lexsort(layout.T[::-1])], self._coreset
        keys = coreset.sites.key[coreset.snap(layout)] if len(layout) else np.zeros(0, np.int64)
        show(1.0)
        del self._coreset  # The proof needs the memory.
        return Refinement(Layout(layout, keys), coreset.alpha(layout), self._stopped_early, unchanged)

    def _place(self, start: Floats) -> Floats:
        problem, previous = self._problem, self._settings.previous
        check_reach(self._coreset)
        if problem.n_new == 0 or len(self._coreset.sites.key) <= problem.n_new:
            only_choice = self._coreset.sites.position[: problem.n_new]
            self._separate(only_choice, 0.0)
            check_reach(self._coreset)
            return only_choice
        self._show(0.1)
        layout = self._shorten(self._lower_alpha(centers_near(self._coreset, start)))
        if self._coreset.spacing:
            layout = self._correct(layout)
            if not problem.is_constrained and self._coreset.alpha(start) < self._coreset.alpha(layout):
                layout = self._coreset.sites.position[centers_near(self._coreset, start)]
                self._separate(layout, 0.0)
        previous = previous if previous is not None and len(previous) else None
        if self._cap:
            capped = CappedSearch(self._demand, self._coreset, self._params, self._budget, self._seed)
            del self._coreset  # Its successors need the memory.
            layout = capped.run(layout, previous, self._settings.margin)
            self._coreset = capped.coreset
        elif previous is not None:
            layout = self._keep_previous(previous, layout)
        self._stopped_early |= self._budget.overdue
        return layout

    @property
    def _trip_limit(self) -> TripLimit:
        return TripLimit(self._demand, self._coreset, self._params.threshold, self._budget, self._seed)

    def _lower_alpha(self, centers: Ints) -> Ints:
        """The best of independent threshold searches, in rounds; or the optimum of a small case."""
        coreset, params, budget = self._coreset, self._params, self._budget
        if len(coreset.radius) * len(coreset.sites.key) <= params.exact_pairs and not budget.overdue:
            with suppress(InfeasibleError):  # The search tells why.
                points = coreset.points._replace(radius=coreset.radius)
                return coreset.snap(solve_exact(self._problem, points, budget.deadline).layout.position)
        leaders = [self._trip_limit.meet(centers)] * params.searches[0]
        enough = self._cap / (1 + coreset.spacing)  # Points that the coreset lacks may be served worse.
        if coreset.spacing or self._cap or self._settings.previous is not None:
            budget = budget.until(params.search_time)
        for lap, count in enumerate(params.searches):
            if budget.overdue:
                break
            step = 0.0 if lap else params.threshold.first_step
            search = partial(_search_from, coreset, params.threshold, budget, step, enough)
            tasks = [partial(search, leaders[n], (self._seed, lap, n)) for n in range(count)]
            results = sorted(side_by_side(self._demand, tasks, budget), key=lambda result: result[0])
            leaders = [best for _, best in results]
            if results[0][0].alpha <= enough:
                break
            self._show(0.1 + 0.6 * sum(params.searches[: lap + 1]) / sum(params.searches))
        self._stopped_early = budget.overdue
        return leaders[0]

    def _shorten(self, centers: Ints, fixed: Ints | None = None) -> Floats:
        shortening = Shortening(self._coreset, self._params.shortening, centers, fixed)
        return self._coreset.sites.position[shortening.run(self._budget)]

    def _separate(self, layout: Floats, depth: float) -> Score:
        """Make the coreset's score of a layout that of all the points."""
        if self._coreset.spacing:
            self._coreset = replace(self._coreset)  # Frees its indexes for the time of the pass.
            self._coreset = separate(self._demand, self._coreset, layout, depth)
        return self._coreset.score(layout)

    def _correct(self, layout: Floats) -> Floats:
        """Where the coreset is not every point, alternate separation passes with ever shorter moves."""
        depths, best, best_score = self._params.depths, layout, Score(True, np.inf)
        for number, depth in enumerate((*depths, *[0.0] * self._params.repairs)):
            is_last = number + 1 >= len(depths)
            if (self._cap and is_last) or (best_score.too_far and self._problem.limit < np.inf):
                depth = max(depth, self._params.repair_depth)
            if (score := self._separate(layout, depth)) <= best_score:
                best, best_score = layout, score
            self._show(0.7 + 0.25 * min((number + 1) / len(depths), 1))
            is_done = best_score.alpha <= self._cap if self._cap else is_last
            if not best_score.too_far and (is_done or self._budget.overdue):
                return best
            layout = self._search_nearby(layout, depth, number)
        if best_score.too_far:
            self._trip_limit.refuse(self._coreset.snap(best), self._coreset.snap(best))
        return best

    def _search_nearby(self, layout: Floats, depth: float, number: int) -> Floats:
        """Search again with moves so short that the points of the last pass are those that matter."""
        coreset, budget, centers = self._coreset, self._budget.share(0.1), self._coreset.snap(layout)
        check_reach(coreset)
        near = coreset.sites_near(layout, 64).ravel()
        in_range = coreset.site_index.within(layout, 0.8 * depth * coreset.site_scale[centers])
        sites = near[in_range.used_columns(len(coreset.sites.key))[near]]
        # Short moves can get stuck, so the first search is free if others follow to correct it.
        is_free = number == 0 and len(self._params.depths) > 2
        params = replace(self._params.threshold, least_step=self._params.nearby_step)
        start = partial(ThresholdSearch, coreset, params, seed=(self._seed, number))
        search = start(centers, sites=None if is_free else sites)
        if search.score.too_far:
            centers = search.cover(centers, Goal(search.score.alpha * (1 + EPSILON)), budget)[0]
            search = start(self._trip_limit.meet(centers), sites=sites)
        search.lower_alpha(budget, depth / 6, coreset.target_within_cap)
        return coreset.sites.position[fill(coreset, search.best)]

    def _keep_previous(self, previous: Floats, fresh: Floats) -> Floats:
        """The previous layout, changed just enough to come within the margin; else the fresh one."""
        margin, sites = self._settings.margin, self._coreset.sites.position
        allowed = self._coreset.score(fresh).alpha + margin
        earlier = sites[np.unique(self._coreset.snap(previous))]
        layout = sites[centers_near(self._coreset, earlier)]
        for _ in range(self._params.repairs):
            if self._separate(layout, 0.1) <= (False, allowed):
                return layout
            coreset = self._coreset
            search = ThresholdSearch(coreset, self._params.threshold, coreset.snap(layout), (self._seed,))
            # The target lies inside the margin, so that the next small change does not breach it again.
            moved = move_few(search, coreset.snap(earlier), allowed - margin / 10, self._budget.share(0.5))
            if moved is None:
                break
            layout = self._shorten(moved, coreset.snap(earlier))
        return fresh
