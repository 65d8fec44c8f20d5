"""Sort the rows of a table into accepted, rejected and filtered, the same way for every format."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fairdask.core.jit import Floats, Ints
from fairdask.errors import InputError
from fairdask.io.read import crs as crs_
from fairdask.io.read.angles import as_coordinates, hemisphere_signs, split_pairs
from fairdask.io.read.cells import as_numbers, as_text, bare, flags, is_blank, is_text
from fairdask.io.read.counts import count_name
from fairdask.io.read.filters import Condition, Region
from fairdask.io.read.formats.base import FAULT, Scan, Window, is_faulty
from fairdask.io.read.geometry import Coordinates, described, points_of
from fairdask.mentions import mention

OUT_OF_RANGE = "out of range"
SWAPPED = "latitude out of range"
BAD_COUNT = "count is empty or not a number"  # The reason goes on to name the column.
PAIR = "pair"  # The encoding of a column whose cells hold both coordinates as text.
NULL_ISLAND_DEGREES = 0.01
_REJECTED = pa.schema({"offset": pa.int64(), "x": pa.string(), "y": pa.string(), "reason": pa.string()})


class Hemisphere(NamedTuple):
    """Where the degrees on one axis get their sign."""

    column: str | None = None  # Of letters such as E and W.
    is_negative: bool = False  # All are west, or all south.
    sign_of_o: float = np.nan


@dataclass(frozen=True)
class ColumnMapping:
    """Which columns of a table mean what, and which rows to keep."""

    x: str  # Or the geometry column, if y is None.
    y: str | None = None
    encoding: str = ""  # Of a geometry column, where its type does not tell.
    swap: bool = False
    hemispheres: tuple[Hemisphere, Hemisphere] = (Hemisphere(), Hemisphere())
    crs: str | None = None
    srid: int | None = None  # That of the first cells, or 0. None if the file itself declares a CRS.
    planar: bool = False
    weight: str | None = None
    counts: tuple[str, ...] = ()  # The column of each of the job's `count_columns`.
    decimals: tuple[tuple[str, str], ...] = ()
    labels: tuple[tuple[str, str], ...] = ()  # Text to carry along: its name in a batch, and its column.
    constants: tuple[tuple[str, str | None], ...] = ()  # Columns that come from folder names.
    conditions: tuple[Condition, ...] = ()
    region: Region | None = None

    @property
    def has_geometries(self) -> bool:
        return self.y is None and self.encoding != PAIR

    @property
    def number_columns(self) -> list[str]:
        axes = [] if self.y is None else [self.x, self.y]
        return axes + self.amount_columns

    @property
    def amount_columns(self) -> list[str]:
        """The columns that count people."""
        weight = [] if self.weight is None else [self.weight]
        return [*weight, *self.counts]

    @property
    def text_columns(self) -> list[str]:
        return [column for _, column in self.labels] + [condition.column for condition in self.conditions]

    @property
    def columns(self) -> list[str]:
        """What must be read from the file."""
        sides = [hemisphere.column for hemisphere in self.hemispheres if hemisphere.column]
        names = dict.fromkeys([self.x, *self.number_columns, *sides, *self.text_columns])
        return [name for name in names if name not in dict(self.constants)]

    @property
    def scan(self) -> Scan:
        decimal = self.decimal(self.x)
        numbers = {n for n in self.number_columns if self.decimal(n) == decimal} - set(self.text_columns)
        crs = None if self.planar else self.crs or crs_.WGS84
        window = Window(self.x, self.y, self.region, crs) if self.region and not self.swap else None
        return Scan(self.columns, numbers, decimal, self.weight, self.conditions, window, self.counts)

    def decimal(self, column: str) -> str:
        return dict(self.decimals).get(column, ".")

    def column(self, table: pa.Table, name: str) -> pa.Array:
        if name in table.column_names:
            return bare(table[name])
        return pa.repeat(pa.scalar(dict(self.constants)[name], pa.string()), len(table))

    def amounts(self, table: pa.Table, name: str) -> Floats:
        """The weights or the counts in a column, with NaN for whatever is not a number."""
        return as_numbers(self.column(table, name), self.decimal(name))

    def cells(self, table: pa.Table) -> list[pa.Array]:
        """The cells of x and of y, where they are not geometries."""
        if self.y is None:
            return split_pairs(self.column(table, self.x))[:: -1 if self.swap else 1]
        return [self.column(table, self.x), self.column(table, self.y)]

    def points(self, table: pa.Table) -> Coordinates:
        """The coordinates in the file's own CRS."""
        if not self.has_geometries:
            x, y = (self._signed(table, cells, axis) for axis, cells in enumerate(self.cells(table)))
            return Coordinates(x, y)
        earth_crs = None if self.planar or self.swap else self.crs or crs_.WGS84
        found = points_of(self.column(table, self.x), self.encoding, earth_crs)
        return found._replace(x=found.y, y=found.x) if self.swap else found

    def _signed(self, table: pa.Table, cells: pa.Array, axis: int) -> Floats:
        column, is_negative, sign_of_o = self.hemispheres[axis]
        values = as_coordinates(cells, axis, self.decimal((self.x, self.y or self.x)[axis]), sign_of_o)
        if column:
            signs = hemisphere_signs(self.column(table, column), axis, sign_of_o)
            return np.where(values > 0, values * signs, values)
        return -np.abs(values) if is_negative else values


