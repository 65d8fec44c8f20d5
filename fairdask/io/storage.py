"""One way to name and reach a file, on a local disk or behind an fsspec URL."""

from __future__ import annotations

import json
import os
import posixpath
import re
import shutil
import threading
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import IO, Any, TypeVar

import fsspec
import pyarrow as pa

from fairdask.errors import InputError

T = TypeVar("T")
R = TypeVar("R")

_S3_PROTOCOLS = ("s3", "s3a")
_CONCURRENT_REQUESTS = 10  # The connections that botocore keeps open.


def redact(text: str) -> str:
    """Remove what a URL may carry of secrets: its user, password and signed query."""
    text = re.sub(r"(?<=://)[^/\s@]+@", "", text)
    return re.sub(r"(https?://[^\s?]+)\?[^\s'\"]+", r"\1", text)


def concurrently(function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """Map over requests that mostly wait for storage. Unlike an executor's, the threads hold up no exit."""
    if len(items) < 2:
        return [function(item) for item in items]
    pending, results, errors = deque(enumerate(items)), dict[int, R](), dict[int, BaseException]()

    def work() -> None:
        with suppress(IndexError):  # None is left.
            while not errors:
                number, item = pending.popleft()
                try:
                    results[number] = function(item)
                except BaseException as error:
                    errors[number] = error

    threads = [threading.Thread(target=work, daemon=True) for _ in items[:_CONCURRENT_REQUESTS]]
    try:
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
    finally:
        pending.clear()
    if errors:
        raise errors[min(errors)]
    return [results[number] for number in range(len(items))]


@dataclass(frozen=True)
class Location:
    """A file or folder. It travels to workers, so it holds no credentials: each process finds its own."""

    url: str
    endpoint: str | None = None
    anonymous: bool = False

    @classmethod
    def of(
        cls, url: str | os.PathLike[str], endpoint: str | None = None, anonymous: bool = False
    ) -> Location:
        """Make a local path absolute, since workers have another working directory."""
        text = os.fspath(url).removeprefix("file://")
        text = text.rstrip("/") if "://" in text else os.path.abspath(os.path.expanduser(text))
        return cls(text, endpoint, anonymous)

    def __truediv__(self, name: str) -> Location:
        return replace(self, url=f"{self.url.rstrip('/')}/{name}")

    def __str__(self) -> str:
        return redact(self.url)

    @property
    def protocol(self) -> str:
        return self.url.split("://")[0] if "://" in self.url else "file"

    @property
    def is_local(self) -> bool:
        return self.protocol == "file"

    @property
    def name(self) -> str:
        return posixpath.basename(str(self))

    @property
    def parent(self) -> Location:
        return replace(self, url=posixpath.dirname(self.url))

    @property
    def fs(self) -> fsspec.AbstractFileSystem:
        options: dict[str, Any] = {}
        if self.protocol in _S3_PROTOCOLS:
            # Listings are otherwise cached for ever, and other processes write to the same folders.
            options = {"anon": self.anonymous, "endpoint_url": self.endpoint, "use_listings_cache": False}
        try:
            return fsspec.filesystem(self.protocol, **options)
        except (ImportError, ValueError) as error:
            raise InputError(f"Cannot open {self}: {error}. Use a local path or an s3:// URL.") from error

    @property
    def path(self) -> str:
        """The name that `fs` knows this location by."""
        return self.url if self.is_local else self.fs._strip_protocol(self.url)

    def at(self, path: str) -> Location:
        """The location of a name that `fs` returned from a listing."""
        return replace(self, url=path if self.is_local else self.fs.unstrip_protocol(path))

    def map(self, request: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
        """Make requests of this storage, several at once where each must wait for a network."""
        return list(map(request, items)) if self.is_local else concurrently(request, items)

    def exists(self) -> bool:
        return self.fs.exists(self.path)

    def files(self) -> list[str]:
        """Every file below this folder, relative to it and sorted; none if it is missing."""
        prefix = self.path.rstrip("/") + "/"
        return sorted(name[len(prefix) :] for name in self.fs.find(self.path) if name.startswith(prefix))

    def folders(self) -> list[str]:
        """The names of the folders directly below this one."""
        try:
            entries = self.fs.ls(self.path, detail=True)
        except FileNotFoundError:
            return []
        return [
            posixpath.basename(entry["name"].rstrip("/")) for entry in entries if entry["type"] == "directory"
        ]

    def open(self) -> IO[bytes]:
        """Open for random access: only the bytes asked for are fetched."""
        if self.is_local:
            return pa.OSFile(self.url)
        return self.fs.open(self.path, "rb", cache_type="none")

    @contextmanager
    def create(self) -> Iterator[IO[bytes]]:
        """Write a file that appears whole or not at all, so that any task can be repeated."""
        if not self.is_local:
            buffer = pa.BufferOutputStream()
            yield buffer
            self.fs.pipe_file(self.path, buffer.getvalue().to_pybytes())
            return
        os.makedirs(self.parent.url, exist_ok=True)
        partial = f"{self.parent.url}/.{self.name}.{uuid.uuid4().hex}.partial"
        try:
            with open(partial, "wb") as file:
                yield file
            os.replace(partial, self.url)
        finally:
            with suppress(FileNotFoundError):
                os.remove(partial)

    def read_bytes(self) -> bytes:
        return self.fs.cat_file(self.path)

    def write_bytes(self, data: bytes) -> None:
        with self.create() as file:
            file.write(data)

    def write_new(self, data: bytes) -> None:
        """Create a file, or raise FileExistsError: of several writers, one alone succeeds."""
        if not self.is_local:
            self.fs.pipe_file(self.path, data, mode="create")
            return
        os.makedirs(self.parent.url, exist_ok=True)
        with open(self.url, "xb") as file:
            file.write(data)

    def move_to(self, target: Location) -> None:
        """The target appears whole before the source goes."""
        if self.is_local and target.is_local:
            os.makedirs(target.parent.url, exist_ok=True)
            shutil.move(self.url, target.url)
            return
        if self.fs is target.fs:
            self.fs.cp_file(self.path, target.path)
        else:
            target.write_bytes(self.read_bytes())
        self.fs.rm_file(self.path)

    def read_json(self) -> Any:
        return json.loads(self.read_bytes())

    def write_json(self, value: Any) -> None:
        self.write_bytes(json.dumps(value, indent=2, allow_nan=False).encode() + b"\n")

    def remove(self) -> None:
        """Delete this file, or this folder with all that it holds, if it is there."""
        with suppress(FileNotFoundError):
            if self.is_local:
                self.fs.rm(self.path, recursive=True)
            elif names := self.fs.find(self.path):
                self.fs.rm(names)

    def missing_folders(self) -> list[Location]:
        """This local folder and those above it, as far as they do not exist yet."""
        return [self, *self.parent.missing_folders()] if self.is_local and not self.exists() else []

    def remove_if_empty(self) -> None:
        if self.is_local:
            with suppress(OSError):
                os.rmdir(self.url)
