"""What the map shows, for the page and the pictures alike: its frame, its cells and their colors."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial.distance import cdist

from fairdask.core.z_order import DEPTH, STEPS
from fairdask.report.map_projection import Projection
from fairdask.report.quadtree import QuadCells, coarsen, merge, prune
from fairdask.report.row_statistics import max_leaf_rows
from fairdask.report.small_tables import Columns
from fairdask.summary import Figures

# Blue against orange, and ramps that darken steadily, stay apart under the common kinds of color blindness.
RATIO_BREAKS = (0.5, 0.75, 1.0, 1.25, 1.5, 2.0)
RATIO_COLORS = ("#c6dff1", "#98c3e3", "#639fcf", "#f5a142", "#dd621c", "#a62c10", "#57100b")
DENSITY_COLORS = ("#e6e09a", "#b9d99a", "#84c6a8", "#4aa9b3", "#2f83b0", "#2c5a9c", "#27306f")
# From Paul Tol's light scheme.
AREA_COLORS = ("#77aadd", "#ee8866", "#eedd88", "#44bb99", "#ffaabb", "#99ddff", "#bbcc33")
DARK = "#17222e"
WHITE = "#ffffff"
BUFFER = "#ecebe6"  # Around the cells: it joins scattered ones into the shape of the land.

_NARROWEST_FRAME = 64  # Metres.
_MOST_SPIDER_LINES = 50


class Box(NamedTuple):
    """A rectangle of the projection's square, in steps."""

    left: float
    top: float
    right: float
    bottom: float

    @classmethod
    def around(cls, across: np.ndarray, down: np.ndarray) -> Box:
        return cls(float(across.min()), float(down.min()), float(across.max()), float(down.max()))

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.bottom - self.top

    @property
    def size(self) -> float:
        return max(self.width, self.height)

    @property
    def diagonal(self) -> float:
        return math.hypot(self.width, self.height)

    def grown(self, margin: float) -> Box:
        return Box(self.left - margin, self.top - margin, self.right + margin, self.bottom + margin)

    def joined(self, other: Box) -> Box:
        """The smallest one that holds both."""
        return Box(
            min(self.left, other.left),
            min(self.top, other.top),
            max(self.right, other.right),
            max(self.bottom, other.bottom),
        )

    def square(self, reach: float) -> Box:
        """The one that reaches so far from the middle."""
        across, down = (self.left + self.right) / 2, (self.top + self.bottom) / 2
        return Box(across, down, across, down).grown(reach)

    def holds(self, across: np.ndarray, down: np.ndarray) -> np.ndarray:
        return (across >= self.left) & (across <= self.right) & (down >= self.top) & (down <= self.bottom)


