"""Euclidean distance, summed axis by axis everywhere so that every stage rounds alike."""

import numpy as np

from fairdask.core.jit import Floats, Ints, kernel
from fairdask.core.points import SLACK

_BLOCK, _RUN = 4096, 64  # Points that share a shortlist of centers, and those that share a shorter one.


@kernel
def between(a: Floats, i: int, b: Floats, j: int) -> float:
    """The Euclidean distance from row i of `a` to row j of `b`."""
    squared = 0.0
    for axis in range(a.shape[1]):
        gap = a[i, axis] - b[j, axis]
        squared += gap * gap
    return np.sqrt(squared)


def lengths(gap: Floats) -> Floats:
    return np.sqrt(sum(axis * axis for axis in gap.T))


@kernel
def all_pairs(a: Floats, b: Floats) -> Floats:
    """The distance from each row of `a` to each row of `b`."""
    distance = np.empty((len(a), len(b)))
    for i in range(len(a)):
        for j in range(len(b)):
            distance[i, j] = between(a, i, b, j)
    return distance


@kernel
def _shortlist(position: Floats, start: int, stop: int, centers: Floats, among: Ints) -> Ints:
    """Those of `among` that could be nearest to some point of the slice, in their order."""
    pivot = (start + stop) // 2
    extent = 0.0
    for i in range(start, stop):
        extent = max(extent, between(position, i, position, pivot))
    gaps = np.empty(len(among))
    for j in range(len(among)):
        gaps[j] = between(position, pivot, centers, among[j])
    return among[gaps <= (gaps.min() + 2 * extent) * (1 + SLACK)]


@kernel
def nearest_center(position: Floats, centers: Floats) -> tuple[Ints, Floats]:
    """The label of, and distance to, the nearest of one or more centers; the lowest label wins a tie.

    Exact for any order of points, and fast when neighbours in the array are neighbours in space.
    """
    count = len(position)
    label, distance = np.zeros(count, np.int64), np.full(count, np.inf)
    everyone = np.arange(len(centers))
    for block in range(0, count, _BLOCK):
        block_stop = min(block + _BLOCK, count)
        near_block = _shortlist(position, block, block_stop, centers, everyone)
        for run in range(block, block_stop, _RUN):
            run_stop = min(run + _RUN, block_stop)
            for center in _shortlist(position, run, run_stop, centers, near_block):
                for i in range(run, run_stop):
                    gap = between(position, i, centers, center)
                    if gap < distance[i]:
                        label[i], distance[i] = center, gap
    return label, distance
