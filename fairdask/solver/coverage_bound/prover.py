"""The steps from a problem to a certificate. The package's docstring states the formulation.

Any chunking of the demand gives the same certificate, unless the deadline (a `time.time()` value) passes.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from fairdask.core.demand import Demand
from fairdask.core.jit import Ints
from fairdask.solver.budget import Budget, ShowShare, show_nothing
from fairdask.solver.coverage_bound.certificate import CoverageCertificate
from fairdask.solver.coverage_bound.collection import WHOLE, Priced, collect_everywhere
from fairdask.solver.coverage_bound.parameters import CoverageBoundParams
from fairdask.solver.coverage_bound.pricing import Prices, Pricing
from fairdask.solver.coverage_bound.witnesses import Goal, Witnesses, take_witnesses
from fairdask.solver.lower_bound.certificate import HIGHEST_BOUND
from fairdask.solver.problem import Problem

_MARGIN = 1e-9  # This share of all the weight is taken off a loss, so that it holds when checked in floats.

_FIRST_FALL = 0.04  # The second alpha tried is lower than the first by this share. Each later fall is larger.
_LARGEST_FALL = 30.0  # No alpha tried is lower than the one before by more than this factor.
_MOST_TRIALS = 24
_EXACT_PRECISION = 1e-3  # The search for a trimmed alpha ends within this share of the best, if it is exact,
_NET_PRECISION = 1e-2  # and within this share on a net.

# Prices from a net are tried at every site for these shares of their alpha, and the highest proof is kept.
_TRIAL_SHARES = (1.0, 0.99, 0.98, 0.965, 0.95, 0.925, 0.9, 0.85, 0.75, 0.5)
_FLOOR_SHARE = 0.97  # A price sum below this share of the net's highest is not taken again for a lower alpha.


def prove_coverage(
    problem: Problem,
    demand: Demand,
    params: CoverageBoundParams,
    deadline: float = math.inf,
    show: ShowShare = show_nothing,
) -> CoverageCertificate:
    """A share of the counted weight that no allowed plan passes within the standard. Any cap is ignored."""
    goal = Goal(problem)
    witnesses = take_witnesses(goal, demand, params)
    budget = Budget(params.iterations, deadline)
    prices = Pricing(goal, witnesses, params).find(goal, budget, show)
    stopped_early = budget.overdue and not prices.is_proof

    loss = prices.loss
    if loss > 0 and not prices.is_proof:
        [loss] = _losses_everywhere([goal], demand, witnesses, prices)
    # The weight out of reach is a whole number in fixed point, so it may be rounded up.
    missed = math.ceil((loss / WHOLE - _MARGIN) * witnesses.total)
    if missed <= 0:
        return _certificate(1.0, witnesses, np.zeros_like(prices.price), stopped_early)
    return _certificate((witnesses.total - missed) / witnesses.total, witnesses, prices.price, stopped_early)


def prove_trimmed_alpha(
    problem: Problem,
    demand: Demand,
    params: CoverageBoundParams,
    reached: float,
    deadline: float = math.inf,
    show: ShowShare = show_nothing,
) -> CoverageCertificate:
    """A trimmed alpha that no allowed plan gets below. Some plan has `reached`, so none higher is sought."""
    # Fractions of sites serve everyone at a ratio of 1, unless a constraint stands in their way.
    is_free = not problem.is_constrained and problem.k >= problem.reference_k
    highest = min(reached, 1.0 if is_free else HIGHEST_BOUND)
    first_goal = Goal(problem, highest)
    witnesses = take_witnesses(first_goal, demand, params)
    pricing = Pricing(first_goal, witnesses, params)
    budget = Budget(params.trial_iterations, deadline)
    needed = (problem.ignored_weight / witnesses.total + _MARGIN) * WHOLE
    n_trials = 0

    def try_alpha(alpha: float) -> Prices:
        nonlocal n_trials
        n_trials += 1
        return pricing.find(
            Goal(problem, alpha), budget, lambda done: show((n_trials - 1 + done) / _MOST_TRIALS)
        )

    alpha, prices = _search_alpha(try_alpha, highest, needed, budget)
    stopped_early = budget.overdue
    if prices is not None:
        goals = [Goal(problem, alpha * share) for share in _TRIAL_SHARES]
        losses = [prices.loss] if prices.is_proof else _losses_everywhere(goals, demand, witnesses, prices)
        for share, loss in zip(_TRIAL_SHARES, losses, strict=False):
            if loss > needed:
                return _certificate(alpha * share, witnesses, prices.price, stopped_early)
    return _certificate(0.0, witnesses, np.zeros_like(witnesses.points.weight), stopped_early)


def _search_alpha(
    try_alpha: Callable[[float], Prices], highest: float, needed: float, budget: Budget
) -> tuple[float, Prices | None]:
    """The highest alpha tried whose prices show a loss above `needed`, and those prices, if there are any.

    The trials fall from `highest` by growing steps until one succeeds, and then bisect.
    """
    low = 0.0
    best = None
    high = highest
    alpha = highest
    fall = 1 + _FIRST_FALL
    for _ in range(_MOST_TRIALS):
        if alpha <= low:
            break
        prices = try_alpha(alpha)
        if prices.loss > needed:
            low = alpha
            best = prices
        else:
            high = alpha
        precision = _EXACT_PRECISION if prices.is_proof else _NET_PRECISION
        if high <= low * (1 + precision) or budget.overdue:
            break
        if best is None:
            alpha /= fall
            fall = min(fall * fall, _LARGEST_FALL)
        else:
            alpha = math.sqrt(low * high)
    return low, best


def _losses_everywhere(
    goals: list[Goal], demand: Demand, witnesses: Witnesses, prices: Prices
) -> list[float]:
    """The loss that the prices prove for each goal, in one pass. The reaches fall from goal to goal."""
    is_priced = prices.price > 0
    witnesses = witnesses.take(is_priced)
    reaches = np.array([witnesses.reach(goal) for goal in goals])
    priced = Priced(witnesses.points.position, prices.price[is_priced], reaches)
    collected = collect_everywhere(goals[0].problem, demand, priced, floor=_FLOOR_SHARE * prices.level)
    return [float(priced.price.sum()) - most for most in collected]


def _certificate(bound: float, witnesses: Witnesses, price: Ints, stopped_early: bool) -> CoverageCertificate:
    priced = witnesses.take(price > 0)
    return CoverageCertificate(
        bound=bound,
        witnesses=priced.points,
        price=price[price > 0] / WHOLE,
        spread=priced.spread,
        stopped_early=stopped_early,
    )
