"""Surfaces for the pictures, drawn with Pillow."""

from __future__ import annotations

import io
from collections.abc import Sequence
from functools import cache, cached_property
from importlib.resources import files

import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageFilter, ImageFont

from fairdask.report import wording
from fairdask.report.charts import round_step
from fairdask.report.map_projection import DEPTH, graticule, graticule_step
from fairdask.report.quadtree import QuadCells, coarsen
from fairdask.report.roads import ROAD_COLOR
from fairdask.report.scene import BUFFER, DARK, WHITE, Box, Scene

MUTED = "#55626f"
RULE = "#d9dee3"
MARGIN = 40


class Panel:
    """One map of a scene's frame."""

    def __init__(self, scene: Scene, size: tuple[int, int], spider_lines: Sequence[np.ndarray] = ()) -> None:
        self.scene, self.size = scene, size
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
        self.background = self._background(spider_lines)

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

    def _background(self, spider_lines: Sequence[np.ndarray]) -> Image.Image:
        image, projection = Image.new("RGB", self.size, WHITE), self.scene.projection
        meridians = graticule(projection, graticule_step(projection, self.scene.frame.size))
        for lines, color in ((meridians, "#e6eaee"), (spider_lines, "#9aa7b3")):
            for line in lines:
                pixels = (line - (self.left, self.top)) / self.steps_per_pixel
                ImageDraw.Draw(image).line(pixels.ravel().tolist(), color)
        image.paste(BUFFER, self.occupied.filter(ImageFilter.BoxBlur(2)).point(lambda value: 4 * value))
        return image

    def paint(self, classes: np.ndarray, colors: tuple[str, ...]) -> Image.Image:
        """Fill each cell with the color of its class."""
        image = Image.fromarray(classes.astype(np.uint8)[self.cell_of_pixel])
        image.putpalette([part for color in colors for part in ImageColor.getrgb(color)])
        image = Image.composite(image.convert("RGB"), self.background, self.occupied)
        if self._roads:
            image.paste(ROAD_COLOR, self._roads)
        return image

    @cached_property
    def _roads(self) -> Image.Image | None:
        """How much each pixel is covered. They are drawn large and shrunk, for thin and smooth lines."""
        if not self.scene.roads:
            return None
        mask = Image.new("L", (2 * self.size[0], 2 * self.size[1]))
        draw = ImageDraw.Draw(mask)
        for line in self.scene.roads.lines():
            draw.line(((line - (self.left, self.top)) * (2 / self.steps_per_pixel)).ravel().tolist(), 150)
        return mask.reduce(2)

    def mark(self, image: Image.Image, x: np.ndarray, y: np.ndarray, existing: np.ndarray) -> None:
        across, down = self.scene.projection.project(x, y)
        left, top = (across - self.left) / self.steps_per_pixel, (down - self.top) / self.steps_per_pixel
        least = 12 if len(x) <= 60 else 9 if len(x) <= 300 else 7
        size = int(np.clip(0.5 * self.scene.spacing / self.steps_per_pixel, least, 16))
        for center in np.flatnonzero(self.bounds.holds(across, down)):
            symbol = dot(size, bool(existing[center]))
            image.paste(symbol, (round(left[center] - size / 2), round(top[center] - size / 2)), symbol)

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


class Canvas:
    """A picture that is filled from the top down."""

    def __init__(self, width: int) -> None:
        self.image = Image.new("RGB", (width + 2 * MARGIN, 3200), WHITE)
        self.draw = ImageDraw.Draw(self.image)
        self.width, self.top = width, MARGIN - 8

    def write(self, text: str, size: int, color: str = DARK, *, bold: bool = False) -> None:
        face, lines = font(size, bold), [""]
        for word in text.split():
            if lines[-1] and face.getlength(lines[-1] + word) > self.width:
                lines.append("")
            lines[-1] += word + " "
        for line in lines:
            self.draw.text((MARGIN, self.top), line, color, face)
            self.top += round(1.4 * size)

    def legend(self, left: int, entries: list[tuple[Image.Image, str]], top: int) -> None:
        for symbol, label in entries:
            self.image.paste(symbol, (left, top + 10 - symbol.height // 2), symbol)
            self.draw.text((left + symbol.width + 6, top), label, DARK, font(17))
            left += symbol.width + 24 + round(font(17).getlength(label))

    def png(self) -> bytes:
        buffer, filled = io.BytesIO(), (0, 0, self.image.width, self.top + MARGIN - 12)
        self.image.crop(filled).save(buffer, "png", compress_level=3)
        return buffer.getvalue()


def swatch(color: str) -> Image.Image:
    return Image.new("RGBA", (24, 16), color)


@cache
def dot(size: int, existing: bool) -> Image.Image:
    """A solid dot, or a ring for an existing site; drawn large and shrunk, for smooth edges."""
    large = 8 * size
    image = Image.new("RGBA", (large, large), (255, 255, 255, 0))
    draw, box = ImageDraw.Draw(image), (0, 0, large - 1, large - 1)
    if existing:
        draw.ellipse(box, WHITE, DARK, large // 5)
    else:
        draw.ellipse(box, DARK, WHITE, large // 8)
    return image.reduce(8)


@cache
def font(size: int, bold: bool = False) -> ImageFont.FreeTypeFont:
    """Roboto, since Pillow's own font lacks accented letters."""
    name = f"data/fonts/roboto/Roboto-{'Bold' if bold else 'Regular'}.ttf"
    return ImageFont.truetype(str(files("xstatic.pkg.roboto_fontface") / name), size)
