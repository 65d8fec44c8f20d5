"""The range search of `BoxTree`: a binary heap of bounding boxes, which is searched four levels at a step.

Node 1 is the root, and the 16 *descendants* of node n, four levels down, are the nodes from 16 n on. One step
tests them all with vector instructions. The boxes only rule points in or out with room to spare, so the
answer is that of measuring every point.

The argument `vectors` is None for the plain loops, and True otherwise. It is None rather than False because
Numba leaves uncompiled a branch that an argument of None rules out.
"""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fairdask.core.alignment import aligned_zeros
from fairdask.core.incidence import FULL, LANES, Incidence
from fairdask.core.jit import Floats, Ints, WithFallback, in_place_kernel, inlined
from fairdask.core.points import SLACK

# If these imports fail, the vector branches fail to compile, and the search falls back on the plain ones.
with suppress(Exception):
    from fairdask.core.lanes import WIDTH, at, load, pack, spread, square_root, tally, to_bits, where

_LEVELS_PER_STEP = 4
_FAN_OUT = 1 << _LEVELS_PER_STEP  # This is as many as a vector has lanes.
_DESCENDANTS = np.arange(_FAN_OUT)
_BLOCKS_PER_ORIGIN = 64  # The answer has this much room at first.

# Without these, the axes of a box would lie a power of two apart in memory, and crowd one set of the cache.
_SPARE_NODES = 16


class Boxes(NamedTuple):
    """Points in blocks of 32 under a binary heap of bounding boxes. The radius is a last axis.

    The leaves are the nodes from `first_leaf` to twice that: one for each block, and then empty ones.
    """

    lanes: Floats  # This has shape (blocks, d + 1, 32). Padding is NaN.
    low: Floats  # This has shape (d + 1, nodes), as `high` has.
    high: Floats
    first_leaf: int  # This is a power of two.


class _Query(NamedTuple):
    """What is sought around one origin: the points within `reach`, and within `alpha` times their radii."""

    origin: Floats
    reach: float
    squared_reach: float  # This is the greatest float whose rounded square root is within reach.
    alpha: float  # If this is infinite, the radii do not count.


class _Queue(NamedTuple):
    """The nodes whose boxes are in range of one origin, level by level."""

    node: Ints
    sure_bits: Ints  # This is `FULL` for a box that is wholly in range, and else 0.


