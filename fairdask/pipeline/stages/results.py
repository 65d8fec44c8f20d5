"""Filling the staged result folder, and the figures of its summary."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from fairdask.config.solving import SEARCHING_METHODS
from fairdask.core.jit import Floats
from fairdask.core.weights import units_needed
from fairdask.errors import InputError
from fairdask.io.result import is_result, read_summary, write_centers
from fairdask.io.storage import Location
from fairdask.pipeline.instance import Instance
from fairdask.pipeline.stages.assign import assign_rows
from fairdask.pipeline.stages.center_table import center_table, layout_places
from fairdask.pipeline.stages.groups import group_warnings, write_groups
from fairdask.pipeline.stages.ignored import Trimming, write_ignored
from fairdask.pipeline.stages.impact import write_impact
from fairdask.pipeline.stages.proofs import with_bounds, witness_keys, write_proofs
from fairdask.pipeline.stages.subgroups import write_subgroups
from fairdask.pipeline.stages.tallies import Census, Tallies, count_places
from fairdask.solver.placement import Placement
from fairdask.solver.tally import Tally
from fairdask.summary import Changes, Coverage, Figures, StraightLineFigures, TradeoffEstimate, TripFigures


def write_result(instance: Instance, placement: Placement) -> Figures:
    """Assign every row, stage all but the polygons, the summary and the report, and return the figures."""
    problem = instance.problem
    job = instance.context.job
    layout = placement.layout
    trimming = Trimming.of(instance, placement)

    # The pass that assigns the rows also looks up the places of the centers and of the witnesses.
    center_keys = layout.key[layout.key >= 0]
    keys = np.concatenate([center_keys, witness_keys(placement)])
    tallies, places = assign_rows(instance, placement, keys, trimming)
    new_centers = layout_places(problem, layout.key, on_points=places[: len(center_keys)])
    witnesses = places[len(center_keys) :]

    positions = placement.positions
    with instance.context.progress.stage("write"):
        centers = center_table(instance, placement, new_centers, tallies.by_center)
        write_centers(instance.staged, centers, instance.dataset.space)
        write_proofs(instance, placement, witnesses)
        instance.dataset.write_files(instance.staged)
        if job.group_by:
            write_groups(instance, tallies.census.groups)
        impact = write_impact(instance, centers, positions, tallies)
        subgroups = write_subgroups(instance, tallies.census) if job.count_columns else None
        ignored = None if trimming is None else write_ignored(instance, trimming)

    figures = _layout_figures(instance, placement, positions, tallies)
    figures = replace(
        figures,
        in_straight_lines=_in_straight_lines(instance, figures),
        before=_before(instance, tallies.before),
        changes=_changes(instance, placement, new_centers),
        impact=impact,
        coverage=_coverage(instance, tallies.census),
        subgroups=subgroups,
        trimmed_alpha=None if trimming is None else trimming.alpha,
        ignored=ignored,
    )
    return with_bounds(figures.updated(placement.findings.figures), instance, placement)


def _layout_figures(instance: Instance, placement: Placement, positions: Floats, tallies: Tallies) -> Figures:
    """The figures that every result has, and those of its input and of its assignment."""
    dataset = instance.dataset
    tiles = instance.demand.tiles
    # These parts of the job name their figures by the summary's keys.
    by_key = {
        **dataset.space.describe(),
        **dataset.figures,
        **_trip_figures(instance, tallies.by_center, n_centers=len(positions)),
        **instance.question.assignment.figures(positions, tallies.by_center, tallies.detours),
    }
    return Figures(
        **Figures.values_in(by_key),
        k=instance.problem.k,
        reference_k=instance.problem.reference_k,
        objective=_objective_name(instance),
        total_cost=math.fsum(placement.costs) if instance.context.job.site_cost else None,
        method=instance.context.job.method,
        total_weight=dataset.total_units / 10.0**dataset.weight_places,
        weight_places=dataset.weight_places,
        count_places=count_places(instance) or None,
        n_existing=placement.n_existing,
        min_radius=min(tile.smallest for tile in tiles),
        max_radius=max(tile.largest for tile in tiles),
        stopped_early=bool(placement.stopped_early),
        warnings=_warnings(instance, tallies.census),
    )


def _objective_name(instance: Instance) -> str | None:
    """What the search sought. An evaluation and the paper's methods make no search."""
    job = instance.context.job
    if job.centers or job.method not in SEARCHING_METHODS:
        return None
    return instance.question.objective.name


