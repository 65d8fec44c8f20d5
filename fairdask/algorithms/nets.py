"""Nets: a few real points that stand for all of them.

Space is cut into cells whose side follows the local radius, and each cell keeps one point. So a net grows
with k rather than n and, unlike a random sample, keeps the remote points that decide alpha. (In many
dimensions nearly every point has a cell to itself.)
"""

import math
from collections.abc import Iterable
from functools import partial

import numpy as np

from fairdask.algorithms.jit import Floats, Ints, kernel
from fairdask.algorithms.population import Points, Population
from fairdask.algorithms.stacks import merge_stacks

_BATCH = 1 << 16  # Points thinned at once, so that the scratch arrays stay in cache.
_BACKLOG = 1 << 19  # Points that may wait to be merged into a net.


@kernel
def _cells(position: Floats, radius: Floats, spacing: float) -> tuple[Floats, Floats]:
    """Each point's cell, as grid coordinates and a side, and its squared offset from the cell's middle."""
    count, dimensions = position.shape
    cell, offset = np.zeros((count, dimensions + 1)), np.zeros(count)
    low = high = side = 0.0
    for i in range(count):
        wanted = spacing * radius[i]
        if not 1e-300 < wanted < 1e300:
            for axis in range(dimensions):
                cell[i, axis] = position[i, axis]
            continue
        if not low <= wanted < high:  # Sides come in half octaves, so that neighbours share a grid.
            octave = math.ldexp(0.5, math.frexp(wanted)[1])
            middle = octave * math.sqrt(2.0)
            low, high = (octave, middle) if wanted < middle else (middle, 2 * octave)
            side = 1.2 * low
        cell[i, dimensions] = side
        for axis in range(dimensions):
            along = position[i, axis] / side
            cell[i, axis] = np.floor(along)
            offset[i] += (along - cell[i, axis] - 0.5) ** 2
    return cell, offset


@kernel
def least_of_groups(group: Ints, groups: int, score: Floats, position: Floats) -> Ints:
    """The row of least score in each group, or -1 for an empty group. Coordinates break ties."""
    best = np.full(groups, -1, np.int64)
    for i in range(len(group)):
        rival = best[group[i]]
        if rival < 0 or score[i] < score[rival]:
            best[group[i]] = i
        elif score[i] == score[rival]:
            for axis in range(position.shape[1]):
                if position[i, axis] != position[rival, axis]:
                    if position[i, axis] < position[rival, axis]:
                        best[group[i]] = i
                    break
    return best


def _thin_batch(points: Points, spacing: float, score: Floats | None) -> tuple[Points, Ints]:
    position, radius = (np.require(a, np.float64, ["C", "W"]) for a in (points.position, points.radius))
    cell, offset = _cells(position, radius, float(spacing))
    cells = merge_stacks(cell, points.weight)
    kept = least_of_groups(
        cells.point_of_row, len(cells.weight), offset if score is None else score, position
    )
    return points.take(kept)._replace(weight=cells.weight), kept


def thin_by(points: Points, spacing: float, score: Floats) -> tuple[Points, Floats]:
    """The point of least score in each cell, with the cell's weight, and its score; in no set order."""
    net, kept = _thin_batch(points, spacing, np.require(score, np.float64, ["C", "W"]))
    return net, score[kept]


def thin_unordered(points: Points, spacing: float) -> Points:
    """One chunk's share of a net, for `merge_nets`."""
    if len(points.key) > _BATCH:
        batches = (points.take(slice(at, at + _BATCH)) for at in range(0, len(points.key), _BATCH))
        points = Points.join([_thin_batch(batch, spacing, None)[0] for batch in batches])
    return _thin_batch(points, spacing, None)[0]


def merge_nets(parts: Iterable[Points], spacing: float) -> Points:
    """The net of a whole from the nets of its parts, holding few of them at once."""
    held: list[Points] = []
    for part in parts:
        held.append(part)
        if sum(len(waiting.key) for waiting in held[1:]) > max(_BACKLOG, len(held[0].key)):
            held = [thin_unordered(Points.join(held), spacing)]
    return thin(Points.join(held), spacing)


def thin(points: Points, spacing: float) -> Points:
    """The middlemost point of each cell of side about `spacing` times the radius, in radius order.

    It carries the weight of its cell. A point of zero radius is always kept, and with no spacing all are.
    """
    return thin_unordered(points, spacing).in_radius_order()


def build_net(population: Population, spacing: float) -> Points:
    """`thin` over a whole population, in one pass, with the same answer for any chunking."""
    return merge_nets(population.map(partial(thin_unordered, spacing=spacing)), spacing)
