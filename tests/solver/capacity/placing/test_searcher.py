"""Capacities always hold, and alpha and travel are set beside the optima of integer programs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import fairdask
from fairdask.core.demand import InMemoryDemand
from fairdask.core.points import Points
from fairdask.errors import InfeasibleError
from fairdask.solver.capacity.assignment import WithinCapacities
from fairdask.solver.capacity.capacities import Capacities
from fairdask.solver.capacity.placing import stages
from fairdask.solver.methods import place_centers
from fairdask.solver.question import Question
from fairdask.solver.search.coreset import CoresetParams
from fairdask.solver.settings import Settings
from fairdask.solver.sites import Sites
from tests.capacity_oracle import is_possible, least_travel
from tests.solver.capacity.cases import as_rows, tune_quick
from tests.solver.cases import (
    hold_at_most,
    objective_of,
    problem_of,
    random_case,
    shuffled_chunks,
    solve,
    towns,
)

pytestmark = pytest.mark.filterwarnings("ignore:The factor of 2")


def small_case(seed):
    """Half have rows of several weights. Existing sites have capacities of their own."""
    run, cost, ratio, weight, (k, fixed, limit), rng = random_case(
        seed, (12, 32), (3, 7), 8 if seed % 8 < 4 else 1
    )
    usual = max(np.ceil(weight.sum() / k * rng.choice([1.05, 1.15, 1.3])), weight.max())
    capacity = np.full(cost.shape[1], usual)
    options = {"capacity": usual}
    if fixed:
        capacity[:fixed] = options["existing_capacities"] = np.ceil(usual * rng.uniform(0.8, 1.5, fixed))
    return run, options, cost, ratio, weight, capacity, (k, fixed, limit)


def loads_hold(found, weight, options, fixed):
    capacity = np.full(fixed + len(found.centers), options["capacity"])
    capacity[:fixed] = options.get("existing_capacities", [])
    return (np.bincount(found.labels, weight, len(capacity)) <= capacity).all()


@pytest.mark.parametrize("cases", [4, pytest.param(100, marks=pytest.mark.slow)])
def test_capacities_hold_and_alpha_is_mostly_the_optimum(cases):
    is_best = []
    for seed in range(cases):
        run, options, cost, ratio, weight, capacity, (k, fixed, limit) = small_case(seed)
        try:
            found = run(**options)
        except InfeasibleError:
            is_best += [False] * is_possible(weight, cost <= limit, capacity, k, fixed)
            continue
        assert loads_hold(found, weight, options, fixed) and found.distances.max() <= limit
        assert found.lower_bound <= found.alpha and np.isclose(
            found.alpha, (found.distances / found.radii).max()
        )
        is_best.append(
            not is_possible(weight, (ratio < found.alpha - 1e-9) & (cost <= limit), capacity, k, fixed)
        )
    print(f"{sum(is_best)} of {len(is_best)} cases reach the optimum", np.flatnonzero(~np.array(is_best)))
    assert len(is_best) >= 0.7 * cases and np.mean(is_best) >= 0.9


@pytest.mark.slow
def test_with_a_cap_the_mean_trip_is_near_the_optimum():
    gaps = []
    cases = 20
    for seed in range(0, 2 * cases, 2):
        run, options, cost, ratio, weight, capacity, (k, fixed, _) = small_case(seed)
        cap = 1.15 * run(**options, effort="quick").alpha
        found = run(**options, max_ratio=cap)
        assert loads_hold(found, weight, options, fixed) and found.alpha <= cap
        gaps.append(
            weight @ found.distances / least_travel(cost, weight, ratio <= cap, capacity, k, fixed) - 1
        )
    print(f"{np.sum(np.array(gaps) <= 0.01)} of {cases} within 1%, the worst {max(gaps):.2%} above")
    assert min(gaps) > -1e-6 and np.quantile(gaps, 0.75) <= 0.01


class Placed(NamedTuple):
    layout: np.ndarray
    loads: np.ndarray
    alpha: float
    mean_trip: float
    alpha_if_unchanged: float | None


def placed(problem, capacity, chunks, **options):
    """The layout and its figures over the rows, once the capacities are seen to hold."""
    row_chunks = []
    for number, chunk in enumerate(chunks):
        rows = as_rows(chunk)
        row_chunks.append(rows._replace(key=rows.key | number << 32))
    rows = Points.join(row_chunks)
    capacities = Capacities.of(
        Sites.at(rows.position[:0]), capacity, k=problem.k, total=len(rows.key), places=0
    )
    question = Question(
        problem=problem, objective=objective_of(problem), assignment=WithinCapacities(capacities)
    )
    settings = Settings(effort="quick", **options)
    placement = place_centers(question, InMemoryDemand(chunks, row_chunks), settings)

    label, trip = placement.assigner()(rows)
    centers = problem.with_existing(placement.layout.position)
    loads = np.bincount(label)
    assert np.allclose(trip, np.linalg.norm(rows.position - centers[label], axis=1))
    assert trip.max() <= problem.limit
    assert (loads <= capacities.at(centers)).all()
    assert len(np.unique(centers, axis=0)) == problem.k
    return Placed(
        layout=placement.layout.position,
        loads=loads,
        alpha=(trip / rows.radius).max(),
        mean_trip=trip.mean(),
        alpha_if_unchanged=placement.found.alpha_if_unchanged,
    )


@pytest.mark.slow
@pytest.mark.parametrize("scale", ["whole", "coreset", "regions"])
def test_placing_beats_assigning_afterwards_whatever_the_chunks(monkeypatch, scale):
    k = 24
    points = towns(4000, k)
    if scale != "whole":
        hold_at_most(monkeypatch, 1500)
        monkeypatch.setattr(stages, "CoresetParams", lambda: CoresetParams(size=1500))
    if scale == "regions":
        tune_quick(monkeypatch, least_centers=10, region_size=8, region_work_share=2)
    existing = points.position[np.argsort(points.radius)[[500, 1500]]] + 0.1
    problem = problem_of(points, k, existing=existing)
    found = placed(problem, "110%", [points])
    again = placed(problem, "110%", shuffled_chunks(points, 3))
    assert np.array_equal(found.layout, again.layout)
    assert np.array_equal(found.loads, again.loads)

    fairest = solve(points, problem).layout.position
    afterwards = placed(problem_of(points, k, existing=problem.with_existing(fairest)), "110%", [points])
    assert found.alpha < min(1.3, 0.9 * afterwards.alpha)

    assert placed(replace(problem, cap=1.4), "110%", [points]).alpha <= 1.4
    limit = 1.05 * cdist(points.position, problem.with_existing(found.layout)).min(axis=1).max()
    assert placed(replace(problem, limit=limit), "140%", [points]).alpha < 2


@pytest.mark.slow
def test_a_cap_shortens_trips_and_a_previous_layout_stays():
    k = 10
    points = towns(1500, k)
    problem = problem_of(points, k)
    first = placed(problem, "115%", [points])
    capped = placed(replace(problem, cap=first.alpha + 0.2), "115%", [points])
    assert capped.alpha <= first.alpha + 0.2
    assert capped.mean_trip < 0.98 * first.mean_trip

    kept = placed(problem, "115%", [points], previous=first.layout, seed=1, margin=0.1)
    assert np.array_equal(kept.layout, first.layout)
    assert kept.alpha_if_unchanged == first.alpha

    spoilt = np.vstack([first.layout[1:], points.position[np.argsort(points.radius)[:1]]])
    mended = placed(problem, "115%", [points], previous=spoilt, margin=0.1)
    assert mended.alpha < min(first.alpha + 0.2, mended.alpha_if_unchanged)
    assert (cdist(mended.layout, spoilt) == 0).sum() >= k // 2


def test_a_capacity_that_does_not_bind_changes_nothing():
    points = towns(800, 8).position
    plain, roomy = (
        fairdask.solve(points, 8, effort="quick", capacity=capacity) for capacity in (None, "400%")
    )
    assert np.array_equal(plain.labels, roomy.labels) and plain.alpha == roomy.alpha
