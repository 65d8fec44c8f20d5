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
from fairdask.io.read.filters import Condition, Region
from fairdask.io.read.geometry import Points, described, points_of

FAULT = "\0fault"  # A column in which a format gives the reason why a row could not be parsed.
BLANK_ROW = "blank row"
SURPLUS_CELLS = "more cells than the header"
OUT_OF_RANGE = "out of range"
SWAPPED = "latitude out of range"
PAIR = "pair"  # The encoding of a column whose cells hold both coordinates as text.
NULL_ISLAND_DEGREES = 0.01
_REJECTED = pa.schema({"offset": pa.int64(), "x": pa.string(), "y": pa.string(), "reason": pa.string()})


class Hemisphere(NamedTuple):
    """Where the degrees on one axis get their sign."""

    column: str | None = None  # Of letters such as E and W.
    is_negative: bool = False  # All are west, or all south.
    sign_of_o: float = np.nan


@dataclass(frozen=True)
class Recipe:
    """All that was decided about one table: which columns mean what, and which rows to keep."""

    x: str  # Or the geometry column, if y is None.
    y: str | None = None
    encoding: str = ""  # Of a geometry column, where its type does not tell.
    swap: bool = False
    hemispheres: tuple[Hemisphere, Hemisphere] = (Hemisphere(), Hemisphere())
    crs: str | None = None
    srid: int | None = None  # That of the first cells, or 0. None if the file itself declares a CRS.
    planar: bool = False
    weight: str | None = None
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
        return [name for name in (self.x if self.y else None, self.y, self.weight) if name is not None]

    @property
    def text_columns(self) -> list[str]:
        return [column for _, column in self.labels] + [condition.column for condition in self.conditions]

    @property
    def columns(self) -> list[str]:
        """What must be read from the file."""
        sides = [hemisphere.column for hemisphere in self.hemispheres if hemisphere.column]
        names = dict.fromkeys([self.x, *self.number_columns, *sides, *self.text_columns])
        return [name for name in names if name not in dict(self.constants)]

    def decimal(self, column: str) -> str:
        return dict(self.decimals).get(column, ".")

    def column(self, table: pa.Table, name: str) -> pa.Array:
        if name in table.column_names:
            return bare(table[name])
        return pa.repeat(pa.scalar(dict(self.constants)[name], pa.string()), len(table))

    def numbers(self, table: pa.Table, name: str) -> Floats:
        return as_numbers(self.column(table, name), self.decimal(name))

    def cells(self, table: pa.Table) -> list[pa.Array]:
        """The cells of x and of y, where they are not geometries."""
        if self.y is None:
            return split_pairs(self.column(table, self.x))[:: -1 if self.swap else 1]
        return [self.column(table, self.x), self.column(table, self.y)]

    def points(self, table: pa.Table) -> Points:
        """The coordinates in the file's own CRS."""
        if not self.has_geometries:
            x, y = (self._signed(table, cells, axis) for axis, cells in enumerate(self.cells(table)))
            return Points(x, y)
        found = points_of(self.column(table, self.x), self.encoding)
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

    accepted: pa.Table  # offset, x, y, weight, and id and group if asked for.
    rejected: pa.Table  # offset, x and y as found, reason.
    n_filtered: int
    planar: bool = False

    @property
    def n_rows(self) -> int:
        return len(self.accepted) + len(self.rejected) + self.n_filtered


def skipped_batch(n_rows: int, recipe: Recipe) -> Batch:
    """Rows that a filter excludes without their being read."""
    numbers = {"offset": pa.int64(), "x": pa.float64(), "y": pa.float64(), "weight": pa.float64()}
    schema = pa.schema(numbers | {name: pa.string() for name, _ in recipe.labels})
    return Batch(schema.empty_table(), _REJECTED.empty_table(), n_rows, recipe.planar)


def sort_rows(table: pa.Table, start: int, recipe: Recipe, source: object) -> Batch:
    n_rows = len(table)
    offsets = np.arange(start, start + n_rows)
    if recipe.conditions:
        wanted = np.logical_and.reduce([c.holds(recipe.column(table, c.column)) for c in recipe.conditions])
        wanted |= is_faulty(table)  # Its cells cannot be trusted to say that it is unwanted.
        table, offsets = table.filter(wanted), offsets[wanted]
    if not len(table):
        return skipped_batch(n_rows, recipe)

    found = recipe.points(table)
    _refuse_other_srids(found, recipe, source)
    x, y = (found.x, found.y) if recipe.planar else crs_.to_degrees(found.x, found.y, recipe.crs)
    placed = _is_place(found, x, y, recipe) & ~is_faulty(table)
    keep, bad = placed & recipe.region.holds(x, y) if recipe.region else placed, ~placed
    weight = None if recipe.weight is None else recipe.numbers(table, recipe.weight)
    if weight is not None:
        _refuse_negative(weight, keep, recipe, source, (x, y))
        weighed = weight < crs_.NO_DATA_ABOVE
        keep, bad = keep & weighed, bad | (keep & ~weighed)

    accepted = {"offset": offsets if keep.all() else offsets[keep], "x": _kept(x, keep), "y": _kept(y, keep)}
    accepted["weight"] = np.ones(len(accepted["x"])) if weight is None else _kept(weight, keep)
    accepted |= {name: as_text(recipe.column(table, column).filter(keep)) for name, column in recipe.labels}
    rows = np.flatnonzero(bad)
    rejected = _rejections(table.take(rows), offsets[rows], recipe) if len(rows) else _REJECTED.empty_table()
    return Batch(pa.table(accepted), rejected, n_rows - len(accepted["x"]) - len(rows), recipe.planar)


