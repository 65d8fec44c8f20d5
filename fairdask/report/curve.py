"""How many centers the paper's Algorithm 3 picks as alpha grows."""

from __future__ import annotations

import io

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fairdask.report.scene import INK


def curve_picture(curve: list[tuple[float, int]], k: int) -> bytes:
    figure = Figure(figsize=(8, 4.4), dpi=150, layout="constrained")
    axes = figure.subplots()
    alphas, counts = zip(*curve, strict=True)
    axes.plot(alphas, counts, color="#2c6aa0", marker="o", markersize=3, label="Sites picked")
    axes.axhline(k, color="#dd621c", linestyle="--", linewidth=1.2, label=f"Sites allowed, k = {k:,}")
    axes.set_title("Sites that the paper's greedy rule picks for each alpha", loc="left", color=INK)
    axes.set(xlabel="Alpha: the worst ratio allowed", ylabel="Sites", ylim=(0, 1.08 * max(k, *counts)))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", color="#e4e8ec")
    axes.legend(frameon=False)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", metadata={"Software": None})
    return buffer.getvalue()
