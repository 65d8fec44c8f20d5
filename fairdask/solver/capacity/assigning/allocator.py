"""The best assignment of all the rows to given centers, within their capacities.

Formulation
    Variables: the center of each row.
    Objective: first the least alpha, and then the least *travel*, which is the sum of weight times trip.
    Constraints: no center's load passes its capacity, and no trip passes the limit.

If rows may be split, that is a bottleneck transportation problem and then a plain one, and column generation
solves both. Ever larger samples of the rows give surcharges, under which all but a few rows go where they
should. Only those few come to the driver. With whole rows of unequal weight it is the generalized assignment
problem, which is NP-hard, so the answer with split rows is then repaired by a heuristic.
"""

from __future__ import annotations

import math
from copy import copy
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fairdask.core.demand import Demand, DerivedDemand, InMemoryDemand
from fairdask.core.jit import Floats
from fairdask.core.points import Points
from fairdask.solver.capacity.assigning.allocation import Allocation, Centers
from fairdask.solver.capacity.assigning.balancing import add_near_ties, lower_travel, raise_alpha
from fairdask.solver.capacity.assigning.moves import start_of_run
from fairdask.solver.capacity.assigning.neighbours import keep_neighbours_together
from fairdask.solver.capacity.assigning.no_room import NoRoomError
from fairdask.solver.capacity.assigning.survey import Survey, sum_loads, survey_rows
from fairdask.solver.capacity.assigning.whole_rows import make_whole, take_shortcuts
from fairdask.solver.capacity.assigning.working_set import WorkingSet
from fairdask.solver.capacity.integers import divide_up

_SAMPLE_GROWTH = 8  # Each sample has this many times the rows of the one before.
_LEAST_SAMPLE = 150  # The first sample has at least this many rows for each center.
_MOST_GATHERED = 1_000_000  # A sample of more rows than this stays with the workers.
_ALL_PAIRS = 50_000  # Up to this many pairs of a row and a center are all held.
_SAMPLE_TOLERANCE = 1e-4  # On a sample, this share of the travel is not worth another pass.
_SAMPLE_ERROR = 0.5  # A sample's alpha may err by this share, over the root of its rows for each center.
_DOUBT_GROWTH = 3  # A start that proves too high is tried again this many times as far below the estimate.
_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)  # This is the multiplier of Fibonacci hashing in 64 bits.


class Allocated(NamedTuple):
    """An allocation, with its figures over all the rows."""

    allocation: Allocation
    alpha: float
    mean_trip: float  # It is weighted, and leaves out the trips that cannot be made.
    served: int  # The weight that has a center. On a network, some rows may reach none.


def allocate(centers: Centers, rows: Demand, cap: float = 0.0) -> Allocated:
    """The least alpha first, though none below `cap` is sought, and then the least travel.

    Raises `NoRoomError` if the rows are not fitted.
    """
    to_nearest = Allocation.to_nearest(centers)
    nearest = survey_rows(centers, rows, to_nearest)
    if nearest.n_stranded:
        raise NoRoomError(f"{nearest.n_stranded:,} row(s) have no center in reach that could hold them")
    if sum(centers.capacity.tolist()) < nearest.load.sum():  # The sum of the capacities may pass 64 bits.
        raise NoRoomError("the centers hold too little in all")
    if (nearest.load <= centers.capacity).all():
        return Allocated(to_nearest, nearest.alpha, nearest.mean_trip, served=int(nearest.load.sum()))

    held, least_alpha = _AlphaSearch(centers, rows, nearest, cap).run()
    surcharge = lower_travel(held, least_alpha)
    make_whole(held, least_alpha, surcharge)
    take_shortcuts(held)
    survey = survey_rows(centers, rows, held.allocation)
    if keep_neighbours_together(held, survey.alpha):
        take_shortcuts(held)  # Rows of unequal weight may have left room at a center.
        survey = survey_rows(centers, rows, held.allocation)
    return Allocated(held.allocation, survey.alpha, survey.mean_trip, served=int(survey.load.sum()))


def nearest_will_do(centers: Centers, rows: Demand) -> bool:
    """Whether no center would be overloaded if every row went to its nearest."""
    unlimited = replace(centers, capacity=np.full_like(centers.capacity, np.iinfo(np.int64).max))
    load = sum_loads(unlimited, rows, Allocation.to_nearest(centers))
    return bool((load <= centers.capacity).all())


class _Estimate(NamedTuple):
    """What the samples so far say of the answer."""

    alpha: float
    doubt: float  # The true alpha may lie below the estimate by about this share.
    surcharge: Floats


