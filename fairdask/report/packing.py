"""The map's large arrays as compressed columns of small integers, which the page's scripts read back."""

from __future__ import annotations

import base64
import zlib
from typing import Any

import numpy as np

from fairdask.core.z_order import span
from fairdask.report.lines import Lines
from fairdask.report.quadtree import QuadCells


def pack_lines(lines: Lines) -> dict[str, Any]:
    """For `assets/lines.js`. Odd numbers stand for negative steps."""
    steps = np.diff(lines.points, axis=0, prepend=0)
    across, down = np.where(steps < 0, -2 * steps - 1, 2 * steps).T
    columns = {"sizes": lines.sizes, "owner": np.diff(lines.owner, prepend=0), "across": across, "down": down}
    counts = {"count": len(steps), "lineCount": len(lines.sizes)}
    return counts | {"grain": lines.grain, "columns": {name: deflate(each) for name, each in columns.items()}}


def pack_cells(cells: QuadCells) -> dict[str, Any]:
    """For `assets/quadtree.js`."""
    size = span(cells.level)
    previous_end = np.r_[0, (cells.code + size)[:-1]]
    lightest = float(cells.weight.min())
    columns = {
        "level": cells.level,
        "gap": (cells.code - previous_end) // size,  # Empty cells of this size since the last one.
        "weight": np.rint(16 * np.log2(cells.weight / lightest)),  # To 2%.
        "ratio": np.ceil(np.minimum(cells.ratio, 600) * 100),  # Up, so that no cell looks better than it is.
        "center": cells.center + 1,  # 0 where no center is in reach.
    }
    packed = {name: deflate(column) for name, column in columns.items()}
    return {"count": len(size), "lightest": lightest, "columns": packed}


def deflate(column: np.ndarray) -> str:
    """All first bytes, then all second bytes, and so on: the high ones shrink to almost nothing."""
    width = max(1, (int(column.max(initial=0)).bit_length() + 7) // 8)
    size = next(size for size in (1, 2, 4, 8) if size >= width)  # Of the integers that hold the values.
    planes = column.astype(f"<u{size}").view(np.uint8).reshape(-1, size)[:, :width].T
    return base64.b64encode(zlib.compress(planes.tobytes(), 4)).decode()