def boxes_of(position: Floats, radius: Floats | float) -> Boxes:
    """The heap over these points, in their order."""
    count, dimensions = position.shape
    n_blocks = -(-count // LANES)
    n_leaves = max(1 << (n_blocks - 1).bit_length(), _FAN_OUT)
    lanes = aligned_zeros((n_blocks, dimensions + 1, LANES), np.float64)
    low = aligned_zeros((dimensions + 1, 2 * n_leaves + _SPARE_NODES), np.float64)
    high = aligned_zeros(low.shape, np.float64)
    low[:] = np.inf
    high[:-1] = -np.inf  # An empty box keeps a greatest radius of 0, which puts it out of range.

    padded = np.full(n_blocks * LANES, np.nan)
    block_starts = np.arange(0, count, LANES)
    leaves = slice(n_leaves, n_leaves + n_blocks)
    for axis, values in enumerate([*position.T, radius]):
        padded[:count] = values
        lanes[:, axis] = padded.reshape(n_blocks, LANES)
        low[axis, leaves] = np.fmin.reduceat(padded, block_starts)
        high[axis, leaves] = np.fmax.reduceat(padded, block_starts)

    level = n_leaves
    while level > 1:
        parents = slice(level // 2, level)
        left = slice(level, 2 * level, 2)
        right = slice(level + 1, 2 * level, 2)
        low[:, parents] = np.minimum(low[:, left], low[:, right])
        high[:, parents] = np.maximum(high[:, left], high[:, right])
        level //= 2
    return Boxes(lanes, low, high, first_leaf=n_leaves)


def search_boxes(boxes: Boxes, origins: Floats, reach: Floats, alpha: float) -> Incidence:
    """A row per origin: the points within its reach and, if `alpha` is finite, alpha times their radii."""
    queue_room = 2 * boxes.first_leaf + _FAN_OUT  # A step may write a whole vector after the last node.
    queue = _Queue(*np.empty((2, queue_room), np.int64))
    start = np.zeros(len(origins) + 1, np.int64)
    entries = np.empty((2, _BLOCKS_PER_ORIGIN * len(origins) + 2 * len(boxes.lanes)), np.int64)
    n_done = 0
    while True:
        n_done = _run_search(boxes, origins, reach, alpha, n_done, queue, Incidence(start, *entries))
        n_entries = start[n_done]
        if n_done == len(origins):
            return Incidence(start, *entries[:, :n_entries])
        larger = np.empty((2, 2 * entries.shape[1]), np.int64)
        larger[:, :n_entries] = entries[:, :n_entries]
        entries = larger


@in_place_kernel
def _search(
    vectors: bool | None,
    boxes: Boxes,
    origins: Floats,
    reach: Floats,
    alpha: float,
    first: int,
    queue: _Queue,
    found: Incidence,
) -> int:
    """Write the rows of `found` for the origins from `first` on. `queue` is scratch.

    Returns the origin for which `found` has no more room, or the number of origins.
    """
    start, block, bits = found
    n_blocks = len(boxes.lanes)
    for origin in range(first, len(origins)):
        used = start[origin]
        if used + n_blocks > len(block):
            return origin
        if reach[origin] >= 0:
            query = _Query(origins[origin], reach[origin], _greatest_square(reach[origin]), alpha)
            head, tail = _queue_leaves(boxes, query, queue, vectors)
            for turn in range(np.uint64(head), np.uint64(tail)):
                leaf = queue.node[turn] - boxes.first_leaf
                if leaf >= n_blocks:
                    break
                mask = queue.sure_bits[turn]
                if mask == 0 or leaf == n_blocks - 1:  # The last block may have padding.
                    mask = _points_in_range(boxes.lanes, leaf, query, vectors)
                block[np.uint64(used)] = leaf
                bits[np.uint64(used)] = mask
                used += mask != 0
        start[origin + 1] = used
    return len(origins)


_run_search = WithFallback(partial(_search, True), partial(_search, None))


@inlined
def _greatest_square(reach: float) -> float:
    """The greatest float whose rounded square root is at most `reach`, which is not negative."""
    square = reach * reach
    while np.sqrt(square) > reach:
        square = np.nextafter(square, 0.0)
    while square < np.inf:
        larger = np.nextafter(square, np.inf)
        if np.sqrt(larger) > reach:
            break
        square = larger
    return square


@inlined
def _queue_leaves(boxes: Boxes, query: _Query, queue: _Queue, vectors: bool | None) -> tuple[int, int]:
    """Search breadth first. Returns where in the queue the leaves in range begin and end; they ascend."""
    # Start with all the nodes of the highest level from which whole steps lead to the leaves.
    n_tops = boxes.first_leaf
    while n_tops >= _FAN_OUT:
        n_tops //= _FAN_OUT
    for top in range(n_tops):
        queue.node[top] = n_tops + top

    head: Any = np.int64(0)
    tail = n_tops
    while head < tail and queue.node[head] < boxes.first_leaf:
        tail = _queue_descendants(boxes, query, queue.node[head] * _FAN_OUT, queue, tail, vectors)
        head += 1
    return head, tail


@inlined
def _queue_descendants(
    boxes: Boxes, query: _Query, first: int, queue: _Queue, tail: int, vectors: bool | None
) -> int:
    """Of the 16 nodes from `first` on, queue those whose boxes are in range. Returns the queue's new tail."""
    radius_axis = len(query.origin)
    n_nodes = boxes.low.shape[1]
    if vectors is not None:
        low = at(boxes.low, first)
        high = at(boxes.high, first)
        zeros = spread(0.0)
        nearest_lanes = zeros  # These two bound the squared distances to the points in each box.
        farthest_lanes = zeros
        for axis in range(radius_axis):
            coordinate = spread(query.origin[axis])
            below = load(low, axis * n_nodes) - coordinate
            above = coordinate - load(high, axis * n_nodes)
            gap = _greater(_greater(below, above), zeros)
            span = _lesser(below, above)
            nearest_lanes = nearest_lanes + gap * gap
            farthest_lanes = farthest_lanes + span * span

        least_lanes = spread(query.reach)  # These two bound the reach of the points in each box.
        most_lanes = spread(query.reach)
        if query.alpha < np.inf:
            least_lanes = _lesser(least_lanes, spread(query.alpha) * load(low, radius_axis * n_nodes))
            most_lanes = _lesser(spread(query.alpha) * load(high, radius_axis * n_nodes), most_lanes)
        is_near = nearest_lanes <= most_lanes * most_lanes * spread(1 + SLACK)
        is_inside = least_lanes * least_lanes * spread(1 - SLACK) > farthest_lanes

        nodes = spread(first) + load(at(_DESCENDANTS, 0), 0)
        sure_bits = where(is_inside, spread(np.int64(FULL)), spread(np.int64(0)))
        pack(at(queue.node, 0), tail, nodes, is_near)
        pack(at(queue.sure_bits, 0), tail, sure_bits, is_near)
        return tail + tally(is_near)

    for node in range(first, first + _FAN_OUT):
        nearest = 0.0
        for axis in range(radius_axis):
            along = query.origin[axis]
            nearest += max(boxes.low[axis, node] - along, along - boxes.high[axis, node], 0.0) ** 2
        most = query.reach
        if query.alpha < np.inf and query.alpha * boxes.high[radius_axis, node] < most:
            most = query.alpha * boxes.high[radius_axis, node]
        if nearest <= most * most * (1 + SLACK):
            queue.node[tail] = node
            queue.sure_bits[tail] = 0  # The plain loops measure every point of a box that is in range.
            tail += 1
    return tail


@inlined
def _greater(left: Any, right: Any) -> Any:
    """The greater value in each lane, or the right one if either is NaN."""
    return where(left > right, left, right)


@inlined
def _lesser(left: Any, right: Any) -> Any:
    """The lesser value in each lane, or the right one if either is NaN."""
    return where(right > left, left, right)


@inlined
def _points_in_range(lanes: Floats, leaf: int, query: _Query, vectors: bool | None) -> int:
    """A bit for each point of one block, which is set if the point is in range."""
    radius_axis = len(query.origin)
    mask: Any = np.int64(0)
    if vectors is not None:
        points = at(lanes, leaf * (radius_axis + 1) * LANES)
        for first in range(0, LANES, WIDTH):
            squares = spread(0.0)
            for axis in range(radius_axis):
                gap = load(points, axis * LANES + first) - spread(query.origin[axis])
                squares = squares + gap * gap
            in_range = to_bits(squares <= spread(query.squared_reach))
            if query.alpha < np.inf:
                own_reach = spread(query.alpha) * load(points, radius_axis * LANES + first)
                in_range &= to_bits(square_root(squares) <= own_reach)
            mask |= in_range << first
        return mask

    for lane in range(LANES):
        square = 0.0
        for axis in range(radius_axis):
            square += (lanes[leaf, axis, lane] - query.origin[axis]) ** 2
        is_in_range = square <= query.squared_reach
        if query.alpha < np.inf:
            is_in_range &= np.sqrt(square) <= query.alpha * lanes[leaf, radius_axis, lane]
        mask |= np.int64(is_in_range) << lane
    return mask
