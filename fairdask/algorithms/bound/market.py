"""The covering program over a pool of points, solved on the few witnesses and sites that matter.

Each round improves the prices on a working set, then looks over the whole pool for overloaded sites and
uncovered points, and brings in the worst of each locality.
"""

from typing import NamedTuple

import numpy as np

from fairdask.algorithms.bound.balls import BoxTree, squared_reach
from fairdask.algorithms.bound.prices import UNIT, relax, rescale, to_units
from fairdask.algorithms.jit import Floats, Ints, Mask
from fairdask.algorithms.nets import least_of_groups
from fairdask.algorithms.population import Points

_WITNESSES_PER_ROUND = 10  # For each center.
_SITES_PER_ROUND = 35
_TOLERANCE = 0.001  # Lesser overloads and shortfalls bring nobody in.
# A short step spreads the prices over many witnesses, so that a site not yet seen is not much overloaded.
_STEP = 0.07

# Work is counted in visits to a matrix entry. These are the costs of other steps, in that unit.
_BOX_COST = 20
_POINT_COST = 10
_ENTRY_COST = 10
_ROUND_COST = 1_000_000


class Quote(NamedTuple):
    """Prices that overload no site of the pool at this bound."""

    bound: float
    witnesses: Points
    units: Ints


class _WorkingSet:
    """Some rows of a pool in KD order, each with its value in the program."""

    def __init__(self, weight: Ints, localities: int) -> None:
        share = weight / weight.sum() + 1 / len(weight)
        self._locality = (np.cumsum(share) * (localities / 2)).astype(np.int64)
        self.rows, self.value, self._idle = np.empty(0, np.int64), np.empty(0), np.empty(0, np.int64)

    def keep(self, which: Ints | Mask) -> None:
        self.rows, self.value, self._idle = self.rows[which], self.value[which], self._idle[which]

    def retire(self, patience: int) -> None:
        """Drop the rows whose value has been zero for more rounds than this."""
        self._idle = np.where(self.value > 0, 0, self._idle + 1)
        self.keep(self._idle <= patience)

    def admit(self, wanted: Mask, score: Ints) -> int:
        """Bring in the wanted row of least score in each locality; say how many came."""
        wanted[self.rows] = False
        rows = np.flatnonzero(wanted)
        no_tie_break = np.empty((len(rows), 0))
        best = least_of_groups(self._locality[rows], self._locality[-1] + 1, 1.0 * score[rows], no_tie_break)
        new = rows[best[best >= 0]]
        self.rows = np.concatenate([self.rows, new])
        self.value = np.concatenate([self.value, np.zeros(len(new))])
        self._idle = np.concatenate([self._idle, np.zeros_like(new)])
        self.keep(np.argsort(self.rows, kind="stable"))
        return len(new)


class Market:
    """`pool` and `sites` are in KD order; with no `sites` the pool's points are the sites.

    `standing` is each point's ratio under the existing centers.
    """

    def __init__(self, pool: Points, standing: Floats, sites: Floats | None, k: int, limit: float) -> None:
        self._pool, self._standing, self._limit = pool, standing, limit
        self._pool_tree = BoxTree(pool.position, pool.radius)
        self._site_position = pool.position if sites is None else sites
        self._site_tree = self._pool_tree if sites is None else BoxTree(sites)
        even = np.ones(len(self._site_position), np.int64)
        self._witnesses = _WorkingSet(pool.weight, _WITNESSES_PER_ROUND * k)
        self._sites = _WorkingSet(pool.weight if sites is None else even, _SITES_PER_ROUND * k)
        self._sites.admit(even > 0, even)
        self._exploring = False
        self.work = 0

    def add_witnesses(self, bound: float) -> int:
        """Bring in points that the fractional layout covers too little; say how many came."""
        is_open = self._sites.value > 0
        centers = self._site_position[self._sites.rows[is_open]]
        runs = self._pool_tree.within(centers, np.full(len(centers), self._limit**2), bound)
        cover = runs.add_up(to_units(self._sites.value[is_open]))
        self.work += _BOX_COST * runs.work + _POINT_COST * runs.points
        self._exploring = True
        return self._witnesses.admit((cover < UNIT * (1 - _TOLERANCE)) & (self._standing >= bound), cover)

    def trade(self, bound: float) -> tuple[float, Quote]:
        """One round: the working set's estimate of the sites needed, and prices that hold for the pool."""
        witnesses, sites = self._witnesses, self._sites
        witnesses.keep(self._standing[witnesses.rows] >= bound)
        points = self._pool.take(witnesses.rows)
        reach = squared_reach(points.radius, bound, self._limit)
        near = BoxTree(self._site_position[sites.rows]).within(points.position, reach)
        serves = near.matrix()
        # Small programs are cheap to solve well.
        sweeps = int(np.clip(2_000_000 // (serves.nnz + 1), 15, 200))
        relax(serves, witnesses.value, sites.value, sweeps, _STEP)

        priced = witnesses.value > 0
        units = to_units(witnesses.value[priced])
        runs = self._site_tree.within(points.position[priced], reach[priced])
        load = runs.add_up(units)
        quote = Quote(bound, points.take(priced), rescale(units, runs.peaks(load)))

        for working_set in (witnesses, sites):
            working_set.retire(patience=1 if self._exploring else 6)
        sites.admit(load > UNIT * (1 + _TOLERANCE), -load)
        self._exploring = False
        self.work += _ROUND_COST + (sweeps + _ENTRY_COST) * serves.nnz
        self.work += _BOX_COST * (near.work + runs.work) + _POINT_COST * runs.points
        return int(units.sum()) / UNIT, quote
