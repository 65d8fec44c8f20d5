"""A result folder as the checks read it, and what they answer."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from fairdask.core.jit import Floats, Ints, Mask
from fairdask.core.weights import to_units
from fairdask.io.network.stored import NETWORK_FILE, load_network
from fairdask.io.result import ROADS_FILE
from fairdask.io.roads.space import RoadSpace, distances_between
from fairdask.io.space import CoordinateSpace, NodeSpace, Space
from fairdask.io.storage import Location
from fairdask.io.tables import column, open_table, read_table, with_geometry
from fairdask.metrics.network.graph import Graph
from fairdask.summary import Summary, required

RELATIVE_ERROR = 1e-9
_PROJECTION_ERROR = 2e-8  # Metres by which another machine's trigonometry may move a point.
_JOIN_ERROR = 1e-4


class Check(NamedTuple):
    name: str
    holds: bool | None  # None if the folder lacks what the check needs.
    detail: str = ""

    @property
    def status(self) -> str:
        return {True: "ok", False: "FAILS", None: "skipped"}[self.holds]


def expect(name: str, holds: Any, otherwise: str, detail: str = "") -> Check:
    return Check(name, bool(holds), detail if holds else otherwise)


def skipped(name: str) -> Check:
    return Check(name, None, "fairdask 0.1.0 did not store the costs; run the job again with --overwrite")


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
class RowGroup:
    """Some rows of the assignments. They are in locality order."""

    table: pa.Table
    units: Ints
    position: Floats

    def __getitem__(self, name: str) -> np.ndarray:
        return column(self.table, name)


def _open_space(location: Location, summary: Summary, has_costs: bool) -> Space:
    if summary.metric == "road":
        return RoadSpace(location / ROADS_FILE, required(summary.roads, "roads").travel)
    if not summary.is_network:
        return CoordinateSpace.from_summary(summary)
    if has_costs:
        network = load_network(location / NETWORK_FILE)
    else:
        no_nodes = np.zeros(0, np.int64)
        network = Graph(summary.n_points, no_nodes, no_nodes, np.empty(0), directed=False)
    return NodeSpace(summary.metric, network, pa.nulls(network.size))


@dataclass(frozen=True)
class Folder:
    location: Location
    summary: Summary
    files: list[str]
    space: Space
    centers: pa.Table
    sites: pa.Table | None
    has_costs: bool  # If not, the space's metric is a stand-in with no edges.

    @classmethod
    def open(cls, location: Location, summary: Summary, files: list[str]) -> Folder:
        has_costs = not summary.is_network or summary.version != "0.1.0"
        space = _open_space(location, summary, has_costs)
        sites = read_table(location / "sites.parquet") if summary.options.candidates else None
        centers = read_table(location / "centers.parquet")
        return cls(location, summary, files, space, centers, sites, has_costs)

    @property
    def unit(self) -> float:
        """The least weight in fixed point."""
        return 10.0**-self.summary.weight_places

    @property
    def has_coordinates(self) -> bool:
        return "x" in self.space.key

    def joins_nearest_road(self, places: pa.Table) -> Mask:
        """By road: whether each place joins as near as any road is, and lies where it says."""
        assert isinstance(self.space, RoadSpace)
        stated, spots = column(places, "snap_distance"), self.space.places(self.positions(places))
        gap = distances_between(*(column(table, axis) for table in (places, spots) for axis in "xy"))
        nearest = column(self.space.locate(places.select(["x", "y"])), "snap_distance")
        return close(stated, gap, _JOIN_ERROR) & close(stated, nearest, _JOIN_ERROR)

    @cached_property
    def listed(self) -> pa.Table | None:
        """Every listed site, where the options have a site rule or give the sites costs."""
        options = self.summary.options
        has_limit = any(value is not None for value in (options.close, options.max_moves, options.budget))
        if has_limit or options.require or options.forbid or options.site_cost:
            return read_table(self.location / "listed_sites.parquet")
        return None

    @cached_property
    def center_positions(self) -> Floats:
        return self.positions(self.centers)

    @property
    def error(self) -> float:
        """The absolute error allowed in a distance."""
        return _PROJECTION_ERROR if self.summary.metric in ("earth", "utm") else 0.0

    @property
    def limit(self) -> float:
        return self.summary.options.max_distance or math.inf

    @property
    def is_existing(self) -> Mask:
        return column(self.centers, "existing")

    def positions(self, table: pa.Table) -> Floats:
        position = self.space.positions(table)
        if not np.isfinite(position).all():
            raise ValueError("some x and y name no place")
        return position

    def tables(self, subfolder: str, columns: list[str] | None = None) -> Iterator[pa.Table]:
        """The row groups of the parts that are there, whether or not the summary lists them."""
        for name in self.files:
            if name.startswith(f"{subfolder}/") and name.endswith(".parquet"):
                with open_table(self.location / name) as file:
                    groups = (file.read_row_group(group, columns) for group in range(file.num_row_groups))
                    yield from (table for table in groups if len(table))

    def rows(self, columns: list[str] | None = None) -> Iterator[RowGroup]:
        for table in self.tables("assignments", columns):
            position = self.positions(table)
            order = self.space.metric.locality_order(position)
            table = table.take(order)
            yield RowGroup(
                table, to_units(column(table, "weight"), self.summary.weight_places), position[order]
            )