class _AlphaSearch:
    """The search for the least alpha if rows may be split. A *stride* of n samples one row in n."""

    def __init__(self, centers: Centers, rows: Demand, nearest: Survey, cap: float) -> None:
        """`nearest` is the survey with every row at its nearest center."""
        self._centers = centers
        self._rows = rows
        self._nearest = nearest
        self._floor = max(nearest.alpha, cap)

    def run(self) -> tuple[WorkingSet, float]:
        """The working set of all the rows, and the least alpha."""
        estimate = self._estimate_from_samples()
        while True:
            start = self._start_below(estimate)
            held = self._working_set(start, stride=1)
            alpha = raise_alpha(held, start.alpha)
            if alpha is None:
                raise NoRoomError("the centers in reach of some rows hold too little")
            # Only a rise from the start shows that no lower alpha would do.
            if alpha > start.alpha or start.alpha == self._floor:
                return held, alpha
            estimate = estimate._replace(doubt=estimate.doubt * _DOUBT_GROWTH)

    def _estimate_from_samples(self) -> _Estimate:
        """Solve ever larger samples, each from the estimate of the one before. Few rows need no sample."""
        rows_per_center = self._rows.size / len(self._centers)
        stride = 1
        while rows_per_center / (stride * _SAMPLE_GROWTH) >= _LEAST_SAMPLE:
            stride *= _SAMPLE_GROWTH

        estimate = _Estimate(alpha=self._floor, doubt=0.0, surcharge=np.zeros(len(self._centers)))
        while stride > 1:
            start = self._start_below(estimate)
            held = self._working_set(start, stride)
            alpha = raise_alpha(held, start.alpha) if held.n_rows else None
            if alpha is not None:
                surcharge = lower_travel(held, alpha, _SAMPLE_TOLERANCE)
                estimate = estimate._replace(alpha=alpha, surcharge=surcharge)
            estimate = estimate._replace(doubt=_SAMPLE_ERROR / math.sqrt(rows_per_center / stride))
            stride //= _SAMPLE_GROWTH
        return estimate

    def _start_below(self, estimate: _Estimate) -> Allocation:
        """The estimate's surcharges, with an alpha that is probably too low. Alpha can only be raised."""
        alpha = self._floor
        if estimate.alpha < np.inf:
            alpha = max(estimate.alpha * (1 - estimate.doubt), self._floor)
        return Allocation(alpha=alpha, surcharge=estimate.surcharge)

    def _working_set(self, start: Allocation, stride: int) -> WorkingSet:
        """The first working set of a sample, or of all the rows.

        The loads under `start` are summed over all the rows, and a sample gets its share of the room that
        they leave. So only the weight that moves is estimated.
        """
        centers = self._centers
        load = self._nearest.load
        if start.surcharge.any():
            load = sum_loads(centers, self._rows, start)
        # Every load is a multiple of the divisor, so any room beyond such a multiple is of no use.
        divisor = self._nearest.weight_divisor
        room_in_divisors = centers.capacity // divisor - load // divisor
        room = divide_up(room_in_divisors, stride) * divisor

        held = WorkingSet(centers, self._sample(stride), start, room)
        if self._rows.size * len(centers) <= _ALL_PAIRS:
            held.add_every_move(self._rows.gather())
        else:
            add_near_ties(held, start.surcharge, start.alpha)
        return held

    def _sample(self, stride: int) -> Demand:
        if stride == 1:
            return self._rows
        sample = DerivedDemand(self._rows, partial(_thin, stride), estimated_size=self._rows.size // stride)
        if sample.size > _MOST_GATHERED:
            return sample
        return InMemoryDemand(list(sample.map(copy)))


def _thin(stride: int, rows: Points) -> Points:
    """One row in `stride`, chosen by a hash of its position, and in turn among the rows on one spot."""
    hashed = np.zeros(len(rows.key), np.uint64)
    for coordinate_bits in np.ascontiguousarray(rows.position.T).view(np.uint64):
        hashed ^= coordinate_bits
        hashed ^= hashed >> np.uint64(32)
        hashed *= _GOLDEN_RATIO
    high_bits = (hashed >> np.uint64(33)).astype(np.int64)

    starts_spot = np.r_[True, (rows.position[1:] != rows.position[:-1]).any(axis=1)]
    turn_on_spot = np.arange(len(rows.key)) - start_of_run(starts_spot)
    return rows.take((high_bits + turn_on_spot) % stride == 0)
