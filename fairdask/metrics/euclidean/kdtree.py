"""An implicit KD-tree: an order of the points in which aligned blocks are the nodes."""

from typing import Any

import numpy as np

from fairdask.core.jit import Floats, Ints, in_place_kernel, inlined


def kd_order(position: Floats, leaf_size: int) -> Ints:
    """A permutation in which every aligned block of leaf_size * 2**j points is a KD-tree node.

    A node is split on its widest axis, after a power-of-two number of leaves: only the last leaf is short.
    """
    if leaf_size < 1:
        raise ValueError(f"A leaf holds at least 1 point, not {leaf_size}.")
    columns, count = np.array(position.T, np.float64, order="C"), len(position)
    order, scratch = np.arange(count), np.empty((2, count), np.int64)
    _arrange(columns, columns.view(np.int64), order, int(leaf_size), np.empty(count), *scratch)
    return order


@in_place_kernel
def _arrange(
    columns: Floats, bits: Ints, order: Ints, leaf_size: int, key: Floats, source: Ints, moved: Ints
) -> None:
    """Split the nodes depth first, moving the coordinates too, so that small nodes stay in cache.

    `bits` is `columns` seen as integers, and the last three arrays are scratch.
    """
    count, root = len(order), leaf_size
    while root < count:
        root *= 2
    for start in range(0, count, leaf_size):
        leaf = start // leaf_size
        half = (leaf_size * (leaf & -leaf) if leaf else root) // 2  # Of the largest node that starts here.
        while half >= leaf_size:
            size = min(2 * half, count - start)
            if size > half:
                widest = columns[_widest_axis(columns, start, size), start:]
                for i in range(size):
                    key[i], source[i] = widest[i], i
                _select(key, source, size, half)
                for axis in range(len(columns)):
                    _permute(bits[axis, start:], source, moved, size)
                _permute(order[start:], source, moved, size)
            half //= 2


@inlined
def _widest_axis(columns: Floats, start: int, size: int) -> int:
    """The axis on which `size` points from `start` on spread most."""
    widest, width = 0, 0.0
    for axis in range(len(columns)):
        column = columns[axis, start:]
        low = high = column[0]
        for i in range(size):
            low, high = column[i] if column[i] < low else low, column[i] if column[i] > high else high
        if high - low > width:
            widest, width = axis, high - low
    return widest


@inlined
def _permute(values: Ints, source: Ints, moved: Ints, size: int) -> None:
    """Reorder the first `size` values as `source` lists them; `moved` is scratch."""
    for i in range(size):
        moved[i] = values[np.uint64(source[i])]
    for i in range(size):
        values[i] = moved[i]


@inlined
def _select(key: Floats, source: Ints, size: int, count: int) -> None:
    """Quickselect: move the `count` least keys to the front, and their sources with them."""
    start: Any = np.int64(0)  # A literal zero would have the callee compiled twice.
    stop, state = size, 1
    while start < count < stop:
        # The median of three keys, a third of the range apart, from a random place.
        state, third = state * 48271 % 2147483647, (stop - start) // 3
        first = start + (state * (stop - start - 2 * third) >> 31)
        a, b, c = key[first], key[first + third], key[first + 2 * third]
        pivot = max(min(a, b), min(max(a, b), c))
        cut = _move_below(key, source, start, stop, pivot)
        if cut == start:  # The pivot is the least key: take all that equal it in one step.
            start = max(_move_below(key, source, start, stop, np.nextafter(pivot, np.inf)), start + 1)
        elif cut <= count:
            start = cut
        else:
            stop = cut


@inlined
def _move_below(key: Floats, source: Ints, start: int, stop: int, limit: float) -> Any:
    """Move the keys below the limit to the front of the range, with their sources; return where they end."""
    cut = np.uint64(start)  # Unsigned indices spare the test for counting from the end.
    for i in range(np.uint64(start), np.uint64(stop)):
        value, row = key[i], source[i]
        key[i], source[i] = key[cut], source[cut]
        key[cut], source[cut] = value, row
        cut += np.uint64(value < limit)
    return np.int64(cut)
