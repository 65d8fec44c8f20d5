"""Shorten the trips without raising alpha or breaking the limit, by a location-allocation local search.

Formulation
    Variables: the site of each new center that is not fixed.
    Objective: the least *travel*, which is the sum of the points' weights times their trips.
    Constraints: each point keeps a center within its reach, at the start's alpha or at a given cap. The
    sites keep any quotas.

In each round every center may move to a nearby site that is better for the points that it serves. A point
*relies* on a center if no other is in its reach. A center on which no point relies is *redundant*, and may
*jump* to a far site instead.

Throughout, `centers` are rows of the coreset's sites.
"""

from typing import NamedTuple

import numpy as np

from fairdask.core.jit import Floats, Ints, Mask
from fairdask.core.nets import Net
from fairdask.core.points import HUGE, rows_by_label
from fairdask.solver.budget import Budget
from fairdask.solver.nearest.step_parameters import ShorteningParams
from fairdask.solver.search.coreset import EVERY_POINT, Coreset
from fairdask.solver.search.filling import best_openings, fill, serve
from fairdask.solver.search.targets import EPSILON

_BATCH = 1 << 16  # The trips of this many points to a center's options are held at once.
# Travel is measured on every point if they number at most the first plus the second for each center.
_FEW_POINTS = 5000
_FEW_POINTS_PER_CENTER = 500
_CENTERS_PER_JUMP = 8  # In a round one center may jump, and one more for every so many.
_NO_JUMP = -1


class _Round(NamedTuple):
    """How a round of moves ended."""

    centers: Ints
    is_redundant: Mask  # No point relied on the center when its turn came.


