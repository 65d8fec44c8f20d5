"""The maps as pictures. Pillow draws them, as Matplotlib takes longer to load than they take to draw."""

from __future__ import annotations

import io
from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageFilter, ImageFont

from fairdask.report import wording
from fairdask.report.cells import Cells, coarsen
from fairdask.report.charts import class_labels, display_unit, round_step
from fairdask.report.folder import Columns, Comparison, method_name
from fairdask.report.graticule import graticule, graticule_step
from fairdask.report.plane import DEPTH
from fairdask.report.scene import (
    AREA_COLORS,
    DENSITY_COLORS,
    HALO,
    INK,
    PAPER,
    RATIO_BREAKS,
    RATIO_COLORS,
    Scene,
)
from fairdask.report.wording import Summary

_MUTED = "#55626f"
_RULE = "#d9dee3"
_MARGIN = 40
_GAP = 20


class Panel:
    """One map of a scene's frame."""

    def __init__(self, scene: Scene, size: tuple[int, int], spokes: Sequence[np.ndarray] = ()) -> None:
        self.scene, self.size = scene, size
        frame, (width, height) = scene.frame, size
        self.steps_per_pixel = max(frame.width / width, frame.height / (height - 40))  # Clear of the scale.
        self.left = (frame.left + frame.right - width * self.steps_per_pixel) / 2
        self.top = (frame.top + frame.bottom - (height - 40) * self.steps_per_pixel) / 2
        self.level = scene.level_for(2 * self.steps_per_pixel)
        self.cells: Cells = coarsen(scene.cells, self.level)
        self.cell_of_pixel = self._locate()
        self.occupied = Image.fromarray(self.cell_of_pixel >= 0).convert("L")
        self.backdrop = self._backdrop(spokes)

    def _locate(self) -> np.ndarray:
        side = 2.0 ** (DEPTH - self.level)
        (columns, column_of), (rows, row_of) = (
            np.unique((start + (np.arange(n) + 0.5) * self.steps_per_pixel) // side, return_inverse=True)
            for start, n in zip((self.left, self.top), self.size, strict=True)
        )
        index = self.cells.at(*np.meshgrid(columns * side, rows * side)).astype(np.int32)[row_of][
            :, column_of
        ]
        # Each cell spreads a pixel into empty ground, or a lone one would be too small to show its color.
        for lines in (index, index.T):
            np.copyto(lines[1:], lines[:-1].copy(), where=lines[1:] < 0)
            np.copyto(lines[:-1], lines[1:].copy(), where=lines[:-1] < 0)
        return index

    def _backdrop(self, spokes: Sequence[np.ndarray]) -> Image.Image:
        image, plane = Image.new("RGB", self.size, PAPER), self.scene.plane
        meridians = graticule(plane, graticule_step(plane, self.scene.frame.size))
        for lines, color in ((meridians, "#e6eaee"), (spokes, "#9aa7b3")):
            for line in lines:
                pixels = (line - (self.left, self.top)) / self.steps_per_pixel
                ImageDraw.Draw(image).line(pixels.ravel().tolist(), color)
        image.paste(HALO, self.occupied.filter(ImageFilter.BoxBlur(2)).point(lambda value: 4 * value))
        return image

    def paint(self, classes: np.ndarray, colors: tuple[str, ...]) -> Image.Image:
        """Fill each cell with the color of its class."""
        image = Image.fromarray(classes.astype(np.uint8)[self.cell_of_pixel])
        image.putpalette([part for color in colors for part in ImageColor.getrgb(color)])
        return Image.composite(image.convert("RGB"), self.backdrop, self.occupied)

    def mark(self, image: Image.Image, x: np.ndarray, y: np.ndarray, existing: np.ndarray) -> None:
        across, down = self.scene.plane.project(x, y)
        left, top = (across - self.left) / self.steps_per_pixel, (down - self.top) / self.steps_per_pixel
        size = int(np.clip(0.5 * self.scene.spacing / self.steps_per_pixel, 7, 18))
        for column, row, is_existing in zip(left, top, existing, strict=True):
            dot = _dot(size, bool(is_existing))
            image.paste(dot, (round(column - size / 2), round(row - size / 2)), dot)

    def finish(self, image: Image.Image, unit: wording.Unit) -> Image.Image:
        """Add the scale bar and the border."""
        per_pixel = self.steps_per_pixel * self.scene.plane.step
        name, size = display_unit(per_pixel * self.size[0] / 10, unit)
        length = round_step(per_pixel * self.size[0] / 10 / size)
        end, base = 16 + length * size / per_pixel, self.size[1] - 16
        draw = ImageDraw.Draw(image)
        draw.line([(16, base - 8), (16, base), (end, base), (end, base - 8)], INK, 2)
        draw.text((end + 10, base + 1), f"{length:,g} {name}", INK, _font(17), "ls")
        draw.rectangle((0, 0, self.size[0] - 1, self.size[1] - 1), outline=_RULE)
        return image


class Sheet:
    """A picture that is filled from the top down."""

    def __init__(self, width: int) -> None:
        self.image = Image.new("RGB", (width + 2 * _MARGIN, 3200), PAPER)
        self.draw = ImageDraw.Draw(self.image)
        self.width, self.top = width, _MARGIN - 8

    def write(self, text: str, size: int, color: str = INK, *, bold: bool = False) -> None:
        font, lines = _font(size, bold), [""]
        for word in text.split():
            if lines[-1] and font.getlength(lines[-1] + word) > self.width:
                lines.append("")
            lines[-1] += word + " "
        for line in lines:
            self.draw.text((_MARGIN, self.top), line, color, font)
            self.top += round(1.4 * size)

    def key(self, left: int, entries: list[tuple[Image.Image, str]], top: int) -> None:
        for symbol, label in entries:
            self.image.paste(symbol, (left, top + 10 - symbol.height // 2), symbol)
            self.draw.text((left + symbol.width + 6, top), label, INK, _font(17))
            left += symbol.width + 24 + round(_font(17).getlength(label))

    def png(self) -> bytes:
        buffer = io.BytesIO()
        self.image.crop((0, 0, self.image.width, self.top + _MARGIN - 12)).save(
            buffer, "png", compress_level=3
        )
        return buffer.getvalue()


def map_picture(scene: Scene, centers: Columns, summary: Summary) -> bytes:
    """Service areas beside ratios, or above them if the frame is wide."""
    aspect = scene.frame.height / scene.frame.width
    crowded = scene.spacing < scene.frame.width / 60
    stacked = aspect < (0.9 if crowded else 0.55)
    width = 1400 if stacked else 800
    panel = Panel(scene, (width, int(np.clip(width * aspect + 40, 300, 1100))), scene.spokes(centers))
    sheet = Sheet(width if stacked else 2 * width + _GAP)
    sheet.write(wording.title(summary), 38, bold=True)
    sheet.write(wording.headline(summary)[0], 23)

    classes = np.searchsorted(RATIO_BREAKS, panel.cells.ratio)
    existing = marked_existing(centers)
    ratio_key = [(_swatch(color), label) for color, label in ratio_classes(summary)]
    maps = [
        ("Service areas", scene.area_colors[panel.cells.center], AREA_COLORS, _site_key(existing)),
        ("Worst ratio of trip to neighborhood radius", classes, RATIO_COLORS, ratio_key),
    ]
    top = sheet.top + 18
    for place, (heading, cell_classes, colors, key) in enumerate(maps):
        left = _MARGIN + (0 if stacked else place * (width + _GAP))
        top = sheet.top + 18 if stacked else top
        image = panel.paint(cell_classes, colors)
        panel.mark(image, centers["x"], centers["y"], existing)
        sheet.draw.text((left, top), heading, INK, _font(20, bold=True))
        sheet.image.paste(panel.finish(image, wording.unit_of(summary)), (left, top + 34))
        sheet.key(left, key, top + 46 + image.height)
        sheet.top = top + 84 + image.height
    _footnote(sheet, scene, summary)
    return sheet.png()


def comparison_picture(scene: Scene, comparison: Comparison, layouts: Columns, summary: Summary) -> bytes:
    """Each method's centers over the density of the rows."""
    methods = [record for record in comparison.methods if record["method"] in layouts["method"]]
    aspect = scene.frame.height / scene.frame.width
    columns = min(len(methods), 2 if aspect < 0.7 else 3)
    width = (1640 - _GAP * (columns - 1)) // max(columns, 2)
    panel = Panel(scene, (width, int(np.clip(width * aspect + 40, 240, 760))))
    sheet = Sheet(1640)
    sheet.write(f"The methods side by side, for k = {summary['k']:,}", 38, bold=True)
    sheet.write(f"Dots are sites. Darker ground has more {wording.load_noun(summary)} to its area.", 23)

    density = panel.cells.weight / (panel.cells.side * scene.plane.step) ** 2
    ground = panel.paint(np.searchsorted(scene.density_breaks(1), density), DENSITY_COLORS)
    ground = Image.blend(ground, Image.new("RGB", ground.size, PAPER), 0.25)
    unit, first_top = wording.unit_of(summary), sheet.top + 18
    for place, record in enumerate(methods):
        left = _MARGIN + place % columns * (width + _GAP)
        top = first_top + place // columns * (ground.height + 84)
        image, own = ground.copy(), layouts["method"] == record["method"]
        panel.mark(image, layouts["x"][own], layouts["y"][own], np.zeros(own.sum(), bool))
        figures = (
            f"Worst ratio {wording.ratio_up(record['alpha'])}, average trip "
            f"{wording.length(record['mean_distance'], unit)}, {wording.counted(own.sum(), 'site')}"
        )
        sheet.draw.text((left, top), method_name(record["method"]), INK, _font(22, bold=True))
        sheet.draw.text((left, top + 30), figures, _MUTED, _font(18))
        sheet.image.paste(panel.finish(image, unit), (left, top + 60))
        sheet.top = top + 76 + image.height
    _footnote(sheet, scene, summary)
    return sheet.png()


def marked_existing(centers: Columns) -> np.ndarray:
    """Which centers get the mark of an existing site: none, unless there are new ones to tell them from."""
    existing = centers["existing"].astype(bool)
    return existing & ~existing.all()


def ratio_classes(summary: Summary) -> list[tuple[str, str]]:
    """The color and range of each class of ratio up to the worst."""
    used = int(np.searchsorted(RATIO_BREAKS, float(summary["alpha"]))) + 1
    return list(zip(RATIO_COLORS, class_labels(RATIO_BREAKS), strict=True))[:used]


def outside_note(scene: Scene, summary: Summary) -> str:
    counts = [(scene.rows_outside, wording.row_noun(summary)), (scene.centers_outside, "site")]
    if not (parts := [wording.counted(count, noun) for count, noun in counts if count]):
        return ""
    return f"The frame ignores {' and '.join(parts)} far from the rest."


def _footnote(sheet: Sheet, scene: Scene, summary: Summary) -> None:
    credit = f"Data: {summary['credit']}" if summary.get("credit") else ""
    if note := f"{outside_note(scene, summary)} {credit}".strip():
        sheet.write(note, 17, _MUTED)


def _site_key(existing: np.ndarray) -> list[tuple[Image.Image, str]]:
    if existing.any():
        return [(_dot(16, False), "New site"), (_dot(16, True), "Existing site")]
    return [(_dot(16, False), "Site. Each patch of one color goes to the site within it.")]


def _swatch(color: str) -> Image.Image:
    return Image.new("RGBA", (24, 16), color)


@cache
def _dot(size: int, existing: bool) -> Image.Image:
    """A solid dot, or a ring for an existing site; drawn large and shrunk, for smooth edges."""
    large = 8 * size
    image = Image.new("RGBA", (large, large), (255, 255, 255, 0))
    draw, box = ImageDraw.Draw(image), (0, 0, large - 1, large - 1)
    if existing:
        draw.ellipse(box, PAPER, INK, large // 5)
    else:
        draw.ellipse(box, INK, PAPER, large // 8)
    return image.reduce(8)


@cache
def _font(size: int, bold: bool = False) -> ImageFont.FreeTypeFont:
    """Matplotlib's DejaVu Sans, found without importing Matplotlib."""
    spec = find_spec("matplotlib")
    assert spec and spec.origin
    name = "DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf"
    return ImageFont.truetype(Path(spec.origin).parent / "mpl-data" / "fonts" / "ttf" / name, size)
