"""Reaching a Dask cluster, or starting one, and running tasks on it."""

from __future__ import annotations

import gc
import os
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice, takewhile
from typing import Any, NamedTuple, TypeVar

import cloudpickle
import dask
import distributed
from distributed.system import MEMORY_LIMIT

from fairdask.config import ExecutionOptions
from fairdask.errors import FairdaskError
from fairdask.io.storage import Location, redact
from fairdask.mentions import mention
from fairdask.pipeline.runtime.executor import Caller, Executor, scheduler_address, with_retries
from fairdask.pipeline.runtime.local_cluster import local_cluster
from fairdask.pipeline.runtime.progress import current_stage, log
from fairdask.version import __version__

T = TypeVar("T")

_POLL_SECONDS = 2
_BATCH = 16  # Answers fetched at once.
_LARGE_TASK_BYTES = 1 << 20
_LEAST_ANSWER_SECONDS = 10.0  # However short the wait is, a worker needs time to import fairdask.
_CLOSE_SECONDS = 5.0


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

    def in_background(self, step: Callable[[], T]) -> Callable[[], T]:
        """The driver has a thread for the step however few the workers are."""
        return self.background.start(step)

    def _submit(self, task: bytes, items: Sequence[Any]) -> list[distributed.Future]:
        """Each call carries the task, since a few calls that share a dependency all start on its worker.

        Many calls are spread by Dask whatever they share, so a large task then travels once to each worker:
        as a result that the scheduler can make again, since scattered data can be lost.
        """
        pickles = [cloudpickle.dumps(item) for item in items]
        submit = partial(self.client.map, pure=False, key=current_stage.get())
        if len(task) > _LARGE_TASK_BYTES and len(items) > 2 * sum(self.client.nthreads().values()):
            shared = self.client.submit(bytes, task, pure=False)
            return submit(_run_task, pickles, version=__version__, task=shared)
        return submit(partial(_run_task, version=__version__, task=task), pickles)

    def _await(self, future: distributed.Future) -> None:
        last_seen = time.monotonic()
        self.background.check()
        while not _is_done_within(future, _POLL_SECONDS):
            self.background.check()
            if self.client.nthreads():
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > self.wait:
                raise FairdaskError(
                    f"The cluster has had no workers for {self.wait:g} s; start some, or raise "
                    f"{mention('wait')}, and run the same command again to resume."
                )

    def workers_see(self, location: Location) -> bool:
        if not self.is_shared or not location.is_local:
            return True
        # An adaptive cluster may have no worker to ask until a task calls for one.
        with _expecting_answers(self.wait) as seconds:
            seen = self.client.run(os.path.exists, location.path, callback_timeout=seconds).values()
        return all(seen or self.map(os.path.exists, [location.path]))

    def drain(self) -> None:
        deadline = time.monotonic() + 10
        with suppress(Exception):
            while time.monotonic() < deadline:
                running = self.client.run(_tasks_running, callback_timeout=_LEAST_ANSWER_SECONDS)
                if not any(running.values()):
                    return
                time.sleep(0.1)


def _is_done_within(future: distributed.Future, seconds: float) -> bool:
    if not future.done():
        with suppress(TimeoutError):
            future.exception(timeout=seconds)
    return future.done()


def _tasks_running(dask_worker: distributed.Worker) -> int:
    return dask_worker.state.executing_count


@contextmanager
def _expecting_answers(wait: float) -> Iterator[float]:
    """Yield the seconds to allow a request. Dask would wait for ever on a process that is frozen."""
    seconds = max(wait, _LEAST_ANSWER_SECONDS)
    try:
        yield seconds
    except TimeoutError as error:
        raise FairdaskError(
            f"The Dask scheduler or one of its workers gave no answer for {seconds:g} s; "
            f"restart the one that is stuck, or raise {mention('wait')}."
        ) from error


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


def _disconnect(client: distributed.Client) -> None:
    with suppress(TimeoutError):  # A scheduler that is stuck must not hide why the job ended.
        client.close(timeout=_CLOSE_SECONDS)


def _await_workers(client: distributed.Client, wanted: int, wait: float) -> list[_Worker]:
    """An adaptive cluster starts workers only for tasks that wait, so the wait is for a task."""
    deadline = time.monotonic() + wait
    first = client.submit(_describe_worker, pure=False)
    with _expecting_answers(wait) as seconds:
        found = len(client.nthreads(callback_timeout=seconds))
        if found < wanted:
            log.info("Waiting up to %g s for %d worker(s)", wait, wanted)
        while found < wanted:
            if time.monotonic() > deadline:
                raise FairdaskError(
                    f"The scheduler has {found} of the {wanted} worker(s) wanted after {wait:g} s; "
                    f"start `dask worker ADDRESS`, or raise {mention('wait')}."
                )
            time.sleep(0.2)
            found = len(client.nthreads(callback_timeout=seconds))
        descriptions = sorted(client.run(_describe_worker, callback_timeout=seconds).values())
        return list(map(_Worker._make, descriptions or [first.result(timeout=seconds)]))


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


def _task_memory(worker: _Worker, execution: ExecutionOptions) -> int:
    return (
        min(filter(None, (worker.memory_limit, execution.memory_limit)), default=MEMORY_LIMIT)
        // worker.threads
    )


@contextmanager
def open_cluster(execution: ExecutionOptions, caller: Caller) -> Iterator[Cluster]:
    """The caller's client, else the job's or Dask's configured scheduler, else a cluster of our own.

    Without `processes`, our own runs in threads, which needs no `if __name__ == "__main__"` in the caller.
    """
    with ExitStack() as stack:
        stack.enter_context(dask.config.set({"distributed.admin.large-graph-warning-threshold": "1GB"}))
        client = caller.client_for(execution)
        address = scheduler_address(execution)
        is_own = client is None and not address
        if is_own:
            address = stack.enter_context(local_cluster(execution, caller.processes))
        if client is None:
            client = _connect(address, execution.wait)
            stack.callback(_disconnect, client)
        n_awaited = 1 if is_own or execution.workers is None else execution.workers
        workers = _await_workers(client, n_awaited, execution.wait)
        _check_versions(workers)
        threads = sum(worker.threads for worker in workers)
        log.info("Running on %d core(s) of %s", threads, "this machine" if is_own else "the cluster")
        yield Cluster(
            client=client,
            threads=threads,
            task_memory=min(_task_memory(worker, execution) for worker in workers),
            is_shared=not is_own,
            wait=execution.wait,
        )
