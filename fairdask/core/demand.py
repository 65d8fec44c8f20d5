"""All the points that have weight, whether they sit in one array or on a cluster."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import chain
from typing import Protocol, TypeVar

from fairdask.core.metric import GreedyPass, Metric
from fairdask.core.points import Points

T = TypeVar("T")
Reader = Callable[[], Points]

_BACKLOG = 500_000  # Entries that may wait to be combined.


class Demand(Protocol):
    """The points in chunks. No result may depend on how they were chunked or ordered."""

    @property
    def size(self) -> int:
        """The number of points."""

    def map(self, task: Callable[[Points], T]) -> Iterator[T]:
        """One pass: a picklable task's answer for each chunk, in the order of `readers`.

        A chunk is never empty, and neighbours in its arrays are mostly near each other.
        """

    def readers(self) -> Sequence[Reader]:
        """For each chunk, a picklable function that fetches it wherever it is called."""

    def by_row(self) -> Demand:
        """The same, with an entry for each row that has weight, as `Points.by_row` gives them."""
        return self

    def submit(self, tasks: Sequence[Callable[[], T]]) -> list[T]:
        """Run independent picklable tasks wherever there are spare cores; the answers keep their order."""
        return [task() for task in tasks]

    def stored(self, makers: Sequence[Reader]) -> Demand:
        """Another demand, whose chunks these picklable functions make once, as `submit` would run them."""
        return InMemoryDemand([chunk for chunk in self.submit(makers) if len(chunk.key)])

    def within(self, name: str) -> Demand:
        """The same points, for one named line of work that does the same things in every run.

        What that work submits may then be recalled from an earlier run that was cut short.
        """
        return self

    def in_background(self, step: Callable[[], T]) -> Callable[[], T]:
        """A function that returns the answer of a step of this process, which may start at once.

        A step that submits tasks must do so `within` a name of its own.
        """
        return cache(step)

    def gather(self) -> Points:
        """Every point, in this process."""
        return Points.join(list(self.map(copy)))

    def greedy_pass(self, metric: Metric) -> GreedyPass:
        return metric.greedy_pass(self.gather())


@dataclass(frozen=True)
class InMemoryDemand(Demand):
    chunks: Sequence[Points]
    rows: Sequence[Points] | None = None  # Where some points hold several.

    @property
    def size(self) -> int:
        return sum(len(chunk.key) for chunk in self.chunks)

    def map(self, task: Callable[[Points], T]) -> Iterator[T]:
        return map(task, self.chunks)

    def readers(self) -> list[Reader]:
        return [partial(copy, chunk) for chunk in self.chunks]

    def by_row(self) -> Demand:
        return InMemoryDemand(self.rows or self.chunks)


def _transformed(transform: Callable[[Points], Points], read: Reader) -> Points:
    return transform(read())


def _on_transformed(
    transform: Callable[[Points], Points], task: Callable[[Points], T], source_chunk: Points
) -> list[T]:
    """The task's answer for the changed chunk, or no answer if that is empty."""
    chunk = transform(source_chunk)
    return [task(chunk)] if len(chunk.key) else []


@dataclass(frozen=True)
class DerivedDemand(Demand):
    """Another's chunks, each changed by a function whenever it is read. A pass skips those left empty."""

    source: Demand
    transform: Callable[[Points], Points]
    estimated_size: int

    @property
    def size(self) -> int:
        return self.estimated_size

    def readers(self) -> list[Reader]:
        return [partial(_transformed, self.transform, read) for read in self.source.readers()]

    def map(self, task: Callable[[Points], T]) -> Iterator[T]:
        return chain.from_iterable(self.source.map(partial(_on_transformed, self.transform, task)))

    def submit(self, tasks: Sequence[Callable[[], T]]) -> list[T]:
        return self.source.submit(tasks)

    def stored(self, makers: Sequence[Reader]) -> Demand:
        return self.source.stored(makers)

    def within(self, name: str) -> Demand:
        return replace(self, source=self.source.within(name))

    def in_background(self, step: Callable[[], T]) -> Callable[[], T]:
        return self.source.in_background(step)


def reduce_parts(parts: Iterable[T], combine: Callable[[list[T]], T], size: Callable[[T], int]) -> T:
    """Combine the answers of a pass, holding few at once. Combining in any steps must give the same."""
    held: list[T] = []
    for part in parts:
        held.append(part)
        if sum(map(size, held[1:])) > max(_BACKLOG, size(held[0])):
            held = [combine(held)]
    return combine(held)
