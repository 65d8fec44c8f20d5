"""What is asked of every table of an input, and what is inferred about one."""

from __future__ import annotations

from dataclasses import dataclass, field

from fairdask.config import InputOptions
from fairdask.io.read.filters import Region
from fairdask.io.read.rows import ColumnMapping


@dataclass(frozen=True)
class Request:
    options: InputOptions
    planar: bool
    region: Region | None = None
    several: bool = False  # --x and --y may be meant for some of the tables only.
    sites: bool = False  # The options are those of another input: mere hints.
    shapes: str | None = None  # "Polygon" or "LineString", where those are sought rather than points.
    layer_remedy: str | None = None  # What to do about a file of several layers, if not --layer.


@dataclass
class Inference:
    """A column mapping, with clauses that say what was chosen and what looks wrong."""

    mapping: ColumnMapping
    source: object
    as_asked: bool = False  # The coordinates are those of --x and --y.
    has_areas: bool = False
    has_shapes: bool = False  # The sample holds geometries of any kind.
    decimal_mark: str | None = None  # The one that the cells of the coordinates show, if they do.
    numeric_labels: frozenset[str] = frozenset()  # The file stores these as numbers, so no mark is in doubt.
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
