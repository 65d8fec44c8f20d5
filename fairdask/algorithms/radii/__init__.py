"""Exact neighborhood radii."""

import numpy as np

from fairdask.algorithms.jit import Floats, Ints, kernel
from fairdask.algorithms.kdtree import kd_order


def ball_radii(queries: Floats, points: Floats, weight: Ints, need: int) -> Floats:
    """For each query, the least r whose closed ball holds a weight of `need` or more."""
    radius = np.empty(len(queries))
    if len(queries):
        order = kd_order(queries, 1)
        radius[order] = _descend(
            np.ascontiguousarray(queries[order], dtype=np.float64),
            np.array(points, dtype=np.float64, order="C"),
            np.array(weight, dtype=np.int64),
            int(need),
        )
    return radius


@kernel
def _select(value: Floats, weight: Ints, count: int, need: int) -> float:
    while True:
        pivot, below, equal = value[count // 2], 0, 0
        for i in range(count):
            below += weight[i] * (value[i] < pivot)
            equal += weight[i] * (value[i] == pivot)
        if below < need <= below + equal or count <= 1:
            return pivot
        sign, kept = (1.0 if need <= below else -1.0), 0
        if need > below:
            need -= below + equal
        for i in range(count):
            v = value[i]
            value[kept], weight[kept] = v, weight[i]
            kept += sign * v < sign * pivot
        count = kept


@kernel
def _descend(queries: Floats, points: Floats, weight: Ints, need: int) -> Floats:
    radius, ring = np.empty(len(queries)), np.arange(len(points))
    squared, value, held = np.empty(len(points)), np.empty(len(points)), np.empty_like(weight)
    center = np.empty(queries.shape[1])
    size = 1
    while size < len(queries):
        size *= 2
    stack = [(0, size, len(points), need)]
    while stack:
        start, size, count, need = stack.pop()
        stop, extent = min(start + size, len(queries)), 0.0
        for axis in range(len(center)):
            low, high = np.inf, -np.inf
            for i in range(start, stop):
                low, high = min(low, queries[i, axis]), max(high, queries[i, axis])
            center[axis] = low + (high - low) / 2
            extent += max(high - center[axis], center[axis] - low) ** 2
        for i in range(count):
            total = 0.0
            for axis in range(len(center)):
                total += (points[ring[i], axis] - center[axis]) ** 2
            squared[i], value[i], held[i] = total, total, weight[ring[i]]
        r, extent = np.sqrt(_select(value, held, count, need)), np.sqrt(extent)
        if extent == 0:
            for i in range(start, stop):
                radius[i] = r
            continue
        reach = 2 * extent + 1e-9 * (r + extent)
        inner, outer, kept = max(r - reach, 0.0) ** 2, (r + reach) ** 2, 0
        for i in range(count):
            row = ring[i]
            need -= weight[row] * (squared[i] < inner)
            ring[i] = ring[kept]
            ring[kept] = row
            kept += (squared[i] >= inner) & (squared[i] <= outer)
        step = max(size // 4, 1)
        for child in range(start, stop, step):
            stack.append((child, step, kept, need))
    return radius
