"""Bounds against exhaustive search and the linear program; certificates against brute force."""

import time
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

from fairdask.core.demand import InMemoryDemand
from fairdask.core.points import Points
from fairdask.solver.lower_bound import Prover
from fairdask.solver.lower_bound.parameters import NORMAL, QUICK
from tests import oracles
from tests.shapes import SHAPES, shape
from tests.solver.cases import problem_of

# These make a few thousand points too many for the driver, as millions are.
NETTED = replace(QUICK, work=2e8, coreset_size=100)
NETTED_AND_SPREAD = replace(NETTED, spread_spacings=(0, 1))


def points_of(position, k, weight=None):
    position, counts = np.unique(position, axis=0, return_counts=True)
    weight = counts if weight is None else weight[: len(position)]
    return Points(position, weight, oracles.radii(position, k, weight), np.arange(len(weight)))


def ratio_table(points, places, limit=np.inf):
    distance = oracles.distances(places, points.position)
    with np.errstate(all="ignore"):
        ratio = np.where(distance == points.radius, 1, distance / points.radius)
    return np.where(distance <= limit, ratio, np.inf)


def sites_of(points, problem):
    return points.position if problem.candidates is None else problem.candidates


def assert_proof(certificate, points, problem, limit=np.inf):
    witnesses, price, bound = certificate.witnesses, certificate.price, certificate.bound
    assert np.isfinite(bound)
    if not len(price):
        assert bound <= (1 if (points.radius == 0).any() else 0.5)
        return
    assert np.array_equal(points.position[witnesses.key], witnesses.position)
    assert np.array_equal(points.radius[witnesses.key], witnesses.radius)
    assert price.min() > 0 and not (ratio_table(witnesses, problem.existing, limit) < bound).any()
    load = (ratio_table(witnesses, sites_of(points, problem), limit) < bound) @ price
    assert price.sum() > problem.n_new * load.max()


def best_layout(points, problem, limit):
    sites = sites_of(points, problem)
    table = ratio_table(points, sites, limit)
    standing = ratio_table(points, problem.existing, limit).min(axis=0, initial=np.inf)
    choices = np.array(list(combinations(range(len(sites)), min(problem.n_new, len(sites)))), int)
    alphas = np.minimum(table[choices].min(axis=1, initial=np.inf), standing).max(axis=1)
    return np.concatenate([problem.existing, sites[choices[alphas.argmin()]]]), alphas.min()


def prove_bound(chunks, problem, centers, alpha, params=NORMAL, deadline=np.inf):
    prover = Prover(problem, InMemoryDemand(chunks), params, deadline)
    return prover.run(centers[len(problem.existing) :], alpha)


def prove(points, problem, **options):
    """With a poor layout as the hint."""
    centers = np.concatenate([problem.existing, sites_of(points, problem)[: problem.n_new]])
    alpha = ratio_table(points, centers).min(axis=0).max()
    return prove_bound([points], problem, centers, alpha, **options)


def test_the_bound_never_passes_the_optimum_and_mostly_meets_it():
    shares = []
    for seed in range(150):
        rng = np.random.default_rng(seed)
        k = int(rng.integers(1, 5))
        dimensions = int(rng.integers(1, 5))

        def draw(count, rng=rng, dimensions=dimensions, lattice=seed % 3 == 0):
            position = rng.random((count, dimensions))
            return np.round(position * 4) / 4 if lattice else position

        points = points_of(draw(rng.integers(1, 16)), k, rng.integers(1, 9, 16) if seed % 2 else None)
        existing = draw(rng.integers(k + 1) * rng.integers(2))
        sites = np.unique(draw(rng.integers(1, 9)), axis=0) if rng.random() < 0.5 else None
        limit = rng.uniform(0.3, 0.7) * dimensions**0.5 if rng.random() < 0.4 else np.inf
        problem = problem_of(points, k, existing, sites, limit)
        for reach in (np.inf, problem.limit):
            centers, optimum = best_layout(points, problem, reach)
            # A cap at the optimum would hide a bound that is too high.
            found = prove_bound([points], replace(problem, limit=reach), centers, optimum * 1.5)
            assert found.bound <= optimum
            assert_proof(found, points, problem, reach)
            if optimum < np.inf:
                shares.append(found.bound / optimum)
    assert np.mean(np.array(shares) > 0.99) > 0.9


@pytest.mark.parametrize(("k", "reference_k"), [(1, 6), (2, 7), (5, 1), (9, 2)])
def test_the_bound_is_true_and_close_when_the_radii_are_for_another_k(k, reference_k):
    """With fewer centers than neighborhoods the optimum passes 1, and with more it falls below 1/2."""
    for seed in range(5):
        points = points_of(np.random.default_rng(seed).random((14, 2)), reference_k)
        problem = problem_of(points, k, reference_k=reference_k)
        centers, optimum = best_layout(points, problem, np.inf)
        found = prove_bound([points], problem, centers, optimum * 1.5)
        assert_proof(found, points, problem)
        assert 0.85 * optimum <= found.bound <= optimum
        if k < reference_k:
            assert found.bound > 1
        else:
            assert optimum < 0.5


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize("k", [1, 9, 150, 500])
def test_hard_shapes_get_a_proof(name, k):
    points = points_of(shape(name, 400), k)
    problem = problem_of(points, k)
    assert_proof(prove(points, problem, params=QUICK), points, problem)


