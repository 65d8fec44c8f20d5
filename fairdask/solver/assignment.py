"""Who goes to which center, given the centers."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Protocol

from fairdask.core.demand import Demand
from fairdask.core.jit import Floats
from fairdask.core.metric import Metric, Service
from fairdask.core.points import Points

Assign = Callable[[Points], Service]


class Assignment(Protocol):
    def prepare(self, metric: Metric, demand: Demand, centers: Floats) -> Assign:
        """A picklable rule that assigns any chunk by itself. Finding it may take passes over the demand."""


class NearestCenter:
    def prepare(self, metric: Metric, demand: Demand, centers: Floats) -> Assign:
        return partial(_to_nearest, metric, centers)


def _to_nearest(metric: Metric, centers: Floats, points: Points) -> Service:
    return metric.nearest(points.position, centers)
