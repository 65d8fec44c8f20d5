"""`FewSites` on synthetic cases, against an exhaustive search that shares no code with it."""

import math
import signal
import time
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from fairdask.core.demand import InMemoryDemand
from fairdask.core.points import Points
from fairdask.errors import InputError
from fairdask.metrics.euclidean import Euclidean
from fairdask.metrics.network.graph import Graph
from fairdask.metrics.network.matrix import Matrix
from fairdask.metrics.road import Road
from fairdask.solver.exact import FewSites, check_size, has_few_sites
from fairdask.solver.exact.highs import Model
from fairdask.solver.exact.work import OutOfWork
from fairdask.solver.measures import measure
from fairdask.solver.problem import Problem
from fairdask.solver.sites import AllowedSites, Sites
from tests import network_oracle, road_oracle
from tests.solver.cases import problem_of, shuffled_chunks, towns

INF = math.inf


class Figures(NamedTuple):
    """What the oracle makes of a layout that keeps the quotas and the limit."""

    alpha: float
    unreached: int
    mean_trip: float
    covered: int
    opened: int
    cost: float


class Case:
    """Points, nodes of an asymmetric matrix or a graph, or spots on roads, under random rules."""

    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        any_point = random.random() < 0.25
        n_points = 7 if any_point else int(random.integers(10, 30))
        metric = self._make_places(3 if seed % 7 == 6 else seed % 3, n_points + 4)
        self.weight = random.integers(1, 9, n_points) * int(random.choice([1, 10**12]))
        self.weight += random.integers(0, 3, n_points)
        self.favored = random.integers(0, 4, n_points)
        self.trip = self.trip[:n_points]
        finite = self.trip[self.trip < INF]
        self.radius = np.maximum(np.sort(self.trip, axis=1)[:, 3], 0.5)
        self.points = Points(
            self.place[:n_points], self.weight, self.radius, np.arange(n_points), self.favored[:, None]
        )

        places = random.permutation(len(self.place))
        self.fixed = places[: random.integers(3)]
        listed = np.sort(places[3 : 6 if any_point else 11])
        barred = places[6:7] if any_point else places[:0]
        self.exists = np.isin(np.arange(len(places)), listed[random.random(len(listed)) < random.random()])
        self.cost = np.zeros(len(places))
        self.cost[listed] = random.integers(1, 6, len(listed)) / 10 * ~self.exists[listed]
        allowed = np.union1d(listed, np.arange(n_points)) if any_point else listed
        self.allowed = np.setdiff1d(allowed, np.r_[self.fixed, barred])
        optional = replace(Sites.at(self.place[listed], cost=self.cost[listed]), exists=self.exists[listed])
        fixed = Sites.at(self.place[self.fixed], exist=True)

        def sometimes(value, otherwise=None):
            return value if random.random() < 0.35 else otherwise

        k = max(len(self.fixed) + int(random.integers(0, 5)), 1)
        self.problem = Problem(
            metric=metric,
            k=k,
            reference_k=k,
            sites=AllowedSites(fixed, optional, any_point, self.place[barred]),
            most_opened=sometimes(int(random.integers(1, 3))),
            budget=sometimes(int(random.integers(3, 8)) / 10),
            limit=sometimes(float(np.quantile(finite, 0.75, method="lower")), INF),
            standard=float(np.quantile(finite, 0.3, method="lower")),
            ignored_weight=sometimes(int(self.weight[:2].sum()) - int(random.integers(2)), 0),
            has_favored=sometimes(True, False),
        )
        self.counted = self.favored if self.problem.has_favored else self.weight

    def _make_places(self, kind, count):
        random = self.random
        if kind == 0:
            cells = np.sort(random.choice(144, count, replace=False))
            self.place = np.column_stack(np.divmod(cells, 12)).astype(float)
            self.trip = cdist(self.place, self.place)
            return Euclidean()
        if kind == 3:
            edges, self.place = road_oracle.random_roads(random, count, one_way=True)
            self.trip = road_oracle.all_pairs(edges, self.place)
            return Road(edges)
        self.place = np.arange(count, dtype=float)[:, None]
        if kind == 1:
            self.trip = random.uniform(1, 20, (count, count))
            self.trip[random.random((count, count)) < random.choice([0.1, 0.6])] = INF
            np.fill_diagonal(self.trip, 0)
            return Matrix(self.trip, range(count))
        tail, head = random.integers(count, size=(2, 2 * count))
        length = random.integers(1, 9, len(tail)).astype(float)
        is_directed = bool(random.integers(2))
        self.trip = network_oracle.all_pairs(np.column_stack([tail, head, length]), count, is_directed)
        return Graph(count, tail, head, length, directed=is_directed)

    def judge(self, chosen):
        """The figures of these places as new centers, or None if they break a rule."""
        problem = self.problem
        chosen = np.array(chosen, int)
        opened = int((~self.exists[chosen]).sum())
        cost = round(self.cost[chosen].sum(), 6)
        if len(chosen) > problem.n_new or opened > (problem.most_opened or INF):
            return None
        trip = self.trip[:, np.r_[self.fixed, chosen]].min(axis=1, initial=INF)
        is_too_far = trip > problem.limit
        if cost > (problem.budget or INF) or self.weight[is_too_far].sum() > problem.ignored_weight:
            return None
        with np.errstate(invalid="ignore"):
            ratio = np.where(trip == self.radius, 1, trip / self.radius)
        ratio[is_too_far] = INF
        alpha = min(value for value in ratio if self.weight[ratio > value].sum() <= problem.ignored_weight)
        is_reached = trip < INF
        reached = int(self.counted[is_reached].sum())
        return Figures(
            alpha=alpha,
            unreached=int(self.counted.sum()) - reached,
            mean_trip=self.counted[is_reached] @ trip[is_reached] / max(reached, 1),
            covered=int(self.counted[trip <= problem.standard].sum()),
            opened=opened,
            cost=cost,
        )

    def every_layout(self):
        sizes = range(self.problem.n_new + 1)
        return [list(chosen) for size in sizes for chosen in combinations(self.allowed, size)]

    def figures_of(self, layout):
        chosen = cdist(layout, self.place).argmin(axis=1)
        assert np.array_equal(self.place[chosen], layout)
        assert np.isin(chosen, self.allowed).all()
        return self.judge(chosen)

    def solver(self, n_chunks):
        """With no chunks, the solver holds every point."""
        if n_chunks == 0:
            return FewSites(self.problem, InMemoryDemand([self.points]), self.points)
        demand = InMemoryDemand(shuffled_chunks(self.points, n_chunks))
        return FewSites(self.problem, demand, self.points.take(slice(2)))


