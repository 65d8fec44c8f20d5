"""The search region by region, where one coreset for all the centers would be too coarse.

Each region also tries a few centers more or fewer. The driver then moves centers from the regions that can
spare them to those that are served worst.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from fairdask.core.jit import Floats
from fairdask.core.points import first_of_each
from fairdask.solver.local_search.correction import Correction
from fairdask.solver.local_search.region_search import Option, RegionSearch
from fairdask.solver.local_search.regions import Region, split_into_regions
from fairdask.solver.local_search.shortening import centers_near
from fairdask.solver.problem import ShowShare


def allot(options: list[dict[int, Option]]) -> list[Option]:
    """Each region's options are keyed by the centers that it gains. Chooses for the lowest worst score."""
    gain = [0] * len(options)
    while True:
        chosen = [choices[gained] for choices, gained in zip(options, gain, strict=True)]
        donors = sorted(
            (choices[gained - 1].score, region)
            for region, (choices, gained) in enumerate(zip(options, gain, strict=True))
            if gained <= 0 and gained - 1 in choices
        )
        takers = [n for n, choices in enumerate(options) if gain[n] >= 0 and gain[n] + 1 in choices]
        taker = max(takers, key=lambda region: chosen[region].score, default=None)
        if taker is None or not donors or donors[0][0] >= chosen[taker].score:
            return chosen
        gain[taker] += 1
        gain[donors[0][1]] -= 1


def _level(options: list[dict[int, Option]], aim: float, slope: float) -> float:
    """The alpha that all regions might reach, if centers could be shared out in fractions."""
    needed = count = 0.0
    for choices in options:
        if 0 < choices[0].score.alpha < np.inf:
            needed += min(len(layout) * (score.alpha / aim) ** slope for score, layout in choices.values())
            count += len(choices[0].layout)
    return aim * (needed / count) ** (1 / slope) if count and aim < np.inf else aim


class _Passes:
    """Each pass draws new regions, and gives as many centers, of which some may repeat."""

    def __init__(self, whole: Correction, show: ShowShare) -> None:
        self._problem, self._demand, self._show = whole.coreset.problem, whole.demand, show
        self._whole = whole
        self._params, self._budget = whole.params.regions, whole.budget
        self._cap, self._count = self._problem.max_ratio or 0.0, 0

    def _task(self, aim: float) -> RegionSearch:
        return RegionSearch(self._whole.params, self._budget.deadline, self._whole.seed + self._count, aim)

    def _regions(self, layout: Floats) -> list[Region]:
        self._show(min(self._count / (self._params.passes + self._params.corrections), 1))
        self._count += 1
        if self._budget.overdue:
            return []
        return split_into_regions(self._problem, self._demand, layout, self._params.size)

    def trade(self, layout: Floats, aim: float) -> tuple[Floats, float]:
        """The layout after free searches, and the alpha to aim for next."""
        params, enough = self._params, self._cap * (1 - self._params.margin)
        for _ in range(params.passes):
            if not (regions := self._regions(layout)):
                break
            task = self._task(aim := max(aim, enough))
            tasks = [partial(task.options, region, n) for n, region in enumerate(regions)]
            chosen = allot(options := self._demand.submit(tasks))
            layout = np.concatenate([option.layout for option in chosen])
            too_far, alpha = max(option.score for option in chosen)
            aim = min(_level(options, aim, params.slope), alpha or aim) * (1 - params.advance)
            if not too_far and alpha <= enough:
                break
        return layout, aim

    def mend(
        self, layout: Floats, aim: float, step: Callable[[RegionSearch, Region, bool], Floats]
    ) -> Floats:
        """The first pass takes every region; the others, those that miss the aim."""
        for lap in range(self._params.corrections + 2 * bool(self._cap)):
            regions, task = self._regions(layout), self._task(self._cap or aim)
            kept = [region.layout for region in regions if lap and region.alpha <= task.aim]
            chosen = [region for region in regions if not lap or region.alpha > task.aim]
            if not chosen:
                break
            layout = np.concatenate(
                self._demand.submit([partial(step, task, r, not lap) for r in chosen]) + kept
            )
        return layout


def _distinct(whole: Correction, layout: Floats) -> Floats:
    if len(first_of_each(layout)) == len(layout):
        return layout
    whole.separate(layout, 0.0)
    return whole.coreset.sites.position[centers_near(whole.coreset, layout)]


def search_regions(whole: Correction, layout: Floats, aim: float, show: ShowShare = lambda _: None) -> Floats:
    """From a layout that is good for the whole map's coreset to one that is good for all the points.

    `aim` is an alpha that may just be in reach. With `max_ratio`, no lower one is sought than keeps that.
    """
    passes = _Passes(whole, show)
    return _distinct(whole, passes.mend(*passes.trade(layout, aim), RegionSearch.corrected))


def anneal_regions(whole: Correction, layout: Floats) -> Floats:
    """From a layout that nearly keeps `max_ratio` to one of short trips, which mostly does."""
    return _distinct(whole, _Passes(whole, lambda _: None).mend(layout, 0.0, RegionSearch.annealed))
