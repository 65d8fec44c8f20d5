"""The open runs of a greedy pass: those that it has read, and of which some points are still uncovered."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from fairdask.core.jit import Floats, Ints, inlined
from fairdask.metrics.euclidean.coverage import Cover, covers, list_near_centers, may_cover
from fairdask.metrics.euclidean.run_stores import Slots
from fairdask.metrics.euclidean.runs import RUN, precedes

NO_ROW = -1


class OpenRuns(NamedTuple):
    """Each of the first `used[0]` slots has the uncovered points of one run, in their order.

    The other arrays repeat, by slot, what a scan of the slots needs, so that the scan stays in the cache.
    """

    slots: Slots
    used: Ints
    first_radius: Floats
    last_radius: Floats
    middle: Floats
    extent: Floats

    @staticmethod
    def empty(count: int, dimensions: int) -> OpenRuns:
        return OpenRuns(
            slots=Slots.empty(count, dimensions),
            used=np.zeros(1, np.int64),
            first_radius=np.zeros(count),
            last_radius=np.zeros(count),
            middle=np.zeros((count, dimensions)),
            extent=np.zeros(count),
        )

    def with_a_free_slot(self) -> OpenRuns:
        count, dimensions = self.middle.shape
        if self.used[0] < count:
            return self
        larger = OpenRuns.empty(2 * count, dimensions)
        for old, new in zip(self._arrays(), larger._arrays(), strict=True):
            new[: len(old)] = old
        return larger

    def _arrays(self) -> list[np.ndarray]:
        return [*self.slots, self.used, self.first_radius, self.last_radius, self.middle, self.extent]


@inlined
def copy_row(source: Floats, row: int, target: Floats, target_row: int) -> None:
    for axis in range(source.shape[1]):
        target[target_row, axis] = source[row, axis]


@inlined
def _copy_point(source: Slots, row: int, target: Slots, target_row: int) -> None:
    copy_row(source.position, row, target.position, target_row)
    target.radius[target_row] = source.radius[row]
    target.key[target_row] = source.key[row]


@inlined
def _is_covered(cover: Cover, near: Ints, n_near: int, points: Slots, row: int) -> bool:
    """Whether one of the first `n_near` centers of `near` covers a point.

    That center moves to the front, since it is likely to cover the next point too.
    """
    for place in range(n_near):
        center = near[place]
        if covers(cover, center, points.position, row, points.radius[row]):
            near[place] = near[0]
            near[0] = center
            return True
    return False


@inlined
def open_run(opened: OpenRuns, cover: Cover, run: int, source: Slots, source_slot: int, near: Ints) -> int:
    """Copy a run's uncovered points into a free slot, and return the row of the first, or `NO_ROW`.

    `near` is scratch.
    """
    runs = cover.runs
    n_near = list_near_centers(cover, run, np.int64(0), runs.last_radius[run], near)
    slot = opened.used[0]
    size = 0
    for row in range(source_slot * RUN, source_slot * RUN + source.size[source_slot]):
        if not _is_covered(cover, near, n_near, source, row):
            _copy_point(source, row, opened.slots, slot * RUN + size)
            size += 1
    if size == 0:
        return NO_ROW

    opened.slots.size[slot] = size
    opened.first_radius[slot] = opened.slots.radius[slot * RUN]
    opened.last_radius[slot] = runs.last_radius[run]
    opened.extent[slot] = runs.extent[run]
    copy_row(runs.middle, run, opened.middle, slot)
    opened.used[0] += 1
    return slot * RUN


@inlined
def _free_slot(opened: OpenRuns, slot: int) -> None:
    """Move the last slot in use into this one."""
    opened.used[0] -= 1
    last = opened.used[0]
    for point in range(opened.slots.size[last]):
        _copy_point(opened.slots, last * RUN + point, opened.slots, slot * RUN + point)
    opened.slots.size[slot] = opened.slots.size[last]
    opened.first_radius[slot] = opened.first_radius[last]
    opened.last_radius[slot] = opened.last_radius[last]
    opened.extent[slot] = opened.extent[last]
    copy_row(opened.middle, last, opened.middle, slot)


@inlined
def drop_covered(opened: OpenRuns, cover: Cover, center: int) -> None:
    """Drop the points that a new center covers, and free the slots that this empties."""
    slots = opened.slots
    for slot in range(opened.used[0] - 1, -1, -1):
        if not may_cover(cover, center, opened.middle, slot, opened.extent[slot], opened.last_radius[slot]):
            continue
        start = slot * RUN
        size = 0
        for row in range(start, start + slots.size[slot]):
            if not covers(cover, center, slots.position, row, slots.radius[row]):
                _copy_point(slots, row, slots, start + size)
                size += 1
        slots.size[slot] = size
        opened.first_radius[slot] = slots.radius[start]
        if size == 0:
            _free_slot(opened, slot)


@inlined
def earlier_row(opened: OpenRuns, row: int, other: int) -> int:
    """Of two rows of the slots, that whose point comes first. Either may be `NO_ROW`."""
    if row == NO_ROW:
        return other
    if other == NO_ROW:
        return row
    slots = opened.slots
    if precedes(slots.radius[row], slots.position, row, slots.radius[other], slots.position, other):
        return row
    return other


@inlined
def first_open_row(opened: OpenRuns) -> int:
    """The row of the earliest uncovered point, or `NO_ROW`."""
    first: Any = np.int64(NO_ROW)  # A literal would have the callee compiled twice.
    least_radius = np.inf
    for slot in range(opened.used[0]):
        if opened.first_radius[slot] <= least_radius:
            least_radius = opened.first_radius[slot]
            first = earlier_row(opened, slot * RUN, first)
    return first
