"""What every stage works with."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from fairdask.config import ExecutionOptions, Job
from fairdask.errors import InputError
from fairdask.io.publish import DEFAULT_WORK
from fairdask.io.storage import Location
from fairdask.mentions import mention
from fairdask.pipeline.runtime.checkpoints import run_step_once, run_tasks_once
from fairdask.pipeline.runtime.executor import Caller, Executor, scheduler_address
from fairdask.pipeline.runtime.progress import Progress, log
from fairdask.pipeline.runtime.workspace import Workspace, fingerprint, open_workspace
from fairdask.solver.budget import ShowShare

T = TypeVar("T")

_BASE_MEMORY = 400 << 20  # Of a worker that holds no data.
_BYTES_PER_ROW = 600
_MOST_ROWS_PER_TASK = 1_000_000
# A cluster that others started may grow, so its tiles are cut for more cores than it has.
_LEAST_SHARED_CORES = 8
_LARGEST_SHARED_TILE = 250_000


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

    def tile_rows(self, n_rows: int, smallest: int, per_core: int) -> int:
        """Few enough for so many tiles to a core, unless that is below `smallest`."""
        cores, largest = self.cluster.threads, self.rows_that_fit
        if self.cluster.is_shared:
            cores, largest = max(cores, _LEAST_SHARED_CORES), min(largest, _LARGEST_SHARED_TILE)
        return self.job.partition_rows or min(largest, max(smallest, n_rows // (per_core * cores)))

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

            def show_unless_stopped(share: float) -> None:
                self.cluster.background.check()
                show(share)

            checkpoint = (workspace or self.workspace).checkpoints(name)
            return run_step_once(checkpoint, partial(step, show_unless_stopped))


def asks_for_cluster(execution: ExecutionOptions, caller: Caller) -> bool:
    return bool(execution.scheduler or execution.workers or execution.memory_limit or caller.client)


def has_cluster(execution: ExecutionOptions, caller: Caller) -> bool:
    """Whether one is asked for, active or configured."""
    if asks_for_cluster(execution, caller):
        return True
    return bool(caller.client_for(execution) or scheduler_address(execution))


@contextmanager
def open_context(
    job: Job, out: Location, identity: list[Any], caller: Caller, own_threads: int | None
) -> Iterator[Context]:
    """`identity` is that of the input. Tasks run on so many threads of this process, or on a cluster."""
    work_dir = Location.of(job.work_dir, job.endpoint_url) if job.work_dir else out / DEFAULT_WORK
    progress = caller.progress
    with ExitStack() as stack:
        workspace = stack.enter_context(open_workspace(work_dir, out, fingerprint(*identity), job.keep_work))
        if own_threads:
            cluster = Executor(threads=own_threads)
            log.info(
                "Running in this process; %s or %s would use a cluster",
                mention("workers"),
                mention("scheduler"),
            )
            if job.wait != ExecutionOptions.wait:
                progress.tell(notes=[], warnings=[f"{mention('wait')} has no effect without a cluster."])
        else:
            with progress.stage("cluster"):
                from fairdask.pipeline.runtime.cluster import open_cluster

                cluster = stack.enter_context(open_cluster(job.only(ExecutionOptions), caller))
        if not cluster.workers_see(workspace.probe):
            raise InputError(
                f"The workers cannot see the work folder {work_dir}, which is on the driver's disk; "
                f"put {mention('out')} or {mention('work_dir')} on S3, or on a disk that they share."
            )
        try:
            yield Context(job, cluster, workspace, progress)
        except InputError:
            cluster.background.stop()
            cluster.drain()
            raise
        finally:
            cluster.background.stop()
