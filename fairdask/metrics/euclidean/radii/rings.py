"""Passes over a ring: bound a radius in float32, then find it in float64.

Lengths here are in the ring's own scale, unless they are stored in a ring. A float32 distance is within
a `blur` and a few parts in ten million of the true one, and every limit is padded by as much.
"""

from typing import Any, NamedTuple

import numpy as np

from fairdask.core.jit import inlined
from fairdask.core.lanes import (
    WIDTH,
    Pointer,
    add_product,
    at,
    load,
    pack,
    spread,
    store,
    tally,
    total,
    where,
    zeros_like,
)
from fairdask.metrics.euclidean.radii.arena import (
    Arena,
    Ring,
    dimensions,
    squared_gap,
    vector,
)
from fairdask.metrics.euclidean.radii.quantile import (
    LARGEST,
    Cut,
    Limits,
    Values,
    bracket,
    count,
    cuts_of,
    first_limits,
    no_counts,
    quantile,
)

ROUNDING = 2.0**-24  # Of one float32 operation.
_FAR, _NEAR = 1e18, 1e-18  # Between these, a square is a normal float32.
UNDERFLOW = 1e-150  # Below this, a square may vanish even in float64.

_CONTENDERS = 24  # Settling so many costs about as much as one more counting pass.
_SLOPPINESS = 0.7  # The radius at a node's center is found to within this share of the node's extent.


class Bounds(NamedTuple):
    """What float32 can tell of one radius."""

    low: float
    high: float
    squared_estimate: float
    blur: float


@inlined
def reframe(arena: Arena, ring: Ring, center: Pointer, length: float) -> None:
    """Round the ring's points to float32 afresh, with `center` as the origin and `length` as the unit."""
    ring.scale = scale = 1 / min(max(length, 1e-140), 1e140)
    origin, position, rows = vector(arena, arena.origins, ring.depth), at(arena.position, 0), at(arena.row, 0)
    for axis in range(dimensions(arena)):
        origin[axis] = center[axis]
    for i in range(ring.start, ring.start + ring.size):
        point = vector(arena, arena.points, rows[i])
        for axis in range(dimensions(arena)):
            position[axis * len(arena.row) + i] = (point[axis] - origin[axis]) * scale
    store(position, ring.start + ring.size, spread(np.float32(np.nan)))


@inlined
def _locate(arena: Arena, ring: Ring, place: Pointer) -> float:
    """Set `arena.local` to a place, and return the blur of the distances from it."""
    origin, local, away = vector(arena, arena.origins, ring.depth), at(arena.local, 0), 0.0
    for axis in range(dimensions(arena)):
        offset = (place[axis] - origin[axis]) * ring.scale
        local[axis] = min(max(offset, -_FAR), _FAR)
        away += abs(offset)
    return 3 * ROUNDING * away + _NEAR + UNDERFLOW * ring.scale if away < _FAR else np.inf


@inlined
def _measure(arena: Arena, ring: Ring, limits: Limits) -> tuple[Cut, Cut]:
    """Fill `arena.squared` with the ring's squared distances from `arena.local`, and cut them on the way."""
    position, stride, out = at(arena.position, ring.start), len(arena.row), at(arena.squared, 0)
    local, weights = at(arena.local, 0), at(arena.weight, ring.start)
    x, y, z, counts = spread(local[0]), spread(local[1]), spread(local[2]), no_counts(weights)
    for i in range(0, ring.size, WIDTH):
        gap, across = load(position, i) - x, load(position, stride + i) - y
        squared = add_product(gap * gap, across, across)
        for axis in range(2, dimensions(arena)):
            gap = load(position, axis * stride + i) - (z if axis == 2 else spread(local[axis]))
            squared = add_product(squared, gap, gap)
        store(out, i, squared)
        counts = count(counts, squared, load(weights, i), limits)
    return cuts_of(counts, limits)


@inlined
def _pad(arena: Arena, low: float, high: float, blur: float) -> tuple[float, float]:
    """Widen a range of true distances to hold their float32 forms, or the other way round."""
    share = (dimensions(arena) + 6) * ROUNDING
    low, high = min(low, _FAR) * (1 - share) - blur, high * (1 + share) + blur
    return max(low, 0.0), high if high < _FAR else np.inf


@inlined
def squared_limits(arena: Arena, low: float, high: float, blur: float) -> tuple[Any, Any]:
    """A point at or below the first limit is surely within `low`; one above the second, beyond `high`."""
    low, high = _pad(arena, low, high, blur)
    return spread(np.float32(low * low if low > 0 else -1.0)), spread(np.float32(high * high))


@inlined
def bound_radius(arena: Arena, ring: Ring, place: Pointer, extent: float) -> Bounds:
    """Bound the radius at a query (`extent` 0), or more loosely at the center of a node of that extent."""
    blur, scale = _locate(arena, ring, place), ring.scale
    guess = (ring.offset + squared_gap(arena, place, vector(arena, arena.centroids, ring.depth))) * scale**2
    breadth = ring.breadth * scale**2
    if not abs(guess) + breadth < LARGEST:
        guess = breadth = 0.0
    values = Values(at(arena.squared, 0), at(arena.weight, ring.start), ring.size)
    below = Cut(max(0.0, min((ring.least * scale) ** 2, guess - breadth)), 0, 0)
    above = Cut(max((ring.most * scale) ** 2, guess + breadth), ring.weight, ring.size)
    tolerance, few = min(max(_SLOPPINESS * extent * scale, blur), _FAR), 0 if extent else _CONTENDERS
    first_cuts = _measure(arena, ring, first_limits(below, above, guess, tolerance))
    lower, estimate, upper = bracket(values, ring.need, (below, above), first_cuts, (tolerance, few))
    low, high = _pad(arena, np.sqrt(lower), np.sqrt(upper), blur)
    return Bounds(low, high, estimate, blur)


@inlined
def exact_radius(arena: Arena, ring: Ring, query: Pointer, bounds: Bounds) -> float:
    """The exact radius of the query just bounded, from the few points that lie within its bounds."""
    low, high = squared_limits(arena, bounds.low, bounds.high, bounds.blur)
    distances, weights, rows = at(arena.squared, 0), at(arena.weight, ring.start), at(arena.row, ring.start)
    picked, inside, size = at(arena.contender_row, 0), zeros_like(weights), 0
    for i in range(0, ring.size, WIDTH):
        squared = load(distances, i)
        kept = (squared > low) & (squared <= high)
        inside = where(squared <= low, inside + load(weights, i), inside)
        pack(picked, size, load(rows, i), kept)
        size += tally(kept)
    contenders = Values(at(arena.contender_squared, 0), at(arena.contender_weight, 0), size)
    for i in range(size):
        contenders.value[i] = squared_gap(arena, query, vector(arena, arena.points, picked[i]))
        contenders.weight[i] = at(arena.point_weight, 0)[picked[i]]
    return np.sqrt(quantile(contenders, ring.need - total(inside)))
