"""An implicit KD-tree: an order of the points in which aligned blocks are the nodes."""

import numpy as np

from fairdask.algorithms.jit import Floats, Ints, kernel


def kd_order(position: Floats, leaf_size: int) -> Ints:
    """A permutation in which every aligned block of leaf_size * 2**j points is a KD-tree node."""
    order = np.arange(len(position))
    _arrange(np.require(position, np.float64, "CW"), order, np.empty(len(order)), int(leaf_size))
    return order


@kernel
def _move_below(key: Floats, order: Ints, start: int, stop: int, limit: float) -> int:
    for i in range(start, stop):
        value, row = key[i], order[i]
        key[i], order[i] = key[start], order[start]
        key[start], order[start] = value, row
        start += value < limit
    return start


@kernel
def _arrange(position: Floats, order: Ints, key: Floats, leaf_size: int) -> None:
    size, state = leaf_size, 1
    while size < len(order):
        size *= 2
    while size > leaf_size:
        for start in range(0, len(order) - size // 2, size):
            middle, stop = start + size // 2, min(start + size, len(order))
            widest, width = 0, -1.0
            for axis in range(position.shape[1]):
                low, high = np.inf, -np.inf
                for i in range(start, stop):
                    low, high = min(low, position[order[i], axis]), max(high, position[order[i], axis])
                if high - low > width:
                    widest, width = axis, high - low
            for i in range(start, stop):
                key[i] = position[order[i], widest]
            while start < middle < stop:
                state = (state * 48271) % 2147483647
                pivot = key[start + state % (stop - start)]
                cut = _move_below(key, order, start, stop, pivot)
                if cut == start:
                    cut = max(_move_below(key, order, start, stop, np.nextafter(pivot, np.inf)), start + 1)
                    start = cut
                elif cut <= middle:
                    start = cut
                else:
                    stop = cut
        size //= 2
