"""What an annealing charges each point of a coreset for. It seeks the least sum of those charges."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np
from scipy.sparse import csr_array

from fairdask.core.jit import Floats, Ints
from fairdask.solver.search.coreset import Coreset

# A table has a point's trips up to this multiple of that to its second nearest center. So it can tell what
# the point would lose if its nearest closed.
_HORIZON = 1.25
_UNSERVED_TRIP = 2  # A point with no horizon that is unserved pays this many times the longest trip.
# For a charge on weight, a temperature of 1 stands for so many times the weight that one more center serves.
_WEIGHT_UNIT = 5


class Charge(Protocol):
    """`rows` are rows of the coreset's points. A point's *share* is its part of all the weight charged."""

    spacing: ClassVar[float]  # While centers may go anywhere, a net of this spacing stands for the points.

    @property
    def weight(self) -> Ints:
        """For each point of the coreset, the weight that is charged."""

    def scale(self, coreset: Coreset) -> Floats:
        """For each point, a trip over which its charge changes much."""

    def site_scale(self, coreset: Coreset) -> Floats:
        """The same for each site."""

    def horizon(self, coreset: Coreset, rows: Ints, layout: Floats) -> Floats:
        """For these points, the longest trip to a new center that the table needs; negative for none."""

    def costs(self, trips: csr_array, share: Floats, horizon: Floats) -> tuple[Floats, Floats]:
        """The cost of each entry of a table of trips, and what each point pays with no center in it."""

    def unit(self, coreset: Coreset, scale: Floats, best_gain: float) -> Floats:
        """About what one center is worth at places of these scales. One more would gain `best_gain`."""

    def total(self, coreset: Coreset, trip: Floats) -> float:
        """The sum of the charges, given each point's trip."""


@dataclass(frozen=True)
class TripCharge:
    """A point pays its share times its trip, so the charges add up to the mean trip."""

    weight: Ints

    spacing: ClassVar[float] = 0.16

    def scale(self, coreset: Coreset) -> Floats:
        return coreset.usable(coreset.scale)

    def site_scale(self, coreset: Coreset) -> Floats:
        return coreset.usable(coreset.site_scale)

    def horizon(self, coreset: Coreset, rows: Ints, layout: Floats) -> Floats:
        centers = coreset.problem.with_existing(layout)
        if len(centers) < 2:
            return coreset.to_existing[rows]
        second_trip = coreset.metric.second_nearest(coreset.points.position[rows], centers)
        return np.minimum(_HORIZON * second_trip, coreset.to_existing[rows])

    def costs(self, trips: csr_array, share: Floats, horizon: Floats) -> tuple[Floats, Floats]:
        unserved_trip = _UNSERVED_TRIP * trips.data.max(initial=0)
        cost = share[trips.indices]
        cost *= trips.data
        return cost, share * np.where(horizon == np.inf, unserved_trip, horizon)

    def unit(self, coreset: Coreset, scale: Floats, best_gain: float) -> Floats:
        return coreset.usable(scale) / coreset.problem.reference_k

    def total(self, coreset: Coreset, trip: Floats) -> float:
        return coreset.mean(trip, self.weight)


@dataclass(frozen=True)
class WeightCharge:
    """A point pays its share if no center is within its `reach`, so they add up to the share missed."""

    weight: Ints
    reach: Floats

    spacing: ClassVar[float] = 0.08

    @staticmethod
    def beyond_standard(coreset: Coreset) -> WeightCharge:
        problem = coreset.problem
        assert problem.standard is not None, "coverage needs a standard"
        return WeightCharge(
            problem.counted_weight(coreset.points), np.full(len(coreset.radius), problem.standard)
        )

    @staticmethod
    def of_nobody(coreset: Coreset) -> WeightCharge:
        """No charge at all, for a search that only has points to serve."""
        return WeightCharge(np.zeros_like(coreset.points.weight), coreset.scale)

    def scale(self, coreset: Coreset) -> Floats:
        return self.reach

    def site_scale(self, coreset: Coreset) -> Floats:
        is_one_reach = self.reach.min() == self.reach.max()
        if is_one_reach:
            return np.full(len(coreset.sites.key), self.reach[0])
        return coreset.site_scale

    def horizon(self, coreset: Coreset, rows: Ints, layout: Floats) -> Floats:
        reach = self.reach[rows]
        return np.where(coreset.to_existing[rows] <= reach, -1.0, reach)

    def costs(self, trips: csr_array, share: Floats, horizon: Floats) -> tuple[Floats, Floats]:
        return np.zeros(trips.nnz, np.float32), share

    def unit(self, coreset: Coreset, scale: Floats, best_gain: float) -> Floats:
        lightest_share = 1 / max(int(np.count_nonzero(self.weight)), 1)
        return np.full(len(scale), _WEIGHT_UNIT * (best_gain if best_gain > 0 else lightest_share))

    def total(self, coreset: Coreset, trip: Floats) -> float:
        return float(self.weight[trip > self.reach].sum() / max(self.weight.sum(), 1))
