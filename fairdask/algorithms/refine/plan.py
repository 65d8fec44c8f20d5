"""The order of the refinement's stages, and the work that each may do."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fairdask.algorithms.distance import ratios
from fairdask.algorithms.jit import Floats
from fairdask.algorithms.population import Layout, Population, Problem
from fairdask.algorithms.refine.pool import Pool, Score, distance_to
from fairdask.algorithms.refine.previous import move_few
from fairdask.algorithms.refine.search import HAIR, Budget, Search
from fairdask.algorithms.refine.settle import fill, settle
from fairdask.algorithms.refine.survey import gather, survey
from fairdask.algorithms.refine.trips import check_reach, give_up, within_limit
from fairdask.errors import InfeasibleError, InputError


class _Effort(NamedTuple):
    work: float  # Of one search in one round, for 100 centers.
    searches: tuple[int, ...]  # Side by side in each round. The best of one round go on to the next.
    depths: tuple[float, ...]  # Of the surveys, where the pool is not everyone.
    sweeps: int


_EFFORTS = {
    "quick": _Effort(0.4e8, (1,), (0.1, 0.0), 4),
    "normal": _Effort(5e8, (2,), (0.12, 0.05, 0.0), 12),
    "thorough": _Effort(7e8, (8, 4, 2, 2), (0.12, 0.1, 0.06, 0.04, 0.02, 0.0), 30),
}
_FIRST_STEP = 0.06
_WORTH_SENDING = 2e7  # A search with less work is over before a worker could start it.
_TIME_KEPT = 0.35  # The share of a time limit that the searches leave to later stages, if there are any.
_NEARLY_AS_FAIR = 0.008  # About the spread of alpha between searches.
_EXACT_PAIRS = 10_000  # Up to this many pairs of a point and a site, the optimum is quicker than a search.
_REPAIR_DEPTH = 0.05
_REPAIRS = 10  # Further passes allowed for meeting a constraint on the points outside the pool.


@dataclass(frozen=True)
class Refinement:
    layout: Layout  # The new centers, sorted by coordinates.
    alpha: float  # Over every point, with the existing centers.
    stopped_early: bool
    alpha_if_unchanged: float | None  # Of the previous centers, just where they stood.


def refine(
    population: Population,
    problem: Problem,
    start: Layout,
    *,
    effort: str = "normal",
    seed: int = 0,
    deadline: float | None = None,
    previous: Floats | None = None,
    margin: float = 0.02,
    progress: Callable[[float], None] | None = None,
) -> Refinement:
    """Choose the new centers, for the lowest alpha that the effort can find and then for short trips.

    Without constraints or `previous`, alpha is no worse than that of `start`. The `previous` new centers stay
    as far as they can while alpha is within `margin` of a fresh layout's. One seed gives one result however
    the points are chunked, unless the clock passes `deadline`. `progress` is told the share done.

    Raises `TooFarError` if no layout is found that keeps `problem.max_distance`.
    """
    if effort not in _EFFORTS:
        raise InputError(f"The effort {effort!r} is unknown. Choose one of {', '.join(_EFFORTS)}.")
    layouts = [start.position] if previous is None else [start.position, previous]
    run = _Run(
        population, gather(population, problem, layouts), _EFFORTS[effort], seed % 2**64, deadline, progress
    )
    unchanged = None if previous is None else run.pool.alpha_of(previous)
    position = run.place(start.position, previous, margin)
    position = position[np.lexsort(position.T[::-1])]
    keys = run.pool.sites.key[run.pool.snap(position)] if len(position) else np.zeros(0, np.int64)
    run.show(1.0)
    return Refinement(Layout(position, keys), run.pool.alpha_of(position), run.stopped_early, unchanged)


def _search(
    pool: Pool, layout: Floats, seed: tuple[int, ...], budget: Budget, step: float
) -> tuple[Score, Floats]:
    if budget.overdue:
        return pool.score(pool.snap(layout)), layout
    search = Search(pool, pool.snap(layout), seed)
    search.lower_alpha(budget, step)
    return search.score, pool.sites.position[search.best]


@dataclass
class _Run:
    """The pool grows with each survey and renumbers its sites, so stages pass layouts as positions."""

    population: Population
    pool: Pool
    effort: _Effort
    seed: int
    deadline: float | None
    progress: Callable[[float], None] | None
    stopped_early: bool = False

    @property
    def budget(self) -> Budget:
        """Work grows with the centers, though less than in step, unless the points are too few to need it."""
        hundreds, points = self.pool.problem.n_new / 100, self.population.size
        by_centers = max(min(hundreds, hundreds**0.7, 2 * hundreds**0.1), 0.05 * hundreds, 0.1)
        by_points = max(points / 5000 * min(points / 500, 1), 1e-3)
        return Budget(self.effort.work * min(by_centers, by_points), self.deadline)

    def show(self, share: float) -> None:
        if self.progress:
            self.progress(share)

    def place(self, start: Floats, previous: Floats | None, margin: float) -> Floats:
        problem = self.pool.problem
        check_reach(self.pool)
        if problem.n_new == 0 or len(self.pool.sites.key) <= problem.n_new:
            only_choice = self.pool.sites.position[: problem.n_new]
            self._survey(only_choice, 0.0)
            check_reach(self.pool)
            return only_choice
        self.show(0.1)
        first = self._first_layout(start)
        is_plain = not len(problem.existing) and problem.sites is None and problem.max_distance is None
        finalists = self._explore(first, more_to_do=previous is not None or self.pool.spacing > 0)
        layout = self._finish(self._choose(finalists if is_plain else finalists[:1], start))
        if is_plain and self.pool.spacing and self.pool.alpha_of(start) < self.pool.alpha_of(layout):
            layout = first
            self._survey(layout, 0.0)
        if previous is not None and len(previous):
            layout = self._stay(previous, layout, margin)
        self.stopped_early |= self.budget.overdue
        return layout

    def _first_layout(self, position: Floats) -> Floats:
        """The sites nearest to some places, less those that the existing centers serve best, or filled up."""
        pool = self.pool
        centers = np.unique(pool.snap(position))
        if len(centers) > pool.problem.n_new:
            gap = distance_to(pool.sites.position[centers], pool.problem.existing)
            centers = centers[np.argsort(-ratios(gap, pool.site_scale[centers]), kind="stable")]
        return pool.sites.position[fill(pool, centers[: pool.problem.n_new])]

    def _explore(self, layout: Floats, more_to_do: bool) -> list[Floats]:
        """What the independent searches found, best first."""
        pool, searches, budget = self.pool, self.effort.searches, self.budget
        if len(pool.radius) * len(pool.sites.key) <= _EXACT_PAIRS and not budget.overdue:
            from fairdask.algorithms.exact import solve_exact  # It imports this package.

            with suppress(InfeasibleError):  # The search below tells why.
                points = pool.points._replace(radius=pool.radius)
                best = solve_exact(points, pool.problem, deadline=self.deadline).layout
                return [self._first_layout(best.position) if len(best.key) else layout]
        layout = pool.sites.position[
            within_limit(self.population, pool, pool.snap(layout), budget, self.seed)
        ]
        if self.deadline is not None and more_to_do:
            budget = Budget(budget.work, self.deadline - _TIME_KEPT * max(self.deadline - time.time(), 0))
        leaders = [layout] * searches[0]
        for lap, count in enumerate(searches):
            step = 0.0 if lap else _FIRST_STEP
            tasks = [
                partial(_search, pool, leaders[n], (self.seed, lap, n), budget, step) for n in range(count)
            ]
            worth_sending = count > 1 and budget.work > _WORTH_SENDING and not budget.overdue
            results = self.population.spread(tasks) if worth_sending else [task() for task in tasks]
            leaders = [best for _, best in sorted(results, key=lambda result: result[0])]
            self.show(0.1 + 0.6 * sum(searches[: lap + 1]) / sum(searches))
        self.stopped_early = budget.overdue
        return leaders

    def _choose(self, finalists: list[Floats], start: Floats) -> Floats:
        """The fairest, settled; or one nearly as fair, if only that has shorter trips than the start."""
        pool, best = self.pool, self._settle(finalists[0])
        if len(finalists) == 1 or pool.travel(best) <= (to_beat := pool.travel(start)):
            return best
        nearly = pool.alpha_of(best) * (1 + _NEARLY_AS_FAIR)
        others = (self._settle(other) for other in finalists[1:] if pool.alpha_of(other) <= nearly)
        return next((other for other in others if pool.travel(other) <= to_beat), best)

    def _survey(self, layout: Floats, depth: float) -> Score:
        """Make the pool's score of a layout that of all the points."""
        if self.pool.spacing:
            self.pool = replace(self.pool)  # Frees its trees for the time of the pass.
            self.pool = survey(self.population, self.pool, layout, depth)
        return self.pool.score_of(layout)

    def _settle(self, layout: Floats, homes: Floats | None = None) -> Floats:
        pool, fixed = self.pool, None if homes is None else self.pool.snap(homes)
        return pool.sites.position[settle(pool, pool.snap(layout), self.budget, self.effort.sweeps, fixed)]

    def _finish(self, layout: Floats) -> Floats:
        """Where the pool is not everyone, correct the centers by ever smaller moves."""
        depths = self.effort.depths
        if not self.pool.spacing:
            return layout
        best, best_score = layout, Score(True, np.inf)
        for number, depth in enumerate((*depths, *[0.0] * _REPAIRS)):
            if best_score.too_far and self.pool.limit < np.inf:
                depth = max(depth, _REPAIR_DEPTH)
            score = self._survey(layout, depth)
            if score <= best_score:
                best, best_score = layout, score
            self.show(0.7 + 0.25 * min((number + 1) / len(depths), 1))
            if not best_score.too_far and (number + 1 >= len(depths) or self.budget.overdue):
                return best
            layout = self._correct(layout, depth, number)
        give_up(self.population, self.pool, self.pool.snap(best), self.budget)

    def _correct(self, layout: Floats, depth: float, number: int) -> Floats:
        """Search again with moves so short that the points just surveyed are those that matter."""
        pool, budget, centers = self.pool, self.budget.share(0.1), self.pool.snap(layout)
        check_reach(pool)
        near = pool.sites_near(layout, 64)
        gap = np.linalg.norm(pool.sites.position[near] - layout[:, None], axis=2)
        sites = near[gap <= 0.8 * depth * pool.site_scale[centers][:, None]]
        search = Search(pool, centers, (self.seed, number), sites)
        if search.score.too_far:
            centers = search.cover(centers, search.score.alpha * (1 + HAIR), budget)[0]
            centers = within_limit(self.population, pool, centers, self.budget, self.seed)
            search = Search(pool, centers, (self.seed, number), sites)
        search.lower_alpha(budget, depth / 6)
        return pool.sites.position[fill(pool, search.best)]

    def _stay(self, previous: Floats, fresh: Floats, margin: float) -> Floats:
        """The previous layout, changed just enough to come within the margin; else the fresh one."""
        allowed = self.pool.score_of(fresh).alpha + margin
        homes = self.pool.sites.position[np.unique(self.pool.snap(previous))]
        layout = self._first_layout(homes)
        for _ in range(_REPAIRS):
            if self._survey(layout, 0.1) <= (False, allowed):
                return layout
            # Aim inside the margin, so that the next small change does not breach it again.
            moved = move_few(
                self.pool, homes, layout, allowed - margin / 10, self.budget.share(0.5), self.seed
            )
            if moved is None:
                break
            layout = self._settle(moved, homes)
        return fresh
