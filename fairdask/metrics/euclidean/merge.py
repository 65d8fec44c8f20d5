"""One pass of the greedy selection: a merge of radius-sorted runs that reads only the runs in doubt."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from fairdask.core.jit import Floats, Ints, contiguous, in_place_kernel, inlined
from fairdask.core.metric import Rule
from fairdask.core.points import SLACK, Layout, Points
from fairdask.metrics.euclidean.distance import between
from fairdask.metrics.euclidean.runs import RUN, Runs, describe_runs, order_within_runs, pack_runs, precedes

_HINT_SHIFT = 12  # Keys this close are close in space, so the same center tends to cover them.
_HINTS = 1 << 18
_BATCH = 32  # Runs that are read at once.


class RunReader(Protocol):
    @property
    def runs(self) -> Runs:
        """Every run, in the order of their heads."""

    def read(self, runs: Ints) -> NDArray[np.void]:
        """The records of these runs, as `pack_runs` makes them."""


class InMemoryRuns:
    def __init__(self, points: Points) -> None:
        points = points.take(order_within_runs(contiguous(points.position), contiguous(points.radius)))
        self._records, runs = pack_runs(points), describe_runs(points)
        self._stored_at = runs.head_order()
        self.runs = runs.take(self._stored_at)

    def read(self, runs: Ints) -> NDArray[np.void]:
        return self._records[self._stored_at[runs]]


class _Centers(NamedTuple):
    position: Floats
    radius: Floats
    key: Ints
    used: Ints  # One element, so that kernels can change it.


class _Pass(NamedTuple):
    """The state of one pass."""

    runs: Runs
    rule: Rule
    centers: _Centers
    tried: Ints  # For each run, how many of the first centers are known not to cover its head.
    hints: Ints  # By a hash of the key, the center that last covered a whole run.


class _Open(NamedTuple):
    """The runs that have been read. Slot s holds its uncovered points from row s * RUN on."""

    position: Floats
    radius: Floats
    key: Ints
    first_radius: Floats  # By slot, as are the rest, so that a scan of the slots stays in the cache.
    last_radius: Floats
    run: Ints
    size: Ints
    used: Ints

    @staticmethod
    def empty(slots: int, dimensions: int) -> _Open:
        rows = slots * RUN
        key, run, size, used = (np.zeros(length, np.int64) for length in (rows, slots, slots, 1))
        radius, first, last = (np.zeros(length) for length in (rows, slots, slots))
        return _Open(np.zeros((rows, dimensions)), radius, key, first, last, run, size, used)

    def add(self, runs: Ints, records: NDArray[np.void]) -> None:
        slots = slice(self.used[0], self.used[0] + len(runs))
        for name in ("position", "radius", "key"):
            getattr(self, name).reshape(-1, *records[name].shape[1:])[slots] = records[name]
        radius, size = records["radius"], records["size"]
        self.first_radius[slots], self.last_radius[slots] = (
            radius[:, 0],
            radius[np.arange(len(runs)), size - 1],
        )
        self.run[slots], self.size[slots] = runs, size
        self.used[0] += len(runs)

    def with_room_for(self, more: int) -> _Open:
        if self.used[0] + more <= len(self.run):
            return self
        larger = _Open.empty(2 * (len(self.run) + more), self.position.shape[1])
        for old, new in zip(self, larger, strict=True):
            new[: len(old)] = old
        return larger


@inlined
def _is_beyond(a: Floats, i: int, b: Floats, j: int, reach: float) -> bool:
    """Whether two rows are surely farther apart than this. Mostly the first axis alone shows it."""
    reach *= 1 + SLACK
    return abs(a[i, 0] - b[j, 0]) > reach or between(a, i, b, j) > reach


@inlined
def _drop_covered(
    held: _Open, first_slot: int, runs: Runs, centers: _Centers, first_center: int, rule: Rule
) -> None:
    """Drop from the later open runs the points that the later centers cover."""
    position, radius, key = held.position, held.radius, held.key
    middle, places = runs.middle, centers.position
    for slot in range(first_slot, held.used[0]):
        start, run, size = slot * RUN, held.run[slot], held.size[slot]
        run_reach = rule.own * held.last_radius[slot] + runs.extent[run]
        for center in range(first_center, centers.used[0]):
            extra = rule.center * centers.radius[center]
            if _is_beyond(middle, run, places, center, run_reach + extra):
                continue
            kept = start
            for i in range(start, start + size):
                if between(position, i, places, center) > rule.own * radius[i] + extra:
                    for axis in range(position.shape[1]):
                        position[kept, axis] = position[i, axis]
                    radius[kept], key[kept] = radius[i], key[i]
                    kept += 1
            size = held.size[slot] = kept - start
            held.first_radius[slot] = radius[start]


@inlined
def _first_open(held: _Open) -> int:
    """Free the emptied slots, and return the row of the earliest uncovered point, or -1."""
    position, radius, key, first_radius = held.position, held.radius, held.key, held.first_radius
    best, least, slot = -1, np.inf, 0
    while slot < held.used[0]:
        row = slot * RUN
        if held.size[slot] == 0:
            held.used[0] -= 1
            last = held.used[0]
            held.run[slot], held.size[slot] = held.run[last], held.size[last]
            first_radius[slot], held.last_radius[slot] = first_radius[last], held.last_radius[last]
            for i in range(held.size[last]):
                for axis in range(position.shape[1]):
                    position[row + i, axis] = position[last * RUN + i, axis]
                radius[row + i], key[row + i] = radius[last * RUN + i], key[last * RUN + i]
            continue
        if first_radius[slot] <= least and precedes(first_radius[slot], position, row, least, position, best):
            best, least = row, first_radius[slot]
        slot += 1
    return best


_UNCOVERED, _HEAD_COVERED, _ALL_COVERED = 0, 1, 2
_DONE = -1


@inlined
def _coverage(runs: Runs, run: int, tried: Ints, centers: _Centers, rule: Rule, hints: Ints) -> int:
    """Whether the centers cover none of a run's head, its head, or surely all of the run."""
    hint = ((runs.head_key[run] >> _HINT_SHIFT) + (runs.head_key[run] >> 32) * 509) % len(hints)
    own, extent, found = rule.own * runs.head_radius[run], runs.extent[run], _UNCOVERED
    count = centers.used[0]
    for attempt in range(count - tried[run] + 1 if count else 0):
        center = hints[hint] if attempt == 0 else count - attempt
        reach = own + rule.center * centers.radius[center]
        if _is_beyond(runs.middle, run, centers.position, center, reach + extent):
            continue
        if (between(runs.middle, run, centers.position, center) + extent) * (1 + SLACK) <= reach:
            hints[hint] = center
            return _ALL_COVERED
        if between(runs.head, run, centers.position, center) <= reach:
            found = _HEAD_COVERED
    if found == _UNCOVERED:
        tried[run] = count
    return found


