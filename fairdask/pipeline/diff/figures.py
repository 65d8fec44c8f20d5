"""The figures of each plan beside the first, from a pass over their rows in pairs."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fairdask.core.points import ratios
from fairdask.core.weights import to_units
from fairdask.io.disk import scratch_folder
from fairdask.io.result import place_label, read_centers
from fairdask.io.tables import column
from fairdask.pipeline.diff.likeness import check_same_rows, identifying_columns
from fairdask.pipeline.diff.results import NamedResult
from fairdask.pipeline.diff.row_ranges import RowRanges
from fairdask.pipeline.stages.impact import impact_of
from fairdask.pipeline.stages.people import Change, Outcomes
from fairdask.report.compared import ComparedPlan
from fairdask.summary import Impact, TripFigures


class _Sums(NamedTuple):
    """Over the rows that have weight, for one plan. Weights are in the first result's fixed point."""

    weight: int = 0
    weight_within: int = 0
    alpha: float = 0.0  # On the first result's radii.
    change: Change = Change()

    @staticmethod
    def of(first_rows: pa.Table, own_rows: pa.Table, weight_places: int, standard: float | None) -> _Sums:
        """The two tables hold the same rows in the same order."""
        units = to_units(column(first_rows, "weight"), weight_places)
        has_weight = units > 0
        units = units[has_weight]
        distance = column(own_rows, "distance")[has_weight]
        ratio = ratios(distance, column(first_rows, "radius")[has_weight])
        distance_before = column(first_rows, "distance")[has_weight]
        return _Sums(
            weight=int(units.sum()),
            weight_within=0 if standard is None else int(units[distance <= standard].sum()),
            alpha=float(np.max(ratio, initial=0)),
            change=Change.of(units, Outcomes(standard, distance, ratio, distance_before=distance_before)),
        )

    def merge(self, other: _Sums) -> _Sums:
        return _Sums(
            weight=self.weight + other.weight,
            weight_within=self.weight_within + other.weight_within,
            alpha=max(self.alpha, other.alpha),
            change=self.change.merge(other.change),
        )


def compare_plans(results: Sequence[NamedResult], standard: float | None) -> list[ComparedPlan]:
    """Each result beside the first, which is set beside itself. Refuses a result of other rows."""
    first = results[0]
    columns = [*identifying_columns(first.summary), "radius", "distance"]
    plans = []
    with scratch_folder() as scratch:
        first_ranges = RowRanges(first, columns, Path(scratch, "first"))
        sums = _sum_pairs(first_ranges, first_ranges, standard)
        plans.append(_compared(first, first, sums, standard))
        for other in results[1:]:
            other_ranges = RowRanges(other, columns, Path(scratch, "other"))
            sums = _sum_pairs(first_ranges, other_ranges, standard)
            plans.append(_compared(first, other, sums, standard))
            other_ranges.remove()
    return plans


def _sum_pairs(first: RowRanges, other: RowRanges, standard: float | None) -> _Sums:
    weight_places = first.result.summary.weight_places
    sums = _Sums()
    for number in sorted(first.numbers | other.numbers):
        first_rows = first.read(number)
        own_rows = first_rows
        if other is not first:
            own_rows = other.read(number)
            check_same_rows(first.result, other.result, first_rows, own_rows)
        sums = sums.merge(_Sums.of(first_rows, own_rows, weight_places, standard))
    return sums


def _compared(first: NamedResult, result: NamedResult, sums: _Sums, standard: float | None) -> ComparedPlan:
    summary = result.summary
    trips = TripFigures(
        n_centers=summary.n_centers,
        alpha=sums.alpha,  # Of these figures, it alone depends on the radii.
        mean_distance=summary.mean_distance,
        mean_squared_distance=summary.mean_squared_distance,
        max_distance=summary.max_distance,
        load_std=summary.load_std,
        n_unreached=summary.n_unreached,
    )
    return ComparedPlan(
        name=result.name,
        folder=result.folder,
        summary=summary,
        trips=trips,
        impact=_impact(first, result, sums.change),
        share_within=None if standard is None else sums.weight_within / sums.weight,
    )


def _impact(first: NamedResult, result: NamedResult, change: Change) -> Impact:
    before = _labels_by_spot(first)
    after = _labels_by_spot(result)
    opened = [label for spot, label in after.items() if spot not in before]
    closed = [label for spot, label in before.items() if spot not in after]
    return impact_of(change, first.summary.weight_places, n_before=len(before), opened=opened, closed=closed)


def _labels_by_spot(result: NamedResult) -> dict[tuple, str]:
    """What a person would call each center, by its coordinates or its node."""
    keys = ("id",) if result.summary.is_network else ("x", "y")
    centers = read_centers(result.folder).to_pylist()
    return {tuple(center[key] for key in keys): place_label(center) for center in centers}
