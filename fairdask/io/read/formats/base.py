"""What every format offers: a look at the head of a table, and readers for its parts."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import NamedTuple, Protocol

import pyarrow as pa

from fairdask.errors import InputError
from fairdask.io.read.columns import listed, matching
from fairdask.io.read.rows import Recipe

BATCH_ROWS = 1 << 19
SAMPLE_ROWS = 2000


class Reader(Protocol):
    """Reads consecutive rows of one table. It is small and picklable."""

    def read(self, recipe: Recipe) -> Iterator[pa.Table | int]:
        """Tables of the recipe's columns in row order; a number stands for rows that the filters rule out."""


class Page(NamedTuple):
    """A table as what may be one page of a web service's answer."""

    rows: int
    mark: str  # What shows that there is more; empty if nothing does.
    total: int | None = None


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
    page: Page | None = None


def named_layers(source: object, layers: list[str], asked: str | None) -> list[str]:
    """The layer of this name, or else those that match it as a pattern. All, if none is asked for."""
    if not asked:
        return layers
    found = matching(asked, layers)[:1] or [n for n in layers if fnmatchcase(n.casefold(), asked.casefold())]
    if not found:
        raise InputError(f"{source} has no layer {asked!r} (--layer); its layers are {listed(layers)}.")
    return found


def choose_layers(
    source: object, layers: dict[str, str | None], asked: str | None, preferred: str = "Point"
) -> list[str]:
    """Of layers and their kinds of geometry, those asked for, or else the only one that can be meant."""
    if asked:
        return named_layers(source, list(layers), asked)
    spatial = [name for name, kind in layers.items() if kind]
    choices = [name for name in spatial if preferred in str(layers[name])] or spatial or list(layers)
    if len(choices) != 1:
        remedy = (
            "Choose one with --layer" if preferred == "Point" else "Save the polygons in a file of their own"
        )
        raise InputError(
            f"{source} has {len(choices)} layers that could be meant: {listed(choices)}. {remedy}."
        )
    return choices
