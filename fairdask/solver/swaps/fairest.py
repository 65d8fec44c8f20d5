"""The least alpha under a budget, or with weight ignored, by a threshold search whose tries are annealings.

Under a budget alone, a try must serve every point within the target. Where weight is ignored, it serves as
much weight as it can, and the trimmed alpha falls as less is left beyond the target. The set-cover search
then goes on with the rows that were ignored left out, since it is far stronger once that choice is made.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from fairdask.core.demand import DerivedDemand
from fairdask.core.jit import Floats
from fairdask.core.points import Points, ratios
from fairdask.core.weights import weighted_quantile
from fairdask.solver.budget import Budget
from fairdask.solver.nearest.searcher import NearestSearcher
from fairdask.solver.nearest.trip_limit import TooFarError, check_reach, loosening, not_found
from fairdask.solver.problem import Problem
from fairdask.solver.search.coreset import EVERY_POINT, Coreset, Score
from fairdask.solver.search.searcher import Found, Plan
from fairdask.solver.search.targets import Target, TargetParams, lower_alpha
from fairdask.solver.swaps.annealing import Aim
from fairdask.solver.swaps.charges import WeightCharge
from fairdask.solver.swaps.steps import SwapSteps

_TARGETS = TargetParams(
    least_step=0.002,
    after_failure=0.4,
    after_slow_success=0.7,
    after_quick_success=1.5,
    tries=8,
    progress=0.01,
    step_is_share_of_target=True,
    finishes_last_try=True,
)
_FIRST_STEP = 0.2
_LATER_STEP = 0.02  # After a separation pass, or after the set-cover search, the first step is this.
_MET_TARGET_WORK = 0.1  # A try that meets its target counts as this share of its work, as it may end early.
_BURSTS = 12  # A try has so many bursts, and at most so many more for repairs.
_LATER_WORK = 0.3  # The share of the budget for each further threshold search.
_CORRECTIONS = 2  # There are at most so many of those, where the coreset has misjudged a layout.


def trimmed_score(coreset: Coreset, layout: Floats) -> Score:
    """A layout's score on the coreset, without the worst served up to the weight that may be ignored."""
    problem = coreset.problem
    if problem.ignored_weight == 0:
        return coreset.score(layout)
    weight = coreset.points.weight
    trip = coreset.distance(layout)
    is_too_far = trip > problem.limit
    ratio = np.where(is_too_far, np.inf, ratios(trip, coreset.points.radius))
    alpha = weighted_quantile(ratio[None], weight, int(weight.sum()) - problem.ignored_weight)
    return Score(too_far=int(weight[is_too_far].sum()) > problem.ignored_weight, alpha=float(alpha[0, 0]))


class _AnnealedTries:
    """A `TargetKernel` on the steps' present coreset. Each try starts from the best layout so far."""

    def __init__(self, steps: SwapSteps, layout: Floats) -> None:
        self._steps = steps
        self._params = replace(
            steps.params, bursts=_BURSTS, bursts_per_table=_BURSTS // 2, repair_bursts=_BURSTS
        )
        self.layout = layout
        self.score = trimmed_score(steps.coreset, layout)
        self.spent = 0.0

    @property
    def n_centers(self) -> int:
        return max(len(self.layout), 1)

    @property
    def floor(self) -> float:
        return self._steps.coreset.floor if self._steps.problem.ignored_weight == 0 else 0.0

    @property
    def best_alpha(self) -> float:
        return self.score.alpha

    def try_target(self, target: Target, budget: Budget) -> float | None:
        steps = self._steps
        is_near = target.alpha * (1 + _LATER_STEP) >= self.score.alpha
        tried = steps.anneal(
            self._aim(target.alpha),
            self.layout,
            temperature=self._params.mild_temperature if is_near else self._params.hot_temperature,
            work_share=budget.work / steps.budget.work,
            params=self._params,
        )
        layout = steps.filled(tried.centers)
        score = trimmed_score(steps.coreset, layout)
        self.spent += budget.work * (_MET_TARGET_WORK if score.is_within(target.alpha) else 1)
        if score >= self.score:
            return None
        self.layout = layout
        self.score = score
        return score.alpha if score.is_within(target.enough) else None

    def _aim(self, target: float) -> Aim:
        coreset = self._steps.coreset
        reach = coreset.reach(EVERY_POINT, target)
        if coreset.problem.ignored_weight == 0:
            return Aim(WeightCharge.of_nobody(coreset), reach)
        return Aim(WeightCharge(coreset.points.weight, reach), np.full(len(reach), np.inf))


