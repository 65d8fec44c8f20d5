"""The land where people are: the cells of a grid that hold rows, with the gaps between them closed."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely

from fairdask.core import z_order
from fairdask.core.jit import Floats, Ints
from fairdask.io.result import MapParts
from fairdask.io.shapes.antimeridian import WORLD, cut
from fairdask.io.storage import Location
from fairdask.io.tables import read_arrays
from fairdask.summary import Figures, required

_MOST_CELLS = 3000
_PARTS_PER_MERGE = 32  # Merging the cells of many files at once is faster, and takes more memory.
_PLACES_PER_CELL = 4  # At least, on average: with fewer, the cells would not touch.
_MARGIN = 0.3  # Around the outermost rows, in cells.
_SMALLEST_HOLE = 12  # In cells.
_LONE_SPOT_DEGREES = 0.001  # The side of the grid, where all rows are on one spot.
_LEAST_COSINE = 0.1  # Near a pole, a cell is at most ten times as wide as it is high, in degrees.


class _Grid(NamedTuple):
    corner: Floats
    side: float
    is_pacific: bool = False  # Its longitudes run from 0 to 360.

    def codes(self, x: Floats, y: Floats) -> Ints:
        steps = (z_order.STEPS - 1) / self.side
        return z_order.encode((x - self.corner[0]) * steps, (y - self.corner[1]) * steps)


class _Cells(NamedTuple):
    level: int
    code: Ints  # That of one row in each cell.
    bounds: Sequence[Floats]  # West, south, east and north of each cell's rows.

    def coarsened(self, most: int) -> _Cells:
        """The cells of the finest level that has at most so many, each once and in the order of its code."""
        order = np.argsort(self.code)
        ordered = _Cells(self.level, self.code[order], [side[order] for side in self.bounds])
        return ordered.joined(z_order.finest_level(ordered.code, most, self.level))

    def joined(self, level: int) -> _Cells:
        """Make one cell of each run of consecutive cells that lie within one cell of a coarser level."""
        starts = z_order.cell_starts(self.code, level)
        west, south, east, north = self.bounds
        bounds = [
            np.minimum.reduceat(west, starts),
            np.minimum.reduceat(south, starts),
            np.maximum.reduceat(east, starts),
            np.maximum.reduceat(north, starts),
        ]
        return _Cells(level, self.code[starts], bounds)


def _merge(parts: Sequence[_Cells]) -> _Cells:
    """The cells of all the parts together. No order or grouping of the parts changes them."""
    level = min(part.level for part in parts)
    # Most parts are far finer than the whole, and joining their cells first leaves few to sort.
    parts = [part.joined(level) for part in parts]
    code = np.concatenate([part.code for part in parts])
    bounds = np.hstack([part.bounds for part in parts])
    return _Cells(level, code, list(bounds)).coarsened(_MOST_CELLS)


def _cells_of(grid: _Grid, file: Location) -> _Cells | None:
    x, y = read_arrays(file, ["x", "y"])
    if not len(x):
        return None
    if grid.is_pacific:
        x = x % 360
    return _Cells(z_order.DEPTH, grid.codes(x, y), (x, y, x, y)).coarsened(_MOST_CELLS)


def _occupied_cells(grid: _Grid, files: Sequence[Location], map_parts: MapParts) -> _Cells:
    parts: list[_Cells] = []
    for part in map_parts(partial(_cells_of, grid), files):
        if part is not None:
            parts.append(part)
        if len(parts) == _PARTS_PER_MERGE:
            parts = [_merge(parts)]
    return _merge(parts)


def _pacific_grid(cells: _Cells) -> _Grid | None:
    """A grid across the antimeridian, if rows lie on both sides of it and all within 90 degrees of it."""
    west, south, east, north = cells.bounds
    is_western = east < -90
    is_eastern = west > 90
    if not (is_western.any() and is_eastern.any() and (is_western | is_eastern).all()):
        return None
    corner = np.array([(west % 360).min(), south.min()])
    side = max((east % 360).max() - corner[0], north.max() - corner[1])
    return _Grid(corner, float(side) or _LONE_SPOT_DEGREES, is_pacific=True)


class Occupancy(NamedTuple):
    """Where the rows are. It depends neither on the centers nor on how the rows are split into files."""

    grid: _Grid
    cells: _Cells
    n_places: int  # The distinct places of the rows, or the rows themselves where there are many.
    is_planar: bool


def find_occupancy(files: Sequence[Location], figures: Figures, map_parts: MapParts) -> Occupancy:
    """One pass over the assignments, or two if the rows lie around the antimeridian."""
    is_planar = figures.metric == "planar"
    low, high = np.reshape(required(figures.extent, "extent"), (2, 2))
    side = float((high - low).max())
    if side == 0:
        side = 1.0 if is_planar else _LONE_SPOT_DEGREES
    grid = _Grid(low, side)
    cells = _occupied_cells(grid, files, map_parts)
    pacific_grid = None if is_planar else _pacific_grid(cells)
    if pacific_grid:
        grid = pacific_grid
        cells = _occupied_cells(grid, files, map_parts)
    n_places = len(cells.code) if cells.level == z_order.DEPTH else figures.n_points
    cells = cells.coarsened(max(1, n_places // _PLACES_PER_CELL))
    return Occupancy(grid, cells, n_places, is_planar)


def footprint(occupancy: Occupancy, centers: Floats) -> shapely.Geometry:
    """An area that holds every row and every center. `centers` has an x and a y in each line."""
    grid, cells, n_places, is_planar = occupancy
    if grid.is_pacific:
        centers = np.column_stack([centers[:, 0] % 360, centers[:, 1]])
    bounds = np.vstack([np.transpose(cells.bounds), np.tile(centers, 2)])

    height = grid.side / 2**cells.level if n_places > 1 else grid.side
    width = height
    if not is_planar:
        latitude = np.median(bounds[:, 1])
        width = height / max(np.cos(np.radians(latitude)), _LEAST_COSINE)
    cell_size = np.array([width, height])

    in_cells = _closed((bounds - np.tile(grid.corner, 2)) / np.tile(cell_size, 2))
    shape = shapely.transform(in_cells, lambda at: at * cell_size + grid.corner)
    shape = shapely.make_valid(shape, method="structure", keep_collapsed=False)
    if grid.is_pacific:
        return cut(shape)
    return shape if is_planar else shape.intersection(WORLD)


def _closed(bounds: Floats) -> shapely.Geometry:
    """The morphological closing of boxes by a cell, with a rounded margin."""
    grown = shapely.union_all(shapely.box(*(bounds + np.array([-1, -1, 1, 1])).T))
    filled = shapely.union_all([_without_small_holes(part) for part in shapely.get_parts(grown)])
    # A lone row's box must not shrink to nothing.
    return filled.buffer(-0.9, quad_segs=3).buffer(_MARGIN - 0.1, quad_segs=3).simplify(_MARGIN / 10)


def _without_small_holes(polygon: shapely.Polygon) -> shapely.Polygon:
    holes = [ring for ring in polygon.interiors if shapely.Polygon(ring).area > _SMALLEST_HOLE]
    return shapely.Polygon(polygon.exterior, holes)
