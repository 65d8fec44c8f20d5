"""The small tables of a result as sheets of a workbook. Text stays text, whatever it looks like."""

from __future__ import annotations

import json
import logging
import math
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any

import pyarrow as pa
import xlsxwriter

from fairdask.errors import InputError
from fairdask.io.result import DISTRICTS, PLAN_TABLES, read_centers, read_groups, read_records
from fairdask.io.storage import Location
from fairdask.io.tables import read_table
from fairdask.report.wording import headline, title
from fairdask.summary import Summary

Rows = Sequence[Sequence[Any]]

# Excel's limits.
_MOST_ROWS = 1_048_576
_LONGEST_TEXT = 32_767
_EXACT_BELOW = 10**15
_FIGURES = ["k", "n_centers", "n_existing", "n_points", "n_rejected", "n_filtered", "total_weight", "alpha"]
_FIGURES += ["lower_bound", "mean_distance", "max_distance", "distance_unit", "load_std", "metric", "crs"]
_FIGURES += ["reference_k", "objective", "trimmed_alpha", "trimmed_lower_bound", "total_cost"]
_FIGURES += ["credit", "command_line", "version"]
_PARTS = ["coverage", "impact"]  # Each of their figures gets a row.


def write_workbook(folder: Location, summary: Summary, file: Path) -> list[str]:
    sheets = {"summary": list(_summary_rows(summary)), "centers": _rows(read_centers(folder))}
    if summary.districts:
        sheets["districts"] = _rows(read_table(folder / DISTRICTS))
    methods = [method.to_json() for method in summary.comparison or []]
    tables = {"groups": read_groups(folder), "comparison": methods}
    tables |= {name: read_records(folder, file) for name, file in PLAN_TABLES.items()}
    for name, records in tables.items():
        if records:
            sheets[name] = [list(records[0]), *(list(record.values()) for record in records)]
    for name, rows in sheets.items():
        if len(rows) > _MOST_ROWS:
            raise InputError(
                f"The {name} of {folder} take {len(rows):,} rows, and a sheet holds {_MOST_ROWS:,}; "
                "open the result's own file of them."
            )
    with xlsxwriter.Workbook(file) as book:
        for name, rows in sheets.items():
            _add_sheet(book, name, rows)
    return list(sheets)


def _summary_rows(summary: Summary) -> Iterator[list[Any]]:
    yield ["result", title(summary)]
    yield from (["finding", sentence] for sentence in headline(summary))
    yield from (["warning", warning] for warning in summary.warnings)
    stored = summary.to_json()
    yield from ([name, stored[name]] for name in _FIGURES if name in stored)
    for part in _PARTS:
        for name, value in stored.get(part, {}).items():
            yield [f"{part}.{name}", value]


def _rows(table: pa.Table) -> list[list[Any]]:
    names = [name for name in table.column_names if name != "geometry"]
    return [names, *map(list, zip(*(table[name].to_pylist() for name in names), strict=True))]


def _cell(value: Any) -> Any:
    """What a cell cannot hold as it is becomes text."""
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else None if math.isnan(value) else str(value)
    if isinstance(value, int | Decimal):
        return value if abs(int(value)) < _EXACT_BELOW else str(value)
    if isinstance(value, date):
        is_plain = value.year >= 1900 and not getattr(value, "tzinfo", None)
        return value if is_plain else value.isoformat()
    return (
        json.dumps(value, default=str, ensure_ascii=False) if isinstance(value, list | dict) else str(value)
    )


def _add_sheet(book: xlsxwriter.Workbook, name: str, rows: Rows) -> None:
    sheet = book.add_worksheet(name)
    # Excel reads a cell's text anew when someone edits it, unless the cell is formatted as text.
    formats = {str: "@", date: "yyyy-mm-dd", datetime: "yyyy-mm-dd hh:mm:ss"}
    styles = {kind: book.add_format({"num_format": form}) for kind, form in formats.items()}
    heading, left = book.add_format({"num_format": "@", "bold": True}), book.add_format({"align": "left"})
    for at, row in enumerate(rows):
        for column, cell in enumerate(map(_cell, row)):
            if isinstance(cell, str):
                if len(cell) > _LONGEST_TEXT:
                    message = "Row %d of the sheet %r has a text of over %d characters, which is cut there."
                    logging.getLogger("fairdask").warning(message, at + 1, name, _LONGEST_TEXT)
                sheet.write_string(at, column, cell, styles[str] if at else heading)
            elif isinstance(cell, date):
                sheet.write_datetime(
                    at, column, cell, styles[datetime if isinstance(cell, datetime) else date]
                )
            else:
                sheet.write(at, column, cell, left if name == "summary" else None)
    sheet.freeze_panes(1, 0)
    if name != "summary":
        sheet.autofilter(0, 0, len(rows) - 1, len(rows[0]) - 1)
    sheet.autofit()
