"""The estimates of what looser caps would save."""

from dataclasses import replace

import numpy as np
import pytest

from fairdask.core.demand import InMemoryDemand
from fairdask.solver.assignment import NearestCenter
from fairdask.solver.objectives import tradeoff
from fairdask.solver.objectives.objective import Solving
from fairdask.solver.settings import Settings, run_plainly
from tests.solver.cases import paper_layout, problem_of, solve, towns


def test_a_search_that_comes_nowhere_near_a_cap_gives_no_estimate(monkeypatch):
    """It would pass for a cap that saves nothing."""
    points = towns(3000, 20)
    problem = problem_of(points, 20)
    layout = solve(points, problem).layout.position
    solving = Solving(problem, NearestCenter(), InMemoryDemand([points]), Settings(), run_plainly, np.inf)
    assert [saving.share > 0 for saving in tradeoff.estimate_savings(solving, layout)] == [True] * 3
    never_cools = replace(
        tradeoff.ESTIMATE, hot_temperature=50, cold_temperature=50, penalty_rise=0, repair_bursts=0
    )
    monkeypatch.setattr(tradeoff, "ESTIMATE", never_cools)
    assert tradeoff.estimate_savings(solving, layout) == []


def test_estimates_on_a_net_agree_with_those_on_every_point(monkeypatch):
    points = towns(12_000, 8)
    layout = paper_layout(points, 8).position
    demand = InMemoryDemand([points])
    solving = Solving(problem_of(points, 8), NearestCenter(), demand, Settings(), run_plainly, np.inf)
    on_every_point = tradeoff.estimate_savings(solving, layout)

    monkeypatch.setattr(tradeoff, "_LEAST_POINTS", 1)
    on_a_net = tradeoff.estimate_savings(solving, layout)

    assert len(on_a_net) == 3
    assert on_a_net != on_every_point
    assert np.array(on_a_net) == pytest.approx(np.array(on_every_point), abs=0.02)
