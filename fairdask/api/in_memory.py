"""Solving in this process, for any metric."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fairdask.api.messages import naming_arguments, with_arguments
from fairdask.api.validation import as_capacities
from fairdask.config import Job
from fairdask.core.demand import InMemoryDemand
from fairdask.core.jit import Floats, Ints
from fairdask.core.metric import Metric
from fairdask.core.points import Points, first_of_each, inverse, ratios
from fairdask.core.stacks import merge_stacks
from fairdask.core.weights import units_needed
from fairdask.errors import InputError
from fairdask.solver.capacity.capacities import Capacities, OwnCapacities
from fairdask.solver.methods import check_settings, place_centers
from fairdask.solver.problem import Problem, Settings


@dataclass(frozen=True)
class Solution:
    """A layout, and how fair it is."""

    centers: Ints
    """The new centers, as rows of the points, or of the candidates where there are any."""
    labels: Ints
    """Each point's center: its nearest, unless that is full.

    Existing centers take the first labels, and `centers` those after.
    """
    alpha: float
    """The worst ratio of distance to radius, over the points that have weight."""
    lower_bound: float | None
    """No choice among the points, or the candidates if there are any, has a lower alpha.

    None where the method seeks no proof.
    """
    radii: Floats
    distances: Floats
    stopped_early: bool = False


class SolveOptions(NamedTuple):
    """The keywords that all the `solve` functions share, not yet validated."""

    max_distance: float | None
    method: str
    effort: str
    time_limit: float | None
    seed: int
    max_ratio: float | None
    capacity: float | str | None
    existing_capacities: ArrayLike | None
    candidate_capacities: ArrayLike | None


class Rows(NamedTuple):
    """Positions, which may repeat, with their weights in fixed point."""

    metric: Metric
    position: Floats
    units: Ints
    places: int = 0  # Of that fixed point.

    def with_radii(self, k: int) -> tuple[Points, Ints]:
        """The distinct points in locality order, each keyed by its first row; and the point of each row."""
        stacks = merge_stacks(self.position, self.units)
        order = self.metric.locality_order(self.position[stacks.first_row])
        position, weight = self.position[stacks.first_row[order]], stacks.weight[order]
        radius = self.metric.radii(position, position, weight, units_needed(int(weight.sum()), k))
        points = Points(position, weight, radius, stacks.first_row[order])
        return points, inverse(order)[stacks.point_of_row]


@naming_arguments()
def solve_rows(
    rows: Rows, k: int, existing: Floats, candidates: Floats | None, options: SolveOptions
) -> Solution:
    """The solution's centers are rows of the candidates, if there are any, or else of `rows`."""
    given = {"existing": len(existing) > 0, "candidates": candidates is not None}
    asked = options._asdict()
    sited = {
        "existing_capacities": existing,
        "candidate_capacities": existing[:0] if candidates is None else candidates,
    }
    if options.capacity is None and any(asked[name] is not None for name in sited):
        asked["capacity"] = math.inf
    own = [OwnCapacities(at, as_capacities(name, asked.pop(name), len(at))) for name, at in sited.items()]
    job = Job.of(asked | {"metric": "planar"} | {name: "array" for name in given if given[name]})
    distinct = existing[first_of_each(existing)]
    if len(distinct) < len(existing):
        warnings.warn("Some existing centers lie on one spot, which counts once toward k.", stacklevel=4)
    if len(distinct) > k:
        raise InputError(f"k is {k}, but {len(distinct)} centers exist and they count toward k; raise k.")
    sites, site_rows = (
        (None, None) if candidates is None else np.unique(candidates, axis=0, return_index=True)
    )
    cap, *more = job.max_ratio or (None,)
    if more:
        raise InputError(f"max_ratio is {options.max_ratio!r}, but must be one number; solve once for each.")
    problem = Problem(rows.metric, k, distinct, sites, job.max_distance or math.inf, cap)
    if job.capacity:
        capacities = Capacities.of(job.capacity, k, int(rows.units.sum()), rows.places, *own)
        problem = replace(problem, assignment=capacities)
    settings = Settings.of(job)
    rows.metric.check_k(k)
    check_settings(problem, int((merge_stacks(rows.position, rows.units).weight > 0).sum()), settings)

    points, point_of_row = rows.with_radii(k)
    live = points.weight > 0
    for warning in rows.metric.warnings(int(np.isinf(points.radius[live]).sum())):
        warnings.warn(with_arguments(warning), stacklevel=4)
    assigned, at, by_row = points, point_of_row, None
    if problem.assignment.splits_points:
        assigned = points.by_row(point_of_row, rows.units)
        at, by_row = inverse(assigned.key), [assigned.take(assigned.weight > 0)]
    demand = InMemoryDemand([points.take(live)], by_row)
    placement = place_centers(problem, demand, settings)
    labels, distances = placement.assigner(problem, demand)(assigned)
    label_of = np.r_[first_of_each(existing), len(existing) + np.arange(len(placement.layout.key)), -1]
    proof = placement.certificates.get("")
    return Solution(
        centers=placement.layout.key if site_rows is None else site_rows[placement.layout.key],
        labels=label_of[labels[at]],
        alpha=float(ratios(distances, assigned.radius)[assigned.weight > 0].max()),
        lower_bound=None if proof is None else max(proof.bound, placement.figures.get("solver_bound", 0.0)),
        radii=points.radius[point_of_row],
        distances=distances[at],
        stopped_early=placement.stopped_early,
    )
