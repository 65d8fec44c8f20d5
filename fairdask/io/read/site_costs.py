"""What opening each candidate site costs. No cost is guessed, since a wrong one would change the plan."""

from __future__ import annotations

import numpy as np

from fairdask.errors import InputError
from fairdask.io.read.cells import as_numbers
from fairdask.io.read.site_numbers import SiteColumn, SiteNumbers


def read_costs(column: SiteColumn) -> SiteNumbers:
    """The cost of each site, which must be a finite number of at least 0."""
    mark, notes = column.decimal_mark("cost")
    costs = as_numbers(column.cells, mark) + 0.0
    bad = np.flatnonzero(~np.isfinite(costs) | (costs < 0))
    if not len(bad):
        return SiteNumbers(costs, notes, warnings=[])

    first = int(bad[0])
    cell = column.cells[first].as_py() or ""
    message = f"{column.site(first).described(column.source)} {_fault(cell, costs[first])}"
    if len(bad) > 1:
        message += f" {len(bad) - 1:,} more site(s) have no usable cost."
    raise InputError(message)


def _fault(cell: str, cost: float) -> str:
    """What is wrong with a cell that was read as this cost, and the remedy."""
    if not cell.strip():
        return "has a blank cost. Fill it in, with 0 if the site is free, or remove the row."
    if cost < 0:
        return f"has the negative cost {cell!r}. Correct it, with 0 if the site is free."
    if any(character.isdigit() for character in cell):
        return (
            f"has the cost {cell!r}, which is no plain number. Write the amount alone, such as 1200, with no "
            "currency sign or unit."
        )
    return f"has the cost {cell!r}, which is no finite number. Give the amount, or remove the row."
