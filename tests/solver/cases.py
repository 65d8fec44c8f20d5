"""Synthetic problems for the refinement, and an exhaustive search that shares no code with it."""

from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.spatial.distance import cdist

import fairdask
from fairdask.api.in_memory import Rows
from fairdask.core.demand import InMemoryDemand
from fairdask.metrics.euclidean import Euclidean
from fairdask.solver.assignment import NEAREST_PHASE
from fairdask.solver.efforts import EFFORTS
from fairdask.solver.greedy import select_paper
from fairdask.solver.objectives.fairness import Fairness
from fairdask.solver.objectives.travel import Travel
from fairdask.solver.problem import Problem
from fairdask.solver.search.driver import run_phase
from fairdask.solver.search.searcher import Found, SearchTask
from fairdask.solver.settings import Settings
from fairdask.solver.sites import AllowedSites, Sites, site_key, usual_rules
from tests import network_oracle

EUCLIDEAN = Euclidean()


def local_points(position, weight, k):
    points = Rows(EUCLIDEAN, position, weight).with_radii(k)[0]
    return points.take(points.weight > 0)


def paper_layout(points, k):
    return select_paper(EUCLIDEAN.greedy_pass(points), k)


def tune_nearest(monkeypatch, name, **changes):
    """Change these fields of one effort's `NearestParams`."""
    effort = EFFORTS[name]
    monkeypatch.setitem(EFFORTS, name, replace(effort, nearest=replace(effort.nearest, **changes)))


def hold_at_most(monkeypatch, size):
    """Make a few thousand points too many for the driver, as millions are."""
    for name, effort in EFFORTS.items():
        tune_nearest(monkeypatch, name, coreset=replace(effort.nearest.coreset, size=size))


def search_by_small_regions(monkeypatch, stores_net=True):
    """Make the quick effort search a few thousand points by regions, as it does millions."""
    params = EFFORTS["quick"].nearest
    trading = params.regions.trading
    names = ("annealing_coreset", "shortening_coreset", "correction_coreset")
    regions = replace(
        params.regions,
        least_centers=20,
        trading=replace(
            trading, size=12, searches=2, levelling_passes=2, coreset=replace(trading.coreset, size=1500)
        ),
        mending_size=10,
        annealing_size=12,
        mending_passes=2,
        whole_points_per_center=0 if stores_net else params.regions.whole_points_per_center,
        **{name: replace(getattr(params.regions, name), size=1500) for name in names},
    )
    tune_nearest(monkeypatch, "quick", regions=regions, coreset=replace(params.coreset, size=2000))


def towns(count, k, seed=0, dimensions=2):
    """Towns of many sizes in open country."""
    rng = np.random.default_rng(seed)
    town = rng.integers(12, size=count)
    spread = np.geomspace(0.5, 25, 12)[town, None]
    position = rng.uniform(0, 100, (12, dimensions))[town] + spread * rng.normal(size=(count, dimensions))
    return local_points(position, rng.integers(1, 5, count), k)


def problem_of(
    points, k, existing=None, sites=None, max_distance=None, *, metric=EUCLIDEAN, extra=None, **more
):
    """`sites` are the only candidates. `extra` are sites beside the points."""
    nowhere = points.position[:0]
    listed = [places for places in (sites, extra) if places is not None]
    table = Sites.join(
        [Sites.at(nowhere if existing is None else existing, exist=True), *map(Sites.at, listed)]
    )
    allowed = AllowedSites.of(table, usual_rules(has_candidates=sites is not None))
    fields = {"reference_k": k, "limit": max_distance or np.inf} | more
    return Problem(metric=metric, k=k, sites=allowed, **fields)


def objective_of(problem):
    return Fairness() if problem.cap is None else Travel()


def solve(points, problem, demand=None, deadline=np.inf, show=lambda _: None, *, start=None, **options):
    """The search alone, with everyone at their nearest center. The default start is the paper's."""
    if start is None:
        start = paper_layout(points, problem.k)
    task = SearchTask(
        problem=problem,
        demand=demand or InMemoryDemand([points]),
        settings=Settings(**{"effort": "quick"} | options),
        start=Found(start),
        deadline=deadline,
        show=show,
    )
    return run_phase(NEAREST_PHASE, objective_of(problem), task)


