"""How many centers the paper's Algorithm 3 picks as alpha grows."""

from __future__ import annotations

import numpy as np

from fairdask.report.canvas import MARGIN, RULE, Sheet, dot, font
from fairdask.report.charts import round_step
from fairdask.report.scene import INK

_PICKED, _ALLOWED = "#2c6aa0", "#b84a0e"


def curve_picture(curve: list[tuple[float, int]], k: int) -> bytes:
    sheet, (alphas, counts) = Sheet(1120), np.transpose(curve)
    sheet.write("Sites that the paper's greedy rule picks for each alpha", 28, bold=True)
    left, right, top, bottom = MARGIN + 80, MARGIN + 1100, sheet.top + 30, sheet.top + 510
    rise = max(round(round_step(max(k, *counts) / 8)), 1)
    levels = np.arange(0, max(k, *counts) + rise, rise)
    ticks = np.linspace(alphas[0], alphas[-1], 6)
    across = np.interp(np.r_[ticks, alphas], ticks[[0, -1]], (left, right))
    *level_tops, allowed = np.interp(np.r_[levels, k], levels[[0, -1]], (bottom, top))
    for level, y in zip(levels, level_tops, strict=True):
        sheet.draw.line((left, y, right, y), RULE if level else INK)
        sheet.draw.text((left - 14, y), f"{level:,.0f}", INK, font(21), "rm")
    for tick, x in zip(ticks, across, strict=False):
        sheet.draw.line((x, bottom, x, bottom + 8), INK)
        sheet.draw.text((x, bottom + 14), f"{tick:g}", INK, font(21), "mt")
    sheet.draw.text(((left + right) / 2, bottom + 50), "Alpha: the worst ratio allowed", INK, font(21), "mt")
    sheet.draw.line((left, allowed, right, allowed), _ALLOWED, 2)
    sheet.draw.text((right, allowed - 8), f"Sites allowed, k = {k:,}", _ALLOWED, font(21), "rs")
    points = np.column_stack(
        [across[len(ticks) :], np.interp(counts, levels[[0, -1]], (bottom, top))]
    ).round()
    sheet.draw.line(points.ravel().tolist(), _PICKED, 3)
    for x, y in points.astype(int).tolist():
        sheet.image.paste(dot(13, False), (x - 6, y - 6), dot(13, False))
    sheet.top = bottom + 70
    return sheet.png()
