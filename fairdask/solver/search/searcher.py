"""The interface between objectives and assignments. An objective says which steps; a searcher takes them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Protocol, runtime_checkable

from fairdask.core.demand import Demand
from fairdask.core.jit import Floats
from fairdask.core.points import Layout
from fairdask.solver.budget import Budget, ShowShare
from fairdask.solver.measures import Measures
from fairdask.solver.problem import Problem
from fairdask.solver.search.coreset import Coreset
from fairdask.solver.settings import Settings


class Plan(NamedTuple):
    """A layout, with its figures over every point under the searcher's assignment."""

    layout: Floats  # The positions of the new centers.
    is_feasible: bool  # It keeps the longest trip and the capacities. It may still pass the cap.
    alpha: float
    # The same, without the points whose ratio is infinite under every layout. A search goes by this one.
    avoidable_alpha: float
    mean_trip: float  # Weighted, in the metric's unit. Where the points are many, it is that of the coreset.
    allocation: Any = None  # What the assignment needs, beside the layout, to give each row its center.
    measures: Measures | None = None  # Its exact figures, where the problem has the rules of a plan.
    is_optimal: bool | None = None  # Whether the integer solver proved it best; None if that did not try.

    @property
    def trimmed_alpha(self) -> float:
        """The alpha that a cap applies to: that of everyone but for any weight that is ignored."""
        return self.alpha if self.measures is None else self.measures.trimmed_alpha

    @property
    def exact(self) -> Measures:
        """The measures, for a step that knows them to be there."""
        assert self.measures is not None, "only the searchers for plans measure them"
        return self.measures


class Found(NamedTuple):
    """What one phase of a search ends with, and the next starts from."""

    layout: Layout  # Sorted by position.
    alpha: float = math.inf  # Over every point; infinite too where it has not been measured.
    allocation: Any = None  # As in `Plan`.
    stopped_early: bool = False  # A deadline cut some step short.
    measures: Measures | None = None  # As in `Plan`.
    is_optimal: bool | None = None  # As in `Plan`.
    alpha_if_unchanged: float | None = None  # Of the previous centers, just where they stood.

    @property
    def trimmed_alpha(self) -> float:
        """As in `Plan`."""
        return self.alpha if self.measures is None else self.measures.trimmed_alpha

    @property
    def exact(self) -> Measures:
        """As in `Plan`."""
        assert self.measures is not None, "only the searchers for plans measure them"
        return self.measures


class SearchTask(NamedTuple):
    """All that a searcher is made from."""

    problem: Problem
    demand: Demand
    settings: Settings
    start: Found
    deadline: float  # As `time.time()` gives it.
    show: ShowShare
    # If the paper's layout is still being selected, the start has no centers, and this waits for it.
    wait_for_paper: Callable[[], Layout] | None = None
    seeks_coverage: bool = False  # The objective will ask for the steps of a `CoverageSearcher`.
    follows_alpha: bool = False  # The start's alpha may be far above 1, and the search is to be as coarse.
    work_share: float = 1.0  # Of the work that the effort gives to a search.

    @property
    def budget(self) -> Budget:
        """The budget of one search. A move is two choices: where to close, and where to open."""
        problem = self.problem
        n_free = problem.n_new
        if problem.most_opened is not None:
            n_free = min(n_free, 2 * problem.most_opened)
        return Budget(
            self.work_share * self.settings.params.work_for(n_free, self.demand.size), self.deadline
        )


class Searcher(Protocol):
    """The steps of a search under one assignment.

    One seed gives one result however the points are chunked, unless the clock passes the deadline.
    """

    @property
    def problem(self) -> Problem:
        """The constraints that its plans keep to."""

    @property
    def coreset(self) -> Coreset:
        """The points and the sites that the searcher holds now. A separation pass adds to them."""

    @property
    def stopped_early(self) -> bool:
        """Whether a deadline has cut some step short."""

    def forced_plan(self) -> Plan | None:
        """The plan, if there is nothing to search for under any objective."""

    def include_previous(self, previous: Floats) -> None:
        """Make sure that the coreset has the points and sites that matter to the previous centers."""

    def judge(self, layout: Floats) -> Plan:
        """The figures of a layout, which may come back in another order."""

    def alpha_if_unchanged(self, previous: Floats) -> float | None:
        """The alpha of the previous centers where they stood, under the assignment that is fairest."""

    def fairest(self) -> Plan:
        """The lowest alpha found from the start, with trips as short as that allows.

        With a cap, any alpha within it is low enough. Raises `InfeasibleError` if no feasible plan is found.
        """

    def shortest(self, start: Plan) -> Plan:
        """The shortest mean trip found within the cap, from a plan that keeps it. It is no worse."""

    def fair_near(self, layout: Floats, earlier: Floats, target: float) -> Iterator[Floats]:
        """Tries at the target alpha, from `layout`, that keep as many of the `earlier` sites as they can."""

    def short_near(self, layout: Floats, earlier: Floats, bonus: float) -> Iterator[Floats]:
        """Tries at short trips within the cap, from `layout`, that favour the `earlier` sites.

        If every one of those sites stays, that is worth `bonus` off the mean trip.
        """

    def with_keys(self, layout: Floats) -> Layout:
        """A plan's layout sorted by position, with the keys by which its sites are found again."""


@runtime_checkable
class CoverageSearcher(Searcher, Protocol):
    """A searcher that can also seek the most counted weight within the standard."""

    def widest(self, start: Plan) -> Plan:
        """The most weight within the standard that is found within the cap, from a plan that keeps it."""

    def leanest(self, share: float, *, by_cost: bool) -> Plan:
        """The fewest or the cheapest new sites found that bring this share within the standard and the cap.

        If none are found, it is the plan that comes nearest.
        """

    def shortest_covering(self, start: Plan) -> Plan:
        """The shortest mean trip found within the cap, with no less weight within the standard."""

    def narrow(self, problem: Problem) -> None:
        """Keep to this problem from now on. It has the same sites, and a smaller k or smaller quotas."""


class Phase(NamedTuple):
    """One search of those that an assignment needs. Each starts from what the last has found."""

    name: str  # Of its step, in the progress, the checkpoints and the summary's timings.
    make_searcher: Callable[[SearchTask], Searcher]
    time_share: float = 1.0  # Of the time that is left for searching when it starts.
