"""Starting and stopping a Dask cluster on this machine, with a deadline on each. Dask itself sets none."""

from __future__ import annotations

import ctypes
import logging
import signal
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from functools import partial
from multiprocessing import resource_tracker

import dask
import distributed
import psutil
from dask.system import CPU_COUNT
from distributed.system import MEMORY_LIMIT

from fairdask.config import ExecutionOptions
from fairdask.errors import FairdaskError
from fairdask.mentions import mention

_MEMORY_PER_DEFAULT_WORKER = 1 << 30
_CLOSE_SECONDS = 15.0  # Dask takes up to nine seconds to stop a worker that is busy.
_KILL_SECONDS = 5.0
_POLL_SECONDS = 0.1
# By default the C library hands freed memory back at once, and each new array then faults it in again.
ALLOCATOR_SETTINGS = {"MALLOC_TRIM_THRESHOLD_": 128 << 20, "MALLOC_MMAP_THRESHOLD_": 32 << 20}
_CONFIG = {
    # Tasks keep their data in files, so a worker has nothing to spill, and pausing would not free it.
    "distributed.worker.memory.target": False,
    "distributed.worker.memory.spill": False,
    "distributed.worker.memory.pause": False,
    "distributed.worker.profile.enabled": False,
    **{f"distributed.nanny.pre-spawn-environ.{name}": size for name, size in ALLOCATOR_SETTINGS.items()},
}
_REMEDY = (
    "check Dask's configuration and its temporary folder, "
    f"or use a running cluster with {mention('scheduler')}"
)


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
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start(execution: ExecutionOptions, processes: bool) -> distributed.LocalCluster:
    workers_that_fit = MEMORY_LIMIT // (execution.memory_limit or _MEMORY_PER_DEFAULT_WORKER)
    workers = execution.workers or max(1, min(CPU_COUNT, workers_that_fit))
    with _blocking_ctrl_c() if processes else nullcontext():
        return distributed.LocalCluster(
            n_workers=workers if processes else 1,
            threads_per_worker=1 if processes else workers,
            processes=processes,
            memory_limit=(execution.memory_limit or MEMORY_LIMIT // workers) if processes else None,
            protocol="tcp",
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,  # Task errors reach the user through the driver.
        )


class _Keeper(threading.Thread):
    """Opens the cluster and later closes it, so that the driver can give up on either step."""

    def __init__(self, execution: ExecutionOptions, processes: bool) -> None:
        super().__init__(daemon=True)
        self._execution = execution
        self._processes = processes
        self.address: Future[str] = Future()
        self.released = threading.Event()

    def run(self) -> None:
        try:
            cluster = _start(self._execution, self._processes)
        except Exception as error:
            self.address.set_exception(error)
            return
        self.address.set_result(cluster.scheduler_address)
        self.released.wait()
        with suppress(Exception):  # An untidy close must not cost the result, or hide why the job ended.
            cluster.close()


def _worker_processes(earlier_children: set[psutil.Process]) -> list[psutil.Process]:
    """The live processes that this one has started since it had `earlier_children`, and their descendants."""
    found = []
    for child in set(psutil.Process().children()) - earlier_children:
        with suppress(psutil.NoSuchProcess):
            if child.status() != psutil.STATUS_ZOMBIE:
                found += [child, *child.children(recursive=True)]
    return found


def _kill_workers(keeper: _Keeper, earlier_children: set[psutil.Process]) -> None:
    """Dask replaces a worker that is killed, so this goes on until the cluster has closed."""
    deadline = time.monotonic() + _KILL_SECONDS
    while time.monotonic() < deadline:
        workers = _worker_processes(earlier_children)
        if not workers and not keeper.is_alive():
            return
        for worker in workers:
            with suppress(psutil.NoSuchProcess):
                worker.kill()
        time.sleep(_POLL_SECONDS)


def _root_cause(error: BaseException) -> BaseException:
    return _root_cause(error.__cause__) if error.__cause__ else error


def _await_address(keeper: _Keeper, wait: float) -> str:
    try:
        error = keeper.address.exception(timeout=wait)
    except TimeoutError:
        raise FairdaskError(
            f"The Dask cluster on this machine did not start within {wait:g} s; "
            f"raise {mention('wait')}, {_REMEDY}."
        ) from None
    if error is not None:
        cause = _root_cause(error)
        raise FairdaskError(
            f"The Dask cluster on this machine failed to start ({type(cause).__name__}: {cause}); {_REMEDY}."
        ) from error
    return keeper.address.result()


@contextmanager
def local_cluster(execution: ExecutionOptions, processes: bool) -> Iterator[str]:
    """Yield the address of a new cluster, of worker processes or of threads. No process outlives it."""
    keeper = _Keeper(execution, processes)
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_CONFIG))
        if processes:
            if sys.platform != "win32":
                # Started later, it would undo the block on Ctrl-C, and be taken for a worker.
                resource_tracker.ensure_running()
            stack.callback(_kill_workers, keeper, set(psutil.Process().children()))
        keeper.start()
        try:
            yield _await_address(keeper, execution.wait)
        finally:
            keeper.released.set()
            if keeper.address.done():
                keeper.join(_CLOSE_SECONDS)
