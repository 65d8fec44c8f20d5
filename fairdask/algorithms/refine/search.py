"""Lower alpha by covering the pool at one aim after another.

Only a working set of the points is covered. Those that its covers leave out are added as they show up.
"""

from __future__ import annotations

import time
from dataclasses import dataclass

import numpy as np

from fairdask.algorithms.distance import ratios
from fairdask.algorithms.jit import Floats, Ints
from fairdask.algorithms.kdtree import kd_order
from fairdask.algorithms.nets import thin_by
from fairdask.algorithms.refine.cover import search_cover
from fairdask.algorithms.refine.incidence import BoxTree, Incidence
from fairdask.algorithms.refine.lanes import LANES
from fairdask.algorithms.refine.pool import Pool, Score, net_rows

HAIR = 1e-12  # A relative step that outweighs rounding, and little else.
_ALL_DEMANDS = 1000  # A pool this small is its own working set.
_DEMAND_SPACING = 0.5
_NEWCOMER_SPACING = 0.4
_NEAR_SITES = 48
_BURST = 50_000  # Work for each center between two checks against the pool.
_CALL = 20_000  # The fixed cost of a burst, as work.
_PATIENCE = 200_000  # Work for each center before an aim is given up.
_LEAST_STEP = 0.003
_RISE = 0.003
_ANY_FINITE = 1e100


@dataclass(frozen=True)
class Budget:
    work: float  # In the row operations of `search_cover`; other costs are converted.
    deadline: float | None = None

    @property
    def overdue(self) -> bool:
        return self.deadline is not None and time.time() >= self.deadline

    def share(self, part: float) -> Budget:
        return Budget(self.work * part, self.deadline)