@dataclass(frozen=True)
class Batch:
    """Consecutive rows of a piece. An `offset` is a row's position from the start of the piece."""

    accepted: pa.Table  # offset, x, y, weight, and any counts, id and group that are asked for.
    rejected: pa.Table  # offset, x and y as found, reason.
    n_filtered: int
    planar: bool = False

    @property
    def n_rows(self) -> int:
        return len(self.accepted) + len(self.rejected) + self.n_filtered


def skipped_batch(n_rows: int, mapping: ColumnMapping) -> Batch:
    """Rows that a filter excludes without their being read."""
    numbers = {"offset": pa.int64(), "x": pa.float64(), "y": pa.float64(), "weight": pa.float64()}
    numbers |= {count_name(index): pa.float64() for index in range(len(mapping.counts))}
    schema = pa.schema(numbers | {name: pa.string() for name, _ in mapping.labels})
    return Batch(schema.empty_table(), _REJECTED.empty_table(), n_rows, mapping.planar)


def sort_rows(table: pa.Table, start: int, mapping: ColumnMapping, source: object) -> Batch:
    n_rows = len(table)
    offsets = np.arange(start, start + n_rows)
    if mapping.conditions:
        wanted = np.logical_and.reduce([c.holds(mapping.column(table, c.column)) for c in mapping.conditions])
        wanted |= is_faulty(table)  # Its cells cannot be trusted to say that it is unwanted.
        table, offsets = table.filter(wanted), offsets[wanted]
    if not len(table):
        return skipped_batch(n_rows, mapping)

    found = mapping.points(table)
    _refuse_other_srids(found, mapping, source)
    x, y = (found.x, found.y) if mapping.planar else crs_.to_degrees(found.x, found.y, mapping.crs)
    placed = _is_place(found, x, y, mapping) & ~is_faulty(table)
    keep, bad = placed & mapping.region.holds(x, y) if mapping.region else placed, ~placed
    amounts = {name: mapping.amounts(table, name) for name in mapping.amount_columns}
    for name, values in amounts.items():
        _refuse_negative(values, name, keep, mapping, source, (x, y))
    for values in amounts.values():
        is_amount = _is_amount(values)
        bad = bad | (keep & ~is_amount)
        keep = keep & is_amount

    accepted = {"offset": offsets if keep.all() else offsets[keep], "x": _kept(x, keep), "y": _kept(y, keep)}
    if mapping.weight is None:
        accepted["weight"] = np.ones(len(accepted["x"]))
    else:
        accepted["weight"] = _kept(amounts[mapping.weight], keep)
    accepted |= {count_name(index): _kept(amounts[name], keep) for index, name in enumerate(mapping.counts)}
    accepted |= {name: as_text(mapping.column(table, column).filter(keep)) for name, column in mapping.labels}
    rows = np.flatnonzero(bad)
    rejected = _rejections(table.take(rows), offsets[rows], mapping) if len(rows) else _REJECTED.empty_table()
    return Batch(pa.table(accepted), rejected, n_rows - len(accepted["x"]) - len(rows), mapping.planar)


def _kept(values: Floats, keep: np.ndarray) -> Floats:
    """Adding zero turns -0.0 into 0.0, so that equal places have equal bits."""
    values = values if keep.all() else values[keep]
    return values + 0.0 if (values == 0).any() else values


def _is_amount(values: Floats) -> np.ndarray:
    """Which weights or counts are numbers, and no codes for missing data."""
    return values < crs_.NO_DATA_ABOVE


