"""Keep the longest trip, or explain why that cannot be done."""

from dataclasses import replace
from functools import partial
from typing import NoReturn

import numpy as np
from scipy.spatial import cKDTree

from fairdask.algorithms.distance import SLACK
from fairdask.algorithms.jit import Floats, Ints
from fairdask.algorithms.nets import thin_unordered
from fairdask.algorithms.population import Points, Population, Problem
from fairdask.algorithms.refine.pool import Pool, distance_to
from fairdask.algorithms.refine.search import Budget, Search
from fairdask.errors import InfeasibleError

_EXAMPLES = 5
_MOST_TRIMMED = 20_000  # A cover with more centers than this is only counted.


class TooFarError(InfeasibleError):
    """No layout keeps the longest trip. `keys` holds `Points.key` of a few of the points to blame."""

    def __init__(self, message: str, keys: Ints | None = None, proven: bool = False) -> None:
        super().__init__(message)
        self.keys = np.zeros(0, np.int64) if keys is None else keys[:_EXAMPLES]
        self.proven = proven


def check_reach(pool: Pool) -> None:
    """Refuse a problem in which some point has neither a site nor an existing center in reach."""
    distance = pool.least_distance
    stranded = np.flatnonzero(distance > pool.limit)
    if len(stranded) == 0:
        return
    count = f"{'at least ' if pool.spacing else ''}{len(stranded):,}"
    can_build = pool.problem.n_new > 0 and len(pool.sites.key) > 0
    kinds = ["candidate site"] * can_build + ["existing center"] * (len(pool.problem.existing) > 0)
    raise TooFarError(
        f"A longest trip of {pool.limit:,.10g} is proven impossible: {count} "
        f"{'point is' if len(stranded) == 1 else 'points are'} out of reach of every {' and '.join(kinds)}, "
        f"the farthest {distance.max():,.7g} away. "
        f"{'Add sites near them' if pool.problem.n_new else 'Raise k'}, or allow a longer trip.",
        pool.points.key[stranded[np.argsort(-distance[stranded], kind="stable")]],
        proven=True,
    )


def within_limit(population: Population, pool: Pool, centers: Ints, budget: Budget, seed: int) -> Ints:
    """Centers that keep the longest trip on the pool, whatever their alpha."""
    if not pool.score(centers).too_far:
        return centers
    check_reach(pool)
    if len(_far_apart(pool)) <= pool.problem.n_new:
        centers, met = Search(pool, centers, (seed,)).cover(centers, np.inf, budget)
        if met:
            return centers
    enough = _few_enough(pool, budget, seed)
    if len(enough) <= pool.problem.n_new:
        return np.resize(enough, len(centers))
    _refuse(population, pool, centers, enough, budget)


def give_up(population: Population, pool: Pool, centers: Ints, budget: Budget) -> NoReturn:
    """Refuse with what is known of a layout that still leaves some points too far."""
    check_reach(pool)
    _refuse(population, pool, centers, centers, budget)


def _refuse(population: Population, pool: Pool, centers: Ints, cover: Ints, budget: Budget) -> NoReturn:
    problem = pool.problem
    standing = np.vstack([pool.sites.position[np.unique(cover)], problem.existing])
    enough = len(standing)
    if pool.spacing:
        for more, stranded in population.map(partial(_centers_lacking, standing=standing, problem=problem)):
            if len(stranded.key):
                check_reach(Pool.of(stranded, problem, pool.spacing))
            enough += more
    counting = ", the existing among them," if len(problem.existing) else ""
    remedy = f"{enough:,} centers{counting} were enough: raise k, or allow a longer trip"
    apart = _far_apart(pool)
    if len(apart) > problem.n_new:
        raise TooFarError(
            f"A longest trip of {pool.limit:,.10g} is proven impossible with k = {problem.k:,}: at least "
            f"{len(apart):,} points are so far apart that each needs a new center of its own. {remedy}.",
            pool.points.key[apart],
            proven=True,
        )
    distance = pool.distance(centers)
    worst = np.argsort(-distance, kind="stable")[:_EXAMPLES]
    raise TooFarError(
        f"No layout with k = {problem.k:,} and a longest trip of {pool.limit:,.10g} was found, though one "
        f"may exist. {remedy}. More {'time' if budget.overdue else 'effort'} may also find one.",
        pool.points.key[worst[distance[worst] > pool.limit]],
    )


def _far_apart(pool: Pool) -> Ints:
    """Points that each need a new center of their own. It stops at one too many."""
    rows = np.flatnonzero(pool.to_existing > pool.limit)
    rows = rows[np.argsort(-pool.points.radius[rows], kind="stable")]  # The remote exclude few others.
    position = pool.points.position[rows]
    tree, free = cKDTree(position, balanced_tree=False), np.ones(len(rows), np.bool_)
    apart: list[int] = []
    while len(apart) <= pool.problem.n_new and free.any():
        apart.append(int(free.argmax()))
        free[tree.query_ball_point(position[apart[-1]], 2 * pool.limit * (1 + SLACK))] = False
    return rows[apart]


def _rough_cover(pool: Pool) -> Ints:
    """Sites that bring every point of the pool that can be reached within the longest trip."""
    centers = np.zeros(0, np.int64)
    left = np.flatnonzero((pool.to_existing > pool.limit) & (pool.least_distance <= pool.limit))
    while len(left):
        points = pool.points.take(left)._replace(radius=np.full(len(left), pool.limit), key=left)
        picked = thin_unordered(points, 1.5)
        added = pool.snap(picked.position)
        gap = cKDTree(pool.sites.position[added]).query(points.position)[0]
        left = left[(gap > pool.limit * (1 - SLACK)) & np.isin(left, picked.key, invert=True)]
        centers = np.union1d(centers, added)
    return centers


def _few_enough(pool: Pool, budget: Budget, seed: int) -> Ints:
    """As few new centers as a short search can find that keep the longest trip, but no fewer than allowed."""
    centers, least = _rough_cover(pool), pool.problem.n_new
    if not least < len(centers) <= _MOST_TRIMMED:
        return centers
    roomy = replace(pool, problem=replace(pool.problem, k=len(centers)))
    search, rng = Search(roomy, centers, (seed,)), np.random.default_rng(seed)
    cut, budget = len(centers) // 4 + 1, Budget(max(budget.work, 2e6), budget.deadline)
    while cut and len(centers) > least and search.spent < 2 * budget.work and not budget.overdue:
        fewer = rng.permutation(centers)[: max(len(centers) - cut, least)]
        fewer, met = search.cover(fewer, np.inf, budget.share(0.25))
        centers, cut = (fewer, min(cut, len(fewer) // 8 + 1)) if met else (centers, cut // 2)
    return centers


def _centers_lacking(chunk: Points, standing: Floats, problem: Problem) -> tuple[int, Points]:
    """How many more centers a chunk would need, and its points that no site can reach."""
    limit = Pool(chunk, problem, 0.0).limit
    left = chunk.take(distance_to(chunk.position, standing) > limit)
    if len(left.key) == 0:
        return 0, left
    pool = Pool(left, problem, 0.0)
    stranded = np.flatnonzero(pool.least_distance > limit)
    return len(_rough_cover(pool)), left.take(stranded[:1000])
