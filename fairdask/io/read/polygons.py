"""Geometries as valid areas, in the coordinates of the job."""

from __future__ import annotations

import numpy as np
import shapely
from shapely.affinity import translate

from fairdask.io.read.crs import WGS84, is_geographic, to_degrees
from fairdask.io.read.geometry import POLYGONS

_LONGEST_EDGE = 500  # In metres or feet. A straight edge in a projection is a curve in degrees.


def as_areas(shapes: np.ndarray, crs: str | None, planar: bool) -> np.ndarray:
    """A valid polygon or multipolygon for each geometry, or None where it has no area."""
    areas = shapely.force_2d(shapes)
    for at in np.flatnonzero(shapely.get_type_id(areas) == shapely.GeometryType.GEOMETRYCOLLECTION):
        parts = shapely.get_parts(shapely.get_parts(areas[at]))
        areas[at] = shapely.multipolygons(parts[np.isin(shapely.get_type_id(parts), POLYGONS)])
    areas[~np.isin(shapely.get_type_id(areas), POLYGONS) | shapely.is_empty(areas)] = None
    if not planar and crs and crs != WGS84:
        areas = areas if is_geographic(crs) else shapely.segmentize(areas, _LONGEST_EDGE)
        areas = shapely.transform(areas, lambda x, y: to_degrees(x, y, crs), interleaved=False)
        west, _, east, _ = shapely.bounds(areas).T
        for at in np.flatnonzero(east - west > 180) if not is_geographic(crs) else ():
            areas[at] = _cut_at_antimeridian(areas[at])
    broken = ~shapely.is_valid(areas)
    areas[broken] = _mended(areas[broken])
    areas[shapely.is_empty(areas)] = None
    return areas


def _mended(shapes: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):  # A coordinate may be NaN.
        return shapely.make_valid(shapes, method="structure", keep_collapsed=False)


def _cut_at_antimeridian(area: shapely.Geometry) -> shapely.Geometry:
    """In degrees, a part that crosses it would seem to go the long way round."""
    parts = []
    for part in shapely.get_parts(area):
        if (np.abs(np.diff(shapely.get_coordinates(part.exterior)[:, 0])) > 180).any():
            whole = _mended(shapely.transform(part, lambda x, y: (x % 360, y), interleaved=False))
            east, west = (shapely.intersection(whole, shapely.box(x, -90, x + 180, 90)) for x in (0, 180))
            parts += [*shapely.get_parts([east, translate(west, -360)])]
        else:
            parts.append(part)
    return shapely.MultiPolygon([part for part in parts if part.area])
