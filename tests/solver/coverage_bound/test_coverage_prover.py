"""The bounds on coverage and on the trimmed alpha, against an exhaustive search and a linear program."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from fairdask.core.demand import InMemoryDemand
from fairdask.solver.coverage_bound import prove_coverage, prove_trimmed_alpha
from fairdask.solver.coverage_bound.collection import most_collected
from fairdask.solver.coverage_bound.parameters import QUICK
from fairdask.solver.quotas import Quotas
from tests.solver.cases import problem_of, shuffled_chunks, towns
from tests.solver.plan_bound_cases import plan_case

BY_CLASSES = QUICK
ON_NETS = replace(BY_CLASSES, most_listed_sites=0)
FEW_WITNESSES = replace(BY_CLASSES, most_witnesses=18)
SEEDS = [range(3, 7), pytest.param(range(7, 28), marks=pytest.mark.slow)]


@pytest.mark.parametrize("seeds", SEEDS)
@pytest.mark.parametrize(("params", "usual_gap"), [(BY_CLASSES, 0.01), (ON_NETS, 0.04), (FEW_WITNESSES, 0.4)])
def test_no_plan_covers_more_than_the_bound(seeds, params, usual_gap):
    gaps = []
    for seed in seeds:
        case = plan_case(seed)
        bound = prove_coverage(case.problem, InMemoryDemand([case.points]), params).bound
        assert case.most_covered() <= bound <= 1, seed
        gaps.append(bound - case.most_covered())
    assert np.median(gaps) <= usual_gap


@pytest.mark.parametrize("seeds", SEEDS)
@pytest.mark.parametrize(
    ("params", "usual_share"), [(BY_CLASSES, 0.95), (ON_NETS, 0.85), (FEW_WITNESSES, 0.4)]
)
def test_no_plan_has_a_trimmed_alpha_below_the_bound(seeds, params, usual_share):
    shares = []
    for seed in seeds:
        case = plan_case(seed)
        limit = 4 * case.problem.standard if seed % 4 == 0 else math.inf
        case = case._replace(problem=replace(case.problem, ignored_weight=1 + seed % 17, limit=limit))
        optimum = case.least_trimmed_alpha()
        # The prover is not told the optimum, so that it cannot stop there.
        bound = prove_trimmed_alpha(case.problem, InMemoryDemand([case.points]), params, 2 * optimum).bound
        assert bound <= optimum, seed
        if optimum < math.inf:
            shares.append(bound / optimum)
    assert np.median(shares) >= usual_share


@pytest.mark.parametrize("seed", range(8))
def test_the_most_collected_is_the_optimum_of_its_linear_program(seed):
    rng = np.random.default_rng(seed)
    price_sum = rng.random(30)
    opens = rng.random(30) < 0.7
    use = np.column_stack([opens, opens * rng.integers(0, 9, 30)]).astype(float)
    limit = np.array([1.0 + seed, 12.0])
    best = linprog(-price_sum, A_ub=np.vstack([np.ones(30), use.T]), b_ub=[8, *limit], bounds=(0, 1))
    assert most_collected(price_sum, Quotas(use, limit), 8) == pytest.approx(-best.fun, rel=1e-9)


@pytest.mark.parametrize("most_witnesses", [10_000, 1500])
def test_any_chunking_gives_the_same_certificate(most_witnesses):
    points = towns(2500, 6)
    problem = problem_of(points, 6, existing=points.position[:1], standard=8.0)
    params = replace(ON_NETS, most_witnesses=most_witnesses, iterations=40)

    whole = prove_coverage(problem, InMemoryDemand([points]), params)
    chunked = prove_coverage(problem, InMemoryDemand(shuffled_chunks(points, 4)), params)

    assert whole.bound == chunked.bound < 1
    assert np.array_equal(whole.price, chunked.price)
    assert np.array_equal(whole.witnesses.position, chunked.witnesses.position)
    assert len(whole.price) <= most_witnesses


def test_a_deadline_that_has_passed_leaves_a_true_bound():
    case = plan_case(0)
    certificate = prove_coverage(case.problem, InMemoryDemand([case.points]), ON_NETS, deadline=0.0)
    assert certificate.stopped_early
    assert certificate.bound >= case.most_covered()
