"""How a set of people fares: their trips, whether a site is in reach, and what changes from the baseline.

The set may be a group, a district, a subgroup or everyone. All is read from the columns of the assignments,
and summed as `solver.tally` does, so that no figure depends on the tiles. Weights are in fixed point.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fairdask.core.jit import Floats, Ints, Mask
from fairdask.core.points import goes_past
from fairdask.core.weights import exact_sum
from fairdask.io.tables import column
from fairdask.pipeline.instance import Instance
from fairdask.solver.tally import Trips, members_of_each


class Criteria(NamedTuple):
    """What a result's trips are set beside. That decides which columns and figures it has."""

    standard: float | None
    has_baseline: bool

    @staticmethod
    def of(instance: Instance) -> Criteria:
        return Criteria(standard=instance.problem.standard, has_baseline=instance.baseline is not None)

    @property
    def columns(self) -> list[str]:
        """The columns of the assignments that `Outcomes` holds."""
        names = ["distance", "ratio"]
        if self.standard is not None:
            names.append("sites_within")
        if self.has_baseline:
            names.append("distance_before")
        return names


class Outcomes(NamedTuple):
    """What a plan means for each of some rows. The arrays are the assignments' columns of their names."""

    standard: float | None
    distance: Floats
    ratio: Floats
    sites_within: Ints | None = None
    distance_before: Floats | None = None

    @staticmethod
    def of(assignments: pa.Table, criteria: Criteria) -> Outcomes:
        columns = {name: column(assignments, name) for name in criteria.columns}
        return Outcomes(criteria.standard, **columns)

    def take(self, rows: Ints | Mask) -> Outcomes:
        return Outcomes(
            standard=self.standard,
            distance=self.distance[rows],
            ratio=self.ratio[rows],
            sites_within=None if self.sites_within is None else self.sites_within[rows],
            distance_before=None if self.distance_before is None else self.distance_before[rows],
        )


class Reach(NamedTuple):
    """The weight that has a site within the standard, that has two, and that had one of the baseline's."""

    once: int = 0
    twice: int = 0
    before: int = 0

    @staticmethod
    def of(weight: Ints, outcomes: Outcomes) -> Reach:
        if outcomes.standard is None or outcomes.sites_within is None:
            return Reach()
        before = 0
        if outcomes.distance_before is not None:
            before = int(weight[outcomes.distance_before <= outcomes.standard].sum())
        return Reach(
            once=int(weight[outcomes.sites_within >= 1].sum()),
            twice=int(weight[outcomes.sites_within >= 2].sum()),
            before=before,
        )

    def merge(self, other: Reach) -> Reach:
        return Reach(
            once=self.once + other.once, twice=self.twice + other.twice, before=self.before + other.before
        )


class Difference(NamedTuple):
    """The rows whose trip on one side, the plan's or the baseline's, is longer by more than rounding.

    Attributes
    ----------
    weight
        The weight of them all.
    unbounded_weight
        The weight of those who reach no site on that side, and do reach one on the other.
    total
        The weighted sum of the differences of the others.
    largest
        The largest difference, which may be infinite.
    """

    weight: int = 0
    unbounded_weight: int = 0
    total: Fraction = Fraction(0)
    largest: float = 0.0

    @staticmethod
    def of(weight: Ints, *, longer: Floats, shorter: Floats) -> Difference:
        differs = goes_past(longer, shorter)
        if not differs.any():
            return Difference()
        weight = weight[differs]
        excess = longer[differs] - shorter[differs]
        is_finite = excess < np.inf
        return Difference(
            weight=int(weight.sum()),
            unbounded_weight=int(weight[~is_finite].sum()),
            total=exact_sum(weight[is_finite] * excess[is_finite]),
            largest=float(excess.max()),
        )

    def merge(self, other: Difference) -> Difference:
        return Difference(
            weight=self.weight + other.weight,
            unbounded_weight=self.unbounded_weight + other.unbounded_weight,
            total=self.total + other.total,
            largest=max(self.largest, other.largest),
        )

    @property
    def mean(self) -> float:
        """The weighted mean of the finite differences, or 0 if there are none."""
        return float(self.total / max(self.weight - self.unbounded_weight, 1))


