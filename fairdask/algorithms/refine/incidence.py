"""Which sites serve which demands, as bit masks over blocks of 32 sites."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fairdask.algorithms.distance import SLACK
from fairdask.algorithms.jit import Floats, Ints, Mask, kernel
from fairdask.algorithms.refine.lanes import LANES


class Incidence(NamedTuple):
    """A sparse 0/1 matrix. Row i is entries start[i]:start[i + 1], each a block of columns and its bits."""

    start: Ints
    block: Ints
    bits: Ints

    @staticmethod
    def from_dense(matrix: Mask) -> Incidence:
        padded = np.pad(matrix, ((0, 0), (0, -matrix.shape[1] % LANES)))
        bits = np.packbits(np.ascontiguousarray(padded), axis=1, bitorder="little").view("<u4")
        row, block = np.nonzero(bits)
        start = np.searchsorted(row, np.arange(len(matrix) + 1))
        return Incidence(start, block.copy(), bits[row, block].astype(np.int64))

    @staticmethod
    def one_each(columns: Ints) -> Incidence:
        return Incidence(np.arange(len(columns) + 1), columns // LANES, 1 << columns % LANES)

    def above(self, other: Incidence) -> Incidence:
        return Incidence(
            np.concatenate([self.start, other.start[1:] + self.start[-1]]),
            np.concatenate([self.block, other.block]),
            np.concatenate([self.bits, other.bits]),
        )

    def empty_columns(self, columns: int) -> Ints:
        seen = np.zeros(-(-columns // LANES), np.int64)
        np.bitwise_or.at(seen, self.block, self.bits)
        unseen = (~seen).astype("<u4").view(np.uint8)
        return np.flatnonzero(np.unpackbits(unseen, count=columns, bitorder="little").view(np.bool_))


class BoxTree(NamedTuple):
    """Points in blocks of 32 under a binary heap of bounding boxes. It is tight for points in KD order."""

    lanes: Floats  # (blocks, d + 1, 32): the coordinates, then the radius. Padding is NaN.
    low: Floats  # (nodes, d + 1)
    high: Floats

    @staticmethod
    def over(position: Floats, radius: Floats | None = None) -> BoxTree:
        count, dimensions = position.shape
        blocks = -(-count // LANES)
        padded = np.full((blocks * LANES, dimensions + 1), np.nan)
        padded[:count, :-1], padded[:count, -1] = position, 0.0 if radius is None else radius
        lanes = np.ascontiguousarray(padded.reshape(blocks, LANES, dimensions + 1).transpose(0, 2, 1))
        level = 1 << (blocks - 1).bit_length()
        low, high = (np.full((2 * level, dimensions + 1), edge) for edge in (np.inf, -np.inf))
        low[level : level + blocks] = np.fmin.reduce(lanes, axis=2)
        high[level : level + blocks] = np.fmax.reduce(lanes, axis=2)
        while level > 1:
            for box, merge in ((low, np.minimum), (high, np.maximum)):
                box[level // 2 : level] = merge(box[level : 2 * level : 2], box[level + 1 : 2 * level : 2])
            level //= 2
        return BoxTree(lanes, low, high)

    def within(self, position: Floats, radius: Floats, alpha: float, limit: float) -> Incidence:
        """For each query, the points within `limit` and within alpha times the sum of the two radii."""
        position, radius = (np.require(array, np.float64, ["C", "W"]) for array in (position, radius))
        room = 32 * len(position) + 5 * len(self.lanes)
        while True:
            found = Incidence(np.zeros(len(position) + 1, np.int64), *np.empty((2, room), np.int64))
            if _within(*self, position, radius, float(alpha), float(limit), *found):
                return Incidence(found.start, found.block[: found.start[-1]], found.bits[: found.start[-1]])
            room *= 4


@kernel
def _within(
    lanes: Floats,
    low: Floats,
    high: Floats,
    position: Floats,
    radius: Floats,
    alpha: float,
    limit: float,
    start: Ints,
    block: Ints,
    bits: Ints,
) -> bool:
    dimensions, width, leaves = position.shape[1], lanes.shape[2], len(low) // 2
    squared = np.empty(width)
    used = 0
    for query in range(len(position)):
        if used + len(lanes) > len(block):
            return False
        node = 1
        while node:
            nearest = farthest = 0.0
            for axis in range(dimensions):
                below, above = (
                    low[node, axis] - position[query, axis],
                    position[query, axis] - high[node, axis],
                )
                nearest += max(below, above, 0.0) ** 2
                farthest += min(below, above) ** 2
            most = min(alpha * (radius[query] + high[node, dimensions]), limit)
            if most >= 0 and nearest <= most * most * (1 + SLACK):
                if node < leaves:
                    node *= 2
                    continue
                leaf, mask = node - leaves, (1 << width) - 1
                least = min(alpha * (radius[query] + low[node, dimensions]), limit)
                if farthest >= least * least * (1 - SLACK) or leaf == len(lanes) - 1:
                    mask, own = 0, radius[query]
                    for lane in range(width):
                        squared[lane] = 0.0
                    for axis in range(dimensions):
                        at = position[query, axis]
                        for lane in range(width):
                            squared[lane] += (lanes[leaf, axis, lane] - at) ** 2
                    for lane in range(width):
                        gap = np.sqrt(squared[lane])
                        near = (gap <= alpha * (own + lanes[leaf, dimensions, lane])) & (gap <= limit)
                        mask |= np.int64(near) << lane
                block[used], bits[used] = leaf, mask
                used += mask != 0
            while node & 1:
                node >>= 1
            node += node > 0
        start[query + 1] = used
    return True
