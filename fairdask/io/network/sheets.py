"""A file as blocks of text cells, for tables whose shape says what they mean."""

from __future__ import annotations

import codecs
import csv
import io
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as pacsv

from fairdask.config import InputOptions
from fairdask.core.jit import Floats
from fairdask.errors import InputError
from fairdask.io.read.cells import as_numbers, as_text, bare, decimal_evidence, flags, two_readings
from fairdask.io.read.columns import listed, matching
from fairdask.io.read.formats import is_json
from fairdask.io.read.formats.dialect import sniff
from fairdask.io.read.formats.encodings import Encoding, utf8_chunks
from fairdask.io.read.formats.grids import Grid
from fairdask.io.read.formats.json_lists import json_grids
from fairdask.io.read.formats.lines import check_first_lines, count_lines, within_line_limit
from fairdask.io.read.formats.pages import check_pages
from fairdask.io.read.formats.parquet import count_rows, open_parquet
from fairdask.io.read.formats.workbooks import is_workbook, workbook_grids
from fairdask.io.read.sources import Source
from fairdask.metrics.network.matrix import check_size

_BLOCK_CELLS = 1 << 20
_HEAD_BYTES = 1 << 20
_HEAD_ROWS = 30
_HEAD_CELLS = 1 << 19
_SEPARATORS = "\t;|, "  # A later one can be a decimal mark or part of a name, so an earlier wins a tie.
_NO_VALUE = pa.array(["", "na", "n/a", "#n/a", "nan", "null", "none", "-", "\\n"])
_INFINITE = pa.array(["inf", "+inf", "infinity", "\u221e"])

Row = tuple[int, list[str]]  # With its line number.


class Block(NamedTuple):
    cells: pa.Array  # Row by row.
    lines: list[int]

    @property
    def width(self) -> int:
        return len(self.cells) // len(self.lines)

    def column(self, index: int) -> pa.Array:
        return self.cells.take(np.arange(index, len(self.cells), self.width))


