"""What the columns of numbers in a file of sites share: how they are typed, and how a cell is pointed to."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import pyarrow as pa

from fairdask.core.jit import Floats
from fairdask.errors import InputError
from fairdask.io.read.cells import decimal_evidence, two_readings
from fairdask.mentions import mention

_MARK_NAMES = {".": "point", ",": "comma"}


class Site(NamedTuple):
    row: str  # As a user would find it, such as "Row 2".
    label: str | None

    def described(self, source: object) -> str:
        place = f"{self.row} of {source}"
        return f"{place} ({self.label})" if self.label else place


@dataclass(frozen=True, kw_only=True)
class SiteColumn:
    """A whole column of a file of sites, as text.

    Attributes
    ----------
    cells
        The cell of each site.
    source, site
        For messages: the file, and a function that gives the site of a cell by its number.
    asked_mark, usual_mark
        The decimal mark if it is known, and the one that other columns show, if they do.
    """

    cells: pa.Array
    source: object
    site: Callable[[int], Site]
    asked_mark: str | None
    usual_mark: str | None = None

    def decimal_mark(self, noun: str) -> tuple[str, list[str]]:
        """The decimal mark, and a note if it had to be taken from other columns. `noun` names a cell.

        Those may show that 1.200 is twelve hundred, but not that it is 1.2: people paste coordinates from one
        program, and type capacities and costs in their own way.
        """
        known_mark = decimal_evidence(self.cells) or self.asked_mark
        if known_mark:
            return known_mark, []
        notes = []
        for mark, other_mark in (".,", ",."):
            cell = two_readings(self.cells, mark)
            if cell and self.usual_mark != other_mark:
                raise InputError(
                    f"In {self.source}, the {noun} {cell!r} may have a decimal {_MARK_NAMES[mark]} or a "
                    f"thousands separator. Give {mention('decimal', mark, quoted=True)} for the first or "
                    f"{mention('decimal', other_mark, quoted=True)} for the second."
                )
            if cell:
                notes.append(
                    f"the {noun} {cell!r} has a thousands separator (if not, give {mention('decimal')})"
                )
        return self.usual_mark or ".", notes


class SiteNumbers(NamedTuple):
    """The numbers of a `SiteColumn`, with clauses about its file."""

    values: Floats
    notes: list[str]
    warnings: list[str]
