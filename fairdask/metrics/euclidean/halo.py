"""Exact radii for one tile, reading only the hollow halo that decides them, in bounded memory."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fairdask.core.jit import Floats, Ints, Mask
from fairdask.core.points import SLACK
from fairdask.core.weights import weighted_quantile
from fairdask.metrics.euclidean.distance import lengths
from fairdask.metrics.euclidean.radii import ball_radii

_BOX_PAIRS = 1 << 20  # Bounds the memory that comparing boxes with cells takes.
_DIGIT_BITS = 16


class Cells(NamedTuple):
    """The bounding box, weight and number of points of every cell that has weight."""

    low: Floats
    high: Floats
    weight: Ints
    size: Ints


class Halo(NamedTuple):
    cells: Ints
    need: int  # What a ball must find in these cells, after those that lie inside every ball.


def bounding_boxes(position: Floats, size: int) -> tuple[Floats, Floats]:
    """The corners of each block of `size` consecutive points."""
    starts = np.arange(0, len(position), size)
    return np.minimum.reduceat(position, starts), np.maximum.reduceat(position, starts)


def _sides(halo: Halo, cells: Cells, low: Floats, high: Floats) -> Iterator[tuple[Mask, Mask]]:
    """Which cells of the halo lie inside, and which outside, the ball of every point in a box.

    Each mask has shape (some of the boxes, cells), and the boxes come in their order.
    """
    weight = cells.weight[halo.cells]
    step = max(1, _BOX_PAIRS // len(weight))
    for start in range(0, len(low), step):
        boxes = slice(start, start + step)
        near, far = np.zeros((2, len(low[boxes]), len(weight)))
        for axis in range(low.shape[1]):
            above = cells.low[halo.cells, axis] - high[boxes, axis, None]
            below = low[boxes, axis, None] - cells.high[halo.cells, axis]
            near += np.maximum(np.maximum(above, below), 0) ** 2
            far += np.minimum(above, below) ** 2
        is_inside = far * (1 + SLACK) < weighted_quantile(near, weight, halo.need)
        is_outside = near > weighted_quantile(far, weight, halo.need) * (1 + SLACK)
        yield is_inside, is_outside


def narrow_halo(halo: Halo, cells: Cells, low: Floats, high: Floats) -> Halo:
    """Leave out the cells that lie inside, or outside, the ball of every point in these boxes."""
    inside = np.ones(len(halo.cells), bool)
    outside = np.ones(len(halo.cells), bool)
    for is_inside, is_outside in _sides(halo, cells, low, high):
        inside &= is_inside.all(axis=0)
        outside &= is_outside.all(axis=0)
    return Halo(halo.cells[~inside & ~outside], halo.need - int(cells.weight[halo.cells[inside]].sum()))


def expected_work(cells: Cells, queried: slice, need: int) -> Floats:
    """For each of some neighbouring cells, its points times those of its halo, which its time follows."""
    low = cells.low[queried]
    high = cells.high[queried]
    if len(low) == 0:
        return np.zeros(0)
    everything = Halo(np.arange(len(cells.weight)), need)
    halo = narrow_halo(everything, cells, low.min(axis=0, keepdims=True), high.max(axis=0, keepdims=True))
    sizes = cells.size[halo.cells]
    halo_sizes = [(~inside & ~outside) @ sizes for inside, outside in _sides(halo, cells, low, high)]
    return np.concatenate(halo_sizes).astype(np.float64) * cells.size[queried]


@dataclass(frozen=True)
class HaloRadii:
    """Finds radii while holding at most about `max_points` points of the halo."""

    cells: Cells
    read: Callable[[Ints], tuple[Floats, Ints]]  # The positions and weights in these cells.
    cell_size: int
    max_points: int

    def radii(self, queries: Floats, need: int) -> Floats:
        """`queries` are in KD order, so that the halves of a slice are compact."""
        return self._search(queries, Halo(np.arange(len(self.cells.weight)), need))

    def _search(self, queries: Floats, halo: Halo) -> Floats:
        # The one box around all the queries is cheap, and leaves few cells for the finer boxes.
        for box_size in (len(queries), self.cell_size):
            halo = narrow_halo(halo, self.cells, *bounding_boxes(queries, box_size))
        if self._size(halo) <= self.max_points:
            return ball_radii(queries, *self.read(halo.cells), halo.need)
        radius = self._stream_ring(queries, halo) if self._is_past_splitting(queries, halo) else None
        if radius is not None:
            return radius
        half = 1 << (len(queries) - 1).bit_length() - 1
        return np.r_[self._search(queries[:half], halo), self._search(queries[half:], halo)]

    def _size(self, halo: Halo) -> int:
        return int(self.cells.size[halo.cells].sum())

    def _is_past_splitting(self, queries: Floats, halo: Halo) -> bool:
        """A halo made wide by a far stray shrinks when the stray is split off; one that is too wide for a
        single query does not.
        """
        if len(queries) > self.cell_size:
            return False
        one = queries[[len(queries) // 2]]
        return 2 * self._size(narrow_halo(halo, self.cells, one, one)) > self.max_points

    def _stream(self, halo: Halo) -> Iterator[tuple[Floats, Ints]]:
        step = max(1, self.max_points // (2 * self.cell_size))
        return (self.read(halo.cells[start : start + step]) for start in range(0, len(halo.cells), step))

    def _stream_ring(self, queries: Floats, halo: Halo) -> Floats | None:
        """Where even one cell's halo is too large, keep its deciding points alone; None if those are too."""
        origin = queries[len(queries) // 2]
        radius = self._streamed_radius(origin, halo)
        if len(queries) == 1:
            return np.array([radius])
        # The radius is 1-Lipschitz, so no ball's edge strays more than twice the extent from this one's.
        margin = 2 * lengths(queries - origin).max() * (1 + SLACK) + radius * SLACK
        positions, weights, need = [], [], halo.need
        for position, weight in self._stream(halo):
            offset = lengths(position - origin) - radius
            need -= int(weight[offset < -margin].sum())
            ring = np.abs(offset) <= margin
            positions.append(position[ring])
            weights.append(weight[ring])
            if sum(map(len, weights)) > self.max_points:
                return None
        return ball_radii(queries, np.concatenate(positions), np.concatenate(weights), need)

    def _streamed_radius(self, origin: Floats, halo: Halo) -> float:
        """One radius in constant memory, by radix selection: distances sort as their bits do."""
        prefix, need = 0, halo.need
        for shift in range(64 - _DIGIT_BITS, -1, -_DIGIT_BITS):
            held = np.zeros(1 << _DIGIT_BITS, np.int64)
            for position, weight in self._stream(halo):
                bits = lengths(position - origin).view(np.int64) >> shift
                match = bits >> _DIGIT_BITS == prefix
                np.add.at(held, bits[match] & (len(held) - 1), weight[match])
            digit = int(np.searchsorted(np.cumsum(held), need))
            prefix, need = prefix << _DIGIT_BITS | digit, need - int(held[:digit].sum())
        return float(np.int64(prefix).view(np.float64))
