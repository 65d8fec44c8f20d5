"""Refusals that need no search: the centers hold too little in all, or a row is too heavy for any of them."""

from __future__ import annotations

import math
from bisect import bisect_left
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from fairdask.core.demand import Demand
from fairdask.core.jit import Floats
from fairdask.core.points import Points, is_among
from fairdask.errors import InfeasibleError
from fairdask.solver.capacity.capacities import Capacities
from fairdask.solver.capacity.integers import divide_up
from fairdask.solver.problem import EXAMPLES, Problem, RowsAtFaultError
from fairdask.solver.quotas import MONEY_SLACK, most_affordable


def check_total(capacities: Capacities, problem: Problem, n_points: int) -> None:
    """Refuse a problem whose centers, at best, hold less than the rows weigh."""
    if problem.has_quotas or problem.may_close:
        _check_total_under_rules(capacities, problem, n_points)
        return

    existing = capacities.at(problem.existing).tolist()
    offered = _offered(capacities, problem, n_points)
    best = existing + offered[: problem.n_new]
    most = sum(best)
    if most >= capacities.total:
        return

    if problem.candidates is None:
        remedy = _remedy_without_candidates(capacities, problem, existing, n_points)
    else:
        remedy = _remedy_with_candidates(existing, offered, capacities.total)
    raise _too_little(capacities, f"The {len(best):,} center(s)", most, remedy)


def remedy_for_room(problem: Problem) -> str:
    """The changes that would let a plan hold more, as a list of clauses to which a message can add."""
    ways = _limits_to_raise(problem)
    if _n_closures(problem) > 0:
        ways.append("close fewer")
    if problem.most_opened is not None:
        ways.append("allow more moves")
    if ways == ["raise k"]:
        return "raise k or the capacities"
    return ", ".join([*ways, "raise the capacities"])


def _n_closures(problem: Problem) -> int:
    """By how many k falls short of the sites of today that could stay."""
    n_today = int(problem.sites.fixed.exists.sum() + problem.sites.optional.exists.sum())
    return max(n_today - problem.k, 0)


def _limits_to_raise(problem: Problem) -> list[str]:
    """A k that follows from the closures, or that is only the most which the budget buys, is left out."""
    is_k_a_limit = _n_closures(problem) == 0
    limits = []
    if problem.budget is not None:
        limits.append("raise the budget")
        is_k_a_limit &= problem.n_new < most_affordable(problem.sites.optional.cost, problem.budget)
    if is_k_a_limit:
        limits.append("raise k")
    return limits


def _too_little(capacities: Capacities, subject: str, most: int, remedy: str) -> InfeasibleError:
    return InfeasibleError(
        f"{subject} can hold at most {capacities.as_text(most)} in all, and the rows weigh "
        f"{capacities.as_text(capacities.total)}, which is {capacities.as_text(capacities.total - most)} "
        f"more. {remedy}"
    )


def _check_total_under_rules(capacities: Capacities, problem: Problem, n_points: int) -> None:
    most = _most_held(capacities, problem, n_points)
    if most < capacities.total:
        remedy = _remedy_under_rules(capacities, problem, n_points)
        raise _too_little(capacities, "A plan that keeps the rules on sites", most, remedy)


def _most_held(capacities: Capacities, problem: Problem, n_points: int) -> int:
    """A capacity in all that no allowed plan passes. Without a budget, the roomiest plan has just that."""
    optional = problem.sites.optional
    free = optional.take(~is_among(optional.position, problem.existing))
    listed = free.take(~free.exists)
    fixed = sum(capacities.at(problem.existing).tolist())
    today = sorted(capacities.at(free.position[free.exists]).tolist(), reverse=True)
    new = capacities.at(listed.position).tolist()
    cost = listed.cost.tolist()
    if problem.sites.any_point:
        n_unlisted = min(problem.n_new, n_points)
        new += [capacities.default] * n_unlisted
        cost += [0.0] * n_unlisted

    n_opened = problem.n_new if problem.most_opened is None else problem.most_opened
    most_bought = math.inf
    if problem.budget is not None:
        n_opened = min(n_opened, most_affordable(np.array(cost), problem.budget))
        most_bought = _most_for_money(new, cost, problem.budget)
    largest_new = sorted(new, reverse=True)[:n_opened]
    by_number = sum(sorted(today + largest_new, reverse=True)[: problem.n_new])
    by_money = sum(today[: problem.n_new]) + most_bought
    return fixed + int(min(by_number, by_money))


def _most_for_money(capacity: list[int], cost: list[float], budget: float) -> int:
    """The capacity that the budget would buy if a part of a site could be bought: Dantzig's bound."""
    held = sum(size for size, price in zip(capacity, cost, strict=True) if price == 0)
    offers = [(size, Fraction(price)) for size, price in zip(capacity, cost, strict=True) if price > 0]
    offers.sort(key=lambda offer: offer[0] / offer[1], reverse=True)
    money = Fraction(budget * (1 + 2 * MONEY_SLACK))  # Twice the slack covers any rounding in a plan's sum.
    for size, price in offers:
        if price > money:
            return held + math.floor(size * money / price)
        held += size
        money -= price
    return held


