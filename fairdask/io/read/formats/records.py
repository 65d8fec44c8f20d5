"""Find where the records of delimited text end, when quoted cells may hold line breaks."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from fairdask.errors import InputError
from fairdask.io.read.formats.encodings import MAX_LINE_BYTES
from fairdask.io.read.formats.lines import within_line_limit

MAX_QUOTED_BYTES = 1 << 20  # Of a quoted cell that spans lines. It bounds the search for a safe cut.
_NEAR_BYTES = 1 << 14
_QUOTED = re.compile(rb'"(?:[^"]++|"")*+"')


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

    def check_quotes(self, block: bytes, source: object, *, is_limited: bool) -> None:
        """Refuse a quote that is left open, and if limited, one that spans lines for too long."""
        start = 0
        while start < len(block):
            match = self.records.match(block, start, start + MAX_QUOTED_BYTES)
            if not match or match.end() == start:  # A long record, or a malformed one.
                match = self.record.match(block, start)
                if not match or (is_limited and _has_long_quote(match[0])):
                    raise open_quote(block[start:], source)
            start = match.end()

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
        for chunk in within_line_limit(chunks, source):
            if end := self._sure_end(chunk, b'"' in rest):  # Spares one copy of the chunk.
                yield b"".join((rest, memoryview(chunk)[:end]))
                rest = chunk[end:]
            else:
                data = rest + chunk
                end = self.last_end(data)
                yield from [data[:end]] if end else []
                rest = data[end:]
            if len(rest) > MAX_LINE_BYTES:
                raise open_quote(rest, source)
        if rest := rest.rstrip(b"\x1a\0"):
            if (end := self.whole(rest + b"\n")) <= len(rest):
                raise open_quote(rest[end:], source)
            yield rest


def _has_long_quote(record: bytes) -> bool:
    if b"\n" not in record[:-1] and b"\r" not in record[:-1]:
        return False
    cells = (cell for cell in _QUOTED.findall(record) if len(cell) - 2 > MAX_QUOTED_BYTES)
    return any(b"\n" in cell or b"\r" in cell for cell in cells)


def open_quote(record: bytes, source: object) -> InputError:
    line = record[:100].decode(errors="replace").splitlines()[0]
    return InputError(
        f"{source} has a quote that is not closed properly, or not within the limit of "
        f"{MAX_QUOTED_BYTES >> 20} MiB for a cell that spans lines, in the row that starts {line!r}. "
        "Close or remove the quote, or take the line breaks out of the cell."
    )