def is_figure(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?([.,]?\d[\d.,' \u00a0\u202f]*(e[-+]?\d+)?|inf(inity)?)", cell, re.I))


def _may_be_matrix(row: list[str], rows: int) -> bool:
    """Whether a table of so many rows, with this one among them, is about square and holds numbers."""
    costs = [cell for cell in row[1:] if cell.lower() not in _NO_VALUE.to_pylist()]
    return len(row) > 1 and all(map(is_figure, costs)) and 0 <= rows + 1 - len(row) < _HEAD_ROWS


def _filled(cells: list[str]) -> int:
    """The number of cells up to the last that holds anything."""
    count = len(cells)
    while count and not cells[count - 1].strip():
        count -= 1
    return count


class Sheet:
    """`first` is the first row below any titles, which may be a header. `blocks` yields the rest.

    `body` is the start of that rest. Of several sheets or lists, `cost` names the one to read;
    it is None for a table that holds no costs.
    """

    def __init__(
        self,
        source: Source,
        options: InputOptions,
        is_header: Callable[[list[str]], bool] = lambda cells: False,
        *,
        spaces: bool = True,
        cost: str | None = None,
    ) -> None:
        self.source, self._decimal = source, options.decimal
        self.separator, self.notes, self.warnings = "", list[str](), list[str]()
        self._grid: Grid | None = None
        self.name = ""  # Of the sheet or list.
        start = source.start(_HEAD_BYTES)
        self.is_parquet = start.startswith(b"PAR1")
        if self.is_parquet:
            self._open_parquet()
            return
        self._encoding = Encoding.of(start, options.encoding)
        text = self._encoding.decode(start)
        if is_workbook(source, start):
            self._open_grid(workbook_grids(source, None, None), is_header, cost)
            return
        if "\0" in text[:1000].rstrip("\0") or text.lstrip("\ufeff \r\n").startswith("<"):
            raise InputError(
                f"{source} is not a table that a network is read from. Give CSV, Parquet, Excel or JSON."
            )
        if self._encoding.warning:
            self.warnings.append(self._encoding.warning)
        if is_json(text):
            self._open_grid(json_grids(self._encoding, source, None, None), is_header, cost)
            return
        check_first_lines(source)
        if options.separator or re.match('\ufeff?"?sep=', text, re.I):
            self.separator = sniff(text, options).separator
        else:
            finds = is_header if cost is not None else None  # One word makes a header of nodes.
            separators = _SEPARATORS if spaces else _SEPARATORS.strip(" ")
            self.separator = max(separators, key=lambda separator: _fit(text, separator, finds))
        self._find_top(is_header)

    def _open_grid(
        self, grids: dict[str, Grid], is_header: Callable[[list[str]], bool], cost: str | None
    ) -> None:
        tops = {name: top for name, grid in grids.items() if (top := list(grid.rows(_HEAD_ROWS)))}
        if not tops:
            raise InputError(f"{self.source} is empty or holds no table. Give a table with rows.")
        headed = [name for name, top in tops.items() if any(is_header(row[: _filled(row)]) for row in top)]
        square = [n for n, top in tops.items() if _may_be_matrix(top[-1], len(grids[n].cells))]
        names = matching(cost or "", list(tops)) or headed or square or list(tops)
        if len(names) > 1:
            raise InputError(
                f"{self.source} has several tables that could be meant: {listed(names)}. "
                + ("Save the right one in a file of its own." if cost is None else "Name one with --cost.")
            )
        self.name = names[0]
        self._grid = grid = grids[self.name]
        check_pages([(self.source, grid.page)] if grid.page else [])
        self.notes += [f"{self.name!r} is read, of {listed(grids)}"] * (len(grids) > 1) + list(grid.notes)
        self._find_top(is_header)

    def _find_top(self, is_header: Callable[[list[str]], bool]) -> None:
        head, numbers = list[list[str]](), []
        for line, cells in islice(self._rows(), _HEAD_ROWS):
            head.append([cell.strip() for cell in cells])
            numbers.append(line)
            if len(head) > 1 and sum(map(len, head)) > _HEAD_CELLS:
                break
        if not head:
            raise InputError(f"{self.source} is empty. Give a table with rows.")
        is_list = max(map(_filled, head)) == 1
        rows = [at for at, cells in enumerate(head) if not self.separator.join(cells).startswith("# ")]
        headers = (at for at in rows if is_header(head[at]))
        untitled = (at for at in rows if is_list or _filled(head[at]) > 1 or is_figure(head[at][0]))
        top = next(chain(headers, untitled), 0)
        if top:
            self.notes.append(f"{top} line(s) above the table are skipped")
        self._top, self.first = top, head[top][: _filled(head[top])]
        self.first_line = numbers[top]
        self.width, self.body = max(map(_filled, head[top:])), head[top + 1 :]

    def _open_parquet(self) -> None:
        with open_parquet(self.source) as file:
            schema = file.schema_arrow
            index = (schema.pandas_metadata or {}).get("index_columns", [])
            self.first = sorted(schema.names, key=lambda name: name not in index)
            self.first_line, self.width, self.body = 0, len(self.first), []
            check_size(self.width - 1)
            for batch in islice(file.iter_batches(_HEAD_ROWS), 1):
                columns = (_as_cells(batch[name]).to_pylist() for name in self.first)
                self.body = list(map(list, zip(*columns, strict=True)))

    def _chunks(self) -> Iterator[bytes]:
        return within_line_limit(utf8_chunks(self.source, self._encoding), self.source)

    def _rows(self) -> Iterator[Row]:
        if self._grid is None:
            text = codecs.iterdecode(_in_parts(self._chunks()), "utf-8")
            return _parse(_lines(text), self.separator, self.source)
        rows = ([unicodedata.normalize("NFC", cell) for cell in row] for row in self._grid.rows())
        return (row for row in enumerate(rows, 1) if any(row[1]))

    def count_rows(self, enough: float = math.inf) -> int:
        """The rows below the first, from a footer or from line ends. Counting may stop above `enough`."""
        if self.is_parquet:
            return count_rows(self.source)
        above = self._top + 1
        if self._grid:
            return sum(1 for _ in self._rows()) - above
        return count_lines(self._chunks(), enough + above) - above

    def count_distinct(self, columns: list[int], enough: int) -> int:
        """How many values these columns hold at least: a quick pass, which ends at anything irregular."""
        seen = pa.array([], pa.string())
        with suppress(pa.ArrowException):
            for table in self._quick_tables(columns):
                cells = [pc.utf8_trim(_as_cells(column), '" ') for column in table.columns]
                seen = pc.unique(pa.chunked_array([seen, *cells]))
                if len(seen) > enough + 1:
                    break
        return len(seen) - pc.equal(seen, "").true_count

    def _quick_tables(self, columns: list[int]) -> Iterator[pa.Table | pa.RecordBatch]:
        if self.is_parquet:
            with open_parquet(self.source) as file:
                yield from file.iter_batches(_BLOCK_CELLS, columns=[self.first[at] for at in columns])
        elif self.separator:
            kinds, rest, skip = {f"f{at}": pa.string() for at in columns}, b"", self.first_line
            for chunk in self._chunks():
                block, _, rest = (rest + chunk).rpartition(b"\n")
                yield pacsv.read_csv(
                    pa.BufferReader(block),
                    pacsv.ReadOptions(use_threads=False, skip_rows=skip, autogenerate_column_names=True),
                    pacsv.ParseOptions(delimiter=self.separator),
                    pacsv.ConvertOptions(column_types=kinds, include_columns=list(kinds)),
                )
                skip = 0

    def blocks(self, *, with_first: bool = False, width: int | None = None) -> Iterator[Block]:
        """Short rows are filled with blanks, and long ones refused."""
        if self.is_parquet:
            yield from self._parquet_blocks()
            return
        width = width or self.width
        rows = islice(self._rows(), self._top + (not with_first), None)
        while batch := list(islice(rows, max(1, _BLOCK_CELLS // width))):
            cells = chain.from_iterable(
                row if len(row) == width else self._fitted(line, row, width) for line, row in batch
            )
            yield Block(pc.utf8_trim_whitespace(pa.array(cells, pa.string())), [line for line, _ in batch])

    def _fitted(self, line: int, row: list[str], width: int) -> list[str]:
        if _filled(row) > width:
            raise InputError(
                f"{self.place(line)} has {_filled(row)} cells where {width} were expected. "
                "Quote any name or number that holds the separator."
            )
        return row[:width] + [""] * (width - len(row))

    def _parquet_blocks(self) -> Iterator[Block]:
        done = 0
        with open_parquet(self.source) as file:
            for batch in file.iter_batches(max(1, _BLOCK_CELLS // self.width)):
                cells = pa.concat_arrays([_as_cells(batch[name]) for name in self.first])
                by_row = np.arange(len(cells)).reshape(self.width, -1).T.ravel()
                yield Block(cells.take(by_row), list(range(done + 1, done + len(batch) + 1)))
                done += len(batch)

    def place(self, line: int) -> str:
        return f"{'Line' if self.separator else 'Row'} {line:,} of {self.source}"

    def amounts(self, cells: pa.Array, lines: list[int], noun: str) -> Floats:
        """Numbers of at least 0 from the cells of these lines; NaN where a cell says that there is none."""
        amount = np.array(self._numbers(cells))
        odd = np.flatnonzero(~(amount >= 0))
        words = pc.utf8_lower(cells.take(odd))
        infinite = flags(pc.is_in(words, _INFINITE))
        if len(bad := odd[~infinite & ~flags(pc.is_in(words, _NO_VALUE))]):
            raise InputError(
                f"{self.place(lines[bad[0] * len(lines) // len(cells)])} has the {noun} "
                f"{cells[bad[0]].as_py()!r}, which is no number of at least 0. Correct it"
                + (", or leave it blank if there is no way." if noun == "cost" else ".")
            )
        amount[odd[infinite]] = np.inf
        return amount + 0.0

    def _numbers(self, cells: pa.Array) -> Floats:
        decimal = "." if self.is_parquet else self._decimal
        if decimal == "." or (decimal is None and self.separator != ";"):
            try:
                return cells.cast(pa.float64()).to_numpy()
            except pa.ArrowInvalid:
                pass
        decimal = self._decimal = decimal or decimal_evidence(cells)
        marks = ",." if self.separator == ";" else ","
        if decimal is None and (unclear := two_readings(cells, marks)):
            raise InputError(
                f"{self.source} has numbers like {unclear}, whose mark may be decimal or may group "
                "thousands. Say which is the decimal mark, with --decimal . or --decimal ,"
            )
        return as_numbers(cells, decimal or ".")


def _as_cells(column: pa.Array) -> pa.Array:
    try:
        return pc.utf8_trim_whitespace(as_text(bare(column)).fill_null(""))
    except (pa.ArrowException, UnicodeError):  # Geometry or a list, which no network needs.
        return pa.repeat("?", len(column))


def _in_parts(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Smaller chunks, so that a look at the first rows decodes little."""
    return (chunk[at : at + _HEAD_BYTES] for chunk in chunks for at in range(0, len(chunk), _HEAD_BYTES))


def _lines(chunks: Iterator[str]) -> Iterator[str]:
    rest = ""
    for chunk in chunks:
        text = unicodedata.normalize("NFC", rest + chunk.replace("\ufeff", ""))
        *lines, rest = io.StringIO(text, newline="").readlines() or [""]
        yield from lines
    yield rest.rstrip("\x1a\0")


def _parse(lines: Iterator[str], separator: str, source: object) -> Iterator[Row]:
    """The rows that hold anything."""
    if separator == " ":
        lines = (" ".join(line.split()) for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ")
    line = 0
    try:
        for cells in reader:
            if reader.line_num > line + 1 and sum(cell.count(separator) for cell in cells) >= len(cells):
                raise csv.Error("a quote is not closed")
            line = reader.line_num
            if (cells and cells[0].strip()) or _filled(cells):
                yield line, cells
    except csv.Error as error:
        raise InputError(f"Line {line + 1:,} of {source} is not valid CSV ({error}). Correct it.") from None


def _fit(text: str, separator: str, is_header: Callable[[list[str]], bool] | None) -> tuple[bool, int]:
    """Whether the separator yields a header, and how regularly it cuts the first rows."""
    rows: list[Row] = []
    with suppress(InputError):  # The rows so far must do; reading proper names the fault.
        rows.extend(islice(_parse(_lines(iter([text])), separator, ""), _HEAD_ROWS))
    widths = Counter(len(cells) for _, cells in rows if len(cells) > 1)
    # A triangle of a matrix has no usual number, and one title with a comma makes no table.
    regularity = 0 if 2 * widths.total() <= len(rows) else 2 * widths.total() + (len(widths) == 1)
    headers = (cells for _, cells in rows if widths[len(cells)] > 1 and is_header and is_header(cells))
    return any(headers), regularity
