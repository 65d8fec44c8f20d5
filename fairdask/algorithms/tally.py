"""The figures of a layout, gathered chunk by chunk with no rounding that depends on the chunks."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fairdask.algorithms.distance import ratios
from fairdask.algorithms.jit import Floats, Ints
from fairdask.algorithms.nearest import nearest_center
from fairdask.algorithms.population import Points, Population
from fairdask.algorithms.weights import exact_sum, from_units


class Trips(NamedTuple):
    """The trips of some people: those of one center, or of one group. Sums are weighted."""

    weight: int = 0
    distance: Fraction = Fraction(0)
    squared_distance: Fraction = Fraction(0)
    finite_ratio: Fraction = Fraction(0)
    weight_above_1: int = 0
    longest: float = 0.0
    worst_ratio: float = 0.0

    @staticmethod
    def of(weight: Ints, distance: Floats, ratio: Floats) -> Trips:
        people = weight.astype(np.float64)
        return Trips(
            int(weight.sum()),
            exact_sum(people * distance),
            exact_sum(people * distance**2),
            exact_sum(people * np.where(np.isfinite(ratio), ratio, 0)),
            int(weight[ratio > 1].sum()),
            float(distance.max()),
            float(ratio.max()),
        )

    def merge(self, other: Trips) -> Trips:
        sums: list[Any] = [a + b for a, b in zip(self[:5], other[:5], strict=True)]  # type: ignore[operator]
        return Trips._make(
            [*sums, max(self.longest, other.longest), max(self.worst_ratio, other.worst_ratio)]
        )

    def mean(self, total: Fraction | int) -> float:
        return float(Fraction(total) / self.weight) if self.weight else 0.0

    @property
    def mean_ratio(self) -> float:
        return math.inf if math.isinf(self.worst_ratio) else self.mean(self.finite_ratio)


def _members(label: Ints) -> Iterator[Ints]:
    order = np.argsort(label, kind="stable")
    yield from np.split(order, np.flatnonzero(np.diff(label[order])) + 1) if len(order) else ()


@dataclass
class Tally:
    """Trips by label. Rows of weight 0 count toward nothing."""

    trips: dict[Any, Trips] = field(default_factory=dict)

    @staticmethod
    def of(label: Ints, weight: Ints, distance: Floats, ratio: Floats) -> Tally:
        live = weight > 0
        if not live.all():
            label, weight, distance, ratio = label[live], weight[live], distance[live], ratio[live]
        return Tally(
            {int(label[at[0]]): Trips.of(weight[at], distance[at], ratio[at]) for at in _members(label)}
        )

    @staticmethod
    def total(parts: Iterable[Tally]) -> Tally:
        trips: dict[Any, Trips] = {}
        for part in parts:
            for label, more in part.trips.items():
                trips[label] = trips[label].merge(more) if label in trips else more
        return Tally(trips)

    def by_center(self, n_centers: int) -> list[Trips]:
        return [self.trips.get(center, Trips()) for center in range(n_centers)]

    def loads(self, n_centers: int, places: int) -> Floats:
        return from_units(np.array([trips.weight for trips in self.by_center(n_centers)]), places)

    def figures(self, n_centers: int, places: int) -> dict[str, Any]:
        """The summary's figures. `places` is the scale of the fixed-point weights."""
        everyone = Trips()
        for trips in self.trips.values():
            everyone = everyone.merge(trips)
        return {
            "n_centers": n_centers,
            "alpha": everyone.worst_ratio,
            "mean_distance": everyone.mean(everyone.distance),
            "mean_squared_distance": everyone.mean(everyone.squared_distance),
            "max_distance": everyone.longest,
            "load_std": float(self.loads(n_centers, places).std()),
        }


def _tally_chunk(centers: Floats, points: Points) -> Tally:
    label, distance = nearest_center(points.position, centers)
    return Tally.of(label, points.weight, distance, ratios(distance, points.radius))


def score(population: Population, centers: Floats) -> Tally:
    """Everyone's trip to the nearest of these centers, in one pass."""
    return Tally.total(population.map(partial(_tally_chunk, centers)))
