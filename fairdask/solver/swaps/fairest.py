"""The least trimmed alpha under the rules of a plan, by two kinds of threshold search.

The set-cover search is the stronger, but it knows no budget, and cannot choose whom to ignore. The tries of
the other are annealings, which keep any rule: a try must serve every point within the target or, where weight
is ignored, as much weight as it can. The set-cover search then goes on with the ignored rows left out.

Today's sites may be a poor start, so the steps of both grow for as long as they come cheap.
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
from fairdask.solver.nearest.threshold import ThresholdSearch
from fairdask.solver.nearest.trip_limit import TooFarError, TripLimit, check_reach, loosening, not_found
from fairdask.solver.problem import Problem
from fairdask.solver.search.coreset import EVERY_POINT, Coreset, Score
from fairdask.solver.search.searcher import Found, Plan, SearchTask
from fairdask.solver.search.targets import Target, TargetParams, lower_alpha
from fairdask.solver.swaps.annealing import Aim
from fairdask.solver.swaps.charges import WeightCharge
from fairdask.solver.swaps.steps import SwapSteps

_TARGETS = TargetParams(
    least_step=0.002,
    after_failure=0.4,
    after_slow_success=0.7,
    after_quick_success=1.3,
    tries=8,
    progress=0.01,
    step_is_share_of_target=True,
    finishes_last_try=True,
)
_LONG_STEPS = TargetParams(
    least_step=0.01,
    after_failure=0.4,
    after_slow_success=1.2,
    after_quick_success=1.5,
    tries=4,
    step_is_share_of_target=True,
    finishes_last_try=True,
)
_FIRST_STEP = 0.2
_LATER_STEP = 0.02  # After a separation pass, or after the set-cover search, the first step is this.
_MET_TARGET_WORK = 0.1  # A try that meets its target counts as this share of its work, as it may end early.
_LONG_STEPS_WORK = 0.6  # The share of a set-cover search's budget for the one that comes before it.
_IGNORING_WORK = 0.5  # The share of the budget for the first annealings, where the set-cover search follows.
_LATER_WORK = 0.2  # The share for each further search.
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
        work_share = budget.work / steps.budget.work
        course = steps.mild(work_share) if is_near else steps.hot(work_share)
        tried = steps.anneal(self._aim(target.alpha), self.layout, course)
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


def least_alpha(steps: SwapSteps, start: Floats) -> Plan:
    """The plan of the least trimmed alpha that is found from this layout. Raises `TooFarError`."""
    problem = steps.problem
    if problem.ignored_weight == 0:
        check_reach(steps.coreset)

    can_cover = problem.budget is None
    if can_cover and problem.ignored_weight == 0:
        return _by_covering(steps, _after_long_steps(steps, start))

    best = _lower_alpha(steps, start, step=_FIRST_STEP, work_share=_IGNORING_WORK if can_cover else 1.0)
    if can_cover and not _is_enough(problem, best):
        best = min(best, _by_covering_the_rest(steps, best), key=_rank)

    # Further annealings may ignore other rows, and mend what a net has misjudged.
    n_further = 0 if steps.coreset.is_whole else _CORRECTIONS
    if can_cover:
        n_further = max(n_further, 1)
    for _ in range(n_further):
        if _is_enough(problem, best):
            break
        further = _lower_alpha(steps, best.layout, step=_LATER_STEP, work_share=_LATER_WORK)
        best = min(best, further, key=_rank)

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


def _after_long_steps(steps: SwapSteps, start: Floats) -> Floats:
    """The layout after brief set-cover searches, which first meet the limit, and whose steps grow.

    A search is as coarse as the alpha of its start, so a finer one takes over each time that has halved.
    """
    task = steps.task
    usual = task.settings.params.nearest
    seed = task.settings.seed
    budget = task.budget.share(_LONG_STEPS_WORK)
    cap = 0.0 if steps.problem.cap is None else steps.problem.cap
    centers = steps.coreset.snap(start)
    alpha = steps.coreset.score(start).alpha
    while True:
        params = usual.for_alpha(alpha)
        coreset = replace(steps.coreset, params=params.coreset)
        limit = TripLimit(
            demand=task.demand, coreset=coreset, params=params.threshold, budget=task.budget, seed=seed
        )
        search = ThresholdSearch(coreset, params.threshold, limit.meet(centers), (seed,))
        halved = search.best_alpha / 2
        lower_alpha(search, _LONG_STEPS, budget, step=_FIRST_STEP, enough=max(halved, cap))
        centers = search.best
        alpha = search.best_alpha
        if not cap < alpha < halved:
            return steps.filled(centers)


def _covering_task(steps: SwapSteps, start: Floats) -> SearchTask:
    found = Found(steps.coreset.with_keys(start), alpha=trimmed_score(steps.coreset, start).alpha)
    return steps.task._replace(problem=steps.problem, start=found, wait_for_paper=None, follows_alpha=True)


def _by_covering(steps: SwapSteps, start: Floats) -> Plan:
    return steps.judge(NearestSearcher(_covering_task(steps, start)).fairest().layout)


def _by_covering_the_rest(steps: SwapSteps, plan: Plan) -> Plan:
    """The plan that the set-cover search finds from this one, for the rows which this one does not ignore."""
    problem = steps.problem
    if plan.avoidable_alpha == math.inf:
        return plan

    task = _covering_task(steps, plan.layout)
    keep = _NotIgnored(problem, problem.with_existing(plan.layout), plan.avoidable_alpha)
    rest = DerivedDemand(task.demand, keep, task.demand.size)
    searcher = NearestSearcher(task._replace(problem=replace(problem, ignored_weight=0), demand=rest))
    with suppress(TooFarError):  # The points that a net lacks may defeat it, and the plan then stands.
        covering = searcher.forced_plan() or searcher.fairest()
        if problem.keeps_quotas(covering.layout):
            return steps.judge(covering.layout)
    return plan
