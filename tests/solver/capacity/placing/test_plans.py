"""Capacities beside the rules on sites: the rules always hold, and the plans are set beside a brute force."""

from dataclasses import replace

import numpy as np
import pytest

from fairdask.core.demand import InMemoryDemand
from fairdask.core.points import Layout, Points
from fairdask.errors import InfeasibleError
from fairdask.metrics.network.matrix import Matrix
from fairdask.solver.capacity.assignment import WithinCapacities
from fairdask.solver.capacity.capacities import Capacities
from fairdask.solver.capacity.parameters import ProgramParams
from fairdask.solver.capacity.placing import regional
from fairdask.solver.problem import Problem
from fairdask.solver.search.driver import run_phase
from fairdask.solver.search.searcher import Found, SearchTask
from fairdask.solver.settings import Settings
from fairdask.solver.sites import AllowedSites, Sites, site_key, usual_rules
from tests.solver.capacity.cases import as_rows, tune_quick
from tests.solver.capacity.plan_cases import brute_force, place, random_case, solve_case
from tests.solver.cases import (
    EUCLIDEAN,
    local_points,
    objective_of,
    problem_of,
    shuffled_chunks,
    solve,
    towns,
)

pytestmark = pytest.mark.filterwarnings("ignore:The factor of 2")

NO_PROGRAMS = ProgramParams(most_pairs=0)


@pytest.mark.parametrize("seeds", [range(6), pytest.param(range(6, 44), marks=pytest.mark.slow)])
def test_a_small_case_gets_the_proven_optimum(seeds):
    for seed in seeds:
        case = random_case(seed)
        least_alpha, least_travel = brute_force(case)
        placement, alpha, travel = solve_case(case)
        assert placement.found.is_optimal
        assert placement.found.alpha == pytest.approx(alpha)
        assert travel == pytest.approx(least_travel)
        if case.cap is None:
            assert alpha == pytest.approx(least_alpha)


@pytest.mark.slow
def test_the_annealing_alone_keeps_the_rules_and_mostly_finds_the_optimum(monkeypatch):
    tune_quick(monkeypatch, program=NO_PROGRAMS)
    is_best = []
    for seed in range(22):
        case = random_case(seed)
        least_alpha, least_travel = brute_force(case)
        placement, alpha, travel = solve_case(case)
        is_best.append(
            np.isclose(alpha, least_alpha) if case.cap is None else np.isclose(travel, least_travel)
        )
        assert is_best[-1] or placement.found.is_optimal is None
    assert np.mean(is_best) >= 0.9


def test_rows_that_fit_only_if_split_are_proven_not_to_fit():
    """Three sites of 7 hold the 18 in all, but each takes only one of the four rows of 4."""
    case = random_case(0)
    weight = np.array([4, 4, 4, 4, 1, 1, 1, 1, 1])
    case = replace(case, weight=weight, default_capacity=7, own_capacity=np.full(9, np.nan))
    assert brute_force(case)[1] == np.inf
    with pytest.raises(InfeasibleError, match=r"It is proven .* Close fewer, raise the capacities"):
        solve_case(case)


def test_a_row_that_no_site_can_reach_is_no_proof_that_there_is_no_plan():
    case = random_case(1)
    trips = case.trips.copy()
    trips[8, :8] = np.inf
    case = replace(case, trips=trips, metric=Matrix(trips, range(9)))
    placement, rows = place(case)
    label = placement.assigner()(rows).label
    assert rows.position[label < 0].tolist() == [[8]]
    assert not placement.found.is_optimal


def capacity_phase(problem, capacities, chunks, start):
    """What the search under capacities finds from this start, once the rules are seen to hold."""
    row_chunks = []
    for number, chunk in enumerate(chunks):
        rows = as_rows(chunk)
        row_chunks.append(rows._replace(key=rows.key | number << 32))
    task = SearchTask(
        problem=problem,
        demand=InMemoryDemand(chunks, row_chunks),
        settings=Settings(effort="quick"),
        start=start,
        deadline=np.inf,
        show=lambda _: None,
    )
    found = run_phase(WithinCapacities(capacities).phases[-1], objective_of(problem), task)

    centers = problem.with_existing(found.layout.position)
    label, trip = capacities.assigner(problem, centers, found.allocation)(Points.join(row_chunks))
    assert (np.bincount(label, minlength=len(centers)) <= capacities.at(centers)).all()
    assert len(np.unique(centers, axis=0)) == len(centers) <= problem.k
    return found, trip.mean()


def start_at(problem, optional_sites, is_optimal=None):
    rows = np.array(optional_sites, np.int64)
    return Found(Layout(problem.sites.optional.position[rows], site_key(rows)), is_optimal=is_optimal)


