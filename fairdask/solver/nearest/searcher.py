"""The steps of a search where everyone goes to their nearest center.

The least alpha is sought by a threshold search, whose tries are set covers: choose k sites so that each point
has one within the target times its radius. The least mean trip within a cap is sought by annealed swaps.
Both work on a coreset. Where that leaves points out, separation passes and short moves correct the layout.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from fairdask.core.jit import Floats, Ints
from fairdask.core.points import Layout, ratios
from fairdask.errors import InfeasibleError
from fairdask.solver.budget import Budget, side_by_side
from fairdask.solver.exact import solve_exact
from fairdask.solver.greedy import select_paper
from fairdask.solver.nearest.correction import correct
from fairdask.solver.nearest.growing_coreset import GrowingCoreset
from fairdask.solver.nearest.regional import search_regions, start_net, try_again_for_cap
from fairdask.solver.nearest.relocation import move_few
from fairdask.solver.nearest.shortening import Shortening
from fairdask.solver.nearest.step_parameters import ThresholdParams
from fairdask.solver.nearest.threshold import ThresholdSearch
from fairdask.solver.nearest.trip_limit import check_reach
from fairdask.solver.nearest.within_cap import WithinCap
from fairdask.solver.search.coreset import Coreset, Score
from fairdask.solver.search.filling import centers_near
from fairdask.solver.search.searcher import Plan, SearchTask
from fairdask.solver.search.separation import first_coreset
from fairdask.solver.search.targets import lower_alpha

# A separation pass for a layout that may yet change brings in the points within this share of its alpha.
_JUDGING_DEPTH = 0.1
_RELOCATION_WORK = 0.5  # The share of the budget for one try at moving few of the earlier centers.


class _Progress(NamedTuple):
    """The share of the whole search that is shown as done at the end of each step."""

    coreset: float
    threshold: float
    regions: float
    correction: float


_WHOLE_MAP = _Progress(coreset=0.1, threshold=0.7, regions=0.7, correction=0.95)
_BY_REGIONS = _Progress(coreset=0.03, threshold=0.07, regions=0.97, correction=0.99)


class _Rounds(NamedTuple):
    """What the threshold searches of the whole map work with."""

    coreset: Coreset
    params: ThresholdParams
    budget: Budget  # Of one search in one round.
    enough: float  # An alpha on the coreset that ends the search.


class _Leader(NamedTuple):
    score: Score
    centers: Ints


def _search_from(rounds: _Rounds, step: float, centers: Ints, seed: tuple[int, ...]) -> _Leader:
    search = ThresholdSearch(rounds.coreset, rounds.params, centers, seed)
    lower_alpha(search, rounds.params.targets, rounds.budget, step=step, enough=rounds.enough)
    return _Leader(search.score, search.best)


class NearestSearcher:
    """A `Searcher`. With no constraint and no cap, `fairest` is no worse than the task's start.

    Of the rules of a plan, `fairest` keeps a quota on openings. `SwapSearcher` is for all the others.
    """

    def __init__(self, task: SearchTask) -> None:
        problem = task.problem
        demand = task.demand
        effort = task.settings.params
        self.problem = problem
        self._task = task
        # A quota ties the whole map together.
        self._params = effort.nearest.without_regions() if problem.has_quotas else effort.nearest
        if task.follows_alpha:
            self._params = self._params.for_alpha(task.start.alpha)
        self._seed = task.settings.seed
        self._cap = 0.0 if problem.cap is None else problem.cap
        self._start = task.start.layout.position
        self._budget = task.budget
        self._rounds_were_cut = False

        layouts = [self._start] if task.wait_for_paper is None else []
        if task.settings.previous is not None:
            layouts.append(task.settings.previous)
        coreset = first_coreset(
            problem, demand, layouts, self._params.coreset_for(problem.n_new, demand.size)
        )
        self._growing = GrowingCoreset(
            demand=demand, coreset=coreset, params=self._params, budget=self._budget, seed=self._seed
        )
        self._progress = _BY_REGIONS if self._growing.uses_regions else _WHOLE_MAP

    @property
    def coreset(self) -> Coreset:
        return self._growing.coreset

    @property
    def stopped_early(self) -> bool:
        return self._rounds_were_cut or self._budget.overdue

    def forced_plan(self) -> Plan | None:
        """Nothing is left to choose if no center is new, or if every site gets one."""
        n_new = self.problem.n_new
        check_reach(self.coreset)
        if 0 < n_new < len(self.coreset.sites.key):
            return None
        layout = self.coreset.sites.position[:n_new]
        self._growing.separate(layout, depth=0.0)
        check_reach(self.coreset)
        return self._plan(layout)

    def include_previous(self, previous: Floats) -> None:
        """The first coreset was made for the previous centers too, so it needs no pass."""

    def judge(self, layout: Floats) -> Plan:
        self._growing.separate(layout, _JUDGING_DEPTH)
        return self._plan(layout)

    def alpha_if_unchanged(self, previous: Floats) -> float:
        return self.coreset.alpha(previous)

    def fairest(self) -> Plan:
        self._task.show(self._progress.coreset)
        centers = centers_near(self.coreset, self._first_layout())
        if self._growing.uses_regions:
            layout = self._search_regions(centers)
        else:
            layout = self._shorten(self._lower_alpha(centers))
        if not self.coreset.is_whole:
            layout = self._no_worse_than_start(self._correct(layout))
        return self._plan(layout)

    def shortest(self, start: Plan) -> Plan:
        return self._plan(WithinCap(self._growing).shortest(start.layout))

    def fair_near(self, layout: Floats, earlier: Floats, target: float) -> Iterator[Floats]:
        """Judging a try may bring in points that it serves badly, so the next try starts from it."""
        for _ in range(self._params.repair_passes):
            centers = self.coreset.snap(layout)
            earlier_sites = self.coreset.snap(earlier)
            search = ThresholdSearch(self.coreset, self._params.threshold, centers, (self._seed,))
            moved = move_few(search, earlier_sites, target, self._budget.share(_RELOCATION_WORK))
            if moved is None:
                return
            layout = self._shorten(moved, fixed=earlier_sites)
            yield layout

    def short_near(self, layout: Floats, earlier: Floats, bonus: float) -> Iterator[Floats]:
        yield WithinCap(self._growing).near(layout, earlier, bonus)

    def with_keys(self, layout: Floats) -> Layout:
        return self.coreset.with_keys(layout)

    def _plan(self, layout: Floats) -> Plan:
        """The figures of a layout that the coreset scores exactly."""
        coreset = self.coreset
        trip = coreset.distance(layout)
        return Plan(
            layout=layout,
            is_feasible=bool(trip.max() <= self.problem.limit),
            alpha=float(ratios(trip, coreset.points.radius).max()),
            avoidable_alpha=float(ratios(trip, coreset.radius).max()),
            mean_trip=coreset.mean(trip),
        )

    def _first_layout(self) -> Floats:
        """The task's start, or the paper's layout of the coreset if that of all the points is yet to come."""
        if self._task.wait_for_paper is None:
            return self._start
        return select_paper(self.problem.metric.greedy_pass(self.coreset.points), self.problem.k).position

    def _lower_alpha(self, centers: Ints) -> Ints:
        """The centers of the least alpha found on the coreset, by rounds of independent threshold searches.

        The best searches of one round go on to the next. A small case gets its optimum instead.
        """
        optimum = self._solve_small_case()
        if optimum is not None:
            return optimum

        searches = self._params.searches
        rounds = self._plan_rounds()
        leaders = [self._growing.trip_limit.meet(centers)] * searches[0]
        for number, n_searches in enumerate(searches):
            if rounds.budget.overdue:
                break
            step = rounds.params.first_step if number == 0 else 0.0
            tasks = [
                partial(_search_from, rounds, step, leaders[place], (self._seed, number, place))
                for place in range(n_searches)
            ]
            results = side_by_side(self._task.demand, tasks, rounds.budget)
            results.sort(key=lambda leader: leader.score)
            leaders = [leader.centers for leader in results]
            if results[0].score.alpha <= rounds.enough:
                break
            share_done = sum(searches[: number + 1]) / sum(searches)
            self._show_between(self._progress.coreset, self._progress.threshold, share_done)
        self._rounds_were_cut = rounds.budget.overdue
        return leaders[0]

    def _solve_small_case(self) -> Ints | None:
        coreset = self.coreset
        n_pairs = len(coreset.radius) * len(coreset.sites.key)
        if n_pairs > self._params.exact_pairs or self.problem.has_plan_rules or self._budget.overdue:
            return None
        points = coreset.points._replace(radius=coreset.radius)
        with suppress(InfeasibleError):  # The threshold search will fail too, and can say why.
            return coreset.snap(solve_exact(self.problem, points, self._budget.deadline).layout.position)
        return None

    def _plan_rounds(self) -> _Rounds:
        """Points that the coreset lacks may be served worse, so the searches aim that much below a cap."""
        params = self._params
        spacing = self.coreset.spacing
        if self._growing.uses_regions:
            regions = params.regions
            budget = self._budget.share(regions.whole_map_work).until(regions.whole_map_time)
            coreset = replace(self.coreset, params=regions.whole_map_sites)
            return _Rounds(coreset, regions.whole_map_threshold, budget, enough=self._cap / (1 + spacing / 2))

        budget = self._budget
        has_later_steps = spacing > 0 or self._cap > 0 or self._task.settings.previous is not None
        if has_later_steps:
            budget = budget.until(params.search_time_share)
        return _Rounds(self.coreset, params.threshold, budget, enough=self._cap / (1 + spacing))

    def _shorten(self, centers: Ints, fixed: Ints | None = None) -> Floats:
        shortening = Shortening(self.coreset, self._params.shortening, centers, fixed=fixed)
        return self.coreset.sites.position[shortening.run(self._budget)]

    def _correct(self, layout: Floats) -> Floats:
        """From a layout that is good for the coreset to one that is good for all the points."""
        progress = self._progress
        depths = (0.0,) if self._growing.uses_regions else self._params.depths
        show = partial(self._show_between, progress.regions, progress.correction)
        best = correct(self._growing, layout, depths, show=show)
        if best.score.too_far:
            centers = self.coreset.snap(best.layout)
            self._growing.trip_limit.refuse(centers, cover=centers)
        return best.layout

    def _search_regions(self, centers: Ints) -> Floats:
        """The layout after a brief search of the whole map and the passes over regions."""
        growing = self._growing
        centers = growing.trip_limit.meet(centers)
        wait_for_net = start_net(growing, self.coreset.sites.position[centers])
        layout = self.coreset.sites.position[self._lower_alpha(centers)]
        aim = self.coreset.score(layout).alpha
        if self._cap and growing.separate(layout, depth=0.0).is_within(self._cap):
            return layout
        show = partial(self._show_between, self._progress.threshold, self._progress.regions)
        net = wait_for_net()
        layout = search_regions(growing, net, layout, aim, show)
        return try_again_for_cap(growing, net, layout) if self._cap else layout

    def _no_worse_than_start(self, layout: Floats) -> Floats:
        """The start instead, if it is allowed and the points outside the coreset have made it the better."""
        if self.problem.is_constrained:
            return layout
        start = self._start
        if self._task.wait_for_paper is not None:
            start = self._task.wait_for_paper().position
            if self.coreset.alpha(start) < self.coreset.alpha(layout):  # The coreset may understate it.
                self._growing.separate(start, depth=0.0)
        if self.coreset.alpha(layout) <= self.coreset.alpha(start):
            return layout
        filled_start = self.coreset.sites.position[centers_near(self.coreset, start)]
        self._growing.separate(filled_start, depth=0.0)
        return filled_start

    def _show_between(self, first: float, last: float, share: float) -> None:
        self._task.show(first + (last - first) * share)
