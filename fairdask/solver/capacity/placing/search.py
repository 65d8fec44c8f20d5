"""One seeded search under capacities: for a lower alpha, or for shorter trips within one.

Formulation (the capacitated k-center problem, with each trip measured against its row's radius)
    Variables: the sites of the new centers, and the center of each row.
    Objective: the least alpha; or, within a given alpha, the least travel.
    Constraints: no center's load passes its capacity, and no trip passes the limit.

Alpha is lowered by a threshold search. A try at a target is a simulated annealing that cools burst by burst,
and ends as soon as a check finds that the layout meets the target.
"""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from fairdask.core.jit import Floats
from fairdask.solver.budget import Budget
from fairdask.solver.capacity.placing.annealer import Annealer, Burst, StageInput
from fairdask.solver.capacity.placing.attempt import Attempt, Descent
from fairdask.solver.search.targets import EPSILON, Target, lower_alpha

_COOLING_SHARE = 0.7  # This share of the work for short trips is spent before the cap is enforced.


class CapacitySearch:
    """A `TargetKernel`. Each search is made for one call of `lower_alpha`, `meet` or `shorten`."""

    def __init__(self, given: StageInput, start: Attempt, seed: tuple[int, ...]) -> None:
        self._coreset = given.coreset
        self._params = given.params
        self._stage = given.stage
        self._annealer = Annealer(given, start, seed)
        self._best = start
        self._last_target = math.inf
        self.spent = 0.0

    @property
    def n_centers(self) -> int:
        return len(self._best.layout)

    @property
    def floor(self) -> float:
        return self._coreset.floor

    @property
    def best_alpha(self) -> float:
        return self._best.alpha

    def try_target(self, target: Target, budget: Budget) -> float | None:
        """The alpha that the centers then keep; None if it is no lower than the best."""
        self._last_target = target.alpha
        attempt = self._anneal_to(target, budget, hot=self._stage.hot_for_target)
        if attempt.alpha >= self._best.alpha:
            return None
        self._best = attempt
        return attempt.alpha

    def favour(self, layout: Floats, bonus: float) -> None:
        """Count each of these sites that has a center as saving so much cost."""
        self._annealer.favour(layout, bonus)

    def lower_alpha(self, budget: Budget, *, enough: float, first_target: float) -> Descent:
        """The best layout of a threshold search, or the last if no target was met.

        It ends once alpha is `enough`. The `first_target` is tried only if the start has no alpha.
        """
        params = self._params.targets
        if self._annealer.has_few_rows:
            # Among few rows there are few ratios, so after a failure the very next one is worth a try.
            params = replace(params, least_step=EPSILON, after_failure=0.0)
        self._last_target = first_target
        lower_alpha(
            self, params, budget, step=self._stage.first_step, enough=enough, first_target=first_target
        )
        attempt = self._best if self._best.is_success else self._annealer.attempt(alpha=math.inf)
        return Descent(attempt, next_target=self._last_target)

    def meet(self, budget: Budget, *, target: float) -> Attempt:
        """The first layout found within the target, or else the last that was tried."""
        return self._anneal_to(Target(target, enough=target), budget, hot=self._stage.hot_for_target)

    def shorten(self, budget: Budget, *, cap: float) -> Attempt:
        """Anneal for short trips, and then meet the cap. Returns the best layout within it, else the last."""
        self._annealer.counts_travel = True
        params = self._params.annealing
        target = Target(cap, enough=cap)
        # There are half as many bursts as a threshold search has room for, and they end colder than a try.
        n_bursts = self._params.targets.tries * params.bursts_per_try // 2
        temperatures = np.geomspace(self._stage.hot_for_travel, params.cold / 2, n_bursts + 1)
        work = _COOLING_SHARE * budget.work / n_bursts

        attempts = []
        for hot, cold in pairwise(temperatures):
            if budget.overdue:
                break
            alpha = self._run(target, Burst(work=work, hot=hot, cold=cold, stops_when_feasible=False))
            attempts.append(self._annealer.attempt(alpha))
        last = self._anneal_to(target, budget.share(1 - _COOLING_SHARE), hot=params.cold)

        latest_first = [last, *reversed(attempts)]
        successes = [attempt for attempt in latest_first if attempt.is_success]
        return min(successes, key=lambda attempt: attempt.rank, default=last)

    def _anneal_to(self, target: Target, budget: Budget, hot: float) -> Attempt:
        """Run ever colder bursts, until one meets the target or the budget is spent."""
        params = self._params.annealing
        work = budget.work / params.bursts_per_try
        spent_before = self.spent
        alpha = math.inf
        while alpha == math.inf and not budget.overdue:
            share_spent = (self.spent - spent_before) / budget.work
            if share_spent >= 1:
                break
            temperature = hot * (params.cold / hot) ** share_spent
            burst = Burst(work=work, hot=temperature, cold=temperature, stops_when_feasible=True)
            alpha = self._run(target, burst)
        return self._annealer.attempt(alpha)

    def _run(self, target: Target, burst: Burst) -> float:
        alpha = self._annealer.run(target, burst)
        self.spent = self._annealer.spent
        return alpha
