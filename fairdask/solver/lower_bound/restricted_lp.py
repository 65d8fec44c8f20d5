"""The covering linear program over a coreset, by row and column generation.

The package's docstring states the program. Only a working set of witnesses and one of sites are held. Each
iteration improves the prices on those, and then brings in sites whose price sum is above 1. A separate step
brings in, as witnesses, points that the fractional layout covers too little.

Under quotas, a site's *load*, which is its price sum over its ceiling, takes the place of the price sum. The
ceilings move between the iterations.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fairdask.core.incidence import Incidence
from fairdask.core.jit import Floats, Ints
from fairdask.core.points import Points, reach_below
from fairdask.solver.lower_bound.block_descent import improve_prices_by_blocks
from fairdask.solver.lower_bound.ceilings import Charges, Limits, loads
from fairdask.solver.lower_bound.parameters import LowerBoundParams
from fairdask.solver.lower_bound.prices import UNIT, proves, rescale, to_fixed
from fairdask.solver.lower_bound.working_set import WorkingSet
from fairdask.solver.problem import Problem

# An iteration runs as many epochs as make this many visits to the matrix, within the two limits below. Small
# programs are cheap to solve well.
_VISITS_PER_ITERATION = 2_000_000
_FEWEST_EPOCHS = 15
_MOST_EPOCHS = 200

# A member of a working set is dropped when its value has been 0 for more iterations than these.
_PATIENCE_WITH_NEW_WITNESSES = 1
_PATIENCE_OTHERWISE = 6

# These convert other costs into work, whose unit is a visit to an entry of the matrix.
_ITERATION_WORK = 1_000_000  # Each iteration has this overhead.
_QUERY_WORK = 1400  # This is for each origin of a search in the plane.
_BLOCK_WORK = 40  # This is for each block of places that such a search finds.
_ITEM_WORK = 10  # This is for each item of the array that is made from its answer.


class DualSolution(NamedTuple):
    """Fixed-point prices of witnesses, whose sum at no site of the coreset is above 1 at this bound.

    Under quotas, no sum is above the ceiling that the `charge` of each limit gives the site.
    """

    bound: float
    witnesses: Points
    price: Ints
    charge: Floats | None = None

    def most_collected(self, n_new: int) -> float:
        """The most that the price sums of an allowed layout can add up to."""
        return n_new if self.charge is None else float(self.charge.sum())

    def is_proof(self, n_new: int) -> bool:
        return proves(self.price, self.most_collected(n_new))

    def in_sites(self, price: Ints, n_new: int) -> float:
        """The sum of some prices, on a scale on which an allowed layout collects at most `n_new`."""
        return int(price.sum()) / UNIT * (n_new / self.most_collected(n_new))


class Iteration(NamedTuple):
    """The outcome of one iteration."""

    sites_needed: float  # This estimate is the sum of the prices before they are rescaled.
    solution: DualSolution


class _ProgramSites(NamedTuple):
    """Every site of the program, with the weights by which they are cut into localities."""

    position: Floats
    weight: Ints


def _program_sites(points: Points, candidates: Floats | None, extra_sites: Floats | None) -> _ProgramSites:
    """The candidates if there are any, and else the points followed by any extra sites."""
    if candidates is not None:
        return _ProgramSites(candidates, weight=np.ones(len(candidates), np.int64))
    if extra_sites is None:
        return _ProgramSites(points.position, points.weight)
    return _ProgramSites(
        position=np.concatenate([points.position, extra_sites]),
        weight=np.concatenate([points.weight, np.zeros(len(extra_sites), np.int64)]),
    )


class RestrictedLP:
    """The program's working sets and their values, which carry over from one bound to the next.

    Attributes
    ----------
    work
        The work done so far, in visits to an entry of the matrix.
    """

    def __init__(
        self, problem: Problem, points: Points, candidates: Floats | None, params: LowerBoundParams
    ) -> None:
        """`points` is the coreset. It is in locality order, and so are the problem's `candidates`."""
        self._problem = problem
        self._points = points
        self._params = params
        self._ratio_to_existing = problem.nearest_ratio(points, problem.existing)
        self._point_index = problem.metric.index(points.position, points.radius)

        sites = _program_sites(points, candidates, problem.extra_sites)
        self._site_position = sites.position
        if sites.position is points.position:
            self._site_index = self._point_index
        else:
            self._site_index = problem.metric.index(sites.position)

        # The program starts with no witness, and with the first site of each locality.
        self._witnesses = WorkingSet(points.weight, n_localities=params.new_witnesses_per_center * problem.k)
        n_sites = len(sites.position)
        self._charges = None
        n_apart = 0
        if problem.has_quotas:
            self._charges = Charges(Limits.at(problem, sites.position))
            if candidates is None:
                n_apart = n_sites - len(points.key)
        self._sites = WorkingSet(sites.weight, params.new_sites_per_center * problem.k, n_apart)
        self._sites.add(is_wanted=np.ones(n_sites, bool), score=np.ones(n_sites, np.int64))
        self._has_new_witnesses = False
        self.work = 0

    def add_witnesses(self, bound: float) -> int:
        """Bring in the least covered points, of those that the open shares of sites cover less than once.

        Returns how many came in.
        """
        n_points = len(self._points.key)
        is_open = self._sites.value > 0
        open_sites = self._site_position[self._sites.members[is_open]]
        serves = self._point_index.served_by(open_sites, bound, self._problem.limit)
        cover = serves.column_sums(to_fixed(self._sites.value[is_open]), n_points)
        self._count_search(serves, n_items=n_points)

        is_short = cover < UNIT * (1 - self._params.violation_tolerance)
        needs_new_center = self._ratio_to_existing >= bound
        self._has_new_witnesses = True
        return self._witnesses.add(is_wanted=is_short & needs_new_center, score=cover)

    def iterate(self, bound: float) -> Iteration:
        """Improve the prices at this bound, make them hold at all the program's sites, and renew the sets."""
        self._witnesses.keep(self._ratio_to_existing[self._witnesses.members] >= bound)
        witnesses = self._points.take(self._witnesses.members)
        reach = reach_below(witnesses.radius, bound, self._problem.limit)
        self._improve_prices(witnesses, reach)

        # Sum the prices at every site, and not only at those of the working set.
        is_priced = self._witnesses.value > 0
        priced = witnesses.take(is_priced)
        price = to_fixed(self._witnesses.value[is_priced])
        served_by = self._site_index.within(priced.position, reach[is_priced])
        price_sum = served_by.column_sums(price, len(self._site_position))
        self._count_search(served_by, n_items=len(price_sum))
        load = price_sum
        charge = None
        if self._charges is not None:
            load = loads(price_sum, self._charges.ceiling)
            charge = self._charges.charge
            self._charges.adjust(self._sites.members, self._sites.value)
        solution = DualSolution(bound, priced, rescale(price, served_by.row_maxima(load)), charge)

        self._renew_working_sets(load)
        self.work += _ITERATION_WORK
        return Iteration(sites_needed=solution.in_sites(price, self._problem.n_new), solution=solution)

    def _improve_prices(self, witnesses: Points, reach: Floats) -> None:
        """Move the values of both working sets toward their optimum. A site serves a witness within reach."""
        sites = self._site_position[self._sites.members]
        served_by = self._problem.metric.index(sites).within(witnesses.position, reach)
        n_ones = served_by.n_ones
        self._count_search(served_by, n_items=n_ones)

        epochs = min(max(_VISITS_PER_ITERATION // (n_ones + 1), _FEWEST_EPOCHS), _MOST_EPOCHS)
        step = self._params.proximal_step
        ceiling = None
        if self._charges is not None:
            ceiling = self._charges.ceiling[self._sites.members]
            step *= self._charges.usual_ceiling
        improve_prices_by_blocks(served_by, self._witnesses.value, self._sites.value, epochs, step, ceiling)
        self.work += epochs * n_ones

    def _renew_working_sets(self, load: Ints) -> None:
        """Drop the idle witnesses and sites, and bring in the sites whose loads are furthest above 1."""
        patience = _PATIENCE_WITH_NEW_WITNESSES if self._has_new_witnesses else _PATIENCE_OTHERWISE
        self._has_new_witnesses = False
        self._witnesses.drop_idle(patience)
        self._sites.drop_idle(patience)
        is_overpriced = load > UNIT * (1 + self._params.violation_tolerance)
        self._sites.add(is_wanted=is_overpriced, score=-load)

    def _count_search(self, found: Incidence, n_items: int) -> None:
        """Count the work of a search of the metric's index, and of making an array of `n_items` from it."""
        work_in_plane = _BLOCK_WORK * len(found.block) + _QUERY_WORK * len(found.start)
        self.work += self._problem.metric.search_cost * work_in_plane + _ITEM_WORK * n_items
