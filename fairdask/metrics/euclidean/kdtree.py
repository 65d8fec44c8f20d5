"""An implicit KD-tree: an order of the points in which aligned blocks are the nodes."""

import numpy as np

from fairdask.core.jit import Floats, Ints, kernel


def kd_order(position: Floats, leaf_size: int) -> Ints:
    """A permutation in which every aligned block of leaf_size * 2**j points is a KD-tree node.

    A node is split on its widest axis, after a power-of-two number of leaves: only the last leaf is short.
    """
    if leaf_size < 1:
        raise ValueError(f"A leaf holds at least 1 point, not {leaf_size}.")
    order = np.arange(len(position))
    _arrange(np.array(position.T, np.float64, order="C"), order, int(leaf_size))
    return order


@kernel
def _arrange(columns: Floats, order: Ints, leaf_size: int) -> None:
    """Split the nodes depth first, moving the coordinates too, so that small nodes stay in cache."""
    count = len(order)
    key, source, moved = np.empty(count), np.empty(count, np.int64), np.empty(count, np.int64)
    root = leaf_size
    while root < count:
        root *= 2
    stack = [(0, root)]
    while stack:
        start, span = stack.pop()
        half, size = span // 2, min(span, count - start)
        if size <= leaf_size:
            continue
        if size > half:
            widest = columns[_widest_axis(columns, start, size), start:]
            for i in range(size):
                key[i], source[i] = widest[i], i
            _select(key, source, size, half)
            for axis in range(len(columns)):
                _permute(columns[axis, start:].view(np.int64), source, moved, size)
            _permute(order[start:], source, moved, size)
            stack.append((start + half, half))
        stack.append((start, half))


@kernel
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


@kernel
def _permute(values: Ints, source: Ints, moved: Ints, size: int) -> None:
    """Reorder the first `size` values as `source` lists them; `moved` is scratch."""
    for i in range(size):
        moved[i] = values[np.uint64(source[i])]
    for i in range(size):
        values[i] = moved[i]


@kernel
def _select(key: Floats, source: Ints, size: int, count: int) -> None:
    """Quickselect: move the `count` least keys to the front, and their sources with them."""
    start, stop, state = 0, size, 1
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


@kernel
def _move_below(key: Floats, source: Ints, start: int, stop: int, limit: float) -> int:
    """Move the keys below the limit to the front of the range, with their sources; return where they end."""
    cut = np.uint64(start)  # Unsigned indices spare the test for counting from the end.
    for i in range(np.uint64(start), np.uint64(stop)):
        value, row = key[i], source[i]
        key[i], source[i] = key[cut], source[cut]
        key[cut], source[cut] = value, row
        cut += np.uint64(value < limit)
    return int(np.int64(cut))
