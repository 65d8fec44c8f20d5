"""Synthetic point sets that are hard on radii and ties. Every one is also valid as longitude and latitude."""

import numpy as np


def _city_and_desert(rng, n):
    spread = np.where(rng.random((n, 1)) < 0.9, 0.001, 2.0)
    return [20, 20] + rng.normal(size=(n, 2)) * spread


def _strays(rng, n):
    points = np.array([-72, 44]) + rng.random((n, 2))
    points[: max(1, n // 100)] = rng.uniform([-180, -80], [180, 80], (max(1, n // 100), 2))
    return points


def _antimeridian(rng, n):
    return np.column_stack([(rng.normal(0, 0.5, n) + 360) % 360 - 180, rng.normal(52, 0.5, n)])


def _poles(rng, n):
    latitude = np.minimum(90, 90 - rng.normal(0.3, 0.3, n)) * rng.choice([-1, 1], n)
    return np.column_stack([rng.uniform(-180, 180, n), latitude])


SHAPES = {
    "uniform": lambda rng, n: 10 + rng.random((n, 2)),
    "duplicates": lambda rng, n: (10 + rng.random((max(1, n // 6), 2)))[rng.integers(max(1, n // 6), size=n)],
    "grid": lambda rng, n: 5.0 + rng.integers(int(n**0.5) + 1, size=(n, 2)),
    "collinear": lambda rng, n: 5 + rng.integers(500, size=(n, 1)) * np.array([0.125, 0.0]),
    "city_and_desert": _city_and_desert,
    "strays": _strays,
    "antimeridian": _antimeridian,
    "poles": _poles,
}


def shape(name, n, seed=0):
    return SHAPES[name](np.random.default_rng(seed), n)
