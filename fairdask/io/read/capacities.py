"""The capacities of sites as people type them: with thousands separators, and with codes for "unknown"."""

from __future__ import annotations

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fairdask.errors import InputError
from fairdask.io.read.cells import as_numbers, flags, is_blank, tidy
from fairdask.io.read.columns import listed, plain
from fairdask.io.read.crs import NO_DATA_ABOVE
from fairdask.io.read.site_numbers import SiteColumn, SiteNumbers
from fairdask.mentions import mention

_UNLIMITED = ["inf", "+inf", "infinity", "\u221e", "unlimited", "no limit"]
# As `plain` spells them. So "na" stands for N/A, #N/A, n.a. and <NA>, "n" for \N, and "" for ? and dashes.
_UNKNOWN_WORDS = {"", "n", "na", "nan", "nd", "null", "none", "missing", "nodata", "unk", "unknown"}
_UNKNOWN_WORDS |= {"notknown", "notavailable", "unavailable", "notapplicable", "notreported", "tbc", "tbd"}
_UNKNOWN_WORDS |= {"ka", "keineangabe", "nv", "unbekannt", "inconnu", "nc", "desconocido", "sd", "onbekend"}
_UNKNOWN_CODE = re.compile(r"-(1|9+)")
_SITES_NAMED = 5


def read_capacities(column: SiteColumn) -> SiteNumbers:
    """The capacity of each site, or NaN where it has none of its own."""
    cells = column.cells
    site = column.site
    mark, notes = column.decimal_mark("capacity")
    is_unlimited = flags(pc.is_in(pc.utf8_lower(tidy(cells)), pa.array(_UNLIMITED)))
    values = np.where(is_unlimited, np.inf, as_numbers(cells, mark)) + 0.0
    is_empty = is_blank(cells)
    unknown = np.flatnonzero(~(values >= 0) & ~is_empty).tolist()
    for at in unknown:
        if not _means_unknown(cells[at].as_py(), values[at]):
            raise InputError(
                f"{site(at).described(column.source)} has the capacity {cells[at].as_py()!r}, which is no "
                "number of at least 0. Correct it, or leave it blank for a site with no capacity of its own."
            )
    values[unknown] = np.nan

    outcome = f"so they take {mention('capacity')} if it is given, and otherwise have no limit"
    if is_empty.any():
        notes.append(f"{is_empty.sum():,} site(s) have a blank capacity, {outcome}")
    warnings = []
    if unknown:
        examples = (f"{site(at).label or site(at).row} ({cells[at].as_py()!r})" for at in unknown)
        warnings.append(
            f"{len(unknown):,} of {len(cells):,} site(s) have an unknown capacity, {outcome}: "
            f"{listed(examples, _SITES_NAMED)}"
        )
    return SiteNumbers(values, notes, warnings)


def _means_unknown(cell: str, number: float) -> bool:
    """Other negative numbers than the usual codes are more likely mistakes."""
    if np.isnan(number):
        return plain(cell) in _UNKNOWN_WORDS
    return number < -NO_DATA_ABOVE or bool(_UNKNOWN_CODE.fullmatch(f"{number:.15g}"))