class Search:
    """One seeded search: the best centers so far, and what it has learnt of the hard points."""

    def __init__(self, pool: Pool, centers: Ints, seed: tuple[int, ...], sites: Ints | None = None) -> None:
        """`sites` confines the search; otherwise they are spread over the map and dense near the centers."""
        self.pool, self.best, self.score = pool, centers, pool.score(centers)
        self.spent, self._latest = 0.0, self.score
        self._rng = np.random.default_rng(seed)
        self._confined = sites is not None
        self._sites = pool.spread_sites if sites is None else sites
        self._demands = np.arange(len(pool.radius))
        if len(self._demands) > _ALL_DEMANDS:
            most = 40 * max(pool.problem.k, len(centers))
            self._demands = net_rows(pool.points.position, pool.scale, _DEMAND_SPACING, most)
        self._weight = np.ones_like(self._demands)

    def lower_alpha(self, budget: Budget, step: float = 0.06) -> None:
        """Roam for most of the budget, then squeeze the best layout. `step` is the first cut, as a share."""
        stop = self.spent + budget.work
        self._roam(budget.share(0.93), max(step, _LEAST_STEP))
        step, patience = 1e-3, max(budget.work / 100, 8 * _CALL)
        while self.spent < stop + patience and self._can_improve(budget) and step:
            aim = self._aim(self.score.alpha * (1 - step))
            if not self.cover(self.best, aim, Budget(patience, budget.deadline))[1]:
                step = 2 * HAIR if step == 1e-3 else 0.0

    def _roam(self, budget: Budget, step: float) -> None:
        """Lower the aim after each cover, and raise it after each failure.

        A failed try shakes the layout loose. It then sets anew at an easier aim, and may tighten further.
        """
        stop, centers, level = self.spent + budget.work, self.best, min(self.score.alpha, _ANY_FINITE)
        patience = min(budget.work / 8, _PATIENCE * len(centers))
        while self.spent < stop and self._can_improve(budget):
            aim, before = self._aim(level * (1 - step)), self.spent
            attempt = Budget(min(patience, stop - before), budget.deadline)
            centers, met = self.cover(centers, aim, attempt, goal=max((aim + level) / 2, aim))
            if met:
                level = self._latest.alpha
                hard = self.spent - before > patience / 8
                step = max(step * (0.6 if hard else 0.85 if level < 1.3 else 1.0), _LEAST_STEP)
            elif step > _LEAST_STEP:
                step = max(step / 2.5, _LEAST_STEP)
            else:
                level = min(level + _RISE * level, self.score.alpha * 1.02, _ANY_FINITE)

    def _aim(self, wanted: float) -> float:
        return max(min(wanted, _ANY_FINITE), self.pool.floor * (1 + HAIR))

    def _can_improve(self, budget: Budget) -> bool:
        return not budget.overdue and self.score.alpha > self.pool.floor * (1 + 4 * HAIR)

    def cover(
        self,
        centers: Ints,
        aim: float,
        budget: Budget,
        goal: float | None = None,
        homes: Ints | None = None,
        moves: int = 0,
    ) -> tuple[Ints, bool]:
        """The centers after a try at `aim`, and whether they meet `goal`, which is by default the aim.

        They also keep the longest trip, and stand on all but `moves` of the sites in `homes`.
        """
        pool, stop = self.pool, self.spent + budget.work
        homes = centers[:0] if homes is None else homes
        home_weight = np.ones_like(homes)
        incidence = None
        while True:
            if incidence is None or not np.diff(incidence.start).all():
                sites, tree, active, incidence = self._lay_out(centers, homes, aim)
                chosen = _places(sites, centers)
            weight = np.concatenate([home_weight, self._weight[active]])
            work = int(min(_BURST * len(centers), stop - self.spent))
            outcome = search_cover(
                incidence, chosen, weight, work, self._rng, optional=len(homes), excused=moves
            )
            home_weight, self._weight[active] = weight[: len(homes)], weight[len(homes) :]
            centers = sites[chosen]
            unserved, score = self._check(centers, aim)
            self.spent += outcome.work + len(incidence.block) + len(pool.radius) // 3 + _CALL
            self._latest = score
            if score < self.score:
                self.best, self.score = centers, score
            met = len(unserved) == 0 if goal is None else score <= (False, goal)
            met = met and np.isin(homes, centers, invert=True).sum() <= moves
            if met or self.spent >= stop or budget.overdue:
                return centers, met
            added = self._enlist(unserved, centers, aim)
            active = np.concatenate([active, added])
            incidence = incidence.above(self._rows(tree, self._demands[added], aim))

    def _rows(self, sites: BoxTree, demands: Ints, aim: float) -> Incidence:
        return sites.within(self.pool.points.position[demands], self.pool.reach(demands, aim), 1.0, np.inf)

    def _lay_out(self, centers: Ints, homes: Ints, aim: float) -> tuple[Ints, BoxTree, Ints, Incidence]:
        """The sites on offer, their tree, the working points that need one, and who serves whom."""
        pool = self.pool
        order = np.argsort(self._demands)  # Neighbours in space become neighbours in memory.
        self._demands, self._weight = self._demands[order], self._weight[order]
        active = np.flatnonzero(pool.to_existing[self._demands] > pool.reach(self._demands, aim))
        while True:
            offered = np.zeros(len(pool.sites.key), np.bool_)
            offered[self._sites] = offered[centers] = offered[homes] = True
            if not self._confined and not offered.all():
                offered[pool.sites_near(pool.sites.position[centers], _NEAR_SITES)] = True
            sites = np.flatnonzero(offered)
            sites = sites[kd_order(pool.sites.position[sites], LANES)]
            tree = BoxTree.over(pool.sites.position[sites])
            incidence = self._rows(tree, self._demands[active], aim)
            self.spent += 25 * len(sites) + 6 * len(incidence.block) + _CALL
            stranded = np.diff(incidence.start) == 0
            if not stranded.any():
                return sites, tree, active, Incidence.one_each(_places(sites, homes)).above(incidence)
            nearest = pool.snap(pool.points.position[self._demands[active[stranded]]])
            self._sites = np.concatenate([self._sites, nearest])
            if offered[nearest].all():  # No site at all is in reach; the check against the pool will say so.
                active = active[~stranded]

    def _check(self, centers: Ints, aim: float) -> tuple[Ints, Score]:
        unserved = self.pool.unserved(centers, aim)
        if len(unserved) == 0 or aim == np.inf:
            self.spent += 2 * len(self.pool.radius)
            return unserved, self.pool.score(centers)
        self.spent += 10 * len(unserved)
        distance = self.pool.distance(centers, unserved)
        alpha = max(float(ratios(distance, self.pool.radius[unserved]).max()), aim)
        return unserved, Score(bool(distance.max() > self.pool.limit), alpha)

    def _enlist(self, unserved: Ints, centers: Ints, aim: float) -> Ints:
        """Add the worst served point of each neighbourhood to the working set, and return their places."""
        pool, known = self.pool, len(self._demands)
        if known == len(pool.radius) or len(unserved) == 0:
            return unserved[:0]
        excess: Floats = ratios(pool.distance(centers, unserved), pool.reach(unserved, aim))
        points = pool.points.take(unserved)._replace(radius=pool.scale[unserved], key=unserved)
        worst, score = thin_by(points, _NEWCOMER_SPACING, -excess)
        rows = worst.key[np.argsort(score, kind="stable")]
        rows = rows[np.isin(rows, self._demands, invert=True, kind="table")][: 20 * len(centers)]
        self._demands = np.concatenate([self._demands, rows])
        self._weight = np.concatenate([self._weight, np.ones_like(rows)])
        return np.arange(known, len(self._demands))


def _places(sites: Ints, wanted: Ints) -> Ints:
    place = np.empty(sites.max() + 1, np.int64)
    place[sites] = np.arange(len(sites))
    return place[wanted]
