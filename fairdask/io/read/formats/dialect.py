"""Work out from its first lines how a text table is written: separator, title rows and header."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from fairdask.config import InputOptions
from fairdask.errors import InputError
from fairdask.io.read.columns import GEOMETRY_NAMES, compass_pair, coordinate_pairs, matching, plain
from fairdask.io.read.geometry import GEOMETRY_TEXT

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_SPELLED = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " ", "pipe": "|"}
HEADER_ROWS = 100  # The header is among so many first rows.
MAX_COLUMNS = 50_000
_CELL_CHARACTERS = 1000  # Of a longer cell, the start and the last character tell enough.
_SPARE_CELLS = 100  # A row may end in so many bare separators and still be parsed at full speed.
_NUMBER = re.compile(r"[-+\u2212]?\d[\d.,]*")
_MARKS = r""".,:\u00b0\u00ba'"\u2032\u2033 -"""
_ANGLE = rf"[NSEW]? ?[-+\u2212]?\d{{1,3}}[{_MARKS}][\d{_MARKS}]{{1,20}}+[NSEWO]?"
_VALUE = re.compile(rf"{_NUMBER.pattern}|[(\[]?{_ANGLE}(?:[,; ]*+{_ANGLE})?[)\]]?")
_PAIR = re.compile(r"(?:^|[(\[])-?\d{1,3}\.\d++[,; ]++-?\d{1,3}\.\d++[)\]]?$")
_NO_VALUE = re.compile(r"(?i)null|none|n/?a|nan|\\N|(SRID=\d+;)?(MULTI)?LINESTRING\b.*")


@dataclass(frozen=True)
class Dialect:
    separator: str
    names: tuple[str, ...]
    width: int  # Cells in most rows. Trailing separators can make it differ from the number of names.
    preamble: int  # Bytes of UTF-8 before the first row of data.
    title_rows: int
    padded: bool  # Spaces stand before opening quotes.
    has_places: bool
    has_header: bool
    is_regular: bool  # The first rows all have the same width.


def tidy_names(cells: Sequence[str | None]) -> list[str]:
    names = [" ".join((cell or "").replace("\ufeff", "").split()).strip('"') for cell in cells]
    while names and not names[-1]:
        names.pop()
    return [name or f"column {number}" for number, name in enumerate(names, 1)]


def find_header(rows: Sequence[Sequence[str | None]], options: InputOptions) -> int | None:
    """The row that names the coordinates, or that stands above geometries."""
    number, is_header = _find_top([tidy_names(row) for row in rows[:HEADER_ROWS]], options) or (None, False)
    return number if is_header else None


def _find_top(rows: list[list[str]], options: InputOptions) -> tuple[int, bool] | None:
    """The first row of a table that has places, and whether it is a header."""
    asked = [name for name in (options.x, options.y) if name]
    for number, names in enumerate(rows):
        if asked and not "".join(asked).isdigit() and all(matching(name, names) for name in asked):
            return number, True
    # A title may mention coordinates too, but it is narrower than the rows below it.
    widths = [len(names) if len(names) <= MAX_COLUMNS else 0 for names in rows]
    wide = [2 * len(names) > max(widths[n : n + 3]) for n, names in enumerate(rows)]
    for number, names in enumerate(rows):
        if shaped := [at for at, name in enumerate(names) if re.match(GEOMETRY_TEXT, name)]:
            return _top_above(rows, number, shaped[0])
        if wide[number] and (coordinate_pairs(names) or GEOMETRY_NAMES.intersection(map(plain, names))):
            return number, True
    for number, names in enumerate(rows):
        if paired := [at for at, name in enumerate(names) if _PAIR.search(name)]:
            return _top_above(rows, number, paired[0])
        if wide[number] and not _count_values(names) and compass_pair(names):
            return number, True
    return None


def _top_above(rows: list[list[str]], number: int, column: int) -> tuple[int, bool]:
    """The top of the table, given the first row that has a place in this column."""
    width = len(rows[number])
    above = [n for n in range(number) if len(rows[n]) >= width > 1]
    above = above or [n for n in range(number) if len(rows[n]) > column][-1:]
    if above:
        cell = rows[above[0]][column]
        is_blank = cell == f"column {column + 1}"
        if not (_count_values(rows[above[0]]) if is_blank else _NO_VALUE.fullmatch(cell)):
            return above[0], True
    return next((n for n in range(number) if n in above or _count_values(rows[n])), number), False


def _count_values(cells: Sequence[str]) -> int:
    """How many cells are numbers or angles, which a header seldom holds."""
    return sum(bool(_VALUE.fullmatch(cell)) for cell in cells)


