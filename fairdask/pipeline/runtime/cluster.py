"""Reaching a Dask cluster, or starting one, and running tasks on it."""

from __future__ import annotations

import gc
import logging
import os
import signal
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from multiprocessing import resource_tracker
from typing import Any, TypeVar

import cloudpickle
import dask
import distributed
from dask.system import CPU_COUNT
from distributed.system import MEMORY_LIMIT

from fairdask.config import Job
from fairdask.errors import FairdaskError
from fairdask.io.storage import Location, redact
from fairdask.pipeline.runtime.progress import log
from fairdask.version import __version__

T = TypeVar("T")

_MEMORY_PER_DEFAULT_WORKER = 1 << 30
_POLL_SECONDS = 2
_LOCAL_CONFIG = {
    # Tasks keep their data in files, so a worker has nothing to spill, and pausing would not free it.
    "distributed.worker.memory.target": False,
    "distributed.worker.memory.spill": False,
    "distributed.worker.memory.pause": False,
    "distributed.worker.profile.enabled": False,
    # By default the C library hands freed memory back at once, and each new array then faults it in again.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 128 << 20,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 32 << 20,
}


def _portable_functions() -> tuple[Callable[[], str | None], Callable[[str, bytes, bytes], Any]]:
    """Nested functions are pickled whole, so these two run where fairdask is missing, as on a scheduler."""

    def installed_version() -> str | None:
        try:
            return __import__("fairdask").__version__
        except (ImportError, AttributeError):
            return None

    def run_task(version: str, task: bytes, item: bytes) -> Any:
        import pickle

        if (found := installed_version()) != version:  # A worker may join after the check.
            raise RuntimeError(f"A worker has fairdask {found}, and the driver {version}; install the same.")
        return pickle.loads(task)(pickle.loads(item))

    return installed_version, run_task


_installed_version, _run_task = _portable_functions()


class Executor:
    """Runs tasks in this process, one after another."""

    threads: int = 1
    task_memory: int = MEMORY_LIMIT  # What one task may count on, in bytes.

    def map(self, task: Callable[[Any], T], items: Sequence[Any]) -> Iterator[T]:
        """The task's answer for each item, in order."""
        return map(task, items)

    def workers_see(self, location: Location) -> bool:
        return True

    def drain(self) -> None:
        """After a failure, let running tasks end, so that none writes into a folder being cleared."""


@dataclass(frozen=True, kw_only=True)
class Cluster(Executor):
    client: distributed.Client
    threads: int
    task_memory: int
    wait: float
    is_own: bool

    def map(self, task: Callable[[Any], T], items: Sequence[Any]) -> Iterator[T]:
        # The task travels once, as a result that the scheduler can make again; scattered data can be lost.
        shared = self.client.submit(bytes, cloudpickle.dumps(task), pure=False)
        futures = deque(
            self.client.submit(
                _run_task,
                __version__,
                shared,
                cloudpickle.dumps(item),
                pure=False,
                priority=-index,
                fifo_timeout="1h",
            )
            for index, item in enumerate(items)
        )
        try:
            while futures:
                yield self._result(futures[0])
                futures.popleft()
        finally:
            if futures:
                with suppress(Exception):  # The cluster may be why we are leaving.
                    self.client.cancel(list(futures))

    def _result(self, future: distributed.Future) -> Any:
        last_seen = time.monotonic()
        while True:
            try:
                return future.result(timeout=_POLL_SECONDS)
            except TimeoutError:
                if future.status == "error":
                    raise
            if self.client.nthreads():
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > self.wait:
                raise FairdaskError(
                    f"The cluster has had no workers for {self.wait:g} s; start some, or raise --wait, "
                    "and run the same command again to resume."
                )

    def workers_see(self, location: Location) -> bool:
        if self.is_own or not location.is_local:
            return True
        return all(self.client.run(os.path.exists, location.path).values())

    def drain(self) -> None:
        deadline = time.monotonic() + 10
        with suppress(Exception):
            while time.monotonic() < deadline and any(self.client.run(_tasks_running).values()):
                time.sleep(0.1)


