"""From a result folder to the contents of the report's files."""

from __future__ import annotations

from fairdask.io.storage import Location
from fairdask.report.curve import curve_picture
from fairdask.report.folder import read_centers, read_comparison, read_groups
from fairdask.report.page import render_page
from fairdask.report.picture import comparison_picture, map_picture
from fairdask.report.scene import build_scene, choose_plane
from fairdask.report.tally import MapParts, tally_folder
from fairdask.report.wording import Summary


def draw_files(folder: Location, summary: Summary, map_parts: MapParts) -> dict[str, bytes]:
    centers = read_centers(folder)
    plane = choose_plane(summary, centers)
    tally = tally_folder(folder, plane, summary["n_points"], map_parts)
    scene = build_scene(plane, tally.cells(), centers) if plane else None
    comparison = read_comparison(folder)

    pictures = {}
    if scene:
        pictures["map.png"] = map_picture(scene, centers, summary)
    if scene and comparison and comparison.layouts:
        pictures["comparison.png"] = comparison_picture(scene, comparison, comparison.layouts, summary)
    if comparison and comparison.curve:
        pictures["curve.png"] = curve_picture(comparison.curve, summary["k"])
    page = render_page(summary, centers, tally, scene, read_groups(folder), comparison, pictures)
    return {"report.html": page.encode(errors="replace"), **pictures}