def sniff(text: str, options: InputOptions) -> Dialect:
    declared = re.match(r'\ufeff?"?sep=(.)"?[,;\t]*[\r\n]', text, re.IGNORECASE)
    separators = [_separator(options.separator)] if options.separator else list(SEPARATORS)
    if declared and not options.separator:
        separators = [declared[1]]
    readings = []
    for separator in separators:
        readings.append(_reading(text, separator, options))
        if min(readings[-1][1]) == 1:  # None can rank higher.
            break
    return max(readings, key=lambda reading: reading[1])[0]


def _separator(asked: str) -> str:
    separator = _SPELLED.get(asked.lower(), asked)
    if len(separator.encode()) != 1 or separator in '"\r\n':
        raise InputError(f"--separator {asked!r} is not one plain character. Try ',', ';' or tab.")
    return separator


def _reading(text: str, separator: str, options: InputOptions) -> tuple[Dialect, tuple[float, ...]]:
    """The dialect under one separator, and a rank for how well that separator explains the text."""
    rows, ends, padded = _parse(text, separator)
    tidied = [tidy_names(row) for row in rows[:HEADER_ROWS]] or [[]]
    found = _find_top(tidied, options)
    top, has_header = found or (0, True)
    widths = Counter(len(row) for row in rows[top + has_header :] if any(row))
    width = widths.most_common(1)[0][0] if widths else 0
    if not found:
        top = _likely_top(rows[:HEADER_ROWS], width)
    names, asked = tidied[top], [name for name in (options.x, options.y) if name]
    is_named = set(asked) <= set(names) and all(n.isdigit() or not _VALUE.fullmatch(n) for n in names)
    by_number = "".join(asked).isdigit() and not is_named
    if by_number and not found and _count_values(names):
        top, has_header = next(n for n, row in enumerate(tidied) if n == top or _count_values(row) > 1), False
    # A wrong separator cuts a geometry at its commas, or after its SRID.
    is_miscut = not has_header and any(
        re.search(r"SRID=\d+$", name) or (re.match(GEOMETRY_TEXT, name) and "(" in name and name[-1] != ")")
        for name in names
    )
    # And under a wrong separator, a table of two numbers looks like one column of pairs.
    is_miscut |= any(
        len(row) == 1 and row[0][-1] not in ")]" and separator not in row[0] and bool(_PAIR.match(row[0]))
        for row in tidied
    )
    if by_number or not has_header:
        names = [str(number) for number in range(1, max(width, len(names)) + 1)]
    dialect = Dialect(
        separator,
        tuple(names),
        width if 0 < width <= len(names) + _SPARE_CELLS else len(names),
        preamble=len(text[: [0, *ends][top + has_header]].encode()) if rows else 0,
        title_rows=sum(map(any, rows[:top])),
        padded=padded,
        has_places=bool(found),
        has_header=has_header,
        is_regular=widths.total() - widths[width] <= 1,
    )
    splits, fits = len(names) > 1, width >= len(names) or not width
    plausible = bool(found) and not is_miscut and (splits or width <= 1)
    last = tidied[-1][:_SPARE_CELLS]
    share_of_values = _count_values(last) / max(1, len(last))
    return dialect, (
        plausible,
        splits,
        separator != " ",
        plausible or not dialect.title_rows,
        fits,
        dialect.is_regular and width == len(names),
        plausible or share_of_values,
    )


def _likely_top(rows: list[list[str]], width: int) -> int:
    """The first row of full width, or a header just above it that lacks a few names."""
    top = next((n for n, row in enumerate(rows) if any(row) and len(row) >= width), 0)
    if top and 2 * len(rows[top - 1]) > width and _count_values(rows[top]):
        return top - 1
    return top


def _parse(text: str, separator: str) -> tuple[list[list[str]], list[int], bool]:
    """The first rows, the position where each ends, and whether spaces stand before quotes.

    The csv module will not do: it has a process-wide limit on cells, which a parcel's outline can pass, and
    it cannot stop inside a row of millions of cells.
    """
    s = re.escape(separator)
    gap = r" ++(?![\r\n]|\Z)" if separator == " " else s
    cell = re.compile(rf'\ufeff*+( *+)(?:"((?:[^"]++|"")*+)"?)?([^{s}\r\n]*+)(?:{gap}|( *+(?:[\r\n]++|\Z)))')
    rows, ends, padded = [], [], separator == " "
    row: list[str] = []
    for count, match in enumerate(cell.finditer(text, len(text) - len(text.lstrip("\ufeff\r\n")))):
        spaces, quoted, rest, line_end = match.groups()
        if not row and match.start() == len(text):
            break
        padded |= bool(spaces) and quoted is not None
        content = (quoted or "") + rest
        row.append((content[:_CELL_CHARACTERS] + content[_CELL_CHARACTERS:][-1:]).replace('""', '"'))
        if line_end is not None or len(row) > MAX_COLUMNS:
            rows.append(row)
            ends.append(match.end())
            row = []
            if line_end is None or len(rows) == 2 * HEADER_ROWS or count > 2 * MAX_COLUMNS:
                break
    return rows, ends, padded
