import os
import platform
import subprocess
import sys
import tracemalloc

import numpy as np
import pyproj
import pytest
from scipy.spatial import cKDTree

from fairdask.errors import InputError
from fairdask.metrics.euclidean.radii import ball_radii
from fairdask.metrics.euclidean.radii.descent import vector_radii
from fairdask.metrics.euclidean.radii.plain import plain_radii


def brute_force(queries, points, weight, needs):
    with np.errstate(over="ignore"):
        squared = sum((queries[:, None, axis] - points[:, axis]) ** 2 for axis in range(points.shape[1]))
    order = squared.argsort(axis=1)
    distance, held = np.sqrt(np.take_along_axis(squared, order, axis=1)), weight[order].cumsum(axis=1)
    return [distance[np.arange(len(queries)), (held < need).sum(axis=1)] for need in needs]


def assert_exact(queries, points, weight, sample=150, radii=ball_radii):
    """Every query goes to the kernel, so that its tree is deep; a sample goes to brute force."""
    total = int(weight.sum())
    needs = sorted({min(max(need, 1), total) for need in (1, 2, total // 100, total // 7, total // 2, total)})
    checked = np.random.default_rng(0).permutation(len(queries))[:sample]
    for need, expected in zip(needs, brute_force(queries[checked], points, weight, needs), strict=True):
        np.testing.assert_array_equal(radii(queries, points, weight, need)[checked], expected)


def on_earth(lon, lat):
    return np.column_stack(
        pyproj.Transformer.from_crs(4979, 4978, always_xy=True).transform(lon, lat, 0 * lon)
    )


def circle(rng, n):
    """The points of the rim are at nearly one distance from those at the hub."""
    angle = rng.uniform(0, 2 * np.pi, n)
    return np.column_stack([np.cos(angle), np.sin(angle)]) * np.where(np.arange(n) % 3, 1, 1e-9)[:, None]


def strays(rng, n, distances):
    points = rng.normal(size=(n, 3))
    points[: len(distances)] = np.clip(points[: len(distances)], -1, 1) * np.array(distances)[:, None]
    return points


LAYOUTS = {
    "line": lambda rng, n: rng.normal(size=(n, 1)),
    "plane": lambda rng, n: rng.random((n, 2)),
    "space": lambda rng, n: rng.random((n, 3)),
    "four axes": lambda rng, n: rng.normal(size=(n, 4)),
    "eleven axes": lambda rng, n: rng.normal(size=(n, 11)),
    "one stack": lambda rng, n: np.full((n, 2), 0.1),
    "duplicates": lambda rng, n: rng.random((40, 3))[rng.integers(0, 40, n)],
    "grid": lambda rng, n: rng.integers(0, 40, (n, 2)) * 1.0,
    "rounded grid": lambda rng, n: rng.integers(0, 12, (n, 3)) * 0.1 + 1000,
    "collinear": lambda rng, n: rng.random((n, 1)) * [3.0, -1.0, 0.5] + 7,
    "even steps": lambda rng, n: np.arange(n)[:, None] * [0.1, 0.0],
    "city beside desert": lambda rng, n: rng.normal(size=(n, 2)) * rng.choice([1, 1, 1, 1e5], (n, 1)) + 4e6,
    "far towns": lambda rng, n: (
        rng.normal(size=(n, 3)) + rng.normal(size=(5, 3))[rng.integers(0, 5, n)] * 1e7
    ),
    "circle": circle,
    "far strays": lambda rng, n: strays(rng, n, [1e4, 1e9, 1e15, 1e30]),
    "overflowing strays": lambda rng, n: strays(rng, n, [1e100, 1e154, 1e200, 1.7e308, -1.7e308]),
    "every scale": lambda rng, n: rng.normal(size=(n, 2)) * 10 ** rng.uniform(-320, 305, (n, 1)),
    "huge": lambda rng, n: rng.random((n, 2)) * 1e120,
    "overflowing": lambda rng, n: rng.random((n, 2)) * 3e154,
    "tiny": lambda rng, n: rng.random((n, 3)) * 1e-120,
    "underflowing": lambda rng, n: rng.random((n, 2)) * 1e-160,
    "adjacent floats": lambda rng, n: 1 + rng.integers(0, 30, (n, 2)) * 2.0**-52,
    "antimeridian": lambda rng, n: on_earth(rng.normal(0, 0.01, n) % 360 - 180, rng.normal(-17, 0.01, n)),
    "poles": lambda rng, n: on_earth(rng.uniform(-180, 180, n), rng.choice([-90, -89.999, 89.99, 90], n)),
    "globe": lambda rng, n: on_earth(rng.uniform(-180, 180, n), rng.uniform(-90, 90, n)),
}
WEIGHTS = {
    "ones": lambda rng, n: np.ones(n, np.int64),
    "stacks and zeros": lambda rng, n: rng.choice([0, 1, 2, 300], n, p=[0.2, 0.7, 0.09, 0.01]),
    "every size": lambda rng, n: 2 ** rng.integers(0, 51, n),
}


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_radii_equal_brute_force(layout, weights):
    rng = np.random.default_rng(1)
    points = LAYOUTS[layout](rng, 1500)
    assert_exact(points, points, WEIGHTS[weights](rng, len(points)))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_plain_kernel_equals_brute_force_and_the_vector_kernel(layout):
    rng = np.random.default_rng(7)
    points = LAYOUTS[layout](rng, 500)
    for weight in (make(rng, len(points)) for make in WEIGHTS.values()):
        assert_exact(points, points, weight, sample=40, radii=plain_radii)
        both = (
            radii(points[:77] / 2, points, weight, weight.sum() // 9) for radii in (plain_radii, vector_radii)
        )
        np.testing.assert_array_equal(*both)


@pytest.mark.parametrize("seed", range(60))
def test_queries_apart_from_the_points(seed):
    rng = np.random.default_rng(seed)
    count, size = rng.integers(1, [300, 40 if seed % 2 else 2000])
    points = rng.normal(size=(size, 3)) * 10 ** rng.uniform(-3, 3)
    queries = rng.normal(size=(count, 3)) * 10 ** rng.uniform(-9, 6) + rng.normal(size=3) * 10 ** rng.uniform(
        -3, 6
    )
    assert_exact(queries, points, rng.integers(1, 4, size))


@pytest.mark.parametrize("offset", [0, 1e3, 1e6])
@pytest.mark.parametrize("thickness", [0, 1e-9, 1e-7, 1e-5])
def test_a_halo_thinner_than_float32_can_resolve(thickness, offset):
    rng = np.random.default_rng(2)
    halo = rng.normal(size=(3000, 3))
    halo *= (1 + thickness * rng.random((3000, 1))) / np.linalg.norm(halo, axis=1, keepdims=True)
    tile = np.vstack([rng.normal(size=(200, 3)) * 1e-8, [[offset, offset, offset]]])
    assert_exact(tile, halo, np.ones(len(halo), np.int64))


def test_weights_equal_repeated_rows():
    rng = np.random.default_rng(3)
    points, weight = rng.random((2000, 2)), rng.integers(0, 6, 2000)
    rows = np.repeat(points, weight, axis=0)
    for need in (1, 7, 500, len(rows)):
        repeated = ball_radii(points, rows, np.ones(len(rows), np.int64), need)
        np.testing.assert_array_equal(ball_radii(points, points, weight, need), repeated)


@pytest.mark.parametrize("total", [2**31 - 1, 2**31, 2**62])
def test_the_last_unit_of_a_large_total_counts(total):
    points, weight = np.array([[0.0, 0], [3, 4], [6, 8]]), np.array([total - 2, 1, 1])
    assert [ball_radii(points[:1], points, weight, total - spare)[0] for spare in (2, 1, 0)] == [0, 5, 10]


@pytest.mark.parametrize("neighbors", [2, 30, 3000])
def test_many_clustered_points_equal_scipy(neighbors):
    rng = np.random.default_rng(4)
    town = rng.zipf(1.3, 100_000) % 300
    lon, lat = (rng.random((300, 2))[town] + rng.normal(size=(len(town), 2)) * 0.003).T
    points = on_earth(lon - 73, lat + 44)
    sample = slice(None, None, 1 + neighbors // 10)
    expected = cKDTree(points).query(points[sample], k=[neighbors])[0][:, 0]
    radius = ball_radii(points, points, np.ones(len(points), np.int64), neighbors)
    np.testing.assert_array_equal(radius[sample], expected)


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("scale", [1e-130, 1.0, 1e130])
def test_radii_that_bend_and_jump_defeat_the_guesses_but_stay_exact(dimensions, scale):
    """Dense queries amid a few heavy clumps, whose radii follow first one clump and then another."""
    rng = np.random.default_rng(8)
    clumps = rng.normal(size=(7, dimensions))
    clumps /= np.linalg.norm(clumps, axis=1, keepdims=True)
    points = clumps[rng.integers(7, size=3000)] + rng.normal(size=(3000, dimensions)) * 0.01
    queries = rng.normal(size=(1500, dimensions)) * 0.02
    assert_exact((queries + 50) * scale, (points + 50) * scale, 2 ** rng.integers(0, 12, 3000), sample=500)


def test_input_is_left_alone_and_may_be_read_only_or_strided():
    points = np.random.default_rng(5).random((3, 400)).T[::2]
    weight = np.ones(len(points), np.int32)
    points.flags.writeable = False
    assert_exact(points, points, weight)
    queries = points.copy()
    ball_radii(queries, queries, weight, 9)
    assert np.array_equal(queries, points)
    assert queries.flags.writeable


def test_no_queries():
    assert ball_radii(np.empty((0, 2)), np.ones((3, 2)), np.ones(3, np.int64), 2).shape == (0,)


def test_memory_is_linear_when_rings_do_not_shrink():
    rng = np.random.default_rng(6)
    points, weight = circle(rng, 100_000), np.ones(100_000, np.int64)
    queries = rng.normal(size=(100, 2)) * 0.5 ** np.arange(100)[:, None]
    assert_exact(queries, points, weight, sample=10)
    tracemalloc.start()
    ball_radii(queries, points, weight, 60_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100 * len(points)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"need": 0}, "weight of 0"),
        ({"need": 4}, "the total, 3"),
        ({"weight": np.array([2, -1, 2])}, "not negative"),
        ({"weight": np.array([0.5, 0.5, 1])}, "whole numbers"),
        ({"weight": np.full(3, 2**62)}, "at most"),
        ({"weight": np.ones(2, np.int64)}, "shapes"),
        ({"origins": np.zeros((1, 3))}, "shapes"),
        ({"origins": np.array([[np.nan, 0]])}, "NaN or infinite"),
        ({"position": np.full((3, 2), np.inf)}, "NaN or infinite"),
    ],
)
def test_bad_input_is_refused(change, message):
    good = {"origins": np.zeros((1, 2)), "position": np.eye(3, 2), "weight": np.ones(3, np.int64), "need": 2}
    with pytest.raises(InputError, match=message):
        ball_radii(**good | change)


@pytest.mark.slow
@pytest.mark.parametrize(("cpu", "features"), [("generic", ""), ("haswell", "+avx,+avx2,+fma")])
def test_other_instruction_sets(cpu, features, tmp_path):
    if features and not (
        platform.machine() == "x86_64" and np._core._multiarray_umath.__cpu_features__["AVX2"]
    ):
        pytest.skip("this processor cannot run AVX2")
    target = {"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": features, "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-m", "pytest", __file__, "-q", "-k", "size and (globe or towns or strays)"]
    result = subprocess.run(command, env=os.environ | target, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout
