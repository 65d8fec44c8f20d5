"""The report drawn in steps, each as early as a job can take it."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from fairdask.io.result import SERVICE_AREAS, write_shapes
from fairdask.report import draw_pictures, draw_report, scan_rows, write_report
from fairdask.service_areas import trace_service_areas
from fairdask.summary import Figures, Summary
from tests.report.folders import text_of, town, write_result


def test_steps_that_are_taken_early_give_the_report_of_the_finished_result(folder):
    stored, _ = write_result(folder, *town(600), range(6), credit="The town hall")
    figures = Figures.from_json(stored)
    early = Summary.from_json(stored)
    late = {"warnings": ["A late warning."], "tradeoff": [{"max_ratio": 9, "estimated_mean_distance": 100}]}
    summary = Summary.from_json(stored | late)

    with ThreadPoolExecutor(1) as pool:
        scanned = pool.submit(scan_rows, folder, figures).result()
    areas = trace_service_areas(folder, figures)
    write_shapes(folder / SERVICE_AREAS, areas.table, areas.shapes, "OGC:CRS84")
    drawn = draw_pictures(folder, early, scanned)
    assert not {"report.html", "map.png"} & set(folder.files())
    names = write_report(folder, summary, drawn)
    in_steps = {name: (folder / name).read_bytes() for name in names}

    assert "A late warning." in text_of(folder)
    assert "What fairness costs in travel" in text_of(folder)
    assert in_steps == {name: (folder / name).read_bytes() for name in draw_report(folder, summary)}


@pytest.mark.slow
def test_a_picture_imports_no_library_once_they_are_loaded():
    code = """
import sys
from fairdask.report import load_libraries
load_libraries()
loaded = set(sys.modules)
from fairdask.report.curve import curve_picture
curve_picture([(1.0, 30), (2.0, 10)], 20)
print(*(name for name in set(sys.modules) - loaded if name.startswith("matplotlib")))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
