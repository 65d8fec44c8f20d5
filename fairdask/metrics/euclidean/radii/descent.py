"""The walk down a KD-tree of the queries, which is built on the way."""

import numpy as np

from fairdask.core.jit import Floats, Ints, inlined, kernel
from fairdask.core.lanes import Pointer, at
from fairdask.metrics.euclidean.radii.arena import Arena, Ring, dimensions, make_arena, squared_gap, vector
from fairdask.metrics.euclidean.radii.narrowing import guess_holds, narrow
from fairdask.metrics.euclidean.radii.rings import UNDERFLOW, bound_radius, exact_radius, reframe

_LEAF_SIZE = 5
_SHRINKAGE = 1.55  # A node gets a ring of its own only once it is this much smaller than the last that did.
# Narrowing costs as much as the passes of so many queries over the ring, and over so many points more.
_NARROWING_QUERIES, _NARROWING_POINTS = 1.6, 800
_CERTAIN, _GUESSING, _CHECKING = 0, 1, 2  # What is done with a node.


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
    stack = [(_GUESSING, 0, len(queries), 0, np.inf)]
    while stack:
        mode, first, size, depth, ring_diagonal = stack.pop()
        node, ring = vector(arena, queries, first), arena.rings[depth]
        if mode == _CHECKING:  # Those for which the child's guess failed are done again.
            size = _move_failed(arena, arena.rings[depth + 1], node, at(order, first), size, radius)
            mode = _CERTAIN
            if not size:
                continue
        axis, diagonal = _enclose(arena, node, size, middle)
        share = diagonal / ring_diagonal
        pays = (size * (1 - share) - _NARROWING_QUERIES) * ring.size > _NARROWING_POINTS
        if diagonal > 0 and share * _SHRINKAGE <= 1 and pays:
            extent = _extent(arena, node, size, middle)
            bounds = bound_radius(arena, ring, middle, extent)
            ring = narrow(arena, ring, middle, extent, bounds, mode == _GUESSING)
            if ring.depth > depth and ring.is_guessed:
                stack.append((_CHECKING, first, size, depth, ring_diagonal))
            ring_diagonal = diagonal
        if axis >= 0 and (size - _LEAF_SIZE) * ring.size > _NARROWING_POINTS:
            cut = _split(arena, node, at(order, first), size, axis, middle[axis])
            stack.append((mode, first + cut, size - cut, ring.depth, ring_diagonal))
            stack.append((mode, first, cut, ring.depth, ring_diagonal))
            continue
        found = 0.0
        for i in range(first, first + size):
            if i == first or axis >= 0:
                query = vector(arena, queries, i)
                found = exact_radius(arena, ring, query, bound_radius(arena, ring, query, 0.0))
            radius[order[i]] = found


@inlined
def _move_failed(arena: Arena, ring: Ring, node: Pointer, order: Pointer, size: int, radius: Floats) -> int:
    """Move to the front the queries for which a guessed ring does not hold, and count them."""
    count = 0
    for i in range(size):
        if not guess_holds(arena, ring, at(node, i * dimensions(arena)), radius[order[i]]):
            _swap(arena, node, order, i, count)
            count += 1
    return count


@inlined
def _swap(arena: Arena, node: Pointer, order: Pointer, i: int, j: int) -> None:
    here, there = at(node, i * dimensions(arena)), at(node, j * dimensions(arena))
    for axis in range(dimensions(arena)):
        here[axis], there[axis] = there[axis], here[axis]
    order[i], order[j] = order[j], order[i]


@inlined
def _enclose(arena: Arena, node: Pointer, size: int, center: Pointer) -> tuple[int, float]:
    """Set the center and half-widths of the node's box. Return its widest axis (or -1) and its diagonal."""
    widest, width, squared = -1, 0.0, 0.0
    for axis in range(dimensions(arena)):
        low = high = node[axis]
        for i in range(size):
            value = node[i * dimensions(arena) + axis]
            low, high = value if value < low else low, value if value > high else high
        middle = low / 2 + high / 2
        center[axis] = middle if low < middle <= high else high  # A split here leaves neither side empty.
        arena.half_widths[axis] = max(high - center[axis], center[axis] - low)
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
        below = node[i * dimensions(arena) + axis] < limit
        _swap(arena, node, order, i, cut)
        cut += below
    return cut
