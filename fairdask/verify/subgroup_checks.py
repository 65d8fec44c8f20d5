"""The figures of each column of counts, and of everyone, added up afresh from the rows."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from fairdask.core.weights import to_units
from fairdask.io.result import EVERYONE, SUBGROUPS, read_records, subgroup_column
from fairdask.summary import SubgroupFigures, required
from fairdask.verify.folder import Check, Folder, RowGroup, close, expect
from fairdask.verify.totals import Totals

_OPTIONAL_FIGURES = ("share_within", "share_twice", "mean_distance_before", "weight_farther")
_FIGURES = ("weight", "mean_distance", "mean_ratio", "worst_ratio", *_OPTIONAL_FIGURES)


class _Subgroup:
    """The totals of one column of the assignments, with the weight on either side of the stated decile."""

    def __init__(self, stated: SubgroupFigures, column: str, places: int) -> None:
        self.stated = stated
        self._column = column
        self._places = places
        self._totals = Totals()
        self._are_counts = True

    def add(self, rows: RowGroup, terms: pd.DataFrame) -> None:
        count = rows[self._column]
        self._are_counts &= bool(((count >= 0) & (count < np.inf)).all())
        decile = np.nan if self.stated.p90_distance is None else self.stated.p90_distance
        terms = terms.assign(below_decile=rows["distance"] < decile, up_to_decile=rows["distance"] <= decile)
        self._totals.add_as_one(to_units(count, self._places), terms)

    def wrong_figures(self) -> list[str]:
        if not self._are_counts:
            return ["counts"]
        totals = self._totals.whole
        found = self._figures(totals)
        wrong = [key for key in _FIGURES if not _agrees(getattr(self.stated, key), found.get(key))]

        # The decile is the least trip at which nine tenths of the weight are reached.
        if totals["units"] == 0:
            decile_holds = self.stated.p90_distance is None
        else:
            decile_holds = 10 * totals["below_decile"] < 9 * totals["units"] <= 10 * totals["up_to_decile"]
        return wrong if decile_holds else [*wrong, "p90_distance"]

    def _figures(self, totals: dict[str, Any]) -> dict[str, float]:
        if totals["units"] == 0:
            return {"weight": 0.0}
        columns = Totals.group_figures(self._totals.by_label(1), 10.0**-self._places)
        figures = {key: values.iloc[0] for key, values in columns.items()}
        if totals["reached"] == 0:
            figures["mean_distance"] = np.inf
        return figures


def _agrees(stated: float | None, found: float | None) -> bool:
    if stated is None or found is None:
        return stated is found
    return bool(close(stated, found))


class SubgroupAudit:
    def __init__(self, folder: Folder, stated: list[SubgroupFigures]) -> None:
        self._folder = folder
        self._stated = stated
        places = required(folder.summary.count_places, "count_places")
        self._subgroups = [
            _Subgroup(each, subgroup_column(each.subgroup), places[each.subgroup]) for each in stated[:-1]
        ]
        self._subgroups.append(_Subgroup(stated[-1], "weight", folder.summary.weight_places))

    def add(self, rows: RowGroup, terms: pd.DataFrame) -> None:
        for subgroup in self._subgroups:
            subgroup.add(rows, terms)

    def checks(self) -> Iterator[Check]:
        yield self._check_listing()
        faults = []
        for subgroup in self._subgroups:
            faults += [f"{key} of {subgroup.stated.subgroup!r}" for key in subgroup.wrong_figures()]
        yield expect("the subgroups' figures hold", not faults, f"not so for {', '.join(faults)}")
        yield expect(f"{SUBGROUPS} agrees with the summary", self._file_agrees(), "it does not")

    def _check_listing(self) -> Check:
        options = self._folder.summary.options
        asked = set(options.subgroups or [])
        if options.favor:
            asked.add(options.favor)
        *columns, last = self._stated
        are_as_asked = sorted(each.subgroup for each in columns) == sorted(asked)
        means = [-1 if each.mean_distance is None else each.mean_distance for each in columns]
        holds = are_as_asked and means == sorted(means, reverse=True) and last.subgroup == EVERYONE
        listed = ", ".join(each.subgroup for each in self._stated)
        return expect("the subgroups are listed, the worst off first", holds, f"the summary lists {listed}")

    def _file_agrees(self) -> bool:
        lines = read_records(self._folder.location, SUBGROUPS)
        keys = ("subgroup", "p90_distance", *_FIGURES)
        in_file = [[line.get(key) for key in keys] for line in lines]
        return in_file == [[getattr(each, key) for key in keys] for each in self._stated]
