"""The proven optimum of each objective where the sites are few, however many the points."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from fairdask.core.demand import Demand, DerivedDemand, InMemoryDemand
from fairdask.core.jit import Floats, Mask
from fairdask.core.points import LARGEST, Points, is_among, ratios
from fairdask.solver.exact.classes import Classes
from fairdask.solver.exact.highs import OutOfTime, OutOfWork
from fairdask.solver.exact.program import Allowance, Program, Work
from fairdask.solver.exact.trips import BeyondCap, BeyondStandard, SiteChoice, Survey, Travel
from fairdask.solver.measures import Measures, measure
from fairdask.solver.problem import Problem
from fairdask.solver.quotas import MONEY, OPENINGS

# Unless it is exhaustive, a search for one objective gives up at any of these.
_MOST_STEPS = 4e8  # `Work` says what a step is.
_MOST_CLASSES = 20_000  # This limits the classes of one integer program.
_MOST_PASSES = 40

_TRAVEL_UNITS = 2.0**61  # The amount that is lost if everyone makes the longest trip.
_ROUNDING = 1e-9  # A mean trip is proven least if no layout's is shorter by this share.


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


class _Best:
    """The best of the layouts offered that keep a cap and the limit, as `measure` judges them."""

    def __init__(
        self,
        choice: SiteChoice,
        demand: Demand,
        cap: float,
        score: Callable[[Floats, Measures], tuple[float, ...] | None],
    ) -> None:
        """Lower scores are better, and None rules a layout out."""
        self._choice = choice
        self._demand = demand
        self._cap = cap
        self._score_of = score
        self.layout: Floats | None = None
        self.score: tuple[float, ...] = (math.inf,)

    def offer(self, layout: Floats | None) -> None:
        if layout is None:
            return
        measures = measure(self._choice.problem, self._demand, layout)
        score = self._score_of(layout, measures)
        if score is None or not measures.keeps_limit or measures.trimmed_alpha > self._cap:
            return
        if self.layout is None or score < self.score:
            self.layout = layout
            self.score = score

    def offer_sites(self, is_open: Mask) -> None:
        self.offer(self._choice.position[is_open])

    @property
    def is_open(self) -> Mask | None:
        """Which of the sites the best layout has."""
        return None if self.layout is None else is_among(self._choice.position, self.layout)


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
        self._problem = problem
        self._whole = whole
        self._demand = demand if whole is None else InMemoryDemand([whole])
        self._exhaustive = exhaustive
        self._deadline = deadline
        self._choice = SiteChoice.of(problem, _allowed_sites(problem, whole))
        self._survey = Survey(self._choice, self._demand, whole, deadline)

    def fairest(self, start: Floats | None) -> Proven:
        """The layout of least trimmed alpha within the limit, or any that keeps the problem's cap.

        If every layout has an infinite alpha, the points that make it so are given up, and the alpha and the
        bound are those of the rest. Where the problem has no cap, they stay given up in later searches.
        """
        work = self._new_work()
        survey = self._survey
        found = self._least_alpha(survey, start, work)
        for with_zero_radii in (False, True):
            if found.layout is None or found.bound < math.inf:
                break
            survey = self._giving_up(with_zero_radii=with_zero_radii)
            found = self._least_alpha(survey, found.layout, work)
        if self._problem.cap is None:
            self._survey = survey
        return found

    def shortest(self, start: Floats | None, cap: float) -> Proven:
        """The layout of least counted mean trip, among those that reach the most counted weight."""
        best = self._best(start, cap, lambda _, measures: (measures.unreached, measures.mean_trip))
        work = self._new_work()
        with suppress(OutOfTime, OutOfWork):
            allowances = self._keeping(self._survey, cap, work)
            unreached = self._survey.classes(BeyondStandard(self._problem, LARGEST))
            if best.layout is None or best.score[0] > 0:
                self._solve(allowances, best, work, losses=unreached)
            if best.layout is None:
                return Proven(None, is_optimal=True, bound=math.inf)
            allowances.append(self._allowance(unreached, int(best.score[0]), work))
            self._shorten(allowances, best, work)
            return Proven(best.layout, is_optimal=True, bound=best.score[1])
        return Proven(best.layout, is_optimal=False, bound=0.0)

    def widest(self, start: Floats | None, cap: float) -> Proven:
        """The layout with the most counted weight within the standard."""
        best = self._best(start, cap, lambda _, measures: (-measures.covered,))
        work = self._new_work()
        with suppress(OutOfTime, OutOfWork):
            self._solve(self._keeping(self._survey, cap, work), best, work, losses=self._uncovered())
            return Proven(best.layout, is_optimal=True, bound=-best.score[0])
        return Proven(best.layout, is_optimal=False, bound=math.inf)

    def leanest(self, start: Floats | None, cap: float, need: int, *, by_cost: bool) -> Proven:
        """The layout that opens the fewest or cheapest sites, with `need` counted weight within the standard."""
        problem = self._problem
        quota = MONEY if by_cost else OPENINGS

        def spending(layout: Floats, measures: Measures) -> tuple[float] | None:
            if measures.covered < need:
                return None
            return (math.fsum(problem.quotas_at(layout).use[:, quota]),)

        best = self._best(start, cap, spending)
        work = self._new_work()
        with suppress(OutOfTime, OutOfWork):
            most_uncovered = self._at_best(self._survey).counted - need
            if most_uncovered >= 0:
                allowances = self._keeping(self._survey, cap, work)
                allowances.append(self._allowance(self._uncovered(), most_uncovered, work))
                site_cost = problem.quotas_at(self._choice.position).use[:, quota]
                self._solve(allowances, best, work, site_cost=site_cost)
            return Proven(best.layout, is_optimal=True, bound=best.score[0])
        return Proven(best.layout, is_optimal=False, bound=0.0)

    def _least_alpha(self, survey: Survey, start: Floats | None, work: Work) -> Proven:
        """A start is often optimal, so the search tries just below the best alpha before it bisects."""
        best = _Best(self._choice, survey.demand, math.inf, lambda _, measures: (measures.trimmed_alpha,))
        best.offer(start)
        enough = -math.inf if self._problem.cap is None else self._problem.cap
        low = self._at_best(survey).trimmed_alpha

        def can_keep(cap: float) -> bool:
            program = self._program(self._keeping(survey, cap, work))
            return program.solve(work, best.offer_sites) is not None

        with suppress(OutOfTime, OutOfWork):
            if best.layout is None and not can_keep(math.inf):
                return Proven(None, is_optimal=True, bound=math.inf)
            bisects = False
            while best.score[0] > max(low, enough):
                high = best.score[0]
                just_below = math.nextafter(high, -math.inf)
                if low <= enough < math.inf:
                    cap = enough
                elif bisects:
                    cap = min((low + high) / 2, just_below)
                else:
                    cap = just_below
                bisects = can_keep(cap)
                if not bisects:
                    low = math.nextafter(cap, math.inf)
        is_optimal = best.layout is not None and best.score[0] <= low
        return Proven(best.layout, is_optimal, bound=low)

    def _shorten(self, allowances: Sequence[Allowance], best: _Best, work: Work) -> None:
        """Offer the layout of least travel, by moving the horizons out until they hide none of its trips."""
        assert best.layout is not None, "the caller has found a layout that reaches all who can be reached"
        counted = self._at_best(self._survey).counted
        longest = self._survey.longest_trip
        if counted == 0 or longest == 0:
            return
        scale = _TRAVEL_UNITS / counted / longest
        layouts = [best.layout]
        while True:
            work.spend_pass()
            losses = self._survey.classes(Travel(self._problem, tuple(layouts), longest, scale))
            is_open = self._solve(allowances, best, work, losses=losses)
            if is_open is None:
                return
            unreached, mean_trip = best.score
            travel = (counted - unreached) * mean_trip + unreached * longest
            if losses.loss(is_open) >= travel * scale * (1 - _ROUNDING):
                return
            layout = self._choice.position[is_open]
            if any(np.array_equal(layout, earlier) for earlier in layouts):
                raise OutOfWork  # Trips of very different sizes have rounded the shorter ones away.
            layouts.append(layout)

    def _best(
        self, start: Floats | None, cap: float, score: Callable[[Floats, Measures], tuple[float, ...] | None]
    ) -> _Best:
        best = _Best(self._choice, self._survey.demand, cap, score)
        best.offer(start)
        return best

    def _at_best(self, survey: Survey) -> Measures:
        """The figures if every site had a center."""
        return measure(self._problem, survey.demand, self._choice.position)

    def _new_work(self) -> Work:
        if self._exhaustive:
            return Work(steps=math.inf, passes=math.inf, most_classes=math.inf, deadline=self._deadline)
        return Work(
            steps=_MOST_STEPS, passes=_MOST_PASSES, most_classes=_MOST_CLASSES, deadline=self._deadline
        )

    def _keeping(self, survey: Survey, cap: float, work: Work) -> list[Allowance]:
        """What a layout must do to keep a cap and the limit."""
        if cap == self._problem.limit == math.inf:
            return []
        work.spend_pass()
        classes = survey.classes(BeyondCap(cap, self._problem.limit))
        return [self._allowance(classes, self._problem.ignored_weight, work)]

    def _allowance(self, classes: Classes, most: int, work: Work) -> Allowance:
        return Allowance.of(classes, most)

    def _uncovered(self) -> Classes:
        standard = self._problem.standard
        assert standard is not None, "coverage is sought only with a standard"
        return self._survey.classes(BeyondStandard(self._problem, standard))

    def _program(
        self, allowances: Sequence[Allowance], losses: Classes | None = None, site_cost: Floats | None = None
    ) -> Program:
        n_sites = self._choice.n_sites
        return Program(
            choice=self._choice,
            allowances=allowances,
            losses=Classes.none(n_sites) if losses is None else losses,
            site_cost=np.zeros(n_sites) if site_cost is None else site_cost,
        )

    def _solve(
        self,
        allowances: Sequence[Allowance],
        best: _Best,
        work: Work,
        *,
        losses: Classes | None = None,
        site_cost: Floats | None = None,
    ) -> Mask | None:
        return self._program(allowances, losses, site_cost).solve(work, best.offer_sites, known=best.is_open)

    def _giving_up(self, *, with_zero_radii: bool) -> Survey:
        """A survey of the same points, in which those that are given up have an infinite radius."""
        give_up = partial(_give_up, self._choice, with_zero_radii)
        if self._whole is None:
            demand = DerivedDemand(self._demand, give_up, self._demand.size)
            return Survey(self._choice, demand, None, self._deadline)
        whole = give_up(self._whole)
        return Survey(self._choice, InMemoryDemand([whole]), whole, self._deadline)


def _allowed_sites(problem: Problem, whole: Points | None) -> Floats:
    """The distinct positions where a new center may stand, sorted."""
    position = problem.sites.optional.position
    if problem.sites.any_point:
        assert whole is not None, "points that may be sites are few enough to gather"
        position = np.unique(np.vstack([position, whole.position]), axis=0)
    return position[~is_among(position, np.vstack([problem.existing, problem.sites.barred]))]


def _give_up(choice: SiteChoice, with_zero_radii: bool, points: Points) -> Points:
    """Give up the points to which no site gives a finite ratio, and if asked all that need their own center."""
    problem = choice.problem
    to_fixed = problem.metric.distance(points.position, problem.existing)
    least_trip = to_fixed
    if problem.n_new > 0:
        least_trip = problem.metric.distance(points.position, problem.with_existing(choice.position))
    is_given_up = ratios(least_trip, points.radius) == np.inf
    if with_zero_radii:
        is_given_up |= (points.radius == 0) & (to_fixed > 0)
    return points._replace(radius=np.where(is_given_up, np.inf, points.radius))
