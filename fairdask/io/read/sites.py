"""Existing facilities, candidate sites and given centers: small files, read whole."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fairdask.config import InputOptions
from fairdask.core.jit import Floats, Ints
from fairdask.errors import InputError
from fairdask.io.read.capacities import read_capacities
from fairdask.io.read.cells import bare
from fairdask.io.read.columns import listed, matching
from fairdask.io.read.crs import normalized
from fairdask.io.read.formats.base import BLANK_ROW, WHOLE_FILES
from fairdask.io.read.plan import PlannedTable, as_hints, check_same_crs, plan_request, read_piece, sentences
from fairdask.io.read.request import Request
from fairdask.io.read.rows import Batch
from fairdask.io.read.site_costs import read_costs
from fairdask.io.read.site_numbers import Site, SiteColumn, SiteNumbers
from fairdask.io.read.sources import InputFile
from fairdask.io.tables import ESCAPED_FORMULA
from fairdask.mentions import mention

# The columns of numbers that sites may have, by their names in a batch.
_NUMBER_READERS: dict[str, Callable[[SiteColumn], SiteNumbers]] = {
    "capacity": read_capacities,
    "cost": read_costs,
}


@dataclass(frozen=True)
class Sites:
    x: Floats
    y: Floats
    row: Ints
    id: list[str | None]
    name: list[str | None]
    capacity: Floats  # NaN where a site has none.
    cost: Floats | None  # None unless a column of costs is asked for.
    files: list[InputFile]
    notes: list[str]
    warnings: list[str]
    columns: list[str]


def read_sites(source: str, options: InputOptions, *, planar: bool | None) -> Sites:
    """Read every row as a site. The options are those of the main input, and apply where they fit.

    If they name a column of costs, every site must have one.
    """
    hints = replace(
        as_hints(options),
        site_name=options.site_name,
        capacity_column=options.capacity_column,
        site_cost=options.site_cost,
    )
    request = Request(hints, bool(planar), sites=True, layer_remedy="Save the sites in a file of their own")
    plan = plan_request([source], request, WHOLE_FILES)
    if planar and options.crs:
        check_same_crs(normalized(options.crs), plan.crs, plan.pieces[0].file)
    planned_by_file = {str(planned.source): planned for planned in plan.tables}
    tables = []
    numbers: dict[str, list[Floats]] = {label: [] for label in _NUMBER_READERS}
    first_row = 0
    for piece in plan.pieces:
        batches = list(read_piece(piece))
        if not batches:
            continue
        for batch in batches:
            _refuse_bad_rows(batch, piece.file)
        accepted = pa.concat_tables(batch.accepted for batch in batches)
        tables.append(accepted.set_column(0, "row", pc.add(accepted["offset"], first_row)))
        first_row += sum(batch.n_rows for batch in batches)

        planned = planned_by_file[piece.file]
        for label, parts in numbers.items():
            found = _numbers(accepted, label, planned, options.decimal)
            parts.append(found.values)
            plan.notes += sentences([(planned.source.short, found.notes)])
            plan.warnings += sentences([(planned.source.short, found.warnings)])
    if not sum(map(len, tables)):
        raise InputError(f"{plan.pieces[0].file} has no rows. Give a file with at least one site.")
    table = pa.concat_tables(tables, promote_options="default")
    x, y, row = (np.array(table[name]) for name in ("x", "y", "row"))
    is_escaped = all(planned.traits.escapes_formulas for planned in plan.tables)
    blank = pa.nulls(len(table), pa.string())
    ids = site_labels(table["id"] if "id" in table.column_names else blank, is_escaped)
    names = site_labels(table["name"] if "name" in table.column_names else blank, is_escaped)
    columns = list(dict.fromkeys(name for planned in plan.tables for name in planned.columns))
    return Sites(
        x=x,
        y=y,
        row=row,
        id=ids,
        name=names,
        capacity=np.concatenate(numbers["capacity"]),
        cost=np.concatenate(numbers["cost"]) if options.site_cost else None,
        files=plan.files,
        notes=plan.notes,
        warnings=plan.warnings,
        columns=columns,
    )


def _numbers(sites: pa.Table, label: str, planned: PlannedTable, asked_mark: str | None) -> SiteNumbers:
    """The capacities or the costs of the sites of one file. They are NaN if it has no such column."""
    if label not in sites.column_names:
        return SiteNumbers(np.full(len(sites), np.nan), notes=[], warnings=[])

    def site(at: int) -> Site:
        cells = sites.slice(at, 1).to_pylist()[0]
        return Site(f"Row {cells['offset'] + 1}", label=cells.get("name") or cells.get("id"))

    column = SiteColumn(
        cells=bare(sites[label]),
        source=planned.source,
        site=site,
        asked_mark="." if label in planned.inference.numeric_labels else asked_mark,
        usual_mark=planned.inference.decimal_mark,
    )
    return _NUMBER_READERS[label](column)


def check_site_columns(options: InputOptions, columns: list[str], of_baseline: Sequence[str] = ()) -> None:
    """`columns` are those of the existing sites and the candidates, which must have each that is asked for.

    The names may instead be those of the baseline, whose capacities are never read.
    """
    for option, offered in (("site_name", [*columns, *of_baseline]), ("capacity_column", columns)):
        asked = getattr(options, option)
        if asked and not matching(asked, offered):
            if offered:
                remedy = f"Their columns are {listed(offered)}"
            else:
                remedy = f"Add {mention('existing')} or {mention('candidates')}"
            raise InputError(f"No file of sites has the column {asked!r} ({mention(option)}). {remedy}.")


def _refuse_bad_rows(batch: Batch, file: str) -> None:
    bad = batch.rejected.filter(pc.not_equal(batch.rejected["reason"], BLANK_ROW))
    if len(bad):
        first = bad.slice(0, 1).to_pylist()[0]
        found = ", ".join(repr(first[axis] or "") for axis in "xy")
        raise InputError(
            f"Site {first['offset'] + 1} of {file} has no usable place ({first['reason']}: {found}). Correct "
            "or remove that row, since leaving out a site would change the answer."
        )


def site_labels(column: pa.Array, is_escaped: bool) -> list[str | None]:
    column = pc.replace_substring_regex(column, ESCAPED_FORMULA, r"\1") if is_escaped else column
    return pc.if_else(pc.equal(column, ""), None, column).to_pylist()
