"""The maps as pictures: of one layout, and of the methods side by side. Lengths are in pixels."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fairdask.report import marks, wording
from fairdask.report.backdrop import Backdrop
from fairdask.report.canvas import MARGIN, MUTED, SMALL_FONT, Canvas, LegendEntry, draw_legend
from fairdask.report.charts import class_labels
from fairdask.report.fonts import Font
from fairdask.report.marks import Symbol
from fairdask.report.panel import FOOTER, Panel, draw_marks
from fairdask.report.png import encode_png
from fairdask.report.scene import AREA_COLORS, DENSITY_COLORS, RATIO_BREAKS, RATIO_COLORS, WHITE, Scene
from fairdask.report.small_tables import Columns, Comparison, method_name
from fairdask.report.surface import Surface
from fairdask.summary import Summary

_TITLE_FONT = Font(38, bold=True)
_HEADLINE_FONT = Font(23)
_HEADING_FONT = Font(20, bold=True)
_METHOD_FONT = Font(22, bold=True)
_FIGURES_FONT = Font(18)

_COLUMN_GAP = 20
_SPACE_ABOVE_MAPS = 18

# These lay out the picture of one layout. An aspect is a frame's height over its width.
_STACKED_BELOW_ASPECT = 0.5
_STACKED_WIDTH = 1400
_PAIRED_WIDTH = 800
_MAP_HEIGHTS = (300, 1100)  # The least and the most.
_INSET_HEIGHT = 380
_HEADING_HEIGHT = 34
_SPACE_BELOW_MAP = 12
_LEGEND_HEIGHT = 38
_LEGEND_DOT = 16
_HIGHEST_RATIO_IN_LEGEND = 999

_PAPER_INSET_WIDTH = 1000
_PAPER_INSET_HEIGHT = 620

# These lay out the picture of the methods.
_COMPARISON_WIDTH = 1640
_TWO_COLUMNS_BELOW_ASPECT = 0.7
_METHOD_MAP_HEIGHTS = (240, 760)  # The least and the most.
_CAPTION_LINE_HEIGHT = 30
_SPACE_BETWEEN_METHODS = 8
_SPACE_BELOW_METHOD = 16
_DENSITY_FADING = 0.4  # The density is so much paler than on the page, to let the sites stand out.


class _Layer(NamedTuple):
    """One coloring of the map, with the map of the whole frame first and that of any inset second."""

    heading: str
    maps: list[Surface]
    legend: list[LegendEntry]


def map_picture(scene: Scene, backdrop: Backdrop, centers: Columns, summary: Summary) -> bytes:
    """Draw service areas beside ratios, or above them if the frame is wide. Dense sites get an inset."""
    is_stacked = _aspect(scene) < _STACKED_BELOW_ASPECT
    width = _STACKED_WIDTH if is_stacked else _PAIRED_WIDTH
    height = _map_height(scene, width, _MAP_HEIGHTS)
    panels = [Panel(scene, backdrop, width=width, height=height, spider_lines=scene.spider_lines())]
    inset = None if is_stacked else scene.inset()
    if inset:
        panels.append(Panel(replace(scene, frame=inset), backdrop, width=width, height=_INSET_HEIGHT))

    is_existing = marked_existing(centers)
    areas = _Layer(
        heading="Service areas",
        maps=[_paint_areas(panel, scene) for panel in panels],
        legend=_site_legend(is_existing),
    )
    ratios = _Layer(
        heading="Worst ratio of trip to neighborhood radius",
        maps=[_paint_ratios(panel) for panel in panels],
        legend=[LegendEntry(color, label) for color, label in ratio_classes(summary)],
    )
    for panel, *surfaces in zip(panels, areas.maps, ratios.maps, strict=True):
        placed = panel.place_marks(centers["x"], centers["y"], is_existing=is_existing)
        for surface in surfaces:
            draw_marks(surface, placed)
            if inset:
                panel.outline(surface, panels[1].bounds)
            panel.finish(surface, wording.unit_of(summary))

    canvas = Canvas(width if is_stacked else 2 * width + _COLUMN_GAP)
    canvas.write(wording.title(summary), _TITLE_FONT)
    canvas.write(wording.headline(summary)[0], _HEADLINE_FONT)
    if is_stacked:
        _add_layers(canvas, [areas])
        _add_layers(canvas, [ratios])
    else:
        _add_layers(canvas, [areas, ratios])
    remark = "The lower maps enlarge the outlined area." if inset else ""
    _add_footnote(canvas, scene, backdrop, summary, remark)
    return canvas.png()


def inset_picture(scene: Scene, backdrop: Backdrop, centers: Columns, summary: Summary) -> bytes | None:
    """Draw the crowded sites for paper, where nobody can zoom. Return None if none are crowded."""
    inset = scene.inset()
    if not inset:
        return None
    panel = Panel(replace(scene, frame=inset), backdrop, width=_PAPER_INSET_WIDTH, height=_PAPER_INSET_HEIGHT)
    surface = _paint_ratios(panel)
    placed = panel.place_marks(centers["x"], centers["y"], is_existing=marked_existing(centers))
    draw_marks(surface, placed)
    panel.finish(surface, wording.unit_of(summary))
    return encode_png([surface.rgba])


def comparison_picture(scene: Scene, backdrop: Backdrop, comparison: Comparison, summary: Summary) -> bytes:
    """Draw each method's centers over the density of the rows."""
    layouts = comparison.layouts or {}
    methods = [record for record in comparison.methods if record.method in layouts["method"]]
    most_columns = 2 if _aspect(scene) < _TWO_COLUMNS_BELOW_ASPECT else 3
    n_columns = min(len(methods), most_columns)
    width = (_COMPARISON_WIDTH - _COLUMN_GAP * (n_columns - 1)) // max(n_columns, 2)
    panel = Panel(scene, backdrop, width=width, height=_map_height(scene, width, _METHOD_MAP_HEIGHTS))
    density = _paint_density(panel, scene)
    unit = wording.unit_of(summary)

    canvas = Canvas(_COMPARISON_WIDTH)
    canvas.write(f"The methods side by side, for k = {summary.k:,}", _TITLE_FONT)
    explanation = f"Dots are sites. Darker squares are denser in {wording.weight_noun(summary)}."
    canvas.write(explanation, _HEADLINE_FONT)
    for first in range(0, len(methods), n_columns):
        canvas.add_band(_SPACE_BETWEEN_METHODS if first else _SPACE_ABOVE_MAPS)
        band = canvas.add_band(2 * _CAPTION_LINE_HEIGHT + panel.height + _SPACE_BELOW_METHOD)
        for column, record in enumerate(methods[first : first + n_columns]):
            is_own = layouts["method"] == record.method
            x = layouts["x"][is_own]
            y = layouts["y"][is_own]
            surface = density.copy()
            placed = panel.place_marks(x, y, is_existing=np.zeros(len(x), bool), with_numbers=False)
            draw_marks(surface, placed)
            panel.finish(surface, unit)
            figures = (
                f"Worst ratio {wording.ratio_up(record.alpha)}, average trip "
                f"{wording.length(record.mean_distance, unit)}, {wording.counted(len(x), 'site')}"
            )
            left = MARGIN + column * (width + _COLUMN_GAP)
            band.text((left, 0), method_name(record.method), _METHOD_FONT)
            band.text((left, _CAPTION_LINE_HEIGHT), figures, _FIGURES_FONT, MUTED)
            band.paste(surface, left=left, top=2 * _CAPTION_LINE_HEIGHT)
    _add_footnote(canvas, scene, backdrop, summary)
    return canvas.png()


