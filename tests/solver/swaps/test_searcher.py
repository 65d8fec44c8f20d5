"""The searches for plans against brute force and an integer program, on synthetic points."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.spatial.distance import cdist

import fairdask
from fairdask.core.demand import InMemoryDemand
from fairdask.errors import InfeasibleError
from fairdask.solver.exact import sizes
from fairdask.solver.methods import place_centers
from fairdask.solver.objectives.coverage import Cover, Coverage
from fairdask.solver.objectives.fairness import Fairness
from fairdask.solver.objectives.travel import Travel
from fairdask.solver.problem import Problem
from fairdask.solver.question import Question
from fairdask.solver.settings import Settings
from fairdask.solver.sites import AllowedSites, Sites
from tests.solver.cases import EUCLIDEAN, hold_at_most, shuffled_chunks, towns
from tests.solver.plan_cases import GOALS, RULES, PlanCase, is_best

pytestmark = pytest.mark.filterwarnings("ignore:The factor of 2 is not promised")

N_KINDS = len(RULES) * len(GOALS)


@pytest.fixture
def without_proof(monkeypatch):
    """Leave small cases to the searches that large ones get."""
    monkeypatch.setattr(sizes, "FEW_SITES", 0)


@pytest.mark.parametrize("seed", range(len(RULES)))
def test_a_small_plan_is_the_optimum(seed):
    assert is_best(PlanCase(seed), effort="quick")


@pytest.mark.slow
def test_every_rule_with_every_goal_gives_the_optimum():
    assert all(is_best(PlanCase(seed), effort="quick") for seed in range(len(RULES), len(RULES) + N_KINDS))


@pytest.mark.slow
def test_the_search_alone_finds_nineteen_optima_in_twenty(without_proof):
    found = [is_best(PlanCase(seed), effort="quick") for seed in range(N_KINDS)]
    assert np.mean(found) >= 0.95


def most_within(reaches, weight, cost, budget):
    """The optimum of maximal covering, by SciPy."""
    n_points, n_sites = reaches.shape
    covered_only_if_open = sparse.hstack([-sparse.csr_array(reaches.astype(float)), sparse.eye(n_points)])
    limits = [
        LinearConstraint(covered_only_if_open, ub=0),
        LinearConstraint(np.r_[cost, np.zeros(n_points)], ub=budget),
    ]
    gain = np.r_[np.zeros(n_sites), weight]
    is_site = np.arange(len(gain)) < n_sites
    return -milp(-gain, constraints=limits, integrality=is_site, bounds=Bounds(0, 1)).fun


def test_the_search_alone_spends_a_budget_about_as_well_as_an_integer_program(without_proof):
    rng = np.random.default_rng(0)
    points = towns(600, k=10)
    candidates = rng.uniform(0, 100, (150, 2))
    cost = rng.integers(1, 10, len(candidates))
    found = fairdask.solve(
        points.position,
        None,
        weights=points.weight,
        candidates=candidates,
        candidate_costs=cost,
        budget=25,
        standard=8,
        objective="coverage",
        effort="quick",
    )
    best = most_within(cdist(points.position, candidates) <= 8, points.weight, cost, 25) / points.weight.sum()
    assert cost[found.centers].sum() <= 25
    assert 0.99 * best <= found.coverage <= best + 1e-9 <= found.coverage_upper_bound + 2e-9


def test_a_share_out_of_reach_is_refused_with_the_most_that_can_be_had():
    points = np.arange(10.0)[:, None] * [10, 0]
    with pytest.raises(
        InfeasibleError, match=r"No allowed plan brings 50% .* the most that can be had is 30%"
    ):
        fairdask.solve(points, None, candidates=points[:3], standard=1, cover="50%")


def test_a_share_that_is_met_today_opens_nothing():
    points = np.arange(10.0)[:, None] * [10, 0]
    found = fairdask.solve(points, None, existing=points[:5], standard=1, cover="50%")
    assert (len(found.centers), found.coverage) == (0, 0.5)


def test_a_longest_trip_that_the_closures_rule_out_is_proven_impossible():
    points = np.arange(6.0)[:, None] * [10, 0]
    with pytest.raises(InfeasibleError, match=r"proven impossible.*Close fewer sites"):
        fairdask.solve(points, None, existing=points, close=5, max_distance=25)


def test_a_rise_above_the_least_alpha_is_a_cap():
    points = towns(300, k=6)
    fairest = fairdask.solve(points.position, 6, effort="quick")
    near = fairdask.solve(points.position, 6, max_ratio="+20%", effort="quick")
    assert fairest.alpha < near.alpha <= 1.2 * fairest.alpha
    assert near.distances.mean() < fairest.distances.mean()


def test_a_cap_on_the_fairest_plan_only_refuses():
    points = towns(300, k=6)
    options = {"objective": "fairness", "effort": "quick"}
    fairest = fairdask.solve(points.position, 6, **options)
    assert fairdask.solve(points.position, 6, max_ratio=1.9, **options).alpha == fairest.alpha
    with pytest.raises(InfeasibleError, match="The best alpha reached"):
        fairdask.solve(points.position, 6, max_ratio=0.6, **options)


K = 12
LARGE_CASES = {
    "moves": (Fairness(), {"most_opened": 3}),
    "ignoring": (Fairness(), {"most_opened": 3, "ignored_weight": 150}),
    "travel": (Travel(), {"most_opened": 6, "cap": 3.0}),
    "coverage": (Coverage(), {"most_opened": 6, "cap": 3.0, "standard": 6.0}),
    "cover": (Cover(share=0.5), {"most_opened": 11, "cap": np.inf, "standard": 6.0}),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", LARGE_CASES)
def test_a_net_gives_one_true_plan_for_any_chunks_and_nearly_as_good_a_one(name, monkeypatch):
    objective, fields = LARGE_CASES[name]
    points = towns(6000, K)
    today = points.position[:: len(points.key) // K][:K] + 0.5
    allowed = AllowedSites.of(Sites.at(today, exist=True), rules=[])
    problem = Problem(metric=EUCLIDEAN, k=K, reference_k=K, sites=allowed, **fields)
    question = Question(problem=problem, objective=objective)

    def cost(chunks):
        """The objective by brute force, once the plan is known to keep the rules."""
        placement = place_centers(question, InMemoryDemand(chunks), replace(Settings(), effort="quick"))
        trip = cdist(points.position, placement.positions).min(axis=1)
        worst_first = np.argsort(-trip / points.radius)
        is_kept = np.cumsum(points.weight[worst_first]) > problem.ignored_weight
        alpha = (trip / points.radius)[worst_first[is_kept][0]]
        share = np.average(trip <= fields.get("standard", 0), weights=points.weight)
        n_opened = K - placement.n_existing
        assert len(placement.positions) == K and n_opened <= problem.most_opened
        assert alpha <= fields.get("cap", np.inf) and share >= getattr(objective, "share", 0)
        by_name = {
            "travel": np.average(trip, weights=points.weight),
            "coverage": 1 - share,
            "cover": n_opened,
        }
        return by_name.get(name, alpha)

    whole = cost([points])
    hold_at_most(monkeypatch, 2000)
    on_a_net = cost(shuffled_chunks(points, 2))
    assert on_a_net == cost(shuffled_chunks(points, 5))
    assert on_a_net <= 1.08 * whole + (name == "cover")
