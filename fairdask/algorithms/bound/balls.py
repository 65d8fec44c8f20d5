"""Which points lie in which balls. A ball is a few runs of consecutive points, so its cost is its rim."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fairdask.algorithms.jit import Floats, Ints, kernel

LEAF = 16


def squared_reach(radius: Floats, bound: float, limit: float) -> Floats:
    """The greatest squared distance that is within `limit` and at a ratio below `bound`, to the last bit.

    A radius of zero gets zero, which errs, if at all, toward serving.
    """

    def serves(squared: Floats) -> Floats:
        return ((np.sqrt(squared) / radius < bound) & (np.sqrt(squared) <= limit)) | (squared == 0)

    with np.errstate(all="ignore"):
        squared = np.minimum(bound * radius, limit) ** 2
        while not (inside := serves(squared)).all():
            squared = np.where(inside, squared, np.nextafter(squared, 0))
        while (inside := serves(above := np.nextafter(squared, np.inf))).any():
            squared = np.where(inside, above, squared)
    return squared


@kernel
def _build(position: Floats, radius: Floats, leaves: int) -> tuple[Floats, Floats]:
    count, dimensions = position.shape
    columns = np.empty((-(-count // LEAF), dimensions + 1, LEAF))
    box = np.empty((2 * leaves, dimensions + 1, 2))
    for node in range(2 * leaves - 1, 0, -1):
        leaf = node - leaves
        for axis in range(dimensions + 1):
            low, high = np.inf, -np.inf
            if leaf < 0:
                low = min(box[2 * node, axis, 0], box[2 * node + 1, axis, 0])
                high = max(box[2 * node, axis, 1], box[2 * node + 1, axis, 1])
            elif leaf < len(columns):
                for lane in range(LEAF):
                    i = min(leaf * LEAF + lane, count - 1)
                    value = position[i, axis] if axis < dimensions else radius[i] ** 2
                    columns[leaf, axis, lane] = value
                    low, high = min(low, value), max(high, value)
            box[node, axis, 0], box[node, axis, 1] = low, high
    return columns, box


@kernel
def _trace(
    columns: Floats, box: Floats, count: int, centers: Floats, reach: Floats, scale: float,
    first: int, start: Ints, edges: Ints,
) -> tuple[int, int]:  # fmt: skip
    """Write the runs of balls from `first` on while there is room; return the next ball and the work done.

    Rounding is monotone and a box sums its axes as a point does, so the pruning needs no slack.
    """
    leaves, dimensions, work = len(box) // 2, centers.shape[1], 0
    squared = np.empty(LEAF)
    for ball in range(first, len(centers)):
        at, within, node, span, limit = start[ball], False, 1, leaves * LEAF, reach[ball]
        if at + count + 2 * LEAF > len(edges):
            return ball, work
        while node > 0 and node * span - leaves * LEAF < count:
            low, near, far = node * span - leaves * LEAF, 0.0, 0.0
            for axis in range(dimensions):
                below, above = (
                    box[node, axis, 0] - centers[ball, axis],
                    centers[ball, axis] - box[node, axis, 1],
                )
                near += max(below, above, 0.0) ** 2
                far += min(below, above) ** 2
            work += 1
            inside = far <= min(limit, scale * box[node, dimensions, 0] if scale else limit)
            if inside or near > min(limit, scale * box[node, dimensions, 1] if scale else limit):
                edges[at] = low
                at += inside != within
                within = inside
            elif node < leaves:
                node, span = 2 * node, span // 2
                continue
            else:
                for lane in range(LEAF):
                    squared[lane] = 0.0
                for axis in range(dimensions):
                    along = centers[ball, axis]
                    for lane in range(LEAF):
                        squared[lane] += (columns[node - leaves, axis, lane] - along) ** 2
                for lane in range(LEAF):
                    own = scale * columns[node - leaves, dimensions, lane] if scale else limit
                    inside = squared[lane] <= min(limit, own)
                    edges[at] = low + lane
                    at += inside != within
                    within = inside
                work += 3
            while node & 1:
                node, span = node // 2, span * 2
            node += node > 0
        edges[at] = count
        start[ball + 1] = at + within
    return len(centers), work


@kernel
def _add_up(start: Ints, edges: Ints, amount: Ints, count: int) -> Ints:
    total = np.zeros(count + 1, np.int64)
    for ball in range(len(amount)):
        for at in range(start[ball], start[ball + 1], 2):
            total[edges[at]] += amount[ball]
            total[edges[at + 1]] -= amount[ball]
    for i in range(count):
        total[i + 1] += total[i]
    return total[:count]


@kernel
def _peaks(start: Ints, edges: Ints, load: Ints) -> Ints:
    peak = np.zeros(len(start) - 1, np.int64)
    for ball in range(len(peak)):
        highest = 0
        for at in range(start[ball], start[ball + 1], 2):
            for i in range(np.uint64(edges[at]), np.uint64(edges[at + 1])):
                highest = max(highest, load[i])
        peak[ball] = highest
    return peak


class Runs(NamedTuple):
    """Ball b holds the points from edges[i] up to edges[i + 1], for i = start[b], start[b] + 2, ..."""

    start: Ints
    edges: Ints
    points: int
    work: int

    def add_up(self, amount: Ints) -> Ints:
        """For each point, the sum of the amounts of the balls that hold it."""
        return _add_up(self.start, self.edges, amount, self.points)

    def peaks(self, load: Ints) -> Ints:
        """For each ball, the highest load of its points; 0 if it has none."""
        return _peaks(self.start, self.edges, load)

    def held(self, weight: Ints) -> Ints:
        """For each ball, the weight of its points. The running sum may wrap; its differences stay right."""
        before = np.concatenate([[0], np.cumsum(weight)])
        running = np.concatenate([[0], np.cumsum(before[self.edges[1::2]] - before[self.edges[::2]])])
        return np.diff(running[self.start // 2])

    def matrix(self) -> csr_array:
        """A row per point and a column per ball."""
        length = self.edges[1::2] - self.edges[::2]
        before = np.concatenate([[0], np.cumsum(length)])
        member = np.arange(before[-1]) + np.repeat(self.edges[::2] - before[:-1], length)
        shape = (len(self.start) - 1, self.points)
        return csr_array((np.ones(len(member), bool), member, before[self.start // 2]), shape).T.tocsr()


class BoxTree:
    """Boxes around aligned blocks of points. Any order is right; `kd_order` is fastest."""

    def __init__(self, position: Floats, radius: Floats | None = None) -> None:
        self._count = len(position)
        own = np.zeros(self._count) if radius is None else radius
        leaves = 1 << max((self._count - 1) // LEAF, 0).bit_length()
        self._columns, self._box = _build(
            *(np.require(a, np.float64, ["C", "W"]) for a in (position, own)), leaves
        )

    def within(self, centers: Floats, squared_reach: Floats, ratio: float = 0.0) -> Runs:
        """The points in closed balls and, given a `ratio`, also within that many of their own radii."""
        centers, reach = (np.require(a, np.float64, ["C", "W"]) for a in (centers, squared_reach))
        start = np.zeros(len(centers) + 1, np.int64)
        edges = np.empty(self._count + 2 * LEAF + 256 * len(centers), np.int64)
        done = work = 0
        while True:
            done, spent = _trace(
                self._columns, self._box, self._count, centers, reach, float(ratio) ** 2, done, start, edges
            )
            work += spent
            if done == len(centers):
                return Runs(start, edges[: start[-1]], self._count, work)
            edges = np.concatenate([edges, np.empty_like(edges)])
