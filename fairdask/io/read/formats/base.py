"""What every format offers: a look at the head of a table, and readers for its parts."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fairdask.errors import InputError
from fairdask.io.read.cells import bare, flags
from fairdask.io.read.columns import listed, matching
from fairdask.io.read.filters import Condition, Region
from fairdask.mentions import mention

SAMPLE_ROWS = 2000
HEADER_ROWS = 100  # The header is among so many first rows.
WHOLE_FILES = 1 << 40  # As the rows of a part: do not split.
FAULT = "\0fault"  # A column in which a format gives the reason why a row could not be parsed.
BLANK_ROW = "blank row"
SURPLUS_CELLS = "more cells than the header"
CUT_OFF = "cut off at the end of the file"
LAYER_REMEDY = f"Choose one with {mention('layer')}"
_ENCODING_REMEDY = f"give {mention('encoding')}"
_BATCH_ROWS = 1 << 19
_BATCH_CELLS = 1 << 23


class NoTableError(InputError):
    """A file without the table that is sought: an error if it was named, but archives hold such files too."""


class LayerError(InputError):
    """No single layer is chosen. Only the caller knows which option, if any, chooses one for its file."""

    def __init__(self, problem: str, remedy: str = LAYER_REMEDY) -> None:
        super().__init__(f"{problem}. {remedy}.")
        self.problem = problem
        self.remedy = remedy

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return LayerError, (self.problem, self.remedy)


class Top(NamedTuple):
    """Where a table starts among the first rows of a text or a sheet."""

    row: int
    names: list[str]
    fit: float  # How well the rows suit the caller: 1 if surely, and 0 or less if not.
    has_header: bool = True


class HeaderRule(ABC):
    """What a caller seeks. By it a format finds the header, the separator, the code page and the layer."""

    separators = ",;\t| "
    geometry: str | None = None  # The kind by which a layer of a GIS file is chosen, rather than by `rank`.
    is_read_in_process = False  # So a file that is parsed whole is kept, and not parsed again.
    is_small = False  # So all its rows may be looked at, and not only a sample.
    layer_remedy = LAYER_REMEDY

    @abstractmethod
    def find(self, rows: list[list[str]], separator: str = "") -> Top: ...

    @abstractmethod
    def rank(self, layer: str, rows: list[list[str]]) -> float:
        """The layer of the highest rank is read; or the first, if all have 0."""

    def is_record(self, keys: list[str]) -> bool:
        """Whether a lone JSON object is a row, rather than a wrapper of the list of rows."""
        return False


class Window(NamedTuple):
    """A region, and the columns that place a row in it."""

    x: str  # Or the geometry column, if y is None.
    y: str | None
    region: Region
    crs: str | None  # Of the columns, if the region is in degrees.


@dataclass(frozen=True)
class Scan:
    """The columns to read, and what a format may use to do less work."""

    columns: Sequence[str] = ()
    numbers: Collection[str] = ()  # These may come as floats rather than as text.
    decimal: str = "."
    weight: str | None = None  # Its cells add up, so none may span rows.
    conditions: tuple[Condition, ...] = ()
    window: Window | None = None
    counts: Collection[str] = ()  # Their cells add up as those of the weight do.

    @property
    def batch_rows(self) -> int:
        return min(_BATCH_ROWS, _BATCH_CELLS // len(self.columns))


class Reader(Protocol):
    """Reads consecutive rows of one table. It is small and picklable."""

    def read(self, scan: Scan) -> Iterator[pa.Table | int]:
        """Tables of the scan's columns in row order; a number stands for rows that its filters rule out."""


class Page(NamedTuple):
    """A table as what may be one page of a web service's answer."""

    rows: int
    mark: str  # What shows that there is more; empty if nothing does.
    total: int | None = None


