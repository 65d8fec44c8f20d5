"""Coordinates as people type them: with minutes and seconds, with a hemisphere, or both in one cell."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fairdask.core.jit import Floats
from fairdask.io.read.cells import as_numbers, flags, is_text, tidy

# For x and for y. A lone O is missing: it is west in Spanish, French and Italian, and east in German.
POSITIVE = ({"e", "east", "est", "este", "leste", "l", "ost"}, {"n", "north", "nord", "norte"})
NEGATIVE = ({"w", "west", "oeste", "ouest", "ovest"}, {"s", "south", "sud", "sur", "sul"})
_QUADRANTS = (({"ne", "se"}, {"nw", "sw"}), ({"ne", "nw"}, {"se", "sw"}))  # Positive and negative, by axis.
_LONGEST_CELL = 500
_PART = r"\d{1,3}(?:\.\d+)?"
_ANGLE = (
    rf"^(?P<before>[a-z]*)\s*(?P<sign>[+-]?)(?P<d>{_PART})"
    rf"(?:(?:\s*°\s*|\s+|[:-])(?P<m>{_PART})(?:(?:\s*'\s*|\s+|[:-])(?P<s>{_PART}))?)?"
    r"""[\s°'"]*(?P<after>[a-z]*)$"""
)
_MARKS = {
    r"(\d)\s*d\s*(\d+)\s*m\s*([\d.,]+)\s*s": r"\1°\2'\3 ",  # Here s stands for seconds, not south.
    r"(\d)\s*(?:deg|[\x{ba}\x{2da}*])": r"\1°",
    r"[\x{2032}\x{2019}\x{b4}`]": "'",
    r"[\x{2033}\x{201d}]": '"',
    r"\x{a0}": " ",
    ",": ".",
}
# Each rewrites one way of writing a pair as `first|second`.
_PAIR_FORMS = {
    r"(?s)^.*\(([^()]*)\)$|^\[(.*)\]$": r"\1\2",  # Socrata puts the street address before the brackets.
    r"^[+-]?\d+,\d+$": "",  # One number with a decimal comma.
    r"^([^|;/]+)[;/]([^|;/]+)$|^([^|,]+),([^|,]+)$": r"\1\3|\2\4",
    r"^([NSEW][^|]+?)\s+([NSEWO][^|]+)$|^([^|]+?[NSEW])\s*(\d[^|]*[NSEWO])$": r"\1\3|\2\4",
    r"^([^|\s]+?),?\s+([^|\s]+)$": r"\1|\2",
    ",": ".",
}


def _rewritten(text: pa.Array, rules: dict[str, str]) -> pa.Array:
    text = pc.if_else(pc.less(pc.binary_length(text), _LONGEST_CELL), text, None)
    text = tidy(text.cast(pa.string()))
    for pattern, replacement in rules.items():
        text = pc.replace_substring_regex(text, pattern, replacement)
    return text


def hemisphere_signs(names: pa.Array, axis: int, sign_of_o: float = np.nan) -> Floats:
    """1 or -1 for each name of a hemisphere of this axis (0 for x), and NaN for any other text."""
    names = pc.utf8_lower(pc.utf8_trim_whitespace(names.cast(pa.string())))
    kinds = (POSITIVE[axis] | _QUADRANTS[axis][0], NEGATIVE[axis] | _QUADRANTS[axis][1], {"o"})
    found = [flags(pc.is_in(names, pa.array(sorted(kind)))) for kind in kinds]
    return np.select(found, [1.0, -1.0, np.nan if axis else sign_of_o], np.nan)


def as_coordinates(column: pa.Array, axis: int, decimal: str = ".", sign_of_o: float = np.nan) -> Floats:
    """Numbers or angles on one axis, with NaN for whatever is neither."""
    values = as_numbers(column, decimal)
    if is_text(column.type) and (others := np.isnan(values)).any():
        values = values.copy()
        values[others] = _angles(column.filter(others), axis, sign_of_o)
    return values


def _angles(text: pa.Array, axis: int, sign_of_o: float) -> Floats:
    text = pc.utf8_lower(_rewritten(text, _MARKS))
    before, sign, *parts, after = pc.extract_regex(text, _ANGLE).flatten()
    degrees, minutes, seconds = (as_numbers(part) for part in parts)
    side = pc.binary_join_element_wise(before, after, "")
    has_side = flags(pc.not_equal(side, ""))
    signs = np.where(has_side, hemisphere_signs(side, axis, sign_of_o), 1.0)
    signs = np.where(flags(pc.equal(sign, "-")), -np.abs(signs), signs)
    # Only the last part may have a fraction, and a bare 12-14 or 12:30 is more likely a range or a time.
    valid = (np.isnan(minutes) | (degrees % 1 == 0)) & (np.isnan(seconds) | (minutes % 1 == 0))
    valid &= has_side | flags(pc.match_substring(text, "°")) | (minutes % 1 > 0) | ~np.isnan(seconds)
    minutes, seconds = np.nan_to_num(minutes), np.nan_to_num(seconds)
    valid &= (minutes < 60) & (seconds < 60)
    return np.where(valid, signs * (degrees + minutes / 60 + seconds / 3600), np.nan)


def split_pairs(column: pa.Array) -> list[pa.Array]:
    """The first and the second coordinate of cells that hold both, as text."""
    pairs = _rewritten(column.cast(pa.string()), _PAIR_FORMS)
    return pc.extract_regex(pairs, r"^(?P<first>[^|]+)\|(?P<second>[^|]+)$").flatten()
