"""The square on which a result is mapped. `assets/plane.js` holds the same formulas for the browser."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

DEPTH = 26  # Halvings of the square: under a metre on the earth, and a cell's code still fits a double.
STEPS = 2**DEPTH
EARTH_RADIUS = 6_371_007.2  # Of the sphere with the area of the WGS 84 ellipsoid.


@dataclass(frozen=True)
class Plane:
    """An equal-area projection onto a square of `STEPS` by `STEPS`, with (x, y) at its middle.

    `kind` is "azimuthal" (Lambert's: no seam at the antimeridian or the poles), "world" (Hammer's) or
    "planar". `side` is in metres, or in the input's units.
    """

    kind: str
    x: float
    y: float
    side: float

    @classmethod
    def on_earth(cls, x: np.ndarray, y: np.ndarray, load: np.ndarray) -> Plane:
        """The projection that suits centers at these longitudes and latitudes."""
        lon, lat = np.radians(x), np.radians(y)
        directions = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
        mean = load @ directions
        far = directions @ mean <= np.cos(np.radians(70)) * np.linalg.norm(mean)
        if load[far].sum() > 0.1 * load.sum():
            return cls("world", 0.0, 0.0, 6 * EARTH_RADIUS)
        middle = np.degrees([np.arctan2(mean[1], mean[0]), np.arctan2(mean[2], np.hypot(*mean[:2]))])
        return cls("azimuthal", float(middle[0]), float(middle[1]), 4 * EARTH_RADIUS)

    @classmethod
    def flat(cls, x: np.ndarray, y: np.ndarray, extent: Sequence[float]) -> Plane:
        """A square that holds these centers and the extent, with room around them."""
        west, south = min(extent[0], x.min()), min(extent[1], y.min())
        east, north = max(extent[2], x.max()), max(extent[3], y.max())
        side = 4 * max(east - west, north - south) or 1.0
        return cls("planar", float(west + east) / 2, float(south + north) / 2, float(side))

    @property
    def step(self) -> float:
        return self.side / STEPS

    def project(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Steps from the left edge and from the top edge of the square."""
        if self.kind == "planar":
            east, north = (x - self.x) / self.step, (y - self.y) / self.step
        else:
            east, north = self._azimuthal(x, y)
        across = np.add(STEPS / 2, east, dtype=np.float64)
        down = np.subtract(STEPS / 2, north, dtype=np.float64)
        return np.clip(across, 0, STEPS - 1), np.clip(down, 0, STEPS - 1)

    def _azimuthal(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # Offsets from the middle keep their precision as float32, whose sines are several times faster.
        stretch = 2 if self.kind == "world" else 1
        lon = x - self.x
        lon -= 360 * np.rint(lon / 360)
        lon = (lon * (np.pi / 180 / stretch)).astype(np.float32)
        lat = ((y - self.y) * (np.pi / 180)).astype(np.float32)
        sin0, cos0 = float(np.sin(np.radians(self.y))), float(np.cos(np.radians(self.y)))
        sin_offset, cos_offset = np.sin(lat), np.cos(lat)
        cos_lat = cos0 * cos_offset - sin0 * sin_offset
        bend = 2 * np.sin(lon / 2) ** 2 * cos_lat
        scale = EARTH_RADIUS / self.step * np.sqrt(2 / np.maximum(1 + cos_offset - cos0 * bend, 1e-6))
        return stretch * scale * cos_lat * np.sin(lon), scale * (sin_offset + sin0 * bend)
