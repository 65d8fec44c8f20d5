"""The exact method's search over the ratios that occur. The package's docstring states the formulation."""

import time
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fairdask.core.incidence import Incidence
from fairdask.core.jit import Floats, Ints, Mask
from fairdask.errors import FairdaskError
from fairdask.solver.exact.covers import extend_greedily, solve_cover
from fairdask.solver.exact.work import OutOfTime
from fairdask.solver.set_cover import search_cover

# These are the budgets of the swap search, for each constraint and at each level that it tries.
_BRIEF_SWAP_WORK = 500
_FULL_SWAP_WORK = 10_000
_COVER_TOLERANCE = 1e-4  # A point is covered by fractions of sites if they fall short of 1 by at most this.


def least_ratio(ratio: Floats) -> Floats:
    """Each point's least ratio in a table of shape (points, sites), or NaN if no site may serve it."""
    return np.fmin.reduce(ratio, axis=1, initial=np.nan)


class _Constraints(NamedTuple):
    """The set-cover problem of one level."""

    point: Ints  # These points need a new center.
    covers: Mask  # This has shape (those points, sites), and tells which sites would do for each.


class Bisection:
    """Chooses up to `n_new` sites, so that the highest ratio of any point is least.

    The ratios that could be that least alpha are sorted, and a *level* is an index into them. The levels
    below `_low` are proven to be out of reach, and the sites in `chosen` reach level `_high`. The search is
    over when the two meet.

    HiGHS is given only the constraints of the *active* points, which are those that an earlier answer left
    uncovered (constraint generation). A point stays active from one level to the next.
    """

    def __init__(self, *, ratio: Floats, ratio_to_existing: Floats, n_new: int, deadline: float) -> None:
        """`ratio` has shape (points, sites). In both arrays of ratios, NaN marks a trip that is too long."""
        self._ratio = ratio
        self._ratio_to_existing = ratio_to_existing
        self._n_new = n_new
        self._deadline = deadline

        # No layout does better than a center on every site.
        floor = np.fmin(least_ratio(ratio), ratio_to_existing).max()
        self._alphas = np.union1d(ratio[ratio >= floor], ratio_to_existing[ratio_to_existing >= floor])
        self._low = 0
        self._high = len(self._alphas)
        self._is_active = np.zeros(len(ratio), bool)
        self.chosen = np.empty(0, np.int64)
        self._offer(self.chosen)

    @property
    def has_layout(self) -> bool:
        """Whether `chosen` serves every point. Only then are `alpha` and `bound` defined."""
        return self._high < len(self._alphas)

    @property
    def alpha(self) -> float:
        """The alpha of `chosen`."""
        return float(self._alphas[self._high])

    @property
    def bound(self) -> float:
        """The least alpha that has not been ruled out."""
        return float(self._alphas[self._low])

    def run(self) -> bool:
        """Search until the deadline. Returns whether `chosen` is proven best, or no layout proven to exist.

        Cheap tests narrow the range first, so that its two ends are close even if the time runs out.
        """
        with suppress(OutOfTime):
            self._lower_by_swaps(_BRIEF_SWAP_WORK)
            self._raise_by_fractions()
            self._lower_by_swaps(_FULL_SWAP_WORK)
            # The swaps mostly find the optimum, and then a proof for the level below it is enough.
            if self._low < self._high:
                self._decide(self._high - 1)
            while self._low < self._high:
                self._decide((self._low + self._high - 1) // 2)
        return self._low >= self._high

    def _lower_by_swaps(self, work_per_constraint: int) -> None:
        """Lower `_high` by bisection with the swap search, which finds covers fast but rules none out."""
        rng = np.random.default_rng(0)
        low = self._low
        while low < self._high:
            self._check_time()
            middle = (low + self._high) // 2
            covers = self._constraints(middle).covers
            chosen = extend_greedily(covers, np.empty(0, np.int64), self._n_new)
            if len(chosen):
                weight = np.ones(len(covers), np.int64)
                work = work_per_constraint * len(covers)
                search_cover(Incidence.from_dense(covers), chosen, weight, work, rng)
            self._offer(np.unique(chosen))
            if self._high > middle:
                low = middle + 1

    def _raise_by_fractions(self) -> None:
        """Raise `_low` by bisection, past each level that even fractions of sites cannot reach."""
        high = self._high
        while self._low < high:
            middle = (self._low + high) // 2
            if self._fractional_cover_exists(middle):
                high = middle
            else:
                self._low = middle + 1

    def _fractional_cover_exists(self, level: int) -> bool:
        """Whether the linear relaxation of a level's set cover needs at most `_n_new` sites."""
        constraints = self._constraints(level)
        while True:
            share = self._cover_active(constraints, whole=False)
            if share is None:
                return False
            used = np.flatnonzero(share)
            is_missed = constraints.covers[:, used] @ share[used] < 1 - _COVER_TOLERANCE
            if not self._activate(constraints, is_missed):
                return True

    def _decide(self, level: int) -> None:
        """Either find sites that reach a level, which lowers `_high`, or rule it out, which raises `_low`."""
        constraints = self._constraints(level)
        while True:
            share = self._cover_active(constraints, whole=True)
            if share is None:
                self._low = level + 1
                return
            taken = np.flatnonzero(share > 0.5)  # Each share is 0 or 1, but for rounding.
            chosen = extend_greedily(constraints.covers, taken, self._n_new)
            self._offer(chosen)
            if self._high <= level:
                return
            is_missed = constraints.covers[:, chosen].sum(axis=1) == 0
            if not self._activate(constraints, is_missed):
                raise FairdaskError("HiGHS returned a cover that is not one. Use the refined method.")

    def _offer(self, chosen: Ints) -> None:
        """Spend any spare centers on the worst served points, and keep the sites if they are the best yet."""
        ratio = self._ratio
        reached = np.fmin(least_ratio(ratio[:, chosen]), self._ratio_to_existing)
        while len(chosen) < self._n_new:
            serves_at_last = np.isnan(reached)[:, None] & ~np.isnan(ratio)
            helps = (ratio < reached[:, None]) | serves_at_last
            can_be_helped = np.flatnonzero(helps.any(axis=1))
            if len(can_be_helped) == 0:
                break
            # NumPy takes NaN for the greatest value, here and in finding the level below.
            worst = can_be_helped[np.argmax(reached[can_be_helped])]
            helpful_sites = np.flatnonzero(helps[worst])
            site = helpful_sites[np.argmin(ratio[worst, helpful_sites])]
            chosen = np.append(chosen, site)
            reached = np.fmin(reached, ratio[:, site])
        level = int(np.searchsorted(self._alphas, reached.max()))
        if level < self._high:
            self._high = level
            self.chosen = chosen

    def _constraints(self, level: int) -> _Constraints:
        """A constraint for each point that the existing centers do not serve at this level."""
        alpha = self._alphas[level]
        is_served = self._ratio_to_existing <= alpha
        point = np.flatnonzero(~is_served)
        return _Constraints(point, covers=(self._ratio <= alpha)[point])

    def _cover_active(self, constraints: _Constraints, *, whole: bool) -> Floats | None:
        """The share of each site in a cover of the active points, or None if `_n_new` sites are too few."""
        covers = constraints.covers[self._is_active[constraints.point]]
        return solve_cover(covers, self._n_new, whole=whole, deadline=self._deadline)

    def _activate(self, constraints: _Constraints, is_missed: Mask) -> bool:
        """Make some of the missed points active. Returns False if all of them are active already.

        Those with the fewest sites come first. A point is passed over if most of its sites also cover points
        that this call has made active, since its constraint would add little.
        """
        waiting = np.flatnonzero(is_missed & ~self._is_active[constraints.point])
        n_sites = constraints.covers[waiting].sum(axis=1)
        is_taken = np.zeros(constraints.covers.shape[1], bool)
        for index in np.argsort(n_sites, kind="stable"):
            sites = constraints.covers[waiting[index]]
            if 2 * np.count_nonzero(sites & is_taken) <= n_sites[index]:
                self._is_active[constraints.point[waiting[index]]] = True
                is_taken |= sites
        return len(waiting) > 0

    def _check_time(self) -> None:
        if time.time() >= self._deadline:
            raise OutOfTime
