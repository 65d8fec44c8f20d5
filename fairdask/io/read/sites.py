"""Existing facilities, candidate sites and given centers: small files, read whole."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fairdask.config import InputOptions
from fairdask.core.jit import Floats, Ints
from fairdask.errors import InputError
from fairdask.io.read.columns import listed, matching
from fairdask.io.read.crs import normalized
from fairdask.io.read.formats.base import BLANK_ROW, WHOLE_FILES
from fairdask.io.read.plan import as_hints, check_same_crs, plan_request, read_piece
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
    files: list[InputFile]
    notes: list[str]
    warnings: list[str]
    columns: list[str]


def read_sites(source: str, options: InputOptions, *, planar: bool | None) -> Sites:
    """Read every row as a site. The options are those of the main input, and apply where they fit."""
    hints = replace(as_hints(options), site_name=options.site_name)
    plan = plan_request([source], Request(hints, bool(planar), sites=True), WHOLE_FILES)
    if planar and options.crs:
        check_same_crs(normalized(options.crs), plan.crs, plan.pieces[0].file)
    tables, first_row = [], 0
    for piece in plan.pieces:
        n_rows = 0
        for batch in read_piece(piece):
            _refuse_bad_rows(batch, piece.file)
            tables.append(batch.accepted.set_column(0, "row", pc.add(batch.accepted["offset"], first_row)))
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
    return Sites(x, y, row, ids, names, plan.files, plan.notes, plan.warnings, columns)


def check_site_name(asked: str | None, columns: list[str]) -> None:
    """`columns` are those of all the files of sites, of which one must have the column."""
    if asked and not matching(asked, columns):
        remedy = f"Their columns are {listed(columns)}" if columns else "Add --existing or --candidates"
        raise InputError(f"No file of sites has the column {asked!r} (--site-name). {remedy}.")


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
