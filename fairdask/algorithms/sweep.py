"""One pass of the greedy selection: a merge of radius-sorted runs that reads only the runs in doubt."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from fairdask.algorithms.distance import SLACK, between
from fairdask.algorithms.jit import Floats, Ints, Mask, kernel
from fairdask.algorithms.population import Layout, Points
from fairdask.algorithms.runs import RUN, Runs, precedes

_HINT_SHIFT = 12  # Keys this close are close in space, so the same center tends to cover them.
_HINTS = 1 << 18


class Rule(NamedTuple):
    """A center s covers a candidate i when d(i, s) <= own * NR(i) + center * NR(s)."""

    own: float
    center: float = 0.0


class Candidates(Protocol):
    @property
    def runs(self) -> Runs:
        """Every run, in the order of their heads."""

    @property
    def batch(self) -> int:
        """How many runs are worth reading at once."""

    def read(self, runs: Ints) -> list[Points]:
        """The candidates of each of these runs."""


class _Centers(NamedTuple):
    position: Floats
    radius: Floats
    key: Ints
    used: Ints  # One element, so that kernels can change it.


class _Open(NamedTuple):
    """The runs that have been read. Slot s holds its uncovered candidates from row s * RUN on."""

    position: Floats
    radius: Floats
    key: Ints
    run: Ints
    size: Ints
    used: Ints

    @staticmethod
    def empty(slots: int, dimensions: int) -> _Open:
        rows = slots * RUN
        integers = (np.zeros(length, np.int64) for length in (rows, slots, slots, 1))
        return _Open(np.zeros((rows, dimensions)), np.zeros(rows), *integers)

    def with_room_for(self, more: int) -> _Open:
        if self.used[0] + more <= len(self.run):
            return self
        larger = _Open.empty(2 * (len(self.run) + more), self.position.shape[1])
        for old, new in zip(self, larger, strict=True):
            new[: len(old)] = old
        return larger


@kernel
def _thin(held: _Open, slot: int, runs: Runs, centers: _Centers, first: int, rule: Rule) -> None:
    """Drop from one open run the candidates that the centers from `first` on cover."""
    start, run, size = slot * RUN, held.run[slot], held.size[slot]
    for center in range(first, centers.used[0]):
        if size == 0:
            break
        extra = rule.center * centers.radius[center]
        reach = rule.own * held.radius[start + size - 1] + extra + runs.extent[run]
        if between(runs.middle, run, centers.position, center) > reach * (1 + SLACK):
            continue
        kept = start
        for i in range(start, start + size):
            if between(held.position, i, centers.position, center) > rule.own * held.radius[i] + extra:
                _move(held, i, kept)
                kept += 1
        size = kept - start
    held.size[slot] = size


@kernel
def _move(held: _Open, source: int, target: int) -> None:
    for axis in range(held.position.shape[1]):
        held.position[target, axis] = held.position[source, axis]
    held.radius[target], held.key[target] = held.radius[source], held.key[source]


@kernel
def _first_open(held: _Open) -> int:
    """Free the emptied slots, and return the row of the earliest uncovered candidate, or -1."""
    best, slot = -1, 0
    while slot < held.used[0]:
        row = slot * RUN
        if held.size[slot] == 0:
            held.used[0] -= 1
            last = held.used[0]
            held.run[slot], held.size[slot] = held.run[last], held.size[last]
            for i in range(held.size[last]):
                _move(held, last * RUN + i, row + i)
            continue
        if best < 0 or precedes(held.radius[row], held.position, row, held.radius[best], held.position, best):
            best = row
        slot += 1
    return best


_UNCOVERED, _HEAD_COVERED, _ALL_COVERED = 0, 1, 2


@kernel
def _coverage(runs: Runs, run: int, centers: _Centers, rule: Rule, hints: Ints) -> int:
    hint = ((runs.head_key[run] >> _HINT_SHIFT) + (runs.head_key[run] >> 32) * 509) % len(hints)
    own, extent, found = rule.own * runs.head_radius[run], runs.extent[run], _UNCOVERED
    count = centers.used[0]
    for attempt in range(count + 1 if count else 0):
        center = hints[hint] if attempt == 0 else count - attempt
        reach = own + rule.center * centers.radius[center]
        gap = between(runs.middle, run, centers.position, center)
        if gap > (reach + extent) * (1 + SLACK):
            continue
        if (gap + extent) * (1 + SLACK) <= reach:
            hints[hint] = center
            return _ALL_COVERED
        if between(runs.head, run, centers.position, center) <= reach:
            found = _HEAD_COVERED
    return found


@kernel
def _advance(
    runs: Runs, cursor: int, done: Mask, held: _Open, centers: _Centers, rule: Rule, hints: Ints
) -> int:
    """Choose centers until a run must be read, and return that run; -1 ends the pass."""
    while centers.used[0] < len(centers.key):
        best = _first_open(held)
        position, radius, key, row = held.position, held.radius, held.key, best
        while cursor < len(done):
            if not done[cursor]:
                if best >= 0 and precedes(
                    held.radius[best], held.position, best, runs.head_radius[cursor], runs.head, cursor
                ):
                    break
                coverage = _coverage(runs, cursor, centers, rule, hints)
                if coverage == _HEAD_COVERED:
                    return cursor
                if coverage == _UNCOVERED:
                    position, radius, key, row = runs.head, runs.head_radius, runs.head_key, cursor
                    break
            cursor += 1
        if row < 0:
            break
        new = centers.used[0]
        for axis in range(position.shape[1]):
            centers.position[new, axis] = position[row, axis]
        centers.radius[new], centers.key[new] = radius[row], key[row]
        centers.used[0] += 1
        for slot in range(held.used[0]):
            _thin(held, slot, runs, centers, new, rule)
    return -1


@kernel
def _next_batch(
    runs: Runs, cursor: int, done: Mask, centers: _Centers, rule: Rule, hints: Ints, size: int
) -> Ints:
    """The run at the cursor and the next few in doubt. Reading one early changes nothing but the wait."""
    batch, count = np.empty(size, np.int64), 0
    for run in range(cursor, min(len(done), cursor + 64 * size)):
        if done[run]:
            continue
        coverage = _coverage(runs, run, centers, rule, hints)
        done[run] = coverage != _UNCOVERED
        if coverage == _HEAD_COVERED:
            batch[count] = run
            count += 1
            if count == size:
                break
    return batch[:count]


def sweep(candidates: Candidates, rule: Rule, limit: int) -> Layout:
    """The candidates, in radius order, that no earlier center covers; at most `limit` of them."""
    runs, rule = candidates.runs, Rule(float(rule.own), float(rule.center))
    dimensions = runs.head.shape[1]
    centers = _Centers(
        np.zeros((limit, dimensions)), np.zeros(limit), np.zeros(limit, np.int64), np.zeros(1, np.int64)
    )
    held = _Open.empty(1, dimensions)
    done, hints = np.zeros(len(runs.extent), bool), np.zeros(min(_HINTS, len(runs.extent)), np.int64)
    cursor = 0
    while (cursor := _advance(runs, cursor, done, held, centers, rule, hints)) >= 0:
        batch = _next_batch(runs, cursor, done, centers, rule, hints, candidates.batch)
        held = held.with_room_for(len(batch))
        for run, points in zip(batch, candidates.read(batch), strict=True):
            slot, size = int(held.used[0]), len(points.key)
            rows = slice(slot * RUN, slot * RUN + size)
            held.position[rows], held.radius[rows], held.key[rows] = (
                points.position,
                points.radius,
                points.key,
            )
            held.run[slot], held.size[slot] = run, size
            held.used[0] += 1
            _thin(held, slot, runs, centers, 0, rule)
    return Layout(centers.position[: centers.used[0]].copy(), centers.key[: centers.used[0]].copy())
