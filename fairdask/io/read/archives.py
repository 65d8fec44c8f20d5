"""Stream what is packed, and refuse what unpacks out of all proportion."""

from __future__ import annotations

import copy
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from fairdask.errors import InputError

# Address files pack 5 to 50 times. Small ones may pack better, and do no harm.
MAX_EXPANSION = 250
FREE_EXPANSION_BYTES = 256 << 20
_READ_AHEAD_BYTES = 1 << 17  # More than a decompressor takes in before it gives out.
_DEFLATE64 = 9
_ENCRYPTED = 1


def check_expansion(name: str, packed: int, unpacked: int) -> None:
    if unpacked > max(FREE_EXPANSION_BYTES, MAX_EXPANSION * packed):
        raise InputError(
            f"{name} expands from {packed:,} bytes to at least {unpacked:,}, over the limit of "
            f"{MAX_EXPANSION} times its size. If it is sound, unpack it and give the files inside."
        )


class Unpacked(io.BufferedIOBase):
    """A decompressing stream whose size is not declared, so that it is checked as it is read."""

    def __init__(self, stream: IO[bytes], packed: int, name: str) -> None:
        self._stream, self._packed, self._name, self._count = stream, packed, name, 0

    def read(self, size: int | None = -1) -> bytes:
        data = self._stream.read(size if size is not None and size >= 0 else None)  # type: ignore[arg-type]
        self._count += len(data)
        check_expansion(self._name, self._packed, self._count)
        return data


def check_stream(packed: IO[bytes], unpacked: IO[bytes]) -> None:
    """Unpack for as long as the stream keeps over the limit, so that it is refused before it is parsed."""
    count = 0
    while chunk := unpacked.read(_READ_AHEAD_BYTES):
        count += len(chunk)
        if count < MAX_EXPANSION * (packed.tell() - _READ_AHEAD_BYTES):
            return


class _Deflate64(io.RawIOBase):
    """The method that Windows picks for members over 2 GB, and that `zipfile` lacks."""

    def __init__(self, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> None:
        import inflate64

        stored = copy.copy(member)
        stored.compress_type, stored.file_size = zipfile.ZIP_STORED, member.compress_size
        del stored.CRC  # It is that of the unpacked bytes, and is checked below.
        self._packed, self._member, self._inflater = archive.open(stored), member, inflate64.Inflater()
        self._pending, self._crc, self._count = memoryview(b""), 0, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._pending:
            packed = self._packed.read(1 << 14)
            if not packed and self._crc == self._member.CRC:
                return 0
            if not packed or self._count > self._member.file_size:
                raise zipfile.BadZipFile("its checksum is wrong")
            try:
                self._pending = memoryview(self._inflater.inflate(packed))
            except ValueError as error:
                raise zipfile.BadZipFile(str(error)) from error
            self._crc, self._count = zlib.crc32(self._pending, self._crc), self._count + len(self._pending)
        size = min(len(buffer), len(self._pending))
        buffer[:size], self._pending = self._pending[:size], self._pending[size:]
        return size


@contextmanager
def open_member(file: IO[bytes], member: str, name: str) -> Iterator[IO[bytes]]:
    with zipfile.ZipFile(file) as archive:
        info = archive.getinfo(member)
        if info.flag_bits & _ENCRYPTED:
            raise InputError(f"{name} is protected by a password. Unpack it and give the files inside.")
        try:
            deflate64 = info.compress_type == _DEFLATE64
            stream = io.BufferedReader(_Deflate64(archive, info)) if deflate64 else archive.open(info)
        except NotImplementedError as error:
            raise InputError(
                f"{name} is packed by zip method {info.compress_type}, which cannot be read. Unpack it and "
                "give the files inside."
            ) from error
        with stream:
            yield stream
