"""The problem as the algorithms see it, whether its points sit in one array or on a cluster."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from fairdask.algorithms.jit import Floats, Ints, Mask

T = TypeVar("T")


class Points(NamedTuple):
    """Distinct places of positive weight, with their exact radii."""

    position: Floats  # (n, d), Euclidean.
    weight: Ints  # Fixed point.
    radius: Floats
    key: Ints  # Finds the source row again. It depends on the partitioning, so it never breaks a tie.

    def take(self, which: Ints | Mask | slice) -> Points:
        return Points(self.position[which], self.weight[which], self.radius[which], self.key[which])

    def in_radius_order(self) -> Points:
        """Sorted by radius, then by coordinates: one order, however the points arrived."""
        return self.take(np.lexsort((*self.position.T[::-1], self.radius)))

    @staticmethod
    def join(parts: Sequence[Points]) -> Points:
        return Points(*(np.concatenate(column) for column in zip(*parts, strict=True)))


class Population(Protocol):
    """All the points, in chunks. Results must not depend on how they were chunked or ordered."""

    @property
    def size(self) -> int:
        """The number of points."""

    def map(self, task: Callable[[Points], T]) -> Iterator[T]:
        """One pass: a picklable task's answer for each chunk, in any order.

        A chunk is never empty, and neighbours in its arrays are mostly neighbours in space.
        """

    def spread(self, tasks: Sequence[Callable[[], T]]) -> list[T]:
        """Run independent picklable tasks wherever there are spare cores; the answers keep their order."""


@dataclass(frozen=True)
class LocalPopulation:
    """A population held in this process."""

    chunks: Sequence[Points]

    @property
    def size(self) -> int:
        return sum(len(chunk.key) for chunk in self.chunks)

    def map(self, task: Callable[[Points], T]) -> Iterator[T]:
        return (task(chunk) for chunk in self.chunks)

    def spread(self, tasks: Sequence[Callable[[], T]]) -> list[T]:
        return [task() for task in tasks]


@dataclass(frozen=True)
class Problem:
    """What a layout must satisfy. Positions are in the space of `Points.position`."""

    k: int  # Existing centers count toward it.
    existing: Floats  # (e, d), often with no rows.
    sites: Floats | None = None  # Distinct and sorted by coordinates. None allows any of the points.
    max_distance: float | None = None

    @property
    def n_new(self) -> int:
        return self.k - len(self.existing)


class Layout(NamedTuple):
    """The new centers."""

    position: Floats
    key: Ints  # `Points.key`, or the row of `Problem.sites` where there are sites.
