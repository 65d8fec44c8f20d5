"""A polygon for each center that holds the rows it serves, traced from a result folder."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import shapely
from scipy.spatial import cKDTree

from fairdask.io.result import SERVICE_AREAS, MapParts, assignment_files, read_centers
from fairdask.io.storage import Location
from fairdask.io.tables import column, read_table, with_shapes
from fairdask.service_areas.footprint import footprint
from fairdask.service_areas.prototypes import Labelled, find_prototypes
from fairdask.service_areas.surfaces import Earth, Plane, Surface

_COLUMNS = ("center", "id", "name", "existing", "load", "capacity", "mean_distance", "max_distance")


class ServiceAreas(NamedTuple):
    table: pa.Table  # The centers' figures.
    shapes: np.ndarray
    n_misplaced: int | None  # Rows outside their own area. Not counted where all go to the nearest center.


def trace_service_areas(
    folder: Location,
    summary: dict[str, Any],
    within: shapely.Geometry | None = None,
    map_parts: MapParts = map,
) -> ServiceAreas:
    """They are cut to `within`, or else to where people are."""
    centers, files = read_centers(folder), assignment_files(folder)
    surface = Plane() if summary["metric"] == "planar" else Earth()
    places = np.column_stack([column(centers, "x"), column(centers, "y")])
    region = footprint(files, summary, places, map_parts) if within is None else within
    sites, n_misplaced = Labelled(places, column(centers, "center")), None
    if summary["metric"] == "road" or "capacity" in summary:
        sites, n_misplaced = find_prototypes(surface, files, summary["n_points"], sites, map_parts)
    table = centers.select([name for name in _COLUMNS if name in centers.column_names])
    return ServiceAreas(table, voronoi_areas(surface, sites, len(places), region), n_misplaced)


def read_service_areas(folder: Location, summary: dict[str, Any]) -> pa.Table:
    """As GeoParquet has them. Those of a result from before version 0.4.0 are traced now."""
    if (folder / SERVICE_AREAS).exists():
        return read_table(folder / SERVICE_AREAS)
    table, shapes, _ = trace_service_areas(folder, summary)
    return with_shapes(table, shapes, summary["crs"])


def voronoi_areas(surface: Surface, sites: Labelled, count: int, region: shapely.Geometry) -> np.ndarray:
    """For each label below `count`, the part of the region that is nearest to a site of that label.

    All borders and the outline are cut into faces at once, so that areas are valid and share their edges.
    """
    point = surface.embed(sites.place)
    distinct = np.sort(np.unique(point, axis=0, return_index=True)[1])
    sites, point, bounds, lines = sites.take(distinct), point[distinct], np.array(region.bounds), []
    if np.ptp(sites.label):
        segments = surface.borders(sites.place, sites.label, bounds)
        is_near = ((segments.max(axis=1) >= bounds[:2]) & (segments.min(axis=1) <= bounds[2:])).all(axis=1)
        lines = [shapely.multilinestrings(shapely.linestrings(segments[is_near]))] if is_near.any() else []
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all([region.boundary, *lines])]))
    inside = shapely.get_coordinates(shapely.point_on_surface(faces))
    label = sites.label[cKDTree(point).query(surface.embed(inside))[1]]
    shapely.prepare(region)
    kept = np.flatnonzero(shapely.contains_xy(region, *inside.T) & (label >= 0))
    kept = kept[np.argsort(label[kept], kind="stable")]
    areas = np.full(count, shapely.MultiPolygon())
    shapely.multipolygons(faces[kept], indices=label[kept], out=areas)
    for center in np.flatnonzero(~shapely.is_valid(areas)):  # Two of its faces touch.
        areas[center] = shapely.multipolygons(shapely.get_parts(shapely.union_all(areas[center].geoms)))
    return shapely.orient_polygons(areas)