@dataclass(frozen=True, kw_only=True)
class Traits:
    """What holds for every table of a format, so that no other code need ask for the format's name.

    Attributes:
        may_have_titles: Rows of titles may stand above the header.
        escapes_formulas: Results in this format escape the cells that a spreadsheet would run as
            formulas, so the escape is taken off when sites are read.
        repeats_other_data: Such a table is left out of a folder or an archive that holds other tables.
        encoding_remedy: What to do about garbled text where no option names the encoding.
        credit: Whom a result must credit for data in this format.
    """

    may_have_titles: bool = False
    escapes_formulas: bool = False
    repeats_other_data: bool = False
    encoding_remedy: str = "save it as UTF-8"
    credit: str | None = None


@dataclass(kw_only=True)
class Head:
    """What the start or the footer of a table tells."""

    format: str = ""  # `read_head` fills in the format's name, unless its reader has named a variety.
    traits: Traits = field(default_factory=Traits)  # `read_head` fills these in.
    columns: list[str]
    sample: Callable[[Scan], pa.Table]  # The first rows, with at least the scan's columns.
    split: Callable[[Scan, int], list[Reader]]  # Into parts of about so many rows.
    count_rows: Callable[[int], int]  # Without parsing, so roughly. It may stop above the number given.
    locate: Callable[[int], str] = lambda row: f"Row {row + 1:,}"  # As a user would find it.
    top_row: list[str] | None = None  # The cells at `Top.row`. None if the format has a schema.
    separator: str = ""
    layer: str = ""
    index: Sequence[str] = ()  # The columns that label the rows, as in pandas.
    feature_id: str | None = None  # A column that only numbers the rows.
    geometry: str | None = None
    encoding: str = ""
    crs: str | None = None  # Of the geometry.
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    text_warning: str | None = None  # Applies if any text is used.
    page: Page | None = None

    def text_warnings(self, remedy: str = _ENCODING_REMEDY) -> list[str]:
        return [f"{self.text_warning}; if it looks wrong, {remedy}"] if self.text_warning else []

    def sample_columns(self, columns: Iterable[str], filters: Scan | None = None) -> dict[str, pa.Array]:
        """The same first rows of each column. Those whose text cannot be decoded are left out."""
        if not (names := list(dict.fromkeys(columns))):
            return {}
        try:
            table = self.sample(replace(filters or Scan(), columns=names))
        except UnicodeError:
            if not (half := len(names) // 2):
                return {}
            return self.sample_columns(names[:half], filters) | self.sample_columns(names[half:], filters)
        return {name: bare(table.column(table.schema.get_all_field_indices(name)[0])) for name in names}


def with_fault(table: pa.Table, rows: np.ndarray, reason: str) -> pa.Table:
    others = table[FAULT] if FAULT in table.column_names else pa.scalar(None, pa.string())
    kept = [name for name in table.column_names if name != FAULT]
    return table.select(kept).append_column(FAULT, pc.if_else(pa.array(rows, pa.bool_()), reason, others))


def is_faulty(table: pa.Table) -> np.ndarray:
    return flags(bare(table[FAULT]).is_valid()) if FAULT in table.column_names else np.zeros(len(table), bool)


def split_at(whole: Any, cuts: Iterable[int | None]) -> list[Reader]:
    """Copies of a reader that has a `start` and a `stop`, for the ranges between the cuts."""
    return [replace(whole, start=a, stop=b) for a, b in pairwise([0, *sorted(set(filter(None, cuts))), None])]


def numbered(count: int) -> list[str]:
    return [str(number + 1) for number in range(count)]


def named_layers(source: object, layers: list[str], asked: str | None) -> list[str]:
    """The layer of this name, or else those that match it as a pattern. All, if none is asked for."""
    if not asked:
        return layers
    found = matching(asked, layers)[:1] or [n for n in layers if fnmatchcase(n.casefold(), asked.casefold())]
    if not found:
        raise LayerError(f"{source} has no layer {asked!r}; its layers are {listed(layers)}")
    return found


def best_layer(source: object, ranks: dict[str, float], rule: HeaderRule) -> str:
    highest = max(ranks.values(), default=0)
    best = [name for name, rank in ranks.items() if rank == highest]
    if not best or (len(best) > 1 and highest > 0):
        raise LayerError(
            f"{source} has {len(best)} layers that could be meant: {listed(best)}", rule.layer_remedy
        )
    return best[0]
