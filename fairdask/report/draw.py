"""From a result folder to the contents of the report's files."""

from __future__ import annotations

from dataclasses import replace

from fairdask.io.storage import Location
from fairdask.report.curve import curve_picture
from fairdask.report.page import render_page
from fairdask.report.picture import comparison_picture, map_picture
from fairdask.report.roads import read_road_lines
from fairdask.report.row_statistics import MapParts, scan_assignments
from fairdask.report.scene import build_scene, choose_projection
from fairdask.report.small_tables import SmallTables, read_centers, read_comparison, read_groups
from fairdask.report.wording import Summary


def draw_files(folder: Location, summary: Summary, map_parts: MapParts) -> dict[str, bytes]:
    tables = SmallTables(read_centers(folder), read_groups(folder), read_comparison(folder))
    centers, _, comparison = tables
    projection = choose_projection(summary, centers)
    statistics = scan_assignments(folder, projection, summary["n_points"], map_parts)
    scene = build_scene(projection, statistics.grids, centers) if projection else None
    if scene and summary["metric"] == "road":
        scene = replace(scene, roads=read_road_lines(folder, scene.projection, scene.frame.size))

    pictures = {}
    if scene:
        pictures["map.png"] = map_picture(scene, centers, summary)
    if scene and comparison and comparison.layouts:
        pictures["comparison.png"] = comparison_picture(scene, comparison, comparison.layouts, summary)
    if comparison and comparison.curve:
        pictures["curve.png"] = curve_picture(comparison.curve, summary["k"])
    page = render_page(summary, tables, statistics, scene, pictures)
    return {"report.html": page.encode(errors="replace"), **pictures}
