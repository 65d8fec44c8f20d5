"""Bursts of annealing on a sample of the rows, each followed by a check against the whole coreset.

A check adds to the sample the points that it finds out of reach, as a cutting-plane method adds violated
constraints. Except in a rough stage, it also corrects the sample's weights for the layout.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fairdask.core.jit import Floats, Ints
from fairdask.core.points import ratios
from fairdask.solver.capacity.capacities import Capacities
from fairdask.solver.capacity.parameters import CapacityParams, Stage
from fairdask.solver.capacity.placing.attempt import Attempt
from fairdask.solver.capacity.placing.catchments import Catchments
from fairdask.solver.capacity.placing.center_moves import Placed, Rows, Sites, Tuning, anneal
from fairdask.solver.capacity.placing.sample import Sample
from fairdask.solver.capacity.placing.trip_table import TripTable
from fairdask.solver.median_swaps import Schedule
from fairdask.solver.search.coreset import Coreset
from fairdask.solver.search.targets import Target

# What is done outside the kernel counts as so much of its work.
_BURST_WORK = 100_000  # This is for each burst.
_REACH_WORK = 2  # This is for each point of the coreset, in a check of its reach alone.
_CHECK_WORK = 12  # This is for each point of the coreset, in a check of the capacities too.

_LEAST_SAMPLES_PER_CENTER = 4
_UNSERVED_TRIP = 2  # An unserved row pays for its reach, or so many times the longest trip if that is less.
_NEARLY_SERVED = 0.002  # With more than this share of the points out of reach, no higher alpha is checked.


class StageInput(NamedTuple):
    """All that the searches of one stage share."""

    coreset: Coreset
    capacities: Capacities
    params: CapacityParams
    stage: Stage
    all_rows: Sample | None  # It is None if each search is to draw a sample.


class Burst(NamedTuple):
    """One call of the kernel, with so much work, over which the temperature falls from `hot` to `cold`."""

    work: float
    hot: float
    cold: float
    stops_when_feasible: bool  # It ends at the first layout that will do for the sample.


class Annealer:
    """The centers, the sample and the penalties of one seeded search, which last from burst to burst.

    Attributes
    ----------
    spent
        The work done so far.
    counts_travel
        Whether the cost is the travel itself. Otherwise it is a small multiple of the weighted ratios, which
        only guides the search for a target. It must be set before the first burst.
    """

    def __init__(self, given: StageInput, start: Attempt, seed: tuple[int, ...]) -> None:
        coreset = given.coreset
        params = given.params
        self._coreset = coreset
        self._capacities = given.capacities
        self._params = params
        self._stage = given.stage
        self._rng = np.random.default_rng(seed)
        self.counts_travel = False
        self.spent = 0.0

        self._new_centers = coreset.snap(start.layout)
        self._overload_penalty = start.overload_penalty
        self._cost = math.inf

        k = self._n_centers
        most_samples = max(params.sample.most_samples, _LEAST_SAMPLES_PER_CENTER * k)
        n_samples = min(self._stage.samples_per_center * k, most_samples)
        if given.all_rows is None:
            self._sample = Sample.draw(coreset, n_samples, params.sample.working_spacing, self._rng)
        else:
            self._sample = given.all_rows
        self._even_load = int(self._sample.weight.sum()) / k
        self._spare_samples = self._samples_to_spare(start.layout, n_samples)

        # Each of these has an item for each row of the sample. The weights are corrected for the layout.
        n_rows = len(self._sample.point)
        self._weight = self._sample.weight
        self._penalty = np.full(n_rows, params.annealing.first_penalty)
        self._center = np.full(n_rows, self._n_centers, np.int32)
        self._table = TripTable(coreset, self._sample.point, params.sample, self._stage, n_centers=k)

    @property
    def _n_centers(self) -> int:
        """The number of centers, with the existing ones. As a row's center it stands for "no center"."""
        return len(self._overload_penalty)

    @property
    def has_few_rows(self) -> bool:
        """Whether it sees all the rows, and they are few."""
        return self._sample.is_whole and len(self._sample.point) <= self._params.sample.few

    def attempt(self, alpha: float) -> Attempt:
        """The present layout, with the alpha that it is known to keep."""
        return Attempt(
            alpha=alpha, cost=self._cost, layout=self._layout, overload_penalty=self._overload_penalty
        )

    def favour(self, layout: Floats, bonus: float) -> None:
        """Count each of these sites that has a center as saving so much cost."""
        self._table.favour(self._coreset.snap(layout), bonus)

    def run(self, target: Target, burst: Burst) -> float:
        """Anneal toward the target. Returns the alpha that the layout then keeps, or infinity if it fails."""
        self.spent += _BURST_WORK
        if not self._table.serves(target.alpha):
            self._build_table(target.alpha)
        rows = self._kernel_rows(target.alpha)
        is_feasible = self._anneal(rows, burst)

        if self._sample.is_whole:
            return self._alpha_of_all_rows(rows, target, burst) if is_feasible else math.inf
        if self._stage.is_rough:
            return self._check_reach(target, is_feasible)
        return self._check_capacities(target)

    @property
    def _layout(self) -> Floats:
        return self._coreset.sites.position[self._new_centers]

    def _capacity_of_centers(self, layout: Floats) -> Ints:
        return self._capacities.at(self._coreset.problem.with_existing(layout))

    def _samples_to_spare(self, layout: Floats, n_samples: int) -> float:
        """For how many drawn rows each center keeps room: for at most half of what the capacities leave."""
        k = self._n_centers
        mean_capacity = self._sample.scaled(self._capacity_of_centers(layout)).sum(dtype=float) / k
        room_in_samples = (mean_capacity / self._even_load - 1) * n_samples / k
        affordable = max(room_in_samples / 2, 0)
        if self._stage.is_rough:
            # Uncorrected rows all weigh the same, so they leave half a row's room unused at each center.
            affordable -= 1 / 2
        return min(self._params.sample.spare_samples, affordable)

    def _build_table(self, target: float) -> None:
        self.spent += self._table.build(target, self._new_centers)
        self._sites = self._kernel_sites()
        if not self._sample.is_whole and not self._stage.is_rough:
            self._weight = Catchments(self._coreset, self._layout, target).corrected_weights(self._sample)

    # The call of the kernel.

    def _kernel_rows(self, target: float) -> Rows:
        """The sample as the kernel takes it. A row with an infinite reach is not required."""
        coreset = self._coreset
        reach = coreset.reach(self._sample.point, target)
        scale = coreset.usable(coreset.scale[self._sample.point])
        share_of_load = self._weight / self._even_load
        if self.counts_travel:  # Costs are in the metric's unit.
            rate = share_of_load
            unit = scale
        else:  # Costs are in units of the local scale.
            rate = share_of_load * self._params.annealing.travel_factor / scale
            unit = np.ones(len(scale))
        unserved_trip = np.minimum(reach, _UNSERVED_TRIP * self._table.longest_trip)
        return Rows(
            weight=self._weight,
            reach=reach,
            rate=rate,
            unit=np.where(reach < np.inf, unit, 0.0),
            penalty=self._penalty,
            center=self._center,
            trip=unserved_trip.copy(),
            unserved_trip=unserved_trip,
            near_site=self._table.nearest_place,
        )

    def _kernel_sites(self) -> Sites:
        """The table's places as the kernel takes them. They must be made anew when the table changes."""
        coreset = self._coreset
        places = self._table.places
        if self.counts_travel:
            unit = coreset.usable(coreset.site_scale[coreset.snap(places)])
        else:
            unit = np.ones(len(places))
        self._quotas = self._table.quotas
        return Sites(
            capacity=self._sample.scaled(self._capacities.at(places), self._spare_samples),
            unit=unit,
            bonus=self._table.bonus,
            neighbours=self._table.neighbours,
            use=self._quotas.use,
            of_today=self._table.places_of_today,
        )

    def _anneal(self, rows: Rows, burst: Burst) -> bool:
        """Call the kernel, and take over its layout. Returns whether any layout would do for the sample."""
        params = self._params.annealing
        rise_factor = 1 if burst.stops_when_feasible else params.rise_factor_for_travel
        schedule = Schedule(
            work=burst.work,
            hot=burst.hot,
            cold=burst.cold,
            rise=params.penalty_rise * rise_factor,
            growth=1.0,
            decay=params.penalty_decay,
            period=params.steps_per_center * self._n_centers,
        )
        tuning = Tuning(
            even_load=self._even_load,
            softness=params.softness,
            overload_rise=params.overload_rise * rise_factor,
            overload_decay=params.overload_decay,
            jump_share=self._stage.jump_share,
            focus_share=params.focus_share,
            stops_when_feasible=burst.stops_when_feasible,
            # Rules on sites leave a high alpha, and so long reaches, as a loose cap does.
            rows_may_leave=self.counts_travel and self._coreset.problem.has_plan_rules,
        )

        # Between bursts, overload penalties are in units of their sites. The kernel takes them as costs.
        sites = self._sites
        places = self._table.places_of(self._new_centers)
        placed = Placed(
            site=places,
            overload_penalty=np.append(self._overload_penalty * sites.unit[places], 0.0),
            n_fixed=len(self._coreset.problem.existing),
            quota_left=self._quotas.left_by(places),
        )
        outcome = anneal(self._table.trips, rows, sites, placed, schedule, tuning, self._rng)
        self.spent += outcome.work
        self._overload_penalty = placed.overload_penalty[:-1] / sites.unit[placed.site]

        # The best layout for a drawn sample may not be the best for all the rows, so the last is taken.
        if outcome.best is not None and self._sample.is_whole:
            self._new_centers = self._table.sites_of(outcome.best)
            self._cost = outcome.best_cost
        else:
            self._new_centers = self._table.sites_of(placed.site)
            self._cost = outcome.last_cost
        return outcome.best is not None

    # The checks after a burst. Each returns the alpha that the layout keeps, or else infinity.

    def _alpha_of_all_rows(self, rows: Rows, target: Target, burst: Burst) -> float:
        """The kernel has seen every row, so a layout that it found feasible needs no further check."""
        if not burst.stops_when_feasible:  # The rows' trips are those of the last layout, and not the best.
            return target.alpha
        trip = np.where(rows.center < self._n_centers, rows.trip, np.inf)
        worst_ratio = float(ratios(trip, self._coreset.radius[self._sample.point]).max())
        return min(worst_ratio, target.alpha)

    def _check_reach(self, target: Target, sample_is_feasible: bool) -> float:
        """Check that every point of the coreset has a center in reach. Loads are those of the sample only."""
        self.spent += _REACH_WORK * len(self._coreset.radius)
        unserved = self._coreset.unserved(self._layout, target.enough)
        self._add_to_sample(unserved, target.alpha)
        if sample_is_feasible and len(unserved) == 0:
            return target.alpha
        return math.inf

    def _check_capacities(self, target: Target) -> float:
        """Check by a flow that the whole coreset fits at the target, or else at the alpha that is enough."""
        n_points = len(self._coreset.radius)
        capacity = self._capacity_of_centers(self._layout)
        for alpha in sorted({target.alpha, target.enough}):
            self.spent += _CHECK_WORK * n_points
            catchments = Catchments(self._coreset, self._layout, alpha)
            if alpha == target.alpha:
                self._weight = catchments.corrected_weights(self._sample)
                self._add_to_sample(catchments.unserved, alpha)
            if catchments.fit(capacity):
                return alpha
            if len(catchments.unserved) > _NEARLY_SERVED * n_points:
                break
        return math.inf

    def _add_to_sample(self, unserved: Ints, target: float) -> None:
        """Add the worst of these points in each locality, as rows that need a center and weigh nothing."""
        reach = self._coreset.reach(unserved, target)
        spacing = self._params.sample.violated_spacing
        worst = self._coreset.worst_of_localities(unserved, self._new_centers, reach, spacing)
        new = np.sort(worst[np.isin(worst, self._sample.point, invert=True)])
        if len(new) == 0:
            return
        self._sample = self._sample.with_weightless(new)
        self._weight = np.append(self._weight, np.zeros_like(new))
        self._penalty = np.append(self._penalty, np.full(len(new), self._params.annealing.first_penalty))
        self._center = np.append(self._center, np.full(len(new), self._n_centers, np.int32))
        self.spent += self._table.add_rows(new)
        self._sites = self._kernel_sites()
