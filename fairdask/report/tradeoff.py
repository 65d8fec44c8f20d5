"""The mean trip against alpha: this layout, the estimates for looser caps, and any other methods."""

from __future__ import annotations

import math
from typing import NamedTuple

from fairdask.report.charts import round_step, short
from fairdask.report.small_tables import Comparison, method_name
from fairdask.report.wording import Unit, display_unit, length, ratio_up
from fairdask.summary import Summary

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


def axis_around(values: list[float]) -> tuple[float, float, list[tuple[float, str]]]:
    """Its start and length, with room around the values, and its round ticks."""
    span = max(max(values) - min(values), max(values) / 20) or 1.0
    step = round_step(span / 5)
    first, last = math.floor((min(values) - span / 20) / step), math.ceil((max(values) + span / 20) / step)
    first = max(first, 0)
    ticks = [((count - first) / (last - first), short(count * step)) for count in range(first, last + 1)]
    return first * step, (last - first) * step, ticks


class Layout(NamedTuple):
    """What a mark stands for. `kind` and `name` are those of the mark."""

    kind: str
    name: str
    alpha: float
    mean_trip: float

    def title(self, unit: Unit) -> str:
        trip = f"average trip {length(self.mean_trip, unit)}"
        if self.kind == "estimate":
            return f"Estimate for a worst ratio of {self.name}: {trip}"
        return f"{self.name}: worst ratio {ratio_up(self.alpha)}, {trip}"


def _layouts(summary: Summary, comparison: Comparison | None) -> list[Layout]:
    layouts = [Layout("chosen", "This layout", summary.alpha, summary.mean_distance)]
    for estimate in summary.tradeoff or []:
        cap = estimate.max_ratio
        layouts.append(Layout("estimate", f"{cap:g}", cap, estimate.estimated_mean_distance))
    if comparison:
        for other in comparison.methods:
            if other.method != summary.method:
                layouts.append(Layout("other", method_name(other.method), other.alpha, other.mean_distance))
    return layouts


def tradeoff_chart(summary: Summary, comparison: Comparison | None, unit: Unit) -> Scatter | None:
    """The chart, or None where there is nothing to set beside the layout."""
    return scatter_of(_layouts(summary, comparison), unit)


def scatter_of(layouts: list[Layout], unit: Unit) -> Scatter | None:
    """The chart of those layouts whose figures are finite, or None if they are fewer than two."""
    layouts = [each for each in layouts if math.isfinite(each.alpha) and math.isfinite(each.mean_trip)]
    if len(layouts) < 2:
        return None
    shown_unit = display_unit(max(layout.mean_trip for layout in layouts), unit)
    left, width, ticks = axis_around([layout.alpha for layout in layouts])
    bottom, height, gridlines = axis_around([layout.mean_trip / shown_unit.size for layout in layouts])
    marks: list[Mark] = []
    for layout in sorted(layouts, key=lambda layout: layout.mean_trip):
        x = (layout.alpha - left) / width
        y = (layout.mean_trip / shown_unit.size - bottom) / height
        name_y = y
        for lower in marks:
            if lower.kind != "estimate" and abs(lower.x - x) < _LABEL_WIDTH:
                name_y = max(name_y, lower.name_y + _LABEL_HEIGHT)
        marks.append(Mark(x, y, layout.kind, layout.name, layout.title(unit), name_y))
    return Scatter(marks, ticks, gridlines, shown_unit.name)