def check_every_objective(seed):
    case = Case(seed)
    random = case.random
    layouts = case.every_layout()
    feasible = [figures for figures in map(case.judge, layouts) if figures is not None]
    start = case.place[layouts[random.integers(len(layouts))]]
    if not case.problem.keeps_quotas(start) or random.random() < 0.3:
        start = None
    alphas = sorted({figures.alpha for figures in feasible})
    cap = random.choice([INF, 0.9, *alphas[:2]])
    need = int(random.choice([1, *(figures.covered for figures in feasible)])) + int(random.integers(2))
    within_cap = [figures for figures in feasible if figures.alpha <= cap]
    covering = [figures for figures in within_cap if figures.covered >= need]

    def check(ask, options, score):
        held, chunked = ask(case.solver(0)), ask(case.solver(1 + seed % 5))
        assert held.is_optimal
        assert chunked.is_optimal
        if not options:
            assert held.layout is None
            assert chunked.layout is None
            return held
        assert np.array_equal(held.layout, chunked.layout)
        figures = case.figures_of(held.layout)
        assert figures in options
        assert score(figures) == min(map(score, options))
        if start is not None and case.figures_of(start) in options:
            is_start_optimal = score(case.figures_of(start)) == score(figures)
            assert held.layout is start or not is_start_optimal
        return held

    if not alphas or alphas[0] < INF:
        fairest = check(lambda solver: solver.fairest(start), feasible, lambda figures: figures.alpha)
        assert fairest.bound == min(alphas, default=INF)
    check(
        lambda solver: solver.shortest(start, cap),
        within_cap,
        lambda figures: (figures.unreached, round(figures.mean_trip, 7)),
    )
    # Coverage is proven to about eleven digits, and the heavy weights have more.
    unit = 10**6 if case.counted.max() > 10**6 else 1
    check(lambda solver: solver.widest(start, cap), within_cap, lambda figures: -(figures.covered // unit))
    check(lambda solver: solver.leanest(start, cap, need, by_cost=False), covering, lambda each: each.opened)
    check(lambda solver: solver.leanest(start, cap, need, by_cost=True), covering, lambda each: each.cost)


@pytest.mark.parametrize("seed", range(5))
def test_every_objective_agrees_with_exhaustive_search(seed):
    check_every_objective(seed)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5, 95))
def test_every_objective_agrees_with_exhaustive_search_in_more_cases(seed, monkeypatch):
    if seed % 2:
        monkeypatch.setattr("fairdask.solver.exact.program._MOST_CLASSES_UNRELAXED", 0)
    check_every_objective(seed)


