"""A result folder as the checks read it, and what they answer."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from fairdask.algorithms.bound.balls import LEAF
from fairdask.algorithms.jit import Floats, Ints, Mask
from fairdask.algorithms.kdtree import kd_order
from fairdask.algorithms.weights import to_units
from fairdask.io.space import Space
from fairdask.io.storage import Location
from fairdask.io.tables import column, open_table, read_table, with_geometry

RELATIVE_ERROR = 1e-9
_PROJECTION_ERROR = 2e-8  # Metres by which another machine's trigonometry may move a point.


class Check(NamedTuple):
    name: str
    holds: bool | None  # None if the folder lacks what the check needs.
    detail: str = ""

    @property
    def status(self) -> str:
        return {True: "ok", False: "FAILS", None: "skipped"}[self.holds]


def expect(name: str, holds: Any, otherwise: str, detail: str = "") -> Check:
    return Check(name, bool(holds), detail if holds else otherwise)


def close(a: Any, b: Any, absolute: float = 0.0) -> Mask:
    return np.isclose(np.asarray(a, float), np.asarray(b, float), rtol=RELATIVE_ERROR, atol=absolute)


def cell_is(cell: str, value: Any) -> bool:
    """Whether a CSV cell shows this value. Text that a spreadsheet would run has an apostrophe before it."""
    return (
        cell in (value, f"'{value}")
        if isinstance(value, str)
        else cell == ("" if value is None else str(value))
    )


def geometry_matches(table: pa.Table) -> bool:
    return table["geometry"].equals(with_geometry(table.select(["x", "y"]), None)["geometry"])


@dataclass(frozen=True)
class Rows:
    """Some rows of the assignments. Those with a position are in KD order."""

    table: pa.Table
    units: Ints
    position: Floats

    def __getitem__(self, name: str) -> np.ndarray:
        return column(self.table, name)


@dataclass(frozen=True)
class Folder:
    location: Location
    summary: dict[str, Any]
    files: list[str]
    space: Space | None  # None for a matrix or a graph, whose distances the folder does not hold.
    centers: pa.Table
    sites: pa.Table | None

    @classmethod
    def open(cls, location: Location, summary: dict[str, Any], files: list[str]) -> Folder:
        space = None if summary["metric"] in ("matrix", "graph") else Space.from_summary(summary)
        sites = read_table(location / "sites.parquet") if summary["options"].get("candidates") else None
        return cls(location, summary, files, space, read_table(location / "centers.parquet"), sites)

    @property
    def error(self) -> float:
        """The absolute error allowed in a distance."""
        return _PROJECTION_ERROR if self.summary["metric"] in ("earth", "utm") else 0.0

    @property
    def limit(self) -> float:
        return float(self.summary["options"].get("max_distance") or math.inf)

    @property
    def is_existing(self) -> Mask:
        return column(self.centers, "existing")

    def embed(self, table: pa.Table) -> Floats:
        if self.space is None:
            return np.empty((len(table), 0))
        position = self.space.embed(column(table, "x"), column(table, "y"))
        if not np.isfinite(position).all():
            raise ValueError("some x and y name no place")
        return position

    def read_csv(self, name: str) -> list[dict[str, str]]:
        return list(csv.DictReader(io.StringIO((self.location / name).read_bytes().decode(), newline="")))

    def tables(self, subfolder: str, columns: list[str] | None = None) -> Iterator[pa.Table]:
        """The row groups of the parts that are there, whether or not the summary lists them."""
        for name in self.files:
            if name.startswith(f"{subfolder}/") and name.endswith(".parquet"):
                with open_table(self.location / name) as file:
                    groups = (file.read_row_group(group, columns) for group in range(file.num_row_groups))
                    yield from (table for table in groups if len(table))

    def rows(self, columns: list[str] | None = None) -> Iterator[Rows]:
        for table in self.tables("assignments", columns):
            position = self.embed(table)
            order = kd_order(position, LEAF) if self.space else np.arange(len(table))
            table = table.take(order)
            yield Rows(
                table, to_units(column(table, "weight"), self.summary["weight_places"]), position[order]
            )
