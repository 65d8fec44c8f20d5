"""What every stage works with."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from fairdask.config import Job
from fairdask.pipeline.cluster import Cluster
from fairdask.pipeline.progress import Progress
from fairdask.pipeline.receipts import run_once
from fairdask.pipeline.workspace import Workspace

T = TypeVar("T")

_BASE_MEMORY = 400 << 20  # Of a worker that holds no data.
_BYTES_PER_ROW = 600
_MOST_ROWS_PER_TASK = 1_000_000


@dataclass(frozen=True)
class Context:
    job: Job
    cluster: Cluster
    workspace: Workspace
    progress: Progress

    @property
    def free_memory(self) -> int:
        """What one task's data may take."""
        return max(int(self.cluster.task_memory * 0.8) - _BASE_MEMORY, self.cluster.task_memory // 16)

    @property
    def rows_per_task(self) -> int:
        return self.job.partition_rows or self.rows_that_fit

    @property
    def rows_that_fit(self) -> int:
        return min(_MOST_ROWS_PER_TASK, self.free_memory // _BYTES_PER_ROW)

    def run_stage(
        self, name: str, task: Callable[[Any], T], items: Sequence[Any], workspace: Workspace | None = None
    ) -> list[T]:
        """Run on the workers those tasks of a stage that have no receipt yet."""
        with self.progress.stage(name) as show:
            return run_once((workspace or self.workspace).receipts(name), task, items, self.cluster.map, show)
