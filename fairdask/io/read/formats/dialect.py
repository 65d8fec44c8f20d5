"""Work out from its first lines how a text table is written: separator, title rows and header."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from fairdask.config import InputOptions
from fairdask.errors import InputError
from fairdask.io.read.columns import GEOMETRY_NAMES, coordinate_pairs, matching, plain
from fairdask.io.read.geometry import GEOMETRY_TEXT

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_SPELLED = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " ", "pipe": "|"}
HEADER_ROWS = 100  # The header is among so many first rows.
_CELL_CHARACTERS = 1 << 16


@dataclass(frozen=True)
class Dialect:
    separator: str
    names: tuple[str, ...]
    width: int  # Cells in most rows. Trailing separators can make it differ from the number of names.
    preamble: int  # Bytes of UTF-8 before the first row of data.
    title_rows: int
    padded: bool  # Spaces stand before opening quotes.
    has_places: bool
    is_regular: bool  # The first rows all have the same width.


def tidy_names(cells: Sequence[str | None]) -> list[str]:
    names = [" ".join((cell or "").replace("\ufeff", "").split()).strip('"') for cell in cells]
    while names and not names[-1]:
        names.pop()
    return [name or f"column {number}" for number, name in enumerate(names, 1)]


def find_header(rows: Sequence[Sequence[str | None]], options: InputOptions) -> int | None:
    """The row that names the coordinates, or that stands above geometries."""
    headers = [tidy_names(row) for row in rows[:HEADER_ROWS]]
    asked = [name for name in (options.x, options.y) if name]
    for number, names in enumerate(headers):
        if asked and all(matching(name, names) for name in asked) and not "".join(asked).isdigit():
            return number
    for number, names in enumerate(headers):
        if any(re.match(GEOMETRY_TEXT, name) for name in names):
            above = [n for n in range(number) if len(headers[n]) >= len(names)]
            return above[0] if above and len(names) > 1 else number - 1 if number else None
        # A title may mention coordinates too, but it is narrower than the rows below it.
        wide = 2 * len(names) > max(map(len, headers[number : number + 3]))
        if wide and (coordinate_pairs(names) or GEOMETRY_NAMES.intersection(map(plain, names))):
            return number
    return None


def sniff(text: str, options: InputOptions) -> Dialect:
    declared = re.match(r'\ufeff?"?sep=(.)"?[,;\t]*[\r\n]', text, re.IGNORECASE)
    separators = [_separator(options.separator)] if options.separator else list(SEPARATORS)
    if declared and not options.separator:
        separators = [declared[1]]
    readings = []
    for separator in separators:
        readings.append(_reading(text, separator, options))
        if all(readings[-1][1]):
            break
    return max(readings, key=lambda reading: reading[1])[0]


def _separator(asked: str) -> str:
    separator = _SPELLED.get(asked.lower(), asked)
    if len(separator.encode()) != 1 or separator in '"\r\n':
        raise InputError(f"--separator {asked!r} is not one plain character. Try ',', ';' or tab.")
    return separator


def _reading(text: str, separator: str, options: InputOptions) -> tuple[Dialect, tuple[bool, ...]]:
    """The dialect under one separator, and a rank for how well that separator explains the text."""
    rows, ends = _parse(text, separator, skip_spaces=True)
    header = find_header(rows, options)
    has_places = header is not None
    widths = Counter(len(row) for row in rows[(header or 0) + 1 :] if any(row))
    width = widths.most_common(1)[0][0] if widths else 0
    if header is None:
        header = next((n for n, row in enumerate(rows) if any(row) and len(row) >= width), 0)
    names = tidy_names(rows[header]) if rows else []
    preamble = ends[header] if rows else 0
    is_data = any(re.fullmatch(r"[-+]?\d[\d.,]*", name) for name in names)
    by_number = f"{options.x}{options.y}".isdigit() and not matching(str(options.x), names)
    if by_number:
        preamble = [0, *ends][header] if is_data else preamble
        names = [str(number) for number in range(1, max(width, len(names)) + 1)]
    unskipped = _parse(text, separator, skip_spaces=False)[0]
    dialect = Dialect(
        separator,
        tuple(names),
        width or len(names),
        preamble=len(text[:preamble].encode()),
        title_rows=sum(map(any, rows[:header])),
        padded=separator == " " or any(re.match(' +"', cell) for row in unskipped for cell in row),
        has_places=has_places,
        is_regular=widths.total() - widths[width] <= 1,
    )
    splits, fits = len(names) > 1, width >= len(names) or not width
    plausible = has_places and (splits or width <= 1)
    return dialect, (plausible, splits, separator != " ", fits, dialect.is_regular and width == len(names))


def _parse(text: str, separator: str, *, skip_spaces: bool) -> tuple[list[list[str]], list[int]]:
    """The first rows, and the position in the text where each ends."""
    stream = io.StringIO(text, newline="")
    # The csv module has a process-wide limit on cells, which a parcel's outline can pass.
    lines = (line if len(line) < _CELL_CHARACTERS else _shortened(line) for line in iter(stream.readline, ""))
    lines = (line.lstrip("\ufeff") for line in lines)
    if separator == " ":
        lines = (re.sub(" +", " ", line.strip()) + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=skip_spaces and separator != " ")
    rows, ends = [], []
    try:
        for row in islice(reader, 2 * HEADER_ROWS):
            rows.append(row)
            ends.append(stream.tell())
    except csv.Error:
        pass  # The rows so far must do; the reader proper names what is wrong.
    return rows, ends


def _shortened(line: str) -> str:
    return re.sub(r'([^"\r\n]{4000})[^"\r\n]+([^"\r\n]{4000})', r"\1\2", line)
