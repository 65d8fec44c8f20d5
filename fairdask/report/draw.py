"""From a result folder and its scanned rows to the pictures, and the data of the page."""

from __future__ import annotations

from fairdask.io.storage import Location
from fairdask.report.backdrop import read_backdrop
from fairdask.report.curve import curve_picture
from fairdask.report.districts import read_districts
from fairdask.report.page import DrawnReport, load_templates
from fairdask.report.page_data import page_data
from fairdask.report.picture import comparison_picture, inset_picture, map_picture
from fairdask.report.plan_tables import read_plan_tables
from fairdask.report.scan import ScannedRows
from fairdask.report.small_tables import read_comparison, read_groups
from fairdask.summary import Summary


def draw_folder(folder: Location, summary: Summary, scanned: ScannedRows) -> DrawnReport:
    """Draw the pictures, and prepare all that the page needs. A matrix or a graph gets no maps."""
    comparison = read_comparison(folder)
    districts = read_districts(folder, summary)
    plan = read_plan_tables(folder)

    scene = scanned.scene
    backdrop = scanned.surroundings
    pictures = {}
    inset = None
    if scene:
        backdrop = read_backdrop(folder, summary, scene, scanned.surroundings, districts)
        pictures["map.png"] = map_picture(scene, backdrop, scanned.centers, summary)
        inset = inset_picture(scene, backdrop, scanned.centers, summary)
        if comparison and comparison.layouts:
            pictures["comparison.png"] = comparison_picture(scene, backdrop, comparison, summary)
    if comparison and comparison.curve:
        pictures["curve.png"] = curve_picture(comparison.curve, summary.k)

    load_templates()
    return DrawnReport(
        scanned=scanned,
        backdrop=backdrop,
        groups=read_groups(folder),
        districts=districts,
        comparison=comparison,
        plan=plan,
        data=page_data(summary, scanned, backdrop, districts, plan),
        pictures=pictures,
        inset=inset,
    )
