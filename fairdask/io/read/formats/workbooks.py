"""Spreadsheets, whose sheets GDAL reads as cells of text."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fairdask.config import InputOptions
from fairdask.io.read.archives import check_expansion
from fairdask.io.read.cells import bare, is_blank
from fairdask.io.read.columns import NoCoordinatesError, listed
from fairdask.io.read.formats.base import SAMPLE_ROWS, Head
from fairdask.io.read.formats.dialect import HEADER_ROWS, find_header, tidy_names
from fairdask.io.read.formats.gis import choose_layer
from fairdask.io.read.rows import BLANK_ROW, Recipe, with_fault
from fairdask.io.read.sources import Source

_AS_TYPED = {"HEADERS": "DISABLE", "FIELD_TYPES": "STRING"}


def _sheet(path: str, name: str, rows: int | None = None) -> pa.Table:
    """The cells of a sheet as text, with the digits that the workbook stores."""
    from pyogrio.raw import read_arrow

    table = read_arrow(path, layer=name, max_features=rows, read_geometry=False, **_AS_TYPED)[1]
    cells = [pc.utf8_trim_whitespace(column.cast(pa.string())) for column in table.columns]
    if not all(re.fullmatch(r"Field\d+", name) for name in table.column_names):
        # In some sheets GDAL takes the first row for names though told not to, so put it back.
        pairs = zip(table.column_names, cells, strict=True)
        cells = [pa.chunked_array([[name], *column.chunks], pa.string()) for name, column in pairs]
    return pa.table(cells, names=list(map(str, range(len(cells)))))


@dataclass(frozen=True)
class Sheet:
    source: Source
    name: str
    header: int
    names: tuple[str, ...]

    def read(self, recipe: Recipe) -> Iterator[pa.Table]:
        with self.source.on_disk() as path:
            yield self.select(_sheet(path, self.name), recipe)

    def select(self, cells: pa.Table, recipe: Recipe) -> pa.Table:
        body = cells.slice(self.header + 1)
        blank = np.logical_and.reduce([is_blank(bare(column)) for column in body.columns])
        table = pa.table({name: body.column(self.names.index(name)) for name in recipe.columns})
        return with_fault(table, blank, BLANK_ROW).slice(0, len(np.trim_zeros(~blank, "b")))


def sheet_head(source: Source, options: InputOptions) -> Head:
    import pyogrio

    with source.on_disk() as path:
        with zipfile.ZipFile(path) as workbook:
            check_expansion(str(source), source.size, sum(info.file_size for info in workbook.infolist()))
        names = [name for name, _ in pyogrio.list_layers(path).tolist()]
        asked = (
            [choose_layer(source, dict.fromkeys(names), options.layer, "Point")] if options.layer else names
        )
        starts = {name: _sheet(path, name, SAMPLE_ROWS) for name in asked}
    tops = {
        name: [list(r.values()) for r in t.slice(0, HEADER_ROWS).to_pylist()] for name, t in starts.items()
    }
    headers = {name: row for name, top in tops.items() if (row := find_header(top, options)) is not None}
    headers = headers or {name: 0 for name, top in list(tops.items())[:1] if top}
    if not headers:
        raise NoCoordinatesError(f"{source} is empty. Give a table with a header and rows.")
    name = choose_layer(source, dict.fromkeys(headers), None, "Point")
    sheet = Sheet(source, name, headers[name], tuple(tidy_names(tops[name][headers[name]])))
    notes = [f"sheet {name!r} is read, of {listed(names)}"] * (len(names) > 1)
    notes += [f"{sheet.header} row(s) above the header are skipped"] * (sheet.header > 0)
    return Head(
        format="Workbook",
        columns=list(sheet.names),
        sample=lambda recipe: sheet.select(starts[name], recipe),
        split=lambda recipe, piece_rows: [sheet],
        notes=notes,
    )
