"""The maps as pictures: of one layout, and of the methods side by side."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from PIL import Image

from fairdask.report import wording
from fairdask.report.backdrop import Backdrop
from fairdask.report.canvas import MARGIN, MUTED, Canvas, dot, font, png, swatch
from fairdask.report.charts import class_labels
from fairdask.report.panel import Panel
from fairdask.report.scene import AREA_COLORS, DARK, DENSITY_COLORS, RATIO_BREAKS, RATIO_COLORS, WHITE, Scene
from fairdask.report.small_tables import Columns, Comparison, method_name
from fairdask.report.wording import Summary

_GAP = 20


def map_picture(scene: Scene, backdrop: Backdrop, centers: Columns, summary: Summary) -> bytes:
    """Service areas beside ratios, or above them if the frame is wide. Dense sites get an inset."""
    aspect = scene.frame.height / scene.frame.width
    stacked = aspect < 0.5
    width = 1400 if stacked else 800
    panels = [
        Panel(scene, backdrop, (width, int(np.clip(width * aspect + 40, 300, 1100))), scene.spider_lines())
    ]
    if not stacked and (inset := scene.inset()):
        panels.append(Panel(replace(scene, frame=inset), backdrop, (width, 380)))
    canvas = Canvas(width if stacked else 2 * width + _GAP)
    canvas.write(wording.title(summary), 38, bold=True)
    canvas.write(wording.headline(summary)[0], 23)

    existing = marked_existing(centers)
    ratio_legend = [(swatch(color), label) for color, label in ratio_classes(summary)]
    areas = [panel.paint(scene.area_colors[panel.cells.center], AREA_COLORS, areas=True) for panel in panels]
    ratios = [panel.paint(np.searchsorted(RATIO_BREAKS, panel.cells.ratio), RATIO_COLORS) for panel in panels]
    layers = [
        ("Service areas", areas, _site_legend(existing)),
        ("Worst ratio of trip to neighborhood radius", ratios, ratio_legend),
    ]
    first_top = canvas.top
    for place, (heading, images, legend) in enumerate(layers):
        left = MARGIN + (0 if stacked else place * (width + _GAP))
        top = 18 + (canvas.top if stacked else first_top)
        canvas.draw.text((left, top), heading, DARK, font(20, bold=True))
        top += 34
        for panel, image in zip(panels, images, strict=True):
            panel.mark(image, centers["x"], centers["y"], existing)
            if len(panels) > 1:
                panel.outline(image, panels[1].bounds)
            canvas.image.paste(panel.finish(image, wording.unit_of(summary)), (left, top))
            top += image.height + 12
        canvas.legend(left, legend, top)
        canvas.top = top + 38
    _footnote(
        canvas,
        scene,
        backdrop,
        summary,
        "The lower maps enlarge the outlined area." if len(panels) > 1 else "",
    )
    return canvas.png()


def inset_picture(scene: Scene, backdrop: Backdrop, centers: Columns, summary: Summary) -> bytes | None:
    """The crowded sites, for paper, where nobody can zoom."""
    if not (inset := scene.inset()):
        return None
    panel = Panel(replace(scene, frame=inset), backdrop, (1000, 620))
    image = panel.paint(np.searchsorted(RATIO_BREAKS, panel.cells.ratio), RATIO_COLORS)
    panel.mark(image, centers["x"], centers["y"], marked_existing(centers))
    return png(panel.finish(image, wording.unit_of(summary)))


def comparison_picture(scene: Scene, backdrop: Backdrop, comparison: Comparison, summary: Summary) -> bytes:
    """Each method's centers over the density of the rows."""
    layouts = comparison.layouts or {}
    methods = [record for record in comparison.methods if record["method"] in layouts["method"]]
    aspect = scene.frame.height / scene.frame.width
    columns = min(len(methods), 2 if aspect < 0.7 else 3)
    width = (1640 - _GAP * (columns - 1)) // max(columns, 2)
    panel = Panel(scene, backdrop, (width, int(np.clip(width * aspect + 40, 240, 760))))
    canvas = Canvas(1640)
    canvas.write(f"The methods side by side, for k = {summary['k']:,}", 38, bold=True)
    canvas.write(f"Dots are sites. Darker squares are denser in {wording.weight_noun(summary)}.", 23)

    density = panel.cells.weight / (panel.cells.side * scene.projection.step) ** 2
    raster = panel.paint(np.searchsorted(scene.density_breaks(1), density), DENSITY_COLORS)
    raster = Image.blend(raster, Image.new("RGB", raster.size, WHITE), 0.4)
    unit, first_top = wording.unit_of(summary), canvas.top + 18
    for place, record in enumerate(methods):
        left = MARGIN + place % columns * (width + _GAP)
        top = first_top + place // columns * (raster.height + 84)
        image, own = raster.copy(), layouts["method"] == record["method"]
        panel.mark(image, layouts["x"][own], layouts["y"][own], np.zeros(own.sum(), bool), numbers=False)
        figures = (
            f"Worst ratio {wording.ratio_up(record['alpha'])}, average trip "
            f"{wording.length(record['mean_distance'], unit)}, {wording.counted(own.sum(), 'site')}"
        )
        canvas.draw.text((left, top), method_name(record["method"]), DARK, font(22, bold=True))
        canvas.draw.text((left, top + 30), figures, MUTED, font(18))
        canvas.image.paste(panel.finish(image, unit), (left, top + 60))
        canvas.top = top + 76 + image.height
    _footnote(canvas, scene, backdrop, summary)
    return canvas.png()


def marked_existing(centers: Columns) -> np.ndarray:
    """Which centers get the mark of an existing site: none, unless there are new ones to tell them from."""
    existing = centers["existing"].astype(bool)
    return existing & ~existing.all()


def ratio_classes(summary: Summary) -> list[tuple[str, str]]:
    """The color and range of each class of ratio up to the worst."""
    alpha = float(summary["alpha"])
    limits = [limit for limit in RATIO_BREAKS if limit < alpha]
    top = [float(wording.ratio_up(alpha))] if alpha < 999 else []
    labels = class_labels(limits + top)[: len(limits) + 1]
    return list(zip(RATIO_COLORS, labels, strict=False))


def outside_note(scene: Scene, summary: Summary) -> str:
    counts = [(scene.rows_outside, wording.row_noun(summary)), (scene.centers_outside, "site")]
    if not (parts := [wording.counted(count, noun) for count, noun in counts if count]):
        return ""
    return f"The frame ignores {' and '.join(parts)} far from the rest."


def _footnote(canvas: Canvas, scene: Scene, backdrop: Backdrop, summary: Summary, remark: str = "") -> None:
    credit = f"Data: {summary['credit'].rstrip('.')}." if summary.get("credit") else ""
    if note := f"{remark} {outside_note(scene, summary)} {credit} {backdrop.credit}".strip():
        canvas.write(note, 17, MUTED)


def _site_legend(existing: np.ndarray) -> list[tuple[Image.Image, str]]:
    if existing.any():
        return [(dot(16, False), "New site"), (dot(16, True), "Existing site")]
    return [(dot(16, False), f"Site. {wording.AREA_CAPTION}")]
