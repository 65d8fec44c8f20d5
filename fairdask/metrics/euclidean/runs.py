"""Runs: small groups of neighbouring points, each sorted by radius.

Merging the runs gives every point in radius order. Since a run is compact, one center usually covers
all of it, and the selection can pass over it unread.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fairdask.core.jit import Floats, Ints, in_place_kernel, inlined
from fairdask.core.points import Points
from fairdask.metrics.euclidean.distance import between

RUN = 128


class Runs(NamedTuple):
    """What is known of each run without reading it.

    That is its first point (the head), the radius of its last point, and a ball that holds it.
    """

    head: Floats
    head_radius: Floats
    head_key: Ints
    last_radius: Floats
    middle: Floats
    extent: Floats

    def take(self, which: Ints) -> Runs:
        return Runs._make(column.take(which, axis=0) for column in self)

    def head_order(self) -> Ints:
        """The permutation that sorts the heads by radius, then by coordinates."""
        order = np.argsort(self.head_radius)
        radius = self.head_radius[order]

        # Sorting on every coordinate is slow, so it is kept for the heads whose radii tie.
        equals_next = radius[:-1] == radius[1:]
        is_tied = np.zeros(len(order), np.bool_)
        is_tied[:-1] |= equals_next
        is_tied[1:] |= equals_next
        tied = order[is_tied]
        order[is_tied] = tied[np.lexsort((*self.head[tied].T[::-1], radius[is_tied]))]
        return order

    @staticmethod
    def join(parts: Sequence[Runs]) -> Runs:
        return Runs._make(np.concatenate(column) for column in zip(*parts, strict=True))


@inlined
def precedes(radius_a: float, a: Floats, i: int, radius_b: float, b: Floats, j: int) -> bool:
    """The order of points: by radius, then by coordinates."""
    if radius_a != radius_b:
        return radius_a < radius_b
    for axis in range(a.shape[1]):
        if a[i, axis] != b[j, axis]:
            return a[i, axis] < b[j, axis]
    return False


@in_place_kernel
def _break_ties(order: Ints, position: Floats, radius: Floats) -> None:
    """Finish sorting each run of `order`, which is sorted by radius alone, by insertion."""
    for i in range(len(order)):
        slot, point = i, order[i]
        while slot % RUN:
            other = order[slot - 1]
            if not precedes(radius[point], position, point, radius[other], position, other):
                break
            order[slot] = other
            slot -= 1
        order[slot] = point


def order_within_runs(position: Floats, radius: Floats) -> Ints:
    """The permutation that sorts each run of RUN consecutive points."""
    padded = np.r_[radius, np.full(-len(radius) % RUN, np.nan)].reshape(-1, RUN)
    order = (np.argsort(padded, axis=1) + np.arange(0, padded.size, RUN)[:, None]).ravel()[: len(radius)]
    _break_ties(order, position, radius)
    return order


@in_place_kernel
def _find_extents(position: Floats, middle: Floats, extent: Floats) -> None:
    """Raise each run's extent to the distance from its middle to its farthest point."""
    for i in range(len(position)):
        extent[i // RUN] = max(extent[i // RUN], between(position, i, middle, i // RUN))


def describe_runs(points: Points) -> Runs:
    """The table of runs of points that are already sorted within each."""
    starts = np.arange(0, len(points.key), RUN)
    middle = (np.minimum.reduceat(points.position, starts) + np.maximum.reduceat(points.position, starts)) / 2
    heads, extent = points.take(starts), np.zeros(len(starts))
    _find_extents(points.position, middle, extent)
    return Runs(
        head=heads.position,
        head_radius=heads.radius,
        head_key=heads.key,
        last_radius=np.maximum.reduceat(points.radius, starts),
        middle=middle,
        extent=extent,
    )


def run_type(dimensions: int) -> np.dtype[np.void]:
    """A record with room for one run's points, of which the first `size` are real."""
    points = [("position", "f8", (RUN, dimensions)), ("radius", "f8", (RUN,)), ("key", "i8", (RUN,))]
    return np.dtype([*points, ("size", "i8")])


def pack_runs(points: Points) -> NDArray[np.void]:
    """A record for each run of points that are already sorted within each."""
    whole, rest = divmod(len(points.key), RUN)
    records = np.zeros(whole + bool(rest), run_type(points.position.shape[1]))
    for name in ("position", "radius", "key"):
        values, field = getattr(points, name), records[name]
        field[:whole] = values[: whole * RUN].reshape(field[:whole].shape)
        field[whole:, :rest] = values[whole * RUN :]
    records["size"][:whole], records["size"][whole:] = RUN, rest
    return records