def _at_origin(x: Floats, y: Floats) -> np.ndarray:
    near = NULL_ISLAND_DEGREES
    return (x > -near) & (x < near) & (y > -near) & (y < near)


def _is_place(found: Coordinates, x: Floats, y: Floats, mapping: ColumnMapping) -> np.ndarray:
    if mapping.planar:
        return np.isfinite(x) & np.isfinite(y) & ~crs_.is_no_data(x, y)
    placed = crs_.fits_degrees(x, y) & ~_at_origin(x, y)
    if mapping.crs != crs_.WGS84:  # A projection turns 0,0 and no-data values into plausible places.
        placed &= ~_at_origin(found.x, found.y) & ~crs_.is_no_data(found.x, found.y)
    return placed


def _refuse_other_srids(found: Coordinates, mapping: ColumnMapping, source: object) -> None:
    for srid in sorted(found.srids) if mapping.srid is not None else ():
        if srid != mapping.srid and crs_.of_srid(srid) != mapping.crs:
            raise InputError(
                f"{source} mixes coordinate systems: it is read in {crs_.label(mapping.crs)}, but some cells "
                f"of {mapping.x!r} have SRID {srid}. Convert them to one system, or give each its own file."
            )


def _refuse_negative(
    amounts: Floats,
    column: str,
    keep: np.ndarray,
    mapping: ColumnMapping,
    source: object,
    place: tuple[Floats, Floats],
) -> None:
    negative = np.flatnonzero(keep & (amounts < 0))
    if not len(negative):
        return
    if column == mapping.weight:
        noun = "weight"
        option = mention("weight")
    else:
        noun = "count"
        option = "that column"
    x, y = (axis[negative[0]] for axis in place)
    raise InputError(
        f"{source} has the negative {noun} {amounts[negative[0]]:g} in column {column!r}, in the row at "
        f"{x:.10g}, {y:.10g}. {noun.capitalize()}s must be 0 or more: correct the row, or leave out {option}."
    )


def _rejections(table: pa.Table, offsets: Ints, mapping: ColumnMapping) -> pa.Table:
    found = mapping.points(table)
    if not mapping.has_geometries:
        cells = [mapping.column(table, name) for name in (mapping.x, mapping.y or mapping.x)]
        empty = is_blank(cells[0]) | is_blank(cells[1])
        shown = [pc.utf8_slice_codeunits(cell.cast(pa.string()), 0, 200) for cell in cells]
    else:
        geometry = mapping.column(table, mapping.x)
        text = described(geometry, mapping.encoding)
        empty = is_blank(geometry) | flags(pc.match_substring_regex(text, r"(?i)EMPTY|\(\s*(nan\s*)*\)"))
        parsed = ~np.isnan(found.x) & ~np.isnan(found.y) & (not is_text(geometry.type))
        x, y = (pa.array(axis, mask=~parsed).cast(pa.string()) for axis in (found.x, found.y))
        shown = [pc.coalesce(x, text), y]
    reasons = _reasons(table, found, empty, mapping)
    if FAULT in table.column_names:
        reasons = pc.coalesce(bare(table[FAULT]), reasons)
    return pa.table([offsets, *shown, reasons], schema=_REJECTED)


def _reasons(table: pa.Table, found: Coordinates, empty: np.ndarray, mapping: ColumnMapping) -> pa.Array:
    unreadable = ~np.isfinite(found.x) | ~np.isfinite(found.y)
    tests = {
        "empty coordinates": empty,
        "a line, not a point or polygon": empty & False if found.is_line is None else found.is_line,
        "unreadable geometry" if mapping.has_geometries else "not a number": unreadable,
        "no-data value": crs_.is_no_data(found.x, found.y),
    }
    if not mapping.planar:
        x, y = crs_.to_degrees(found.x, found.y, mapping.crs)
        tests["at or beside 0,0"] = _at_origin(x, y) | _at_origin(found.x, found.y)
        tests[SWAPPED] = ~crs_.fits_degrees(x, y) & crs_.fits_degrees(y, x)
        tests[OUT_OF_RANGE] = ~crs_.fits_degrees(x, y)
    if mapping.weight is not None:
        tests["weight is empty or not a number"] = ~_is_amount(mapping.amounts(table, mapping.weight))
    for name in mapping.counts:
        tests[f"{BAD_COUNT} in {name!r}"] = ~_is_amount(mapping.amounts(table, name))
    return pa.array(list(tests)).take(np.argmax(list(tests.values()), axis=0))