def _tasks_running(dask_worker: distributed.Worker) -> int:
    return dask_worker.state.executing_count


@contextmanager
def _blocking_ctrl_c() -> Iterator[None]:
    """Processes started within never see Ctrl-C, which a terminal sends to all: the driver stops them."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # Starting it later would undo the mask.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_local(job: Job, processes: bool) -> distributed.LocalCluster:
    workers = job.workers or max(
        1, min(CPU_COUNT, MEMORY_LIMIT // (job.memory_limit or _MEMORY_PER_DEFAULT_WORKER))
    )
    return distributed.LocalCluster(
        n_workers=workers if processes else 1,
        threads_per_worker=1 if processes else workers,
        processes=processes,
        memory_limit=(job.memory_limit or MEMORY_LIMIT // workers) if processes else None,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,  # Task errors reach the user through the driver, without a traceback.
    )


def _connect(address: str | None, wait: float) -> distributed.Client:
    try:
        return distributed.Client(address, timeout=min(wait, 30), set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        cause = str(error.__cause__ or error)
    gc.collect()  # A half-made client that lives until the interpreter exits hangs there, and complains.
    raise FairdaskError(
        f"Cannot reach the Dask scheduler at {redact(address or '')} ({cause}); "
        "check the address, that it runs, and Dask's TLS settings."
    )


def _await_workers(client: distributed.Client, job: Job) -> None:
    wanted, deadline = job.workers or 1, time.monotonic() + job.wait
    if len(client.nthreads()) < wanted:
        log.info("Waiting up to %g s for %d worker(s)", job.wait, wanted)
    while (found := len(client.nthreads())) < wanted:
        if time.monotonic() > deadline:
            raise FairdaskError(
                f"The scheduler has {found} of the {wanted} worker(s) wanted after {job.wait:g} s; "
                "start `dask worker ADDRESS`, or raise --wait."
            )
        time.sleep(0.2)
    wrong = [
        f"{address} has {f'fairdask {version}' if version else 'no fairdask'}"
        for address, version in sorted(client.run(_installed_version).items())
        if version != __version__
    ]
    if wrong:
        raise FairdaskError(
            f"The driver has fairdask {__version__}, but worker {', '.join(wrong[:5])}; "
            "install the same version on every worker."
        )


def _task_memory(client: distributed.Client, job: Job) -> int:
    workers = client.sync(client.scheduler.identity)["workers"].values()
    return min(
        min(filter(None, (worker["memory_limit"], job.memory_limit)), default=MEMORY_LIMIT)
        // worker["nthreads"]
        for worker in workers
    )


@contextmanager
def open_cluster(job: Job, processes: bool) -> Iterator[Cluster]:
    """The job's scheduler, else the active client, else Dask's configured one, else a cluster of our own.

    Without `processes`, our own runs in threads, which needs no `if __name__ == "__main__"` in the caller.
    """
    with ExitStack() as stack:
        stack.enter_context(dask.config.set({"distributed.admin.large-graph-warning-threshold": "1GB"}))
        client, is_own = None, False
        if not job.scheduler:
            with suppress(ValueError):
                client = distributed.default_client()
        if client is None:
            address = job.scheduler or dask.config.get("scheduler-address", None)
            if is_own := not address:
                stack.enter_context(dask.config.set(_LOCAL_CONFIG))
                with _blocking_ctrl_c() if processes else nullcontext():
                    address = stack.enter_context(_start_local(job, processes)).scheduler_address
            client = _connect(address, job.wait)
            stack.callback(client.close)
        if not is_own:
            _await_workers(client, job)
        threads = sum(client.nthreads().values())
        log.info("Running on %d core(s) of %s", threads, "this machine" if is_own else "the cluster")
        yield Cluster(
            client=client,
            threads=threads,
            task_memory=_task_memory(client, job),
            wait=job.wait,
            is_own=is_own,
        )
