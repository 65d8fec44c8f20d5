"""A table whose top row may be a header or data, as a network's files have it, in blocks of rows."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fairdask.core.jit import Floats, Ints
from fairdask.errors import InputError
from fairdask.io.read.cells import (
    as_numbers,
    as_text,
    asked_decimal,
    bare,
    decimal_evidence,
    flags,
    is_blank,
    is_text,
    two_readings,
)
from fairdask.io.read.formats.base import (
    BLANK_ROW,
    CUT_OFF,
    FAULT,
    SURPLUS_CELLS,
    WHOLE_FILES,
    Head,
    Scan,
    is_faulty,
    with_fault,
)
from fairdask.io.read.sources import Source, naming_file
from fairdask.mentions import mention

NO_VALUE = ("", "na", "n/a", "#n/a", "nan", "null", "none", "-", "\\n")
_INFINITE = ("inf", "+inf", "infinity", "\u221e")
_USUAL_GAPS = pa.array(["", "NA"])  # With no other text among numbers, a plain cast will do.
_SAMPLED_COLUMNS = 20  # For the decimal mark.


class Block(NamedTuple):
    cells: pa.Table
    rows: Ints  # Positions below the top row, which is -1.


def is_figure(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?([.,]?\d[\d.,' \u00a0\u202f]*(e[-+]?\d+)?|inf(inity)?)", cell, re.I))


def filled(row: Sequence[str]) -> list[str]:
    """The cells up to the last that holds anything."""
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def text_of(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Cells as text, with "" for none."""
    try:
        return pc.utf8_trim_whitespace(as_text(bare(column)).fill_null(""))
    except pa.ArrowException:  # A geometry or a list.
        return pa.repeat("?", len(column))