def solve_on_a_line(capacity, cost, *, budget, start, cap=None, is_optimal=None):
    """Thirty rows along a line, one site of today that holds 5, and candidates spread among the rows."""
    points = local_points(np.arange(30.0)[:, None], np.ones(30, np.int64), 4)
    today = Sites.at(np.array([[0.5]]), exist=True, capacity=np.array([5.0]))
    spots = np.linspace(3, 27, len(cost))[:, None]
    candidates = Sites.at(spots, capacity=np.array(capacity, float), cost=np.array(cost, float))
    sites = Sites.join([today, candidates])
    allowed = AllowedSites.of(sites, usual_rules(has_candidates=True))
    problem = Problem(metric=EUCLIDEAN, k=len(sites), reference_k=4, sites=allowed, budget=budget, cap=cap)
    capacities = Capacities.of(sites, None, k=4, total=30, places=0)
    return capacity_phase(problem, capacities, [points], start_at(problem, start, is_optimal))[0]


@pytest.mark.parametrize(("start", "cap"), [([], None), ([2], np.inf)])
def test_a_start_that_holds_too_little_gives_way_to_sites_that_hold_enough(monkeypatch, start, cap):
    tune_quick(monkeypatch, program=NO_PROGRAMS, least_work=1e6, work_factor=0.1)
    found = solve_on_a_line([9, 3, 20, 9, 9], [1, 1, 3, 1, 1], budget=3, start=start, cap=cap)
    assert site_key(found.layout.key).tolist() == [0, 3, 4]
    assert found.is_optimal is None


def test_a_budget_buys_more_and_cheaper_sites_where_that_is_better(monkeypatch):
    tune_quick(monkeypatch, program=NO_PROGRAMS, least_work=1e6, work_factor=0.1)
    found = solve_on_a_line([25, 25, 25, 25, 25], [3, 1, 1, 1, 3], budget=3, start=[4])
    assert site_key(found.layout.key).tolist() == [1, 2, 3]


@pytest.mark.parametrize(("was_optimal", "is_optimal"), [(True, True), (False, None), (None, None)])
def test_a_start_that_fits_passes_its_proof_on(monkeypatch, was_optimal, is_optimal):
    tune_quick(monkeypatch, program=NO_PROGRAMS)
    found = solve_on_a_line([30, 30], [1, 1], budget=2, start=[0, 1], is_optimal=was_optimal)
    assert found.is_optimal is is_optimal


@pytest.mark.slow
@pytest.mark.parametrize(("quota", "cap"), [("most_opened", None), ("most_opened", np.inf), ("budget", None)])
def test_regions_keep_the_quotas_whatever_the_chunks(monkeypatch, quota, cap):
    tune_quick(monkeypatch, least_centers=10, region_size=8, work_factor=2)
    k = 24
    points = towns(1500, k)
    rng = np.random.default_rng(0)
    spots = points.position[rng.permutation(len(points.key))]
    sites = Sites.at(spots[:k], exist=True)
    if quota == "budget":
        sites = Sites.join([sites, Sites.at(spots[k:200], cost=rng.integers(1, 4, 200 - k) / 10)])
    allowed = AllowedSites.of(sites, usual_rules(has_candidates=quota == "budget", keeps_existing=False))
    limit = {"most_opened": 4, "budget": 0.7}[quota]
    problem = Problem(metric=EUCLIDEAN, k=k, reference_k=k, sites=allowed, cap=cap, **{quota: limit})
    capacities = Capacities.of(sites, "110%", k=k, total=int(points.weight.sum()), places=0)
    today = start_at(problem, np.flatnonzero(allowed.optional.exists))
    start = solve(points, problem, start=today.layout)

    merged = []
    merge = regional.CapacityPasses.merge
    monkeypatch.setattr(regional.CapacityPasses, "merge", lambda *given: merged.append(merge(*given)))
    found, mean_trip = capacity_phase(problem, capacities, [points], start)
    assert merged

    is_chosen = (sites.position[:, None] == found.layout.position).all(axis=2).any(axis=1)
    assert len(found.layout.key) == k
    used = {"most_opened": k - is_chosen[:k].sum(), "budget": sites.cost[is_chosen].sum()}[quota]
    assert 0 < used <= limit + 1e-9

    as_started = problem_of(points, k, existing=start.layout.position, cap=cap)
    afterwards, mean_trip_afterwards = capacity_phase(
        as_started, capacities, [points], start_at(as_started, [])
    )
    if cap is None:
        assert found.alpha < afterwards.alpha
    else:
        assert mean_trip < mean_trip_afterwards

    again, _ = capacity_phase(problem, capacities, shuffled_chunks(points, 3), start)
    assert np.array_equal(again.layout.position, found.layout.position)
