"""The figures of a layout, gathered chunk by chunk with no rounding that depends on the chunks."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from fairdask.core.demand import Demand
from fairdask.core.jit import Floats, Ints
from fairdask.core.points import Points, ratios
from fairdask.core.weights import exact_sum, from_units
from fairdask.solver.assignment import Assign


class Trips(NamedTuple):
    """The trips of some people: those of one center, or of one group. Sums are weighted."""

    weight: int = 0
    distance: Fraction = Fraction(0)
    squared_distance: Fraction = Fraction(0)
    finite_ratio: Fraction = Fraction(0)
    weight_above_1: int = 0
    reached_weight: int = 0  # Of those who reach a center: distances are summed over them alone.
    n_unreached: int = 0
    longest: float = 0.0
    worst_ratio: float = 0.0

    @staticmethod
    def of(weight: Ints, distance: Floats, ratio: Floats) -> Trips:
        people, reached = weight.astype(np.float64), distance < np.inf
        trip = np.where(reached, distance, 0)
        return Trips(
            int(weight.sum()),
            exact_sum(people * trip),
            exact_sum(people * trip**2),
            exact_sum(people * np.where(np.isfinite(ratio), ratio, 0)),
            int(weight[ratio > 1].sum()),
            int(weight[reached].sum()),
            int(np.count_nonzero(~reached)),
            float(distance.max()),
            float(ratio.max()),
        )

    def merge(self, other: Trips) -> Trips:
        sums: list[Any] = [a + b for a, b in zip(self[:-2], other[:-2], strict=True)]  # type: ignore[operator]
        return Trips._make(
            [*sums, max(self.longest, other.longest), max(self.worst_ratio, other.worst_ratio)]
        )

    @property
    def mean_distance(self) -> float:
        return float(self.distance / max(self.reached_weight, 1))

    @property
    def mean_ratio(self) -> float:
        return math.inf if math.isinf(self.worst_ratio) else float(self.finite_ratio / self.weight)

    def group_figures(self, places: int) -> dict[str, float | None]:
        """Of a group or a district. One with no weight has no other figure."""
        return {
            "weight": float(from_units(np.array(self.weight), places)),
            "worst_ratio": self.worst_ratio if self.weight else None,
            "mean_ratio": self.mean_ratio if self.weight else None,
            "mean_distance": self.mean_distance if self.weight else None,
            "share_above_1": self.weight_above_1 / self.weight if self.weight else None,
        }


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
        everyone = reduce(Trips.merge, self.trips.values(), Trips())
        return {
            "n_centers": n_centers,
            "alpha": everyone.worst_ratio,
            "mean_distance": everyone.mean_distance,
            "mean_squared_distance": float(everyone.squared_distance / max(everyone.reached_weight, 1)),
            "max_distance": everyone.longest,
            "load_std": float(self.loads(n_centers, places).std()),
            "n_unreached": everyone.n_unreached,
        }


def tally_chunk(assign: Assign, points: Points) -> Tally:
    label, distance = assign(points)
    return Tally.of(label, points.weight, distance, ratios(distance, points.radius))


def tally_demand(assign: Assign, demand: Demand) -> Tally:
    return Tally.total(demand.map(partial(tally_chunk, assign)))