class RawTable:
    """Columns go by position. `top` is the first row below any titles, or else the names in the schema."""

    def __init__(self, head: Head, source: object, decimal: str | None, id_column: str | None = None) -> None:
        self.head, self.source, self._decimal = head, source, asked_decimal(decimal)
        self.has_schema = head.top_row is None
        unused = {head.geometry, head.feature_id} - {id_column} if self.has_schema else set()
        self._keys = sorted((n for n in head.columns if n not in unused), key=lambda n: n not in head.index)
        self.top = self._keys if head.top_row is None else filled(head.top_row)
        self.width = len(self._keys)
        self.name = source.short if isinstance(source, Source) else str(source)
        self._n_rows = 0  # Read so far.
        self.notes = list(head.notes)
        self.warnings = [*head.warnings, *head.text_warnings()]
        if not self.top:
            raise InputError(f"{source} has no columns of attributes. Give a table that names the nodes.")

    def entry(self) -> dict[str, Any]:
        """The table as an inspection lists it, once it is read."""
        return {
            "path": str(self.source),
            "format": self.head.format,
            "rows": self._n_rows,
            "columns": self.top if self.has_schema or not any(map(is_figure, self.top)) else [],
        }

    def place(self, row: int) -> str:
        return f"{'The top row' if row < 0 else self.head.locate(int(row))} of {self.source}"

    def count_rows(self, enough: int = WHOLE_FILES) -> int:
        with naming_file(self.source):
            return self.head.count_rows(enough)

    def sample(self, columns: Sequence[int]) -> list[str]:
        """The first cells of these columns below the top row, column by column."""
        with naming_file(self.source):
            sample = self.head.sample_columns(self._keys[at] for at in columns if at < self.width)
            return [cell for column in sample.values() for cell in text_of(column).to_pylist()]

    def top_block(self, columns: Sequence[int]) -> Block:
        cells = pa.array(self.top + [""] * (self.width - len(self.top)))
        return Block(
            pa.table([cells[at : at + 1] for at in columns], list(map(str, columns))), np.array([-1])
        )

    def blocks(
        self,
        texts: Sequence[int],
        numbers: Sequence[int] = (),
        *,
        width: int | None = None,
        adds_up: bool = False,
    ) -> Iterator[Block]:
        """These columns of the rows below the top. Blank rows are dropped, and any over `width` refused.

        With `adds_up`, the numbers are a weight and then any counts.
        """
        keys, width = self._keys, width or self.width
        wanted, surplus = [keys[at] for at in (*texts, *numbers)], keys[width:]
        narrow = keys if self.width <= 2 else []  # The formats mark the blank rows of wider tables only.
        self._decimal = self._decimal or decimal_evidence(
            pa.array(self.sample(numbers[:_SAMPLED_COLUMNS]), pa.string())
        )
        is_clear = self._decimal or self.head.separator != ";"
        scan = Scan(
            columns=list(dict.fromkeys([*wanted, *surplus, *narrow])),
            numbers={keys[at] for at in numbers if is_clear and at not in texts},
            decimal=self._decimal or ".",
            weight=keys[numbers[0]] if adds_up else None,
            counts=[keys[at] for at in numbers[1:]] if adds_up else (),
        )
        self._n_rows = 0
        with naming_file(self.source):
            readers = self.head.split(scan, WHOLE_FILES)
            for table in (table for reader in readers for table in reader.read(scan)):
                assert isinstance(table, pa.Table)  # Nothing is skipped without filters.
                if surplus:
                    table = with_fault(table, ~_all_blank(table, surplus), SURPLUS_CELLS)
                if narrow:
                    table = with_fault(table, _all_blank(table, keys) & ~is_faulty(table), BLANK_ROW)
                rows = self._n_rows + np.arange(len(table))
                self._n_rows += len(table)
                if is_faulty(table).any():
                    kept = self._check_faults(Block(table, rows), width, bool(numbers))
                    table, rows = table.filter(kept), rows[kept]
                if len(rows):
                    yield Block(table.select(wanted), rows)

    def _check_faults(self, block: Block, width: int, has_numbers: bool) -> np.ndarray:
        """Refuse a row that could not be parsed, and return which rows are not blank."""
        faults = bare(block.cells[FAULT])
        harmless = pa.array([BLANK_ROW] if has_numbers else [BLANK_ROW, CUT_OFF])
        for at in np.flatnonzero(flags(faults.is_valid()) & ~flags(pc.is_in(faults, harmless)))[:1]:
            if (fault := faults[at].as_py()) == SURPLUS_CELLS:
                raise InputError(
                    f"{self.place(block.rows[at])} has more than the {width} cells that were expected. "
                    "Quote any name or number that holds the separator."
                )
            raise InputError(f"{self.place(block.rows[at])} is {fault}. Correct it, or copy the file again.")
        return ~flags(pc.equal(faults, BLANK_ROW))

    def amounts(self, block: Block, first: int, noun: str = "cost") -> Floats:
        """The block's columns from `first` on, as numbers of at least 0, with NaN where there is none."""
        table = block.cells.select(range(first, block.cells.num_columns))
        if table.num_columns and all(
            kind == pa.float64() or pa.types.is_integer(kind) for kind in table.schema.types
        ):
            parts = [batch.to_tensor(null_to_nan=True).to_numpy() for batch in table.to_batches()]
            if not ((amount := np.concatenate(parts, dtype=np.float64)) < 0).any():
                return amount + 0.0
        cells = text_of(
            pa.chunked_array(
                [c if c.type == pa.string() else text_of(c) for c in map(bare, table.columns)], pa.string()
            )
        )
        amount = np.array(
            self._numbers(cells) if any(map(is_text, table.schema.types)) else as_numbers(cells)
        )
        odd = np.flatnonzero(~(amount >= 0))
        words = pc.utf8_lower(cells.take(odd))
        infinite = flags(pc.is_in(words, pa.array(_INFINITE)))
        if len(bad := odd[~infinite & ~flags(pc.is_in(words, pa.array(NO_VALUE)))]):
            at = bad[np.argmin(bad % len(table))]
            raise InputError(
                f"{self.place(block.rows[at % len(table)])} has the {noun} {cells[at].as_py()!r}, which is "
                "no number of at least 0. Correct it"
                + (", or leave it blank if there is no way." if noun == "cost" else ".")
            )
        amount[odd[infinite]] = np.inf
        return amount.reshape(table.num_columns, len(block.rows)).T + 0.0

    def _numbers(self, cells: pa.Array) -> Floats:
        if self._decimal == "." or (self._decimal is None and self.head.separator != ";"):
            with suppress(pa.ArrowInvalid):
                return (
                    pc.if_else(pc.is_in(cells, _USUAL_GAPS), None, cells)
                    .cast(pa.float64())
                    .to_numpy(zero_copy_only=False)
                )
        return as_numbers(cells, self.decimal_of(cells))

    def decimal_of(self, cells: pa.Array) -> str:
        marks = ",." if self.head.separator == ";" else ","
        self._decimal = self._decimal or decimal_evidence(cells)
        if self._decimal is None and (unclear := two_readings(cells, marks)):
            raise InputError(
                f"{self.source} has numbers like {unclear}, whose mark may be decimal or may group "
                f"thousands. Say which is the decimal mark, with {mention('decimal', '.')} or "
                f"{mention('decimal', ',')}"
            )
        return self._decimal or "."


def _all_blank(table: pa.Table, columns: list[str]) -> np.ndarray:
    return np.logical_and.reduce([is_blank(bare(table[name])) for name in columns])
