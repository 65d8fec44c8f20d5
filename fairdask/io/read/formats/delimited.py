"""CSV and its kin, parsed by Arrow one block of whole records at a time."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as pacsv

from fairdask.config import InputOptions
from fairdask.errors import InputError
from fairdask.io.read.cells import as_text, bare, is_blank
from fairdask.io.read.columns import NoCoordinatesError
from fairdask.io.read.formats.base import Head, Reader
from fairdask.io.read.formats.dialect import MAX_COLUMNS, SEPARATORS, Dialect, sniff
from fairdask.io.read.formats.encodings import CODE_PAGES, MAX_LINE_BYTES, Encoding, utf8_chunks
from fairdask.io.read.formats.records import MAX_QUOTED_BYTES, Grammar, long_line
from fairdask.io.read.rows import BLANK_ROW, FAULT, SURPLUS_CELLS, Recipe, with_fault
from fairdask.io.read.sources import Source
from fairdask.io.read.waiting import concurrently

_PADDING = " \t\r\n\0\u00a0\u3000"
_LONGEST_START = 2 * MAX_LINE_BYTES + 4  # Holds a header and a row.
_CODE_PAGE_BYTES = 1 << 16  # In which a header is sought under each code page.


@dataclass(frozen=True)
class TextRange:
    source: Source
    encoding: Encoding
    dialect: Dialect
    start: int = 0
    stop: int | None = None

    @property
    def grammar(self) -> Grammar:
        return Grammar(self.dialect.separator, self.dialect.padded)

    @property
    def can_split(self) -> bool:
        return self.source.is_plain and self.encoding.is_bytewise and not self.dialect.padded

    def read(self, recipe: Recipe) -> Iterator[pa.Table]:
        # Arrow parses clean numbers itself. After one that it cannot, they come as text.
        numbers = [name for name in recipe.number_columns if name not in recipe.text_columns]
        decimal = recipe.decimal(recipe.x)
        numbers = [name for name in numbers if recipe.decimal(name) == decimal]
        for block in self.grammar.blocks(self.chunks(), self.source):
            try:
                table = self.parse(block, recipe.columns, numbers, decimal)
            except pa.ArrowInvalid:
                table = self.parse(block, recipe.columns, [], decimal)
            if self._is_cut_off(block, recipe):
                table = with_fault(table, np.ones(len(table), bool), "cut off at the end of the file")
            yield self._mark_blank_rows(table, block, recipe)

    def _is_cut_off(self, block: bytes, recipe: Recipe) -> bool:
        """A last line that stops short in a cell that we use may have lost digits."""
        if block.endswith((b"\n", b"\r")) or not self.dialect.is_regular:
            return False
        cells = re.sub(rb'"[^"]*"', b"", block).count(self.dialect.separator.encode()) + 1
        return cells < self.dialect.width and cells - 1 in map(self.dialect.names.index, recipe.columns)

    def chunks(self) -> Iterator[bytes]:
        skip = 0 if self.start else self.dialect.preamble
        for chunk in utf8_chunks(self.source, self.encoding, self.start, self.stop):
            yield chunk[skip:]
            skip = max(0, skip - len(chunk))

    def parse(self, block: bytes, columns: list[str], numbers: list[str], decimal: str) -> pa.Table:
        block = self._prepared(block)
        types = {self.dialect.names.index(c): pa.float64() if c in numbers else pa.string() for c in columns}
        table = self._parse_ragged(block, types, decimal)
        # To Arrow, a stray quote that swallows rows looks like a cell that spans lines.
        if b'"' in block and len(table) < _count_lines(block):
            self.grammar.check_quotes(block, self.source, is_limited=self.can_split)
        cells = [_trimmed(bare(column)) for column in table.columns]
        return pa.table(cells, names=[*columns, FAULT][: len(cells)])

    def _prepared(self, block: bytes) -> bytes:
        """The block with a last line break, and without the padding that would hide quotes from Arrow."""
        block = block if block.endswith((b"\n", b"\r")) else block + b"\n"
        if self.dialect.separator == " ":
            return re.sub(rb'(?m)("[^"]*+")|^ +| +(?=[ \r\n]|\Z)', rb"\1", block)
        if self.dialect.padded:
            before = rb"(?:^|(?<=%b))" % re.escape(self.dialect.separator.encode())
            return re.sub(rb'(?m)%b *+("(?:[^"]++|"")*+")' % before, rb"\1", block)
        return block

    def _parse_ragged(self, block: bytes, types: dict[int, pa.DataType], decimal: str) -> pa.Table:
        """Arrow takes one width at a time, so rows of other widths are parsed apart and put back."""
        width, separator = self.dialect.width, self.dialect.separator
        try:
            return self._parse_width(block, width, types, decimal)
        except pa.ArrowInvalid as error:
            if "Expected" not in str(error):
                raise
        odd: dict[int, list[tuple[int, str]]] = defaultdict(list)
        s = re.escape(separator)
        first_cells = re.compile(f'(?:(?:"(?:[^"]++|"")*+")?+[^{s}]*+{s}){{{len(self.dialect.names)}}}')

        def set_aside(row: pacsv.InvalidRow) -> str:
            cells, text = row.actual_columns, row.text
            if cells > len(self.dialect.names) and (named := first_cells.match(text)):
                # One cell stands for all the surplus, which may be millions.
                has_surplus = bool(text[named.end() :].strip(f'{separator}" \t'))
                cells, text = len(self.dialect.names) + 1, named[0] + "?" * has_surplus
            odd[cells].append((row.number - 1, text))
            return "skip"

        block = block.decode(errors="replace").encode() if not block.isascii() else block
        tables = [self._parse_width(block, width, types, decimal, set_aside)]
        positions = [position for rows in odd.values() for position, _ in rows]
        for cells, rows in odd.items():
            text = "".join(f"{line}{separator}\n" for _, line in rows).encode()
            tables.append(self._parse_width(text, cells + 1, types, decimal, spare=1))
        regular = np.delete(np.arange(len(tables[0]) + len(positions)), positions)
        table = pa.concat_tables(tables, promote_options="default")
        blank = [not line.strip(f'{separator}" \t') for rows in odd.values() for _, line in rows]
        table = with_fault(table, np.concatenate([np.zeros(len(regular), bool), blank]), BLANK_ROW)
        return table.take(np.argsort(np.concatenate([regular, positions])))

    def _parse_width(
        self,
        block: bytes,
        width: int,
        types: dict[int, pa.DataType],
        decimal: str,
        on_odd_row: object = None,
        spare: int = 0,
    ) -> pa.Table:
        surplus = range(len(self.dialect.names), width - spare)
        kinds = {str(i): kind for i, kind in (types | dict.fromkeys(surplus, pa.string())).items()}
        table = pacsv.read_csv(
            pa.BufferReader(b"\n" + block if block[:1] in (b"", b"\xef") else block),
            pacsv.ReadOptions(
                column_names=list(map(str, range(width))), use_threads=False, block_size=len(block) + 2
            ),
            # Arrow need not be told of quoted line breaks, which only matter for cutting blocks.
            pacsv.ParseOptions(delimiter=self.dialect.separator, invalid_row_handler=on_odd_row),
            pacsv.ConvertOptions(
                column_types=kinds,
                include_columns=list(kinds),
                include_missing_columns=True,
                null_values=[""],
                decimal_point=decimal,
                check_utf8=False,
            ),
        )
        if not surplus:
            return table
        shifted = np.logical_or.reduce([~_is_blank(bare(table[str(i)])) for i in surplus])
        return with_fault(table.select(range(len(types))), shifted, SURPLUS_CELLS)

    def _mark_blank_rows(self, table: pa.Table, block: bytes, recipe: Recipe) -> pa.Table:
        """Spreadsheets leave rows of bare separators, which say nothing about the quality of the data."""
        width = len(self.dialect.names)
        suspects = np.flatnonzero(is_blank(bare(table[recipe.x])))
        if width <= 2 or not len(suspects):
            return table
        ends = np.flatnonzero(np.frombuffer(block, np.uint8) == ord("\n"))
        if len(ends) == len(table) and not self.dialect.padded:  # Rows are lines, so a glance may settle it.
            filler = self.dialect.separator.encode() + b'" \t\r\n'
            starts = np.where(suspects > 0, ends[suspects - 1], 0)
            if all(block[a:b].strip(filler) for a, b in zip(starts, ends[suspects], strict=True)):
                return table
        every = self._parse_ragged(self._prepared(block), dict.fromkeys(range(width), pa.string()), ".")
        blank = np.logical_and.reduce([_is_blank(bare(column)) for column in every.columns])
        return with_fault(table, blank, BLANK_ROW)


def _count_lines(block: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n" if b"\n" in block else "\r")))


def _is_blank(column: pa.Array) -> np.ndarray:
    """Like `is_blank`, for text that is not otherwise used and so may be in any encoding."""
    return pc.binary_length(pc.ascii_trim_whitespace(column)).fill_null(0).to_numpy() == 0


def _trimmed(column: pa.Array) -> pa.Array:
    return pc.utf8_trim(as_text(column), _PADDING) if pa.types.is_string(column.type) else column


def text_head(source: Source, start: bytes, is_whole: bool, options: InputOptions) -> Head:
    encoding, dialect = _sniff_with_encoding(start, options)
    if not dialect.names:
        raise NoCoordinatesError(f"{source} is empty. Give a table with a header and rows.")
    if dialect.preamble > MAX_LINE_BYTES + 2:
        raise long_line(source)
    if len(dialect.names) > MAX_COLUMNS:
        raise InputError(
            f"{source} has more columns than the limit of {MAX_COLUMNS:,}. Check that it is a table with one "
            "row a line, or leave out the columns that are not needed."
        )
    whole = TextRange(source, encoding, dialect)
    body = encoding.decode(start).encode()[dialect.preamble :].rstrip(b"\x1a\0") + b"\n" * is_whole
    body = body[: whole.grammar.last_end(body)]
    if not body.strip() and not is_whole and len(start) < _LONGEST_START:
        start = source.start(_LONGEST_START)
        return text_head(source, start, len(start) < _LONGEST_START, options)
    if len(body) > MAX_LINE_BYTES or not (body or is_whole):
        body = next(whole.grammar.blocks(whole.chunks(), source), b"")  # This refuses what is too long.

    def split(recipe: Recipe, piece_rows: int) -> list[Reader]:
        if not whole.can_split or not body:
            return [whole]
        step = max(1, piece_rows * len(body) // max(1, len(whole.parse(body, [recipe.x], [], "."))))
        cuts = _cuts(whole, range(dialect.preamble + step, source.size - step // 2, step))
        return [replace(whole, start=a or 0, stop=b) for a, b in pairwise([None, *cuts, None])]

    notes = []
    if dialect.separator != "," and len(dialect.names) > 1:
        notes.append(f"cells are separated by {SEPARATORS.get(dialect.separator, repr(dialect.separator))}")
    if encoding.name != "utf-8":
        notes.append(f"the encoding is {'taken to be ' * encoding.guessed}{encoding.name}")
    if not dialect.has_header:
        notes.append("there is no header, so columns go by number")
    if dialect.title_rows:
        above = "header" if dialect.has_header else "table"
        notes.append(f"{dialect.title_rows} line(s) above the {above} are skipped")
    return Head(
        format="CSV",
        columns=list(dialect.names),
        sample=lambda recipe: whole.parse(body, recipe.columns, [], "."),
        split=split,
        notes=notes,
        text_warning=encoding.warning,
    )


def _sniff_with_encoding(start: bytes, options: InputOptions) -> tuple[Encoding, Dialect]:
    """Among code pages, the one in which the header names coordinates is the right one."""
    encoding = Encoding.of(start, options.encoding)
    dialect = sniff(encoding.decode(start), options)
    if encoding.guessed and not dialect.has_places:
        for other in (Encoding(name, guessed=True) for name in CODE_PAGES[1:]):
            if sniff(other.decode(start[:_CODE_PAGE_BYTES]), options).has_places:
                return other, sniff(other.decode(start), options)
    return encoding, dialect


def _cuts(text: TextRange, targets: range) -> list[int]:
    """Ends of records near the targets. Where none can be told for sure, the piece is just longer."""
    grammar = text.grammar

    def cut(target: int) -> int | None:
        with text.source.open() as stream:
            for size in (1 << 14, MAX_QUOTED_BYTES + 2):
                stream.seek(target)
                if end := grammar.safe_cut(stream.read(size)):
                    return target + end
        return None

    return sorted({end for end in concurrently(cut, targets) if end and end < text.source.size})
