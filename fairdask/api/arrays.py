"""The problem on an array in memory, in Euclidean distance, with no cluster."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fairdask.algorithms.distance import ratios
from fairdask.algorithms.greedy import LocalCandidates
from fairdask.algorithms.jit import Floats, Ints
from fairdask.algorithms.methods import place_centers
from fairdask.algorithms.nearest import nearest_center
from fairdask.algorithms.population import LocalPopulation, Problem
from fairdask.algorithms.radii import ball_radii
from fairdask.algorithms.runs import local_points
from fairdask.algorithms.stacks import merge_stacks
from fairdask.algorithms.weights import units_needed
from fairdask.api.validation import as_k, as_points, as_units
from fairdask.config import Job
from fairdask.errors import InputError


@dataclass(frozen=True)
class Solution:
    """A layout, and how fair it is."""

    centers: Ints
    """The new centers, as rows of the points, or of the candidates where there are any."""
    labels: Ints
    """Each point's nearest center. Existing centers take the first labels, and `centers` those after."""
    alpha: float
    """The worst ratio of distance to radius, over the points that have weight."""
    lower_bound: float | None
    """No allowed layout has a lower alpha. None where the method seeks no proof."""
    radii: Floats
    distances: Floats
    stopped_early: bool = False


def neighborhood_radii(points: ArrayLike, k: int, *, weights: ArrayLike | None = None) -> Floats:
    """For each row of an (n, d) array, the least radius whose closed ball holds 1/k of the total weight."""
    position = as_points("points", points)
    k, units = as_k(k, len(position), math.inf), as_units(weights, len(position))[0]
    stacks = merge_stacks(position, units)
    distinct = position[stacks.first_row]
    return ball_radii(distinct, distinct, stacks.weight, units_needed(int(units.sum()), k))[
        stacks.point_of_row
    ]


def solve(
    points: ArrayLike,
    k: int,
    *,
    weights: ArrayLike | None = None,
    existing: ArrayLike | None = None,
    candidates: ArrayLike | None = None,
    max_distance: float | None = None,
    method: str = "refined",
    effort: str = "normal",
    time_limit: float | None = None,
    seed: int = 0,
) -> Solution:
    """Choose up to k centers for the rows of an (n, d) array, so that the worst ratio is low.

    `existing` and `candidates` are arrays of places too. Existing centers stay and count toward k.
    Raises InputError for bad arguments, and InfeasibleError where `max_distance` cannot be met.
    """
    position = as_points("points", points)
    count, dimensions = position.shape
    k, units = as_k(k, count), as_units(weights, count)[0]
    fixed = (
        position[:0]
        if existing is None or not np.size(existing)
        else as_points("existing", existing, dimensions)
    )
    if len(fixed) > k:
        raise InputError(f"k is {k}, but {len(fixed)} centers exist and they count toward k; raise k.")
    sites = site_rows = None
    if candidates is not None:
        sites, site_rows = np.unique(
            as_points("candidates", candidates, dimensions), axis=0, return_index=True
        )
    job = Job.of(
        {"metric": "planar", "method": method, "effort": effort, "time_limit": time_limit, "seed": seed}
        | {"existing": "array" if len(fixed) else None, "candidates": None if sites is None else "array"}
        | {"max_distance": max_distance}
    )

    live = local_points(position, units, k)
    problem = Problem(k, fixed, sites, job.max_distance)
    placement = place_centers(job, LocalPopulation([live]), lambda: LocalCandidates(live), problem)

    stacks = merge_stacks(position, units)
    radius = np.empty(len(stacks.weight))
    radius[stacks.point_of_row[live.key]] = live.radius
    if len(weightless := np.flatnonzero(stacks.weight == 0)):
        need = units_needed(int(units.sum()), k)
        radius[weightless] = ball_radii(
            position[stacks.first_row[weightless]], live.position, live.weight, need
        )
    radii = radius[stacks.point_of_row]
    labels, distances = nearest_center(position, np.concatenate([fixed, placement.layout.position]))
    proof = placement.certificate
    return Solution(
        centers=placement.layout.key if site_rows is None else site_rows[placement.layout.key],
        labels=labels,
        alpha=float(ratios(distances, radii)[units > 0].max()),
        lower_bound=None
        if proof is None
        else float(max(proof.bound, placement.figures.get("solver_bound", 0))),
        radii=radii,
        distances=distances,
        stopped_early=placement.stopped_early,
    )
