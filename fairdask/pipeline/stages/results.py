"""Filling the staged result folder, and the figures of its summary."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from fairdask.core.jit import Floats, Ints
from fairdask.core.weights import units_needed
from fairdask.errors import InputError
from fairdask.io.result import is_result, read_summary, write_centers
from fairdask.io.storage import Location
from fairdask.io.tables import write_csv
from fairdask.pipeline.instance import Instance
from fairdask.pipeline.stages.assign import Tallies, assign_rows
from fairdask.pipeline.stages.groups import group_records, group_warnings
from fairdask.pipeline.stages.proofs import with_bounds, witness_keys, write_proofs
from fairdask.solver.placement import Placement
from fairdask.solver.problem import Problem
from fairdask.solver.sites import site_key
from fairdask.solver.tally import Tally
from fairdask.summary import Changes, Figures, StraightLineFigures, TradeoffEstimate, TripFigures


def write_result(instance: Instance, placement: Placement) -> Figures:
    """Assign every row, stage all but the polygons, the summary and the report, and return the figures."""
    problem = instance.problem
    layout = placement.layout

    # The pass that assigns the rows also looks up the places of the centers and of the witnesses.
    center_keys = layout.key[layout.key >= 0]
    tallies, places = assign_rows(instance, placement, np.concatenate([center_keys, witness_keys(placement)]))
    new_centers = _new_centers(problem, layout.key, on_points=places[: len(center_keys)])
    witnesses = places[len(center_keys) :]

    positions = placement.positions
    with instance.context.progress.stage("write"):
        centers = _center_table(instance, placement, new_centers, tallies.by_center)
        write_centers(instance.staged, centers, instance.dataset.space)
        write_proofs(instance, placement, witnesses)
        _write_other_files(instance, tallies.by_group)

    figures = _layout_figures(instance, placement, positions, tallies)
    figures = replace(
        figures,
        in_straight_lines=_in_straight_lines(instance, figures),
        before=_before(instance, tallies.before),
        changes=_changes(instance, placement, new_centers),
    )
    return with_bounds(figures.updated(placement.findings.figures), instance, placement)


def _center_table(instance: Instance, placement: Placement, new_centers: pa.Table, tally: Tally) -> pa.Table:
    """The table of all the centers, by their numbers. `new_centers` has the places of the layout."""
    places = pa.concat_tables([instance.problem.sites.fixed.labels, new_centers]).take(placement.order)
    number = np.arange(len(places))
    trips = tally.by_center(len(places))
    columns = {
        "center": number,
        **{name: places[name] for name in instance.dataset.space.key},
        "load": tally.loads(len(places), instance.dataset.weight_places),
        "existing": number < placement.n_existing,
        **{name: places[name] for name in ("row", "id", "name")},
        "mean_distance": [served.mean_distance for served in trips],
        "max_distance": [served.longest for served in trips],
    }
    for name, values in instance.question.assignment.center_columns(placement.positions).items():
        columns[name] = pa.array(values, mask=np.isnan(values))
    return pa.table(columns)


def _new_centers(problem: Problem, key: Ints, on_points: pa.Table) -> pa.Table:
    """The places of a layout's keys. `on_points` has the places of those that are points, in their order."""
    is_point = key >= 0
    row = np.where(is_point, np.cumsum(is_point) - 1, len(on_points) + site_key(key))
    return pa.concat_tables([on_points, problem.sites.optional.labels]).take(row)


def _write_other_files(instance: Instance, by_group: Tally) -> None:
    """Write the input's own files, and that of any groups."""
    dataset = instance.dataset
    dataset.write_files(instance.staged)
    if instance.context.job.group_by:
        write_csv(instance.staged / "groups.csv", group_records(by_group, dataset.weight_places))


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
        total_cost=math.fsum(placement.costs) if instance.context.job.site_cost else None,
        method=instance.context.job.method,
        total_weight=dataset.total_units / 10.0**dataset.weight_places,
        weight_places=dataset.weight_places,
        n_existing=placement.n_existing,
        min_radius=min(tile.smallest for tile in tiles),
        max_radius=max(tile.largest for tile in tiles),
        stopped_early=bool(placement.stopped_early),
        warnings=_warnings(instance, tallies.by_group),
    )


def _trip_figures(instance: Instance, by_center: Tally, n_centers: int) -> dict[str, Any]:
    """The keys of `TripFigures`. In straight lines everyone reaches a center, so no count says so."""
    job = instance.context.job
    figures = by_center.figures(n_centers, instance.dataset.weight_places)
    if not (job.is_network or job.roads):
        del figures["n_unreached"]
    return figures


def _warnings(instance: Instance, by_group: Tally) -> list[str]:
    dataset = instance.dataset
    neighborhood_units = units_needed(dataset.total_units, instance.problem.reference_k)
    n_infinite_radii = sum(tile.n_infinite for tile in instance.demand.tiles)
    return [
        *dataset.warnings(neighborhood_units),
        *dataset.space.metric.warnings(n_infinite_radii),
        *group_warnings(instance.context.job, by_group.trips.keys()),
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


def _before(instance: Instance, by_existing_center: Tally) -> TripFigures | None:
    if instance.baseline is None:
        return None
    n_existing = len(instance.baseline)
    return TripFigures.from_json(_trip_figures(instance, by_existing_center, n_centers=n_existing))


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
