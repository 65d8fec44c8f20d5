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
from pathlib import Path
from typing import Any

import psutil

from fairdask.errors import BusyError, FairdaskError, InputError
from fairdask.io.storage import Location

HEARTBEAT_SECONDS = 15.0
EXPIRY_SECONDS = 120.0
_RELEASE_SECONDS = 10.0  # Storage that is down must not hold up a run that was told to stop.
_PREFIX = "lock-"


def _machine() -> str:
    """Names one set of process ids. Hosts can share a name, and containers a kernel.

    Where one machine gets two names, as after a restart, its lease merely has to expire.
    """
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text(encoding="ascii").strip()
        return f"{socket.gethostname()} {boot} {os.readlink('/proc/self/ns/pid')}"
    except OSError:
        return f"{socket.gethostname()} {uuid.getnode():x} {psutil.boot_time() // 10:.0f}"


def _is_running(pid: int, started: float) -> bool | None:
    """None where the system will not say."""
    try:
        process = psutil.Process(pid)
        return abs(process.create_time() - started) < 5 and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
    except psutil.AccessDenied:
        return None


def _live_holder(file: Location) -> str | None:
    """Who holds this lease, unless they are known to be gone."""
    try:
        age = time.time() - file.fs.modified(file.path).timestamp()
        holder = file.read_json()
    except FileNotFoundError:
        return None
    except ValueError:  # Just created, and not yet written.
        return "another run" if age < EXPIRY_SECONDS else None
    alive = _is_running(holder["pid"], holder["started"]) if holder["machine"] == _machine() else None
    if alive is None:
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


def _acquire(folder: Location, earlier: list[Location], subject: Location) -> Lease:
    """Leases are numbered and created exclusively, so of two runs that find one expired, one wins."""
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
                expired.remove_file()
            return lease
    raise BusyError(
        f"{subject} is in use by {rival or 'another run'}; wait for it, or choose another folder. "
        f"The lock of a dead run expires within {EXPIRY_SECONDS:.0f} seconds."
    )


@contextmanager
def _needing(right: str, subject: Location) -> Iterator[None]:
    try:
        yield
    except PermissionError as error:
        remedy = "choose a folder that you may list and write"
        if not subject.is_local:
            remedy = f"allow {right} (docs/clusters.md has the whole policy)"
        raise FairdaskError(f"Access was denied to {subject} ({error}); {remedy}.") from error
    except FileNotFoundError as error:
        raise InputError(
            f"Cannot write to {subject} ({error}); name a bucket or folder that exists."
        ) from error


@contextmanager
def hold(folder: Location, subject: Location) -> Iterator[Lease]:
    """Hold a lease in `folder` on behalf of `subject`, or raise BusyError.

    Taking it tries every right that a run needs, so none is found missing after the work.
    """
    with _needing("s3:ListBucket", subject):
        earlier = _leases(folder)
    absent = subject / ".fairdask-absent"  # S3 refuses even for a key that is not there.
    with _needing("s3:DeleteObject", subject):
        absent.remove_file()
    with (
        _needing("s3:GetObject, and s3:ListBucket on the whole bucket", subject),
        suppress(FileNotFoundError),
    ):
        absent.read_bytes()
    with _needing("s3:PutObject", subject):
        lease, released = _acquire(folder, earlier, subject), threading.Event()

    def keep_alive() -> None:
        while not released.wait(HEARTBEAT_SECONDS):
            with suppress(Exception):  # Storage may be back next time, and `confirm` has the last word.
                if lease.is_ours():
                    lease.file.write_bytes(json.dumps(lease.holder).encode())
        with suppress(Exception):  # A lease left behind expires, and must not hide why the run ended.
            if lease.is_ours():
                lease.file.remove_file()

    heart = threading.Thread(target=keep_alive, daemon=True)
    heart.start()
    try:
        yield lease
    except BaseException:
        released.set()
        heart.join(_RELEASE_SECONDS)
        raise
    released.set()
    heart.join()
