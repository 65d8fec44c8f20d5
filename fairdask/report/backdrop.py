"""All that a map shows beside its cells and sites: land, towns, roads, service areas and districts."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import shapely

from fairdask.io.result import SERVICE_AREAS
from fairdask.io.storage import Location
from fairdask.io.tables import read_table, shapes_in
from fairdask.report.basemap import Basemap, read_basemap
from fairdask.report.districts import DistrictTable
from fairdask.report.lines import BASEMAP_DETAIL, POLYGON_DETAIL, ROAD_DETAIL, Lines, read_roads, thin
from fairdask.report.scene import Scene
from fairdask.report.towns import Towns
from fairdask.summary import Figures

SEA = "#e2e9ee"
LAND = "#ffffff"
BEYOND = "#f6f6f4"  # This is the color where the outlines of the land were not read.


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


def land_colors(is_lake: np.ndarray) -> list[str]:
    """Return the filling of each shape of a basemap's land."""
    return np.where(is_lake, SEA, LAND).tolist()


def read_surroundings(scene: Scene) -> Backdrop:
    """Read the land and the towns around a scene, thinned for its frame. A planar scene has none."""
    backdrop = Backdrop()
    if scene.projection.kind != "planar":
        around = scene.frame.square(_REACH * scene.frame.size)
        basemap = read_basemap(scene.projection.boxes_in_degrees(around))
        if basemap:
            _add_basemap(backdrop, basemap, scene)
    return backdrop


def read_backdrop(
    folder: Location, figures: Figures, scene: Scene, surroundings: Backdrop, districts: DistrictTable | None
) -> Backdrop:
    """Return the surroundings with a result's roads, service areas and districts, thinned for its frame."""
    backdrop = replace(surroundings, lines={})
    projection = scene.projection
    frame_size = scene.frame.size
    if figures.metric == "road":
        roads, backdrop.has_all_roads = read_roads(folder)
        backdrop.lines["roads"] = thin(roads, projection, frame_size, ROAD_DETAIL)
    if (folder / SERVICE_AREAS).exists():
        areas = shapes_in(read_table(folder / SERVICE_AREAS))
        backdrop.lines["areas"] = thin(areas, projection, frame_size, POLYGON_DETAIL)
    if districts:
        backdrop.lines["districts"] = thin(districts.shapes, projection, frame_size, POLYGON_DETAIL)
        backdrop.districts = _district_names(districts, scene)
    backdrop.lines.update(surroundings.lines)
    return backdrop


def _district_names(districts: DistrictTable, scene: Scene) -> Names:
    named = districts.shapes[: len(districts.names)]
    shapes = shapely.transform(named, scene.projection.project, interleaved=False)
    inside = shapely.bounds(shapely.point_on_surface(shapes))[:, :2]
    width = np.sqrt(shapely.area(shapes))
    return Names(districts.names, np.nan_to_num(inside), np.nan_to_num(width))


def _add_basemap(backdrop: Backdrop, basemap: Basemap, scene: Scene) -> None:
    backdrop.is_lake = basemap.is_lake
    backdrop.credit = basemap.credit
    if len(basemap.sea):
        for name in ("sea", "land", "countries", "states"):
            shapes = getattr(basemap, name)
            backdrop.lines[name] = thin(shapes, scene.projection, scene.frame.size, BASEMAP_DETAIL)
    if len(basemap.towns):
        towns = Towns(basemap.towns, scene)
        shown = towns.shown()
        names = towns.names.take(shown).to_pylist()
        backdrop.all_towns = towns
        backdrop.towns = Names(names, towns.place[shown], width=np.zeros(len(shown)))