def fairest_by_annealing(steps: SwapSteps, start: Floats) -> Plan:
    """The plan of the least trimmed alpha that is found from this layout. Raises `TooFarError`."""
    problem = steps.problem
    if problem.ignored_weight == 0:
        check_reach(steps.coreset)

    best = _lower_alpha(steps, start, step=_FIRST_STEP, work_share=1.0)
    if problem.ignored_weight > 0 and problem.budget is None and not _is_enough(problem, best):
        best = min(best, _without_the_ignored(steps, best), key=_rank)
        best = min(
            best, _lower_alpha(steps, best.layout, step=_LATER_STEP, work_share=_LATER_WORK), key=_rank
        )

    for _ in range(_CORRECTIONS):
        was_misjudged = not steps.coreset.is_whole and (problem.ignored_weight == 0 or not best.is_feasible)
        if not was_misjudged or _is_enough(problem, best):
            break
        best = min(
            best, _lower_alpha(steps, best.layout, step=_LATER_STEP, work_share=_LATER_WORK), key=_rank
        )

    if not best.is_feasible:
        raise not_found(steps.coreset, best.layout, loosening(problem), steps.budget)
    return best


def _rank(plan: Plan) -> Score:
    return Score(too_far=not plan.is_feasible, alpha=plan.avoidable_alpha)


def _is_enough(problem: Problem, plan: Plan) -> bool:
    return problem.cap is not None and _rank(plan).is_within(problem.cap)


def _lower_alpha(steps: SwapSteps, start: Floats, *, step: float, work_share: float) -> Plan:
    """The plan after one threshold search, which first meets the limit if the start breaks it."""
    budget = steps.budget.share(work_share)
    tries = _AnnealedTries(steps, start)
    if tries.score.too_far:
        tries.try_target(Target(math.inf, enough=math.inf), budget)
    if not tries.score.too_far:
        cap = steps.problem.cap
        enough = 0.0 if cap is None else steps.coreset.target_within(cap)
        lower_alpha(tries, _TARGETS, budget, step=step, enough=enough, first_target=1.0)
    return steps.judge(tries.layout)


@dataclass(frozen=True)
class _NotIgnored:
    """A picklable function that keeps the points whose ratio to these centers is within alpha."""

    problem: Problem
    centers: Floats
    alpha: float

    def __call__(self, points: Points) -> Points:
        return points.take(self.problem.nearest_ratio(points, self.centers) <= self.alpha)


def _without_the_ignored(steps: SwapSteps, plan: Plan) -> Plan:
    """The plan that the set-cover search finds for the rows which this one does not ignore."""
    if plan.avoidable_alpha == math.inf:
        return plan
    task = steps.task
    problem = steps.problem
    keep = _NotIgnored(problem, problem.with_existing(plan.layout), plan.avoidable_alpha)
    rest = task._replace(
        problem=replace(problem, ignored_weight=0),
        demand=DerivedDemand(task.demand, keep, task.demand.size),
        start=Found(steps.coreset.with_keys(plan.layout)),
    )
    with suppress(TooFarError):  # The points that a net lacks may defeat it, and the plan then stands.
        return steps.judge(fairest_by_covering(NearestSearcher(rest)).layout)
    return plan


def fairest_by_covering(searcher: NearestSearcher) -> Plan:
    """The plan of the set-cover search, which knows no budget and ignores nobody."""
    forced = None if searcher.problem.has_quotas else searcher.forced_plan()
    return searcher.fairest() if forced is None else forced
