"""Filling the staged result folder, and the figures of its summary."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa

from fairdask.algorithms.methods import Placement
from fairdask.algorithms.tally import Tally
from fairdask.algorithms.weights import from_units, units_needed
from fairdask.io.result import write_centers
from fairdask.io.tables import write_csv, write_table
from fairdask.pipeline.assign import assign_rows
from fairdask.pipeline.read import write_rejected
from fairdask.pipeline.study import Study


def _center_table(study: Study, places: pa.Table, tally: Tally) -> pa.Table:
    number, trips = np.arange(len(places)), tally.by_center(len(places))
    return pa.table(
        {
            "center": number,
            "x": places["x"],
            "y": places["y"],
            "load": tally.loads(len(places), study.reading.weight_places),
            "existing": number < len(study.problem.existing),
            **{name: places[name] for name in ("row", "id", "name")},
            "mean_distance": [served.mean(served.distance) for served in trips],
            "max_distance": [served.longest for served in trips],
        }
    )


def _group_records(tally: Tally, weight_places: int) -> list[dict[str, Any]]:
    return [
        {
            "group": group,
            "weight": float(from_units(np.array(trips.weight), weight_places)),
            "worst_ratio": trips.worst_ratio,
            "mean_ratio": trips.mean_ratio,
            "mean_distance": trips.mean(trips.distance),
            "share_above_1": trips.mean(trips.weight_above_1),
        }
        for group, trips in sorted(tally.trips.items())
    ]


def _write_proofs(study: Study, placement: Placement) -> dict[str, Any]:
    bounds: dict[str, Any] = {"lower_bound": None}
    for suffix, certificate in (
        ("", placement.certificate),
        ("_within_limit", placement.certificate_within_limit),
    ):
        if certificate is None:
            continue
        bounds[f"lower_bound{suffix}"] = float(certificate.bound)
        if len(certificate.price):
            places = study.places(certificate.witnesses.key)
            columns = {"radius": certificate.witnesses.radius, "price": certificate.price}
            table = pa.table({"x": places["x"], "y": places["y"]} | columns)
            write_table(study.staged / f"certificate{suffix}.parquet", table)
    return bounds


def _stack_warnings(study: Study) -> list[str]:
    need = units_needed(study.partition.total_units, study.k)
    return [
        f"{stack.n_rows:,} rows lie on the one point {stack.x:.8g}, {stack.y:.8g}: enough for a radius of "
        "0, which forces a center there. Check that it is a real place and not a geocoder's default."
        for stack in study.partition.heaviest
        if stack.weight >= need
    ]


def write_result(study: Study, placement: Placement) -> dict[str, Any]:
    """Assign every row, write all but the summary and the report, and return the figures."""
    survey, places, constraints = study.reading.survey, study.reading.weight_places, study.constraints
    n_existing = len(study.problem.existing)
    assignment = assign_rows(study, np.concatenate([study.problem.existing, placement.layout.position]))
    with study.context.progress.stage("write"):
        centers = _center_table(study, study.center_places(placement.layout), assignment.by_center)
        write_centers(study.staged, centers, study.space.crs)
        write_rejected(study.context, study.reading, study.staged)
        bounds = _write_proofs(study, placement)
        if (sites := constraints.sites(study.space)) is not None:
            write_table(study.staged / "sites.parquet", sites.select(["x", "y"]))
        if study.context.job.group_by:
            write_csv(study.staged / "groups.csv", _group_records(assignment.by_group, places))

    figures = {
        "k": study.k,
        "method": study.context.job.method,
        **study.space.describe(),
        "n_points": survey.n_accepted,
        "n_rejected": survey.n_rejected,
        "n_filtered": survey.n_filtered,
        "total_weight": study.partition.total_units / 10.0**places,
        "weight_places": places,
        "extent": survey.extent,
        "n_existing": n_existing,
        **assignment.by_center.figures(len(centers), places),
        **bounds,
        **study.radii.figures(),
        "stopped_early": bool(placement.stopped_early),
        "warnings": _stack_warnings(study),
    }
    if study.context.job.existing:
        before = assignment.before if n_existing < len(centers) else assignment.by_center
        figures["before"] = before.figures(n_existing, places)
    if constraints.previous:
        figures["changes"] = constraints.previous.changes(centers, placement.alpha_if_unchanged)
        figures["warnings"] += constraints.previous.warnings(survey.n_accepted)
    return figures | placement.figures
