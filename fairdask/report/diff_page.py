"""The page that sets several plans side by side. Like the report, it is one file that needs no network."""

from __future__ import annotations

from fairdask.report.compared import Diff
from fairdask.report.page import render_template
from fairdask.report.page_data import UNIT_AREAS, page_units
from fairdask.report.tradeoff import Layout, scatter_of
from fairdask.version import __version__


def render_diff(diff: Diff) -> str:
    first = diff.plans[0]
    units = page_units(first.summary)
    layouts = [
        Layout("chosen" if plan is first else "other", plan.name, plan.trips.alpha, plan.trips.mean_distance)
        for plan in diff.plans
    ]
    return render_template(
        "diff.html",
        summary=first.summary,
        plans=diff.plans,
        standard=diff.standard,
        warnings=diff.warnings,
        units=units,
        charts_by_unit={unit: scatter_of(layouts, unit) for unit in units},
        data={"unitAreas": UNIT_AREAS},
        version=__version__,
    )
