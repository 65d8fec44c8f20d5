"""A demand whose chunks are files, which the workers read in each pass."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from operator import call
from typing import Self, TypeVar

import numpy as np
import pyarrow as pa

from fairdask.core.demand import Demand, Reader
from fairdask.core.jit import Floats, Ints
from fairdask.core.points import Points
from fairdask.io.segments import read_whole, write_segments
from fairdask.io.storage import Location
from fairdask.io.tables import column
from fairdask.pipeline.runtime.checkpoints import run_step_once
from fairdask.pipeline.runtime.executor import Executor
from fairdask.pipeline.runtime.workspace import Workspace
from fairdask.pipeline.stages.partition import position_columns, positions

T = TypeVar("T")


@dataclass(frozen=True, kw_only=True)
class Scratch:
    """Where one line of work keeps its stored chunks, and the answers of its batches of tasks.

    Both are numbered in turn. A search that is run again does the same things in the same order, and so finds
    each batch under the same number.

    Attributes
    ----------
    workspace
        That of one result.
    is_repeatable
        Whether a rerun would submit the same batches. Under a time limit it would not.
    name
        That of the line of work. The batches of an unnamed one get no checkpoints, since the steps that share
        it may be skipped in a rerun, which would shift the numbers.
    """

    workspace: Workspace
    is_repeatable: bool
    name: str | None = None
    numbers: Iterator[int] = field(default_factory=itertools.count)

    def within(self, name: str) -> Scratch:
        full_name = name if self.name is None else f"{self.name}-{name}"
        return Scratch(workspace=self.workspace, is_repeatable=self.is_repeatable, name=full_name)

    def next_checkpoint(self) -> Location | None:
        """Where the answers of the next batch are kept; None if they are not."""
        if self.name is None or not self.is_repeatable:
            return None
        return self.workspace.checkpoints(f"{self.name}-batch-{next(self.numbers)}")

    def next_folder(self) -> Location:
        """Where the next set of chunks is stored."""
        return self.workspace.root / "chunks" / f"{self.name}-{next(self.numbers)}"


@dataclass(frozen=True, kw_only=True)
class FileDemand(Demand):
    """`read` fetches a chunk by its number, and `sizes` has the points in each. Empty chunks are skipped."""

    read: Callable[[int], Points]
    sizes: Sequence[int]
    cluster: Executor
    scratch: Scratch

    @property
    def size(self) -> int:
        return sum(self.sizes)

    def map(self, task: Callable[[Points], T]) -> Iterator[T]:
        return self.cluster.map(partial(_on_chunk, self.read, task), np.flatnonzero(self.sizes).tolist())

    def readers(self) -> list[Reader]:
        return [partial(self.read, chunk) for chunk in np.flatnonzero(self.sizes).tolist()]

    def submit(self, tasks: Sequence[Callable[[], T]]) -> list[T]:
        def run() -> list[T]:
            return list(self.cluster.map(call, tasks))

        checkpoint = self.scratch.next_checkpoint()
        return run() if checkpoint is None else run_step_once(checkpoint, run)

    def stored(self, makers: Sequence[Reader]) -> Demand:
        folder = self.scratch.next_folder()
        sizes = self.submit([partial(_store, folder, number, make) for number, make in enumerate(makers)])
        return FileDemand(
            read=partial(_load, folder), sizes=sizes, cluster=self.cluster, scratch=self.scratch
        )

    def within(self, name: str) -> Self:
        return replace(self, scratch=self.scratch.within(name))

    def in_background(self, step: Callable[[], T]) -> Callable[[], T]:
        return self.cluster.in_background(step)


def _on_chunk(read: Callable[[int], Points], task: Callable[[Points], T], chunk: int) -> T:
    return task(read(chunk))


def _chunk_file(folder: Location, number: int) -> Location:
    return folder / f"{number}.arrows"


def _store(folder: Location, number: int, make: Reader) -> int:
    """Write the chunk that `make` returns, and return its number of points."""
    points = make()
    columns: dict[str, Floats | Ints] = {**position_columns(points.position)}
    columns |= {"units": points.weight, "radius": points.radius, "key": points.key}
    if points.counts is not None:
        columns |= {f"count{index}": values for index, values in enumerate(points.counts.T)}
    write_segments(_chunk_file(folder, number), pa.table(columns))
    return len(points.key)


def _load(folder: Location, number: int) -> Points:
    table = read_whole(_chunk_file(folder, number))
    counts = [column(table, name) for name in table.column_names if name.startswith("count")]
    return Points(
        position=positions(table),
        weight=column(table, "units"),
        radius=column(table, "radius"),
        key=column(table, "key"),
        counts=np.column_stack(counts) if counts else None,
    )
