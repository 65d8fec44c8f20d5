"""Euclidean distance, summed axis by axis everywhere so that every stage rounds alike."""

import numpy as np

from fairdask.core.jit import Floats, Ints, in_place_kernel, inlined, kernel
from fairdask.core.points import SLACK

_BLOCK, _RUN = 4096, 64  # Points that share a shortlist of centers, and those that share a shorter one.


@inlined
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


@inlined
def _shortlist(position: Floats, start: int, stop: int, centers: Floats, among: Ints, kept: Ints) -> int:
    """Put in `kept` those of `among` that could be nearest to some point of the slice, and count them."""
    pivot, extent, least, count = (start + stop) // 2, 0.0, np.inf, 0
    for i in range(start, stop):
        extent = max(extent, between(position, i, position, pivot))
    for center in among:
        least = min(least, between(position, pivot, centers, center))
    for center in among:
        kept[count] = center
        count += between(position, pivot, centers, center) <= (least + 2 * extent) * (1 + SLACK)
    return count


def nearest_center(position: Floats, centers: Floats) -> tuple[Ints, Floats]:
    """The label of, and distance to, the nearest of one or more centers; the lowest label wins a tie.

    Exact for any order of points, and fast when neighbours in the array are neighbours in space.
    """
    label, distance = np.zeros(len(position), np.int64), np.full(len(position), np.inf)
    _find_nearest(position, centers, np.tile(np.arange(len(centers)), (3, 1)), label, distance)
    return label, distance


@in_place_kernel
def _find_nearest(position: Floats, centers: Floats, lists: Ints, label: Ints, distance: Floats) -> None:
    """`lists` has every center's number in its first row, and room for two shortlists."""
    for block in range(0, len(position), _BLOCK):
        block_stop = min(block + _BLOCK, len(position))
        near_block = lists[1, : _shortlist(position, block, block_stop, centers, lists[0], lists[1])]
        for run in range(block, block_stop, _RUN):
            run_stop = min(run + _RUN, block_stop)
            for center in lists[2, : _shortlist(position, run, run_stop, centers, near_block, lists[2])]:
                for i in range(run, run_stop):
                    gap = between(position, i, centers, center)
                    if gap < distance[i]:
                        label[i], distance[i] = center, gap
