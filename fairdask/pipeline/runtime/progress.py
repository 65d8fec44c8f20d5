"""Telling the user how far a job is, and timing its stages."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from fairdask.solver.budget import ShowShare

log = logging.getLogger("fairdask")

# The innermost stage of the calling thread. Dask's tasks are named after it.
current_stage = ContextVar("current_stage", default="fairdask")

_SECONDS_BETWEEN_LINES = 30
_MOST_SECONDS_SHOWN = 90  # A longer time is given in minutes, and one of more minutes than this in hours.

T = TypeVar("T")


class Pace:
    """How long a stage will still take, if it goes on as it has since it first reported a share.

    Counting from that report leaves out the work that a resumed stage did not have to do.
    """

    def __init__(self) -> None:
        self._first: tuple[float, float] | None = None  # The first share reported, and its moment.

    def seconds_left(self, share: float, now: float) -> float | None:
        """None until the share has grown."""
        if self._first is None:
            self._first = (share, now)
        first_share, first_moment = self._first
        if share <= first_share:
            return None
        return (now - first_moment) * (1 - share) / (share - first_share)


def time_left(seconds: float) -> str:
    """A rough time in words, such as "about 4 min left"."""
    minutes = seconds / 60
    if seconds <= _MOST_SECONDS_SHOWN:
        return f"about {max(seconds, 1):.0f} s left"
    if minutes <= _MOST_SECONDS_SHOWN:
        return f"about {minutes:.0f} min left"
    return f"about {minutes / 60:.1f} h left"


class Progress:
    """Plain log lines. The command line draws bars on a terminal instead, by overriding `show`.

    Stages may run on several threads at once, so their times can add up to more than the total.
    """

    def __init__(self) -> None:
        self._seconds: dict[str, float] = {}
        self._started = time.monotonic()

    def tell(self, notes: Iterable[str], warnings: Iterable[str]) -> None:
        for level, lines in ((logging.INFO, notes), (logging.WARNING, warnings)):
            for line in lines:
                log.log(level, "%s", line)

    def each_run(self, runs: Iterable[T]) -> Iterator[T]:
        """Time each of several runs as if it alone followed the stages so far."""
        shared = self._seconds
        spent = time.monotonic() - self._started
        for run in runs:
            self._seconds = dict(shared)
            self._started = time.monotonic() - spent
            yield run

    def timings(self) -> dict[str, float]:
        seconds = self._seconds | {"total": time.monotonic() - self._started}
        return {stage: round(spent, 3) for stage, spent in seconds.items()}

    @contextmanager
    def stage(self, name: str) -> Iterator[ShowShare]:
        """Time a stage, and yield a function that takes the share of it that is done."""
        started = time.perf_counter()
        outer_stage = current_stage.set(name)
        try:
            with self.show(name) as show_share:
                yield show_share
        finally:
            current_stage.reset(outer_stage)
        self._seconds[name] = self._seconds.get(name, 0.0) + time.perf_counter() - started

    @contextmanager
    def show(self, name: str) -> Iterator[ShowShare]:
        started = time.monotonic()
        last_line = started
        pace = Pace()

        def show_share(share: float) -> None:
            nonlocal last_line
            now = time.monotonic()
            seconds = pace.seconds_left(share, now)
            if now - last_line <= _SECONDS_BETWEEN_LINES or share >= 1:
                return
            last_line = now
            if seconds is None:
                log.info("%s: %.0f%%", name, 100 * share)
            else:
                log.info("%s: %.0f%%, %s", name, 100 * share, time_left(seconds))

        log.info("%s: started", name)
        yield show_share
        log.info("%s: done in %.1f s", name, time.monotonic() - started)