@in_place_kernel
def _advance(state: _Pass, held: _Open, cursor: int, first_slot: int, batch: Ints) -> tuple[int, int]:
    """Take in the open runs from `first_slot` on, and choose centers until a run must be read.

    Returns that run, and how many runs to read it has listed in `batch`; none ends the pass.
    """
    runs, rule, centers, tried, hints = state
    new: Any = np.int64(0)  # A literal zero would have a callee compiled twice.
    while centers.used[0] < len(centers.key):
        _drop_covered(held, first_slot, runs, centers, new, rule)
        best = _first_open(held)
        position, radius, key, row = held.position, held.radius, held.key, best
        while cursor < len(tried):
            if tried[cursor] != _DONE:
                if best >= 0 and precedes(
                    held.radius[best], held.position, best, runs.head_radius[cursor], runs.head, cursor
                ):
                    break
                coverage = _coverage(runs, cursor, tried, centers, rule, hints)
                if coverage == _HEAD_COVERED:
                    return cursor, _next_batch(state, cursor, batch)
                if coverage == _UNCOVERED:
                    position, radius, key, row = runs.head, runs.head_radius, runs.head_key, cursor
                    break
            cursor += 1
        if row < 0:
            break
        first_slot, new = 0, centers.used[0]
        for axis in range(position.shape[1]):
            centers.position[new, axis] = position[row, axis]
        centers.radius[new], centers.key[new] = radius[row], key[row]
        centers.used[0] += 1
    return cursor, 0


@inlined
def _next_batch(state: _Pass, cursor: int, batch: Ints) -> int:
    """List and count the next runs in doubt. Reading one early changes nothing but the wait."""
    runs, rule, centers, tried, hints = state
    size, count = len(batch), 0
    for run in range(cursor, min(len(tried), cursor + 64 * size)):
        if tried[run] == _DONE:
            continue
        coverage = _coverage(runs, run, tried, centers, rule, hints)
        if coverage != _UNCOVERED:
            tried[run] = _DONE
        if coverage == _HEAD_COVERED:
            batch[count] = run
            count += 1
            if count == size:
                break
    return count


def merge_runs(reader: RunReader, rule: Rule, limit: int) -> Layout:
    """The points, in radius order, that no earlier center covers; at most `limit` of them."""
    runs, rule = reader.runs, Rule(float(rule.own), float(rule.center))
    dimensions = runs.head.shape[1]
    centers = _Centers(
        np.zeros((limit, dimensions)), np.zeros(limit), np.zeros(limit, np.int64), np.zeros(1, np.int64)
    )
    held = _Open.empty(1, dimensions)
    tried, hints = np.zeros(len(runs.extent), np.int64), np.zeros(min(_HINTS, len(runs.extent)), np.int64)
    state, batch = _Pass(runs, rule, centers, tried, hints), np.empty(_BATCH, np.int64)
    cursor, count = _advance(state, held, 0, 0, batch)
    while count:
        held, first_slot = held.with_room_for(count), int(held.used[0])
        held.add(batch[:count], reader.read(batch[:count]))
        cursor, count = _advance(state, held, cursor, first_slot, batch)
    return Layout(centers.position[: centers.used[0]].copy(), centers.key[: centers.used[0]].copy())
