"""All that the report takes from the centers and the assignments alone."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from fairdask.io.result import MapParts
from fairdask.io.storage import Location, concurrently
from fairdask.report.backdrop import Backdrop, read_surroundings
from fairdask.report.row_statistics import RowStatistics, read_worst, scan_assignments
from fairdask.report.scene import Scene, build_scene, choose_projection
from fairdask.report.small_tables import Columns, read_centers
from fairdask.report.towns import Towns
from fairdask.summary import Figures

_MOST_SITES_WITH_TOWNS = 20_000


@dataclass(frozen=True, kw_only=True)
class ScannedRows:
    centers: Columns
    statistics: RowStatistics
    worst: list[dict[str, Any]]  # The worst-served rows. Each has a "town" if the map has towns.
    scene: Scene | None  # A matrix or a graph has none.
    surroundings: Backdrop
    site_towns: list[str] | None  # The town that each center is near.


def scan_folder(folder: Location, figures: Figures, map_parts: MapParts) -> ScannedRows:
    centers = read_centers(folder)
    projection = choose_projection(figures, centers)
    statistics = scan_assignments(folder, projection, figures.n_points, map_parts)
    worst = concurrently(read_worst, statistics.worst)

    scene = None
    surroundings = Backdrop()
    site_towns = None
    if projection:
        scene = build_scene(projection, statistics.grids, centers)
        statistics.grids.clear()  # They are large, and the scene has all that is needed of them.
        surroundings = read_surroundings(scene)
        towns = surroundings.all_towns
        if towns:
            worst = _with_towns(worst, towns, scene)
            if len(scene.sites) <= _MOST_SITES_WITH_TOWNS:
                site_towns = towns.near(scene.sites)
    return ScannedRows(
        centers=centers,
        statistics=statistics,
        worst=worst,
        scene=scene,
        surroundings=surroundings,
        site_towns=site_towns,
    )


def _with_towns(rows: list[dict[str, Any]], towns: Towns, scene: Scene) -> list[dict[str, Any]]:
    x = np.array([row["x"] for row in rows])
    y = np.array([row["y"] for row in rows])
    names = towns.near(np.column_stack(scene.projection.project(x, y)))
    return [row | {"town": name} for row, name in zip(rows, names, strict=True)]
