import numpy as np
import pytest
from scipy.spatial import cKDTree

import fairdask
from tests import oracles
from tests.shapes import SHAPES, shape


@pytest.mark.parametrize("dimensions", [1, 2, 3, 6])
@pytest.mark.parametrize("k", [1, 7, 100, 2000])
def test_radii_equal_scipys(dimensions, k):
    points = np.random.default_rng(k).normal(size=(2000, dimensions))
    expected = cKDTree(points).query(points, k=[-(-2000 // k)])[0][:, 0]
    assert fairdask.neighborhood_radii(points, k) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize("method", ["paper", "refined"])
def test_a_solution_is_true_to_the_definitions(name, method):
    points, weights = shape(name, 300), np.random.default_rng(0).integers(0, 30, 300) / 10
    radius = oracles.radii(points, 9, weights)
    paper = oracles.paper(points, radius, 9, weights)

    found = fairdask.solve(points, 9, weights=weights, method=method, effort="quick")

    assert (
        found.radii.tolist()
        == radius.tolist()
        == fairdask.neighborhood_radii(points, 9, weights=weights).tolist()
    )
    assert found.labels.tolist() == oracles.distances(points, points[found.centers]).argmin(axis=1).tolist()
    assert found.alpha == oracles.alpha(points, radius, points[found.centers], weights)
    assert weights[found.centers].all()
    if method == "paper":
        assert (found.centers.tolist(), found.lower_bound) == (paper, None)
    else:
        assert found.lower_bound <= found.alpha <= oracles.alpha(points, radius, points[paper], weights)


def test_centers_index_the_candidates_and_labels_start_with_the_existing():
    points = [[0, 0], [0, 1], [9, 0], [9, 1]]
    found = fairdask.solve(points, 2, existing=[[9, 0.5]], candidates=[[5, 5], [0, 0.5], [-3, 0]])
    assert (found.centers.tolist(), found.labels.tolist(), found.alpha) == ([1], [1, 1, 0, 0], 0.5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"points": [1, 2, 3]}, r"shape \(3,\)"),
        ({"points": [[0, 0], [1, np.nan]]}, "Row 1"),
        ({"points": [["a", "b"]]}, "numbers"),
        ({"k": 0}, "k is 0"),
        ({"k": 1.5}, "k is 1.5"),
        ({"k": 3}, "only 2 point"),
        ({"weights": [1, -2]}, "Weight 1 is -2"),
        ({"weights": [0, 0]}, "zero"),
        ({"weights": [1]}, "one per point"),
        ({"method": "best"}, "'best'"),
        ({"existing": [[0, 0, 0]]}, r"\(n, 2\)"),
        ({"existing": [[0, 0], [1, 1]]}, "count toward k"),
        ({"method": "paper", "max_distance": 3}, "cannot honour"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(fairdask.InputError, match=message):
        fairdask.solve(**{"points": [[0, 0], [1, 1]], "k": 1} | arguments)
