"""Find where the records of delimited text end, when quoted cells may hold line breaks."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from fairdask.errors import InputError
from fairdask.io.read.formats.encodings import MAX_LINE_BYTES

MAX_QUOTED_BYTES = 1 << 20  # Of a quoted cell that spans lines. It bounds the search for a safe cut.
_NEAR_BYTES = 1 << 14


class Grammar:
    def __init__(self, separator: str, padded: bool = False) -> None:
        s = re.escape(separator.encode())
        pad = rb"[ ]*+" if padded and separator != " " else b""
        quoted = pad + rb'"(?:[^"]++|"")*+"[ ]*?(?=[%b\r\n])' % s
        sloppy = pad + rb'"(?:[^"\r\n]++|"")*+"[^%b\r\n]*+' % s
        cell = rb'(?>%b|%b|(?!%b")[^%b\r\n]*+)' % (quoted, sloppy, pad, s)
        record = rb'(?:[^"\r\n]*+[\r\n]|%b(?:%b%b)*+[\r\n])' % (cell, s, cell)
        self.record = re.compile(record)
        self.records = re.compile(record + b"*+")
        # A lone quote after an ordinary character and before a delimiter closes a quoted cell, or else
        # is an inch mark in a bare one. Either way, a new cell follows, whatever came before.
        self.anchor = re.compile(rb'"(?<=[^%b"\r\n ]")(?=[%b\r\n])' % (s, s))

    def last_end(self, data: bytes) -> int:
        """Where the last whole record ends, in data that starts with a record."""
        return self._sure_end(data, False) or self.whole(data)

    def _sure_end(self, data: bytes, after_quotes: bool) -> int:
        """The same for data that starts anywhere, judged by its tail alone; 0 if that does not tell."""
        line_end = data.rfind(b"\n") + 1 or data.rfind(b"\r") + 1
        if b'"' not in data:
            return 0 if after_quotes else line_end
        anchor = self.anchor.search(data, max(0, min(line_end, data.rfind(b'"')) - _NEAR_BYTES))
        return end if anchor and (end := self.whole(data, anchor.end())) > anchor.end() else 0

    def whole(self, data: bytes, start: int = 0) -> int:
        """How far well-formed records reach."""
        match = self.records.match(data, start)
        return match.end() if match else start

    def safe_cut(self, window: bytes) -> int | None:
        """The end of some record in a window from the middle of a file, if one can be told for sure."""
        if anchor := self.anchor.search(window):
            record = self.record.match(window, anchor.end())
            return record.end() if record else None
        # Doubled quotes neither open nor close a cell, and no quoted cell is as long as the window.
        if len(window) > MAX_QUOTED_BYTES and b'"' not in window.strip(b'"').replace(b'""', b""):
            return window.find(b"\n") + 1 or None
        return None

    def blocks(self, chunks: Iterable[bytes], source: object) -> Iterator[bytes]:
        """Regroup bytes into blocks of whole records."""
        rest = b""
        for chunk in chunks:
            if end := self._sure_end(chunk, b'"' in rest):  # Spares one copy of the chunk.
                yield b"".join((rest, memoryview(chunk)[:end]))
                rest = chunk[end:]
            else:
                data = rest + chunk
                end = self.last_end(data)
                yield from [data[:end]] if end else []
                rest = data[end:]
            if len(rest) > MAX_LINE_BYTES:
                raise open_quote(rest, source) if b"\n" in rest else long_line(source)
        if rest := rest.rstrip(b"\x1a\0"):
            if (end := self.whole(rest + b"\n")) <= len(rest):
                raise open_quote(rest[end:], source)
            yield rest


def long_line(source: object) -> InputError:
    return InputError(
        f"{source} has a line longer than the limit of {MAX_LINE_BYTES >> 20} MiB. Check that it is a table "
        "with one row a line, or convert it to GeoPackage or Parquet."
    )


def open_quote(record: bytes, source: object) -> InputError:
    line = record[:100].decode(errors="replace").splitlines()[0]
    return InputError(
        f"{source} has a quote that is not closed properly, in the row that starts {line!r}, so the rows "
        "after it cannot be told apart. Close or remove the quote."
    )
