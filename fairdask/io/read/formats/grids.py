"""Tables that are read whole, as cells of text: the sheets of a workbook and the lists in a JSON file."""

from __future__ import annotations

import datetime
import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
import pyarrow as pa

from fairdask.config import InputOptions
from fairdask.errors import InputError
from fairdask.io.read.cells import as_numbers, bare, is_blank
from fairdask.io.read.columns import NoCoordinatesError, listed
from fairdask.io.read.formats.base import BATCH_ROWS, SAMPLE_ROWS, Head, Page, choose_layers
from fairdask.io.read.formats.dialect import HEADER_ROWS, find_header, tidy_names
from fairdask.io.read.rows import BLANK_ROW, Recipe, with_fault
from fairdask.io.read.sources import Source


@dataclass(frozen=True)
class Grid:
    """Rows of cells, among which any header has yet to be found."""

    cells: pa.Table
    merged: tuple[tuple[int, int], ...] = ()  # The first row and the column of cells that span rows.
    notes: tuple[str, ...] = ()
    page: Page | None = None

    def rows(self, count: int | None = None) -> Iterator[list[str]]:
        for batch in self.cells.slice(0, count).to_batches(SAMPLE_ROWS):
            yield from map(list, zip(*(column.to_pylist() for column in batch.columns), strict=True))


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
    header: int
    names: tuple[str, ...]

    def read(self, recipe: Recipe) -> Iterator[pa.Table]:
        table = self.select(self.load(self.source, self.name, None)[self.name], recipe)
        yield from (table.slice(start, BATCH_ROWS) for start in range(0, len(table) or 1, BATCH_ROWS))

    def select(self, grid: Grid, recipe: Recipe) -> pa.Table:
        places = {name: self.names.index(name) for name in recipe.columns}
        for row, column in grid.merged:
            if row > self.header and column == places.get(recipe.weight or ""):
                raise InputError(
                    f"In {self.source}, the weight in row {row + 1} is in a merged cell, so it may be that "
                    "of each row or of all together. Give each row a weight of its own."
                )
        body = grid.cells.slice(self.header + 1)
        blank = np.logical_and.reduce([is_blank(bare(column)) for column in body.columns])
        table = pa.table({name: body.column(at) for name, at in places.items()})
        return with_fault(table, blank, BLANK_ROW).slice(0, len(np.trim_zeros(~blank, "b")))


def grid_head(source: Source, kind: str, load: GridLoader, options: InputOptions) -> Head:
    grids = load(source, options.layer, SAMPLE_ROWS)
    tops = {name: top for name, grid in grids.items() if (top := list(grid.rows(HEADER_ROWS)))}
    if not tops:
        raise NoCoordinatesError(f"{source} is empty or holds no table. Give a table with a header and rows.")
    headers = {name: row for name, top in tops.items() if (row := find_header(top, options)) is not None}
    name = choose_layers(source, dict.fromkeys(headers or list(tops)[:1]), None)[0]
    grid, top = grids[name], tops[name]
    header = headers.get(name, next((at for at, row in enumerate(top) if any(row)), 0))
    names = tidy_names(top[header])
    if not headers and f"{options.x}{options.y}".isdigit():
        header -= bool(np.isfinite(as_numbers(pa.array(top[header]))).any())
        names = [str(number + 1) for number in range(len(top[0]))]
    reader = GridRows(source, load, name, header, tuple(names))
    notes = [f"{name!r} is read, of {listed(grids)}"] * (len(grids) > 1)
    notes += [f"{header} row(s) above the header are skipped"] * (header > 0)
    return Head(
        format=kind,
        columns=names,
        sample=lambda recipe: reader.select(grid, recipe),
        split=lambda recipe, piece_rows: [reader],
        notes=[*notes, *grid.notes],
        page=grid.page,
    )
