"""The districts' figures by a plain join of the rows, and the service areas against the rows."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import shapely

from fairdask.core.jit import Ints
from fairdask.io.result import DISTRICTS, SERVICE_AREAS
from fairdask.io.tables import column, read_table, shapes_in
from fairdask.summary import DistrictFigures
from fairdask.verify.folder import Check, Folder, RowGroup, close, expect
from fairdask.verify.totals import Totals

_SAMPLE = 2000  # Of each row group.
_SLACK = 1e-3  # How far a row may lie outside its area, as a share of that area's width.


class DistrictAudit:
    def __init__(self, folder: Folder, stated: DistrictFigures) -> None:
        self._folder = folder
        self._stated = stated
        self._table = read_table(folder.location / DISTRICTS)
        self._shapes = shapes_in(self._table)
        self._totals = Totals()
        self._n_outside = 0

    def _pairs(self, places: pa.Table) -> tuple[Ints, Ints]:
        """Each place with the districts that it is inside, or else with the first whose border it is on."""
        tree = shapely.STRtree(shapely.points(column(places, "x"), column(places, "y")))
        inside, met = (tree.query(self._shapes, predicate) for predicate in ("contains", "intersects"))
        bordering = met[:, ~np.isin(met[1], inside[1])]
        district, place = np.hstack([inside, bordering[:, np.unique(bordering[1], return_index=True)[1]]])
        return place, district

    def add(self, rows: RowGroup, terms: pd.DataFrame) -> None:
        row, district = self._pairs(rows.table)
        self._totals.add(district, rows.units[row], terms.take(row))
        self._n_outside += len(rows.table) - len(np.unique(row))

    def checks(self) -> Iterator[Check]:
        totals = self._totals.by_label(len(self._shapes))
        found = Totals.group_figures(totals, self._folder.unit)
        found["n_centers"] = np.bincount(self._pairs(self._folder.centers)[1], minlength=len(totals))
        has_figures = (totals["units"] > 0).to_numpy()
        wrong = [
            name
            for name, values in found.items()
            if not (
                close(column(self._table, name), values) | ~has_figures & np.isnan(column(self._table, name))
            ).all()
        ]
        if self._stated.n_rows_outside != self._n_outside:
            wrong.append("n_rows_outside")
        yield expect("the districts' figures hold", not wrong, f"the rows give another {', '.join(wrong)}")


class AreaAudit:
    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._shapes = shapes_in(read_table(folder.location / SERVICE_AREAS))
        self._n_astray = self._n_sampled = 0
        shapely.prepare(self._shapes)

    def add(self, rows: RowGroup, terms: pd.DataFrame) -> None:
        # A pole is a whole edge of the map, and several centers may stand on it.
        is_mapped = (np.abs(rows["y"]) != 90) & (rows["center"] >= 0) & (rows["center"] < len(self._shapes))
        sample = np.flatnonzero(is_mapped)[:: 1 + len(rows.table) // _SAMPLE]
        own = self._shapes[rows["center"][sample]]
        points = shapely.points(rows["x"][sample], rows["y"][sample])
        self._n_astray += int((~shapely.dwithin(own, points, _SLACK * np.sqrt(shapely.area(own)))).sum())
        self._n_sampled += len(sample)

    def checks(self) -> Iterator[Check]:
        summary = self._folder.summary
        shapes = self._shapes
        are_valid = len(shapes) == len(self._folder.centers) and shapely.is_valid(shapes).all()
        yield expect("each center has a valid service area", are_valid, f"{SERVICE_AREAS} is wrong")
        # What the summary admits, with room for the chance of the sample.
        admitted = (summary.n_outside_own_area or 0) / summary.n_points * self._n_sampled
        yield expect(
            "sampled rows lie in their own service areas",
            self._n_astray <= 2 * admitted + 0.01 * self._n_sampled,
            f"{self._n_astray:,} of {self._n_sampled:,} do not",
        )
