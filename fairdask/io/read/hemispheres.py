"""Find the hemisphere of unsigned degrees: in a column of its own, or in the header."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fairdask.errors import InputError
from fairdask.io.read.angles import NEGATIVE, POSITIVE, as_coordinates, hemisphere_signs
from fairdask.io.read.cells import decimal_evidence, is_blank, is_number, is_text
from fairdask.io.read.columns import DEGREES, plain, resolve, words
from fairdask.io.read.formats.base import Head, Scan
from fairdask.io.read.rows import ColumnMapping, Hemisphere

_OWN_NAMES = ("ew|we|eo|eorw|eastwest", "ns|nors|northsouth")
_HEMISPHERE = "(hem|hemi|hemis(ph|f)[a-z]*)[xy12]?"
_SIDE = f"({_HEMISPHERE}|{'|'.join(_OWN_NAMES)}|h|dir|direction|ref|card|cardinal|side|sign|ind|indicator)"
# Words of a header that tell its language, and so what O stands for.
_O_IS_WEST = {"longitud", "longitudine", "nombre", "nom", "nome"}
_O_IS_EAST = {"langengrad", "laengengrad", "lange", "laenge", "lengtegraad", "naam"}
_MOST_CANDIDATES = 20


def with_hemispheres(
    mapping: ColumnMapping, head: Head, cells: pa.Table, source: object
) -> tuple[ColumnMapping, list[str]]:
    """The mapping with the hemisphere of each axis, and notes on them. `cells` is its sample."""
    names = (mapping.x, mapping.y or mapping.x)
    candidates = [_candidates(head.columns, names, axis) if mapping.y else [] for axis in (0, 1)]
    following = [_following(head.columns, name) for name in names]
    following = following if all(following) and not set(following) & set(names) and mapping.y else []
    is_named = [_is_named_negative(head.columns, names, axis) for axis in (0, 1)]
    others = [*candidates[0], *candidates[1], *following]
    sample = {name: mapping.column(cells, name) for name in names}
    if others or any(is_named):  # The region cannot pick a sample from numbers that may lack their signs.
        sample = head.sample_columns([*names, *others], Scan(conditions=mapping.conditions))
    elif not _has_letter(sample[mapping.x], "o") and mapping.y:
        return mapping, []
    if not all(name in sample and _is_flat(sample[name]) for name in names):
        return mapping, []

    def holds_sides(name: str, axis: int) -> bool:
        if name not in sample or not is_text(sample[name].type):
            return False
        signs = hemisphere_signs(sample[name], axis, 1)[~is_blank(sample[name])]
        return len(signs) > 0 and np.isfinite(signs).mean() > 0.7

    # One column of letters beside a coordinate may be a street's direction. One beside each is not.
    if following and holds_sides(following[1], 1):
        if following[0] == following[1]:
            resolve(following[0], head.columns, "a hemisphere", source)
        if holds_sides(following[0], 0):
            candidates = [[name] for name in following]
    found, notes = [], []
    for axis, text in enumerate(mapping.cells(pa.table({name: sample[name] for name in names}))):
        values = as_coordinates(text, axis, decimal_evidence(text) or ".", 1)
        column = next((name for name in candidates[axis] if holds_sides(name, axis)), None)
        hemisphere = Hemisphere()
        if 2 * np.sum(np.abs(values) > 360) > len(values):
            return mapping, []  # Lengths have no hemisphere.
        if column:
            hemisphere = Hemisphere(column)
            notes.append(f"the hemisphere of {names[axis]!r} is in {column!r}")
        elif is_named[axis] and _is_unsigned(values, names[axis], source):
            hemisphere = Hemisphere(is_negative=True)
            notes.append(f"{names[axis]!r} is in degrees {('west', 'south')[axis]}, as its name says")
        if axis == 0 and (sign := _sign_of_o(sample[column] if column else text, head, names[0], source)):
            hemisphere = hemisphere._replace(sign_of_o=sign)
            notes.append(f"O stands for {'west' if sign < 0 else 'east'}")
        found.append(hemisphere)
    region = mapping.region and replace(mapping.region, is_mirrored=bool(notes))
    return replace(mapping, hemispheres=(found[0], found[1]), region=region), notes


def _is_flat(column: pa.Array) -> bool:
    return is_text(column.type) or is_number(column.type)


def _following(columns: list[str], name: str) -> str:
    return next(iter(columns[columns.index(name) + 1 :]), "")


def _candidates(columns: list[str], names: tuple[str, str], axis: int) -> list[str]:
    """Columns named like `EW`, `hemisphere` or `lon_dir`."""
    axis_word = f"({'|'.join(DEGREES[axis])})"
    pattern = re.compile(f"{_OWN_NAMES[axis]}|{_HEMISPHERE}|.*{axis_word}{_SIDE}|{_SIDE}{axis_word}")
    found = [name for name in columns if name not in names and pattern.fullmatch(plain(name))]
    return found[:_MOST_CANDIDATES]


def _is_named_negative(columns: list[str], names: tuple[str, str], axis: int) -> bool:
    """As in `Longitude (W)`, but not in `s_lat` beside `s_lon`, or `west_lon` beside `east_lon`."""
    own = set(words(names[axis])) - set(words(names[1 - axis]))
    alike = (set(words(name)) for name in columns if DEGREES[axis].intersection(words(name)))
    return bool(own & DEGREES[axis] and own & NEGATIVE[axis]) and not any(w & POSITIVE[axis] for w in alike)


def _is_unsigned(values: np.ndarray, name: str, source: object) -> bool:
    n_negative, n_positive = np.sum(values < 0), np.sum(values > 0)
    if 0 < n_negative <= n_positive:
        raise InputError(
            f"Column {name!r} of {source} names a hemisphere but holds both signs, so a minus may mean "
            "either side. Make west and south negative, and take the hemisphere out of the name."
        )
    return not n_negative


def _has_letter(cells: pa.Array, letters: str) -> bool:
    pattern = rf"(?i)^\s*[{letters}]\s*(\d|$)|\d[^a-z]*[{letters}]\s*$"
    return is_text(cells.type) and pc.match_substring_regex(cells, pattern).true_count > 0


def _sign_of_o(cells: pa.Array, head: Head, name: str, source: object) -> int:
    """Told by the letter for the other side, or else by the header. 0 if no cell has an O."""
    if not _has_letter(cells, "o"):
        return 0
    own, header = set(words(name)), {word for column in head.columns for word in words(column)}
    for is_west, is_east in (
        (_has_letter(cells, "el"), _has_letter(cells, "w")),
        (bool(own & NEGATIVE[0]), bool(own & POSITIVE[0])),
        (bool(header & _O_IS_WEST), bool(header & _O_IS_EAST)),
    ):
        if is_west != is_east:
            return -1 if is_west else 1
    raise InputError(
        f"Column {name!r} of {source} marks longitudes with O, which is west (oeste, ouest) in some "
        "languages and east (Ost) in others. Write W or E instead."
    )
