"""The trimmed alpha of a result with --ignore-worst, and its account of the rows that are ignored."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from fairdask.core.jit import Mask
from fairdask.core.weights import share_of
from fairdask.io.result import IGNORED, MOST_IGNORED_LISTED, MOST_IGNORED_NAMED, place_label, read_records
from fairdask.summary import required
from fairdask.verify.folder import Check, Folder, RowGroup, expect
from fairdask.verify.totals import compare


def exceeds_trimmed_alpha(folder: Folder, rows: RowGroup) -> Mask:
    """Which rows are to be ignored: those with weight that pass the trimmed alpha or the longest trip."""
    trimmed_alpha = required(folder.summary.trimmed_alpha, "trimmed_alpha")
    return (rows.units > 0) & ((rows["ratio"] > trimmed_alpha) | (rows["distance"] > folder.limit))


class IgnoredAudit:
    """Weights are in fixed point. Another check holds each row's flag to the definition."""

    def __init__(self, folder: Folder, share: float) -> None:
        self._folder = folder
        self._share = share
        self._trimmed_alpha = required(folder.summary.trimmed_alpha, "trimmed_alpha")
        self._total = 0
        self._ignored = 0
        self._on_the_edge = 0  # The weight that is not ignored, and has exactly the trimmed alpha.
        self._n_rows = 0
        self._longest_of_others = 0.0
        self._worst: pd.DataFrame | None = None

    def add(self, rows: RowGroup, terms: pd.DataFrame) -> None:
        is_ignored = exceeds_trimmed_alpha(self._folder, rows)
        is_other = ~is_ignored & (rows.units > 0)
        self._total += int(rows.units.sum())
        self._ignored += int(rows.units[is_ignored].sum())
        self._on_the_edge += int(rows.units[is_other & (rows["ratio"] == self._trimmed_alpha)].sum())
        self._n_rows += int(np.count_nonzero(is_ignored))
        self._longest_of_others = rows["distance"][is_other].max(initial=self._longest_of_others)

        worst = rows.table.filter(is_ignored).to_pandas()
        worst["is_too_far"] = worst["distance"] > self._folder.limit
        if self._worst is not None and len(self._worst):
            worst = pd.concat([self._worst, worst]) if len(worst) else self._worst
        worst = worst.sort_values(["is_too_far", "ratio", "row"], ascending=[False, False, True])
        self._worst = worst.head(MOST_IGNORED_LISTED)

    def checks(self) -> Iterator[Check]:
        unit = self._folder.unit
        allowed = math.floor(share_of(self._total, self._share))
        yield expect(
            "no more are ignored than was allowed",
            self._ignored <= allowed,
            f"a weight of {self._ignored * unit:g} is, and {allowed * unit:g} may be",
        )
        yield expect(
            "the trimmed alpha is the least that the others keep",
            self._ignored + self._on_the_edge > allowed,
            f"all but the allowed weight have a ratio below {self._trimmed_alpha}",
        )

        stated = required(self._folder.summary.ignored, "ignored")
        found = {
            "n_rows": self._n_rows,
            "weight": self._ignored * unit,
            "max_distance_of_others": self._longest_of_others,
        }
        yield compare("the ignored rows' figures hold", {key: getattr(stated, key) for key in found}, found)
        yield self._check_list(stated.examples)

    def _check_list(self, examples: list[str]) -> Check:
        assert self._worst is not None, "a result has rows"
        is_given = self._worst.notna() & (self._worst != "")
        worst = self._worst.astype(object).where(is_given, None).to_dict("records")
        lines = read_records(self._folder.location, IGNORED)
        are_listed = len(lines) == len(worst) and all(
            "row" in line and line.items() <= row.items() for line, row in zip(lines, worst, strict=True)
        )
        are_named = examples == [place_label(row) for row in worst[:MOST_IGNORED_NAMED]]
        detail = "the summary's examples are other rows" if are_listed else f"see {IGNORED}"
        return expect("the worst ignored rows are listed", are_listed and are_named, detail)
