"""Telling the user how far a job is, and timing its stages."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

log = logging.getLogger("fairdask")

_SECONDS_BETWEEN_LINES = 30

ShowShare = Callable[[float], None]


class Progress:
    """Plain log lines. The command line draws bars on a terminal instead, by overriding `show`."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}

    @contextmanager
    def stage(self, name: str) -> Iterator[ShowShare]:
        """Time a stage, and yield a function that takes the share of it that is done."""
        started = time.perf_counter()
        with self.show(name) as show_share:
            yield show_share
        self.seconds[name] = self.seconds.get(name, 0.0) + time.perf_counter() - started

    @contextmanager
    def show(self, name: str) -> Iterator[ShowShare]:
        started = last_line = time.monotonic()

        def show_share(share: float) -> None:
            nonlocal last_line
            if time.monotonic() - last_line > _SECONDS_BETWEEN_LINES:
                last_line = time.monotonic()
                log.info("%s: %.0f%%", name, 100 * share)

        log.info("%s: started", name)
        yield show_share
        log.info("%s: done in %.1f s", name, time.monotonic() - started)
