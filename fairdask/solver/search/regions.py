"""Regions: groups of neighbouring centers, each with the points that belong to them.

A region is a problem of its own, which a worker can load and solve. Each keeps serving its own points, so
whatever all of them do at once, no point is served worse than its region says, and no capacity is passed.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple, TypeVar

import numpy as np

from fairdask.core.demand import Demand, Reader
from fairdask.core.jit import Floats, Ints, Mask
from fairdask.core.metric import Assign, Metric, to_nearest
from fairdask.core.points import Points, inverse, ratios
from fairdask.solver.problem import Problem

T = TypeVar("T")

# Both are multiples of the number of centers that a region should have.
_SEED_SEPARATION = 1.7  # So many centers lie nearer to a group's first center than any other group's first.
_SMALLEST_GROUP = 0.5
_BLOCK = 256  # Consecutive points of a chunk. A region assigns only the blocks that hold some of its points.


class Division(NamedTuple):
    """How the points are divided among the centers that own them, which are then grouped into regions.

    Existing centers either own points, as they must if their room is limited, or else own none and serve
    every region that lies near them.
    """

    owners: Floats  # The positions of the existing centers, if they own points, and then of the new ones.
    n_existing: int  # Among the owners.
    assign: Assign  # Gives each point its row of `owners`, and the trip there.
    urgency: Floats | None = None  # Regions form around the most urgent owners: by default, the worst ratios.

    @staticmethod
    def by_nearest(metric: Metric, layout: Floats) -> Division:
        """Each point belongs to the nearest of these new centers."""
        return Division(owners=layout, n_existing=0, assign=partial(to_nearest, metric, layout))


@dataclass(frozen=True)
class RegionDemand(Demand):
    """The points of some owners. They are read anew in each pass, by the process that makes the pass."""

    assign: Assign
    is_member: Mask  # Whether each owner is of this region.
    sources: Sequence[Reader]  # The blocks of each chunk that hold some of its points.
    count: int

    @property
    def size(self) -> int:
        return self.count

    def _read(self, source: Reader) -> Points:
        chunk = source()
        owner = self.assign(chunk).label
        return chunk.take(self.is_member[owner] & (owner >= 0))

    def readers(self) -> list[Reader]:
        return [partial(self._read, source) for source in self.sources]

    def map(self, task: Callable[[Points], T]) -> Iterator[T]:
        return (task(read()) for read in self.readers())


class Region(NamedTuple):
    problem: Problem  # Its sites and its existing centers are those that concern the region.
    demand: Demand
    layout: Floats  # Its new centers.
    alpha: float  # Of that layout over all the region's points; infinite where a trip is beyond the limit.
    owners: Ints  # Its rows of `Division.owners`, ascending.


class _Survey(NamedTuple):
    """What one chunk holds, for each owner that has points in it."""

    owner: Ints
    n_points: Ints
    worst_ratio: Floats  # Infinite where a trip is beyond the limit.
    neighbours: Ints  # Distinct pairs of an owner and the shared center nearest to one of its points.
    blocks: Ints  # Distinct pairs of an owner and a block of the chunk that has some of its points.


def _distinct_pairs(first: Ints, second: Ints) -> Ints:
    """The distinct rows of these two columns, less those with a label of -1."""
    has_both = (first >= 0) & (second >= 0)
    n_seconds = second.max(initial=0) + 1
    numbers = first[has_both] * n_seconds + second[has_both]
    starts_run = np.diff(numbers, prepend=-1) != 0  # Neighbours mostly repeat a pair, and need no sorting.
    return np.column_stack(np.divmod(np.unique(numbers[starts_run]), n_seconds))


def _by_group(group_of_owner: Ints, pairs: Ints) -> dict[int, Ints]:
    """For each group that has an owner in some pair, the distinct second items of those pairs."""
    group = group_of_owner[pairs[:, 0]]
    return {number: np.unique(pairs[group == number, 1]) for number in np.unique(group).tolist()}


def _read_blocks(read: Reader, blocks: Ints) -> Points:
    chunk = read()
    rows = (blocks[:, None] * _BLOCK + np.arange(_BLOCK)).ravel()
    return chunk.take(rows[rows < len(chunk.key)])


def _survey(problem: Problem, division: Division, points: Points) -> _Survey:
    owner, trip = division.assign(points)

    neighbours = np.empty((0, 2), np.int64)
    shared = problem.existing[division.n_existing :]
    if len(shared):
        nearest_shared, trip_to_shared = problem.metric.nearest(points.position, shared)
        trip = np.minimum(trip, trip_to_shared)
        neighbours = _distinct_pairs(owner, nearest_shared)

    # The first entry of each tally is for the points that reach no owner, whose label is -1.
    n_entries = len(division.owners) + 1
    n_points = np.bincount(owner + 1, minlength=n_entries)[1:]
    worst_ratio = np.zeros(n_entries)
    ratio = np.where(trip <= problem.limit, ratios(trip, points.radius), np.inf)
    np.maximum.at(worst_ratio, owner + 1, ratio)
    present = np.flatnonzero(n_points)
    return _Survey(
        owner=present,
        n_points=n_points[present],
        worst_ratio=worst_ratio[1:][present],
        neighbours=neighbours,
        blocks=_distinct_pairs(owner, np.arange(len(owner)) // _BLOCK),
    )


def _rank_from(metric: Metric, centers: Floats, seed: int) -> Ints:
    """Each center's place in the order of their trips to one of them."""
    trip = metric.pairwise(centers, centers[[seed]])[:, 0]
    return inverse(np.argsort(trip, kind="stable"))


