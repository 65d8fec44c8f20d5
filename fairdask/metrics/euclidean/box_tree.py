"""Range and nearest-neighbor searches among points in Euclidean space."""

from __future__ import annotations

from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import cKDTree

from fairdask.core.incidence import FULL, LANES, Incidence
from fairdask.core.jit import Floats, Ints, contiguous, in_place_kernel, kernel
from fairdask.core.metric import Service
from fairdask.core.points import SLACK
from fairdask.metrics.euclidean.distance import between, lengths


class _Boxes(NamedTuple):
    """Points in blocks of 32 under a binary heap of bounding boxes. The radius is a last axis."""

    lanes: Floats  # (blocks, d + 1, 32). Padding is NaN.
    low: Floats  # (nodes, d + 1)
    high: Floats


class BoxTree:
    """The `Index` of the Euclidean metric. Any order of the points is right, and KD order is fastest."""

    def __init__(self, position: Floats, radius: Floats | None = None) -> None:
        self._position, self._radius = position, 0.0 if radius is None else radius

    @cached_property
    def _boxes(self) -> _Boxes:
        count, dimensions = self._position.shape
        blocks = -(-count // LANES)
        padded = np.full((blocks * LANES, dimensions + 1), np.nan)
        padded[:count, :-1], padded[:count, -1] = self._position, self._radius
        lanes = np.ascontiguousarray(padded.reshape(blocks, LANES, dimensions + 1).transpose(0, 2, 1))
        level = 1 << (blocks - 1).bit_length()
        low, high = (np.full((2 * level, dimensions + 1), edge) for edge in (np.inf, -np.inf))
        low[level : level + blocks] = np.fmin.reduce(lanes, axis=2)
        high[level : level + blocks] = np.fmax.reduce(lanes, axis=2)
        while level > 1:
            for box, merge in ((low, np.minimum), (high, np.maximum)):
                box[level // 2 : level] = merge(box[level : 2 * level : 2], box[level + 1 : 2 * level : 2])
            level //= 2
        return _Boxes(lanes, low, high)

    @cached_property
    def _kd_tree(self) -> cKDTree:
        return cKDTree(self._position, LANES, balanced_tree=False, compact_nodes=False)

    def within(self, origins: Floats, reach: Floats, alpha: float = np.inf) -> Incidence:
        origins, reach, done = contiguous(origins), contiguous(reach), 0
        start = np.zeros(len(origins) + 1, np.int64)
        entries = np.empty((2, 64 * len(origins) + 2 * len(self._boxes.lanes)), np.int64)
        search = partial(_search, self._boxes, origins, reach, alpha)
        while (done := search(done, Incidence(start, *entries))) < len(reach):
            entries = np.concatenate([entries, np.empty_like(entries)], axis=1)
        return Incidence(start, entries[0, : start[-1]], entries[1, : start[-1]])

    def trips(self, origins: Floats, reach: Floats) -> csr_array:
        found = self.within(origins, reach).transposed(len(self._position))
        length, ends = np.empty(found.nnz), (contiguous(origins), contiguous(self._position))
        _measure(*ends, found.indptr.astype(np.int64), found.indices.astype(np.int32, copy=False), length)
        return csr_array((length, found.indices, found.indptr), found.shape)

    def served_by(self, centers: Floats, alpha: float, limit: float) -> Incidence:
        return self.within(centers, np.full(len(centers), limit), float(alpha))

    def unserved(self, centers: Floats, alpha: float, limit: float) -> Ints:
        return np.flatnonzero(~self.served_by(centers, alpha, limit).used_columns(len(self._position)))

    def nearest(self, origins: Floats) -> Service:
        row = self._kd_tree.query(origins)[1]
        return Service(row, lengths(origins - self._position[row]))

    def neighbors(self, origins: Floats, count: int) -> Ints:
        return self._kd_tree.query(origins, range(1, min(count, len(self._position)) + 1))[1]


@in_place_kernel
def _measure(origins: Floats, places: Floats, start: Ints, origin: Ints, length: Floats) -> None:
    """Fill in the length of each entry of a CSR matrix of places by origins."""
    for place in range(len(places)):
        for entry in range(start[place], start[place + 1]):
            length[entry] = between(origins, origin[entry], places, place)


@kernel
def _search(boxes: _Boxes, origins: Floats, reach: Floats, alpha: float, first: int, found: Incidence) -> int:
    """For the origins from `first` on, write the points within reach and within alpha times their radii.

    Returns the origin for which `found` has no more room, or the number of origins.
    """
    (lanes, low, high), (start, block, bits) = boxes, found
    dimensions, width, leaves, scaled = origins.shape[1], lanes.shape[2], len(low) // 2, alpha < np.inf
    squared = np.empty(width)
    for origin in range(first, len(origins)):
        used, limit, node, span = start[origin], reach[origin], 1, leaves
        if used + len(lanes) > len(block):
            return origin
        while node and limit >= 0 and node * span - leaves < len(lanes):
            leaf, nearest, farthest = node * span - leaves, 0.0, 0.0
            for axis in range(dimensions):
                below = low[node, axis] - origins[origin, axis]
                above = origins[origin, axis] - high[node, axis]
                nearest += max(below, above, 0.0) ** 2
                farthest += min(below, above) ** 2
            least = min(alpha * low[node, dimensions], limit) if scaled else limit
            most = min(alpha * high[node, dimensions], limit) if scaled else limit
            if farthest < least * least * (1 - SLACK) and leaf + span < len(lanes):
                for inside in range(span):
                    block[used + inside], bits[used + inside] = leaf + inside, FULL
                used += span
            elif nearest <= most * most * (1 + SLACK):
                if span > 1:
                    node, span = 2 * node, span // 2
                    continue
                mask = np.int64(0)
                for lane in range(width):
                    squared[lane] = 0.0
                for axis in range(dimensions):
                    at = origins[origin, axis]
                    for lane in range(width):
                        squared[lane] += (lanes[leaf, axis, lane] - at) ** 2
                for lane in range(width):
                    gap = np.sqrt(squared[lane])
                    near = (gap <= limit) & ((gap <= alpha * lanes[leaf, dimensions, lane]) | (not scaled))
                    mask |= np.int64(near) << lane
                block[used], bits[used] = leaf, mask
                used += mask != 0
            while node & 1:
                node, span = node // 2, span * 2
            node += node > 0
        start[origin + 1] = used
    return len(origins)