@dataclass(frozen=True)
class Scene:
    projection: Projection
    cells: QuadCells
    sites: np.ndarray  # The centers, as rows of steps across and down.
    frame: Box  # The opening view, which leaves out outliers.
    whole: Box
    rows_outside: int
    centers_outside: int
    spacing: float  # A typical gap from a center to the next, which sizes their dots.
    area_colors: np.ndarray  # For each center, an index into AREA_COLORS.

    def level_for(self, side: float) -> int:
        """The finest level whose cells are at least this many steps wide."""
        return min(DEPTH, DEPTH - math.ceil(math.log2(side)))

    def inset(self) -> Box | None:
        """The smallest box around a third of the centers, if the whole frame is too large to part them."""
        sites = self.sites[:: 1 + len(self.sites) // 1000]
        if (count := len(sites) // 3) < 4:
            return None
        gaps = cdist(sites, sites, "chebyshev")
        middle = np.partition(gaps, count, axis=1)[:, count].argmin()
        box = Box.around(*sites[np.argsort(gaps[middle])[: count + 1]].T)
        return box.grown(0.12 * box.size) if self.frame.size / 2000 < box.size < self.frame.size / 6 else None

    def spider_lines(self) -> list[np.ndarray]:
        """A line from each cell to its center, where cells are too few to form areas."""
        if len(self.cells.code) > _MOST_SPIDER_LINES:
            return []
        middles = np.column_stack(self.cells.corners()) + self.cells.side[:, None] / 2
        return list(np.stack([middles, self.sites[self.cells.center]], axis=1))

    def density_breaks(self, area_unit: float) -> list[float]:
        """Round limits between the density colors, as weight per `area_unit` of squared map units."""
        cells = coarsen(self.cells, self.level_for(self.frame.size / 400))
        density = cells.weight / ((cells.side * self.projection.step) ** 2 / area_unit)
        low, high = np.log10(np.quantile(density, [0.1, 0.995]))
        n_breaks = len(DENSITY_COLORS) - 1
        mantissas = (1, 2, 5) if high - low <= 2.2 else (1, 3) if high - low <= 4 else (1,)
        first = round((low + high) / 2 * len(mantissas) - (n_breaks - 1) / 2)
        exponents = (divmod(step, len(mantissas)) for step in range(first, first + n_breaks))
        return [mantissas[index] * 10.0**power for power, index in exponents]


def choose_projection(figures: Figures, centers: Columns) -> Projection | None:
    """None for a network, whose nodes have no place."""
    if figures.is_network or figures.extent is None:
        return None
    if figures.metric == "planar":
        return Projection.flat(centers["x"], centers["y"], figures.extent)
    return Projection.on_earth(centers["x"], centers["y"], centers["load"])


def build_scene(projection: Projection, grids: list[QuadCells], centers: Columns) -> Scene:
    cells = merge(grids)
    left, top = cells.corners()
    half_side = cells.side / 2
    across = left + half_side
    down = top + half_side
    sites = np.column_stack(projection.project(centers["x"], centers["y"]))
    n_rows = int(cells.rows.sum())

    # What lies just past the core is the edge of the data, and belongs in the frame. Few rows scatter more.
    core = _core(across, down, cells)
    near = core.grown(core.size * min(max(30 / math.sqrt(n_rows), 0.2), 1))
    heavy = centers["load"] >= 0.01 * centers["load"].sum()
    is_framed = near.holds(across, down)
    framed_sites = sites[near.holds(*sites.T) | heavy]
    frame = Box.around(
        np.r_[across[is_framed], framed_sites[:, 0]], np.r_[down[is_framed], framed_sites[:, 1]]
    )
    frame = _widened(frame, projection)

    cells_across = min(max(1.9 * math.sqrt(n_rows), 40), 700)
    base = min(DEPTH, DEPTH - round(math.log2(frame.size / cells_across)))
    frame = frame.grown(max(1.5 * 2.0 ** (DEPTH - base), 0.02 * frame.size))
    whole = frame.joined(Box.around(across, down)).joined(Box.around(*sites.T))
    neighbors = neighbors_of(sites)
    return Scene(
        projection,
        prune(cells, base, min(DEPTH, base + 7), max_leaf_rows(n_rows)),
        sites,
        frame,
        whole.grown(0.03 * whole.size),
        rows_outside=int(cells.rows[~frame.holds(across, down)].sum()),
        centers_outside=int((~frame.holds(*sites.T)).sum()),
        spacing=_spacing(sites, neighbors),
        area_colors=color_areas(neighbors),
    )


def _widened(frame: Box, projection: Projection) -> Box:
    """Give rows that lie on one spot some space around them."""
    if projection.kind == "planar":
        return frame.grown(STEPS / 16) if frame.size < 4 else frame
    return frame.grown(max(0, _NARROWEST_FRAME / projection.step - frame.size) / 2)


def _core(across: np.ndarray, down: np.ndarray, cells: QuadCells) -> Box:
    """The box of all but the outermost few rows on each side. A heavy row counts as many."""
    n_rows = cells.rows.sum()
    mass = np.maximum(cells.rows, cells.weight * (n_rows / cells.weight.sum()))
    trimmed = max(0.001 * n_rows, min(0.05 * n_rows, 10))
    return Box.around(_trimmed_range(across, mass, trimmed), _trimmed_range(down, mass, trimmed))


def _trimmed_range(values: np.ndarray, mass: np.ndarray, trimmed: float) -> np.ndarray:
    """The least and the greatest value once so much mass is cut from each end. Each mass is at least 1."""
    # The cut takes at most so many values from an end, so only those are sorted.
    count = min(math.ceil(trimmed) + 1, len(values))
    ordered = np.sort(values)

    lowest = np.flatnonzero(values <= ordered[count - 1])
    lowest = lowest[np.argsort(values[lowest])]
    least = lowest[np.searchsorted(np.cumsum(mass[lowest]), trimmed)]

    highest = np.flatnonzero(values >= ordered[-count])
    highest = highest[np.argsort(values[highest])]
    total = mass.sum()
    held = total - mass[highest].sum() + np.cumsum(mass[highest])
    greatest = highest[np.searchsorted(held, total - trimmed)]
    return values[[least, greatest]]


def neighbors_of(points: np.ndarray) -> list[list[int]]:
    """For each center, those whose service areas touch its own: the ends of its Delaunay edges."""
    index = {tuple(point): center for center, point in enumerate(points.tolist())}
    edges = shapely.get_coordinates(shapely.delaunay_triangles(shapely.multipoints(points), only_edges=True))
    neighbors: list[list[int]] = [[] for _ in points]
    for start, end in edges.reshape(-1, 2, 2).tolist():
        neighbors[index[tuple(start)]].append(index[tuple(end)])
        neighbors[index[tuple(end)]].append(index[tuple(start)])
    return neighbors


def _spacing(points: np.ndarray, neighbors: list[list[int]]) -> float:
    gaps = [np.hypot(*(points[own] - points[center]).T).min() for center, own in enumerate(neighbors) if own]
    return float(np.quantile(gaps, 0.6)) if gaps else STEPS


def color_areas(neighbors: list[list[int]]) -> np.ndarray:
    """Give neighbors different colors, as far as the palette allows."""
    colors = [-1] * len(neighbors)
    uses = [0] * len(AREA_COLORS)
    for center in sorted(range(len(neighbors)), key=lambda center: -len(neighbors[center])):
        taken = [colors[neighbor] for neighbor in neighbors[center]]
        colors[center] = min(range(len(uses)), key=lambda color: (taken.count(color), uses[color]))
        uses[colors[center]] += 1
    return np.array(colors)
