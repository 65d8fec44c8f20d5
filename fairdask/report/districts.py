"""The districts of a result, ranked, and the classes by which the map colors them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fairdask.io.result import DISTRICT_FIGURES, DISTRICTS, district_names
from fairdask.io.storage import Location
from fairdask.io.tables import column, read_table, shapes_in
from fairdask.report.plan_tables import plan_columns
from fairdask.summary import Summary

DISTRICT_COLORS = ("#f3eef8", "#e0d4ec", "#c9b6de", "#b097cf", "#9676bd", "#7d58a9")
MAPPED_FIGURES = {
    "mean_distance": "Average trip",
    "worst_ratio": "Worst ratio",
    "mean_ratio": "Average ratio",
}
_MOST_LISTED = 4000


class DistrictTable(NamedTuple):
    """The worst served first. A district with no weight has NaN for its other figures."""

    names: list[str]  # Of the first, which alone are listed.
    figures: dict[str, np.ndarray]
    shapes: np.ndarray

    def breaks(self, figure: str) -> list[float]:
        """Round limits between the colors, which share the districts about equally."""
        values = self.figures[figure][np.isfinite(self.figures[figure])]
        if len(values) == 0:
            return [1.0]
        limits = np.quantile(values, np.linspace(0, 1, len(DISTRICT_COLORS) + 1)[1:-1])
        return sorted({float(f"{limit:.2f}" if "ratio" in figure else f"{limit:.2g}") for limit in limits})

    def colors(self, figure: str) -> list[str]:
        spread = np.linspace(0, len(DISTRICT_COLORS) - 1, len(self.breaks(figure)) + 1)
        return [DISTRICT_COLORS[round(at)] for at in spread]

    def classes(self, figure: str) -> np.ndarray:
        """From 1; 0 where there is no figure."""
        values = self.figures[figure]
        return np.where(np.isnan(values), 0, 1 + np.searchsorted(self.breaks(figure), values))


def read_districts(folder: Location, summary: Summary) -> DistrictTable | None:
    if summary.districts is None:
        return None
    table = read_table(folder / DISTRICTS)
    order = np.argsort(-column(table, "worst_ratio"), kind="stable")
    names = district_names(table, summary.districts.name_column)
    shown = [*DISTRICT_FIGURES, *(figure.name for figure in plan_columns(summary))]
    figures = {name: column(table, name)[order] for name in shown}
    return DistrictTable([names[at] for at in order[:_MOST_LISTED]], figures, shapes_in(table)[order])
