"""A result's assignments in the order of the input's rows, a range of row numbers at a time.

Two results may be tiled differently, so their files do not line up. Each result's rows are therefore dealt
into one temporary file for each range. A range holds a bounded number of rows, however many there are in all.
"""

from __future__ import annotations

import shutil
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from fairdask.errors import InputError
from fairdask.io.result import assignment_files
from fairdask.io.tables import open_table
from fairdask.pipeline.diff.results import NamedResult

ROWS_IN_RANGE = 1 << 19


class RowRanges:
    """Some columns of a result's assignments, of which one is `row`, in a scratch folder of their own."""

    def __init__(self, result: NamedResult, columns: Sequence[str], scratch: Path) -> None:
        self.result = result
        self._scratch = scratch
        self.numbers: set[int] = set()  # Of the ranges that hold a row.
        scratch.mkdir()

        n_rows = 0
        for file in assignment_files(result.folder):
            try:
                with open_table(file) as stored:
                    self._schema = pa.schema([stored.schema_arrow.field(name) for name in columns])
                    for batch in stored.iter_batches(ROWS_IN_RANGE, columns=columns, use_threads=False):
                        self._deal(batch.select(columns))
                        n_rows += len(batch)
            except (pa.ArrowInvalid, KeyError) as error:
                raise InputError(f"{file} is damaged ({error}). Run the job again to restore it.") from error
        if n_rows != result.summary.n_points:
            raise InputError(
                f"{result.folder / 'assignments'} holds {n_rows:,} rows, but the result has "
                f"{result.summary.n_points:,}. Copy the whole folder, or run the job again to restore it."
            )

    def _deal(self, batch: pa.RecordBatch) -> None:
        """Append each row of the batch to the file of its range."""
        range_of_row = batch["row"].to_numpy() // ROWS_IN_RANGE
        ordered = batch.take(np.argsort(range_of_row, kind="stable"))
        numbers, counts = np.unique(range_of_row, return_counts=True)
        start = 0
        for number, count in zip(numbers.tolist(), counts.tolist(), strict=True):
            with (self._scratch / str(number)).open("ab") as file:
                file.write(ordered.slice(start, count).serialize())
            self.numbers.add(number)
            start += count

    def read(self, number: int) -> pa.Table:
        """The rows of one range, in their order. There may be none."""
        batches = []
        if number in self.numbers:
            messages = pa.ipc.MessageReader.open_stream((self._scratch / str(number)).read_bytes())
            batches = [pa.ipc.read_record_batch(message, self._schema) for message in messages]
        return pa.Table.from_batches(batches, self._schema).combine_chunks().sort_by("row")

    def remove(self) -> None:
        shutil.rmtree(self._scratch)
