"""The figures of the summary, the centers and the groups, added up afresh from the rows."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from fairdask.core.points import ratios
from fairdask.io.result import GROUPS
from fairdask.io.tables import column, read_csv
from fairdask.summary import TripFigures
from fairdask.verify.criteria import Criteria
from fairdask.verify.folder import RELATIVE_ERROR, Check, Folder, RowGroup, cell_is, skipped
from fairdask.verify.impact_checks import check_impact, check_site_changes
from fairdask.verify.totals import Totals, compare, trip_terms


class FigureAudit:
    def __init__(self, folder: Folder, criteria: Criteria) -> None:
        self._folder = folder
        self._criteria = criteria
        self._unit = folder.unit
        self._by_center = Totals()
        self._by_group = Totals()
        self._by_baseline_site = Totals()
        self._everyone = Totals()
        self._ranges: dict[str, list[float]] = {"radius": [], "x": [], "y": []}
        self.total_units = 0

    def add(self, rows: RowGroup, terms: pd.DataFrame) -> None:
        units = rows.units
        radius = rows["radius"]
        self.total_units += int(units.sum())
        self._by_center.add(rows["center"], units, terms)
        if self._folder.summary.options.group_by:
            self._by_group.add(rows.table["group"].fill_null("").to_numpy(), units, terms)
        if self._criteria.positions_before is not None:
            site, trip = self._folder.space.metric.nearest(rows.position, self._criteria.positions_before)
            self._by_baseline_site.add(site, units, trip_terms(trip, ratios(trip, radius)))
        if self._criteria.baseline is not None:
            self._everyone.add_as_one(units, terms)
        spans = {"radius": radius[units > 0]} | (
            {"x": rows["x"], "y": rows["y"]} if self._folder.has_coordinates else {}
        )
        for name, values in spans.items():
            self._ranges[name] += [values.min(), values.max()] if len(values) else []

    def checks(self) -> Iterator[Check]:
        summary = self._folder.summary
        radius, x, y = self._ranges.values()
        found: dict[str, Any] = self._by_center.figures(len(self._folder.centers), self._unit)
        found |= {
            "total_weight": self.total_units * self._unit,
            "min_radius": min(radius),
            "max_radius": max(radius),
        }
        if self._folder.has_coordinates:
            found["extent"] = [min(x), min(y), max(x), max(y)]
        yield self._compare_layout("the summary's figures hold", summary, found)
        yield from self._check_baseline()
        yield self._check_loads()
        if summary.options.group_by:
            yield self._check_groups()

    def _check_baseline(self) -> Iterator[Check]:
        folder = self._folder
        summary = folder.summary
        positions = self._criteria.positions_before
        if summary.before and positions is not None:
            sites = "baseline's sites" if summary.options.baseline else "existing centers alone"
            name = f"the figures for the {sites} hold"
            before = self._by_baseline_site.figures(len(positions), self._unit)
            yield self._compare_layout(name, summary.before, before) if folder.has_costs else skipped(name)
        baseline = self._criteria.baseline
        if summary.impact and baseline is not None:
            yield check_impact(folder, summary.impact, self._everyone)
            yield from check_site_changes(folder, summary.impact, baseline, self._by_baseline_site)

    def _compare_layout(self, name: str, layout: TripFigures, found: Mapping[str, Any]) -> Check:
        """Hold each field of `layout` that `found` names to the value that was found."""
        stated = {key: getattr(layout, key) for key in found}
        if layout.n_unreached is None:  # Only results on networks state it.
            stated["n_unreached"] = 0
        elif self._counted_spots(layout.n_unreached, found["n_unreached"]):
            stated["n_unreached"] = found["n_unreached"]
        # The deviation of equal loads is all rounding.
        noise = {"load_std": RELATIVE_ERROR * self.total_units * self._unit / found["n_centers"]}
        return compare(name, stated, found, noise)

    def _counted_spots(self, stated: int, n_rows: int) -> bool:
        """Whether this is how 0.4.0 counted by road: the rows that share a spot counted once."""
        summary = self._folder.summary
        return summary.version == "0.4.0" and summary.metric == "road" and 0 < stated <= n_rows

    def _check_loads(self) -> Check:
        served = self._by_center.by_label(len(self._folder.centers))
        found = {
            "load": served["units"] * self._unit,
            "mean_distance": served["trip"] / served["units"].clip(lower=1),
            "max_distance": served["longest"],
        }
        stated = {name: column(self._folder.centers, name) for name in found}
        return compare("the centers' loads and trips add up", stated, found)

    def _check_groups(self) -> Check:
        name = "the groups' figures hold"
        lines = read_csv(self._folder.location / GROUPS)
        totals = self._by_group.frame.loc[sorted(self._by_group.frame.index)]
        listed = [line["group"] for line in lines]
        if len(listed) != len(totals) or not all(map(cell_is, listed, totals.index)):
            return Check(name, False, "groups.csv does not list the groups that the rows have")
        found = Totals.group_figures(totals, self._unit)
        return compare(name, {key: [float(line[key]) for line in lines] for key in found}, found)
