"""One map in a picture. Lengths are in pixels, unless they are said to be in the projection's steps."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from fairdask.core.z_order import DEPTH
from fairdask.report import wording
from fairdask.report.backdrop import BEYOND, SEA, STROKES, Backdrop, land_colors
from fairdask.report.canvas import MUTED, RULE, SMALL_FONT, draw_symbol
from fairdask.report.charts import round_step
from fairdask.report.labels import MOST_NUMBERED
from fairdask.report.map_projection import graticule, graticule_step
from fairdask.report.marks import TOWN_SQUARE, Label, Marks, lay_out_marks
from fairdask.report.quadtree import QuadCells, coarsen
from fairdask.report.scene import AREA_COLORS, BUFFER, DARK, WHITE, Box, Scene
from fairdask.report.surface import Surface

FOOTER = 40  # The frame keeps out of this band at the bottom, which holds the scale bar.

_LABEL_FOOTER = 36  # Labels keep out of this band at the bottom.
_NARROWEST_CELL = 2
_GRATICULE_COLOR = "#e6eaee"
_SPIDER_COLOR = "#9aa7b3"
_AREA_OPACITY = 0.4
_FAINT_OPACITY = 0.6
_HAIRLINE = 0.5
_BUFFER_REACH = 2
_BUFFER_OPACITY_PER_PIXEL = 0.16  # Each pixel of a cell within reach adds so much to the buffer's opacity.

_LARGEST_DOT = 16
_SMALLEST_DOTS = {60: 12, 300: 9, np.inf: 7}  # Up to so many sites, a dot has at least this diameter.

_SCALE_SHARE = 0.1  # The scale bar is about this share of the map's width.
_SCALE_INDENT = 16  # The scale bar lies so far from the left and from the bottom.
_SCALE_TICK = 8
_SCALE_PADDING = 8
_SCALE_LABEL_GAP = 10


class _Line(NamedTuple):
    owner: int  # This is the shape that the line is part of.
    pixels: np.ndarray  # The shape is (n, 2).


class PlacedMarks(NamedTuple):
    """The marks of one layout on a panel, with the pixels (n, 2) of all its sites and of all the towns."""

    marks: Marks
    sites: np.ndarray
    towns: np.ndarray


class Panel:
    """One map of a scene's frame. It paints any number of surfaces, each with its own colors of the cells."""

    def __init__(
        self,
        scene: Scene,
        backdrop: Backdrop,
        *,
        width: int,
        height: int,
        spider_lines: Sequence[np.ndarray] = (),
    ) -> None:
        self.width = width
        self.height = height
        self._scene = scene
        self._backdrop = backdrop

        frame = scene.frame
        steps_per_pixel = max(frame.width / width, frame.height / (height - FOOTER))
        left = (frame.left + frame.right - width * steps_per_pixel) / 2
        top = (frame.top + frame.bottom - (height - FOOTER) * steps_per_pixel) / 2
        self._steps_per_pixel = steps_per_pixel
        self.bounds = Box(left, top, left + width * steps_per_pixel, top + height * steps_per_pixel)

        level = scene.level_for(_NARROWEST_CELL * steps_per_pixel)
        self.cells: QuadCells = coarsen(scene.cells, level)
        cell_of_pixel = self._locate_cells(side=2.0 ** (DEPTH - level))
        self._is_occupied = cell_of_pixel >= 0
        self._cell_of_occupied = cell_of_pixel[self._is_occupied]
        self._lines = {name: self._lines_in_view(name) for name in backdrop.lines}
        self._background = self._draw_background(spider_lines)

    def paint(self, classes: np.ndarray, colors: Sequence[str], *, with_areas: bool = False) -> Surface:
        """Return the map with each cell in the color of its class, under the roads and the borders.

        `classes` has an index into `colors` for each of `cells`. `with_areas` shows the service areas in
        place of the districts.
        """
        surface = self._background.copy()
        if with_areas:
            for center, rings in self._shapes("areas"):
                surface.fill(rings, AREA_COLORS[self._scene.area_colors[center]], opacity=_AREA_OPACITY)
        surface.set_pixels(self._is_occupied, classes[self._cell_of_occupied], colors)
        left_out = "districts" if with_areas else "areas"
        for name in STROKES:
            if name != left_out:
                self._stroke(surface, name)
        return surface

    def place_marks(
        self, x: np.ndarray, y: np.ndarray, *, is_existing: np.ndarray, with_numbers: bool = True
    ) -> PlacedMarks:
        """Lay out the sites at the coordinates `x` and `y`, and the names of those towns that have room."""
        sites = self._pixels(np.column_stack(self._scene.projection.project(x, y)))
        towns = self._pixels(self._backdrop.towns.place)
        marks = lay_out_marks(
            size=(self.width, self.height),
            sites=sites,
            is_existing=is_existing,
            dot_diameter=self._dot_diameter(len(sites)),
            towns=towns,
            town_names=self._backdrop.towns.text,
            with_numbers=with_numbers,
            footer=_LABEL_FOOTER,
        )
        return PlacedMarks(marks, sites, towns)

    def outline(self, surface: Surface, box: Box) -> None:
        """Draw a box that is given in steps."""
        top_left, bottom_right = self._pixels(np.reshape(box, (2, 2)))
        surface.frame(top_left, bottom_right, DARK, width=2)

    def finish(self, surface: Surface, unit: wording.Unit) -> None:
        """Add the scale bar and the border."""
        map_units_per_pixel = self._steps_per_pixel * self._scene.projection.step
        rough_length = _SCALE_SHARE * self.width * map_units_per_pixel
        unit_name, unit_size = wording.display_unit(rough_length, wording.map_unit(unit))
        length = round_step(rough_length / unit_size)
        label = f"{length:,g} {unit_name}"

        start = _SCALE_INDENT
        end = start + round(length * unit_size / map_units_per_pixel)
        base = self.height - _SCALE_INDENT
        label_start = end + _SCALE_LABEL_GAP
        surface.rectangle(
            (start - _SCALE_PADDING, base - SMALL_FONT.size),
            (label_start + SMALL_FONT.width(label) + _SCALE_PADDING, base + _SCALE_PADDING),
            WHITE,
        )
        bar = [(start, base - _SCALE_TICK), (start, base), (end, base), (end, base - _SCALE_TICK)]
        surface.stroke([bar], DARK, width=2)
        surface.text((label_start, base + 1), label, SMALL_FONT, down="baseline")
        surface.frame((0, 0), (self.width, self.height), RULE)

    def _pixels(self, steps: np.ndarray) -> np.ndarray:
        return (steps - (self.bounds.left, self.bounds.top)) / self._steps_per_pixel

    def _locate_cells(self, side: float) -> np.ndarray:
        """Return the cell at each pixel (height, width), or -1. The smallest cells are `side` steps wide."""
        across = self.bounds.left + (np.arange(self.width) + 0.5) * self._steps_per_pixel
        down = self.bounds.top + (np.arange(self.height) + 0.5) * self._steps_per_pixel
        lefts, left_of_pixel = np.unique(across // side * side, return_inverse=True)
        tops, top_of_pixel = np.unique(down // side * side, return_inverse=True)
        cell = self.cells.at(*np.meshgrid(lefts, tops)).astype(np.int32)
        cell = cell[top_of_pixel][:, left_of_pixel]
        # Each cell spreads a pixel into empty space, or a lone one would be too small to show its color.
        for lines in (cell, cell.T):
            np.copyto(lines[1:], lines[:-1].copy(), where=lines[1:] < 0)
            np.copyto(lines[:-1], lines[1:].copy(), where=lines[:-1] < 0)
        return cell

    def _lines_in_view(self, name: str) -> list[_Line]:
        lines = self._backdrop.lines[name]
        if not len(lines.sizes):
            return []
        pixels = self._pixels(lines.points * lines.grain)
        stops = np.cumsum(lines.sizes)
        starts = stops - lines.sizes
        low = np.minimum.reduceat(pixels, starts)
        high = np.maximum.reduceat(pixels, starts)
        is_in_view = ((high >= 0) & (low <= (self.width, self.height))).all(axis=1)
        return [_Line(lines.owner[at], pixels[starts[at] : stops[at]]) for at in np.flatnonzero(is_in_view)]

    def _shapes(self, name: str) -> Iterator[tuple[int, list[np.ndarray]]]:
        """Yield the index and the rings of each shape of a layer that is in view."""
        for owner, rings in groupby(self._lines.get(name, []), key=lambda line: line.owner):
            yield owner, [ring.pixels for ring in rings]

    def _draw_background(self, spider_lines: Sequence[np.ndarray]) -> Surface:
        """Return what lies under the cells: the sea and the land, or else a graticule and a buffer."""
        has_land = "sea" in self._lines
        surface = Surface(self.width, self.height, BEYOND if has_land else WHITE)
        if has_land:
            # Smooth edges would leave a seam where two shapes meet, as they do at the antimeridian.
            for _, rings in self._shapes("sea"):
                surface.fill(rings, SEA, is_smooth=False)
            colors = land_colors(self._backdrop.is_lake)
            for shape, rings in self._shapes("land"):
                surface.fill(rings, colors[shape], is_smooth=False)
        else:
            projection = self._scene.projection
            lines = graticule(projection, graticule_step(projection, self._scene.frame.size))
            surface.stroke([self._pixels(line) for line in lines], _GRATICULE_COLOR, width=1)
        surface.stroke([self._pixels(line) for line in spider_lines], _SPIDER_COLOR, width=1)
        if not has_land:
            nearby = _count_nearby(self._is_occupied, _BUFFER_REACH)
            surface.tint(BUFFER, np.minimum(_BUFFER_OPACITY_PER_PIXEL * nearby, 1))
        return surface

    def _stroke(self, surface: Surface, name: str) -> None:
        """Draw the lines of a layer. Roads are faint, and so are districts if they are many."""
        lines = [line.pixels for line in self._lines.get(name, [])]
        color, width = STROKES[name]
        opacity = 1.0
        if name == "roads" or (name == "districts" and len(lines) > MOST_NUMBERED):
            width = _HAIRLINE
            opacity = _FAINT_OPACITY
        surface.stroke(lines, color, width=width, opacity=opacity)

    def _dot_diameter(self, n_sites: int) -> int:
        """Return the diameter of a site without a number: half the gap between sites, within limits."""
        smallest = next(diameter for most, diameter in _SMALLEST_DOTS.items() if n_sites <= most)
        gap = self._scene.spacing / self._steps_per_pixel
        return int(np.clip(gap / 2, smallest, _LARGEST_DOT))


def draw_marks(surface: Surface, placed: PlacedMarks) -> None:
    """Draw marks on any surface of the panel that placed them."""
    marks, sites, towns = placed
    for center, symbol in marks.symbols.items():
        radius = symbol.diameter / 2
        top_left = np.rint(sites[center] - radius)  # A small disc is sharpest on whole pixels.
        draw_symbol(surface, top_left + radius, symbol)
    for label in marks.numbers:
        _draw_label(surface, sites[label.owner], label)
    for label in marks.towns:
        _draw_label(surface, towns[label.owner], label)


def _draw_label(surface: Surface, at: np.ndarray, label: Label) -> None:
    surface.text(at + label.offset, label.text, label.font, across="center", down="middle", halo=True)
    if label.has_square:
        top_left = np.round(at - TOWN_SQUARE / 2)
        surface.rectangle(top_left, top_left + TOWN_SQUARE, WHITE)
        surface.frame(top_left, top_left + TOWN_SQUARE, MUTED)


def _count_nearby(mask: np.ndarray, reach: int) -> np.ndarray:
    """Return, for each pixel, how many pixels of `mask` lie at most `reach` across and down from it."""
    height, width = mask.shape
    padded = np.pad(mask, reach).astype(np.uint8)
    side = 2 * reach + 1
    along_lines = np.zeros((len(padded), width), np.uint8)
    for shift in range(side):
        along_lines += padded[:, shift : shift + width]
    counts = np.zeros((height, width), np.uint8)
    for shift in range(side):
        counts += along_lines[shift : shift + height]
    return counts
