"""The read stage: each piece of the input becomes plain float columns in the work folder."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import dask
import numpy as np
import pyarrow as pa

from fairdask.algorithms.jit import Floats
from fairdask.algorithms.weights import decimal_places
from fairdask.io.read import Batch, Survey
from fairdask.io.storage import Location
from fairdask.io.tables import column, read_table, write_scratch, write_table
from fairdask.pipeline.context import Context
from fairdask.pipeline.progress import ShowShare, log
from fairdask.pipeline.receipts import run_once
from fairdask.pipeline.sources import Source
from fairdask.pipeline.workspace import Workspace

_LEAST_SAMPLE = 512
_SAMPLES_PER_TILE = 64
_REJECTED = pa.schema(
    {"file": pa.string(), "position": pa.int64(), "row": pa.int64()}
    | dict.fromkeys(("x", "y", "reason"), pa.string())
)


class Part(NamedTuple):
    """One scratch file of accepted rows."""

    name: str
    n_rows: int
    sample: Floats
    heaviest: float
    whole_weights: bool
    first_row: int = 0  # Of its piece, in the whole input.


class Rejects(NamedTuple):
    """One scratch file of rejected rows."""

    name: str
    file: str = ""
    first_position: int = 0  # Of its piece, in its file.
    first_row: int = 0


class PieceReceipt(NamedTuple):
    n_rows: int
    survey: Survey
    parts: list[Part]
    rejects: list[Rejects]


@dataclass(frozen=True)
class Reading:
    survey: Survey
    parts: list[Part]
    rejects: list[Rejects]
    weight_places: int


def _store_part(workspace: Workspace, name: str, rows: pa.Table, tile_rows: int) -> Part:
    write_scratch(workspace.part("read", name), rows)
    size = min(len(rows), max(_LEAST_SAMPLE, _SAMPLES_PER_TILE * len(rows) // tile_rows))
    picks = rows.take(np.random.default_rng(zlib.crc32(name.encode())).choice(len(rows), size, replace=False))
    weight = rows["weight"].to_numpy()
    sample = np.column_stack([column(picks, "x"), column(picks, "y")])
    return Part(name, len(rows), sample, float(weight.max()), bool((weight == np.rint(weight)).all()))


def _read_piece(
    read: Callable[[Any], Iterator[Batch]], workspace: Workspace, tile_rows: int, numbered: tuple[int, Any]
) -> PieceReceipt:
    index, piece = numbered
    n_rows, survey = 0, Survey()
    parts: list[Part] = []
    rejects: list[Rejects] = []
    waiting: list[pa.Table] = []

    def flush() -> None:
        if rows := sum(map(len, waiting)):
            table, count = pa.concat_tables(waiting), -(-rows // tile_rows)
            for start in range(0, rows, size := -(-rows // count)):
                name = f"{index}-{tile_rows}-{len(parts)}"
                parts.append(_store_part(workspace, name, table.slice(start, size), tile_rows))
        waiting.clear()

    for batch in read(piece):
        n_rows, survey = n_rows + batch.n_rows, survey + Survey.of(batch)
        if len(batch.rejected):
            rejects.append(Rejects(f"{index}-{len(rejects)}"))
            write_scratch(workspace.part("rejected", rejects[-1].name), batch.rejected)
        if sum(map(len, waiting)) + len(batch.accepted) > tile_rows:
            flush()
        waiting.append(batch.accepted)
    flush()
    return PieceReceipt(n_rows, survey, parts, rejects)


def _read_pieces(context: Context, source: Source, show: ShowShare) -> list[PieceReceipt]:
    cluster, workspace = context.cluster, context.workspace
    task = partial(_read_piece, source.read, workspace, context.rows_per_task)
    if source.lazy_frame is not None:
        partitions = enumerate(source.lazy_frame.to_delayed())
        receipts = [dask.delayed(task, pure=False)((index, partition)) for index, partition in partitions]
        return cluster.client.gather(cluster.client.compute(receipts))
    in_driver = source.in_driver or not all(map(cluster.workers_see, source.locations))
    if in_driver and not source.in_driver:
        log.info("The workers cannot see the input, so the driver streams it to the work folder")
    map_tasks = map if in_driver else cluster.map
    return run_once(workspace.receipts("read"), task, list(enumerate(source.pieces)), map_tasks, show)


def read_input(context: Context, source: Source) -> Reading:
    with context.progress.stage("read") as show:
        receipts = _read_pieces(context, source, show)
    survey, parts, rejects, first_row = Survey(), [], [], 0
    file_starts: dict[str, int] = {}
    for name, receipt in zip(source.names, receipts, strict=True):
        position = first_row - file_starts.setdefault(name, first_row)
        parts += [part._replace(first_row=first_row) for part in receipt.parts]
        rejects += [Rejects(found.name, name, position, first_row) for found in receipt.rejects]
        survey, first_row = survey + receipt.survey, first_row + receipt.n_rows
    survey.check(context.job.input_options)
    heaviest = max(part.heaviest for part in parts)
    whole = all(part.whole_weights for part in parts)
    return Reading(survey, parts, rejects, decimal_places(heaviest, survey.n_accepted, whole))


def _write_rejects(workspace: Workspace, folder: Location, numbered: tuple[int, Rejects]) -> None:
    index, rejects = numbered
    found = read_table(workspace.part("rejected", rejects.name))
    offset = column(found, "offset")
    places = [[rejects.file] * len(found), offset + rejects.first_position, offset + rejects.first_row]
    table = pa.table([*places, found["x"], found["y"], found["reason"]], names=_REJECTED.names)
    write_table(folder / f"part-{index:05d}.parquet", table.cast(_REJECTED))


def write_rejected(context: Context, reading: Reading, staged: Location) -> None:
    """With none rejected the folder holds an empty table, so that reading it always works."""
    folder = staged / "rejected"
    if reading.rejects:
        task = partial(_write_rejects, context.workspace, folder)
        list(context.cluster.map(task, list(enumerate(reading.rejects))))
    else:
        write_table(folder / "part-00000.parquet", _REJECTED.empty_table())
