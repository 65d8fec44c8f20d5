"""The rows that --ignore-worst lets off: which they are, their figures, and the list of the worst."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fairdask.core.jit import Floats, Mask
from fairdask.core.weights import to_units
from fairdask.io.result import (
    IGNORED,
    MOST_IGNORED_LISTED,
    MOST_IGNORED_NAMED,
    assignment_files,
    place_label,
)
from fairdask.io.storage import Location
from fairdask.io.tables import column, open_table, read_table, write_csv
from fairdask.pipeline.instance import Instance
from fairdask.solver.placement import Placement
from fairdask.summary import IgnoredFigures

# The columns of the assignments that the list repeats, as far as they are there.
_LISTED_COLUMNS = ("row", "id", "x", "y", "weight", "radius", "center", "distance", "ratio")


class Trimming(NamedTuple):
    """The ratio and the trip that everyone keeps to but the ignored rows."""

    alpha: float
    limit: float

    @staticmethod
    def of(instance: Instance, placement: Placement) -> Trimming | None:
        """None if nobody may be ignored."""
        if not instance.question.may_ignore:
            return None
        return Trimming(
            alpha=float(placement.findings.figures["trimmed_alpha"]), limit=instance.problem.limit
        )

    def ignores(self, weight: Floats, distance: Floats, ratio: Floats) -> Mask:
        """Which rows are ignored. One of weight 0 counts toward no figure, so it needs no excuse."""
        return (weight > 0) & ((ratio > self.alpha) | (distance > self.limit))


class _Ignored(NamedTuple):
    """Of some parts of the assignments. `weight` is in fixed point, and `worst` has the worst row first."""

    n_rows: int
    weight: int
    max_distance_of_others: float
    worst: pa.Table


def write_ignored(instance: Instance, trimming: Trimming) -> IgnoredFigures:
    """Stage the list of the worst ignored rows, from a pass over the staged assignments."""
    weight_places = instance.dataset.weight_places
    task = partial(_ignored_in, weight_places, trimming.limit)
    parts: Iterable[_Ignored] = instance.context.cluster.map(task, assignment_files(instance.staged))
    ignored = reduce(partial(_together, trimming.limit), parts)

    records = ignored.worst.to_pylist()
    if records:
        write_csv(instance.staged / IGNORED, records)
    else:
        heading = ",".join(ignored.worst.column_names)
        (instance.staged / IGNORED).write_bytes(f"{heading}\r\n".encode())
    return IgnoredFigures(
        n_rows=ignored.n_rows,
        weight=ignored.weight / 10.0**weight_places,
        max_distance_of_others=ignored.max_distance_of_others,
        examples=[place_label(row) for row in records[:MOST_IGNORED_NAMED]],
    )


def _ignored_in(weight_places: int, limit: float, part: Location) -> _Ignored:
    with open_table(part) as file:
        listed = [name for name in _LISTED_COLUMNS if name in file.schema_arrow.names]
    rows = read_table(part, [*listed, "ignored"])
    is_ignored = column(rows, "ignored")
    units = to_units(column(rows, "weight"), weight_places)
    is_other = ~is_ignored & (units > 0)
    return _Ignored(
        n_rows=int(np.count_nonzero(is_ignored)),
        weight=int(units[is_ignored].sum()),
        max_distance_of_others=float(column(rows, "distance")[is_other].max(initial=0)),
        worst=_worst(rows.select(listed).filter(is_ignored), limit),
    )


def _together(limit: float, first: _Ignored, second: _Ignored) -> _Ignored:
    return _Ignored(
        n_rows=first.n_rows + second.n_rows,
        weight=first.weight + second.weight,
        max_distance_of_others=max(first.max_distance_of_others, second.max_distance_of_others),
        worst=_worst(pa.concat_tables([first.worst, second.worst]), limit),
    )


def _worst(rows: pa.Table, limit: float) -> pa.Table:
    """As many rows as are listed: those beyond the limit first, then by falling ratio, and then by row."""
    is_within_limit = column(rows, "distance") <= limit
    order = np.lexsort((column(rows, "row"), -column(rows, "ratio"), is_within_limit))
    return rows.take(order[:MOST_IGNORED_LISTED])
