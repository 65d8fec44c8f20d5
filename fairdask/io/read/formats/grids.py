"""Tables that are read whole, as cells of text: the sheets of a workbook and the lists in a JSON file."""

from __future__ import annotations

import datetime
import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np
import pyarrow as pa

from fairdask.errors import InputError
from fairdask.io.read.cells import bare, is_blank
from fairdask.io.read.columns import listed
from fairdask.io.read.formats.base import (
    BLANK_ROW,
    HEADER_ROWS,
    SAMPLE_ROWS,
    Head,
    NoTableError,
    Page,
    Scan,
    best_layer,
    with_fault,
)
from fairdask.io.read.formats.probe import Probe
from fairdask.io.read.sources import Source


@dataclass(frozen=True)
class Grid:
    """Rows of cells, among which any header has yet to be found."""

    cells: pa.Table
    merged: tuple[tuple[int, int], ...] = ()  # The first row and the column of cells that span rows.
    notes: tuple[str, ...] = ()
    page: Page | None = None

    def first_rows(self) -> list[list[str]]:
        columns = (column.to_pylist() for column in self.cells.slice(0, HEADER_ROWS).columns)
        return list(map(list, zip(*columns, strict=True)))


# From a source, a --layer or None for all, and a number of first rows or None for all, to grids by name.
GridLoader = Callable[[Source, str | None, int | None], dict[str, Grid]]


def cell_text(value: object) -> str:
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e18 else repr(value)
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return str(value).replace("-", "/")
    return "" if value is None else json.dumps(value, ensure_ascii=False)


def text_table(rows: Sequence[Sequence[object]], text: Callable[[object], str] = cell_text) -> pa.Table:
    columns = [pa.array(map(text, column), pa.string()) for column in zip_longest(*rows)]
    return pa.table(columns, names=list(map(str, range(len(columns)))))


@dataclass(frozen=True)
class GridRows:
    source: Source
    load: GridLoader
    name: str
    header: int  # The row above the data.
    names: tuple[str, ...]
    loaded: Grid | None = None

    def read(self, scan: Scan) -> Iterator[pa.Table]:
        table = self.select(self.loaded or self.load(self.source, self.name, None)[self.name], scan)
        yield from (table.slice(at, scan.batch_rows) for at in range(0, len(table) or 1, scan.batch_rows))

    def select(self, grid: Grid, scan: Scan) -> pa.Table:
        places = {name: self.names.index(name) for name in scan.columns}
        nouns = {places[name]: "count" for name in scan.counts if name in places}
        if scan.weight in places:
            nouns[places[scan.weight]] = "weight"
        for row, column in grid.merged:
            if row > self.header and column in nouns:
                noun = nouns[column]
                raise InputError(
                    f"In {self.source}, the {noun} in row {row + 1} is in a merged cell, so it may be that "
                    f"of each row or of all together. Give each row a {noun} of its own."
                )
        body = grid.cells.slice(self.header + 1)
        blank = np.logical_and.reduce([is_blank(bare(column)) for column in body.columns])
        table = pa.table({name: body.column(at) for name, at in places.items()})
        return with_fault(table, blank, BLANK_ROW).slice(0, len(np.trim_zeros(~blank, "b")))


def grid_head(probe: Probe, load: GridLoader) -> Head:
    source = probe.source
    rule = probe.rule
    grids = load(source, probe.options.layer, None if rule.is_read_in_process else SAMPLE_ROWS)
    tops = {name: rows for name, grid in grids.items() if (rows := grid.first_rows())}
    if not tops:
        raise NoTableError(f"{source} is empty or holds no table. Give a table with a header and rows.")
    name = best_layer(source, {name: rule.rank(name, rows) for name, rows in tops.items()}, rule)
    grid, top = grids[name], rule.find(tops[name])
    header = top.row if top.has_header else top.row - 1
    reader = GridRows(source, load, name, header, tuple(top.names), grid if rule.is_read_in_process else None)
    notes = [f"{name!r} is read, of {listed(grids)}"] * (len(grids) > 1)
    notes += [f"{header} row(s) above the header are skipped"] * (header > 0)
    return Head(
        columns=top.names,
        sample=lambda scan: reader.select(replace(grid, cells=grid.cells.slice(0, SAMPLE_ROWS)), scan),
        split=lambda scan, piece_rows: [reader],
        count_rows=lambda enough: len(grid.cells) - header - 1,
        locate=lambda row: f"Row {header + row + 2:,}",
        top_row=tops[name][top.row],
        layer=name,
        notes=[*notes, *grid.notes],
        page=grid.page,
    )
