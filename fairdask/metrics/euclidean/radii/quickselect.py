"""Weighted quickselect, on arrays or on addresses."""

from typing import Any

from fairdask.core.jit import inlined


@inlined
def quickselect(value: Any, weight: Any, size: int, need: int, few: int) -> tuple[int, int]:
    """Leave at the front at most `few` values, among them the least with a weight of `need` at or below it.

    Returns their number, and the weight needed among them.
    """
    state = 1
    while size > few:
        state = state * 48271 % 2147483647
        pivot, below, equal = value[state * size >> 31], 0, 0
        for i in range(size):
            below += weight[i] * (value[i] < pivot)
            equal += weight[i] * (value[i] == pivot)
        if below < need <= below + equal:
            value[0], weight[0] = pivot, need
            return 1, need
        side, kept = -1.0, 0
        if below < need:
            side, need = 1.0, need - below - equal
        for i in range(size):
            moved = value[i]
            value[kept], weight[kept] = moved, weight[i]
            kept += side * moved > side * pivot
        size = kept
    return size, need
