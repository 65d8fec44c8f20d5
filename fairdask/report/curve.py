"""How many centers the paper's Algorithm 3 picks as alpha grows."""

from __future__ import annotations

from functools import partial

import numpy as np

from fairdask.report.canvas import MARGIN, RULE, Canvas, dot, font
from fairdask.report.charts import round_step
from fairdask.report.scene import DARK

_PICKED, _ALLOWED = "#2c6aa0", "#b84a0e"


def curve_picture(curve: list[tuple[float, int]], k: int) -> bytes:
    canvas, (alphas, counts) = Canvas(1120), np.transpose(curve)
    canvas.write("Sites that the paper's greedy rule picks for each alpha", 28, bold=True)
    left, right, top, bottom = MARGIN + 80, MARGIN + 1100, canvas.top + 30, canvas.top + 510
    rise = max(round(round_step(max(k, *counts) / 8)), 1)
    gridlines = np.arange(0, max(k, *counts) + rise, rise)
    ticks = np.linspace(alphas[0], alphas[-1], 6)
    across = partial(np.interp, xp=ticks[[0, -1]], fp=(left, right))
    down = partial(np.interp, xp=gridlines[[0, -1]], fp=(bottom, top))
    draw, face = canvas.draw, font(21)
    for count in gridlines:
        draw.line((left, down(count), right, down(count)), RULE if count else DARK)
        draw.text((left - 14, down(count)), f"{count:,.0f}", DARK, face, "rm")
    for alpha in ticks:
        draw.line((across(alpha), bottom, across(alpha), bottom + 8), DARK)
        draw.text((across(alpha), bottom + 14), f"{alpha:g}", DARK, face, "mt")
    draw.text(((left + right) / 2, bottom + 50), "Alpha: the worst ratio allowed", DARK, face, "mt")
    draw.line((left, down(k), right, down(k)), _ALLOWED, 2)
    draw.text((right, down(k) - 8), f"Sites allowed, k = {k:,}", _ALLOWED, face, "rs")
    points = np.column_stack([across(alphas), down(counts)]).round().astype(int)
    draw.line(points.ravel().tolist(), _PICKED, 3)
    for x, y in points.tolist():
        canvas.image.paste(dot(13, False), (x - 6, y - 6), dot(13, False))
    canvas.top = bottom + 70
    return canvas.png()
