"""One map in a picture, drawn with Pillow."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from itertools import groupby

import numpy as np
import shapely
from PIL import Image, ImageColor, ImageDraw, ImageFilter

from fairdask.core.z_order import DEPTH
from fairdask.report import wording
from fairdask.report.backdrop import BEYOND, LAND, SEA, STROKES, Backdrop
from fairdask.report.canvas import MUTED, RULE, dot, font
from fairdask.report.charts import round_step
from fairdask.report.labels import MOST_NUMBERED, LabelRoom, are_among_few, have_room_for_numbers
from fairdask.report.map_projection import graticule, graticule_step
from fairdask.report.quadtree import QuadCells, coarsen
from fairdask.report.scene import AREA_COLORS, BUFFER, DARK, WHITE, Box, Scene

_TEXT, _BADGE = 15, 22  # Pixels.


class Panel:
    """One map of a scene's frame."""

    def __init__(
        self, scene: Scene, backdrop: Backdrop, size: tuple[int, int], spider_lines: Sequence[np.ndarray] = ()
    ) -> None:
        self.scene, self.backdrop, self.size = scene, backdrop, size
        frame, (width, height) = scene.frame, size
        self.steps_per_pixel = max(frame.width / width, frame.height / (height - 40))  # Clear of the scale.
        self.left = (frame.left + frame.right - width * self.steps_per_pixel) / 2
        self.top = (frame.top + frame.bottom - (height - 40) * self.steps_per_pixel) / 2
        right, bottom = self.left + width * self.steps_per_pixel, self.top + height * self.steps_per_pixel
        self.bounds = Box(self.left, self.top, right, bottom)
        self.level = scene.level_for(2 * self.steps_per_pixel)
        self.cells: QuadCells = coarsen(scene.cells, self.level)
        self.cell_of_pixel = self._locate()
        self.occupied = Image.fromarray(self.cell_of_pixel >= 0).convert("L")
        self.background, self._strokes = self._background(spider_lines), cache(self._stroke)

    def _locate(self) -> np.ndarray:
        side = 2.0 ** (DEPTH - self.level)
        (columns, column_of), (rows, row_of) = (
            np.unique((start + (np.arange(n) + 0.5) * self.steps_per_pixel) // side, return_inverse=True)
            for start, n in zip((self.left, self.top), self.size, strict=True)
        )
        index = self.cells.at(*np.meshgrid(columns * side, rows * side)).astype(np.int32)
        index = index[row_of][:, column_of]
        # Each cell spreads a pixel into empty space, or a lone one would be too small to show its color.
        for lines in (index, index.T):
            np.copyto(lines[1:], lines[:-1].copy(), where=lines[1:] < 0)
            np.copyto(lines[:-1], lines[1:].copy(), where=lines[:-1] < 0)
        return index

    def _pixels(self, steps: np.ndarray) -> np.ndarray:
        return (steps - (self.left, self.top)) / self.steps_per_pixel

    def _background(self, spider_lines: Sequence[np.ndarray]) -> Image.Image:
        has_land, projection = "sea" in self.backdrop.lines, self.scene.projection
        image = Image.new("RGB", self.size, BEYOND if has_land else WHITE)
        self._fill(image, "sea", lambda _: SEA)
        self._fill(image, "land", lambda shape: SEA if self.backdrop.is_lake[shape] else LAND)
        meridians = graticule(projection, graticule_step(projection, self.scene.frame.size))
        for lines, color in ((meridians * (not has_land), "#e6eaee"), (spider_lines, "#9aa7b3")):
            for line in lines:
                ImageDraw.Draw(image).line(self._pixels(line).ravel().tolist(), color)
        if not has_land:
            image.paste(BUFFER, self.occupied.filter(ImageFilter.BoxBlur(2)).point(lambda value: 4 * value))
        return image

    def _in_view(self, name: str) -> list[tuple[int, np.ndarray]]:
        """Each line's owner and pixels."""
        if not (lines := self.backdrop.lines.get(name)) or not len(lines.sizes):
            return []
        pixels, stops = self._pixels(lines.points * lines.grain), np.cumsum(lines.sizes)
        low, high = (extreme.reduceat(pixels, stops - lines.sizes) for extreme in (np.minimum, np.maximum))
        seen = np.flatnonzero(((high >= 0) & (low <= self.size)).all(axis=1))
        return [(lines.owner[at], pixels[stops[at] - lines.sizes[at] : stops[at]]) for at in seen]

    def _fill(self, image: Image.Image, name: str, color_of: Callable[[int], str | tuple[int, ...]]) -> None:
        for shape, rings in groupby(self._in_view(name), key=lambda line: line[0]):
            first, *others = (ring for _, ring in rings)
            if not others:
                ImageDraw.Draw(image).polygon(first.ravel().tolist(), color_of(shape))
                continue
            mask = Image.new("1", self.size)
            for ring in (first, *others):
                # Only service areas have holes. They run clockwise, which with y downward is the reverse.
                is_hole = name == "areas" and shapely.LinearRing(ring).is_ccw
                ImageDraw.Draw(mask).polygon(ring.ravel().tolist(), int(not is_hole))
            image.paste(color_of(shape), mask)

    def _stroke(self, name: str) -> Image.Image:
        """How much each pixel is covered. Lines are drawn large and shrunk, to be thin and smooth."""
        mask, lines = Image.new("L", (2 * self.size[0], 2 * self.size[1])), self._in_view(name)
        width, is_faint = round(2 * STROKES[name].width), name == "roads"
        if name == "districts" and len(lines) > MOST_NUMBERED:
            width, is_faint = 1, True
        draw = ImageDraw.Draw(mask)
        for _, line in lines:
            draw.line((2 * line).ravel().tolist(), 150 if is_faint else 255, width)
        return mask.reduce(2)

    def paint(self, classes: np.ndarray, colors: tuple[str, ...], *, areas: bool = False) -> Image.Image:
        """Fill each cell with the color of its class, over the service areas if they are asked for."""
        image, ground = Image.fromarray(classes.astype(np.uint8)[self.cell_of_pixel]), self.background
        image.putpalette([part for color in colors for part in ImageColor.getrgb(color)])
        if areas:
            filled = ground.copy()
            self._fill(filled, "areas", lambda center: AREA_COLORS[self.scene.area_colors[center]])
            ground = Image.blend(ground, filled, 0.4)
        image = Image.composite(image.convert("RGB"), ground, self.occupied)
        for name, stroke in STROKES.items():
            if name in self.backdrop.lines and name != ("districts" if areas else "areas"):
                image.paste(stroke.color, self._strokes(name))
        return image

    def mark(
        self, image: Image.Image, x: np.ndarray, y: np.ndarray, existing: np.ndarray, *, numbers: bool = True
    ) -> None:
        """Add the sites, and then the names of those towns that have room."""
        steps = np.column_stack(self.scene.projection.project(x, y))
        seen = np.flatnonzero(self.bounds.holds(*steps.T))
        pixels, least = self._pixels(steps[seen]), 12 if len(x) <= 60 else 9 if len(x) <= 300 else 7
        is_numbered = have_room_for_numbers(pixels, _BADGE) & numbers
        sizes = np.where(
            is_numbered, _BADGE, int(np.clip(0.5 * self.scene.spacing / self.steps_per_pixel, least, 16))
        )
        for center, at, size, has_number in zip(seen, pixels, sizes.tolist(), is_numbered, strict=True):
            symbol = dot(size, bool(existing[center]), str(center) * bool(has_number))
            image.paste(symbol, (round(at[0] - size / 2), round(at[1] - size / 2)), symbol)

        room, draw = LabelRoom((self.size[0], self.size[1] - 36), pixels, sizes), ImageDraw.Draw(image)

        def write(text: str, at: np.ndarray, claim: Callable[..., np.ndarray | None], bold: bool) -> bool:
            if (corner := claim(at, len(text) * _TEXT * 0.55, _TEXT + 3)) is not None:
                middle = corner + np.array([len(text) * _TEXT * 0.55, _TEXT + 3]) / 2
                draw.text(
                    middle.tolist(), text, DARK, font(_TEXT, bold), "mm", stroke_width=2, stroke_fill=WHITE
                )
            return corner is not None

        for site in np.flatnonzero(are_among_few(pixels, _BADGE) & ~is_numbered & numbers):
            write(str(seen[site]), pixels[site], room.claim, bold=True)
        towns = self.backdrop.towns
        for town in np.flatnonzero(self.bounds.holds(*towns.place.T)):
            at = self._pixels(towns.place[town])
            is_free = (np.abs(pixels - at).max(axis=1) > sizes / 2 + 2).all()
            if write(towns.text[town], at, room.claim_for_town, bold=False) and is_free:
                draw.rectangle([*(at - 2), *(at + 2)], WHITE, MUTED)

    def outline(self, image: Image.Image, box: Box) -> None:
        corners = (np.reshape(box, (2, 2)) - (self.left, self.top)) / self.steps_per_pixel - [[0], [1]]
        ImageDraw.Draw(image).rectangle(np.sort(corners.round(), axis=0).ravel().tolist(), None, DARK, 2)

    def finish(self, image: Image.Image, unit: wording.Unit) -> Image.Image:
        """Add the scale bar and the border."""
        per_pixel = self.steps_per_pixel * self.scene.projection.step
        name, size = wording.display_unit(per_pixel * self.size[0] / 10, wording.map_unit(unit))
        length = round_step(per_pixel * self.size[0] / 10 / size)
        end, base = 16 + length * size / per_pixel, self.size[1] - 16
        draw = ImageDraw.Draw(image)
        label = f"{length:,g} {name}"
        draw.rectangle((8, base - 18, end + 16 + font(17).getlength(label), base + 8), WHITE)
        draw.line([(16, base - 8), (16, base), (end, base), (end, base - 8)], DARK, 2)
        draw.text((end + 10, base + 1), label, DARK, font(17), "ls")
        draw.rectangle((0, 0, self.size[0] - 1, self.size[1] - 1), outline=RULE)
        return image