def group_centers(metric: Metric, centers: Floats, urgency: Floats, size: int) -> list[Ints]:
    """Compact groups of about `size` centers around the most urgent, so that those lie far from any border.

    Each group grows from a seed. A center joins the seed from which its rank by distance is lowest, since a
    rank means the same in town and in the country.
    """
    seed_of = np.zeros(len(centers), np.int64)
    lowest_rank = np.full(len(centers), np.inf)
    rank_from = cache(partial(_rank_from, metric, centers))  # On a network, each takes a whole search.

    def grow(seed: int) -> None:
        rank = rank_from(seed)
        seed_of[rank < lowest_rank] = seed
        np.minimum(lowest_rank, rank, out=lowest_rank)

    seeds = []
    for center in np.argsort(-urgency, kind="stable").tolist():
        if lowest_rank[center] >= _SEED_SEPARATION * size:
            seeds.append(center)
            grow(center)

    # A small group is all border, so the large ones grow again and take its centers.
    large = [seed for seed in seeds if np.count_nonzero(seed_of == seed) >= _SMALLEST_GROUP * size]
    if large:
        seeds = large
    lowest_rank[:] = np.inf
    for seed in seeds:
        grow(seed)
    return [np.flatnonzero(seed_of == seed) for seed in seeds]


def split_into_regions(problem: Problem, demand: Demand, division: Division, size: int) -> list[Region]:
    """Regions of about `size` owners each, found in one pass over the points. The most urgent come first."""
    owners = division.owners
    surveys = list(demand.map(partial(_survey, problem, division)))

    n_points = np.zeros(len(owners), np.int64)
    worst_ratio = np.zeros(len(owners))
    for survey in surveys:
        n_points[survey.owner] += survey.n_points
        worst_ratio[survey.owner] = np.maximum(worst_ratio[survey.owner], survey.worst_ratio)

    urgency = worst_ratio if division.urgency is None else division.urgency
    groups = group_centers(problem.metric, owners, urgency, size)
    group_of_owner = np.empty(len(owners), np.int64)
    for number, group in enumerate(groups):
        group_of_owner[group] = number

    neighbours_of = _by_group(group_of_owner, np.concatenate([survey.neighbours for survey in surveys]))
    sources_of: list[list[Reader]] = [[] for _ in groups]
    for read, survey in zip(demand.readers(), surveys, strict=True):
        for number, blocks in _by_group(group_of_owner, survey.blocks).items():
            sources_of[number].append(partial(_read_blocks, read, blocks))

    owner_of_site = np.empty(0, np.int64)
    if len(problem.sites.optional):
        owner_of_site = problem.metric.nearest(problem.sites.optional.position, owners).label

    def region_of(number: int, group: Ints) -> Region:
        is_new = group >= division.n_existing
        shared = division.n_existing + neighbours_of.get(number, group[:0])
        own_problem = problem.part(
            n_new=int(is_new.sum()),
            existing=np.concatenate([group[~is_new], shared]),
            optional=np.isin(owner_of_site, group),
        )
        own_demand = RegionDemand(
            assign=division.assign,
            is_member=group_of_owner == number,
            sources=sources_of[number],
            count=int(n_points[group].sum()),
        )
        return Region(
            problem=own_problem,
            demand=own_demand,
            layout=owners[group[is_new]],
            alpha=float(worst_ratio[group].max()),
            owners=group,
        )

    return [region_of(number, group) for number, group in enumerate(groups)]
