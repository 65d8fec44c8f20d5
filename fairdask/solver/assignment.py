"""Who goes to which center, given the centers: the interface, and its plainest kind."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, Protocol

from fairdask.core.demand import Demand
from fairdask.core.jit import Floats
from fairdask.core.metric import Assign, to_nearest
from fairdask.solver.problem import Problem
from fairdask.solver.search.searcher import Phase
from fairdask.solver.settings import RunStep
from fairdask.solver.swaps.proving import nearest_center_searcher
from fairdask.solver.tally import Tally


class Assignment(Protocol):
    """A way of sending rows to centers, with the searches that place centers for it."""

    @property
    def splits_points(self) -> bool:
        """Whether a row may go past its nearest center, and so rows on one spot to different centers.

        The assigners of such an assignment take the entries of `Points.by_row`.
        """

    @property
    def phases(self) -> Sequence[Phase]:
        """Its searches, in order. The first sends everyone to their nearest center, as the proof does."""

    def check_size(self, problem: Problem, n_points: int) -> None:
        """Refuse what can be refused before the radii are known."""

    def check_rows(self, problem: Problem, demand: Demand) -> None:
        """Refuse rows that no layout could serve."""

    def allocate(self, problem: Problem, demand: Demand, centers: Floats, run_step: RunStep) -> Any:
        """The `allocation` for centers that were given and not found. It may take passes over the demand."""

    def assigner(self, problem: Problem, centers: Floats, allocation: Any) -> Assign:
        """A picklable function that assigns any chunk by itself to these centers, the existing ones first."""

    def center_columns(self, centers: Floats) -> dict[str, Floats]:
        """Its own columns of the table of centers, with NaN for a blank."""

    def figures(self, centers: Floats, trips: Tally, detours: Tally) -> dict[str, Any]:
        """Its own keys of the summary, given every trip and the extra length of those past the nearest."""


NEAREST_PHASE = Phase("refine", nearest_center_searcher)


class NearestCenter:
    """Everyone goes to their nearest center."""

    splits_points = False
    phases = (NEAREST_PHASE,)

    def check_size(self, problem: Problem, n_points: int) -> None:
        """A center holds any number of people, so there is nothing to refuse."""

    def check_rows(self, problem: Problem, demand: Demand) -> None:
        """A center holds a row of any weight."""

    def allocate(self, problem: Problem, demand: Demand, centers: Floats, run_step: RunStep) -> None:
        """The centers alone decide who goes where."""

    def assigner(self, problem: Problem, centers: Floats, allocation: None = None) -> Assign:
        return partial(to_nearest, problem.metric, centers)

    def center_columns(self, centers: Floats) -> dict[str, Floats]:
        return {}

    def figures(self, centers: Floats, trips: Tally, detours: Tally) -> dict[str, Any]:
        return {}
