"""Reaching a Dask cluster, or starting one, and running tasks on it."""

from __future__ import annotations

import ctypes
import gc
import logging
import os
import signal
import sys
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice, takewhile
from multiprocessing import resource_tracker
from typing import Any, NamedTuple, TypeVar

import cloudpickle
import dask
import distributed
from dask.system import CPU_COUNT
from distributed.system import MEMORY_LIMIT

from fairdask.config import Job
from fairdask.errors import FairdaskError
from fairdask.io.storage import Location, redact
from fairdask.pipeline.runtime.executor import Caller, Executor, scheduler_address, with_retries
from fairdask.pipeline.runtime.progress import log
from fairdask.version import __version__

T = TypeVar("T")

_MEMORY_PER_DEFAULT_WORKER = 1 << 30
_POLL_SECONDS = 2
_BATCH = 16  # Answers fetched at once.
_LARGE_TASK_BYTES = 1 << 20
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


def _portable_functions() -> tuple[Callable[[], tuple], Callable[..., Any]]:
    """Nested functions are pickled whole, so these two run where fairdask is missing, as on a scheduler."""

    def installed_version() -> str | None:
        try:
            return __import__("fairdask").__version__
        except (ImportError, AttributeError):
            return None

    def describe_worker(dask_worker: Any = None) -> tuple:
        worker = dask_worker or __import__("distributed").get_worker()
        return worker.address, installed_version(), worker.state.nthreads, worker.memory_manager.memory_limit

    def run_task(item: bytes, version: str, task: bytes) -> Any:
        import pickle

        if (found := installed_version()) != version:  # A worker may join after the check.
            raise RuntimeError(f"A worker has fairdask {found}, and the driver {version}; install the same.")
        return pickle.loads(task)(pickle.loads(item))

    return describe_worker, run_task


_describe_worker, _run_task = _portable_functions()


class _Worker(NamedTuple):
    address: str
    version: str | None
    threads: int
    memory_limit: int | None


@dataclass(frozen=True, kw_only=True)
class Cluster(Executor):
    client: distributed.Client
    wait: float

    def map(self, task: Callable[[Any], T], items: Sequence[Any]) -> Iterator[T]:
        futures = deque(self._submit(cloudpickle.dumps(partial(with_retries, task)), items))
        try:
            while futures:
                self._await(futures[0])
                # Each fetch is a round trip, so those that are ready come together.
                ready = list(takewhile(lambda future: future.status == "finished", islice(futures, _BATCH)))
                answers = deque(self.client.gather(ready or [futures[0]]))
                del ready
                while answers:
                    futures.popleft()
                    yield answers.popleft()
        finally:
            if futures:
                with suppress(Exception):  # The cluster may be why we are leaving.
                    self.client.cancel(list(futures))

    def _submit(self, task: bytes, items: Sequence[Any]) -> list[distributed.Future]:
        """Each call carries the task, since a few calls that share a dependency all start on its worker.

        Many calls are spread by Dask whatever they share, so a large task then travels once to each worker:
        as a result that the scheduler can make again, since scattered data can be lost.
        """
        pickles = [cloudpickle.dumps(item) for item in items]
        submit = partial(self.client.map, pure=False, key=f"fairdask-{uuid.uuid4().hex}")
        if len(task) > _LARGE_TASK_BYTES and len(items) > 2 * sum(self.client.nthreads().values()):
            shared = self.client.submit(bytes, task, pure=False)
            return submit(_run_task, pickles, version=__version__, task=shared)
        return submit(partial(_run_task, version=__version__, task=task), pickles)

    def _await(self, future: distributed.Future) -> None:
        last_seen = time.monotonic()
        while not _is_done_within(future, _POLL_SECONDS):
            if self.client.nthreads():
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > self.wait:
                raise FairdaskError(
                    f"The cluster has had no workers for {self.wait:g} s; start some, or raise --wait, "
                    "and run the same command again to resume."
                )

    def workers_see(self, location: Location) -> bool:
        if not self.is_shared or not location.is_local:
            return True
        # An adaptive cluster may have no worker to ask until a task calls for one.
        seen = self.client.run(os.path.exists, location.path).values()
        return all(seen or self.map(os.path.exists, [location.path]))

    def drain(self) -> None:
        deadline = time.monotonic() + 10
        with suppress(Exception):
            while time.monotonic() < deadline and any(self.client.run(_tasks_running).values()):
                time.sleep(0.1)