def _trip_figures(instance: Instance, by_center: Tally, n_centers: int) -> dict[str, Any]:
    """The keys of `TripFigures`. In straight lines everyone reaches a center, so no count says so."""
    job = instance.context.job
    figures = by_center.figures(n_centers, instance.dataset.weight_places)
    if not (job.is_network or job.roads):
        del figures["n_unreached"]
    return figures


def _warnings(instance: Instance, census: Census) -> list[str]:
    dataset = instance.dataset
    neighborhood_units = units_needed(dataset.total_units, instance.problem.reference_k)
    n_infinite_radii = sum(tile.n_infinite for tile in instance.demand.tiles)
    return [
        *dataset.warnings(neighborhood_units),
        *dataset.space.metric.warnings(n_infinite_radii),
        *group_warnings(instance.context.job, census.groups.keys()),
    ]


def await_tradeoff(placement: Placement, mean_trip: float) -> list[TradeoffEstimate] | None:
    """The figure that `write_result` leaves out, so that its estimates can be made meanwhile."""
    estimates = [
        TradeoffEstimate(max_ratio=saving.cap, estimated_mean_distance=mean_trip * (1 - float(saving.share)))
        for saving in placement.findings.savings()
    ]
    return estimates or None


def _in_straight_lines(instance: Instance, figures: Figures) -> StraightLineFigures | None:
    """By road, the figures of the result that the given centers come from, if it had the same rows and k."""
    job = instance.context.job
    if not (job.roads and job.centers):
        return None
    given = Location.of(job.centers, job.endpoint_url)
    folder = given.parent if given.name.startswith("centers.") else given
    if not is_result(folder):
        return None
    with suppress(InputError):  # The centers serve even if the summary beside them cannot be read.
        earlier = read_summary(folder)
        is_comparable = (
            earlier.metric in ("earth", "utm")
            and earlier.radius_k == figures.radius_k
            and earlier.n_points == figures.n_points
            and earlier.total_weight == figures.total_weight
            and earlier.extent == figures.extent
        )
        if is_comparable:
            return StraightLineFigures(
                alpha=earlier.alpha, mean_distance=earlier.mean_distance, max_distance=earlier.max_distance
            )
    return None


def _before(instance: Instance, by_baseline_site: Tally) -> TripFigures | None:
    if instance.baseline is None:
        return None
    n_sites = len(instance.baseline)
    return TripFigures.from_json(_trip_figures(instance, by_baseline_site, n_centers=n_sites))


def _coverage(instance: Instance, census: Census) -> Coverage | None:
    """Who is within the standard, of the favored people if there are any, and otherwise of everyone."""
    standard = instance.problem.standard
    if standard is None:
        return None
    favored = instance.context.job.favor
    people = census.everyone
    places = instance.dataset.weight_places
    if favored is not None:
        people = census.favored
        places = count_places(instance)[favored]
    return Coverage(
        standard=standard,
        weight=people.reach.once / 10.0**places,
        share=people.share(people.reach.once),
        share_twice=people.share(people.reach.twice),
        share_before=None if instance.baseline is None else people.share(people.reach.before),
        counted=favored,
    )


def _changes(instance: Instance, placement: Placement, new_centers: pa.Table) -> Changes | None:
    previous = instance.constraints.previous
    if previous is None:
        return None
    return previous.changes(
        instance.dataset.space,
        new_centers,
        n_existing=len(instance.problem.existing),
        alpha_if_unchanged=placement.found.alpha_if_unchanged,
    )
