"""The figures of a layout, gathered chunk by chunk.

Sums are kept as whole numbers and exact fractions, so no figure depends on how the points were chunked.
Weights are in fixed point, and `places` is their number of decimal places. Trips are in the metric's unit.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial, reduce
from typing import Any, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from fairdask.core.demand import Demand
from fairdask.core.jit import Floats, Ints
from fairdask.core.metric import Assign
from fairdask.core.points import Points, ratios
from fairdask.core.weights import exact_sum, from_units


class Trips(NamedTuple):
    """The sums and extremes over the trips of some people, such as those of one center or of one group.

    Attributes
    ----------
    weight
        The weight of them all.
    distance, squared_distance
        The weighted sums of the finite trips, and of their squares.
    finite_ratio
        The weighted sum of the finite ratios.
    weight_above_1
        The weight of those whose ratio is above 1.
    reached_weight
        The weight of those who reach a center, which is to say that their trip is finite.
    n_unreached
        The number of entries, whatever their weight, that reach no center.
    longest, worst_ratio
        The longest trip and the highest ratio. Either may be infinite.
    """

    weight: int = 0
    distance: Fraction = Fraction(0)
    squared_distance: Fraction = Fraction(0)
    finite_ratio: Fraction = Fraction(0)
    weight_above_1: int = 0
    reached_weight: int = 0
    n_unreached: int = 0
    longest: float = 0.0
    worst_ratio: float = 0.0

    @staticmethod
    def of(weight: Ints, distance: Floats, ratio: Floats) -> Trips:
        """Sum up one or more entries, each with its weight, trip and ratio."""
        float_weight = weight.astype(np.float64)
        is_reached = distance < np.inf
        finite_distance = np.where(is_reached, distance, 0)
        finite_ratio = np.where(np.isfinite(ratio), ratio, 0)
        return Trips(
            weight=int(weight.sum()),
            distance=exact_sum(float_weight * finite_distance),
            squared_distance=exact_sum(float_weight * finite_distance**2),
            finite_ratio=exact_sum(float_weight * finite_ratio),
            weight_above_1=int(weight[ratio > 1].sum()),
            reached_weight=int(weight[is_reached].sum()),
            n_unreached=int(np.count_nonzero(~is_reached)),
            longest=float(distance.max()),
            worst_ratio=float(ratio.max()),
        )

    def merge(self, other: Trips) -> Trips:
        """The trips of both sets of people together."""
        return Trips(
            weight=self.weight + other.weight,
            distance=self.distance + other.distance,
            squared_distance=self.squared_distance + other.squared_distance,
            finite_ratio=self.finite_ratio + other.finite_ratio,
            weight_above_1=self.weight_above_1 + other.weight_above_1,
            reached_weight=self.reached_weight + other.reached_weight,
            n_unreached=self.n_unreached + other.n_unreached,
            longest=max(self.longest, other.longest),
            worst_ratio=max(self.worst_ratio, other.worst_ratio),
        )

    @property
    def mean_distance(self) -> float:
        """The weighted mean trip of those who reach a center, or 0 if nobody does."""
        return float(self.distance / max(self.reached_weight, 1))

    @property
    def mean_squared_distance(self) -> float:
        """The weighted mean squared trip of those who reach a center, or 0 if nobody does."""
        return float(self.squared_distance / max(self.reached_weight, 1))

    @property
    def mean_ratio(self) -> float:
        """The weighted mean ratio, which is infinite if any ratio is."""
        if math.isinf(self.worst_ratio):
            return math.inf
        return float(self.finite_ratio / self.weight)

    def group_figures(self, places: int) -> dict[str, float | None]:
        """The figures of a group or a district. If it has no weight, all its other figures are None."""
        has_weight = self.weight > 0
        return {
            "weight": float(from_units(np.array(self.weight), places)),
            "worst_ratio": self.worst_ratio if has_weight else None,
            "mean_ratio": self.mean_ratio if has_weight else None,
            "mean_distance": self.mean_distance if has_weight else None,
            "share_above_1": self.weight_above_1 / self.weight if has_weight else None,
        }


def members_of_each(label: Ints) -> list[Ints]:
    """For each label that occurs, in ascending order, the indices of the entries that have it."""
    if len(label) == 0:
        return []
    order = np.argsort(label, kind="stable")
    label_starts = np.flatnonzero(np.diff(label[order])) + 1
    return np.split(order, label_starts)


class _Sums(Protocol):
    def merge(self, other: Self) -> Self: ...


Sums = TypeVar("Sums", bound=_Sums)


def total_by_label(parts: Iterable[Mapping[Any, Sums]]) -> dict[Any, Sums]:
    """For each label that some part has, its sums over all the parts."""
    total: dict[Any, Sums] = {}
    for part in parts:
        for label, more in part.items():
            total[label] = total[label].merge(more) if label in total else more
    return total


@dataclass
class Tally:
    """The trips of each label, which names a center or a group. Entries of weight 0 count toward nothing."""

    trips: dict[Any, Trips] = field(default_factory=dict)

    @staticmethod
    def of(label: Ints, weight: Ints, distance: Floats, ratio: Floats) -> Tally:
        """Sum up entries by their labels. The four arrays have one item for each entry."""
        has_weight = weight > 0
        if not has_weight.all():
            label = label[has_weight]
            weight = weight[has_weight]
            distance = distance[has_weight]
            ratio = ratio[has_weight]
        trips = {}
        for members in members_of_each(label):
            shared_label = int(label[members[0]])
            trips[shared_label] = Trips.of(weight[members], distance[members], ratio[members])
        return Tally(trips)

    @staticmethod
    def total(parts: Iterable[Tally]) -> Tally:
        """The tally of all the parts together."""
        return Tally(total_by_label(part.trips for part in parts))

    def by_center(self, n_centers: int) -> list[Trips]:
        """The trips of each center in turn, including centers that serve nobody."""
        return [self.trips.get(center, Trips()) for center in range(n_centers)]

    def loads(self, n_centers: int, places: int) -> Floats:
        """The weight that each center serves, in the input's own unit."""
        units = np.array([trips.weight for trips in self.by_center(n_centers)])
        return from_units(units, places)

    def figures(self, n_centers: int, places: int) -> dict[str, Any]:
        """The figures of the whole layout, under their keys in the summary."""
        everyone = reduce(Trips.merge, self.trips.values(), Trips())
        return {
            "n_centers": n_centers,
            "alpha": everyone.worst_ratio,
            "mean_distance": everyone.mean_distance,
            "mean_squared_distance": everyone.mean_squared_distance,
            "max_distance": everyone.longest,
            "load_std": float(self.loads(n_centers, places).std()),
            "n_unreached": everyone.n_unreached,
        }


def tally_chunk(assign: Assign, points: Points) -> Tally:
    """Assign one chunk of points to their centers, and tally the trips by center."""
    label, distance = assign(points)
    return Tally.of(label, points.weight, distance, ratios(distance, points.radius))


def tally_demand(assign: Assign, demand: Demand) -> Tally:
    """The tally by center of all the points, in one pass."""
    return Tally.total(demand.map(partial(tally_chunk, assign)))
