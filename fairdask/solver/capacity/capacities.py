"""How much weight a center may serve at each site."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np

from fairdask.core.jit import Floats, Ints
from fairdask.core.metric import Assign
from fairdask.core.points import is_among, rows_by_label
from fairdask.core.stacks import merge_stacks
from fairdask.solver.capacity.assigning.allocation import Allocation, Centers
from fairdask.solver.problem import Problem
from fairdask.solver.sites import Sites

# A capacity in the user's unit of weight. It is an exact fraction, or the float infinity for no limit.
_Amount = Fraction | float


@dataclass(frozen=True, kw_only=True)
class Capacities:
    """The capacity of every site: its own where it has one, and otherwise the default.

    Attributes
    ----------
    total
        The weight of all the rows, in fixed point.
    places
        The decimal places of that fixed point.
    position
        The distinct spots that have a capacity of their own, with shape (n, d).
    stated
        The capacities of those spots and then the default, with shape (n + 1,). They are in the user's unit
        of weight, and infinite for no limit.
    units
        The same capacities in fixed point, rounded down, and at most `total`.
    """

    total: int
    places: int
    position: Floats
    stated: Floats
    units: Ints

    @staticmethod
    def of(sites: Sites, default: str | None, *, k: int, total: int, places: int) -> Capacities:
        """The capacities of these sites, with a `default` such as "5000", or "125%" of an even load.

        The capacities of existing sites on one spot add up. Of candidates on one spot the cheapest are
        taken, since a plan pays the lowest price there, and of those the largest counts.
        """
        units_per_weight = Fraction(10) ** places
        total_weight = total / units_per_weight
        default_amount = _default_amount(default, even_load=total_weight / k)

        existing = sites.take(sites.exists)
        free = _cheapest_of_each_spot(sites.take(~is_among(sites.position, existing.position)))
        existing_spots, existing_amounts = _own_amounts(existing, default_amount, combine=sum)
        free_spots, free_amounts = _own_amounts(free, default_amount, combine=max)
        amounts = [*existing_amounts, *free_amounts, default_amount]
        units = [math.floor(min(amount, total_weight) * units_per_weight) for amount in amounts]
        return Capacities(
            total=total,
            places=places,
            position=np.concatenate([existing_spots, free_spots]),
            stated=np.array(amounts, float),
            units=np.array(units),
        )

    @property
    def default(self) -> int:
        """The capacity of a site that has none of its own, in fixed point."""
        return int(self.units[-1])

    def at(self, position: Floats) -> Ints:
        """The capacity at each of these positions, in fixed point."""
        return self.units[self._entries(position)]

    def stated_at(self, position: Floats) -> Floats:
        """The capacity at each of these positions, in the user's unit of weight."""
        return self.stated[self._entries(position)]

    def centers(self, problem: Problem, position: Floats) -> Centers:
        """Centers at these positions, with all that is needed to assign rows to them."""
        return Centers(
            metric=problem.metric, position=position, capacity=self.at(position), limit=problem.limit
        )

    def assigner(self, problem: Problem, centers: Floats, allocation: Allocation) -> Assign:
        """The picklable function that gives each row its center under this allocation."""
        return partial(allocation.assign, self.centers(problem, centers))

    def as_text(self, units: int) -> str:
        """A weight in fixed point, as a message shows it."""
        return f"{units / 10.0**self.places:,.10g}"

    def _entries(self, position: Floats) -> Ints:
        """For each position, the entry of `stated` and `units` that applies there."""
        n_own = len(self.position)
        own_and_asked = np.vstack([self.position, position])
        # Spots are numbered as they first appear, so any spot with no capacity of its own has a high number.
        spot = merge_stacks(own_and_asked, np.zeros(len(own_and_asked), np.int64)).point_of_row
        return np.minimum(spot[n_own:], n_own)


def _as_written(amount: float) -> _Amount:
    """The decimal number that was read as this float, so that a capacity of 0.3 holds three rows of 0.1."""
    if math.isinf(amount):
        return amount
    return Fraction(repr(amount))


def _default_amount(default: str | None, even_load: Fraction) -> _Amount:
    if not default:
        return math.inf
    number = _as_written(float(default.rstrip("%")))
    if default.endswith("%"):
        return number * (even_load / 100)
    return number


def _cheapest_of_each_spot(sites: Sites) -> Sites:
    """The sites that cost no more than any other on their spot."""
    spot = merge_stacks(sites.position, np.zeros(len(sites), np.int64)).point_of_row
    lowest_cost = np.full(len(sites), np.inf)
    np.minimum.at(lowest_cost, spot, sites.cost)
    return sites.take(sites.cost == lowest_cost[spot])


def _own_amounts(
    sites: Sites, default: _Amount, combine: Callable[[list[_Amount]], _Amount]
) -> tuple[Floats, list[_Amount]]:
    """The spots where some site has a capacity of its own, and the combined capacity of each spot's sites."""
    has_own = ~np.isnan(sites.capacity)
    stacks = merge_stacks(sites.position, has_own)
    sites_of_spot = rows_by_label(stacks.point_of_row, len(stacks.weight))
    spots = np.flatnonzero(stacks.weight)

    amounts = []
    for spot in spots:
        own = sites.capacity[sites_of_spot[spot]].tolist()
        amounts.append(combine([default if math.isnan(each) else _as_written(each) for each in own]))
    return sites.position[stacks.first_row[spots]], amounts
