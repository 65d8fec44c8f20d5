"""Local search: from the paper's centers to a much lower alpha, then to shorter trips.

docs/refinement.md explains the method.
"""

from __future__ import annotations

import math
from contextlib import suppress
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
from fairdask.solver.local_search.correction import Correction
from fairdask.solver.local_search.parameters import EFFORTS, ThresholdParams
from fairdask.solver.local_search.regional import search_regions
from fairdask.solver.local_search.relocation import move_few
from fairdask.solver.local_search.separation import first_coreset
from fairdask.solver.local_search.shortening import Shortening, centers_near
from fairdask.solver.local_search.threshold import ThresholdSearch
from fairdask.solver.local_search.trip_limit import check_reach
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
        problem, demand, params, previous = self._problem, self._demand, self._params, self._settings.previous
        layouts = [start.position] if previous is None else [start.position, previous]
        coreset = first_coreset(problem, demand, layouts, params.coreset_for(problem.n_new, demand.size))
        self._show, self._held = show, Correction(demand, coreset, params, self._budget, self._seed)
        unchanged = None if previous is None else coreset.alpha(previous)
        del coreset  # Its successors need the memory.
        layout = self._place(start.position)
        layout, coreset = layout[np.lexsort(layout.T[::-1])], self._coreset
        keys = coreset.sites.key[coreset.snap(layout)] if len(layout) else np.zeros(0, np.int64)
        show(1.0)
        del self._held  # The proof needs the memory.
        return Refinement(Layout(layout, keys), coreset.alpha(layout), self._stopped_early, unchanged)

    @property
    def _coreset(self) -> Coreset:
        return self._held.coreset

    def _place(self, start: Floats) -> Floats:
        problem, previous = self._problem, self._settings.previous
        check_reach(self._coreset)
        if problem.n_new == 0 or len(self._coreset.sites.key) <= problem.n_new:
            only_choice = self._coreset.sites.position[: problem.n_new]
            self._held.separate(only_choice, 0.0)
            check_reach(self._coreset)
            return only_choice
        self._show(0.1)
        centers = self._lower_alpha(centers_near(self._coreset, start))
        layout = self._coreset.sites.position[centers] if self._held.uses_regions else self._shorten(centers)
        if self._coreset.spacing:
            layout = self._correct(layout)
            if not problem.is_constrained and self._coreset.alpha(start) < self._coreset.alpha(layout):
                layout = self._coreset.sites.position[centers_near(self._coreset, start)]
                self._held.separate(layout, 0.0)
        previous = previous if previous is not None and len(previous) else None
        if self._cap:
            layout = CappedSearch(self._held).run(layout, previous, self._settings.margin)
        elif previous is not None:
            layout = self._keep_previous(previous, layout)
        self._stopped_early |= self._budget.overdue
        return layout

    def _lower_alpha(self, centers: Ints) -> Ints:
        """The best of independent threshold searches, in rounds; or the optimum of a small case."""
        coreset, params, budget = self._coreset, self._params, self._budget
        if len(coreset.radius) * len(coreset.sites.key) <= params.exact_pairs and not budget.overdue:
            with suppress(InfeasibleError):  # The search tells why.
                points = coreset.points._replace(radius=coreset.radius)
                return coreset.snap(solve_exact(self._problem, points, budget.deadline).layout.position)
        leaders = [self._held.trip_limit.meet(centers)] * params.searches[0]
        enough = self._cap / (1 + coreset.spacing)  # Points that the coreset lacks may be served worse.
        threshold, shown = params.threshold, 0.6
        if self._held.uses_regions:
            threshold, shown = params.regions.whole_threshold, 0.1
            enough = self._cap / (1 + coreset.spacing / 2)
            budget = budget.share(params.regions.whole_work).until(params.regions.whole_time)
        elif coreset.spacing or self._cap or self._settings.previous is not None:
            budget = budget.until(params.search_time)
        for lap, count in enumerate(params.searches):
            if budget.overdue:
                break
            step = 0.0 if lap else threshold.first_step
            search = partial(_search_from, coreset, threshold, budget, step, enough)
            tasks = [partial(search, leaders[n], (self._seed, lap, n)) for n in range(count)]
            results = sorted(side_by_side(self._demand, tasks, budget), key=lambda result: result[0])
            leaders = [best for _, best in results]
            if results[0][0].alpha <= enough:
                break
            self._show(0.1 + shown * sum(params.searches[: lap + 1]) / sum(params.searches))
        self._stopped_early = budget.overdue
        return leaders[0]

    def _shorten(self, centers: Ints, fixed: Ints | None = None) -> Floats:
        shortening = Shortening(self._coreset, self._params.shortening, centers, fixed)
        return self._coreset.sites.position[shortening.run(self._budget)]

    def _correct(self, layout: Floats) -> Floats:
        """From a layout that is good for the coreset to one that is good for all the points."""
        held, depths, first = self._held, self._params.depths, 0.7
        if held.uses_regions:
            aim = self._coreset.score(layout).alpha * (1 + self._params.regions.optimism)
            if not self._cap or held.separate(layout, 0.0) > (False, self._cap):
                layout = search_regions(held, layout, aim, lambda share: self._show(0.2 + 0.7 * share))
            depths, first = (0.0,), 0.9
        best, score = held.run(layout, depths, show=lambda share: self._show(first + (0.95 - first) * share))
        if score.too_far:
            held.trip_limit.refuse(self._coreset.snap(best), self._coreset.snap(best))
        return best

    def _keep_previous(self, previous: Floats, fresh: Floats) -> Floats:
        """The previous layout, changed just enough to come within the margin; else the fresh one."""
        margin, sites = self._settings.margin, self._coreset.sites.position
        allowed = self._coreset.score(fresh).alpha + margin
        earlier = sites[np.unique(self._coreset.snap(previous))]
        layout = sites[centers_near(self._coreset, earlier)]
        for _ in range(self._params.repairs):
            if self._held.separate(layout, 0.1) <= (False, allowed):
                return layout
            coreset = self._coreset
            search = ThresholdSearch(coreset, self._params.threshold, coreset.snap(layout), (self._seed,))
            # The target lies inside the margin, so that the next small change does not breach it again.
            moved = move_few(search, coreset.snap(earlier), allowed - margin / 10, self._budget.share(0.5))
            if moved is None:
                break
            layout = self._shorten(moved, coreset.snap(earlier))
        return fresh