class Change(NamedTuple):
    """The trips to the baseline's sites, and how those of the plan differ from them.

    Attributes
    ----------
    reached_before, travel_before
        The weight that reaches a site of the baseline, and the weighted sum of its trips.
    gains, losses
        The rows whose trip is now shorter, and those whose trip is now longer.
    """

    reached_before: int = 0
    travel_before: Fraction = Fraction(0)
    gains: Difference = Difference()
    losses: Difference = Difference()

    @staticmethod
    def of(weight: Ints, outcomes: Outcomes) -> Change:
        before = outcomes.distance_before
        if before is None:
            return Change()
        was_reached = before < np.inf
        return Change(
            reached_before=int(weight[was_reached].sum()),
            travel_before=exact_sum(weight[was_reached] * before[was_reached]),
            gains=Difference.of(weight, longer=before, shorter=outcomes.distance),
            losses=Difference.of(weight, longer=outcomes.distance, shorter=before),
        )

    def merge(self, other: Change) -> Change:
        return Change(
            reached_before=self.reached_before + other.reached_before,
            travel_before=self.travel_before + other.travel_before,
            gains=self.gains.merge(other.gains),
            losses=self.losses.merge(other.losses),
        )

    @property
    def mean_distance_before(self) -> float:
        """The weighted mean trip of those who reach a site of the baseline; infinite if nobody does."""
        if self.reached_before == 0:
            return math.inf
        return float(self.travel_before / self.reached_before)


class People(NamedTuple):
    """All the sums over one set of people. Rows of weight 0 count toward nothing."""

    trips: Trips = Trips()
    reach: Reach = Reach()
    change: Change = Change()

    @staticmethod
    def of(weight: Ints, outcomes: Outcomes) -> People:
        has_weight = weight > 0
        if not has_weight.any():
            return People()
        if not has_weight.all():
            weight = weight[has_weight]
            outcomes = outcomes.take(has_weight)
        return People(
            trips=Trips.of(weight, outcomes.distance, outcomes.ratio),
            reach=Reach.of(weight, outcomes),
            change=Change.of(weight, outcomes),
        )

    @staticmethod
    def by_label(label: Ints, weight: Ints, outcomes: Outcomes) -> dict[int, People]:
        """The people of each label that some row with weight has."""
        found = {}
        for members in members_of_each(label):
            people = People.of(weight[members], outcomes.take(members))
            if people.trips.weight:
                found[int(label[members[0]])] = people
        return found

    @staticmethod
    def total(parts: Iterable[People]) -> People:
        return reduce(People.merge, parts, People())

    def merge(self, other: People) -> People:
        return People(
            trips=self.trips.merge(other.trips),
            reach=self.reach.merge(other.reach),
            change=self.change.merge(other.change),
        )

    def share(self, weight: int) -> float:
        """A part of these people's weight as a share of it, or 0 if they have none."""
        return weight / max(self.trips.weight, 1)

    def plan_figures(self, criteria: Criteria, places: int) -> dict[str, float | None]:
        """The figures that a standard and a baseline add. They are None if these people have no weight."""
        figures: dict[str, float | None] = {}
        if criteria.standard is not None:
            figures["share_within"] = self.share(self.reach.once)
            figures["share_twice"] = self.share(self.reach.twice)
        if criteria.has_baseline:
            figures["mean_distance_before"] = self.change.mean_distance_before
            figures["weight_farther"] = self.change.losses.weight / 10.0**places
        return figures if self.trips.weight else dict.fromkeys(figures)

    def group_figures(self, criteria: Criteria, places: int) -> dict[str, float | None]:
        """All the figures of a group or a district. `places` is that of the weights' fixed point."""
        return self.trips.group_figures(places) | self.plan_figures(criteria, places)
