"""The stages of the search under capacities on one coreset: that of the whole map, or of a region.

A rough stage with sites all over the map comes first. Refining stages follow, with larger samples and with
sites near the centers. Where the coreset leaves points out, a separation pass precedes each of those.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from fairdask.core.demand import Demand
from fairdask.core.jit import Floats
from fairdask.core.points import HUGE
from fairdask.solver.budget import Budget, ShowShare, show_nothing, side_by_side
from fairdask.solver.capacity.capacities import Capacities
from fairdask.solver.capacity.parameters import CapacityParams, Stage
from fairdask.solver.capacity.placing.annealer import StageInput
from fairdask.solver.capacity.placing.attempt import Attempt, Descent
from fairdask.solver.capacity.placing.catchments import Catchments
from fairdask.solver.capacity.placing.sample import Sample
from fairdask.solver.capacity.placing.search import CapacitySearch
from fairdask.solver.problem import Problem
from fairdask.solver.search.coreset import Coreset, CoresetParams
from fairdask.solver.search.separation import first_coreset, separate

Answer = TypeVar("Answer", Attempt, Descent)

# What each search of a stage does: a method of `CapacitySearch`, with its keywords bound.
Step = Callable[[CapacitySearch, Budget], Answer]

_NEARLY = 1.01  # Small changes of the start are enough if they come within this factor of the expected alpha.
_TIME_SHARE = 0.5  # Each stage may take this share of the time that is left.
_STAGES_TO_COME = 2  # The number of stages is not known ahead, so progress is shown as if so many remained.


def load_coreset(problem: Problem, capacities: Capacities, demand: Demand, layout: Floats) -> Coreset:
    """The first coreset, which gives up each point of zero radius that a center on it could not hold.

    Some rows of such a point must travel, so alpha is infinite whatever is done. The others still matter.
    Under quotas, such a point is given up too if `layout` has no center on it, since none may be affordable.
    """
    coreset = first_coreset(problem, demand, [layout], CoresetParams())
    points = coreset.points
    stacks = np.flatnonzero(points.radius == 0)
    is_too_heavy = points.weight[stacks] > capacities.at(points.position[stacks])
    radius = points.radius.copy()
    radius[stacks[is_too_heavy]] = np.inf
    if problem.has_quotas:
        radius[stacks[coreset.distance(layout, stacks) > 0]] = np.inf
    return replace(coreset, points=points._replace(radius=radius))


def _search(
    given: StageInput, start: Attempt, step: Step[Answer], budget: Budget, seed: tuple[int, ...]
) -> Answer:
    return step(CapacitySearch(given, start, seed), budget)


def _favouring(
    search: CapacitySearch, budget: Budget, *, layout: Floats, bonus: float, step: Step[Attempt]
) -> Attempt:
    search.favour(layout, bonus)
    return step(search, budget)


@dataclass(kw_only=True)
class Stages:
    """Runs stages one after another, each with seeds of its own.

    In its methods, `expected` is an alpha that the search is not expected to beat, and `enough` is an alpha
    that ends the search.

    Attributes
    ----------
    demand, rows
        The points, and the same with an entry for each row.
    coreset
        The points and sites that are held. Separation passes replace it with a larger one.
    budget
        The budget of which each stage gets its `work_share`.
    """

    capacities: Capacities
    demand: Demand
    rows: Demand
    coreset: Coreset
    params: CapacityParams
    budget: Budget
    seed: tuple[int, ...]
    show: ShowShare = show_nothing
    _n_stages_run: int = field(default=0, init=False)

    def start(self, layout: Floats, overload_penalty: Floats | None = None) -> Attempt:
        """An attempt at a layout of which nothing is known yet."""
        if overload_penalty is None:
            n_centers = len(self.coreset.problem.existing) + len(layout)
            overload_penalty = np.full(n_centers, self.params.annealing.first_overload_penalty)
        return Attempt(alpha=math.inf, cost=math.inf, layout=layout, overload_penalty=overload_penalty)

    def fits(self, layout: Floats, alpha: float) -> bool:
        """Whether the coreset fits into the layout's centers within `alpha`, if rows may be split."""
        capacity = self.capacities.at(self.coreset.problem.with_existing(layout))
        return Catchments(self.coreset, layout, alpha).fit(capacity)

    def separate(self, layout: Floats) -> None:
        """Bring into the coreset the points that matter to this layout, if it leaves any out."""
        if not self.coreset.is_whole:
            self.coreset = separate(self.demand, self.coreset, layout, self.params.separation_depth)

    def run(self, stage: Stage, start: Attempt, step: Step[Answer]) -> Answer:
        """Take the step in several independent searches, and return the best of their answers."""
        self._n_stages_run += 1
        self.show(self._n_stages_run / (self._n_stages_run + _STAGES_TO_COME))
        given = StageInput(
            coreset=self.coreset,
            capacities=self.capacities,
            params=self.params,
            stage=stage,
            all_rows=self._all_rows if self._sees_every_row(stage, start) else None,
        )
        budget = self.budget.share(stage.work_share).until(_TIME_SHARE)
        searches: list[Callable[[], Answer]] = []
        for number in range(self.params.searches):
            seed = (*self.seed, self._n_stages_run, number)
            searches.append(partial(_search, given, start, step, budget, seed))
        return min(side_by_side(self.demand, searches, budget), key=lambda answer: answer.rank)

    def lower_roughly(self, start: Attempt, *, expected: float, enough: float) -> Descent:
        """The rough stage of `lower_alpha` alone."""
        first_target = max(expected * (1 + self.params.first_rise), enough)
        return self._descend(self.params.rough, Descent(start, min(first_target, HUGE)), enough)

    def lower_alpha(self, start: Attempt, *, expected: float, enough: float) -> Attempt:
        """The layout of the least alpha that the stages find.

        Where the capacities hardly bind, small changes of the start nearly keep the expected alpha, and the
        rough stage is left out.
        """
        target = max(expected * _NEARLY, enough)
        descent = Descent(self._meet_nearby(start, target), next_target=target)
        last_stage = self.params.nearby
        if not descent.attempt.is_success:
            descent = self.lower_roughly(start, expected=expected, enough=enough)
            last_stage = self.params.rough

        for stage in self.params.refining:
            found = descent.attempt
            self.separate(found.layout)
            if found.is_success and not self._carries_over(found, last_stage, stage):
                descent = Descent(found.unproven(), next_target=found.alpha * (1 + stage.first_step / 2))
            descent = self._descend(stage, descent, enough)
            last_stage = stage
        return self.mend(descent.attempt)

    def shorten_roughly(self, start: Attempt, cap: float) -> Attempt:
        """The rough stage of `shorten` alone."""
        return self.run(self.params.rough, start, partial(CapacitySearch.shorten, cap=cap))

    def shorten(self, start: Attempt, cap: float) -> Attempt:
        """The layout of the least travel that the stages find. It is no success if none kept the cap."""
        step = partial(CapacitySearch.shorten, cap=cap)
        found = self.shorten_roughly(start, cap)
        if not self._sees_every_row(self.params.rough, found):
            found = found.unproven()
        for stage in self.params.refining:
            self.separate(found.layout)
            shorter = self.run(stage, found, step)
            if shorter.alpha <= found.alpha:
                found = shorter
        return self.mend(found)

    def polish(self, start: Attempt, cap: float) -> Attempt:
        """Shorten the trips within the cap, by small changes only."""
        return self.mend(self.run(self.params.nearby, start, partial(CapacitySearch.shorten, cap=cap)))

    def stay_near(self, start: Attempt, earlier: Floats, step: Step[Attempt], bonus: float) -> Attempt:
        """Take the step by small changes, with a bonus for each of the `earlier` sites that has a center."""
        stage = replace(self.params.nearby, work_share=self.params.rough.work_share)
        favouring = partial(_favouring, layout=earlier, bonus=bonus, step=step)
        return self.mend(self.run(stage, start, favouring))

    def mend(self, found: Attempt) -> Attempt:
        """Bring the points that the coreset had left out within the layout's alpha, or a little above it."""
        if self.coreset.is_whole or not found.is_success:
            return found
        for _ in range(self.params.repairs):
            self.separate(found.layout)
            if self.fits(found.layout, found.alpha * (1 + self.params.targets.least_step)):
                break
            mended = self._repair(found)
            if mended is None:
                break
            found = mended
        return found

    def _repair(self, found: Attempt) -> Attempt | None:
        """The first success of small changes, at ever higher targets from the layout's alpha up."""
        for rise in self.params.repair_rises:
            mended = self._meet_nearby(found, target=found.alpha * (1 + rise))
            if mended.is_success:
                return mended
        return None

    def _meet_nearby(self, start: Attempt, target: float) -> Attempt:
        return self.run(self.params.nearby, start, partial(CapacitySearch.meet, target=target))

    def _descend(self, stage: Stage, start: Descent, enough: float) -> Descent:
        step = partial(CapacitySearch.lower_alpha, enough=enough, first_target=start.next_target)
        return self.run(stage, start.attempt, step)

    @cached_property
    def _all_rows(self) -> Sample:
        return Sample.of_rows(self.coreset, self.rows.gather())

    def _sees_every_row(self, stage: Stage, attempt: Attempt) -> bool:
        """Whether the rows are so few that the stage needs no sample for this attempt's centers."""
        params = self.params.sample
        n_samples = min(stage.samples_per_center * attempt.n_centers, params.most_samples)
        return self.coreset.is_whole and self.rows.size <= max(n_samples, params.few)

    def _carries_over(self, found: Attempt, last_stage: Stage, stage: Stage) -> bool:
        """Whether an alpha that the last stage met would pass the checks of this one too."""
        if not self.coreset.is_whole:  # Further points have joined the coreset since.
            return False
        if self._sees_every_row(last_stage, found):
            return True
        # A rough stage has checked no loads, and any other has checked them only with rows that may be split.
        return not last_stage.is_rough and not self._sees_every_row(stage, found)