def shuffled_chunks(points, count):
    """The same points in another order, under other keys."""
    rows = np.random.default_rng(count).permutation(len(points.key))
    renamed = points._replace(key=points.key[::-1].copy())
    return [renamed.take(part) for part in np.array_split(rows, count)]


def trips(points, *centers):
    return cdist(points.position, np.vstack(centers)).min(axis=1)


def worst_ratio(distance, radius):
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where((distance == 0) & (radius == 0), 1.0, distance / radius).max(axis=-1)


def checked_alpha(points, problem, result):
    """Alpha by brute force, once the result is known to keep every constraint."""
    layout = result.layout
    if problem.candidates is None:
        allowed = points.position
        assert np.array_equal(
            allowed[np.argsort(points.key)][np.searchsorted(np.sort(points.key), layout.key)], layout.position
        )
    else:
        allowed = problem.candidates
        assert np.array_equal(allowed[site_key(layout.key)], layout.position)
    free = (cdist(allowed, problem.existing) > 0).all(axis=1).sum()
    assert len(layout.key) == min(problem.n_new, free)
    assert np.array_equal(np.unique(layout.position, axis=0), layout.position)
    distance = trips(points, layout.position, problem.existing)
    assert distance.max() <= problem.limit
    alpha = worst_ratio(distance, points.radius)
    assert np.isclose(result.alpha, alpha, rtol=1e-12)
    return alpha


def optimum(points, problem):
    """The least alpha of any layout, or None if none keeps the longest trip."""
    sites = points.position if problem.candidates is None else problem.candidates
    layouts = np.array(list(combinations(range(len(sites)), min(problem.n_new, len(sites)))), dtype=int)
    distance = cdist(sites, points.position)[layouts].min(axis=1, initial=np.inf)
    distance = np.minimum(distance, cdist(problem.existing, points.position).min(axis=0, initial=np.inf))
    distance = distance[distance.max(axis=1) <= problem.limit]
    return worst_ratio(distance, points.radius).min() if len(distance) else None


def random_case(seed, sizes=(30, 90), ks=(3, 10), heaviest=8):
    """Points, a matrix or a graph; some with existing centers, candidates and a longest trip."""
    rng = np.random.default_rng(seed)
    n, k = int(rng.integers(*sizes)), int(rng.integers(*ks))
    weight, nodes = rng.integers(1, heaviest + 1, n), rng.permutation(n)
    existing, sites = nodes[: 2 * (seed % 4 == 1)], nodes[2 : n // 2] if seed % 4 == 2 else None
    points = rng.normal(size=(n, 2)) * rng.choice([1, 6], (n, 1)) + 12 * rng.integers(3, size=(n, 1))
    cost, call = cdist(points, points), fairdask.solve
    given = points, points[existing], None if sites is None else points[sites]
    if seed % 3 == 1:
        cost = cost * rng.uniform(1, 1.4, cost.shape)
        call, given = fairdask.solve_matrix, (cost, existing, sites)
    elif seed % 3 == 2:
        ends = np.r_[np.column_stack([nodes[1:], nodes[:-1]]), rng.integers(n, size=(n, 2))]
        edges = np.column_stack([ends, rng.integers(1, 30, len(ends))])
        cost, call, given = (
            network_oracle.all_pairs(edges, n, False),
            fairdask.solve_graph,
            (edges, existing, sites),
        )
    limit = float(np.quantile(cost, 0.6)) if seed % 4 == 3 else None

    def run(**options):
        options |= {"weights": weight, "existing": given[1], "candidates": given[2], "max_distance": limit}
        return call(given[0], k, **options)

    columns = np.r_[existing, np.setdiff1d(nodes if sites is None else sites, existing)]
    ratio = cost[:, columns] / network_oracle.radii(cost, k, weight)[:, None]
    return run, cost[:, columns], ratio, weight, (k, len(existing), limit or np.inf), rng
