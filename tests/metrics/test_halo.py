import numpy as np
import pytest

from fairdask.metrics.euclidean.halo import Cells, HaloRadii, bounding_boxes
from fairdask.metrics.euclidean.kdtree import kd_order
from tests import oracles
from tests.shapes import SHAPES, shape

CELL = 8


def search_over(points, weights, max_points):
    starts, reads = np.arange(0, len(points), CELL), []
    sizes = np.diff(np.r_[starts, len(points)])
    cells = Cells(*bounding_boxes(points, CELL), np.add.reduceat(weights, starts), sizes)

    def read(which):
        rows = np.isin(np.arange(len(points)) // CELL, which)
        reads.append(rows.sum())
        return points[rows], weights[rows]

    return HaloRadii(cells, read, CELL, max_points), reads


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize(("k", "max_points"), [(1, 150), (2, 150), (2, 16), (7, 10_000), (600, 40)])
def test_radii_equal_brute_force_within_any_memory(name, k, max_points):
    points = oracles.earth(*shape(name, 600).T) if name in ("poles", "antimeridian") else shape(name, 600)
    points = points[kd_order(points, CELL)]
    weights = np.random.default_rng(1).integers(1, 5, 600)
    search, reads = search_over(points, weights, max_points)
    tile = slice(64, 96)

    found = search.radii(points[tile], -(-weights.sum() // k))

    assert found.tolist() == oracles.radii(points, k, weights)[tile].tolist()
    assert max(reads) <= max_points


def test_the_halo_is_hollow():
    points = shape("uniform", 40_000)
    points = points[kd_order(points, CELL)]
    search, reads = search_over(points, np.ones(40_000, int), 10**9)
    search.radii(points[:32], 20_000)
    assert sum(reads) < 20_000 / 2


def test_a_far_stray_does_not_make_its_tile_read_everything():
    points = shape("uniform", 40_000)
    points[0] = -500, 10.5
    points = points[kd_order(points, CELL)]
    tile = points[np.argmin(points[:, 0]) // 64 * 64 :][:64]
    search, reads = search_over(points, np.ones(40_000, int), 5000)
    found = search.radii(tile, 400)
    assert found.tolist() == np.sort(oracles.distances(tile, points))[:, 399].tolist()
    assert sum(reads) < len(points)
