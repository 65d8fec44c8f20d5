"""The annealing against brute force, on random tables with no geometry."""

from itertools import combinations

import numpy as np
import pytest
from scipy.sparse import csr_array

from fairdask.solver.median_swaps import RowTerms, Schedule, SiteTerms, anneal
from fairdask.solver.quota_terms import QuotaTerms

N_SITES = 12
N_ROWS = 30
FALLBACK = 10.0
SCHEDULE = Schedule(work=2e6, hot=5, cold=0.1, rise=1, growth=1, decay=0.999, period=30)


def random_costs(rng, density):
    """Whole costs of shape (sites, rows), some of them zero. A pair that is not allowed costs infinity."""
    shape = (N_SITES, N_ROWS)
    return np.where(rng.random(shape) < density, rng.integers(0, 9, shape), np.inf)


def run(cost, is_required, bonus, chosen, rng, schedule=SCHEDULE, quotas=None):
    """The best sites that the annealing saw, and the penalties that it left."""
    is_allowed = cost < np.inf
    table = csr_array((cost[is_allowed], np.nonzero(is_allowed)), cost.shape)
    rows = RowTerms(
        fallback=np.full(N_ROWS, FALLBACK), penalty_cost=is_required.astype(float), penalty=np.zeros(N_ROWS)
    )
    best = anneal(
        table, rows, SiteTerms(temperature_scale=np.ones(N_SITES), bonus=bonus), chosen, schedule, rng, quotas
    )
    return best, rows.penalty


def total(cost, is_required, bonus, chosen):
    """The objective, which is infinite if a required row is unserved."""
    paid = cost[list(chosen)].min(axis=0)
    return np.where(is_required, paid, np.minimum(paid, FALLBACK)).sum() - bonus[list(chosen)].sum()


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("n_centers", [1, 2, 4, 11, 12])
@pytest.mark.parametrize("required_share", [0, 0.5])
def test_the_best_layout_is_that_of_brute_force(seed, n_centers, required_share):
    rng = np.random.default_rng(seed)
    cost = random_costs(rng, density=0.5)
    is_required = rng.random(N_ROWS) < required_share
    bonus = rng.choice([0.0, 2.0], N_SITES)
    least = min(total(cost, is_required, bonus, sites) for sites in combinations(range(N_SITES), n_centers))
    chosen = np.arange(n_centers)

    best, _ = run(cost, is_required, bonus, chosen, rng)

    assert len(set(chosen)) == n_centers
    if least == np.inf:
        assert best is None
    else:
        assert len(set(best)) == n_centers
        assert total(cost, is_required, bonus, best) == least


def test_a_required_row_that_no_site_serves_gives_no_layout_and_alone_has_a_penalty():
    rng = np.random.default_rng(0)
    cost = random_costs(rng, density=1)
    cost[:, 7] = np.inf

    best, penalty = run(cost, np.ones(N_ROWS, bool), np.zeros(N_SITES), np.arange(3), rng)

    assert best is None
    assert np.flatnonzero(penalty).tolist() == [7]


def test_a_cold_search_ends_where_no_swap_helps():
    rng = np.random.default_rng(0)
    cost = random_costs(rng, density=1)
    is_required = np.zeros(N_ROWS, bool)
    bonus = np.zeros(N_SITES)
    chosen = np.arange(4)

    run(cost, is_required, bonus, chosen, rng, SCHEDULE._replace(hot=1e-9, cold=1e-9))

    reached = total(cost, is_required, bonus, chosen)
    for center in range(4):
        for site in np.setdiff1d(range(N_SITES), chosen):
            swapped = chosen.copy()
            swapped[center] = site
            assert total(cost, is_required, bonus, swapped) >= reached


@pytest.mark.parametrize("seed", range(6))
def test_the_best_layout_within_quotas_is_that_of_brute_force(seed):
    rng = np.random.default_rng(seed)
    cost = random_costs(rng, density=0.5)
    opens = (np.arange(N_SITES) >= 4).astype(float)
    money = opens * rng.integers(1, 6, N_SITES)
    quotas = QuotaTerms(opens=opens, cost=money, limit=np.array([2.0, 6.0]), price=np.ones(1))
    nobody = np.zeros(N_ROWS, bool)
    no_bonus = np.zeros(N_SITES)

    def is_allowed(sites):
        return opens[list(sites)].sum() <= 2 and money[list(sites)].sum() <= 6

    least = min(
        total(cost, nobody, no_bonus, sites) for sites in filter(is_allowed, combinations(range(N_SITES), 4))
    )
    chosen = np.arange(4)
    best, _ = run(cost, nobody, no_bonus.copy(), chosen, rng, quotas=quotas)
    assert is_allowed(chosen) and is_allowed(best)
    assert total(cost, nobody, no_bonus, best) == least
