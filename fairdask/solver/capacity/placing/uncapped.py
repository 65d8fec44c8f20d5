"""The least travel with no cap on alpha, by a search that needs one to keep its table of trips sparse.

The search sets itself a *loose cap*, which good layouts are not expected to come near. It measures that cap
on *widened* radii: each is at least the point's trip in the layout that the search starts from. One remote
point then does not loosen the cap for everyone. The layouts are judged on the true radii, with no cap.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from fairdask.core.demand import Demand, DerivedDemand
from fairdask.core.jit import Floats
from fairdask.core.points import HUGE, Points
from fairdask.solver.capacity.placing.attempt import Attempt
from fairdask.solver.capacity.placing.stages import Stages
from fairdask.solver.problem import Problem

T = TypeVar("T")

_LOW_ENOUGH = 1.5  # On widened radii, no lower alpha than this is sought before trips are shortened.
_LOOSENING = 1.5  # The loose cap is this many times the alpha that is known to be within reach.
_FEW_CENTERS = 16  # With so few centers most sites are in everyone's reach anyway, so a cap saves no work.


@dataclass(frozen=True)
class _WidenedDemand(DerivedDemand):
    def submit(self, tasks: Sequence[Callable[[], T]]) -> list[T]:
        return self.source.submit(tasks)


def widened(problem: Problem, demand: Demand, layout: Floats) -> Demand:
    """The same points, with the radii widened for this layout."""
    return _WidenedDemand(demand, partial(_widen, problem, problem.with_existing(layout)), demand.size)


def _widen(problem: Problem, centers: Floats, points: Points) -> Points:
    """A radius of zero becomes infinite, since any finite cap would tie a center to that point."""
    trip = problem.metric.distance(points.position, centers)
    radius = np.where(points.radius > 0, np.maximum(points.radius, trip), np.inf)
    return points._replace(radius=radius)


def within_loose_cap(stages: Stages, start: Attempt) -> tuple[Attempt, float]:
    """A start for shortening trips, and a loose cap that it should keep. The stages have widened radii."""
    if start.n_centers <= _FEW_CENTERS:
        return start.unproven(), HUGE
    if stages.fits(start.layout, _LOW_ENOUGH):
        return start.unproven(), _LOOSENING * _LOW_ENOUGH
    fairer = stages.lower_roughly(start.unproven(), expected=_LOW_ENOUGH, enough=_LOW_ENOUGH).attempt
    cap = _LOOSENING * max(fairer.alpha, _LOW_ENOUGH)
    return fairer.unproven(), min(cap, HUGE)
