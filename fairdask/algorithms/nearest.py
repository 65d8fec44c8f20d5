"""Each point's nearest center."""

import numpy as np

from fairdask.algorithms.distance import SLACK, between
from fairdask.algorithms.jit import Floats, Ints, kernel

_BLOCK = 4096
_RUN = 64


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
def _nearest(position: Floats, centers: Floats) -> tuple[Ints, Floats]:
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


def nearest_center(position: Floats, centers: Floats) -> tuple[Ints, Floats]:
    """The label of, and distance to, the nearest of one or more centers; the lowest label wins a tie.

    Exact for any order of points, and fast when neighbours in the array are neighbours in space.
    """
    return _nearest(*(np.require(array, np.float64, ["C", "W"]) for array in (position, centers)))
