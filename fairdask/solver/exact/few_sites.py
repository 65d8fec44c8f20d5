"""The proven optimum of each objective where the sites are few, however many the points."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from fairdask.core.demand import Demand, DerivedDemand, InMemoryDemand
from fairdask.core.jit import Floats, Mask
from fairdask.core.points import LARGEST, Points, is_among, ratios
from fairdask.solver.exact.classes import Classes
from fairdask.solver.exact.losses import BeyondCap, BeyondStandard, Travel
from fairdask.solver.exact.program import Program
from fairdask.solver.exact.rankings import SiteChoice
from fairdask.solver.exact.rules import Allowance, Rules
from fairdask.solver.exact.survey import Survey
from fairdask.solver.exact.work import OutOfTime, OutOfWork, Work
from fairdask.solver.measures import Measures, measure
from fairdask.solver.problem import Problem
from fairdask.solver.quotas import MONEY, OPENINGS, Quotas

_TRAVEL_UNITS = 2.0**61  # The amount that is lost if everyone goes to the farthest horizon.
_HORIZON_GROWTH = 2  # The farthest horizon is this many times the longest trip of any layout so far.
_ROUNDING = 1e-9  # Two losses that differ by less than this share may be equal but for rounding.
_MOST_SAVINGS = 3  # So many times a leaner layout is sought as the widest for less.

# What an objective makes of a layout and its figures. Lower is better, and None rules the layout out.
Score = Callable[[Floats, Measures], tuple[float, ...] | None]


class Proven(NamedTuple):
    """What a search for the optimum found.

    Attributes
    ----------
    layout
        The best layout known, which is the start itself unless a strictly better one was found. It is None
        if no layout is known that keeps the constraints.
    is_optimal
        Whether no layout is better. With no layout, it means that none exists.
    bound
        What the objective is proven not to beat: the alpha, the mean trip, the weight covered, or the number
        or cost of the sites opened. It equals the layout's own figure if that is optimal.
    """

    layout: Floats | None
    is_optimal: bool
    bound: float


class _Search:
    """One search for an optimum: the work that it has left, and the best layout that it knows.

    Programs only propose layouts. A layout becomes the best if `measure` finds that it keeps the cap and the
    limit, and has the least score so far.
    """

    def __init__(self, survey: Survey, work: Work, *, start: Floats | None, cap: float, score: Score) -> None:
        self.survey = survey
        self.choice = survey.choice
        self.work = work
        self.layout: Floats | None = None
        self.score: tuple[float, ...] = (math.inf,)
        self._cap = cap
        self._score_of = score
        if start is not None:
            self._offer(start)

    def _offer(self, layout: Floats) -> None:
        measures = self.measure(layout)
        score = self._score_of(layout, measures)
        if score is None or not measures.keeps_limit or measures.trimmed_alpha > self._cap:
            return
        if self.layout is None or score < self.score:
            self.layout = layout
            self.score = score

    def measure(self, layout: Floats) -> Measures:
        return measure(self.choice.problem, self.survey.demand, layout)

    @cached_property
    def at_best(self) -> Measures:
        """The figures if every site had a center."""
        return self.measure(self.choice.position)

    @property
    def is_open(self) -> Mask:
        """Which of the sites the best layout has. There must be one."""
        assert self.layout is not None, "a layout has been found"
        return is_among(self.choice.position, self.layout)

    def keeping(self, cap: float) -> list[Allowance]:
        """What a layout must do to keep a cap and the limit."""
        problem = self.choice.problem
        if cap == math.inf and problem.limit == math.inf:
            return []
        classes = self.survey.classes(BeyondCap(cap, problem.limit), self.work)
        return [Allowance.of(classes, problem.ignored_weight, self.work)]

    def beyond(self, standard: float | None) -> Classes:
        """The classes of the counted weight whose trip may be longer than a standard."""
        assert standard is not None, "coverage is sought only with a standard"
        return self.survey.classes(BeyondStandard(self.choice.problem, standard), self.work)

    def solve(
        self,
        allowances: Sequence[Allowance],
        losses: Classes | None = None,
        site_cost: Floats | None = None,
        quotas: Quotas | None = None,
    ) -> Mask | None:
        """The optimum of a `Program`, which is offered as a layout; None if no sites keep the allowances.

        `quotas` may be tighter than the problem's.
        """
        choice = self.choice if quotas is None else replace(self.choice, quotas=quotas)
        program = Program(Rules(choice, allowances), self.work, losses=losses, site_cost=site_cost)
        if self.layout is not None:
            program.offer(self.is_open)
        known = program.best
        try:
            program.solve()
        finally:
            if program.best is not None and program.best is not known:
                self._offer(self.choice.position[program.best])
        return program.best


class FewSites:
    """Finds and proves the best layout for each objective, with everyone at their nearest center.

    A layout keeps `n_new`, the quotas, and but for the ignored weight the cap and the limit. It may have
    fewer than `n_new` sites. A `start` is a layout that keeps the quotas, and may break the cap or the limit.

    Unless it is `exhaustive`, each search gives up after a fixed amount of work. Any search gives up at
    `deadline`, a `time.time()` value.
    """

    def __init__(
        self,
        problem: Problem,
        demand: Demand,
        held: Points,
        *,
        exhaustive: bool = False,
        deadline: float = math.inf,
    ) -> None:
        """If `held` has every point of the demand with its weight, no pass goes to the workers."""
        is_whole = len(held.key) == demand.size and bool((held.weight > 0).all())
        whole = held if is_whole else None
        if whole is None and problem.sites.any_point:
            whole = demand.gather()
        if whole is not None:
            demand = InMemoryDemand([whole])
        self._problem = problem
        self._exhaustive = exhaustive
        self._deadline = deadline
        self._survey = Survey(SiteChoice.of(problem, whole), demand, whole)

    def fairest(self, start: Floats | None) -> Proven:
        """The layout of least trimmed alpha within the limit, or any that keeps the problem's cap.

        If every layout has an infinite alpha, the points that make it so are given up, and the alpha and the
        bound are those of the rest. Where the problem has no cap, they stay given up in later searches.
        """
        work = self._new_work()
        survey = self._survey
        found = _least_alpha(survey, start, work)
        for with_zero_radii in (False, True):
            if found.layout is None or found.bound < math.inf:
                break
            survey = _giving_up(self._survey, with_zero_radii=with_zero_radii)
            found = _least_alpha(survey, found.layout, work)
        if self._problem.cap is None:
            self._survey = survey
        return found

    def shortest(self, start: Floats | None, cap: float) -> Proven:
        """The layout of least counted mean trip, among those that reach the most counted weight."""
        search = self._search(start, cap, lambda _, measures: (measures.unreached, measures.mean_trip))
        with suppress(OutOfTime, OutOfWork):
            allowances = search.keeping(cap)
            if search.layout is None and search.solve(allowances) is None:
                return Proven(None, is_optimal=True, bound=math.inf)
            if search.score[0] > search.at_best.unreached:
                _reach_most(search, allowances)
            _shorten(search, allowances)
            return Proven(search.layout, is_optimal=True, bound=search.score[1])
        return Proven(search.layout, is_optimal=False, bound=0.0)

    def widest(self, start: Floats | None, cap: float) -> Proven:
        """The layout with the most counted weight within the standard."""
        search = self._search(start, cap, lambda _, measures: (-measures.covered,))
        with suppress(OutOfTime, OutOfWork):
            search.solve(search.keeping(cap), losses=search.beyond(self._problem.standard))
            return Proven(search.layout, is_optimal=True, bound=-search.score[0])
        return Proven(search.layout, is_optimal=False, bound=search.at_best.covered)

    def leanest(self, start: Floats | None, cap: float, need: int, *, by_cost: bool) -> Proven:
        """The layout that opens the fewest or cheapest sites to cover `need` of the counted weight."""
        problem = self._problem
        quota = MONEY if by_cost else OPENINGS

        def spending(layout: Floats, measures: Measures) -> tuple[float] | None:
            if measures.covered < need:
                return None
            return (math.fsum(problem.quotas_at(layout).use[:, quota]),)

        search = self._search(start, cap, spending)
        if search.at_best.covered < need:
            return Proven(None, is_optimal=True, bound=math.inf)
        with suppress(OutOfTime, OutOfWork):
            most_uncovered = search.at_best.counted - need
            allowances = search.keeping(cap)
            uncovered = search.beyond(problem.standard)
            if not _less_covers_too_few(search, allowances, uncovered, most_uncovered, quota=quota):
                covering = Allowance.of(uncovered, most_uncovered, search.work)
                search.solve([*allowances, covering], site_cost=search.choice.quotas.use[:, quota])
            return Proven(search.layout, is_optimal=True, bound=search.score[0])
        return Proven(search.layout, is_optimal=False, bound=0.0)

    def _search(self, start: Floats | None, cap: float, score: Score) -> _Search:
        return _Search(self._survey, self._new_work(), start=start, cap=cap, score=score)

    def _new_work(self) -> Work:
        if self._exhaustive:
            return Work(deadline=self._deadline)
        return Work.bounded(self._survey.demand.size * self._survey.choice.n_sites, self._deadline)


def _least_alpha(survey: Survey, start: Floats | None, work: Work) -> Proven:
    """Try just below the best alpha, since a start is often optimal, and then bisect until a try fails."""
    search = _Search(survey, work, start=start, cap=math.inf, score=lambda _, found: (found.trimmed_alpha,))
    problem = survey.choice.problem
    enough = -math.inf if problem.cap is None else problem.cap
    low = search.at_best.trimmed_alpha

    with suppress(OutOfTime, OutOfWork):
        if search.layout is None and search.solve(search.keeping(math.inf)) is None:
            return Proven(None, is_optimal=True, bound=math.inf)
        bisects = False
        while search.score[0] > max(low, enough):
            high = search.score[0]
            cap = math.nextafter(high, -math.inf)
            if low <= enough:
                cap = enough
            elif bisects:
                cap = min((low + high) / 2, cap)
            bisects = search.solve(search.keeping(cap)) is not None
            if not bisects:
                low = math.nextafter(cap, math.inf)
            elif search.score[0] > cap:
                break  # The classes and `measure` disagree, so nothing more can be proven.
    is_optimal = search.layout is not None and search.score[0] <= low
    return Proven(search.layout, is_optimal, bound=low)


def _reach_most(search: _Search, allowances: Sequence[Allowance]) -> None:
    """Find a layout that leaves the least counted weight with no center in reach, to the last unit.

    A least loss is found only up to rounding, while an allowance is kept exactly. So the search ends by
    asking for an allowance of one unit less.
    """
    unreached = search.beyond(LARGEST)
    found = search.solve(allowances, losses=unreached)
    while found is not None and unreached.loss(found) > search.at_best.unreached:
        fewer = Allowance.of(unreached, unreached.loss(found) - 1, search.work)
        found = search.solve([*allowances, fewer])


def _shorten(search: _Search, allowances: Sequence[Allowance]) -> None:
    """Find the least travel, by moving the horizons out until they hide no trip of the optimum.

    The search's layout must reach as much counted weight as any can.
    """
    choice = search.choice
    unreached = int(search.score[0])
    counted = search.at_best.counted
    layouts: list[Mask] = []
    longest = 0.0
    is_open = search.is_open
    while search.score[1] > 0:
        layouts.append(is_open)
        centers = choice.problem.with_existing(choice.position[is_open])
        longest_trip = max(search.survey.demand.map(partial(_longest_trip, choice.problem, centers)))
        longest = max(longest, _HORIZON_GROWTH * longest_trip)
        scale = _TRAVEL_UNITS / counted / longest
        losses = search.survey.classes(Travel(choice, tuple(layouts), longest, scale), search.work)

        found = search.solve(allowances, losses)
        if found is not None and search.measure(choice.position[found]).unreached > unreached:
            # An infinite trip counts only as a long one, so from now on a rule must forbid more of them.
            allowances = [*allowances, Allowance.of(search.beyond(LARGEST), unreached, search.work)]
            found = search.solve(allowances, losses)
        if found is None:
            raise OutOfWork  # The classes rule out the best layout, so nothing can be proven by them.

        least_travel = (counted - unreached) * search.score[1] + unreached * longest
        is_within_horizons = any(np.array_equal(found, earlier) for earlier in layouts)
        if is_within_horizons or losses.loss(found) >= least_travel * scale * (1 - _ROUNDING):
            return
        is_open = found


def _less_covers_too_few(
    search: _Search, allowances: Sequence[Allowance], uncovered: Classes, most_uncovered: int, *, quota: int
) -> bool:
    """Try to prove that no layout which uses less of a quota than the best one covers enough.

    The widest coverage for a given spending is a far easier program than the least spending for a given
    coverage. If it covers enough, it becomes the best layout, and the proof is tried again.
    """
    use, limit = search.choice.quotas
    spent = use[:, quota]
    is_in_whole_units = (spent == np.rint(spent)).all() and 0 < spent.sum() < 2**53
    if search.layout is None or not is_in_whole_units:
        return False
    least_saving = float(np.gcd.reduce(spent.astype(np.int64)))
    for _ in range(_MOST_SAVINGS):
        if search.score[0] == 0:
            return True
        lower_limit = limit.copy()
        lower_limit[quota] = search.score[0] - least_saving
        widest = search.solve(allowances, uncovered, quotas=Quotas(use, lower_limit))
        if widest is None:
            return True
        excess = uncovered.loss(widest) - most_uncovered
        if excess > 0:
            return excess > _ROUNDING * int(uncovered.amount.sum())
    return False


def _longest_trip(problem: Problem, centers: Floats, points: Points) -> float:
    """The longest finite trip of the points that count."""
    trip = problem.metric.distance(points.position, centers)
    matters = (trip < np.inf) & (problem.counted_weight(points) > 0)
    return float(trip.max(where=matters, initial=0))


def _giving_up(survey: Survey, *, with_zero_radii: bool) -> Survey:
    """A survey of the same points, in which those that are given up have an infinite radius."""
    give_up = partial(_give_up, survey.choice, with_zero_radii)
    if survey.whole is None:
        return Survey(survey.choice, DerivedDemand(survey.demand, give_up, survey.demand.size), None)
    whole = give_up(survey.whole)
    return Survey(survey.choice, InMemoryDemand([whole]), whole)


def _give_up(choice: SiteChoice, with_zero_radii: bool, points: Points) -> Points:
    """Give up the points to which no site gives a finite ratio, and if asked those of zero radius."""
    problem = choice.problem
    to_fixed = problem.metric.distance(points.position, problem.existing)
    least_trip = to_fixed
    if problem.n_new > 0:
        least_trip = problem.metric.distance(points.position, problem.with_existing(choice.position))
    is_given_up = ratios(least_trip, points.radius) == np.inf
    if with_zero_radii:
        is_given_up |= (points.radius == 0) & (to_fixed > 0)
    return points._replace(radius=np.where(is_given_up, np.inf, points.radius))
