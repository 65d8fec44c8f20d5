"""Solving in this process, for any metric."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fairdask.api.validation import as_capacities
from fairdask.config import Effect, Job, ProblemOptions, QuestionOptions, SearchOptions, options_of
from fairdask.core.demand import InMemoryDemand
from fairdask.core.jit import Floats, Ints
from fairdask.core.metric import Metric
from fairdask.core.points import Points, first_of_each, inverse, ratios
from fairdask.core.stacks import merge_stacks
from fairdask.core.weights import units_needed
from fairdask.errors import InputError, spelling_keywords
from fairdask.mentions import Spelling, spelled
from fairdask.solver.methods import check_question, place_centers
from fairdask.solver.problem import Problem
from fairdask.solver.question import Facts, Question, ask
from fairdask.solver.settings import Settings
from fairdask.solver.site_rules import apply_rules, count_spots
from fairdask.solver.sites import Sites, site_key
from fairdask.solver.yardstick import reference_k_for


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

    job_options: dict[str, Any]  # The keywords that are options of a job too.
    existing_capacities: ArrayLike | None
    candidate_capacities: ArrayLike | None

    @staticmethod
    def among(arguments: Mapping[str, Any]) -> SolveOptions:
        """Pick these out of all the arguments of a `solve` function, which its `locals()` gives on entry."""
        declared = {**options_of(ProblemOptions), **options_of(SearchOptions)}
        settings = [name for name, option in declared.items() if option.effect is Effect.RESULT]
        return SolveOptions(
            job_options={name: value for name, value in arguments.items() if name in settings},
            existing_capacities=arguments["existing_capacities"],
            candidate_capacities=arguments["candidate_capacities"],
        )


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


def _parse(options: SolveOptions, existing: Floats, candidates: Floats | None) -> Job:
    """The options as those of a job, which validates them."""
    asked = dict(options.job_options)
    own_capacities = (options.existing_capacities, options.candidate_capacities)
    if asked["capacity"] is None and any(given is not None for given in own_capacities):
        asked["capacity"] = math.inf
    if len(existing):
        asked["existing"] = "array"
    if candidates is not None:
        asked["candidates"] = "array"
    job = Job.of(asked | {"metric": "planar"})
    if len(job.caps) > 1:
        raise InputError(f"max_ratio is {asked['max_ratio']!r}, but must be one number; solve once for each.")
    return job


def _site_table(options: SolveOptions, existing: Floats, candidates: Floats | None) -> Sites:
    listed = existing[:0] if candidates is None else candidates
    of_existing = as_capacities("existing_capacities", options.existing_capacities, len(existing))
    of_listed = as_capacities("candidate_capacities", options.candidate_capacities, len(listed))
    return Sites.join(
        [Sites.at(existing, exist=True, capacity=of_existing), Sites.at(listed, capacity=of_listed)]
    )


def _question(rows: Rows, k: int, sites: Sites, job: Job) -> Question:
    if count_spots(sites, sites.exists) < sites.exists.sum():
        warnings.warn("Some existing centers lie on one spot, which counts once toward k.", stacklevel=5)
    options = job.only(QuestionOptions)
    facts = Facts(
        metric=rows.metric,
        sites=sites,
        total_units=int(rows.units.sum()),
        weight_places=rows.places,
        has_capacities=job.has_capacities,
    )
    ruling = apply_rules(options, sites, k)
    return ask(options, facts, ruling, reference_k=reference_k_for(options, facts, ruling))


def _center_rows(problem: Problem, key: Ints) -> Ints:
    """The rows of the candidates, if there are any, or else of the points, that have these keys."""
    if problem.candidates is None:
        return key
    return problem.sites.optional.labels["row"].to_numpy()[site_key(key)]


@spelling_keywords()
def solve_rows(
    rows: Rows, k: int, existing: Floats, candidates: Floats | None, options: SolveOptions
) -> Solution:
    """The solution's centers are rows of the candidates, if there are any, or else of `rows`."""
    sites = _site_table(options, existing, candidates)
    job = _parse(options, existing, candidates)
    question = _question(rows, k, sites, job)
    settings = Settings.of(job.only(SearchOptions))
    rows.metric.check_k(k)
    n_points = np.count_nonzero(merge_stacks(rows.position, rows.units).weight)
    check_question(question, int(n_points), settings)

    points, point_of_row = rows.with_radii(question.problem.reference_k)
    has_weight = points.weight > 0
    for warning in rows.metric.warnings(int(np.isinf(points.radius[has_weight]).sum())):
        warnings.warn(spelled(warning, Spelling.KEYWORDS), stacklevel=4)

    # The assignment takes either an entry for each point, or one for each row.
    entries = points
    entry_of_row = point_of_row
    demand = InMemoryDemand([points.take(has_weight)])
    if question.assignment.splits_points:
        entries = points.by_row(point_of_row, rows.units)
        entry_of_row = inverse(entries.key)
        demand = replace(demand, rows=[entries.take(entries.weight > 0)])
    placement = place_centers(question, demand, settings)
    center, trip = placement.assigner()(entries)

    # The caller's labels count existing centers that repeat a spot too. The last label is for no center.
    n_new = len(placement.layout.key)
    label_of_center = np.r_[first_of_each(existing), len(existing) + np.arange(n_new), -1]
    lower_bound = None
    if proof := placement.findings.certificates.get(""):
        lower_bound = max(proof.bound, placement.findings.figures.get("solver_bound", 0.0))
    return Solution(
        centers=_center_rows(question.problem, placement.layout.key),
        labels=label_of_center[center[entry_of_row]],
        alpha=float(ratios(trip, entries.radius)[entries.weight > 0].max()),
        lower_bound=lower_bound,
        radii=points.radius[point_of_row],
        distances=trip[entry_of_row],
        stopped_early=placement.stopped_early,
    )
