"""The columns of counts that are read beside the weight: the subgroups, and the favored people first."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from fairdask.config import InputOptions
from fairdask.core.jit import Floats, Ints
from fairdask.core.weights import to_units
from fairdask.errors import InputError
from fairdask.io.read.columns import resolve
from fairdask.mentions import mention

FAVORED = "favored"  # The column of a tile's points that has their favored people, in fixed point.
_PREFIX = "count_"


def count_name(index: int) -> str:
    """What one of the job's `count_columns` is called in batches and in the rows of a tile."""
    return f"{_PREFIX}{index}"


def count_names_in(rows: pa.Table) -> list[str]:
    return [name for name in rows.column_names if name.startswith(_PREFIX)]


def favored_units(rows: pa.Table, places: int) -> Ints:
    """The favored people of each row, in fixed point. A row of weight 0 has none, as no search sees it."""
    favored = np.where(rows["weight"].to_numpy() > 0, rows[count_name(0)].to_numpy(), 0.0)
    return to_units(favored, places)


def resolve_counts(options: InputOptions, columns: Sequence[str], source: object) -> tuple[str, ...]:
    """The column of a table that each of the options' `count_columns` means."""
    found = []
    for name in options.count_columns:
        option = "favor" if name == options.favor else "subgroups"
        found.append(resolve(name, columns, mention(option), source))
    return tuple(found)


@dataclass(frozen=True, kw_only=True)
class FavoredRows:
    """How many rows hold favored people, among those that have weight and among those that have none."""

    n_weighted: int = 0
    n_weightless: int = 0

    @staticmethod
    def of(weight: Floats, favored: Floats) -> FavoredRows:
        n_rows = int(np.count_nonzero(favored))
        n_weighted = int(np.count_nonzero(favored[weight > 0]))
        return FavoredRows(n_weighted=n_weighted, n_weightless=n_rows - n_weighted)

    def __add__(self, other: FavoredRows) -> FavoredRows:
        return FavoredRows(
            n_weighted=self.n_weighted + other.n_weighted, n_weightless=self.n_weightless + other.n_weightless
        )

    def check(self, column: str | None) -> None:
        """Refuse a favored column that leaves the search nobody to count."""
        if column is not None and not self.n_weighted:
            raise InputError(
                f"The column {column!r} is 0 on every row that has weight, so nobody is favored. Name "
                f"another column with {mention('favor')}, or drop it."
            )

    def warnings(self, column: str | None) -> list[str]:
        if column is None or not self.n_weightless:
            return []
        return [
            f"{self.n_weightless:,} row(s) of weight 0 have people in {column!r}. The search sees only rows "
            f"that have weight, so {mention('favor')} does not count them; give those rows a weight if they "
            "matter."
        ]
