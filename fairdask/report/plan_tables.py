"""A plan's own tables, as the page shows them: the sites that change, the rollout and the ignored rows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

from fairdask.io.result import IGNORED, ROLLOUT, SITE_CHANGES, place_label, read_records
from fairdask.io.storage import Location
from fairdask.summary import Summary

Line = dict[str, Any]

_MOST_CLOSED_MARKS = 5000
_STATUS_ORDER = ("closed", "opened", "kept")


class PlanColumn(NamedTuple):
    """A column that a standard or a baseline adds to the tables of districts, groups and subgroups."""

    name: str
    heading: str
    kind: str  # How the page words a cell: "percent", "length" or "number".


def plan_columns(summary: Summary) -> list[PlanColumn]:
    columns = []
    if summary.coverage:
        columns.append(PlanColumn("share_within", "Within the standard", "percent"))
        columns.append(PlanColumn("share_twice", "Two sites within it", "percent"))
    if summary.impact:
        columns.append(PlanColumn("mean_distance_before", "Average trip before", "length"))
        columns.append(PlanColumn("weight_farther", "With a longer trip", "number"))
    return columns


@dataclass(frozen=True, kw_only=True)
class PlanTables:
    """The lines of each file; none where the result has no such file. Those of sites gain a `label`."""

    site_changes: list[Line]  # The closed sites come first, and then the opened ones.
    rollout: list[Line]
    ignored: list[Line]

    @property
    def closed_on_map(self) -> list[Line]:
        closed = [site for site in self.site_changes if site["status"] == "closed"]
        return closed[:_MOST_CLOSED_MARKS]


def read_plan_tables(folder: Location) -> PlanTables:
    site_changes = read_records(folder, SITE_CHANGES)
    site_changes.sort(key=lambda site: _STATUS_ORDER.index(site["status"]))
    for site in site_changes:
        site["label"] = place_label(site)

    rollout = read_records(folder, ROLLOUT)
    for step in rollout:
        step["label"] = place_label(step) if step["step"] else "The sites that stay"
    return PlanTables(site_changes=site_changes, rollout=rollout, ignored=read_records(folder, IGNORED))
