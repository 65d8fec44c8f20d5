"""Measure and count the lines of a text without parsing them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from fairdask.errors import InputError
from fairdask.io.read.formats.encodings import MAX_LINE_BYTES
from fairdask.io.read.sources import Source

_CHUNK_BYTES = 1 << 18
_FIRST_LINES = 200


def long_line(source: object) -> InputError:
    return InputError(
        f"{source} has a line longer than the limit of {MAX_LINE_BYTES >> 20} MiB. Check that it is a table "
        "with one row a line, or convert it to GeoPackage or Parquet."
    )


def within_line_limit(chunks: Iterable[bytes], source: object) -> Iterator[bytes]:
    """Pass on chunks, each shorter than the limit, until a line that spans them exceeds it."""
    length = 0
    for chunk in chunks:
        ends = [at for at in (chunk.find(b"\n"), chunk.find(b"\r")) if at >= 0]
        length += min(ends, default=len(chunk))
        if length > MAX_LINE_BYTES:
            raise long_line(source)
        if ends:
            length = len(chunk) - 1 - max(chunk.rfind(b"\n"), chunk.rfind(b"\r"))
        yield chunk


def count_lines(chunks: Iterable[bytes], enough: float) -> int:
    """The number of lines that are not empty. Counting stops once it is over `enough`."""
    count, after_end = 0, True
    for chunk in filter(None, chunks):
        codes = np.frombuffer(chunk, np.uint8)
        ends = (codes == ord("\n")) | (codes == ord("\r"))
        count += int(np.count_nonzero(ends[:-1] > ends[1:])) + (after_end and not ends[0])
        after_end = bool(ends[-1])
        if count > enough:
            break
    return count


def check_first_lines(source: Source) -> None:
    """Refuse a line over the limit among those from which the layout of a table is worked out."""
    with source.open() as stream:
        chunks = (stream.read(_CHUNK_BYTES) for _ in range(2 * MAX_LINE_BYTES // _CHUNK_BYTES + 2))
        count_lines(within_line_limit(chunks, source), _FIRST_LINES)


def has_several_lines(source: Source) -> bool:
    with source.open() as stream:
        return count_lines(iter(lambda: stream.read(_CHUNK_BYTES), b""), 1) > 1
