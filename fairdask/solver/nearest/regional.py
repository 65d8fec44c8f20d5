"""The passes over regions where everyone goes to their nearest center.

In *trading* passes each region searches freely, and also tries a few centers more or fewer. The driver then
moves centers from the regions that can spare them to those that are served worst. In *mending* passes each
region keeps its number of centers: it shortens its trips, corrects its alpha, or anneals under a cap.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from fairdask.core.demand import Demand
from fairdask.core.jit import Floats
from fairdask.core.points import first_of_each
from fairdask.solver.budget import ShowShare, show_nothing
from fairdask.solver.nearest.growing_coreset import GrowingCoreset
from fairdask.solver.nearest.region_search import RegionSearch
from fairdask.solver.nearest.trading import Options, best_options
from fairdask.solver.search.coreset import ScoredLayout
from fairdask.solver.search.filling import centers_near
from fairdask.solver.search.region_passes import Answer, RegionPasses, run_passes, stored_net
from fairdask.solver.search.regions import Division, Region

_MORE_PASSES_UNDER_CAP = 2  # A cap must be met, where an aim need not.
_SEEDS_PER_SEARCH = 100  # Each pass takes a seed, and no search by regions has so many passes.
_TRADING_SHARE = 0.8  # The trading takes about this share of the time of all the passes.


def allot(options: Sequence[Options]) -> list[ScoredLayout]:
    """One option of each region, with as many centers in all, chosen greedily for the lowest worst score.

    A center moves from the region that is best off without it to the worst-served region that can take one,
    for as long as the giver is then still better off than the taker was.
    """
    regions = range(len(options))
    gain = [0] * len(options)
    while True:
        chosen = [options[region][gain[region]] for region in regions]
        givers = [region for region in regions if gain[region] <= 0 and gain[region] - 1 in options[region]]
        if not givers:
            return chosen
        giver = min(givers, key=lambda region: options[region][gain[region] - 1].score)
        takers = [region for region in regions if gain[region] >= 0 and gain[region] + 1 in options[region]]
        if giver in takers:  # One search of a region may have tried fewer centers, and another more.
            takers.remove(giver)
        if not takers:
            return chosen
        taker = max(takers, key=lambda region: chosen[region].score)
        if options[giver][gain[giver] - 1].score >= chosen[taker].score:
            return chosen
        gain[taker] += 1
        gain[giver] -= 1


def _common_alpha(options: Sequence[Options], aim: float, slope: float) -> float:
    """The alpha that all regions might reach, if centers could be shared out in fractions.

    The centers that a region needs are taken to go as its alpha to the power of minus `slope`.
    """
    needed_for_aim = 0.0
    available = 0.0
    for choices in options:
        if 0 < choices[0].score.alpha < np.inf:
            estimates = (len(layout) * (score.alpha / aim) ** slope for score, layout in choices.values())
            needed_for_aim += min(estimates)
            available += len(choices[0].layout)
    if available == 0 or aim == np.inf:
        return aim
    return aim * (needed_for_aim / available) ** (1 / slope)


class _Passes:
    """What every kind of pass holds. After a pass, two regions may have put a center on the same site."""

    def __init__(self, whole_map: GrowingCoreset, layout: Floats, aim: float) -> None:
        self.layout = layout
        self.aim = aim
        self._whole_map = whole_map
        self._params = whole_map.params.regions
        cap = whole_map.coreset.problem.cap
        self._cap = 0.0 if cap is None else cap

    def divide(self, number: int) -> Division | None:
        return Division.by_nearest(self._whole_map.coreset.metric, self.layout)

    def _search(self, number: int) -> RegionSearch:
        whole_map = self._whole_map
        return RegionSearch(
            params=whole_map.params,
            deadline=whole_map.budget.deadline,
            seed=whole_map.seed + number + 1,
            aim=self.aim,
        )


class _Trading(_Passes):
    def __init__(self, whole_map: GrowingCoreset, layout: Floats, aim: float) -> None:
        super().__init__(whole_map, layout, aim)
        self._trading = self._params.trading
        self.n_passes = self._trading.passes
        self._n_searches = self._trading.searches
        self._enough = self._cap * (1 - self._trading.cap_margin)
        self._is_fair_enough = False

    def divide(self, number: int) -> Division | None:
        return None if self._is_fair_enough else super().divide(number)

    def tasks(self, number: int, regions: Sequence[Region]) -> list[Callable[[], Options]]:
        """The searches of the first region, then those of the second, and so on."""
        self.aim = max(self.aim, self._enough)
        search = self._search(number)
        worst = max(region.alpha for region in regions)
        repeated = [region for region in regions for _ in range(self._n_searches)]
        return [partial(search.options, region, worst, place) for place, region in enumerate(repeated)]

    def merge(self, regions: Sequence[Region], answers: Sequence[Options]) -> None:
        """Share the centers out, and aim a little below what this pass showed to be in reach."""
        n_searches = self._n_searches
        options = [best_options(answers[at : at + n_searches]) for at in range(0, len(answers), n_searches)]
        chosen = allot(options)
        self.layout = np.concatenate([option.layout for option in chosen])
        worst = max(option.score for option in chosen)
        self._is_fair_enough = worst.is_within(self._enough)

        reached = worst.alpha if worst.alpha > 0 else self.aim  # A region that was not searched scores 0.
        in_reach = min(_common_alpha(options, self.aim, self._trading.slope), reached)
        self.aim = in_reach * (1 - self._trading.advance)


class _Levelling(_Trading):
    """Trading that aims only a little below the worst region, so that the others only spare centers.

    It serves where the trading has read every point. Corrections then have no error of a net to mend, and
    their short moves cannot help a place that needs one more center.
    """

    def __init__(self, whole_map: GrowingCoreset, layout: Floats, aim: float) -> None:
        super().__init__(whole_map, layout, aim)
        self.n_passes = self._trading.levelling_passes
        self._n_searches = self._trading.levelling_searches

    def tasks(self, number: int, regions: Sequence[Region]) -> list[Callable[[], Options]]:
        worst = max(region.alpha for region in regions)
        if worst <= self._enough:
            return []
        if worst < np.inf:
            self.aim = worst * (1 - self._trading.levelling_step)
        return super().tasks(self._trading.passes + number, regions)


class _Mending(_Passes, ABC):
    """Passes in which each region keeps its number of centers. Under a cap, the aim is that cap."""

    def __init__(self, whole_map: GrowingCoreset, layout: Floats, aim: float) -> None:
        super().__init__(whole_map, layout, aim)
        self.n_passes = self._params.mending_passes
        if self._cap:
            self.aim = self._cap
            self.n_passes += _MORE_PASSES_UNDER_CAP
        self._left_alone: list[Floats] = []

    @abstractmethod
    def _task(self, number: int, region: Region) -> Callable[[], Floats] | None:
        """The search of a region in this pass, or None if it needs none."""

    def tasks(self, number: int, regions: Sequence[Region]) -> list[Callable[[], Floats]]:
        tasks = []
        self._left_alone = []
        for region in regions:
            task = self._task(number, region)
            if task is None:
                self._left_alone.append(region.layout)
            else:
                tasks.append(task)
        return tasks

    def merge(self, regions: Sequence[Region], answers: Sequence[Floats]) -> None:
        self.layout = np.concatenate([*answers, *self._left_alone])


class _Shortening(_Mending):
    """One pass, in which every region shortens its trips. Ratios may rise to the aim, but not to a cap."""

    def __init__(self, whole_map: GrowingCoreset, layout: Floats, aim: float, *, reads_net: bool) -> None:
        super().__init__(whole_map, layout, aim)
        self.aim = aim
        self.n_passes = 1
        # A net must be held as one, since the shortening then leaves a margin for the points that it lacks.
        self._coreset_params = self._params.net if reads_net else self._params.shortening_coreset

    def _task(self, number: int, region: Region) -> Callable[[], Floats]:
        return partial(self._search(number).shortened, region, self._coreset_params)


class _Correcting(_Mending):
    """Short moves in the regions that miss the aim. Without a cap, they end when a pass has gained little."""

    _last_worst = np.inf

    def tasks(self, number: int, regions: Sequence[Region]) -> list[Callable[[], Floats]]:
        worst = max(region.alpha for region in regions)
        has_stalled = self._last_worst * (1 - self._params.least_correction) < worst < np.inf
        self._last_worst = worst
        if has_stalled and not self._cap:
            return []
        return super().tasks(number, regions)

    def _task(self, number: int, region: Region) -> Callable[[], Floats] | None:
        if region.alpha <= self.aim:
            return None
        return partial(self._search(number).corrected, region)


class _Annealing(_Mending):
    """The first pass takes every region, and the others take those that miss the cap."""

    def _task(self, number: int, region: Region) -> Callable[[], Floats] | None:
        if number > 0 and region.alpha <= self.aim:
            return None
        return partial(self._search(number).annealed, region)


def _run(
    whole_map: GrowingCoreset,
    passes: RegionPasses[Answer],
    demand: Demand,
    region_size: int,
    show: ShowShare = show_nothing,
) -> None:
    problem = whole_map.coreset.problem
    run_passes(passes, problem, demand, region_size=region_size, budget=whole_map.budget, show=show)


def start_net(whole_map: GrowingCoreset, layout: Floats) -> Callable[[], Demand]:
    """A function that returns the points to trade on: a stored net, or all the points if they are few.

    Any layout that everyone can reach will do. The net is stored in the background, except under a cap, which
    may yet be met with no trading.
    """
    params = whole_map.params.regions
    problem = whole_map.coreset.problem
    demand = whole_map.demand
    if whole_map.budget.overdue or demand.size <= params.whole_points_per_center * len(layout):
        return lambda: demand
    store = partial(stored_net, problem, demand.within("net"), layout, params.net, params.mending_size)
    return demand.in_background(store) if problem.cap is None else store


def _without_repeats(whole_map: GrowingCoreset, layout: Floats) -> Floats:
    """The layout, with any center that shares another's site moved to where it saves most travel."""
    if len(first_of_each(layout)) == len(layout):
        return layout
    whole_map.separate(layout, depth=0.0)
    return whole_map.coreset.sites.position[centers_near(whole_map.coreset, layout)]


