"""Results on a matrix or a graph have no coordinates, and get every part of the page but the maps."""

import numpy as np
import pytest

from fairdask.io.tables import write_csv
from tests.report.folders import draw, text_of, write_comparison, write_result

X, IDS = np.arange(10.0), list("abcdefghij")


@pytest.fixture(params=["matrix", "graph"])
def write(request, folder):
    """Ten nodes on a line, with centers at b and g."""
    return lambda **more: write_result(folder, X, 0 * X, [1, 6], metric=request.param, ids=IDS, **more)[0]


def test_a_run_has_a_page_without_a_map(folder, write):
    assert draw(folder, write()) == ["report.html"]
    assert "2 sites for 10 nodes" in text_of(folder)
    assert b"Leaflet" not in (folder / "report.html").read_bytes()


def test_an_evaluation_calls_its_centers_by_name_or_else_by_id(folder, write):
    draw(folder, write(command="evaluate", method="given", n_existing=2, names=[None, "Depot"]))
    text = text_of(folder)
    assert "2 given sites serve 10 nodes." in text
    assert "1 d 1.000 2 2 b 2 e 1.000 2 2 Depot" in text


def test_an_evaluation_whose_centers_serve_nobody(folder, write):
    is_center = np.isin(X, [1, 6])
    draw(folder, write(method="given", n_existing=2, weight=~is_center, component=is_center))
    text = text_of(folder)
    assert "except for 8 with weight that can reach none." in text
    assert "The quietest site serves 0 and the busiest 0." in text
    assert "average trip of those" not in text


def test_a_comparison_has_its_table_and_its_curve(folder, write):
    summary = write(command="compare")
    write_comparison(folder, summary, {"row": [1, 6, 0, 9], "id": list("bgaj")}, max_distance="inf")
    assert draw(folder, summary) == ["report.html", "curve.png"]
    text = text_of(folder)
    assert "Refined 2 1.000 1.3 3 2.5 1 1.5 k-means fitted on a sample 2 infinite 1.3 infinite" in text
    assert "the averages leave out those who reach no site" in text


def test_changes_since_a_previous_result(folder, write):
    previous = {"n_points": 10, "extent": None, "alpha": 1.0}
    changes = {"previous": previous, "alpha_if_unchanged": "inf", "centers_kept": 1, "centers_moved": 1}
    draw(folder, write(changes=changes))
    unchanged = "left as they were, the worst ratio would now be infinite on this result's radii."
    assert f"1 moved or opened; {unchanged}" in text_of(folder)


def test_the_table_by_group(folder, write):
    names = ("group", "weight", "worst_ratio", "mean_ratio", "mean_distance", "share_above_1")
    groups = [("town", 6, 1.0, 0.5, 1.25, 0), ("isle", 4, "inf", "inf", 2.0, 0.25)]
    write_csv(folder / "groups.csv", [dict(zip(names, group, strict=True)) for group in groups])
    draw(folder, write(options={"group_by": "ward"}))
    assert "By ward" in text_of(folder)
    assert "isle 4 infinite infinite 2 25% town 6 1.000 0.500 1.25 0%" in text_of(folder)