def _kept(values: Floats, keep: np.ndarray) -> Floats:
    """Adding zero turns -0.0 into 0.0, so that equal places have equal bits."""
    values = values if keep.all() else values[keep]
    return values + 0.0 if (values == 0).any() else values


def with_fault(table: pa.Table, rows: np.ndarray, reason: str) -> pa.Table:
    others = table[FAULT] if FAULT in table.column_names else pa.scalar(None, pa.string())
    kept = [name for name in table.column_names if name != FAULT]
    return table.select(kept).append_column(FAULT, pc.if_else(pa.array(rows, pa.bool_()), reason, others))


def is_faulty(table: pa.Table) -> np.ndarray:
    return flags(bare(table[FAULT]).is_valid()) if FAULT in table.column_names else np.zeros(len(table), bool)


def _at_origin(x: Floats, y: Floats) -> np.ndarray:
    near = NULL_ISLAND_DEGREES
    return (x > -near) & (x < near) & (y > -near) & (y < near)


def _is_place(found: Points, x: Floats, y: Floats, recipe: Recipe) -> np.ndarray:
    if recipe.planar:
        return np.isfinite(x) & np.isfinite(y) & ~crs_.is_no_data(x, y)
    placed = crs_.fits_degrees(x, y) & ~_at_origin(x, y)
    if recipe.crs != crs_.WGS84:  # A projection turns 0,0 and no-data values into plausible places.
        placed &= ~_at_origin(found.x, found.y) & ~crs_.is_no_data(found.x, found.y)
    return placed


def _refuse_other_srids(found: Points, recipe: Recipe, source: object) -> None:
    for srid in sorted(found.srids) if recipe.srid is not None else ():
        if srid != recipe.srid and crs_.of_srid(srid) != recipe.crs:
            raise InputError(
                f"{source} mixes coordinate systems: it is read in {crs_.label(recipe.crs)}, but some cells "
                f"of {recipe.x!r} have SRID {srid}. Convert them to one system, or give each its own file."
            )


def _refuse_negative(
    weight: Floats, keep: np.ndarray, recipe: Recipe, source: object, place: tuple[Floats, Floats]
) -> None:
    negative = np.flatnonzero(keep & (weight < 0))
    if len(negative):
        x, y = (axis[negative[0]] for axis in place)
        raise InputError(
            f"{source} has the negative weight {weight[negative[0]]:g} in column {recipe.weight!r}, in the "
            f"row at {x:.10g}, {y:.10g}. Weights must be 0 or more: correct the row, or leave out --weight."
        )


def _rejections(table: pa.Table, offsets: Ints, recipe: Recipe) -> pa.Table:
    found = recipe.points(table)
    if not recipe.has_geometries:
        cells = [recipe.column(table, name) for name in (recipe.x, recipe.y or recipe.x)]
        empty = is_blank(cells[0]) | is_blank(cells[1])
        shown = [pc.utf8_slice_codeunits(cell.cast(pa.string()), 0, 200) for cell in cells]
    else:
        geometry = recipe.column(table, recipe.x)
        text = described(geometry, recipe.encoding)
        empty = is_blank(geometry) | flags(pc.match_substring_regex(text, r"(?i)EMPTY|\(\s*(nan\s*)*\)"))
        parsed = ~np.isnan(found.x) & ~np.isnan(found.y) & (not is_text(geometry.type))
        x, y = (pa.array(axis, mask=~parsed).cast(pa.string()) for axis in (found.x, found.y))
        shown = [pc.coalesce(x, text), y]
    reasons = _reasons(found, empty, recipe)
    if FAULT in table.column_names:
        reasons = pc.coalesce(bare(table[FAULT]), reasons)
    return pa.table([offsets, *shown, reasons], schema=_REJECTED)


def _reasons(found: Points, empty: np.ndarray, recipe: Recipe) -> pa.Array:
    unreadable = ~np.isfinite(found.x) | ~np.isfinite(found.y)
    tests = {
        "empty coordinates": empty,
        "a line, not a point or polygon": empty & False if found.is_line is None else found.is_line,
        "unreadable geometry" if recipe.has_geometries else "not a number": unreadable,
        "no-data value": crs_.is_no_data(found.x, found.y),
    }
    if not recipe.planar:
        x, y = crs_.to_degrees(found.x, found.y, recipe.crs)
        tests["at or beside 0,0"] = _at_origin(x, y) | _at_origin(found.x, found.y)
        tests[SWAPPED] = ~crs_.fits_degrees(x, y) & crs_.fits_degrees(y, x)
        tests[OUT_OF_RANGE] = ~crs_.fits_degrees(x, y)
    tests["weight is empty or not a number"] = np.ones(len(empty), bool)
    return pa.array(list(tests)).take(np.argmax(list(tests.values()), axis=0))
