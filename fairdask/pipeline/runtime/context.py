"""What every stage works with."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from fairdask.config import Job
from fairdask.errors import InputError
from fairdask.io.publish import DEFAULT_WORK
from fairdask.io.storage import Location
from fairdask.pipeline.runtime.checkpoints import run_step_once, run_tasks_once
from fairdask.pipeline.runtime.cluster import Executor, open_cluster
from fairdask.pipeline.runtime.progress import Progress, log
from fairdask.pipeline.runtime.workspace import Workspace, fingerprint, open_workspace
from fairdask.solver.problem import ShowShare

T = TypeVar("T")

_BASE_MEMORY = 400 << 20  # Of a worker that holds no data.
_BYTES_PER_ROW = 600
_MOST_ROWS_PER_TASK = 1_000_000


@dataclass(frozen=True)
class Context:
    job: Job
    cluster: Executor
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
        """Run on the workers those tasks of a stage that have no checkpoint yet."""
        with self.progress.stage(name) as show:
            return run_tasks_once(
                (workspace or self.workspace).checkpoints(name), task, items, self.cluster.map, show
            )

    def run_step(self, name: str, step: Callable[[ShowShare], T], workspace: Workspace | None = None) -> T:
        """Run a step on the driver, unless it has a checkpoint."""
        with self.progress.stage(name) as show:
            return run_step_once((workspace or self.workspace).checkpoints(name), partial(step, show))


@contextmanager
def open_context(
    job: Job, out: Location, identity: list[Any], progress: Progress, processes: bool | None
) -> Iterator[Context]:
    """`identity` is that of the input. `processes` is as for `open_cluster`, or None for no cluster."""
    work_dir = Location.of(job.work_dir, job.endpoint_url) if job.work_dir else out / DEFAULT_WORK
    with ExitStack() as stack:
        workspace = stack.enter_context(open_workspace(work_dir, out, fingerprint(*identity), job.keep_work))
        cluster = Executor()
        if processes is not None:
            with progress.stage("cluster"):
                cluster = stack.enter_context(open_cluster(job, processes))
        else:
            log.info("Running in this process; --workers or --scheduler would use a cluster")
            progress.tell([], ["--wait has no effect without a cluster."] * (job.wait != Job.wait))
        if not cluster.workers_see(workspace.probe):
            raise InputError(
                f"The workers cannot see the work folder {work_dir}, which is on the driver's disk; "
                "put -o or --work-dir on S3, or on a disk that they share."
            )
        try:
            yield Context(job, cluster, workspace, progress)
        except InputError:
            cluster.drain()
            raise