def _is_done_within(future: distributed.Future, seconds: float) -> bool:
    if not future.done():
        with suppress(TimeoutError):
            future.exception(timeout=seconds)
    return future.done()


def _tasks_running(dask_worker: distributed.Worker) -> int:
    return dask_worker.state.executing_count


@contextmanager
def _blocking_ctrl_c() -> Iterator[None]:
    """Processes started within never see Ctrl-C, which a terminal sends to all: the driver stops them."""
    if sys.platform == "win32":
        ignore_ctrl_c = partial(ctypes.windll.kernel32.SetConsoleCtrlHandler, None)  # Children inherit it.
        ignore_ctrl_c(True)
        try:
            yield
        finally:
            ignore_ctrl_c(False)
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


def _await_workers(client: distributed.Client, wanted: int, wait: float) -> list[_Worker]:
    """An adaptive cluster starts workers only for tasks that wait, so the wait is for a task."""
    deadline, first = time.monotonic() + wait, client.submit(_describe_worker, pure=False)
    if len(client.nthreads()) < wanted:
        log.info("Waiting up to %g s for %d worker(s)", wait, wanted)
    while (found := len(client.nthreads())) < wanted:
        if time.monotonic() > deadline:
            raise FairdaskError(
                f"The scheduler has {found} of the {wanted} worker(s) wanted after {wait:g} s; "
                "start `dask worker ADDRESS`, or raise --wait."
            )
        time.sleep(0.2)
    return list(map(_Worker._make, sorted(client.run(_describe_worker).values()) or [first.result()]))


def _check_versions(workers: Sequence[_Worker]) -> None:
    wrong = [
        f"{worker.address} has {f'fairdask {worker.version}' if worker.version else 'no fairdask'}"
        for worker in workers
        if worker.version != __version__
    ]
    if wrong:
        raise FairdaskError(
            f"The driver has fairdask {__version__}, but worker {', '.join(wrong[:5])}; "
            "install the same version on every worker."
        )


def _task_memory(worker: _Worker, job: Job) -> int:
    return min(filter(None, (worker.memory_limit, job.memory_limit)), default=MEMORY_LIMIT) // worker.threads


@contextmanager
def open_cluster(job: Job, caller: Caller) -> Iterator[Cluster]:
    """The caller's client, else the job's or Dask's configured scheduler, else a cluster of our own.

    Without `processes`, our own runs in threads, which needs no `if __name__ == "__main__"` in the caller.
    """
    with ExitStack() as stack:
        stack.enter_context(dask.config.set({"distributed.admin.large-graph-warning-threshold": "1GB"}))
        client, address = caller.client_for(job), scheduler_address(job)
        if is_own := client is None and not address:
            stack.enter_context(dask.config.set(_LOCAL_CONFIG))
            with _blocking_ctrl_c() if caller.processes else nullcontext():
                address = stack.enter_context(_start_local(job, caller.processes)).scheduler_address
        if client is None:
            client = _connect(address, job.wait)
            stack.callback(client.close)
        workers = _await_workers(client, 1 if is_own else job.workers or 1, job.wait)
        _check_versions(workers)
        threads = sum(worker.threads for worker in workers)
        log.info("Running on %d core(s) of %s", threads, "this machine" if is_own else "the cluster")
        yield Cluster(
            client=client,
            threads=threads,
            task_memory=min(_task_memory(worker, job) for worker in workers),
            is_shared=not is_own,
            wait=job.wait,
        )
