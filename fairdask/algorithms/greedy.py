"""Algorithms 2, 3 and 4 of Jung, Kannan and Lutz, "A Center in Your Neighborhood" (2020)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from fairdask.algorithms.jit import Ints
from fairdask.algorithms.population import Layout, Points
from fairdask.algorithms.runs import RUN, Runs, describe_runs, order_within_runs
from fairdask.algorithms.sweep import Candidates, Rule, sweep

BISECTION_STEPS = 20
TWO_FAIR = Rule(1.0, 1.0)
_ROUNDING = 1 + 1e-14


def head_order(runs: Runs) -> Ints:
    return np.lexsort((*runs.head.T[::-1], runs.head_radius))


class LocalCandidates:
    """Candidates held in memory."""

    batch = 32

    def __init__(self, points: Points) -> None:
        points = points._replace(position=np.require(points.position, np.float64, ["C", "W"]))
        self._points = points.take(order_within_runs(points.position, np.array(points.radius)))
        runs = describe_runs(self._points)
        self._stored_at = head_order(runs)
        self.runs = runs.take(self._stored_at)

    def read(self, runs: Ints) -> list[Points]:
        return [self._points.take(slice(at * RUN, (at + 1) * RUN)) for at in self._stored_at[runs]]


def bisect_alpha(fits: Callable[[float], bool], steps: int = BISECTION_STEPS) -> float:
    """Algorithm 4's search of [1, 2] for an alpha at which Algorithm 3 needs at most k centers."""
    low, high = 1.0, 2.0
    for _ in range(steps):
        middle = (low + high) / 2
        low, high = (low, middle) if fits(middle) else (middle, high)
    return high


def _select_at_most(candidates: Candidates, rule: Rule, k: int) -> Layout:
    """For a rule that is known to need at most k centers."""
    layout = sweep(candidates, rule, k + 1)
    if len(layout.key) > k:
        # The proof needs the triangle inequality, which rounding can break for collinear points.
        layout = sweep(candidates, Rule(rule.own * _ROUNDING, rule.center * _ROUNDING), k + 1)
    return layout


def select_two_fair(candidates: Candidates, k: int) -> Layout:
    """Algorithm 2."""
    return _select_at_most(candidates, TWO_FAIR, k)


def select_paper(candidates: Candidates, k: int, on_pass: Callable[[], None] = lambda: None) -> Layout:
    """Algorithm 4."""
    fitting: dict[float, Layout] = {}

    def fits(alpha: float) -> bool:
        layout = sweep(candidates, Rule(alpha), k + 1)
        if len(layout.key) <= k:
            fitting[alpha] = layout
        on_pass()
        return alpha in fitting

    alpha = bisect_alpha(fits)
    return fitting[alpha] if alpha in fitting else _select_at_most(candidates, Rule(alpha), k)


def paper_layout(points: Points, k: int) -> Layout:
    return select_paper(LocalCandidates(points), k)