def search_regions(
    whole_map: GrowingCoreset, net: Demand, layout: Floats, aim: float, show: ShowShare = show_nothing
) -> Floats:
    """From a layout that is good for the whole map's coreset to one that is good for all the points.

    `net` is what the trading and the shortening read, and may be all the points. `aim` is an alpha that may
    just be in reach. Under a cap, no lower alpha is sought than keeps the cap.
    """
    params = whole_map.params.regions

    trading = _Trading(whole_map, layout, aim)
    _run(whole_map, trading, net, params.trading.size, lambda share: show(share * _TRADING_SHARE))
    reads_net = net is not whole_map.demand
    if not reads_net:
        trading = _Levelling(whole_map, trading.layout, trading.aim)
        _run(whole_map, trading, net, params.trading.size)

    shortening = _Shortening(whole_map, trading.layout, trading.aim, reads_net=reads_net)
    _run(whole_map, shortening, net, params.mending_size)

    def show_correcting(share: float) -> None:
        show(_TRADING_SHARE + share * (1 - _TRADING_SHARE))

    correcting = _Correcting(whole_map, shortening.layout, trading.aim)
    _run(whole_map, correcting, whole_map.demand, params.mending_size, show_correcting)
    return _without_repeats(whole_map, correcting.layout)


def try_again_for_cap(whole_map: GrowingCoreset, net: Demand, layout: Floats) -> Floats:
    """The best layout of further searches by regions, for as long as the cap is narrowly missed.

    A refusal costs the user a whole run, and alpha varies by more than such a miss from one seed to another.
    """
    params = whole_map.params.regions
    cap = whole_map.coreset.problem.cap
    assert cap is not None
    best = ScoredLayout(whole_map.separate(layout, depth=0.0), layout)
    for _ in range(params.retries_for_cap):
        is_narrow_miss = cap < best.score.alpha <= cap * (1 + params.narrow_miss)
        if not is_narrow_miss or whole_map.budget.overdue:
            break
        whole_map.seed += _SEEDS_PER_SEARCH
        layout = search_regions(whole_map, net, layout, aim=0.0)
        score = whole_map.separate(layout, depth=0.0)
        if score < best.score:
            best = ScoredLayout(score, layout)
    return best.layout


def anneal_regions(whole_map: GrowingCoreset, layout: Floats) -> Floats:
    """From a layout that nearly keeps the cap to one of short trips, which mostly keeps it."""
    annealing = _Annealing(whole_map, layout, aim=0.0)
    _run(whole_map, annealing, whole_map.demand, whole_map.params.regions.annealing_size)
    return _without_repeats(whole_map, annealing.layout)
