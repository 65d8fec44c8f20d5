"""Meridians and parallels. On a wide map they show which way is north, where no coastline can."""

from __future__ import annotations

import numpy as np

from fairdask.report.plane import STEPS, Plane

_NARROWEST = 1.2e6  # Metres. In a smaller frame north is up everywhere, near enough.
_REACH = 9.76e6  # Metres on Lambert's map, or 100 degrees of arc. Lines stop this far from its middle.


def graticule_step(plane: Plane, frame_size: float) -> int:
    """Degrees between the lines, or 0 for none."""
    metres = frame_size * plane.step
    if plane.kind == "planar" or metres < _NARROWEST:
        return 0
    return 5 if metres < 4e6 else 10 if metres < 1.2e7 else 30


def graticule(plane: Plane, step: int) -> list[np.ndarray]:
    """Each line as rows of steps across and down."""
    if not step:
        return []
    edge = 180 - 1e-6  # Just inside the seam of a world map, so that both of its edges are drawn.
    longitudes, latitudes = np.clip(np.arange(-180, 181, 2), -edge, edge), np.arange(-90.0, 91, 2)
    lines = [
        (np.full(len(latitudes), x), latitudes) for x in np.clip(np.arange(-180, 181, step), -edge, edge)
    ]
    lines += [(longitudes, np.full(len(longitudes), float(y))) for y in range(step - 90, 90, step)]
    pieces = []
    for x, y in lines:
        points = np.column_stack(plane.project(x, y))
        from_middle = np.hypot(*(points - STEPS / 2).T) * plane.step
        near = np.flatnonzero((plane.kind == "hammer") | (from_middle < _REACH))
        pieces += [
            points[run] for run in np.split(near, np.flatnonzero(np.diff(near) > 1) + 1) if len(run) > 1
        ]
    return pieces
