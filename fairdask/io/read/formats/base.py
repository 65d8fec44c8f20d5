"""What every format offers: a look at the head of a table, and readers for its parts."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Protocol

import pyarrow as pa

from fairdask.io.read.rows import Recipe

BATCH_ROWS = 1 << 19
SAMPLE_ROWS = 2000


class Reader(Protocol):
    """Reads consecutive rows of one table. It is small and picklable."""

    def read(self, recipe: Recipe) -> Iterator[pa.Table | int]:
        """Tables of the recipe's columns in row order; a number stands for rows that the filters rule out."""


@dataclass(kw_only=True)
class Head:
    """What the start or the footer of a table tells."""

    format: str
    columns: list[str]
    sample: Callable[[Recipe], pa.Table]  # The first rows, with at least the recipe's columns.
    split: Callable[[Recipe, int], list[Reader]]  # Into parts of about so many rows.
    geometry: str | None = None
    encoding: str = ""
    crs: str | None = None  # Of the geometry.
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    text_warning: str | None = None  # Applies if any text is used.