def _remedy_under_rules(capacities: Capacities, problem: Problem, n_points: int) -> str:
    """It says by how much a rule must give way, where one rule alone can make up the shortage."""

    def holds_enough(*, fewer_closed: int = 0, more_moved: int = 0) -> bool:
        most_opened = None if problem.most_opened is None else problem.most_opened + more_moved
        loosened = replace(problem, k=problem.k + fewer_closed, most_opened=most_opened)
        return _most_held(capacities, loosened, n_points) >= capacities.total

    remedies = []
    fewer_closures = range(1, _n_closures(problem) + 1)
    place = bisect_left(fewer_closures, True, key=lambda fewer: holds_enough(fewer_closed=fewer))
    if place < len(fewer_closures):
        remedies.append(f"close fewer, by at least {fewer_closures[place]:,}")

    if problem.most_opened is not None:
        more_moves = range(1, problem.n_new - problem.most_opened + 1)
        place = bisect_left(more_moves, True, key=lambda more: holds_enough(more_moved=more))
        if place < len(more_moves):
            remedies.append(f"allow at least {more_moves[place]:,} more move(s)")

    remedies += _limits_to_raise(problem)
    if not remedies:
        return "Even with no closure they would hold too little: add sites, or raise the capacities."
    return "; or ".join([*remedies, "raise the capacities."]).capitalize()


def check_heavy_rows(capacities: Capacities, problem: Problem, demand: Demand) -> None:
    """Refuse rows that are heavier than any center could hold. It takes one pass if there are none."""
    existing = capacities.at(problem.existing).tolist()
    new = _offered(capacities, problem, demand.size)[: problem.n_new]
    largest = max(existing + new, default=0)
    parts = list(demand.by_row().map(partial(_heavier_than, largest)))
    n_heavy = sum(part.n_rows for part in parts)
    if n_heavy == 0:
        return

    heaviest = _heavier_than(largest, Points.join([part.heaviest for part in parts])).heaviest
    their_points = Points.join(list(demand.map(partial(_points_at, heaviest.position))))
    raise RowsAtFaultError(
        f"{n_heavy:,} row(s) weigh more than the largest capacity, {capacities.as_text(largest)}, and the "
        f"heaviest weighs {capacities.as_text(int(heaviest.weight[0]))}. A row goes whole to one center: "
        "raise the capacity, or split such rows into several on the same spot.",
        their_points.in_radius_order().key,
    )


def _offered(capacities: Capacities, problem: Problem, n_points: int) -> list[int]:
    """The capacities that new centers could have, largest first. At most `n_new` points are listed."""
    if problem.candidates is not None:
        is_free = ~is_among(problem.candidates, problem.existing)
        offered = capacities.at(problem.candidates[is_free]).tolist()
    else:
        offered = [capacities.default] * min(problem.n_new, n_points)
        if problem.extra_sites is not None:
            offered += capacities.at(problem.extra_sites).tolist()
    return sorted(offered, reverse=True)


def _remedy_with_candidates(existing: list[int], offered: list[int], total: int) -> str:
    missing = total - sum(existing)
    for n_new, held in enumerate(accumulate(offered), start=1):
        if held >= missing:
            return f"{len(existing) + n_new:,} centers would do: add centers, or raise the capacities."
    return "All the candidate sites together would hold too little: add sites, or raise the capacities."


def _remedy_without_candidates(
    capacities: Capacities, problem: Problem, existing: list[int], n_points: int
) -> str:
    size = capacities.default
    if size >= capacities.total:  # With no limit on new centers, the given ones show what size is usual.
        size = sum(existing) // len(existing)
    if size == 0:
        return "Raise the capacities."

    n_new = divide_up(capacities.total - sum(existing), size)
    n_spots = n_points
    if problem.extra_sites is not None:
        n_spots += len(problem.extra_sites)
    if n_new > n_spots:
        return (
            f"New centers stand where the rows are, and there are only {n_spots:,} spot(s) to stand on: "
            "raise the capacities, or give further sites."
        )

    remedy = (
        f"{len(existing) + n_new:,} centers would do, with {capacities.as_text(size)} at each further one: "
        "add centers, or raise the capacities."
    )
    if n_new > n_spots - len(existing):
        remedy += (
            f" That takes {n_new:,} free spot(s), but the rows lie on only {n_spots:,}, and existing centers "
            "may stand on some of those."
        )
    return remedy


class _HeavyRows(NamedTuple):
    n_rows: int
    heaviest: Points  # A few of the rows, with the heaviest first.


def _heavier_than(weight: int, rows: Points) -> _HeavyRows:
    heavy = rows.take(rows.weight > weight)
    heaviest_first = np.lexsort((*heavy.position.T[::-1], -heavy.weight))
    return _HeavyRows(n_rows=len(heavy.key), heaviest=heavy.take(heaviest_first[:EXAMPLES]))


def _points_at(position: Floats, points: Points) -> Points:
    return points.take(is_among(points.position, position))
