"""The gain of a rollout against the money spent, or against the sites opened, for the page to draw."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from fairdask.report.plan_tables import Line
from fairdask.report.tradeoff import axis_around
from fairdask.report.wording import Unit, display_unit

_MOST_POINTS = 400
_MOST_DOTS = 40


class Curve(NamedTuple):
    heading: str
    axis: str  # The title of the horizontal axis.
    points: list[tuple[float, float]]  # As shares of the chart's width and height.
    ticks: list[tuple[float, str]]
    gridlines: list[tuple[float, str]]

    @property
    def dots(self) -> list[tuple[float, float]]:
        """The points, if they are few enough to be marked one by one."""
        return self.points if len(self.points) <= _MOST_DOTS else []


def rollout_curves(steps: Sequence[Line], unit: Unit) -> list[Curve]:
    """A curve for each figure that is finite at two steps or more."""
    if any(step.get("total_cost") for step in steps):
        axis = "Money spent"
        effort = [step["total_cost"] or 0.0 for step in steps]
    else:
        axis = "New sites opened"
        effort = [float(step["step"]) for step in steps]

    mean_trips = [step["mean_distance"] for step in steps if _is_finite(step["mean_distance"])]
    trip_unit = display_unit(max(mean_trips, default=0), unit)
    trip_heading = f"Average trip ({trip_unit.name})" if trip_unit.name else "Average trip"
    figures = (
        ("Within the standard (%)", "share_within", 100),
        (trip_heading, "mean_distance", 1 / trip_unit.size),
        ("Worst ratio", "alpha", 1),
    )
    curves = []
    for heading, name, scale in figures:
        pairs = []
        for spent, step in zip(effort, steps, strict=True):
            if _is_finite(step.get(name)):
                pairs.append((spent, step[name] * scale))
        if len(pairs) > 1:
            curves.append(_curve(heading, axis, _thinned(pairs)))
    return curves


def _is_finite(figure: float | None) -> bool:
    return figure is not None and math.isfinite(figure)


def _thinned(pairs: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Evenly spaced pairs, with the first and the last."""
    stride = math.ceil(len(pairs) / _MOST_POINTS)
    return [*pairs[:-1:stride], pairs[-1]]


def _curve(heading: str, axis: str, pairs: list[tuple[float, float]]) -> Curve:
    left, width, ticks = axis_around([x for x, _ in pairs])
    bottom, height, gridlines = axis_around([y for _, y in pairs])
    points = [((x - left) / width, (y - bottom) / height) for x, y in pairs]
    return Curve(heading, axis, points, ticks, gridlines)
