"""Existing facilities, candidate sites and given centers: small files, read whole."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fairdask.config import InputOptions, flag
from fairdask.core.jit import Floats, Ints
from fairdask.errors import InputError
from fairdask.io.read.cells import as_numbers, bare, flags, is_blank, tidy
from fairdask.io.read.columns import listed, matching
from fairdask.io.read.crs import normalized
from fairdask.io.read.formats.base import BLANK_ROW, WHOLE_FILES
from fairdask.io.read.plan import Piece, as_hints, check_same_crs, plan_request, read_piece
from fairdask.io.read.request import Request
from fairdask.io.read.rows import Batch
from fairdask.io.read.sources import InputFile
from fairdask.io.tables import ESCAPED_FORMULA


@dataclass(frozen=True)
class Sites:
    x: Floats
    y: Floats
    row: Ints
    id: list[str | None]
    name: list[str | None]
    capacity: Floats  # NaN where a site has none.
    files: list[InputFile]
    notes: list[str]
    warnings: list[str]
    columns: list[str]


def read_sites(source: str, options: InputOptions, *, planar: bool | None) -> Sites:
    """Read every row as a site. The options are those of the main input, and apply where they fit."""
    hints = replace(as_hints(options), site_name=options.site_name, capacity_column=options.capacity_column)
    plan = plan_request([source], Request(hints, bool(planar), sites=True), WHOLE_FILES)
    if planar and options.crs:
        check_same_crs(normalized(options.crs), plan.crs, plan.pieces[0].file)
    tables, capacities, first_row = [], [], 0
    for piece in plan.pieces:
        n_rows = 0
        for batch in read_piece(piece):
            _refuse_bad_rows(batch, piece.file)
            tables.append(batch.accepted.set_column(0, "row", pc.add(batch.accepted["offset"], first_row)))
            capacities.append(_capacities(batch.accepted, piece))
            n_rows += batch.n_rows
        first_row += n_rows
    if not sum(map(len, tables)):
        raise InputError(f"{plan.pieces[0].file} has no rows. Give a file with at least one site.")
    table = pa.concat_tables(tables, promote_options="default")
    x, y, row = (np.array(table[name]) for name in ("x", "y", "row"))
    is_csv = all(planned.format == "CSV" for planned in plan.tables)
    blank = pa.nulls(len(table), pa.string())
    ids, names = (site_labels(table[n] if n in table.column_names else blank, is_csv) for n in ("id", "name"))
    columns = list(dict.fromkeys(name for planned in plan.tables for name in planned.columns))
    return Sites(
        x, y, row, ids, names, np.concatenate(capacities), plan.files, plan.notes, plan.warnings, columns
    )


def _capacities(sites: pa.Table, piece: Piece) -> Floats:
    if not (name := dict(piece.mapping.labels).get("capacity")):
        return np.full(len(sites), np.nan)

    def place(at: int) -> str:
        site = sites.slice(at, 1).to_pylist()[0]
        label = site.get("name") or site.get("id")
        return f"Row {site['offset'] + 1} of {piece.file}" + f" ({label})" * bool(label)

    return site_capacities(bare(sites["capacity"]), piece.mapping.decimal(name), place)


def site_capacities(cells: pa.Array, decimal: str, place: Callable[[int], str]) -> Floats:
    """From text, with NaN for a blank. `place` names the row of a cell."""
    is_unlimited = flags(pc.is_in(pc.utf8_lower(tidy(cells)), pa.array(["inf", "infinity"])))
    capacity = np.where(is_unlimited, np.inf, as_numbers(cells, decimal))
    for at in np.flatnonzero(~(capacity >= 0) & ~is_blank(cells))[:1].tolist():
        raise InputError(
            f"{place(at)} has the capacity {cells[at].as_py()!r}, which is no number of at least 0. "
            "Correct it, or leave it blank for a site with no capacity of its own."
        )
    return capacity + 0.0


def check_site_columns(options: InputOptions, columns: list[str]) -> None:
    """`columns` are those of all the files of sites, of which one must have each that is asked for."""
    for option in ("site_name", "capacity_column"):
        if (asked := getattr(options, option)) and not matching(asked, columns):
            remedy = f"Their columns are {listed(columns)}" if columns else "Add --existing or --candidates"
            raise InputError(f"No file of sites has the column {asked!r} ({flag(option)}). {remedy}.")


def _refuse_bad_rows(batch: Batch, file: str) -> None:
    bad = batch.rejected.filter(pc.not_equal(batch.rejected["reason"], BLANK_ROW))
    if len(bad):
        first = bad.slice(0, 1).to_pylist()[0]
        found = ", ".join(repr(first[axis] or "") for axis in "xy")
        raise InputError(
            f"Site {first['offset'] + 1} of {file} has no usable place ({first['reason']}: {found}). Correct "
            "or remove that row, since leaving out a site would change the answer."
        )


def site_labels(column: pa.Array, is_csv: bool) -> list[str | None]:
    column = pc.replace_substring_regex(column, ESCAPED_FORMULA, r"\1") if is_csv else column
    return pc.if_else(pc.equal(column, ""), None, column).to_pylist()
