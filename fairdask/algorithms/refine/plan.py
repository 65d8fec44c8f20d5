"""The order of the refinement's stages, and the work that each may do."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from fairdask.algorithms.distance import ratios
from fairdask.algorithms.jit import Floats, Ints
from fairdask.algorithms.population import Layout, Population, Problem
from fairdask.algorithms.refine.pool import Pool, Score, distance_to
from fairdask.algorithms.refine.previous import move_few
from fairdask.algorithms.refine.search import HAIR, Budget, Search
from fairdask.algorithms.refine.settle import fill, settle
from fairdask.algorithms.refine.survey import gather, survey
from fairdask.algorithms.refine.trips import check_reach, give_up, within_limit
from fairdask.errors import InputError


class _Effort(NamedTuple):
    work: float  # Of one search, for 100 centers.
    searches: int  # Side by side.
    rounds: int  # After each, all go on from the best.
    depths: tuple[float, ...]  # Of the surveys, where the pool is not everyone.
    sweeps: int


_EFFORTS = {
    "quick": _Effort(0.8e8, 1, 1, (0.1, 0.0), 4),
    "normal": _Effort(8e8, 2, 1, (0.12, 0.06, 0.03, 0.0), 12),
    "thorough": _Effort(60e8, 4, 3, (0.12, 0.1, 0.06, 0.04, 0.02, 0.0), 30),
}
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
    pool = gather(population, problem, [start.position] + ([] if previous is None else [previous]))
    run = _Run(population, pool, _EFFORTS[effort], seed % 2**64, deadline, progress or (lambda _: None))
    unchanged = None if previous is None else pool.alpha_of(previous)
    position = run.place(start.position, previous, margin)
    position = position[np.lexsort(position.T[::-1])]
    keys = run.pool.sites.key[run.pool.snap(position)] if len(position) else np.zeros(0, np.int64)
    run.progress(1.0)
    return Refinement(Layout(position, keys), run.pool.alpha_of(position), run.stopped_early, unchanged)


def _search(
    pool: Pool, centers: Ints, seed: tuple[int, ...], budget: Budget, step: float
) -> tuple[Score, Ints]:
    search = Search(pool, centers, seed)
    search.lower_alpha(budget, step)
    return search.score, search.best


@dataclass
class _Run:
    """The pool grows with each survey and renumbers its sites, so stages pass layouts as positions."""

    population: Population
    pool: Pool
    effort: _Effort
    seed: int
    deadline: float | None
    progress: Callable[[float], None]
    stopped_early: bool = False

    @property
    def budget(self) -> Budget:
        centers, points = self.pool.problem.n_new / 100, self.population.size
        by_centers = max(centers, 0.1) if centers < 1 else min(centers**0.7, 4 * centers**0.1)
        by_points = max(points / 5000 * min(points / 500, 1), 5e-4)
        return Budget(self.effort.work * min(by_centers, by_points), self.deadline)

    def place(self, start: Floats, previous: Floats | None, margin: float) -> Floats:
        pool = self.pool
        check_reach(pool)
        if pool.problem.n_new == 0 or len(pool.sites.key) <= pool.problem.n_new:
            forced = pool.sites.position[: pool.problem.n_new]
            if pool.spacing and len(forced):
                self.pool = survey(self.population, pool, forced, 0.0)
                check_reach(self.pool)
            return forced
        self.progress(0.1)
        first = self._first_centers(start)
        layout = self._finish(self._explore(first))
        if pool.spacing and not self._constrained and self.pool.alpha_of(start) < self.pool.alpha_of(layout):
            layout = self._surveyed(pool.sites.position[first], 0.0)
        if previous is not None and len(previous):
            layout = self._stay(previous, layout, margin)
        self.stopped_early = self.budget.overdue
        return layout

    @property
    def _constrained(self) -> bool:
        problem = self.pool.problem
        return len(problem.existing) > 0 or problem.sites is not None or problem.max_distance is not None

    def _first_centers(self, position: Floats) -> Ints:
        """The sites nearest to some places, less those that the existing centers serve best, or filled up."""
        pool = self.pool
        centers = np.unique(pool.snap(position))
        if len(centers) > pool.problem.n_new:
            gap = distance_to(pool.sites.position[centers], pool.problem.existing)
            centers = centers[np.argsort(-ratios(gap, pool.site_scale[centers]), kind="stable")]
        return fill(pool, centers[: pool.problem.n_new])

    def _explore(self, centers: Ints) -> Ints:
        effort, budget = self.effort, self.budget
        centers = within_limit(self.population, self.pool, centers, budget, self.seed)
        for lap in range(effort.rounds):
            share, step = budget.share(1 / effort.rounds), 0.004 if lap else 0.08
            seeds = [(self.seed, lap, number) for number in range(effort.searches)]
            tasks = [partial(_search, self.pool, centers, seed, share, step) for seed in seeds]
            here = len(tasks) == 1 or share.work < 2e7
            results = [task() for task in tasks] if here else self.population.spread(tasks)
            centers = min(results, key=lambda result: result[0])[1]
            self.progress(0.1 + 0.6 * (lap + 1) / effort.rounds)
        return centers

    def _surveyed(self, layout: Floats, depth: float) -> Floats:
        self.pool = survey(self.population, self.pool, layout, depth)
        return layout

    def _finish(self, centers: Ints) -> Floats:
        """Settle the centers. Where the pool is not everyone, correct them by ever smaller moves."""
        budget, depths = self.budget, self.effort.depths
        layout = self.pool.sites.position[settle(self.pool, centers, budget, self.effort.sweeps)]
        if not self.pool.spacing:
            return layout
        best: tuple[Score, Floats] | None = None
        for number, depth in enumerate((*depths, *[0.0] * _REPAIRS)):
            too_far = self.pool.limit < np.inf and (best is None or best[0].too_far)
            depth = max(depth, 0.05) if too_far else depth
            self._surveyed(layout, depth)
            centers = self.pool.snap(layout)
            score = self.pool.score(centers)
            best = (score, layout) if best is None or score <= best[0] else best
            self.progress(0.7 + 0.25 * min((number + 1) / len(depths), 1))
            if not best[0].too_far and (number + 1 >= len(depths) or budget.overdue):
                return best[1]
            layout = self.pool.sites.position[self._correct(centers, depth, number)]
        give_up(self.population, self.pool, self.pool.snap(best[1] if best else layout), budget)

    def _correct(self, centers: Ints, depth: float, number: int) -> Ints:
        pool, budget = self.pool, self.budget.share(0.08)
        check_reach(pool)
        near = pool.sites_near(pool.sites.position[centers], 64)
        gap = np.linalg.norm(pool.sites.position[near] - pool.sites.position[centers][:, None], axis=2)
        sites = near[gap <= 0.8 * depth * pool.site_scale[centers][:, None]]
        search = Search(pool, centers, (self.seed, number), sites)
        if search.score.too_far:
            aim = min(search.score.alpha * (1 + HAIR), 1e100)
            centers = search.cover(centers, aim, budget)[0]
            centers = within_limit(self.population, pool, centers, self.budget, self.seed)
            search = Search(pool, centers, (self.seed, number), sites)
        search.lower_alpha(budget, depth / 6)
        return fill(pool, search.best)

    def _stay(self, previous: Floats, fresh: Floats, margin: float) -> Floats:
        """The previous layout, changed as little as it takes to come within the margin; else the fresh one."""
        allowed = self.pool.score(self.pool.snap(fresh)).alpha + margin
        homes = self.pool.sites.position[np.unique(self.pool.snap(previous))]
        layout = self.pool.sites.position[self._first_centers(homes)]
        aim = max((allowed - margin / 10) * (1 - HAIR), self.pool.floor * (1 + HAIR))
        for _ in range(_REPAIRS):
            if self.pool.spacing:
                self._surveyed(layout, 0.1)
            pool = self.pool
            centers = pool.snap(layout)
            if pool.score(centers) <= (False, allowed):
                return layout
            moved = move_few(pool, pool.snap(homes), centers, aim, self.budget.share(0.5), self.seed)
            if moved is None:
                break
            layout = pool.sites.position[
                settle(pool, moved, self.budget, self.effort.sweeps, pool.snap(homes))
            ]
        return fresh
