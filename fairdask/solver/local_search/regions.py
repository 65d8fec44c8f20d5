"""Regions: groups of neighbouring centers, each with the points whose nearest new center is among them.

A region is a problem of its own, which a worker can load and solve. Each keeps serving its own points, so
whatever all of them do at once, no point is served worse than its region says.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from fairdask.core.demand import Demand, Reader
from fairdask.core.jit import Floats, Ints, Mask
from fairdask.core.metric import Metric
from fairdask.core.points import Points, inverse, ratios
from fairdask.solver.assignment import Assign, to_nearest
from fairdask.solver.problem import Problem

T = TypeVar("T")

_SEPARATION = 1.7  # In regions' sizes: the rank between two groups' first centers,
_SMALLEST = 0.5  # and the least group.


@dataclass(frozen=True)
class RegionDemand(Demand):
    """Read anew in each pass, by the process that makes it."""

    assign: Assign
    is_member: Mask  # Of each center.
    sources: Sequence[Reader]
    count: int

    @property
    def size(self) -> int:
        return self.count

    def _read(self, source: Reader) -> Points:
        label = self.assign(chunk := source()).label
        return chunk.take(self.is_member[label] & (label >= 0))

    def readers(self) -> list[Reader]:
        return [partial(self._read, source) for source in self.sources]

    def map(self, task: Callable[[Points], T]) -> Iterator[T]:
        return (task(read()) for read in self.readers())


class Region(NamedTuple):
    problem: Problem  # Its sites and existing centers are those that concern it.
    demand: Demand
    layout: Floats
    alpha: float  # Of that layout, over all its points; infinite where a trip is too long.


class _Served(NamedTuple):
    """The points of one chunk, by their nearest new center."""

    center: Ints
    n_points: Ints
    worst_ratio: Floats  # Infinite where a trip is too long.
    existing: Ints  # Distinct rows of a point's nearest new center and its nearest existing one.


def _survey(problem: Problem, layout: Floats, read: Reader) -> _Served:
    points = read()
    label, distance = problem.metric.nearest(points.position, layout)
    pairs = np.empty((0, 2), np.int64)
    if n_existing := len(problem.existing):
        other, to_existing = problem.metric.nearest(points.position, problem.existing)
        distance, both = np.minimum(distance, to_existing), (label >= 0) & (other >= 0)
        pairs = np.column_stack(np.divmod(np.unique(label[both] * n_existing + other[both]), n_existing))
    count, worst = np.bincount(label + 1, minlength=len(layout) + 1)[1:], np.zeros(len(layout) + 1)
    np.maximum.at(
        worst, label + 1, np.where(distance <= problem.limit, ratios(distance, points.radius), np.inf)
    )
    center = np.flatnonzero(count)
    return _Served(center, count[center], worst[1:][center], pairs)


def group_centers(metric: Metric, layout: Floats, urgency: Floats, size: int) -> list[Ints]:
    """Compact groups around the most urgent centers, so that the worst places lie far from any border.

    Nearness is a center's rank by distance from a group's first, which means the same in town and country.
    """
    firsts: list[int] = []
    group, rank = np.zeros(len(layout), np.int64), np.full(len(layout), np.inf)

    def add(first: int) -> None:
        own = inverse(np.argsort(metric.pairwise(layout, layout[[first]])[:, 0], kind="stable"))
        group[own < rank] = first
        np.minimum(rank, own, out=rank)

    for first in np.argsort(-urgency, kind="stable").tolist():
        if rank[first] >= _SEPARATION * size:
            firsts.append(first)
            add(first)
    large = [first for first in firsts if np.count_nonzero(group == first) >= _SMALLEST * size]
    rank[:] = np.inf
    for first in large or firsts:  # A small group is all border, so its centers go to the others.
        add(first)
    return [np.flatnonzero(group == first) for first in large or firsts]


def split_into_regions(problem: Problem, demand: Demand, layout: Floats, size: int) -> list[Region]:
    """Regions of about `size` centers each, found in one pass. The worst served come first."""
    metric, readers = problem.metric, demand.readers()
    chunks = demand.submit([partial(_survey, problem, layout, read) for read in readers])
    count, worst = np.zeros(len(layout), np.int64), np.zeros(len(layout))
    for served in chunks:
        count[served.center] += served.n_points
        worst[served.center] = np.maximum(worst[served.center], served.worst_ratio)
    pairs, candidates = np.concatenate([served.existing for served in chunks]), problem.candidates
    owner = np.empty(0, np.int64) if candidates is None else metric.nearest(candidates, layout).label

    def region(group: Ints) -> Region:
        is_member = np.isin(np.arange(len(layout)), group)
        existing = problem.existing[np.unique(pairs[is_member[pairs[:, 0]], 1])]
        sites = None if candidates is None else candidates[np.isin(owner, group)]
        own = [read for read, served in zip(readers, chunks, strict=True) if is_member[served.center].any()]
        return Region(
            replace(problem, k=len(group) + len(existing), existing=existing, candidates=sites),
            RegionDemand(partial(to_nearest, metric, layout), is_member, own, int(count[group].sum())),
            layout[group],
            float(worst[group].max()),
        )

    return list(map(region, group_centers(metric, layout, worst, size)))
