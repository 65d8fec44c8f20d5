"""All that a map shows beside its cells and sites: land, towns, roads, service areas and districts."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely

from fairdask.io.result import SERVICE_AREAS
from fairdask.io.storage import Location
from fairdask.io.tables import read_table, shapes_in
from fairdask.report.basemap import read_basemap
from fairdask.report.districts import DistrictTable
from fairdask.report.lines import BASEMAP_DETAIL, POLYGON_DETAIL, ROAD_DETAIL, Lines, read_roads, thin
from fairdask.report.scene import Scene
from fairdask.report.towns import Towns
from fairdask.report.wording import Summary

SEA, LAND, BEYOND = "#e2e9ee", "#ffffff", "#f6f6f4"


class Stroke(NamedTuple):
    color: str
    width: float  # In pixels.


# In the order of drawing.
STROKES = {
    "land": Stroke("#7f96a8", 0.7),
    "states": Stroke("#a9a3b3", 1.0),
    "countries": Stroke("#857d93", 1.3),
    "roads": Stroke("#4a5561", 0.5),
    "areas": Stroke("#4d5966", 0.8),
    "districts": Stroke("#6b3f8c", 1.2),
}
_REACH = 1.4  # From the frame's middle to the basemap's edge, in frames: a window is wider than a tall frame.


class Names(NamedTuple):
    text: list[str]
    place: np.ndarray  # Rows of steps across and down.
    width: np.ndarray  # Of what is named, in steps.


_NO_NAMES = Names([], np.zeros((0, 2)), np.zeros(0))


@dataclass
class Backdrop:
    lines: dict[str, Lines] = field(default_factory=dict)  # Under "sea" and the names of STROKES.
    is_lake: np.ndarray = field(default_factory=lambda: np.zeros(0, bool))  # By owner, of the land's lines.
    towns: Names = _NO_NAMES  # The largest first.
    districts: Names = _NO_NAMES
    all_towns: Towns | None = None
    has_all_roads: bool = True
    credit: str = ""


def read_backdrop(
    folder: Location, summary: Summary, scene: Scene, districts: DistrictTable | None
) -> Backdrop:
    backdrop, projection = Backdrop(), scene.projection
    thinned = partial(thin, projection=projection, frame_size=scene.frame.size)
    if summary["metric"] == "road":
        roads, backdrop.has_all_roads = read_roads(folder)
        backdrop.lines["roads"] = thinned(roads, detail=ROAD_DETAIL)
    if (folder / SERVICE_AREAS).exists():
        areas = shapes_in(read_table(folder / SERVICE_AREAS))
        backdrop.lines["areas"] = thinned(areas, detail=POLYGON_DETAIL)
    if districts:
        backdrop.lines["districts"] = thinned(districts.shapes, detail=POLYGON_DETAIL)
        shapes = shapely.transform(
            districts.shapes[: len(districts.names)], projection.project, interleaved=False
        )
        inside = shapely.bounds(shapely.point_on_surface(shapes))[:, :2]
        width = np.sqrt(shapely.area(shapes))
        backdrop.districts = Names(districts.names, np.nan_to_num(inside), np.nan_to_num(width))
    around = scene.frame.square(_REACH * scene.frame.size)
    if projection.kind != "planar" and (basemap := read_basemap(projection.boxes_in_degrees(around))):
        for name in ("sea", "land", "countries", "states") if len(basemap.sea) else ():
            backdrop.lines[name] = thinned(getattr(basemap, name), detail=BASEMAP_DETAIL)
        backdrop.is_lake, backdrop.credit = basemap.is_lake, basemap.credit
        if len(basemap.towns):
            backdrop.all_towns = towns = Towns(basemap.towns, scene)
            names = towns.names.take(shown := towns.shown()).to_pylist()
            backdrop.towns = Names(names, towns.place[shown], np.zeros(len(shown)))
    return backdrop
