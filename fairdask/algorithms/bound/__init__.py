"""A lower bound on alpha, with prices that prove it. docs/proof.md gives the argument."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from fairdask.algorithms.bound.balls import LEAF
from fairdask.algorithms.bound.confirm import confirm
from fairdask.algorithms.bound.market import Market
from fairdask.algorithms.bound.prices import UNIT, prove_from_ratios, proves
from fairdask.algorithms.bound.search import Allowance, Search
from fairdask.algorithms.bound.stranded import find_stranded, nearest_ratio
from fairdask.algorithms.distance import ratios
from fairdask.algorithms.jit import Floats
from fairdask.algorithms.kdtree import kd_order
from fairdask.algorithms.nets import build_net
from fairdask.algorithms.population import LocalPopulation, Points, Population, Problem

__all__ = ["Certificate", "prove_bound"]

T = TypeVar("T")


class _Effort(NamedTuple):
    work: float  # At k = 100.
    pool: int  # About the most points that the search looks at.


_EFFORTS = {
    "quick": _Effort(4e8, 100_000),
    "normal": _Effort(5e9, 1_000_000),
    "thorough": _Effort(4e10, 2_000_000),
}
_NET_DENSITY = 3.4  # A net of a plane has about this many points per center, over its spacing squared.
_DENSE_PAIRS = 20_000  # Up to this many pairs of a site and a point, all their ratios are tabled.
_HIGHEST = 1e6  # A proof needs a finite bound, even where alpha is infinite.


@dataclass(frozen=True)
class Certificate:
    """No allowed layout has an alpha below `bound`.

    There are no witnesses where it needs none: at 1/2, or at 1 when some radius is zero.
    """

    bound: float
    witnesses: Points
    price: Floats
    stopped_early: bool = False


def prove_bound(
    population: Population,
    problem: Problem,
    centers: Floats,
    alpha: float,
    *,
    effort: str = "normal",
    deadline: float | None = None,
    use_limit: bool = False,
) -> Certificate:
    """Prove a bound of at most `alpha`, which `centers` reach; any chunking gives the same certificate.

    With `use_limit` the bound is only for layouts within `problem.max_distance`, and may be higher.
    """
    limit = problem.max_distance if use_limit and problem.max_distance is not None else math.inf
    constrained = len(problem.existing) > 0 or problem.sites is not None or limit < math.inf
    high = float(min(alpha, _HIGHEST if constrained else 1.0))
    if problem.n_new == 0:
        witness, ratio = find_stranded(population.map, centers, problem.existing, 0.0, limit)
        return Certificate(min(ratio, _HIGHEST), witness, np.ones(len(witness.key)))

    pool, whole = _gather_pool(population, problem.k, _EFFORTS[effort].pool)
    if whole:
        population = LocalPopulation([pool])
    best = Certificate(1.0 if (pool.radius == 0).any() else 0.5, pool.take(np.arange(0)), np.empty(0))
    if problem.sites is not None:
        places = np.concatenate([problem.existing, problem.sites])
        witness, ratio = find_stranded(population.map, centers, places, best.bound, limit)
        if ratio > best.bound:
            best = Certificate(min(ratio, _HIGHEST), witness, np.ones(1))
    if best.bound >= high:
        return best
    if whole and len(pool.key if problem.sites is None else problem.sites) * len(pool.key) <= _DENSE_PAIRS:
        return _raise_by_table(best, high, pool, problem, limit)
    allowance = Allowance(_EFFORTS[effort].work * max(problem.k / 100, 1) ** 0.25, deadline)
    best = _raise_by_search(best, high, pool, population, problem, limit, allowance)
    return replace(best, stopped_early=allowance.cut_short)


def _raise_by_table(
    known: Certificate, high: float, pool: Points, problem: Problem, limit: float
) -> Certificate:
    sites = pool.position if problem.sites is None else problem.sites
    distance = np.sqrt(sum((a[:, None] - b) ** 2 for a, b in zip(sites.T, pool.position.T, strict=True)))
    table = np.where(distance <= limit, ratios(distance, pool.radius), np.inf)
    standing = nearest_ratio(pool, problem.existing, limit)
    proof = prove_from_ratios(table, standing, problem.n_new, known.bound, high)
    return known if proof is None else Certificate(proof.bound, pool.take(proof.witnesses), proof.price)


def _raise_by_search(
    known: Certificate, high: float, pool: Points, population: Population, problem: Problem, limit: float,
    allowance: Allowance,
) -> Certificate:  # fmt: skip
    sites = None if problem.sites is None else problem.sites[kd_order(problem.sites, LEAF)]
    market = Market(pool, nearest_ratio(pool, problem.existing, limit), sites, problem.k, limit)
    quote = Search(market, problem.n_new, known.bound, high, allowance).run()

    def over_sites(task: Callable[[Floats], T]) -> Iterable[T]:
        return population.map(partial(_on_positions, task)) if sites is None else [task(sites)]

    saw_every_site = sites is not None or len(pool.key) == population.size
    is_proof = saw_every_site and proves(quote.units, problem.n_new)
    proof = quote if is_proof else confirm(quote, over_sites, problem.n_new, limit)
    if proof is None or proof.bound <= known.bound:
        return known
    priced = proof.units > 0
    return Certificate(proof.bound, proof.witnesses.take(priced), proof.units[priced] / UNIT)


def _itself(points: Points) -> Points:
    return points


def _on_positions(task: Callable[[Floats], T], points: Points) -> T:
    return task(points.position)


def _gather_pool(population: Population, k: int, size: int) -> tuple[Points, bool]:
    """All the points or a net of them, in an order that only their values decide; and whether it is all."""
    spacing = min(max(math.sqrt(_NET_DENSITY * k / size), 0.02), 0.2)
    if population.size <= 1.5 * max(size, _NET_DENSITY * k / spacing**2):
        pool = Points.join(list(population.map(_itself))).in_radius_order()
    else:
        pool = build_net(population, spacing)
    return pool.take(kd_order(pool.position, LEAF)), len(pool.key) == population.size
