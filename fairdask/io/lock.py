"""A lease on a folder, on a disk or on S3, that a dead run does not hold for long."""

from __future__ import annotations

import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import psutil

from fairdask.errors import BusyError, FairdaskError, InputError
from fairdask.io.storage import Location

HEARTBEAT_SECONDS = 15.0
EXPIRY_SECONDS = 120.0
_PREFIX = "lock-"


def _machine() -> str:
    """Names a set of process ids. Containers can share a host name and yet not see each other's."""
    namespace = os.readlink("/proc/self/ns/pid") if os.path.exists("/proc/self/ns/pid") else ""
    return f"{socket.gethostname()} {namespace}".strip()


def _is_running(pid: int, started: float) -> bool:
    try:
        process = psutil.Process(pid)
        return abs(process.create_time() - started) < 5 and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def _live_holder(file: Location) -> str | None:
    """Who holds this lease, unless they are known to be gone."""
    try:
        age = time.time() - file.fs.modified(file.path).timestamp()
        holder = file.read_json()
    except FileNotFoundError:
        return None
    except ValueError:  # Just created, and not yet written.
        return "another run" if age < EXPIRY_SECONDS else None
    if holder["machine"] == _machine():
        alive = _is_running(holder["pid"], holder["started"])
    else:
        alive = age < EXPIRY_SECONDS
    return f"process {holder['pid']} on {holder['machine'].split()[0]}" if alive else None


def _leases(folder: Location) -> list[Location]:
    names = sorted(name for name in folder.files() if name.startswith(_PREFIX))
    return [folder / name for name in names]


def is_held(folder: Location) -> bool:
    return any(map(_live_holder, _leases(folder)))


@dataclass(frozen=True)
class Lease:
    file: Location
    holder: dict[str, Any]

    def is_ours(self) -> bool:
        try:
            return _leases(self.file.parent)[-1:] == [self.file] and self.file.read_json() == self.holder
        except (FileNotFoundError, ValueError):
            return False

    def confirm(self) -> None:
        if not self.is_ours():
            raise BusyError(
                f"Another run took over {self.file.parent} while this one was stalled; "
                "let it finish, and run again if need be."
            )


def _acquire(folder: Location, subject: Location) -> Lease:
    """Leases are numbered and created exclusively, so of two runs that find one expired, one wins."""
    earlier = _leases(folder)
    rival = next(filter(None, map(_live_holder, earlier)), None)
    if rival is None:
        number = int(earlier[-1].name.removeprefix(_PREFIX)) + 1 if earlier else 0
        holder = {"machine": _machine(), "pid": os.getpid(), "started": psutil.Process().create_time()}
        lease = Lease(folder / f"{_PREFIX}{number:08d}", holder | {"token": uuid.uuid4().hex})
        with suppress(FileExistsError):
            lease.file.write_new(json.dumps(lease.holder).encode())
        # Also settles a write that S3 took but answered with an error, and that was then sent again.
        if lease.is_ours():
            for expired in earlier:
                expired.remove()
            return lease
    raise BusyError(
        f"{subject} is in use by {rival or 'another run'}; wait for it, or choose another folder. "
        f"The lock of a dead run expires within {EXPIRY_SECONDS:.0f} seconds."
    )


@contextmanager
def hold(folder: Location, subject: Location) -> Iterator[Lease]:
    """Hold a lease in `folder` on behalf of `subject`, or raise BusyError."""
    try:
        lease, released = _acquire(folder, subject), threading.Event()
    except PermissionError as error:
        raise FairdaskError(
            f"Access was denied to {subject} ({error}); choose a folder that you may list and write."
        ) from error
    except FileNotFoundError as error:
        raise InputError(
            f"Cannot write to {subject} ({error}); name a bucket or folder that exists."
        ) from error

    def keep_alive() -> None:
        while not released.wait(HEARTBEAT_SECONDS):
            with suppress(Exception):  # Storage may be back next time, and `confirm` has the last word.
                if lease.is_ours():
                    lease.file.write_bytes(json.dumps(lease.holder).encode())

    heart = threading.Thread(target=keep_alive, daemon=True)
    heart.start()
    try:
        yield lease
    finally:
        released.set()
        heart.join()
        with suppress(Exception):  # A lease left behind expires, and must not hide why the run ended.
            if lease.is_ours():
                lease.file.remove()
