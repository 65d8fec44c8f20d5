"""The course of an annealing on a coreset: ever colder bursts, each checked against all the points held.

A burst works on a sparse table of some points and some sites. The points that it leaves beyond their reach
are violated constraints, and join the table with no weight. Throughout, `centers` are rows of the coreset's
sites.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fairdask.core.jit import Floats, Ints
from fairdask.solver.budget import Budget
from fairdask.solver.median_swaps import Schedule
from fairdask.solver.nearest.step_parameters import AnnealingParams
from fairdask.solver.search.coreset import Coreset

_REPAIR_WORK = 0.25  # The work of a repair burst, as a share of that of a burst of the cooling.
_REPAIR_COOLING = 0.25  # A repair burst ends at this share of the temperature at which it starts.


class Trial(NamedTuple):
    """How good a layout is under a cap. Trials compare as tuples do, and lower is better."""

    n_unserved: int  # So many points of the coreset are beyond their reach.
    cost: float


class TriedCenters(NamedTuple):
    trial: Trial
    centers: Ints


class Cooling(ABC):
    """One seeded search, which keeps the penalties of hard points from burst to burst.

    A subclass holds the table, and says what a layout costs.

    Attributes
    ----------
    best, best_trial
        The centers of the lowest trial met so far, and that trial.
    centers
        The centers where the annealing stands now.
    latest_trial
        The trial of the layout that the last burst gave.
    """

    def __init__(
        self,
        coreset: Coreset,
        params: AnnealingParams,
        centers: Ints,
        *,
        reach: Floats,
        seed: tuple[int, ...],
    ) -> None:
        """`reach` has the longest trip allowed for each point of the coreset."""
        self._coreset = coreset
        self._params = params
        self._random = np.random.default_rng(seed)
        self._reach = reach
        self.centers = centers.copy()
        self.best = centers
        self.best_trial, _ = self._check(centers)
        self.latest_trial = self.best_trial

    @abstractmethod
    def _build_table(self, *, with_near_sites: bool) -> None:
        """Choose the sites on offer anew, for the centers where the annealing stands."""

    @abstractmethod
    def _add_constraints(self, rows: Ints) -> None:
        """Have the table require these points of the coreset, if it does not yet."""

    @abstractmethod
    def _anneal(self, schedule: Schedule) -> Ints:
        """Move `self.centers`. Return the best centers met that serve the whole table, or else the last."""

    @abstractmethod
    def _check(self, centers: Ints) -> tuple[Trial, Ints]:
        """The trial of these centers, and the points of the coreset that they leave unserved."""

    def _is_unbeatable(self) -> bool:
        """Whether the best centers are known to be as good as any."""
        return False

    def cool(self, budget: Budget, *, temperature: float) -> bool:
        """Anneal from the best centers and this temperature, and then repair what is beyond the cap.

        Returns whether that ended within the cap, but for the tolerance.
        """
        params = self._params
        self.centers = self.best.copy()
        burst_work = budget.work / params.bursts
        temperatures = np.geomspace(temperature, params.cold_temperature, params.bursts + 1)
        for number, (first, last) in enumerate(pairwise(temperatures)):
            if self._is_unbeatable():
                return True
            if budget.overdue:
                return False
            if number % params.bursts_per_table == 0:
                is_colder_half = number >= params.bursts // 2
                self._build_table(with_near_sites=is_colder_half)
            schedule = Schedule(
                work=burst_work,
                hot=first,
                cold=last,
                rise=params.penalty_rise * first,
                growth=1.0,
                decay=params.penalty_decay,
                period=params.penalty_period * len(self.centers),
            )
            self._burst(schedule)
        return self._repair(burst_work * _REPAIR_WORK, budget)

    def _repair(self, burst_work: float, budget: Budget) -> bool:
        """Run short, cold bursts with growing penalties until one ends within the cap. Say if one did."""
        params = self._params
        schedule = Schedule(
            work=burst_work,
            hot=params.cold_temperature,
            cold=params.cold_temperature * _REPAIR_COOLING,
            rise=params.penalty_rise * params.cold_temperature,
            growth=params.penalty_growth,
            decay=1.0,
            period=params.penalty_period * len(self.centers),
        )
        self._build_table(with_near_sites=True)
        for _ in range(params.repair_bursts):
            if budget.overdue:
                return False
            self._burst(schedule)
            if self.latest_trial.n_unserved <= params.tolerance * len(self._reach):
                return True
        return False

    def _burst(self, schedule: Schedule) -> None:
        """Anneal on the table, check the result against the coreset, and add the worst of what it misses."""
        centers = self._anneal(schedule)
        self.latest_trial, unserved = self._check(centers)
        if self.latest_trial < self.best_trial:
            self.best = centers
            self.best_trial = self.latest_trial

        spacing = self._params.violated_spacing
        self._add_constraints(
            self._coreset.worst_of_localities(unserved, centers, self._reach[unserved], spacing)
        )
