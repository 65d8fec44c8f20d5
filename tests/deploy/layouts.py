"""Synthetic addresses, and a brute-force check of the centers that a deployed job chose among them."""

import math

import numpy as np
import pyproj
import pytest
from scipy.spatial.distance import cdist


def towns(n, middle, spread=0.15, seed=0):
    rng = np.random.default_rng(seed)
    centers = rng.normal(middle, spread, (6, 2))
    return centers[rng.integers(6, size=n)] + rng.normal(0, spread / 6, (n, 2))


def _in_space(points):
    to_space = pyproj.Transformer.from_crs("EPSG:4979", "EPSG:4978", always_xy=True)
    return np.column_stack(to_space.transform(*points.T, np.zeros(len(points))))


def check_centers(points, centers, summary, k):
    assert (summary["n_points"], summary["k"]) == (len(points), k)
    assert 0 < len(centers) == summary["n_centers"] <= k
    assert set(map(tuple, centers)) <= set(map(tuple, points))
    places = _in_space(points)
    radii = np.sort(cdist(places, places), axis=1)[:, math.ceil(len(points) / k) - 1]
    alpha = (cdist(places, _in_space(centers)).min(axis=1) / radii).max()
    assert summary["alpha"] == pytest.approx(alpha, rel=1e-8)
    assert alpha <= 2
