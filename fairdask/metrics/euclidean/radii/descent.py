"""The walk down a KD-tree of the queries, which is built on the way."""

import numpy as np

from fairdask.core.jit import Floats, Ints, inlined, kernel
from fairdask.core.lanes import Pointer, at
from fairdask.metrics.euclidean.radii.arena import Arena, dimensions, make_arena, squared_gap, vector
from fairdask.metrics.euclidean.radii.rings import UNDERFLOW, bound_radius, exact_radius, narrow, reframe

_LEAF_SIZE = 8
_SHRINKAGE = 1.7  # A node gets a ring of its own only once it is this much smaller than the last that did.
# Narrowing costs as much as the passes of so many queries over the ring, and over so many points more.
_NARROWING_QUERIES, _NARROWING_POINTS = 3, 800


def vector_radii(origins: Floats, position: Floats, weight: Ints, need: int) -> Floats:
    if position.shape[1] == 1:  # A second axis of zeros changes no distance, and saves compiling a kernel.
        origins, position = (np.pad(each, ((0, 0), (0, 1))) for each in (origins, position))
    shuffled, radius = np.array(origins, np.float64, order="C"), np.empty(len(origins))
    center = np.empty(position.shape[1])
    _descend(make_arena(position, weight, need), shuffled, np.arange(len(origins)), center, radius)
    return radius


@kernel
def _descend(arena: Arena, queries: Floats, order: Ints, center: Floats, radius: Floats) -> None:
    """Fill `radius`. The queries, and their numbers in `order`, are shuffled; `center` is scratch."""
    middle = at(center, 0)
    reframe(arena, arena.rings[0], middle, _enclose(arena, at(queries, 0), len(queries), middle)[1])
    stack = [(0, len(queries), 0, np.inf)]
    while stack:
        first, size, depth, ring_diagonal = stack.pop()
        node, ring = vector(arena, queries, first), arena.rings[depth]
        axis, diagonal = _enclose(arena, node, size, middle)
        share = diagonal / ring_diagonal
        pays = (size * (1 - share) - _NARROWING_QUERIES) * ring.size > _NARROWING_POINTS
        if diagonal > 0 and share * _SHRINKAGE <= 1 and pays:
            ring_diagonal, extent = diagonal, _extent(arena, node, size, middle)
            ring = narrow(arena, ring, middle, extent, bound_radius(arena, ring, middle, extent))
        if axis >= 0 and (size - _LEAF_SIZE) * ring.size > _NARROWING_POINTS:
            cut = _split(arena, node, at(order, first), size, axis, middle[axis])
            stack.append((first + cut, size - cut, ring.depth, ring_diagonal))
            stack.append((first, cut, ring.depth, ring_diagonal))
            continue
        found = 0.0
        for i in range(first, first + size):
            if i == first or axis >= 0:
                query = vector(arena, queries, i)
                found = exact_radius(arena, ring, query, bound_radius(arena, ring, query, 0.0))
            radius[order[i]] = found


@inlined
def _enclose(arena: Arena, node: Pointer, size: int, center: Pointer) -> tuple[int, float]:
    """Set `center` to that of the node's box. Return its widest axis (-1 if none) and its diagonal."""
    widest, width, squared = -1, 0.0, 0.0
    for axis in range(dimensions(arena)):
        low = high = node[axis]
        for i in range(size):
            value = node[i * dimensions(arena) + axis]
            low, high = value if value < low else low, value if value > high else high
        middle = low / 2 + high / 2
        center[axis] = middle if low < middle <= high else high  # A split here leaves neither side empty.
        squared += (high - low) * (high - low)
        if high - low > width:
            widest, width = axis, high - low
    return widest, np.sqrt(squared)


@inlined
def _extent(arena: Arena, node: Pointer, size: int, center: Pointer) -> float:
    """No query of the node is farther than this from `center`."""
    farthest = 0.0
    for i in range(size):
        farthest = max(farthest, squared_gap(arena, at(node, i * dimensions(arena)), center))
    return np.sqrt(farthest) * (1 + 1e-9) + UNDERFLOW


@inlined
def _split(arena: Arena, node: Pointer, order: Pointer, size: int, axis: int, limit: float) -> int:
    """Move the queries below the limit to the front, without a branch to mispredict, and count them."""
    cut = 0
    for i in range(size):
        here, there = at(node, i * dimensions(arena)), at(node, cut * dimensions(arena))
        below = here[axis] < limit
        for each in range(dimensions(arena)):
            here[each], there[each] = there[each], here[each]
        order[i], order[cut] = order[cut], order[i]
        cut += below
    return cut