def marked_existing(centers: Columns) -> np.ndarray:
    """Return which centers get the mark of an existing site."""
    return marks.marked_existing(centers["existing"])


def ratio_classes(summary: Summary) -> list[tuple[str, str]]:
    """Return the color and the range of each class of ratio, up to the worst."""
    alpha = summary.alpha
    limits = [limit for limit in RATIO_BREAKS if limit < alpha]
    top = [float(wording.ratio_up(alpha))] if alpha < _HIGHEST_RATIO_IN_LEGEND else []
    labels = class_labels(limits + top)[: len(limits) + 1]
    return list(zip(RATIO_COLORS, labels, strict=False))


def outside_note(scene: Scene, summary: Summary) -> str:
    """Return a sentence on the rows and sites that lie outside the frame, or nothing if none do."""
    counts = [(scene.rows_outside, wording.row_noun(summary)), (scene.centers_outside, "site")]
    parts = [wording.counted(count, noun) for count, noun in counts if count]
    if not parts:
        return ""
    return f"The frame ignores {' and '.join(parts)} far from the rest."


def _aspect(scene: Scene) -> float:
    return scene.frame.height / scene.frame.width


def _map_height(scene: Scene, width: int, limits: tuple[int, int]) -> int:
    return int(np.clip(width * _aspect(scene) + FOOTER, *limits))


def _paint_areas(panel: Panel, scene: Scene) -> Surface:
    return panel.paint(scene.area_colors[panel.cells.center], AREA_COLORS, with_areas=True)


def _paint_ratios(panel: Panel) -> Surface:
    return panel.paint(np.searchsorted(RATIO_BREAKS, panel.cells.ratio), RATIO_COLORS)


def _paint_density(panel: Panel, scene: Scene) -> Surface:
    density = panel.cells.weight / (panel.cells.side * scene.projection.step) ** 2
    surface = panel.paint(np.searchsorted(scene.density_breaks(area_unit=1), density), DENSITY_COLORS)
    surface.rectangle((0, 0), (surface.width, surface.height), WHITE, opacity=_DENSITY_FADING)
    return surface


def _site_legend(is_existing: np.ndarray) -> list[LegendEntry]:
    new = Symbol(_LEGEND_DOT)
    if not is_existing.any():
        return [LegendEntry(new, f"Site. {wording.AREA_CAPTION}")]
    existing = Symbol(_LEGEND_DOT, is_existing=True)
    return [LegendEntry(new, "New site"), LegendEntry(existing, "Existing site")]


def _add_layers(canvas: Canvas, layers: list[_Layer]) -> None:
    """Add the layers side by side, each with its heading above its maps and its legend below them."""
    maps_height = sum(surface.height + _SPACE_BELOW_MAP for surface in layers[0].maps)
    band = canvas.add_band(_SPACE_ABOVE_MAPS + _HEADING_HEIGHT + maps_height + _LEGEND_HEIGHT)
    for column, layer in enumerate(layers):
        left = MARGIN + column * (layer.maps[0].width + _COLUMN_GAP)
        band.text((left, _SPACE_ABOVE_MAPS), layer.heading, _HEADING_FONT)
        top = _SPACE_ABOVE_MAPS + _HEADING_HEIGHT
        for surface in layer.maps:
            band.paste(surface, left=left, top=top)
            top += surface.height + _SPACE_BELOW_MAP
        draw_legend(band, layer.legend, left=left, top=top)


def _add_footnote(
    canvas: Canvas, scene: Scene, backdrop: Backdrop, summary: Summary, remark: str = ""
) -> None:
    credit = f"Data: {summary.credit.rstrip('.')}." if summary.credit else ""
    note = f"{remark} {outside_note(scene, summary)} {credit} {backdrop.credit}".strip()
    if note:
        canvas.write(note, SMALL_FONT, MUTED)
