"""The mean trip against alpha: this layout, the estimates for looser caps, and any other methods."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from fairdask.report.charts import round_step, short
from fairdask.report.small_tables import Comparison, method_name
from fairdask.report.wording import Summary, Unit, display_unit, length, ratio_up

_LABEL_HEIGHT, _LABEL_WIDTH = 0.075, 0.36  # As shares of the chart, on a narrow screen.


class Mark(NamedTuple):
    x: float  # As shares of the chart.
    y: float
    kind: str  # "chosen", "estimate" or "other".
    name: str
    title: str
    name_y: float  # Moved where it would cover another name.


class Scatter(NamedTuple):
    marks: list[Mark]
    ticks: list[tuple[float, str]]
    gridlines: list[tuple[float, str]]
    unit: str


def _axis(values: list[float]) -> tuple[float, float, list[tuple[float, str]]]:
    """Its start and length, with room around the values, and its round ticks."""
    span = max(max(values) - min(values), max(values) / 20) or 1.0
    step = round_step(span / 5)
    first, last = math.floor((min(values) - span / 20) / step), math.ceil((max(values) + span / 20) / step)
    first = max(first, 0)
    ticks = [((count - first) / (last - first), short(count * step)) for count in range(first, last + 1)]
    return first * step, (last - first) * step, ticks


def tradeoff_chart(summary: Summary, comparison: Comparison | None, unit: Unit) -> Scatter | None:
    """None where there is nothing to set beside the layout."""
    found: list[tuple[str, str, Any, Any]] = [
        ("chosen", "This layout", summary["alpha"], summary["mean_distance"])
    ]
    for each in summary.get("tradeoff") or []:
        found.append(
            ("estimate", f"{each['max_ratio']:g}", each["max_ratio"], each["estimated_mean_distance"])
        )
    for each in comparison.methods if comparison else []:
        if each["method"] != summary["method"]:
            found.append(("other", method_name(each["method"]), each["alpha"], each["mean_distance"]))
    found = [point for point in found if math.isfinite(float(point[2]) + float(point[3]))]
    if len(found) < 2:
        return None
    name, size = display_unit(max(mean for *_, mean in found), unit)
    left, width, ticks = _axis([alpha for _, _, alpha, _ in found])
    bottom, height, gridlines = _axis([mean / size for *_, mean in found])
    marks: list[Mark] = []
    for kind, label, alpha, mean in sorted(found, key=lambda point: point[3]):
        x, y = (alpha - left) / width, (mean / size - bottom) / height
        near = [mark.name_y for mark in marks if mark.kind != "estimate" and abs(mark.x - x) < _LABEL_WIDTH]
        title = f"{label}: worst ratio {ratio_up(alpha)}, average trip {length(mean, unit)}"
        if kind == "estimate":
            title = f"Estimate for a worst ratio of {label}: average trip {length(mean, unit)}"
        marks.append(Mark(x, y, kind, label, title, max([y, *(other + _LABEL_HEIGHT for other in near)])))
    return Scatter(marks, ticks, gridlines, name)
