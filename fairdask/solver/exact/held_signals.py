"""Ctrl-C while HiGHS runs.

Python handles a signal when HiGHS calls back into it. HiGHS takes an exception in a callback for an error of
its own, so a `KeyboardInterrupt` must wait until HiGHS has returned.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType


@contextmanager
def holding_interruptions() -> Iterator[list[BaseException]]:
    """Put what signal handlers raise into a list, which the block can watch, and raise it after the block."""
    held: list[BaseException] = []
    handlers: dict[int, Callable[[int, FrameType | None], object]] = {}

    def hold(number: int, frame: FrameType | None) -> None:
        try:
            handlers[number](number, frame)
        except BaseException as interruption:
            held.append(interruption)

    try:
        if threading.current_thread() is threading.main_thread():  # No other thread handles signals.
            for number in signal.valid_signals():
                handler = signal.getsignal(number)
                if callable(handler):
                    handlers[number] = handler
                    signal.signal(number, hold)
        yield held
    finally:
        for held_number, handler in handlers.items():
            if signal.getsignal(held_number) is hold:  # A handler may have put another in its place.
                signal.signal(held_number, handler)
    if held:
        raise held[0]
