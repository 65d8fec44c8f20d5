"""Finished results side by side, on the first one's radii. Nothing is read but their folders."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from fairdask import values
from fairdask.errors import InputError
from fairdask.io.storage import Location
from fairdask.io.tables import write_csv
from fairdask.mentions import mention
from fairdask.pipeline.diff.figures import compare_plans
from fairdask.pipeline.diff.likeness import check_alike
from fairdask.pipeline.diff.results import open_results
from fairdask.pipeline.runtime.failures import explained
from fairdask.pipeline.runtime.progress import log
from fairdask.report.compared import ComparedPlan, Diff
from fairdask.summary import Summary

TABLE = "plans.csv"
PAGE = "plans.html"

_TRIP_COLUMNS = ("n_centers", "alpha", "mean_distance", "mean_squared_distance", "max_distance", "load_std")
_IMPACT_COLUMNS = (
    "weight_nearer",
    "weight_farther",
    "mean_gain",
    "mean_loss",
    "max_loss",
    "n_kept",
    "n_opened",
    "n_closed",
)


def diff_results(
    folders: Sequence[Location], out: Location, *, standard: float | str | None, overwrite: bool
) -> Diff:
    """Compare the results in these folders, and write the table and the page into `out`.

    `standard` is as someone wrote it, such as "5km". It defaults to the first result's.
    """
    from fairdask.report.diff_page import render_diff  # Its libraries would slow the start of every job.

    with explained():
        results = open_results(folders)
        _check_destination(out, overwrite)
        first = results[0]
        longest_trip_within = _standard_for(first.summary, standard)

        warnings = check_alike(results)
        plans = compare_plans(results, longest_trip_within)
        for warning in warnings:
            log.warning("%s", warning)

        diff = Diff(plans=plans, standard=longest_trip_within, warnings=warnings)
        (out / PAGE).write_bytes(render_diff(diff).encode(errors="replace"))
        write_csv(out / TABLE, table_lines(diff))
        return diff


def _check_destination(out: Location, overwrite: bool) -> None:
    if out.is_local and out.fs.isfile(out.path):
        raise InputError(f"{mention('out')} is {out}, which is a file; name a folder.")
    for file in (out / TABLE, out / PAGE):
        if file.exists() and not overwrite:
            raise InputError(
                f"{file} exists; add {mention('overwrite', True)} to replace it, or choose another folder."
            )


def _standard_for(first: Summary, given: float | str | None) -> float | None:
    """The standard in the unit of the trips."""
    if given is None:
        return first.options.standard
    unit = "" if first.distance_unit == "units" else first.distance_unit
    return values.trip(unit)(mention("standard"), given)


def table_lines(diff: Diff) -> list[dict[str, Any]]:
    """The lines of plans.csv."""
    return [_table_line(plan, diff) for plan in diff.plans]


def _table_line(plan: ComparedPlan, diff: Diff) -> dict[str, Any]:
    first = diff.plans[0].summary
    line: dict[str, Any] = {"plan": plan.name, "k": plan.summary.k, "reference_k": first.radius_k}
    line |= {name: getattr(plan.trips, name) for name in _TRIP_COLUMNS}
    if first.n_unreached is not None:
        line["n_unreached"] = plan.trips.n_unreached
        line["weight_cut_off"] = plan.impact.weight_cut_off
        line["weight_newly_reached"] = plan.impact.weight_newly_reached
    line |= {name: getattr(plan.impact, name) for name in _IMPACT_COLUMNS}
    line["total_cost"] = plan.summary.total_cost
    if diff.standard is not None:
        line["standard"] = diff.standard
        line["share_within"] = plan.share_within
    return line
