"""The read stage: each piece of the input becomes plain float columns in the work folder."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import dask
import numpy as np
import pyarrow as pa

from fairdask.core.jit import Floats
from fairdask.core.weights import decimal_places
from fairdask.io.read import Batch, RowSummary
from fairdask.io.read.counts import count_names_in
from fairdask.io.storage import Location
from fairdask.io.tables import column, read_table, write_scratch, write_table
from fairdask.pipeline.runtime.checkpoints import run_tasks_once
from fairdask.pipeline.runtime.context import Context
from fairdask.pipeline.runtime.progress import log
from fairdask.pipeline.runtime.workspace import Workspace
from fairdask.solver.budget import ShowShare

if TYPE_CHECKING:
    from fairdask.pipeline.runtime.cluster import Cluster

_LEAST_SAMPLE = 512
_SAMPLES_PER_TILE = 64
_REJECTED = pa.schema(
    {"file": pa.string(), "position": pa.int64(), "row": pa.int64()}
    | dict.fromkeys(("x", "y", "reason"), pa.string())
)


class Pieces(NamedTuple):
    """An input as the items of tasks."""

    items: Sequence[Any]
    read: Callable[[Any], Iterator[Batch]]
    names: Sequence[str]  # Of each piece's file.
    locations: Sequence[Location] = ()  # Of the files; none for a data frame.
    is_lazy: bool = False  # The items are the delayed partitions of a Dask frame.
    is_small: bool = False  # Workers would not repay their start.


class _Amounts(NamedTuple):
    """What decides the fixed point of a column of weights or of counts."""

    largest: float
    are_whole: bool

    @staticmethod
    def of(values: Floats) -> _Amounts:
        return _Amounts(float(values.max()), bool((values == np.rint(values)).all()))


class Part(NamedTuple):
    """One scratch file of accepted rows."""

    name: str
    n_rows: int
    sample: Floats
    amounts: list[_Amounts]  # Of the weight, and then of each column of counts.
    first_row: int = 0  # Of its piece, in the whole input.


class Rejects(NamedTuple):
    """One scratch file of rejected rows."""

    name: str
    file: str = ""
    first_position: int = 0  # Of its piece, in its file.
    first_row: int = 0


class _PieceRead(NamedTuple):
    n_rows: int
    summary: RowSummary
    parts: list[Part]
    rejects: list[Rejects]


@dataclass(frozen=True)
class ReadRows:
    summary: RowSummary
    parts: list[Part]
    rejects: list[Rejects]
    weight_places: int
    count_places: tuple[int, ...]


def _store_part(workspace: Workspace, name: str, rows: pa.Table, tile_rows: int) -> Part:
    write_scratch(workspace.part("read", name), rows)
    size = min(len(rows), max(_LEAST_SAMPLE, _SAMPLES_PER_TILE * len(rows) // tile_rows))
    picks = rows.take(np.random.default_rng(zlib.crc32(name.encode())).choice(len(rows), size, replace=False))
    sample = np.column_stack([column(picks, "x"), column(picks, "y")])
    amounts = [_Amounts.of(rows[heading].to_numpy()) for heading in ("weight", *count_names_in(rows))]
    return Part(name, len(rows), sample, amounts)


def _read_piece(
    read: Callable[[Any], Iterator[Batch]], workspace: Workspace, tile_rows: int, numbered: tuple[int, Any]
) -> _PieceRead:
    index, piece = numbered
    n_rows = 0
    summary = RowSummary()
    parts: list[Part] = []
    rejects: list[Rejects] = []
    waiting: list[pa.Table] = []

    def flush() -> None:
        """Store the waiting rows, in the fewest even parts that each fit a tile."""
        rows = sum(map(len, waiting))
        if rows:
            table = pa.concat_tables(waiting)
            n_parts = -(-rows // tile_rows)
            size = -(-rows // n_parts)
            for start in range(0, rows, size):
                name = f"{index}-{tile_rows}-{len(parts)}"
                parts.append(_store_part(workspace, name, table.slice(start, size), tile_rows))
        waiting.clear()

    for batch in read(piece):
        n_rows += batch.n_rows
        summary = summary + RowSummary.of(batch)
        if len(batch.rejected):
            rejects.append(Rejects(f"{index}-{len(rejects)}"))
            write_scratch(workspace.part("rejected", rejects[-1].name), batch.rejected)
        if sum(map(len, waiting)) + len(batch.accepted) > tile_rows:
            flush()
        waiting.append(batch.accepted)
    flush()
    return _PieceRead(n_rows, summary, parts, rejects)


def _read_pieces(context: Context, pieces: Pieces, show: ShowShare) -> list[_PieceRead]:
    cluster = context.cluster
    workspace = context.workspace
    numbered = list(enumerate(pieces.items))
    task = partial(_read_piece, pieces.read, workspace, context.rows_per_task)
    if pieces.is_lazy:
        client = cast("Cluster", cluster).client
        return client.gather(client.compute(list(map(dask.delayed(task, pure=False), numbered))))
    is_hidden = not all(map(cluster.workers_see, pieces.locations))
    if is_hidden:
        log.info("The workers cannot see the input, so the driver streams it to the work folder")
    map_tasks = map if is_hidden or not pieces.locations else cluster.map
    return run_tasks_once(workspace.checkpoints("read"), task, numbered, map_tasks, show)


def read_input(context: Context, pieces: Pieces) -> ReadRows:
    with context.progress.stage("read") as show:
        checkpoints = _read_pieces(context, pieces, show)
    summary = RowSummary()
    parts = []
    rejects = []
    first_row = 0
    file_starts: dict[str, int] = {}
    for name, checkpoint in zip(pieces.names, checkpoints, strict=True):
        position = first_row - file_starts.setdefault(name, first_row)
        parts += [part._replace(first_row=first_row) for part in checkpoint.parts]
        rejects += [Rejects(found.name, name, position, first_row) for found in checkpoint.rejects]
        summary = summary + checkpoint.summary
        first_row += checkpoint.n_rows
    summary.check(context.job.input_options)
    counts = summary.n_accepted, summary.n_rejected, summary.n_filtered
    log.info("%s rows accepted, %s rejected, %s filtered out", *(f"{count:,}" for count in counts))
    places = []
    for of_parts in zip(*(part.amounts for part in parts), strict=True):
        largest = max(amounts.largest for amounts in of_parts)
        are_whole = all(amounts.are_whole for amounts in of_parts)
        places.append(decimal_places(largest, summary.n_accepted, are_whole))
    return ReadRows(summary, parts, rejects, weight_places=places[0], count_places=tuple(places[1:]))


def _write_rejects(workspace: Workspace, folder: Location, numbered: tuple[int, Rejects]) -> None:
    index, rejects = numbered
    found = read_table(workspace.part("rejected", rejects.name))
    offset = column(found, "offset")
    places = [[rejects.file] * len(found), offset + rejects.first_position, offset + rejects.first_row]
    table = pa.table([*places, found["x"], found["y"], found["reason"]], names=_REJECTED.names)
    write_table(folder / f"part-{index:05d}.parquet", table.cast(_REJECTED))


def write_rejected(context: Context, rows_read: ReadRows, staged: Location) -> None:
    """With none rejected the folder holds an empty table, so that reading it always works."""
    folder = staged / "rejected"
    if rows_read.rejects:
        task = partial(_write_rejects, context.workspace, folder)
        list(context.cluster.map(task, list(enumerate(rows_read.rejects))))
    else:
        write_table(folder / "part-00000.parquet", _REJECTED.empty_table())
