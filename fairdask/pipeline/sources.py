"""The input of a job, whether files or a data frame, as pieces that tasks can read."""

from __future__ import annotations

import re
import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

from fairdask.config import Job, flag
from fairdask.errors import InputError
from fairdask.io.read import Batch, frame_batches, plan_frame, plan_input, read_piece
from fairdask.io.storage import Location, redact

_PIECE_ROWS = 1_000_000


@dataclass(frozen=True)
class Source:
    pieces: Sequence[Any]
    read: Callable[[Any], Iterator[Batch]]
    names: Sequence[str]  # Of each piece's file.
    locations: Sequence[Location]
    files: Sequence[dict[str, Any]]
    crs: str | None
    notes: Sequence[str]
    warnings: Sequence[str]
    identity: Sequence[Any]  # Changes when the rows may have.
    lazy_frame: Any = None  # A Dask frame, whose partitions are the pieces.
    in_driver: bool = False


def stamps(files: Sequence[Any]) -> list[tuple[str, int, str]]:
    return [(file.path, file.size, file.stamp) for file in files]


def _refuse_output_among_input(job: Job) -> None:
    """The next run would read the result's rows as more addresses."""
    for folder in map(Location.of, job.inputs):
        for name in filter(partial(getattr, job), ("out", "work_dir")):
            written = Location.of(getattr(job, name)).url + "/"
            # Readers pass over folders whose names start with a dot or an underscore.
            if written.startswith(folder.url + "/") and not re.search("/[._]", written[len(folder.url) :]):
                raise InputError(
                    f"{flag(name)} {redact(getattr(job, name))} lies within the input {folder}, so its files "
                    "would be read as addresses; choose a folder outside it, or name the input files."
                )


def file_source(job: Job) -> Source:
    if not job.inputs:
        raise InputError("No input is given; name a file of addresses, such as addresses.csv.")
    _refuse_output_among_input(job)
    piece_rows = job.partition_rows or _PIECE_ROWS
    plan = plan_input(job.inputs, job.input_options, planar=job.metric == "planar", piece_rows=piece_rows)
    # A limit on bad rows changes no point, so raising it need not repeat the reading.
    options = asdict(job.input_options) | {"max_rejected": None}
    del options["site_name"]
    return Source(
        pieces=plan.pieces,
        read=read_piece,
        names=[piece.file for piece in plan.pieces],
        locations=list({piece.location for piece in plan.pieces}),
        files=[{"path": file.path, "size": file.size} for file in plan.files],
        crs=plan.crs,
        notes=plan.notes,
        warnings=plan.warnings,
        identity=(stamps(plan.files), options, job.metric, piece_rows),
    )


def frame_source(job: Job, frame: Any) -> Source:
    is_lazy, planar = hasattr(frame, "to_delayed"), job.metric == "planar"
    head = _first_rows(frame) if is_lazy else frame
    options, crs, notes, warnings = plan_frame(head, job.input_options, planar=planar)
    count = frame.npartitions if is_lazy else 1
    return Source(
        pieces=range(count) if is_lazy else [frame],
        read=partial(frame_batches, options=options, planar=planar),
        names=["data frame"] * count,
        locations=[],
        files=[],
        crs=crs,
        notes=notes,
        warnings=warnings,
        identity=[uuid.uuid4().hex],  # Nothing short of reading a frame tells whether it has changed.
        lazy_frame=frame if is_lazy else None,
        in_driver=not is_lazy,
    )


def _first_rows(frame: Any) -> Any:
    """Rows to detect columns by, from the first partition that has any."""
    for index in range(frame.npartitions):
        if len(head := frame.partitions[index].head(10_000, npartitions=1, compute=False).compute()):
            break
    return head
