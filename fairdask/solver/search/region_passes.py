"""The search region by region, where one coreset for all the centers would be too coarse.

A center at a region's border can hardly move, so each pass draws the borders anew. The regions of a pass
follow from the problem and not from the cluster, so one seed gives one result on any number of workers.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol, TypeVar

from fairdask.core.demand import Demand
from fairdask.core.jit import Floats
from fairdask.core.points import Points
from fairdask.solver.budget import Budget, ShowShare, show_nothing
from fairdask.solver.problem import Problem
from fairdask.solver.search.coreset import CoresetParams
from fairdask.solver.search.regions import Division, Region, split_into_regions
from fairdask.solver.search.separation import first_coreset

Answer = TypeVar("Answer")


class RegionPasses(Protocol[Answer]):
    """One kind of pass, with the layout that its passes improve. They are numbered from 0."""

    n_passes: int  # At most.

    def divide(self, number: int) -> Division | None:
        """Who belongs to whom in this pass; None if no further pass is needed."""

    def tasks(self, number: int, regions: Sequence[Region]) -> Sequence[Callable[[], Answer]]:
        """A picklable search for each region that needs one. If there are none, the passes end."""

    def merge(self, regions: Sequence[Region], answers: Sequence[Answer]) -> None:
        """Take in the answers of those searches, which come in their order."""


def stored_net(problem: Problem, demand: Demand, layout: Floats, params: CoresetParams, size: int) -> Demand:
    """A net of the points that reach this layout, which passes over regions can read in place of them all.

    It has a chunk for each region of about `size` centers, so it does not depend on how the points were
    chunked. No process holds more of it than that.
    """
    regions = split_into_regions(problem, demand, Division.by_nearest(problem.metric, layout), size)
    return demand.stored([partial(_net_of, region, params) for region in regions if region.demand.size > 0])


def _net_of(region: Region, params: CoresetParams) -> Points:
    return first_coreset(region.problem, region.demand, [region.layout], params).points


def run_passes(
    passes: RegionPasses[Answer],
    problem: Problem,
    demand: Demand,
    *,
    region_size: int,
    budget: Budget,
    show: ShowShare = show_nothing,
) -> None:
    """Divide the map, search its regions on the workers, and merge them, pass after pass."""
    for number in range(passes.n_passes):
        show(number / passes.n_passes)
        division = None if budget.overdue else passes.divide(number)
        if division is None:
            return
        regions = split_into_regions(problem, demand, division, region_size)
        tasks = passes.tasks(number, regions)
        if not tasks:
            return
        passes.merge(regions, demand.submit(tasks))
