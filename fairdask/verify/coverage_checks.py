"""Who is within the standard, and whether that is as many as were asked for."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fairdask.core.weights import share_of, to_units
from fairdask.io.result import subgroup_column
from fairdask.summary import Coverage, required
from fairdask.verify.folder import Check, Folder, RowGroup, expect
from fairdask.verify.totals import Totals, compare


class CoverageAudit:
    """Counts everyone, or the people of a favored column on the rows that have weight."""

    def __init__(self, folder: Folder, stated: Coverage) -> None:
        summary = folder.summary
        self._options = summary.options
        self._stated = stated
        self._totals = Totals()
        self._column = "weight"
        self._places = summary.weight_places
        if summary.options.favor:
            self._column = subgroup_column(summary.options.favor)
            self._places = required(summary.count_places, "count_places")[summary.options.favor]

    def add(self, rows: RowGroup, terms: pd.DataFrame) -> None:
        counted = np.where(rows.units > 0, to_units(rows[self._column], self._places), 0)
        self._totals.add_as_one(counted, terms)

    def checks(self) -> Iterator[Check]:
        totals = self._totals.whole
        counted = max(totals["units"], 1)
        found = {
            "standard": self._options.standard,
            "weight": totals["within"] / 10.0**self._places,
            "share": totals["within"] / counted,
            "share_twice": totals["twice"] / counted,
        }
        if "within_before" in totals:
            found["share_before"] = totals["within_before"] / counted

        name = "the coverage holds"
        stated = self._stated
        if stated.counted != self._options.favor:
            yield Check(name, False, f"it counts {stated.counted!r}, and not the favored column")
        elif stated.share_before is not None and "share_before" not in found:
            yield Check(name, False, "it has a share_before, but there is no baseline")
        else:
            yield compare(name, {key: getattr(stated, key) for key in found}, found)

        if self._options.cover is not None:
            is_reached = totals["within"] >= share_of(totals["units"], self._options.cover)
            yield expect(
                "the share that was asked for is reached", is_reached, f"the share is {found['share']}"
            )