def on_a_line(x, radius, sites, k, weight=None, **more):
    """A problem and its solver, for points and candidates on one line."""
    count = len(x)
    weight = np.ones(count, np.int64) if weight is None else np.array(weight)
    points = Points(np.array(x, float)[:, None], weight, np.array(radius, float), np.arange(count))
    problem = problem_of(points, k, sites=np.array(sites, float)[:, None], **more)
    return FewSites(problem, InMemoryDemand([points]), points)


def test_a_start_with_room_for_more_of_todays_sites_is_bettered():
    points = Points(np.array([[0.0], [10.0]]), np.ones(2, np.int64), np.ones(2), np.arange(2))
    today = Sites.at(np.array([[1.0], [9.0]]), exist=True)
    nowhere = today.take(np.zeros(2, bool))
    sites = AllowedSites(fixed=nowhere, optional=today, any_point=False, barred=nowhere.position)
    problem = Problem(metric=Euclidean(), k=2, reference_k=2, sites=sites)
    found = FewSites(problem, InMemoryDemand([points]), points).fairest(today.position[:1])
    assert found.is_optimal
    assert found.bound == 1
    assert len(found.layout) == 2


def test_a_point_that_no_site_can_serve_is_given_up():
    solver = on_a_line([0, 10, 20], radius=[0, 1, 1], sites=[1, 12, 15], k=1)
    fairest = solver.fairest(np.array([[1.0]]))
    assert fairest.layout.tolist() == [[15]]
    assert fairest.is_optimal
    assert fairest.bound == 5
    assert solver.shortest(None, fairest.bound).layout.tolist() == [[15]]


def test_points_of_zero_radius_are_given_up_only_if_they_are_too_many():
    case = {"x": [0, 1, 10, 20], "radius": [0, 0, 1, 1], "sites": [0, 1, 15]}
    assert on_a_line(**case, k=1).fairest(None).layout.tolist() == [[15]]
    assert on_a_line(**case, k=2).fairest(None).layout.tolist() == [[0], [1]]
    assert on_a_line(**case, k=1, ignored_weight=1).fairest(None).layout.tolist() == [[1]]


def test_any_alpha_within_the_problems_cap_will_do():
    start = np.array([[3.0]])
    case = {"x": [0, 10], "radius": [1, 1], "sites": [3, 5], "k": 1}
    assert on_a_line(**case, cap=7.0).fairest(start).layout is start
    beyond_reach = on_a_line(**case, cap=4.0).fairest(start)
    assert beyond_reach.layout.tolist() == [[5]]
    assert beyond_reach.bound == 5


def test_a_cap_is_kept_to_the_last_bit():
    solver = on_a_line([0, 1], radius=[3, 3], sites=[0.3], k=1)
    alpha = (1 - 0.3) / 3
    assert solver.shortest(None, alpha).layout is not None
    assert solver.shortest(None, math.nextafter(alpha, 0)) == (None, True, INF)


def test_a_budget_that_is_passed_within_the_solvers_tolerance_is_kept():
    points = Points(np.array([[0.0], [10.0], [20.0]]), np.array([5, 4, 1]), np.ones(3), np.arange(3))
    problem = problem_of(points, 2, sites=points.position, standard=1.0, budget=1.0)
    priced = replace(problem.sites.optional, cost=np.array([0.5, 0.5 + 1e-8, 0.1]))
    problem = replace(problem, sites=problem.sites._replace(optional=priced))
    found = FewSites(problem, InMemoryDemand([points]), points).widest(None, INF)
    assert found.layout.tolist() == [[0], [20]]


def test_a_need_that_is_missed_within_the_solvers_tolerance_is_met():
    heavy = 10**12
    solver = on_a_line([0, 10, 20], radius=[1] * 3, sites=[0, 10, 20], k=3, weight=[heavy] * 3, standard=1.0)
    assert solver.leanest(None, INF, heavy, by_cost=False).bound == 1
    assert solver.leanest(None, INF, heavy + 1, by_cost=False).bound == 2


@pytest.fixture(scope="module")
def larger_case():
    points = towns(1500, 4)
    sites = np.random.default_rng(0).uniform(0, 100, (22, 2))
    return problem_of(points, 4, sites=sites), points


