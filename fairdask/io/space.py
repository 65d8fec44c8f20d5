"""The metrics, each as a map from stored coordinates into a Euclidean space."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pyproj

from fairdask.algorithms.jit import Floats
from fairdask.errors import InputError

LON_LAT = "OGC:CRS84"
# Twice a zone's own half width: distances are then off by at most about half a percent.
_UTM_HALF_WIDTH = 6.0


@cache
def _transformer(source: int, target: int) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(source, target, always_xy=True)


def _utm_zone(extent: Sequence[float]) -> int:
    west, south, east, north = extent
    zone = min(int(((west + east) / 2 + 180) // 6), 59) + 1
    meridian = 6 * zone - 183
    if max(meridian - west, east - meridian) > _UTM_HALF_WIDTH or south < -80 or north > 84:
        raise InputError(
            f"The points span longitudes {west:g} to {east:g} and latitudes {south:g} to {north:g}, "
            "which no one UTM zone holds; use --metric earth."
        )
    return (32600 if south + north >= 0 else 32700) + zone


@dataclass(frozen=True)
class Space:
    metric: str
    crs: str | None = LON_LAT  # Of x and y.
    utm_epsg: int | None = None

    @classmethod
    def choose(cls, metric: str, crs: str | None, extent: Sequence[float]) -> Space:
        if metric == "planar":
            return cls(metric, crs)
        return cls(metric, LON_LAT, _utm_zone(extent) if metric == "utm" else None)

    @classmethod
    def from_summary(cls, summary: Mapping[str, Any]) -> Space:
        return cls(summary["metric"], summary.get("crs"), summary.get("utm_epsg"))

    def describe(self) -> dict[str, Any]:
        """This space's keys of a summary."""
        unit = "units" if self.metric == "planar" else "m"
        return {"metric": self.metric, "crs": self.crs, "utm_epsg": self.utm_epsg, "distance_unit": unit}

    def embed(self, x: Floats, y: Floats) -> Floats:
        # Given one element in an array, pyproj takes a deprecated path; a spare one avoids it.
        x, y = np.r_[x, 0.0], np.r_[y, 0.0]
        axes: Sequence[Floats] = (x, y)
        if self.metric == "earth":
            axes = _transformer(4979, 4978).transform(x, y, np.zeros(len(x)), inplace=True)
        elif self.utm_epsg:
            axes = _transformer(4326, self.utm_epsg).transform(x, y, inplace=True)
        return np.column_stack(axes)[:-1] + 0.0
