"""Who goes to which center, given the centers."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Protocol

from fairdask.core.demand import Demand
from fairdask.core.jit import Floats
from fairdask.core.metric import Metric, Service
from fairdask.core.points import Points

if TYPE_CHECKING:
    from fairdask.solver.problem import Problem

Assign = Callable[[Points], Service]


class Assignment(Protocol):
    @property
    def splits_points(self) -> bool:
        """Whether rows on one spot may go to different centers. Its rules then take `Points.by_row`."""

    def prepare(self, problem: Problem, demand: Demand, centers: Floats) -> Assign:
        """A picklable rule that assigns any chunk by itself. Finding it may take passes over the demand."""


class NearestCenter:
    splits_points = False

    def prepare(self, problem: Problem, demand: Demand, centers: Floats) -> Assign:
        return partial(to_nearest, problem.metric, centers)


def to_nearest(metric: Metric, centers: Floats, points: Points) -> Service:
    return metric.nearest(points.position, centers)
