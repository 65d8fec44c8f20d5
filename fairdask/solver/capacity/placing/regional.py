"""The passes over regions under capacities, where the centers are too many for one table of trips.

Before each pass all the rows are assigned. A region is then some neighbouring centers, existing ones among
them, with the rows that go to them. So whatever the regions do at once, the capacities hold. The quotas
hold too, since each region may use only as much of them as its centers use already.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fairdask.core.demand import Demand, DerivedDemand
from fairdask.core.jit import Floats
from fairdask.core.points import Points, inverse
from fairdask.core.stacks import merge_stacks
from fairdask.solver.budget import Budget
from fairdask.solver.capacity.capacities import Capacities
from fairdask.solver.capacity.parameters import CapacityParams
from fairdask.solver.capacity.placing.attempt import Attempt
from fairdask.solver.capacity.placing.stages import Stages, load_coreset
from fairdask.solver.capacity.placing.uncapped import widened, within_loose_cap
from fairdask.solver.problem import Problem
from fairdask.solver.quotas import MONEY, OPENINGS
from fairdask.solver.search.filling import centers_near
from fairdask.solver.search.region_passes import run_passes
from fairdask.solver.search.regions import Division, Region
from fairdask.solver.search.searcher import Plan


def _as_points(rows: Points) -> Points:
    """The rows on each spot as one point, with the sums of their weights and their counts."""
    stacks = merge_stacks(rows.position, rows.weight)
    counts = None if rows.counts is None else stacks.sum_counts(rows.counts)
    return rows.take(stacks.first_row)._replace(weight=stacks.weight, counts=counts)


def _with_own_quotas(problem: Problem, layout: Floats) -> Problem:
    """A region's problem, with each of the whole map's quotas cut down to what the region's layout uses."""
    used = problem.quotas_at(layout).use.sum(axis=0)
    if problem.most_opened is not None:
        problem = replace(problem, most_opened=int(used[OPENINGS]))
    if problem.budget is not None:
        problem = replace(problem, budget=float(used[MONEY]))
    return problem


@dataclass(frozen=True, kw_only=True)
class _RegionSearch:
    """What a worker does with one region.

    Attributes
    ----------
    budget_of_center
        The region's budget for each of its centers.
    expected
        An alpha that the region is not expected to beat.
    enough
        An alpha that ends the search. Under a cap, trips are then shortened within it.
    """

    capacities: Capacities
    params: CapacityParams
    budget_of_center: Budget
    seed: tuple[int, ...]
    expected: float
    enough: float

    def improve(self, number: int, region: Region, start: Attempt) -> Attempt:
        """A layout for the region that is no worse than the start, whose alpha is that of the whole map.

        A region that needs no search, or has no time for one, returns the start with an alpha of 0.
        """
        problem = _with_own_quotas(region.problem, start.layout)
        rows = region.demand
        if rows.size == 0 or problem.n_new == 0 or self.budget_of_center.overdue:
            return start._replace(alpha=0.0)
        demand: Demand = DerivedDemand(rows, _as_points, rows.size)
        if problem.cap == math.inf:
            demand = widened(problem, demand, start.layout)
        stages = Stages(
            capacities=self.capacities,
            demand=demand,
            rows=rows,
            coreset=load_coreset(problem, self.capacities, demand, start.layout),
            params=replace(self.params, searches=1),
            budget=self.budget_of_center.share(problem.k),
            seed=(*self.seed, number),
        )
        centers = stages.coreset.snap(start.layout)
        has_site_for_each = len(np.unique(centers)) == problem.n_new
        if not has_site_for_each or not stages.coreset.keeps_quotas(centers):
            return start
        if problem.cap == math.inf:
            shorter = stages.shorten(*within_loose_cap(stages, start))
            return shorter if shorter.is_success else start

        best = start
        has_cap = problem.cap is not None
        if not has_cap or start.alpha > self.enough:
            fresh = stages.start(start.layout, start.overload_penalty)
            fairer = stages.lower_alpha(fresh, expected=self.expected, enough=self.enough)
            if fairer.alpha < start.alpha:
                best = fairer
        if has_cap and best.alpha <= self.enough:
            shorter = stages.shorten(best, self.enough)
            if shorter.alpha <= self.enough:
                best = shorter
        return best


