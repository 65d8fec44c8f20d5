"""The page and the pictures of a result, drawn from its folder alone.

`draw_report` takes three steps: `scan_rows`, `draw_pictures` and `write_report`. A job may take each of them
as soon as its inputs are there, on any thread. The functions import their modules when they are called, so
that the wording loads without NumPy.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from fairdask.report.wording import headline
from fairdask.summary import Figures, Summary

if TYPE_CHECKING:
    from fairdask.io.result import MapParts
    from fairdask.io.storage import Location
    from fairdask.report.page import DrawnReport
    from fairdask.report.scan import ScannedRows

__all__ = ["draw_pictures", "draw_report", "headline", "load_libraries", "scan_rows", "write_report"]


def draw_report(folder: Location, summary: Summary, *, map_parts: MapParts = map) -> list[str]:
    """Write `report.html` and its pictures into a result folder, and return their names.

    `map_parts` runs a picklable task on each file of assignments, and yields the answers in order.
    """
    scanned = scan_rows(folder, summary, map_parts)
    drawn = draw_pictures(folder, summary, scanned)
    return write_report(folder, summary, drawn)


def load_libraries() -> None:
    """Load the libraries and templates that the steps would load, for a caller that has time to spare now."""
    from fairdask.report.agg import load_renderer
    from fairdask.report.page import load_templates

    load_renderer()
    load_templates()


def scan_rows(folder: Location, figures: Figures, map_parts: MapParts = map) -> ScannedRows:
    """Pass over the assignments, frame the map, and read the land and towns around it.

    Of the folder, only the centers and the assignments are read.
    """
    from fairdask.report.scan import scan_folder

    return scan_folder(folder, figures, map_parts)


def draw_pictures(folder: Location, summary: Summary, scanned: ScannedRows) -> DrawnReport:
    """Draw the pictures and pack the page's data, in memory. The folder must hold all its tables by now.

    The summary's `tradeoff` and `warnings` change nothing here, so they may still be missing.
    """
    from fairdask.report.draw import draw_folder

    return draw_folder(folder, summary, scanned)


def write_report(folder: Location, summary: Summary, drawn: DrawnReport) -> list[str]:
    """Render the page from the whole summary, write it and the pictures, and return their names."""
    from fairdask.report.page import render_page

    page = render_page(summary, drawn)
    files = {"report.html": page.encode(errors="replace"), **drawn.pictures}
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return list(files)
