"""Algorithms 2, 3 and 4 of Jung, Kannan and Lutz, "A Center in Your Neighborhood" (2020)."""

from __future__ import annotations

from fairdask.core.metric import GreedyPass, Rule
from fairdask.core.points import Layout
from fairdask.solver.problem import ShowShare

_BISECTIONS = 20
_ROUNDING = 1 + 1e-14  # Enough to mend the triangle inequality where rounding breaks it, on collinear points.
_DOUBLINGS = 40


def _bisect(greedy: GreedyPass, rule: Rule, k: int, show: ShowShare) -> Layout | None:
    """Algorithm 4's search for a factor in (1, 2) by which the rule needs at most k centers."""
    low, high, fitting = 1.0, 2.0, None
    for step in range(_BISECTIONS):
        middle = (low + high) / 2
        if len((layout := greedy(Rule(rule.own * middle, rule.center * middle), k + 1)).key) <= k:
            high, fitting = middle, layout
        else:
            low = middle
        show((step + 1) / _BISECTIONS)
    return fitting


def _at_most_k(greedy: GreedyPass, rule: Rule, k: int) -> Layout:
    """In a proper metric the rule needs at most k centers. Elsewhere it is widened until it does."""

    def widened(factor: float) -> Rule:
        return Rule(rule.own * factor, rule.center * factor)

    def fitting(factor: float) -> Layout | None:
        layout = greedy(widened(factor), k + 1)
        return layout if len(layout.key) <= k else None

    if layout := fitting(1.0) or fitting(_ROUNDING):
        return layout
    for power in range(_DOUBLINGS):
        if layout := fitting(2.0 ** (power + 1)):
            return _bisect(greedy, widened(2.0**power), k, lambda _: None) or layout
    return greedy(widened(_ROUNDING), k)


def select_two_fair(greedy: GreedyPass, k: int, show: ShowShare = lambda _: None) -> Layout:
    """Algorithm 2."""
    return _at_most_k(greedy, Rule(1.0, 1.0), k)


def select_paper(greedy: GreedyPass, k: int, show: ShowShare = lambda _: None) -> Layout:
    """Algorithm 4."""
    return _bisect(greedy, Rule(1.0), k, show) or _at_most_k(greedy, Rule(2.0), k)
