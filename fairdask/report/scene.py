"""What the map shows, for the page and the pictures alike: its frame, its cells and their colors."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fairdask.report.cells import Cells, coarsen, prune
from fairdask.report.folder import Columns
from fairdask.report.plane import DEPTH, Plane
from fairdask.report.tally import crowd_size
from fairdask.report.wording import Summary

# Blue against orange, and ramps that darken steadily, stay apart under the common kinds of color blindness.
RATIO_BREAKS = (0.5, 0.75, 1.0, 1.25, 1.5, 2.0)
RATIO_COLORS = ("#d3e5f2", "#a3c9e4", "#68a5d1", "#f5a142", "#dd621c", "#a62c10", "#57100b")
DENSITY_COLORS = ("#e9e6b8", "#bfdca8", "#84c6a8", "#4aa9b3", "#2f83b0", "#2c5a9c", "#27306f")
AREA_COLORS = (
    "#77aadd",
    "#ee8866",
    "#eedd88",
    "#44bb99",
    "#ffaabb",
    "#99ddff",
    "#bbcc33",
)  # Paul Tol's light.
INK = "#17222e"
PAPER = "#ffffff"


class Box(NamedTuple):
    """A rectangle of the plane, in steps."""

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

    def grown(self, margin: float) -> Box:
        return Box(self.left - margin, self.top - margin, self.right + margin, self.bottom + margin)

    def holds(self, across: np.ndarray, down: np.ndarray) -> np.ndarray:
        return (across >= self.left) & (across <= self.right) & (down >= self.top) & (down <= self.bottom)


@dataclass(frozen=True)
class Scene:
    plane: Plane
    cells: Cells
    frame: Box  # The opening view, which leaves out strays.
    whole: Box
    rows_outside: int
    centers_outside: int
    area_colors: np.ndarray  # For each center, an index into AREA_COLORS.

    def level_for(self, side: float) -> int:
        """The finest level whose cells are at least this many steps wide."""
        return min(DEPTH, DEPTH - math.ceil(math.log2(side)))

    def density_breaks(self, area_unit: float) -> list[float]:
        """Round limits between the density colors, as weight per `area_unit` of squared plane units."""
        cells = coarsen(self.cells, self.level_for(self.frame.size / 400))
        density = cells.weight / ((cells.side * self.plane.step) ** 2 / area_unit)
        low, high = np.log10(np.quantile(density, [0.1, 0.995]))
        n_breaks = len(DENSITY_COLORS) - 1
        mantissas = (1, 2, 5) if high - low <= 2.2 else (1, 3) if high - low <= 4 else (1,)
        first = round((low + high) / 2 * len(mantissas) - (n_breaks - 1) / 2)
        rungs = (divmod(rung, len(mantissas)) for rung in range(first, first + n_breaks))
        return [mantissas[index] * 10.0**power for power, index in rungs]


def choose_plane(summary: Summary, centers: Columns) -> Plane | None:
    """None for a network, whose nodes have no place."""
    if summary["metric"] in ("matrix", "graph"):
        return None
    if summary["metric"] == "planar":
        return Plane.flat(centers["x"], centers["y"], summary["extent"])
    return Plane.on_earth(centers["x"], centers["y"], centers["load"])


def build_scene(plane: Plane, cells: Cells, centers: Columns) -> Scene:
    left, top = cells.corners()
    across, down = left + cells.side / 2, top + cells.side / 2
    sites = plane.project(centers["x"], centers["y"])
    core = _core(across, down, cells)
    n_rows = int(cells.rows.sum())
    # What lies just past the core is the edge of the data, and belongs in the frame.
    near = core.grown(core.size * (0.2 if n_rows > 2000 else 0.6))
    shown_sites = near.holds(*sites) | (centers["load"] >= 0.01 * centers["load"].sum())
    shown = np.r_[near.holds(across, down), shown_sites]
    everything = np.r_[across, sites[0]], np.r_[down, sites[1]]
    frame = Box.around(everything[0][shown], everything[1][shown])
    least = 2.0**DEPTH / 8 if plane.kind == "planar" and frame.size < 4 else 64 / plane.step
    if plane.kind != "planar" or frame.size < 4:
        frame = frame.grown(max(0, least - frame.size) / 2)

    cells_across = min(max(1.3 * math.sqrt(n_rows), 28), 700)
    base = min(DEPTH, DEPTH - round(math.log2(frame.size / cells_across)))
    frame = frame.grown(max(2.0 ** (DEPTH - base), 0.02 * frame.size))
    whole = Box.around(np.r_[everything[0], frame[::2]], np.r_[everything[1], frame[1::2]])
    cells_shown = prune(cells, base, min(DEPTH, base + 7), crowd_size(n_rows))
    return Scene(
        plane,
        cells_shown,
        frame,
        whole,
        rows_outside=int(cells.rows[~frame.holds(across, down)].sum()),
        centers_outside=int((~frame.holds(*sites)).sum()),
        area_colors=_color_areas(*sites),
    )


def _core(across: np.ndarray, down: np.ndarray, cells: Cells) -> Box:
    """The box of all but the outermost few rows on each side. A heavy row counts as many."""
    n_rows = cells.rows.sum()
    mass = np.maximum(cells.rows, cells.weight * (n_rows / cells.weight.sum()))
    trimmed = max(0.001 * n_rows, min(0.05 * n_rows, 10))
    limits = []
    for values in (across, down):
        order = np.argsort(values)
        held = np.cumsum(mass[order])
        limits.append(values[order[np.searchsorted(held, [trimmed, held[-1] - trimmed])]])
    return Box.around(*limits)


def _color_areas(across: np.ndarray, down: np.ndarray) -> np.ndarray:
    """Give centers whose service areas touch different colors, as far as the palette allows."""
    import shapely  # Delaunay edges join such centers, and Shapely loads far faster than SciPy.

    points = np.column_stack([across, down])
    index = {(x, y): center for center, (x, y) in reversed(list(enumerate(points.tolist())))}
    edges = shapely.get_coordinates(shapely.delaunay_triangles(shapely.multipoints(points), only_edges=True))
    neighbors: list[list[int]] = [[] for _ in points]
    for start, end in edges.reshape(-1, 2, 2).tolist():
        neighbors[index[tuple(start)]].append(index[tuple(end)])
        neighbors[index[tuple(end)]].append(index[tuple(start)])
    colors = [-1] * len(points)
    uses = [0] * len(AREA_COLORS)
    for center in sorted(range(len(points)), key=lambda center: -len(neighbors[center])):
        taken = [colors[neighbor] for neighbor in neighbors[center]]
        colors[center] = min(range(len(uses)), key=lambda color: (taken.count(color), uses[color]))
        uses[colors[center]] += 1
    return np.array(colors)
