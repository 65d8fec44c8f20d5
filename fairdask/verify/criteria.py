"""What a result's trips are set beside: its standard, and the sites of its baseline."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd
import pyarrow as pa

from fairdask.core.jit import Floats
from fairdask.io.result import BASELINE
from fairdask.io.tables import read_table
from fairdask.verify.folder import Check, Folder, RowGroup, expect
from fairdask.verify.totals import row_terms


@dataclass(frozen=True, kw_only=True)
class Criteria:
    """The options decide what a result must state, so that a figure cannot be left out unnoticed.

    Attributes
    ----------
    baseline
        The sites of the baseline. It is None in a result of a release that counted no gains and losses.
    positions_before
        The positions of the sites that the summary's `before` is about. In such a result, those are its
        existing centers.
    """

    standard: float | None
    baseline: pa.Table | None
    positions_before: Floats | None

    @staticmethod
    def of(folder: Folder) -> Criteria:
        options = folder.summary.options
        knows_baselines = "baseline" not in options.keys_absent
        baseline = None
        positions = None
        if knows_baselines and (options.baseline or options.existing):
            baseline = read_table(folder.location / BASELINE)
            positions = folder.positions(baseline)
        elif folder.summary.before:
            positions = folder.center_positions[folder.is_existing]
        return Criteria(standard=options.standard, baseline=baseline, positions_before=positions)

    def terms(self, rows: RowGroup) -> pd.DataFrame:
        return row_terms(rows, standard=self.standard, has_baseline=self.baseline is not None)


def check_presence(folder: Folder, criteria: Criteria) -> Check:
    """The summary has the figures that its options ask for, and none that nothing would check."""
    summary = folder.summary
    options = summary.options
    is_asked_for = {
        "before": bool(options.baseline or options.existing),
        "impact": criteria.baseline is not None,
        "coverage": options.standard is not None,
        "subgroups": bool(options.favor or options.subgroups),
        "ignored": options.ignore_worst is not None,
        "trimmed_alpha": options.ignore_worst is not None,
    }
    wrong = [key for key, is_asked in is_asked_for.items() if is_asked != (getattr(summary, key) is not None)]
    return expect("the summary has the figures that were asked for", not wrong, f"see {', '.join(wrong)}")