class CapacityPasses:
    """`RegionPasses` that judge the layout before each pass and after the last."""

    def __init__(
        self,
        whole: Stages,
        judge: Callable[[Floats], Plan],
        budget_of_center: Budget,
        start: Attempt,
        expected: float,
    ) -> None:
        """`expected` is an alpha that the regions are not expected to beat."""
        self._whole = whole
        self._problem = whole.coreset.problem
        self._params = whole.params
        self._cap = 0.0 if self._problem.cap is None else self._problem.cap
        self._judge = judge
        self._budget_of_center = budget_of_center
        self._expected = expected
        self._enough = 0.0
        self._attempt = start
        # For each center, this is the alpha of its region in the last pass.
        self._region_alpha = np.zeros(len(start.overload_penalty))
        self._plans: list[Plan] = []
        self.n_passes = self._params.passes + 1 if self._cap else self._params.passes

    def run(self) -> list[Plan]:
        """Every plan that was judged on the way. The last may be infeasible."""
        self._judge_latest()
        run_passes(
            self,
            self._problem,
            self._whole.rows,
            region_size=self._params.region_size,
            budget=self._whole.budget,
            show=self._show,
        )
        return self._plans

    def divide(self, number: int) -> Division | None:
        """Regions form around the worst regions of the last pass, and there around the fullest centers."""
        plan = self._plans[-1]
        has_met_cap = number > 0 and plan.alpha <= self._cap
        if not plan.is_feasible or has_met_cap:
            return None
        centers = self._problem.with_existing(plan.layout)
        urgency = inverse(np.lexsort((self._attempt.overload_penalty, self._region_alpha)))
        return Division(
            owners=centers,
            n_existing=len(self._problem.existing),
            assign=self._whole.capacities.assigner(self._problem, centers, plan.allocation),
            urgency=urgency.astype(np.float64),
        )

    def tasks(self, number: int, regions: Sequence[Region]) -> list[Callable[[], Attempt]]:
        enough = self._enough
        if self._cap:  # Each pass that has missed the cap makes the next aim further below it.
            enough = self._cap * (1 - self._params.caution * (number + 1))
        search = _RegionSearch(
            capacities=self._whole.capacities,
            params=self._params,
            budget_of_center=self._budget_of_center.until(1 / (self.n_passes - number)),
            seed=(*self._whole.seed, number),
            expected=self._expected,
            enough=enough,
        )
        tasks: list[Callable[[], Attempt]] = []
        for place, region in enumerate(regions):
            penalty = self._attempt.overload_penalty[region.owners]
            start = self._attempt._replace(layout=region.layout, overload_penalty=penalty)
            tasks.append(partial(search.improve, place, region, start))
        return tasks

    def merge(self, regions: Sequence[Region], answers: Sequence[Attempt]) -> None:
        """The next pass aims a little below what the typical region has reached."""
        centers = self._problem.with_existing(self._attempt.layout)
        penalty = self._attempt.overload_penalty.copy()
        for region, answer in zip(regions, answers, strict=True):
            centers[region.owners] = region.problem.with_existing(answer.layout)
            penalty[region.owners] = answer.overload_penalty
            self._region_alpha[region.owners] = answer.alpha
        layout = centers[len(self._problem.existing) :]
        self._attempt = self._attempt._replace(layout=layout, overload_penalty=penalty)
        self._enough = float(np.median(self._region_alpha)) * (1 - self._params.pass_advance)
        self._expected = self._enough

        self._whole.separate(layout)
        self._judge_latest()

    def _judge_latest(self) -> None:
        """Judging sorts the centers, and moves any that share a site, so what is known of each follows it."""
        coreset = self._whole.coreset
        plan = self._judge(coreset.sites.position[centers_near(coreset, self._attempt.layout)])
        self._plans.append(plan)

        n_existing = len(self._problem.existing)
        nearest_before = self._problem.metric.index(self._attempt.layout).nearest(plan.layout).label
        before = np.concatenate([np.arange(n_existing), n_existing + nearest_before])
        self._region_alpha = self._region_alpha[before]
        self._attempt = Attempt(
            alpha=plan.alpha,
            cost=0.0,
            layout=plan.layout,
            overload_penalty=self._attempt.overload_penalty[before],
        )

    def _show(self, share: float) -> None:
        """The rough search has taken about as long as a pass, and the last judging will too."""
        self._whole.show((share * self.n_passes + 1) / (self.n_passes + 2))
