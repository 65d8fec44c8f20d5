"""The definitions and the paper's algorithms, written plainly, with none of fairdask's code."""

from fractions import Fraction

import numpy as np
import pyproj


def distances(a, b):
    return np.sqrt(((a[:, None, :] - b[None, :, :]) ** 2).sum(axis=2))


def earth(lon, lat):
    to_ecef = pyproj.Transformer.from_crs(4979, 4978, always_xy=True)
    return np.column_stack(to_ecef.transform(list(lon), list(lat), [0.0] * len(lon)))


def radii(points, k, weights=None):
    weights = np.ones(len(points), int) if weights is None else np.asarray(weights)
    if weights.dtype.kind == "f":
        weights = np.array([Fraction(str(weight)) for weight in weights], dtype=object)
    result = []
    for row in distances(points, points):
        order = np.argsort(row)
        result.append(row[order[np.argmax(np.cumsum(weights[order]) * k >= weights.sum())]])
    return np.array(result)


def _greedy(points, radius, weights, reach):
    remaining = [i for i in range(len(points)) if weights is None or weights[i] > 0]
    remaining = np.array(sorted(remaining, key=lambda i: (radius[i], *points[i])))
    centers = []
    while len(remaining):
        center = remaining[0]
        centers.append(int(center))
        gap = distances(points[remaining], points[[center]])[:, 0]
        remaining = remaining[gap > reach(radius[remaining], radius[center])]
    return centers


def two_fair(points, radius, weights=None):
    return _greedy(points, radius, weights, lambda own, center: own + center)


def alpha_fair(points, radius, alpha, weights=None):
    return _greedy(points, radius, weights, lambda own, center: alpha * own)


def paper(points, radius, k, weights=None):
    low, high = 1, 2
    for _ in range(20):
        middle = (low + high) / 2
        if len(alpha_fair(points, radius, middle, weights)) <= k:
            high = middle
        else:
            low = middle
    return alpha_fair(points, radius, high, weights)


def alpha(points, radius, centers, weights=None):
    nearest = distances(points, centers).min(axis=1)
    ratios = [1.0 if d == r == 0 else d / r if r else np.inf for d, r in zip(nearest, radius, strict=True)]
    return max(ratio for i, ratio in enumerate(ratios) if weights is None or weights[i] > 0)
