"""The problem on points in memory, in Euclidean distance, with no cluster."""

from __future__ import annotations

import math
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from fairdask.api.in_memory import PlanKeywords, Rows, Solution, SolveOptions, solve_rows
from fairdask.api.validation import as_floats, as_k, as_points, as_units
from fairdask.core.jit import Floats
from fairdask.core.points import ratios
from fairdask.metrics.euclidean import Euclidean
from fairdask.metrics.euclidean.line import line_centers


def neighborhood_radii(points: ArrayLike, k: int, *, weights: ArrayLike | None = None) -> Floats:
    """For each row of an (n, d) array, the least radius whose closed ball holds 1/k of the total weight."""
    position = as_points("points", points)
    rows = Rows(Euclidean(), position, *as_units(weights, len(position)))
    distinct, point_of_row = rows.with_radii(as_k(k, len(position), math.inf))
    return distinct.radius[point_of_row]


def solve(
    points: ArrayLike,
    k: int | None,
    *,
    weights: ArrayLike | None = None,
    existing: ArrayLike | None = None,
    candidates: ArrayLike | None = None,
    max_distance: float | None = None,
    max_ratio: float | str | None = None,
    capacity: float | str | None = None,
    existing_capacities: ArrayLike | None = None,
    candidate_capacities: ArrayLike | None = None,
    method: str = "refined",
    effort: str = "normal",
    time_limit: float | None = None,
    seed: int = 0,
    **plan: Unpack[PlanKeywords],
) -> Solution:
    """Choose up to k centers for the rows of an (n, d) array, so that the worst ratio is low.

    `existing` and `candidates` are arrays of places too. Existing centers stay and count toward k.
    With `max_ratio`, the aim is instead the shortest mean trip with no higher a worst ratio.
    `capacity` is the most that a center may serve: a weight, or a share of an even load such as "125%".
    The two arrays of capacities give those sites their own, with NaN for a site that takes `capacity`.
    The other keywords ask for a plan as those of `run` do, with arrays for `candidate_costs` and `favor`.
    Raises InputError for bad arguments, and InfeasibleError where a constraint is not met.
    """
    options = SolveOptions.among(locals())
    position = as_points("points", points)
    dimensions = position.shape[1]
    rows = Rows(Euclidean(), position, *as_units(weights, len(position)))
    k = None if k is None else as_k(k, len(position))
    fixed = position[:0]
    if existing is not None and np.size(existing):
        fixed = as_points("existing", existing, dimensions)
    sites = None if candidates is None else as_points("candidates", candidates, dimensions)
    return solve_rows(rows, k, fixed, sites, options)


def solve_line(values: ArrayLike, k: int, *, weights: ArrayLike | None = None) -> Solution:
    """A layout with an alpha of at most 1 for places along a line, such as a road or a river."""
    along = as_floats("values", values)
    position = as_points("values", along[:, None] if along.ndim == 1 else along, 1)
    k = as_k(k, len(position))
    units, _ = as_units(weights, len(position))
    centers = line_centers(position[:, 0], units, k)
    radii = neighborhood_radii(position, k, weights=weights)
    order = np.argsort(position[:, 0])
    labels, distances = np.empty_like(order), np.empty_like(radii)
    labels[order], distances[order] = Euclidean().nearest(position[order], position[centers])
    return Solution(centers, labels, float(ratios(distances, radii)[units > 0].max()), None, radii, distances)
