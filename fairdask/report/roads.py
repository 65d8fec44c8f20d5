"""The roads of a result as the map draws them: thinned to what its scale can show."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely

from fairdask.io.roads.stored import ROADS_FILE, load_lines
from fairdask.io.storage import Location
from fairdask.io.tables import column, read_table
from fairdask.report.map_projection import Projection

ROAD_COLOR = "#4a5561"
_MOST_LINES, _MOST_VERTICES = 150_000, 500_000
_DETAIL = 8000  # Parts of the frame's width that can be told apart.


class RoadLines(NamedTuple):
    points: np.ndarray  # Whole multiples of `grain` steps across and down, one line after another.
    sizes: np.ndarray  # The points of each line.
    grain: float
    are_all: bool

    def lines(self) -> list[np.ndarray]:
        return np.split(self.points * self.grain, np.cumsum(self.sizes)[:-1])


def read_road_lines(folder: Location, projection: Projection, frame_size: float) -> RoadLines:
    """Of too many roads, the fastest."""
    table = read_table(folder / ROADS_FILE, ["speed", "geometry"])
    rows = np.sort(np.argsort(-column(table, "speed"), kind="stable")[:_MOST_LINES])
    lines = shapely.transform(load_lines(table.take(rows)), projection.project, interleaved=False)
    grain = frame_size / _DETAIL
    while (
        shapely.get_num_coordinates(lines := shapely.simplify(lines, grain, preserve_topology=False)).sum()
        > _MOST_VERTICES
    ):
        grain *= 2
    points = np.rint(shapely.get_coordinates(lines) / grain).astype(np.int64)
    return RoadLines(points, shapely.get_num_coordinates(lines), grain, len(rows) == len(table))
