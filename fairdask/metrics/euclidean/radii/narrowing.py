"""Narrowing a ring to the points that may decide the radii of a smaller node. Lengths are as in `rings`."""

from typing import Any

import numpy as np

from fairdask.core.jit import inlined
from fairdask.core.lanes import (
    WIDTH,
    Pointer,
    add_product,
    as_floats,
    at,
    load,
    magnitude,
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
    end_of,
    leaves_room,
    squared_gap,
    vector,
)
from fairdask.metrics.euclidean.radii.quantile import LARGEST
from fairdask.metrics.euclidean.radii.rings import ROUNDING, Bounds, reframe, squared_limits

# A guess allows the radii to stray by these shares of the node's extent: as far as the ring's points do from
# its centroid, and outright.
_LEEWAY, _LEAST_LEEWAY = 0.25, 0.05
_LEAST_GUESSED = 200  # Points in the parent ring. Fewer would not repay the check.
_WIDEST_GUESSED = 0.15  # A node's extent, as a share of its radius. Over more, the radii bend too much.


@inlined
def narrow(arena: Arena, ring: Ring, center: Pointer, extent: float, bounds: Bounds, may_guess: bool) -> Ring:
    """The ring of the node whose center was just bounded, or its parent's if there is no room for it.

    Moving by e changes a radius, and each distance, by at most e. So a point more than 2e from the center's
    sphere is on the same side of every query's sphere. A guessed ring is thinner, and has to be checked.
    """
    scale, child = ring.scale, arena.rings[ring.depth + 1]
    inner, outer = max(bounds.low - 2 * extent * scale, 0.0), bounds.high + 2 * extent * scale
    low, high = squared_limits(arena, inner, outer, bounds.blur)
    breadth = (outer * outer - inner * inner) / 2

    # Seen from the centroid, a query's step changes all squared distances alike but for a term that grows
    # with a point's distance from the centroid. docs/radii.md has the algebra.
    to_centroid = squared_gap(arena, center, vector(arena, arena.centroids, ring.depth)) * scale**2
    from_centroid = np.sqrt(max(bounds.high**2 - to_centroid, 0.0))  # Of a typical point.
    leeway = 2 * extent * scale * (_LEEWAY * from_centroid + _LEAST_LEEWAY * bounds.high)
    error = 8 * outer * (bounds.blur + 9 * ROUNDING * (outer + np.sqrt(to_centroid))) + bounds.blur**2
    child.is_guessed = (
        may_guess
        and len(arena.axes) > 1
        and ring.size > _LEAST_GUESSED
        and extent * scale < _WIDEST_GUESSED * bounds.low
        and to_centroid < outer * outer < min(LARGEST, (1e140 * scale) ** 2)
        and 2 * error < leeway
    )
    if child.is_guessed:
        floor, ceiling = bounds.low**2 - leeway, bounds.high**2 + leeway
        child.floor, child.ceiling = (floor - to_centroid) / scale**2, (ceiling - to_centroid) / scale**2
        low, high = spread(np.float32(floor - error)), spread(np.float32(ceiling + error))
        breadth = (ceiling - floor) / 2 + extent * scale * from_centroid

    x, y, z = _sift(arena, ring, child, (low, high))
    if leaves_room(arena, child):
        origin = vector(arena, arena.origins, ring.depth)
        centroid = vector(arena, arena.centroids, child.depth)
        for axis in range(dimensions(arena)):
            vector(arena, arena.origins, child.depth)[axis] = origin[axis]
            centroid[axis] = origin[axis] + (x, y, z)[axis] / scale if axis < 3 else center[axis]
        child.scale = scale
        child.least, child.most = max(bounds.low / scale - extent, 0.0), bounds.high / scale + extent
        child.offset = bounds.squared_estimate / scale**2 - squared_gap(arena, center, centroid)
        child.breadth = breadth / scale**2
        ring = child
    # The origin is so far off that its rounding would start to hide the ring's detail.
    if bounds.blur > max(extent * scale / 1024, 16 * ROUNDING * bounds.low):
        reframe(arena, ring, center, extent + bounds.low / scale)
    return ring


@inlined
def guess_holds(arena: Arena, ring: Ring, query: Pointer, radius: float) -> bool:
    """Whether a radius that was found in this guessed ring is the radius in its parent too."""
    level = radius * radius - squared_gap(arena, query, vector(arena, arena.centroids, ring.depth - 1))
    return ring.floor <= level <= ring.ceiling


@inlined
def _sift(arena: Arena, ring: Ring, child: Ring, limits: tuple[Any, Any]) -> tuple[float, float, float]:
    """Copy the undecided points to the child. Return the centroid, on three axes, of those in the limits."""
    low, high = limits
    position, weights, rows = at(arena.position, 0), at(arena.weight, 0), at(arena.row, 0)
    distances, stride, is_guessed = at(arena.squared, -ring.start), len(arena.row), child.is_guessed
    origin, centroid = vector(arena, arena.origins, ring.depth), vector(arena, arena.centroids, ring.depth)
    third, half = min(dimensions(arena), 3) - 1, at(arena.half_widths, 0)
    middle_x, width_x = _lanes_of_axis(centroid[0] - origin[0], half[0], ring.scale)
    middle_y, width_y = _lanes_of_axis(centroid[1] - origin[1], half[1], ring.scale)
    middle_z, width_z = _lanes_of_axis(centroid[third] - origin[third], half[2], ring.scale)
    start = end = end_of(ring)
    inside = held = zeros_like(weights)
    sum_x = sum_y = sum_z = mass = none = zeros_like(position)
    for i in range(ring.start, start, WIDTH):
        squared, weight = load(distances, i), load(weights, i)
        x, y, z = load(position, i), load(position, stride + i), load(position, third * stride + i)
        sway = none  # How far a point's squared distance can stray from the guess, across the node.
        if is_guessed:
            sway = add_product(magnitude(x - middle_x) * width_x, magnitude(y - middle_y), width_y)
            sway = add_product(sway, magnitude(z - middle_z), width_z) if third == 2 else sway
        inside = where(squared + sway <= low, inside + weight, inside)
        kept = (squared + sway > low) & (squared - sway <= high)
        if not tally(kept):
            continue
        held = where(kept, held + weight, held)
        pack(weights, end, weight, kept)
        pack(rows, end, load(rows, i), kept)
        pack(position, end, x, kept)
        pack(position, stride + end, y, kept)
        for axis in range(2, dimensions(arena)):
            pack(position, axis * stride + end, z if axis == 2 else load(position, axis * stride + i), kept)
        end += tally(kept)
        between, share = (squared > low) & (squared <= high), as_floats(weight)
        mass = where(between, mass + share, mass)
        sum_x = where(between, add_product(sum_x, share, x), sum_x)
        sum_y = where(between, add_product(sum_y, share, y), sum_y)
        sum_z = where(between, add_product(sum_z, share, z), sum_z) if third == 2 else sum_z
    store(position, end, spread(np.float32(np.nan)))
    child.start, child.size = start, end - start
    child.weight, child.need = total(held), ring.need - total(inside)
    whole = np.float64(total(mass))
    return total(sum_x) / whole, total(sum_y) / whole, total(sum_z) / whole


@inlined
def _lanes_of_axis(middle: float, half_width: float, scale: float) -> tuple[Any, Any]:
    return spread(np.float32(middle * scale)), spread(np.float32(2 * half_width * scale))
