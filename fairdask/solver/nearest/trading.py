"""The search of one region in a trading pass: its best layout, and others with more or fewer centers.

All the regions of a pass try for one alpha, the *aim*. A `Retreat` names an easier target.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fairdask.core.jit import Ints
from fairdask.solver.budget import Budget
from fairdask.solver.nearest.region_parameters import Retreat, TradingParams
from fairdask.solver.nearest.threshold import Attempt, Goal, ThresholdSearch
from fairdask.solver.search.coreset import ScoredLayout
from fairdask.solver.search.targets import EPSILON

# A region's layouts, by the number of centers that each gains. Every region has one that gains none.
Options = dict[int, ScoredLayout]


class Levels(NamedTuple):
    """The two alphas that all the regions of a pass go by."""

    aim: float
    worst: float  # That of the whole map before the pass.


class TradingSearch:
    """One seeded search of a region. It has a fixed amount of work, so that no pass waits long for one."""

    def __init__(
        self, search: ThresholdSearch, params: TradingParams, levels: Levels, deadline: float
    ) -> None:
        self._search = search
        self._params = params
        self._levels = levels
        n_counted = min(search.n_centers, params.most_counted * params.size)
        self._budget = Budget(params.work_per_center * n_counted, deadline)

    def options(self) -> Options:
        """The best layout with as many centers; then with fewer if it is near the aim, or else with more."""
        params = self._params
        self._try_for_aim(work_factor=1)
        self._go_below_easy_aim()
        options = {0: self._best()}
        if self._search.score.is_within(self._target(params.giving_level, self._levels.worst)):
            return options | self._with_fewer()
        return options | self._with_more()

    def _go_below_easy_aim(self) -> None:
        """Take long steps down for as long as they come cheap, so that an aim far too high costs one pass."""
        params = self._params
        search = self._search
        if not search.score.is_within(self._levels.aim):
            return
        while search.spent < params.easy_work * self._budget.work:
            target = search.score.alpha * (1 - params.easy_step)
            if not search.floor < target < np.inf:
                return
            if not self._try(search.best, target, params.easy_step_work).met:
                return

    def _with_fewer(self) -> Options:
        """Layouts with one center fewer after another, for as long as they meet the aim.

        A center can be spared at any alpha below the worst of the map. So the targets start just below that,
        and fall until one is missed, since a failure costs far more than a success.
        """
        params = self._params
        search = self._search
        options = {}
        for n_given in range(1, min(params.most_traded, search.n_centers - 1) + 1):
            if not self._may_go_on():
                break
            search.restart(search.best[:-1])
            for retreat in params.giving_tries:
                target = self._target(retreat, self._levels.worst)
                if not self._try(search.best, target, retreat.work).met:
                    break
            options[-n_given] = self._best()
            if not search.score.is_within(self._levels.aim):
                break
        return options

    def _with_more(self) -> Options:
        """Layouts with one center more after another, until one meets the aim."""
        params = self._params
        search = self._search
        n_free_sites = len(search.coreset.sites.key) - search.n_centers
        options = {}
        for n_taken in range(1, min(params.most_traded, n_free_sites) + 1):
            if search.score.is_within(self._levels.aim) or not self._may_go_on():
                break
            search.restart(np.append(search.best, search.best[0]))  # The new center starts on another's site.
            self._try_for_aim(params.taking_work)
            options[n_taken] = self._best()
        return options

    def _try_for_aim(self, work_factor: float) -> None:
        """Try straight for the aim, and while that fails, for higher targets.

        Each try goes on from where the last one ended, which soon meets a target that is a little easier.
        """
        centers = self._search.best
        for retreat in self._params.tries:
            score = self._search.score
            target = self._target(retreat, no_gain=np.inf if score.too_far else score.alpha)
            attempt = self._try(centers, target, work_factor * retreat.work)
            if attempt.met:
                break
            centers = attempt.centers

    def _target(self, retreat: Retreat, no_gain: float) -> float:
        """The alpha at this retreat from the aim toward `no_gain`, if the coreset allows one so low."""
        aim = self._levels.aim
        target = aim
        if no_gain > aim and retreat.share > 0:
            target += min(retreat.share * (no_gain - aim), retreat.most_rise * aim)
        return max(target, self._search.floor)

    def _try(self, centers: Ints, target: float, work_share: float) -> Attempt:
        """Search from these centers with a share of the budget, unless the best layout meets the target."""
        search = self._search
        if search.score.is_within(target):
            return Attempt(search.best, met=True)
        if not self._may_go_on():
            return Attempt(centers, met=False)
        work = min(work_share * self._budget.work, self._work_left())
        return search.cover(centers, Goal(target * (1 - EPSILON)), Budget(work, self._budget.deadline))

    def _work_left(self) -> float:
        return self._params.most_work * self._budget.work - self._search.spent

    def _may_go_on(self) -> bool:
        return self._work_left() > 0 and not self._budget.overdue

    def _best(self) -> ScoredLayout:
        search = self._search
        return ScoredLayout(search.score, search.coreset.sites.position[search.best])


def best_options(searches: Sequence[Options]) -> Options:
    """For each gain that some search of a region tried, the layout of the lowest score."""
    best: Options = {}
    for options in searches:
        for gain, option in options.items():
            if gain not in best or option.score < best[gain].score:
                best[gain] = option
    return best
