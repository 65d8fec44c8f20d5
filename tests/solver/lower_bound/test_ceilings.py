"""The bound on alpha under site rules, against an exhaustive search."""

import math
from dataclasses import replace

import numpy as np
import pytest

from fairdask.core.demand import InMemoryDemand
from fairdask.errors import InfeasibleError
from fairdask.solver.lower_bound import Certificate, Prover
from fairdask.solver.lower_bound.parameters import QUICK
from fairdask.solver.objectives.alpha_bound import check_cap
from fairdask.solver.search.searcher import Found
from tests.solver.cases import problem_of, shuffled_chunks, towns
from tests.solver.plan_bound_cases import plan_case


def bound_of(problem, chunks, params=QUICK):
    return Prover(problem, InMemoryDemand(chunks), params).run(problem.existing[:0], math.inf).bound


@pytest.mark.parametrize("seeds", [range(3, 7), pytest.param(range(7, 35), marks=pytest.mark.slow)])
def test_the_bound_is_never_above_the_optimum_and_mostly_near_it(seeds):
    shares = []
    for seed in seeds:
        case = plan_case(seed)
        bound = bound_of(case.problem, [case.points])
        optimum = case.least_alpha()
        assert bound <= optimum, seed
        if case.problem.has_quotas and optimum < math.inf:
            shares.append(bound / optimum)
    assert np.median(shares) > 0.95


def test_on_a_net_a_limit_on_moves_lifts_the_bound_alike_for_any_chunking():
    points = towns(12_000, 8)
    today = points.position[:8] + 0.01
    free = problem_of(points, 8, extra=today)
    optional = replace(free.sites.optional, exists=np.ones(8, bool))
    moving = replace(free, sites=free.sites._replace(optional=optional), most_opened=2)
    params = replace(QUICK, coreset_size=2000, work=1e8)

    bound = bound_of(moving, [points], params)

    assert bound > 1.05 * bound_of(free, [points], params)
    assert bound == bound_of(moving, shuffled_chunks(points, 3), params)


def refusal(problem, **keywords):
    proof = Certificate(3.0, witnesses=None, price=np.empty(0))
    with pytest.raises(InfeasibleError) as caught:
        check_cap(problem, Found(None, alpha=1.5), {"": proof}, **keywords)
    return caught.value.message


def test_a_refusal_quotes_only_the_trimmed_bound_where_weight_is_ignored():
    problem = replace(plan_case(0).problem, cap=1.2, ignored_weight=3)
    assert "one may exist: no layout of the allowed sites gets below 1.125" in refusal(
        problem, trimmed_bound=1.125
    )
    assert "proven impossible with k = 3" in refusal(problem, trimmed_bound=1.25)


def test_a_refusal_under_a_budget_speaks_of_it_and_not_of_k():
    message = refusal(replace(plan_case(5).problem, cap=1.2))
    assert "proven impossible within the budget" in message
    assert "k =" not in message
