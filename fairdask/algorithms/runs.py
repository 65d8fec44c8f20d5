"""Runs: small groups of neighbouring candidates, each sorted by radius.

Merging the runs gives every candidate in radius order. Since a run is compact, one center usually covers
all of it, and the selection can pass over it unread.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fairdask.algorithms.distance import between
from fairdask.algorithms.jit import Floats, Ints, kernel
from fairdask.algorithms.kdtree import kd_order
from fairdask.algorithms.population import Points
from fairdask.algorithms.radii import ball_radii
from fairdask.algorithms.stacks import merge_stacks
from fairdask.algorithms.weights import units_needed

RUN = 128


class Runs(NamedTuple):
    """What is known of each run without reading it: its first candidate, and a ball that holds it."""

    head: Floats
    head_radius: Floats
    head_key: Ints
    middle: Floats
    extent: Floats

    def take(self, which: Ints) -> Runs:
        return Runs._make(column[which] for column in self)

    @staticmethod
    def join(parts: Sequence[Runs]) -> Runs:
        return Runs._make(np.concatenate(column) for column in zip(*parts, strict=True))


@kernel
def precedes(radius_a: float, a: Floats, i: int, radius_b: float, b: Floats, j: int) -> bool:
    """The order of candidates: by radius, then by coordinates."""
    if radius_a != radius_b:
        return radius_a < radius_b
    for axis in range(a.shape[1]):
        if a[i, axis] != b[j, axis]:
            return a[i, axis] < b[j, axis]
    return False


@kernel
def _settle_ties(order: Ints, position: Floats, radius: Floats) -> None:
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
    padded = np.r_[radius, np.full(-len(radius) % RUN, np.inf)].reshape(-1, RUN)
    order = (np.argsort(padded, axis=1) + np.arange(0, padded.size, RUN)[:, None]).ravel()[: len(radius)]
    _settle_ties(order, position, radius)
    return order


@kernel
def _extents(position: Floats, middle: Floats) -> Floats:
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


def local_points(position: Floats, units: Ints, k: int) -> Points:
    """The points of rows held in memory, with their radii. A point's key is its first row."""
    stacks = merge_stacks(position, units)
    live = stacks.weight > 0
    rows, weight = stacks.first_row[live], stacks.weight[live]
    order = kd_order(position[rows], RUN)
    rows, weight = rows[order], weight[order]
    places = position[rows]
    return Points(
        places, weight, ball_radii(places, places, weight, units_needed(int(weight.sum()), k)), rows
    )
