"""Steps of the driver that run on threads of their own, beside the job's main line of work."""

from __future__ import annotations

import contextvars
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

T = TypeVar("T")

_STOP_SECONDS = 10.0  # A step looks for the signal to stop every second or two.


class StoppedError(Exception):
    """Ends a step whose answer is no longer wanted. Nobody sees it, since nobody waits for that step."""


class Background:
    """The running steps of one job. Their threads hold up no exit."""

    def __init__(self) -> None:
        self._threads: list[threading.Thread] = []
        self._is_stopping = threading.Event()

    def start(self, step: Callable[[], T]) -> Callable[[], T]:
        """Start a step, and return a function that waits for its answer or raises its error."""
        answer: Future[T] = Future()

        def run() -> None:
            try:
                answer.set_result(step())
            except BaseException as error:
                answer.set_exception(error)

        # The thread takes the caller's context, which holds the name of the stage.
        thread = threading.Thread(target=contextvars.copy_context().run, args=[run], daemon=True)
        thread.start()
        self._threads.append(thread)
        return answer.result

    def check(self) -> None:
        """Raise `StoppedError` if the job is ending."""
        if self._is_stopping.is_set():
            raise StoppedError

    def stop(self) -> None:
        """End the steps that still run, so that none writes into a folder that is being cleared."""
        self._is_stopping.set()
        deadline = time.monotonic() + _STOP_SECONDS
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0))
