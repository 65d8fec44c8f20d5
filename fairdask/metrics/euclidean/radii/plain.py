"""The radius kernel's method in plain Numba: float64, and one point at a time."""

import numpy as np

from fairdask.core.jit import Floats, Ints, inlined, kernel
from fairdask.core.points import SLACK, inverse
from fairdask.metrics.euclidean.distance import between
from fairdask.metrics.euclidean.kdtree import kd_order
from fairdask.metrics.euclidean.radii.quickselect import quickselect

_TINY, _VAST = 1e-150, 1e150  # Beyond these a square may vanish or overflow.


def plain_radii(origins: Floats, position: Floats, weight: Ints, need: int) -> Floats:
    order, live = kd_order(origins, 1), weight > 0
    queries, points = (np.array(rows, np.float64, order="C") for rows in (origins[order], position[live]))
    return _descend(queries, points, weight[live].astype(np.int64), need)[inverse(order)]


@kernel
def _descend(queries: Floats, points: Floats, weight: Ints, need: int) -> Floats:
    """The radii of queries in KD order. A ring is a range of the points, which are shuffled within it."""
    radius, distance = np.empty(len(queries)), np.empty(len(points))
    values, weights, span = np.empty(len(points)), np.empty_like(weight), 1
    while span < len(queries):
        span *= 2
    stack = [(0, span, 0, len(points), need)]
    while stack:
        first, span, start, stop, need = stack.pop()
        last = min(first + span, len(queries))
        center, extent = (first + last) // 2, 0.0
        for query in range(first, last):
            extent = max(extent, between(queries, query, queries, center))
        for i in range(start, stop):
            distance[i] = values[i - start] = between(points, i, queries, center)
            weights[i - start] = weight[i]
        quickselect(values, weights, stop - start, need, 1)
        found = radius[center] = values[0]
        margin = 2 * extent * (1 + SLACK) + found * SLACK + _TINY
        if span > 1 and found + margin < _VAST:
            inner = _move_within(points, weight, distance, start, stop, found - margin)
            for i in range(start, inner):
                need -= weight[i]
            start, stop = inner, _move_within(points, weight, distance, inner, stop, found + margin)
        for half in range(first, last if span > 1 else first, max(span // 2, 1)):
            stack.append((half, span // 2, start, stop, need))
    return radius


@inlined
def _move_within(points: Floats, weight: Ints, distance: Floats, start: int, stop: int, limit: float) -> int:
    """Move the points nearer than the limit to the front of a range, and return where they end."""
    for i in range(start, stop):
        if distance[i] < limit:
            for axis in range(points.shape[1]):
                points[i, axis], points[start, axis] = points[start, axis], points[i, axis]
            weight[i], weight[start] = weight[start], weight[i]
            distance[i], distance[start] = distance[start], distance[i]
            start += 1
    return start