class Shortening:
    """Moves one center at a time, and only where the points that rely on it stay in reach."""

    def __init__(
        self,
        coreset: Coreset,
        params: ShorteningParams,
        centers: Ints,
        *,
        fixed: Ints | None = None,
        cap: float = 0.0,
        longest_trip: Floats | None = None,
    ) -> None:
        """Start from `centers`, filled up to the number asked for. Those on `fixed` sites stay.

        Ratios may rise to `cap`, or to the start's alpha if `cap` is 0. `longest_trip` may have a further
        limit for each point.
        """
        self._coreset = coreset
        self._params = params
        self._start = fill(coreset, centers)
        self._is_movable = np.ones(len(self._start), np.bool_)
        if fixed is not None:
            self._is_movable = np.isin(self._start, fixed, invert=True)

        layout = coreset.sites.position[self._start]
        alpha = coreset.score(layout).alpha if cap == 0 else cap
        # Points that the coreset left out may be served a little worse than their neighbours in it.
        margin = (1 - EPSILON) * (1 - coreset.spacing)
        reach = coreset.reach(EVERY_POINT, alpha) * margin
        if longest_trip is not None:
            reach = np.minimum(reach, longest_trip * margin)
        # A point that is farther than that already may stay as far.
        self._reach = np.maximum(reach, np.nan_to_num(coreset.distance(layout), posinf=0))
        self._index = coreset.metric.index(coreset.points.position, self._reach)

        self._net = coreset.points  # Travel is measured on these points.
        if len(reach) > _FEW_POINTS + _FEW_POINTS_PER_CENTER * len(layout):
            self._net = Net(coreset.metric, params.cost_spacing).of_points(coreset.points)

    def run(self, budget: Budget) -> Ints:
        """The centers after rounds of moves, which end when one saves little. Only the deadline counts."""
        centers = self._start
        travel = self._travel(centers)
        is_redundant = np.zeros(len(centers), np.bool_)
        for number in range(self._params.most_rounds):
            if budget.overdue:
                break
            jump = self._jumps(centers, is_redundant & self._is_movable)
            moved, is_redundant = self._move_each(centers, jump)
            saving = travel - self._travel(moved)
            if saving > 0:
                centers = moved
                travel -= saving
            elif (jump != _NO_JUMP).any():
                is_redundant[:] = False  # The jumps did not pay, so the round is tried again without them.
                continue

            jumps_are_untried = number == 0 and is_redundant.any()
            if saving <= self._params.least_saving * travel and not jumps_are_untried:
                break
        return centers

    def _travel(self, centers: Ints) -> float:
        """The travel of the points of the net that reach some center."""
        served = serve(self._coreset, self._net, centers)
        return float((self._net.weight * served.trip).sum(where=served.label >= 0))

    def _jumps(self, centers: Ints, may_jump: Mask) -> Ints:
        """For each center, a far site where it would save more travel than it does now, or `_NO_JUMP`."""
        coreset = self._coreset
        net = self._net
        jump = np.full(len(centers), _NO_JUMP)
        if not may_jump.any() or coreset.problem.k <= 1:
            return jump

        # A center's loss is the travel that its points would add by going to their second nearest.
        served = serve(coreset, net, centers)
        second_trip = np.minimum(coreset.metric.second_nearest(net.position, served.centers), HUGE)
        added_travel = net.weight * (second_trip - served.trip)
        loss = np.bincount(served.label + 1, weights=added_travel, minlength=len(served.centers) + 1)[1:]

        # The center that is least missed is paired with the best opening, and so on.
        openings = best_openings(coreset, net, centers)
        most = min(len(openings.site), 1 + len(centers) // _CENTERS_PER_JUMP)
        leavers = np.flatnonzero(may_jump)
        leavers = leavers[np.argsort(loss[leavers], kind="stable")][:most]
        pays = openings.saving[: len(leavers)] > loss[leavers]
        jump[leavers[pays]] = openings.site[: len(leavers)][pays]
        return jump

    def _better_sites(self, centers: Ints) -> list[Ints]:
        """For each center, the nearby sites that would cut the travel of its points, with the best first."""
        coreset = self._coreset
        net = self._net
        served = serve(coreset, net, centers)
        near = coreset.sites_near(coreset.sites.position[centers], self._params.near_sites)
        points_of = rows_by_label(served.label, len(centers))

        better = []
        for own_site, near_sites, rows in zip(centers, near, points_of, strict=True):
            sites = np.unique(np.append(near_sites, own_site))
            trips = coreset.metric.pairwise(net.position[rows], coreset.sites.position[sites])
            # A weightless point gets a little weight, since 0 times an infinite trip is not a number.
            travel = (np.maximum(net.weight[rows, None], EPSILON) * trips).sum(axis=0)
            present_travel = travel[np.searchsorted(sites, own_site)]
            order = np.argsort(travel, kind="stable")
            better.append(sites[order[travel[order] < present_travel]])
        return better

    def _move_each(self, centers: Ints, jump: Ints) -> _Round:
        """Move each center in turn to its best option that keeps in reach the points which rely on it.

        Points that a move newly covers are not counted until the next round, which errs on the safe side.
        """
        coreset = self._coreset
        # The index has the reaches for its radii, so a ratio of 1 is a trip of exactly the reach.
        coverage = self._index.served_by(coreset.sites.position[centers], alpha=1.0, limit=np.inf)
        has_existing = (coreset.to_existing <= self._reach) & (coreset.to_existing < np.inf)
        n_covering = coverage.column_sums(np.ones_like(centers), len(self._reach)) + has_existing
        is_taken = np.isin(np.arange(len(coreset.sites.key)), np.concatenate([centers, jump]))

        moved = centers.copy()
        is_redundant = np.zeros(len(centers), np.bool_)
        for center, better_sites in enumerate(self._better_sites(centers)):
            covered = coverage.columns_of(center)
            relying = covered[n_covering[covered] == 1]
            is_redundant[center] = len(relying) == 0
            if not self._is_movable[center]:
                continue

            if is_redundant[center] and jump[center] != _NO_JUMP:
                options = jump[[center]]
            else:
                options = self._in_reach_of_all(relying, better_sites[~is_taken[better_sites]])
            options = self._within_quotas(options, np.delete(moved, center))
            if len(options) == 0:
                continue
            moved[center] = options[0]
            is_taken[options[0]] = True
            stays_covered = self._in_reach(covered, options[:1])[:, 0]
            n_covering[covered[~stays_covered]] -= 1
        return _Round(moved, is_redundant)

    def _within_quotas(self, sites: Ints, others: Ints) -> Ints:
        """Those of the sites that the quotas allow beside the other centers, in the same order."""
        if not self._coreset.problem.has_quotas:
            return sites
        quotas = self._coreset.quotas
        return sites[(quotas.use[sites] <= quotas.left_by(others)).all(axis=1)]

    def _in_reach_of_all(self, rows: Ints, sites: Ints) -> Ints:
        """Those of the sites that are in reach of every one of these points, in the same order."""
        for first in range(0, len(rows), _BATCH):
            sites = sites[self._in_reach(rows[first : first + _BATCH], sites).all(axis=0)]
        return sites

    def _in_reach(self, rows: Ints, sites: Ints) -> Mask:
        """Whether each of these points has each of the sites in reach, with shape (points, sites)."""
        coreset = self._coreset
        trips = coreset.metric.pairwise(coreset.points.position[rows], coreset.sites.position[sites])
        return (trips <= self._reach[rows, None]) & (trips < np.inf)