def test_the_relaxation_keeps_the_optimum_of_many_classes(larger_case, monkeypatch):
    monkeypatch.setattr("fairdask.solver.exact.program._MOST_CLASSES_UNRELAXED", 0)
    monkeypatch.setattr("fairdask.solver.exact.rankings._BLOCK_PAIRS", 5000)
    problem, points = larger_case
    trip = cdist(problem.candidates, points.position)
    least = min(trip[list(chosen)].min(axis=0) @ points.weight for chosen in combinations(range(22), 4))
    demand = InMemoryDemand(shuffled_chunks(points, 3))
    found = FewSites(problem, demand, points.take(slice(1))).shortest(None, INF)
    assert found.is_optimal
    assert measure(problem, demand, found.layout).mean_trip == pytest.approx(least / points.weight.sum())


@pytest.mark.parametrize("limit", ["_STEPS", "_MOST_CLASSES", "_MOST_ENTRIES"])
def test_only_an_exhaustive_search_goes_past_a_limit_on_work(larger_case, limit, monkeypatch):
    monkeypatch.setattr(f"fairdask.solver.exact.work.{limit}", 3)
    problem, points = larger_case
    demand = InMemoryDemand([points])
    start = problem.candidates[:4]
    bounded = FewSites(problem, demand, points).fairest(start)
    exhaustive = FewSites(problem, demand, points, exhaustive=True).fairest(start)
    assert bounded.layout is start
    assert not bounded.is_optimal
    assert exhaustive.is_optimal
    assert bounded.bound <= exhaustive.bound < measure(problem, demand, start).alpha


def test_a_passed_deadline_gives_the_start_back(larger_case):
    problem, points = larger_case
    start = problem.candidates[:4]
    solver = FewSites(problem, InMemoryDemand([points]), points, deadline=time.time() - 1)
    found = solver.shortest(start, INF)
    assert found.layout is start
    assert not found.is_optimal


@pytest.mark.parametrize("seed", range(3))
def test_branching_finds_the_optimum_where_the_relaxation_opens_sites_in_part(seed, monkeypatch):
    monkeypatch.setattr("fairdask.solver.exact.program._MOST_CLASSES_UNRELAXED", 0)
    trip = np.random.default_rng(seed).uniform(1, 9, (60, 14))
    cost = np.zeros((74, 74))
    cost[:60, 60:] = trip
    nodes = np.arange(74.0)[:, None]
    points = Points(nodes[:60], np.ones(60, np.int64), np.ones(60), np.arange(60))
    problem = problem_of(points, 3, sites=nodes[60:], metric=Matrix(cost, range(74)))
    found = FewSites(problem, InMemoryDemand([points]), points).shortest(None, INF)
    assert found.is_optimal
    assert found.bound == pytest.approx(
        min(trip[:, each].min(axis=1).mean() for each in combinations(range(14), 3))
    )


@pytest.mark.parametrize("by_cost", [False, True])
@pytest.mark.parametrize("n_started", [2, 3, 8])
def test_a_start_that_spends_too_much_is_made_lean(n_started, by_cost):
    position = 10 * np.arange(8.0)[:, None]
    points = Points(position, np.array([9, 8, 1, 1, 1, 1, 1, 1]), np.ones(8), np.arange(8))
    problem = problem_of(points, 8, sites=position, standard=1.0)
    priced = replace(problem.sites.optional, cost=np.array([100.0, 400, *[50] * 6]))
    problem = replace(problem, sites=problem.sites._replace(optional=priced))
    solver = FewSites(problem, InMemoryDemand([points]), points)
    found = solver.leanest(position[:n_started], INF, 12, by_cost=by_cost)
    assert found.is_optimal
    assert found.bound == (250 if by_cost else 2)


def hard_cover():
    model = Model(np.ones(150), n_whole=150)
    model.add_rows(np.random.default_rng(0).random((300, 150)) < 0.1, least=1)
    return model


def test_highs_gives_up_after_its_rounds_with_a_cover_in_hand():
    model = hard_cover()
    with pytest.raises(OutOfWork):
        model.solve(INF, most_rounds=4)
    assert model.best_so_far.sum() >= 1


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="The test needs a timer that sends a signal.")
def test_ctrl_c_stops_highs():
    model = hard_cover()
    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.05)
        with pytest.raises(KeyboardInterrupt):
            model.solve(INF, most_nodes=200)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


def test_listed_sites_limit_the_size_and_rows_do_not(larger_case):
    listed, points = larger_case
    any_point = problem_of(points, 4)
    assert has_few_sites(listed, 10**8)
    assert has_few_sites(any_point, 500)
    assert not has_few_sites(any_point, 501)
    assert has_few_sites(any_point, 2000, exhaustive=True)
    check_size(10**8, 2000, are_listed=True)
    with pytest.raises(InputError, match="2,001 sites"):
        check_size(10**8, 2001, are_listed=True)
    with pytest.raises(InputError, match="2,001 points"):
        check_size(2001, 2001)
