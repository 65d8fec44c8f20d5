"""Stopping on Ctrl-C, SIGTERM and Windows's Ctrl-Break, whatever the job is doing."""

from __future__ import annotations

import os
import signal
import socket
import threading
from types import FrameType

_GRACE_SECONDS = 3.0
_TERMINATING = [getattr(signal, name) for name in ("SIGTERM", "SIGBREAK") if hasattr(signal, name)]


def stop_on_signals() -> None:
    """Unwind, so that the cluster stops and the lock goes; or exit outright if compiled code delays that.

    Python runs handlers between its own instructions only. A lock that a dead process left is taken over.
    """
    unwinding = threading.Event()
    reader, writer = socket.socketpair()

    def announce(number: int) -> int:
        verb = "Interrupted" if number == signal.SIGINT else "Terminated"
        os.write(2, f"{verb}. Run the same command again to resume.\n".encode())
        return 128 + number

    def unwind(number: int, frame: FrameType | None) -> None:
        unwinding.set()
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        raise SystemExit(announce(number))

    def exit_if_stuck() -> None:
        while True:
            number = reader.recv(1)[0]
            if number in (signal.SIGINT, *_TERMINATING) and not unwinding.wait(_GRACE_SECONDS):
                os._exit(announce(number))

    writer.setblocking(False)
    signal.set_wakeup_fd(writer.detach())
    for number in _TERMINATING:
        signal.signal(number, unwind)
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:  # A shell's background job must go on ignoring it.
        signal.signal(signal.SIGINT, unwind)
    threading.Thread(target=exit_if_stuck, daemon=True).start()
