"""The sheet of a picture, with its text and symbols, drawn with Pillow."""

from __future__ import annotations

import io
from functools import cache, lru_cache
from importlib.resources import files

from PIL import Image, ImageDraw, ImageFont

from fairdask.report.scene import DARK, WHITE

MUTED = "#55626f"
RULE = "#d9dee3"
MARGIN = 40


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
        return png(self.image.crop((0, 0, self.image.width, self.top + MARGIN - 12)))


def png(image: Image.Image) -> bytes:
    image.save(buffer := io.BytesIO(), "png", compress_level=3)
    return buffer.getvalue()


def swatch(color: str) -> Image.Image:
    return Image.new("RGBA", (24, 16), color)


@lru_cache(1024)
def dot(size: int, existing: bool, number: str = "") -> Image.Image:
    """A solid dot, or a ring for an existing site; drawn large and shrunk, for smooth edges."""
    large = 8 * size
    image = Image.new("RGBA", (large, large), (255, 255, 255, 0))
    draw, box = ImageDraw.Draw(image), (0, 0, large - 1, large - 1)
    if existing:
        draw.ellipse(box, WHITE, DARK, large // (12 if number else 5))
    else:
        draw.ellipse(box, DARK, WHITE, large // (20 if number else 8))
    if number:
        face = font(round(large * (0.58 if len(number) < 3 else 1.35 / len(number))), bold=True)
        draw.text((large / 2, large / 2), number, DARK if existing else WHITE, face, "mm")
    return image.reduce(8)


@cache
def font(size: int, bold: bool = False) -> ImageFont.FreeTypeFont:
    """Roboto, since Pillow's own font lacks accented letters."""
    name = f"data/fonts/roboto/Roboto-{'Bold' if bold else 'Regular'}.ttf"
    return ImageFont.truetype(str(files("xstatic.pkg.roboto_fontface") / name), size)