@pytest.mark.parametrize("kind", ["free", "existing", "sites", "limit", "12 dimensions"])
def test_the_bound_is_within_one_percent_of_the_linear_programs(kind):
    rng = np.random.default_rng(1)
    dimensions = 12 if kind == "12 dimensions" else 2
    points = points_of(rng.normal(size=(300, dimensions)), 12)
    existing = rng.normal(size=(5 if kind == "existing" else 0, dimensions))
    sites = np.unique(rng.normal(size=(90, 2)), axis=0) if kind == "sites" else None
    limit = 1.1 if kind == "limit" else np.inf
    problem = problem_of(points, 12, existing, sites, limit)

    found = prove(points, problem)

    assert_proof(found, points, problem, limit)
    needy = points.take(~(ratio_table(points, existing) < found.bound * 1.01).any(axis=0))
    serves = ratio_table(needy, sites_of(points, problem), limit) < found.bound * 1.01
    assert (
        -linprog(-np.ones(len(needy.key)), A_ub=serves, b_ub=np.ones(len(serves))).fun <= problem.n_new + 1e-6
    )


@pytest.fixture(scope="module")
def crowd():
    position = np.unique(np.random.default_rng(0).integers(200, size=(3000, 2)) * 1.0, axis=0)
    rank = -(-len(position) // 8) - 1
    radius = np.partition(cdist(position, position), rank, axis=1)[:, rank]
    return Points(position, np.ones(len(radius), np.int64), radius, np.arange(len(radius)))


@pytest.mark.parametrize("params", [QUICK, NETTED, NETTED_AND_SPREAD], ids=["whole", "netted", "spread"])
@pytest.mark.parametrize(("n_existing", "n_sites"), [(0, 0), (3, 0), (3, 50), (8, 0)])
def test_any_chunking_gives_one_true_certificate(crowd, params, n_existing, n_sites):
    rng = np.random.default_rng(2)
    sites = np.unique(rng.integers(200, size=(n_sites, 2)) * 1.0, axis=0) if n_sites else None
    problem = problem_of(crowd, 8, rng.integers(200, size=(n_existing, 2)) * 1.0, sites)
    centers = np.concatenate([problem.existing, sites_of(crowd, problem)[: problem.n_new]])
    shuffled = crowd.take(rng.permutation(len(crowd.key)))._replace(key=crowd.key)
    chunks = [shuffled.take(rows) for rows in np.split(crowd.key, [1, 40, 1500])]

    one, many = (prove_bound(p, problem, centers, 9.0, params=params) for p in ([crowd], chunks))

    assert_proof(one, crowd, problem)
    assert one.bound == many.bound > 0.8 and np.array_equal(one.price, many.price)
    assert np.array_equal(one.witnesses.position, many.witnesses.position)


def test_a_passed_deadline_is_reported_and_the_bound_is_still_true(crowd):
    problem = problem_of(crowd, 8)
    late = prove(crowd, problem, deadline=time.time() - 1)
    assert late.stopped_early
    assert_proof(late, crowd, problem)
    assert not prove(crowd, problem, params=QUICK, deadline=time.time() + 1e6).stopped_early


def test_an_infinite_alpha_gets_a_finite_bound():
    points = points_of(np.array([[0.0, 0]] * 5 + [[1, 0], [2, 0]]), 2)
    problem = problem_of(points, 2, sites=np.array([[1.0, 0], [2, 0]]))
    found = prove(points, problem)
    assert found.bound == 1e6 and found.witnesses.position.tolist() == [[0, 0]]


@pytest.mark.parametrize("params", [QUICK, NETTED_AND_SPREAD], ids=["whole", "spread"])
def test_a_proof_needs_no_layout_and_shows_its_progress(crowd, params):
    problem = problem_of(crowd, 8)
    shares = []

    found = Prover(problem, InMemoryDemand([crowd]), params, show=shares.append).run(
        crowd.position[:0], np.inf
    )

    with_layout = prove(crowd, problem, params=params)
    assert found.bound == with_layout.bound
    assert np.array_equal(found.price, with_layout.price)
    assert shares == sorted(shares)
    assert 0 < shares[0] < shares[-1] <= 1


def test_an_exception_from_showing_progress_stops_the_prover(crowd):
    def stop(share):
        raise InterruptedError

    prover = Prover(problem_of(crowd, 8), InMemoryDemand([crowd]), QUICK, show=stop)
    with pytest.raises(InterruptedError):
        prover.run(crowd.position[:0], np.inf)
