"""What every search for a plan does: hold a coreset, anneal on it, and judge the result on all the points."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fairdask.core.demand import InMemoryDemand
from fairdask.core.jit import Floats, Ints
from fairdask.solver.measures import measure
from fairdask.solver.nearest.cooling import TriedCenters
from fairdask.solver.nearest.shortening import Shortening
from fairdask.solver.problem import Problem
from fairdask.solver.search.coreset import Coreset
from fairdask.solver.search.filling import fill
from fairdask.solver.search.searcher import Plan, SearchTask
from fairdask.solver.search.separation import first_coreset, separate
from fairdask.solver.swaps.annealing import Aim, Course, improve_side_by_side, short_moves
from fairdask.solver.swaps.charges import Charge
from fairdask.solver.swaps.table import Moves

# Where the coreset leaves points out, a layout may break the cap or the limit for those. It is then annealed
# again, with every reach shortened by each of these shares in turn.
_REPAIR_MARGINS = (0.002, 0.005, 0.012, 0.03)
_REPAIR_WORK = 0.05  # The share of the budget for each such repair.
_MILD_WORK = 0.25  # The usual share for an annealing that is to stay near its start.
_CENTERS_PER_NEIGHBORHOOD = 2  # A k above this times that of the radii is only a ceiling, and sizes nothing.

# Makes a charge for a coreset. It is called again whenever the coreset has grown.
ChargeOf = Callable[[Coreset], Charge]


def keeps(plan: Plan, cap: float) -> bool:
    """Whether a plan keeps the limit and this cap, but for the points that no layout can serve."""
    return plan.is_feasible and plan.avoidable_alpha <= cap


def reach_within(coreset: Coreset, cap: float) -> Floats:
    """For each point, the longest trip that keeps the limit and a cap, which may be infinite."""
    if cap == math.inf:
        return np.full(len(coreset.radius), coreset.problem.limit)
    return coreset.reach_exactly(coreset.target_within(cap))


class SwapSteps:
    """Each separation pass replaces `coreset` and renumbers its sites, so only positions outlast `judge`.

    Attributes
    ----------
    coreset
        The points and the sites held now. Its problem is the one that the steps keep to.
    params
        The tuning of an annealing.
    budget
        That of one whole annealing.
    """

    def __init__(self, task: SearchTask) -> None:
        problem = task.problem
        nearest = task.settings.params.nearest
        likely_k = min(problem.k, len(problem.existing) + _CENTERS_PER_NEIGHBORHOOD * problem.reference_k)
        likely_problem = replace(problem, k=likely_k)
        self.task = task
        self.params = nearest.annealing
        self.budget = task._replace(problem=likely_problem).budget.share(self.params.work_factor)
        self.coreset = first_coreset(likely_problem, task.demand, [], nearest.coreset)
        self.narrow(problem)
        self._depth = nearest.repair_depth
        self._numbers = itertools.count()

    @property
    def problem(self) -> Problem:
        return self.coreset.problem

    @property
    def has_choice(self) -> bool:
        """Whether some sites must go without a center, and some may get one."""
        n_sites = len(self.coreset.sites.key)
        n_new = self.problem.n_new
        takes_all = n_new >= n_sites and self.coreset.keeps_quotas(np.arange(n_sites))
        return n_new > 0 and not takes_all

    def narrow(self, problem: Problem) -> None:
        """Keep to this problem from now on. It has the same sites, and another k or other quotas."""
        if problem is not self.problem:
            self.coreset = replace(self.coreset, problem=problem)

    def filled(self, centers: Ints) -> Floats:
        """The layout of these centers, and of as many more as the problem allows."""
        return self.coreset.sites.position[fill(self.coreset, centers)]

    def judge(self, layout: Floats) -> Plan:
        """The exact figures of a layout. If the coreset leaves points out, it grows by those that matter."""
        demand = self.task.demand
        if self.coreset.is_whole:
            demand = InMemoryDemand([self.coreset.points])
        else:
            self.coreset = replace(self.coreset)  # The copy has no cached indexes, which frees their memory.
            self.coreset = separate(demand, self.coreset, layout, self._depth)
        measures = measure(self.problem, demand, layout)

        avoidable_alpha = measures.trimmed_alpha
        if avoidable_alpha == math.inf and self.problem.ignored_weight == 0:
            avoidable_alpha = self.coreset.score(layout).alpha
        return Plan(
            layout=layout,
            is_feasible=measures.keeps_limit,
            alpha=measures.alpha,
            avoidable_alpha=avoidable_alpha,
            mean_trip=measures.mean_trip,
            measures=measures,
        )

    def hot(self, work_share: float = 1.0) -> Course:
        """The course of an annealing that may end anywhere."""
        return Course(Moves.ANYWHERE, self.params.hot_temperature, work_share)

    def mild(self, work_share: float = _MILD_WORK) -> Course:
        """The course of one that is to stay near its start."""
        return Course(Moves.ANYWHERE, self.params.mild_temperature, work_share)

    def anneal(self, aim: Aim, layout: Floats, course: Course) -> TriedCenters:
        """The best centers found on the coreset, from this layout."""
        return improve_side_by_side(
            self.task.demand,
            self.coreset,
            self.params,
            aim,
            self.coreset.snap(layout),
            course=course,
            budget=self.budget,
            seed=(self.task.settings.seed, next(self._numbers)),
        )

    def shorten(self, plan: Plan, cap: float, longest_trip: Floats | None = None) -> Plan:
        """The plan after each center has moved toward its people, as far as the cap and these trips allow."""
        coreset = self.coreset
        counted = coreset.points._replace(weight=self.problem.counted_weight(coreset.points))
        shortening = Shortening(
            replace(coreset, points=counted),
            self.task.settings.params.nearest.shortening,
            self.coreset.snap(plan.layout),
            cap=cap,
            longest_trip=longest_trip,
        )
        layout = coreset.sites.position[shortening.run(self.budget)]
        del coreset, shortening
        return self.judge(layout)

    def anneal_within(self, cap: float, charge_of: ChargeOf, layout: Floats, course: Course) -> Plan:
        """The plan of the least charges that is found from this layout. It may yet miss the cap."""
        aim = Aim(charge_of(self.coreset), reach_within(self.coreset, cap))
        tried = self.anneal(aim, layout, course)
        plan = self.judge(self.filled(tried.centers))
        for margin in _REPAIR_MARGINS:
            if keeps(plan, cap) or self.coreset.is_whole or self.budget.overdue:
                break
            aim = Aim(charge_of(self.coreset), reach_within(self.coreset, cap) * (1 - margin))
            tried = self.anneal(aim, plan.layout, short_moves(self.params, _REPAIR_WORK))
            plan = self.judge(self.filled(tried.centers))
        return plan
