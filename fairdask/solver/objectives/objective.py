"""The interface of an objective: its cost, its search, its bound and its figures."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

from fairdask.core.demand import Demand
from fairdask.core.jit import Floats
from fairdask.solver.assignment import Assignment
from fairdask.solver.coverage_bound import CoverageCertificate
from fairdask.solver.lower_bound import Certificate
from fairdask.solver.problem import Problem
from fairdask.solver.search.searcher import Found, Plan, Searcher
from fairdask.solver.settings import RunStep, Settings

# Costs compare as tuples do, and lower is better. The last item is the one that a margin loosens.
Cost = tuple[float, ...]


class Solving(NamedTuple):
    """What an objective's bound and figures are computed from."""

    problem: Problem
    assignment: Assignment
    demand: Demand
    settings: Settings
    run_step: RunStep  # A long computation goes through it, so that it is shown, timed and resumed.
    deadline: float  # As `time.time()` gives it.


class Saving(NamedTuple):
    """An estimate of what a looser cap on alpha would save."""

    cap: float
    share: float  # Of the mean trip.


@dataclass(frozen=True, kw_only=True)
class Findings:
    """What an objective adds to a result, beside the layout.

    Attributes
    ----------
    certificates
        Proofs of lower bounds on alpha, by the suffix of their names in the result.
    coverage_certificates
        Proofs that no plan serves more weight: "coverage" within the standard, and "trimmed" within an alpha.
    figures
        Keys of the summary, with values that JSON can hold.
    savings
        Waits for the estimates, which are made while the rows are assigned and the report is drawn. They
        become figures once the mean trip is known.
    """

    certificates: Mapping[str, Certificate] = field(default_factory=dict)
    coverage_certificates: Mapping[str, CoverageCertificate] = field(default_factory=dict)
    figures: Mapping[str, Any] = field(default_factory=dict)
    savings: Callable[[], Sequence[Saving]] = tuple

    def merge(self, other: Findings) -> Findings:
        return Findings(
            certificates={**self.certificates, **other.certificates},
            coverage_certificates={**self.coverage_certificates, **other.coverage_certificates},
            figures={**self.figures, **other.figures},
            savings=lambda: [*self.savings(), *other.savings()],
        )


class Objective(ABC):
    """An objective searches through a `Searcher`, so it serves every metric and every assignment.

    It runs on the driver alone. The driver of the search uses its cost to decide on an earlier layout.
    """

    name: ClassVar[str]
    seeks_coverage: ClassVar[bool] = False  # It needs a `CoverageSearcher`.

    @abstractmethod
    def cost(self, searcher: Searcher, plan: Plan) -> Cost:
        """How bad a plan is that this searcher has judged."""

    @abstractmethod
    def search(self, searcher: Searcher, kept: Plan | None) -> Plan:
        """The plan of the lowest cost found. `kept` is the earlier layout, which may serve as a start."""

    @abstractmethod
    def bound(self, solving: Solving, relaxed: Found) -> Findings:
        """What no allowed layout can beat. `relaxed` is the best found with everyone at their nearest."""

    def likely_problem(self, problem: Problem) -> Problem:
        """The problem of about as many centers as a layout will have, where the search is to find that."""
        return problem

    def settle(self, problem: Problem, found: Found) -> Problem:
        """The problem that the layout answers, where the search was left to find a part of it."""
        return problem

    def bound_needs_search(self, solving: Solving) -> bool:
        """Whether `bound` must wait for the search. If not, it runs beside it, given its start."""
        return True

    def figures(self, solving: Solving, found: Found) -> Findings:
        """What else the result should say of the layout that was found."""
        return Findings()

    def allowance(self, cost: Cost, margin: float) -> Cost:
        """The highest cost at which an earlier layout stays, if a fresh one costs this."""
        *leading, last = cost
        return (*leading, last * (1 + margin))

    def approach(
        self, searcher: Searcher, layout: Floats, earlier: Floats, fresh: Plan, margin: float
    ) -> Iterator[Floats]:
        """Tries at bringing `layout` within the allowance while most of the `earlier` sites stay.

        With none, an earlier layout either stays whole or gives way to the fresh one.
        """
        return iter(())
