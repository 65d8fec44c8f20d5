"""Where a job's tasks run: in this process or on a Dask cluster. Only the latter imports `distributed`."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import dask.config
import psutil

from fairdask.config import ExecutionOptions
from fairdask.io.storage import Location, concurrently
from fairdask.pipeline.runtime.background import Background
from fairdask.pipeline.runtime.failures import may_pass
from fairdask.pipeline.runtime.progress import Progress

if TYPE_CHECKING:
    from distributed import Client

T = TypeVar("T")

_RETRY_WAITS = (1.0, 5.0)  # Seconds before each further try of a task.


class Caller(NamedTuple):
    """What the command line and the library do differently."""

    progress: Progress
    frame: Any = None  # A data frame to read in place of the job's inputs.
    processes: bool = False  # For a cluster of our own: worker processes rather than threads.
    client: Client | None = None

    def client_for(self, execution: ExecutionOptions) -> Client | None:
        """The caller's own client: the one given, or else the active one unless a scheduler is named."""
        if self.client is None and not execution.scheduler and "distributed" in sys.modules:
            with suppress(ValueError):
                return sys.modules["distributed"].Client.current()
        return self.client


def scheduler_address(execution: ExecutionOptions) -> str | None:
    return execution.scheduler or dask.config.get("scheduler-address", None)


def with_retries(task: Callable[[Any], T], item: Any) -> T:
    """Dask's own retries would repeat bad input too, and would not wait."""
    for wait in _RETRY_WAITS:
        try:
            return task(item)
        except Exception as error:
            if not may_pass(error):
                raise
        time.sleep(wait)
    return task(item)


@dataclass(frozen=True, kw_only=True)
class Executor:
    """Runs tasks in this process."""

    threads: int = 1
    task_memory: int = psutil.virtual_memory().total  # What one task may count on, in bytes.
    is_shared: bool = False  # Others started it: workers may join, and may be on other machines.
    background: Background = field(default_factory=Background)

    def map(self, task: Callable[[Any], T], items: Sequence[Any]) -> Iterator[T]:
        """The task's answer for each item, in order."""
        task = partial(with_retries, task)
        return iter(concurrently(task, items, self.threads)) if self.threads > 1 else map(task, items)

    def in_background(self, step: Callable[[], T]) -> Callable[[], T]:
        """A function that returns the step's answer. The step starts at once if there is a thread for it."""
        return self.background.start(step) if self.threads > 1 else cache(step)

    def workers_see(self, location: Location) -> bool:
        return True

    def drain(self) -> None:
        """After a failure, let running tasks end, so that none writes into a folder being cleared."""
