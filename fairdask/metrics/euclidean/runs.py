"""Runs: small groups of neighbouring points, each sorted by radius.

Merging the runs gives every point in radius order. Since a run is compact, one center usually covers
all of it, and the selection can pass over it unread.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fairdask.core.jit import Floats, Ints, kernel
from fairdask.core.points import Points
from fairdask.metrics.euclidean.distance import between

RUN = 128


class Runs(NamedTuple):
    """What is known of each run without reading it: its first point, and a ball that holds it."""

    head: Floats
    head_radius: Floats
    head_key: Ints
    middle: Floats
    extent: Floats

    def take(self, which: Ints) -> Runs:
        return Runs._make(column[which] for column in self)

    def head_order(self) -> Ints:
        return np.lexsort((*self.head.T[::-1], self.head_radius))

    @staticmethod
    def join(parts: Sequence[Runs]) -> Runs:
        return Runs._make(np.concatenate(column) for column in zip(*parts, strict=True))


@kernel
def precedes(radius_a: float, a: Floats, i: int, radius_b: float, b: Floats, j: int) -> bool:
    """The order of points: by radius, then by coordinates."""
    if radius_a != radius_b:
        return radius_a < radius_b
    for axis in range(a.shape[1]):
        if a[i, axis] != b[j, axis]:
            return a[i, axis] < b[j, axis]
    return False


@kernel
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


@kernel
def _extents(position: Floats, middle: Floats) -> Floats:
    """For each run, the distance from its middle to its farthest point."""
    extent = np.zeros(len(middle))
    for i in range(len(position)):
        extent[i // RUN] = max(extent[i // RUN], between(position, i, middle, i // RUN))
    return extent


def describe_runs(points: Points) -> Runs:
    """The table of runs of points that are already sorted within each."""
    starts = np.arange(0, len(points.key), RUN)
    middle = (np.minimum.reduceat(points.position, starts) + np.maximum.reduceat(points.position, starts)) / 2
    heads = points.take(starts)
    return Runs(heads.position, heads.radius, heads.key, middle, _extents(points.position, middle))
