"""Lower alpha in a finite space: the set-cover search of the refinement, at one aim after another."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fairdask.algorithms.finite.dijkstra import Nodes
from fairdask.algorithms.finite.instance import Instance
from fairdask.algorithms.finite.selection import sweep, thin
from fairdask.algorithms.finite.space import serve
from fairdask.algorithms.jit import Floats, Ints, kernel
from fairdask.algorithms.refine.cover import search_cover
from fairdask.algorithms.refine.incidence import Incidence
from fairdask.algorithms.refine.lanes import LANES
from fairdask.algorithms.sweep import Rule
from fairdask.errors import InfeasibleError


class Effort(NamedTuple):
    work: float  # In the row operations of `search_cover`, for a large case.
    pairs: int  # Of a demand and a site, held at once.


EFFORTS = {
    "quick": Effort(1.5e8, 2_000_000),
    "normal": Effort(1.5e9, 5_000_000),
    "thorough": Effort(1.5e10, 10_000_000),
}
_DEMANDS_PER_CENTER = 40
_FEW_DEMANDS = 2000
_NEWCOMERS = Rule(0.4)
_BURST = 50_000  # Work for each center between two checks against everyone.
_CALL = 30_000  # The fixed cost of a burst, as work.
_CHECK = 30  # The cost of checking one node, as work.
_NEAR = 0.15  # Of a radius: how far a center may move once every site is on offer.
_FIRST_AIMS = (2.0, 8.0, 1e12, math.inf)


class Refinement(NamedTuple):
    centers: Ints
    alpha: float
    stopped_early: bool


@kernel
def _pack(first: Ints, site: Nodes, ratio: Floats, rows: Ints, level: Floats, packed: Incidence) -> int:
    """Mark the sites of each row, which are sorted, up to its level. Returns the number of entries."""
    start, block, bits = packed
    used = 0
    for at in range(len(rows)):
        for pair in range(first[rows[at]], first[rows[at] + 1]):
            if ratio[pair] <= level[rows[at]]:
                if used == start[at] or block[used - 1] != site[pair] // LANES:
                    block[used], bits[used] = site[pair] // LANES, 0
                    used += 1
                bits[used - 1] |= 1 << site[pair] % LANES
        start[at + 1] = used
    return used


def _incidence(pairs: sparse.csr_array, rows: Ints, level: Floats) -> Incidence:
    packed = Incidence(np.zeros(len(rows) + 1, np.int64), *np.empty((2, pairs.nnz), np.int64))
    used = _pack(pairs.indptr.astype(np.int64), pairs.indices, pairs.data, rows, level, packed)
    return Incidence(packed.start, packed.block[:used].copy(), packed.bits[:used].copy())


class _Search:
    """Only a working set of demands is covered, from a net of sites; those left out join as they show up.

    Nobody can do better than their nearest site, so whoever has that is satisfied. Thus one remote node,
    which fixes alpha, does not excuse a poor layout for the others.
    """

    def __init__(self, instance: Instance, effort: Effort, seed: int, deadline: float) -> None:
        self.instance, self._effort, self._deadline = instance, effort, deadline
        self._random, self.spent = np.random.default_rng(seed), 0.0
        self._nearest, self.floor = self._nearest_sites()
        self._standing = instance.ratios(instance.standing)
        finite = instance.radius[instance.radius < np.inf]
        scale = np.minimum(instance.radius, min(instance.limit, finite.max() if len(finite) else 1.0))
        self._nets = replace(instance, radius=scale)
        self._demands = thin(self._nets, instance.people, max(_FEW_DEMANDS, _DEMANDS_PER_CENTER * instance.k))
        self._weight = np.ones_like(self._demands)
        self._sites = self._extra_sites = self._demands[:0]
        self._level, self.thinned, self.confined = -1.0, False, False

    def _nearest_sites(self) -> tuple[Ints, Floats]:
        instance = self.instance
        sites = np.flatnonzero(instance.allowed & (instance.n_new > 0))
        if instance.n_new and (instance.allowed | (instance.standing == 0))[instance.people].all():
            return np.arange(instance.space.size), instance.ratios(np.zeros(instance.space.size))
        label, distance = serve(instance.space, sites)
        return np.append(sites, -1)[label], instance.ratios(np.minimum(distance, instance.standing))

    @property
    def overdue(self) -> bool:
        return time.time() >= self._deadline

    def _excess(self, centers: Ints) -> Floats:
        """Each node's ratio, or 0 if it cannot be better; NaN for a trip that is too long."""
        ratio = self.instance.ratios(self.instance.distances(centers))
        return np.where(ratio <= self.floor, 0.0, ratio)

    def _worst_first(self, excess: Floats, aim: float) -> Ints:
        nodes = np.flatnonzero(~(excess <= aim))
        return nodes[np.argsort(excess[nodes], kind="stable")[::-1]]

    def filled(self, centers: Ints) -> Ints:
        """With spare centers spent on the worst served."""
        centers = np.unique(centers)
        while (spare := self.instance.n_new - len(centers)) > 0:
            needy = sweep(self._nets, self._worst_first(self._excess(centers), 0.0), Rule(1.0), spare)
            if not len(needy):
                break
            centers = np.union1d(centers, self._nearest[needy])
        return centers

    def start_from(self, centers: Ints) -> None:
        instance = self.instance
        centers = centers[self._nearest[centers] >= 0]
        needed = self._nearest[centers[np.argsort(self._standing[centers], kind="stable")[::-1]]]
        self.best = self.current = self.filled(needed[instance.allowed[needed]][: instance.n_new])
        self.score = float(self._excess(self.best).max())

    def confine(self) -> None:
        """From now on offer every site near the best centers, and no others."""
        self.confined, self.current, self._level = True, self.best, -1.0

    def _lay_out(self, aim: float) -> None:
        instance, nets = self.instance, self._nets
        most = int(self._effort.pairs / len(self._demands) / min(1.0, max(aim, 1.0) ** 2 / instance.k))
        if self.confined:
            near = instance.space.trips(self.best, _NEAR * nets.radius[self.best], instance.allowed).site
            offered = nets.in_radius_order(np.isin(np.arange(instance.space.size), near))
        else:
            offered = nets.in_radius_order(instance.allowed)
        self.thinned |= len(offered) > most
        sites = np.unique(np.concatenate([thin(nets, offered, most), self.current, self._extra_sites]))
        # The search is fastest when neighbours are numbered alike.
        coarse, fine = (serve(instance.space, among).label[sites] for among in (self.current, self._demands))
        self._sites, self._level = sites[np.lexsort((fine, coarse))], aim
        self._number = np.full(instance.space.size, -1, np.int32)
        self._number[self._sites] = np.arange(len(sites))
        self._pairs = [self._pairs_of(self._demands)]  # In batches, as the demands came.

    def _pairs_of(self, demands: Ints) -> sparse.csr_array:
        level = np.maximum(self._level, self.floor[demands])
        level[self._standing[demands] <= self.floor[demands]] = 0.0
        pairs = self.instance.pair_ratios(demands, self._number >= 0, level, self.instance.limit)
        pairs = sparse.csr_array(
            (pairs.data, self._number[pairs.indices], pairs.indptr), shape=(len(demands), len(self._sites))
        )
        pairs.sort_indices()
        return pairs

    def _rows(self, pairs: sparse.csr_array, demands: Ints, aim: float) -> tuple[Ints, Incidence | None]:
        """The demands that need a site, and who serves them; None if the sites on offer must grow."""
        level = np.maximum(aim, self.floor[demands])
        needy = np.flatnonzero(~(self._standing[demands] <= level))
        incidence = _incidence(pairs, needy, level)
        self.spent += pairs.nnz / 2
        if len(stranded := demands[needy[np.diff(incidence.start) == 0]]):
            self._extra_sites, self._level = np.union1d(self._extra_sites, self._nearest[stranded]), -1.0
            return needy, None
        return needy, incidence

    def cover(self, aim: float, work: float, goal: float) -> bool:
        """Search at `aim` until the score reaches `goal`, or the work is spent."""
        stop, incidence, check = self.spent + work, None, _CALL + _CHECK * self.instance.space.size
        while True:
            while incidence is None:
                if not self._level / 1.5 <= aim <= self._level:
                    self._lay_out(aim)
                self._pairs = [sparse.vstack(self._pairs, format="csr")] if self._pairs[1:] else self._pairs
                rows, incidence = self._rows(self._pairs[0], self._demands, aim)
            chosen, weight = self._number[self.current].astype(np.int64), self._weight[rows]
            burst = int(min(_BURST * len(chosen) + 2 * check, work))
            self.spent += search_cover(incidence, chosen, weight, burst, self._random).work
            self.spent += len(incidence.block) + check
            self.current, self._weight[rows] = self._sites[chosen], weight
            excess = self._excess(self.current)
            if (score := float(excess.max())) < self.score or (math.isnan(self.score) and score >= 0):
                self.best, self.score = self.current, score
            if self.score <= goal or self.spent >= stop or self.overdue:
                return self.score <= goal
            missed = self._worst_first(excess, aim)
            if len(missed := missed[~np.isin(missed, self._demands)]):
                new = sweep(self._nets, missed, _NEWCOMERS, 20 * len(chosen), rough=True)
                pairs = self._pairs_of(new)
                needy, more = self._rows(pairs, new, aim)
                rows, incidence = np.append(rows, len(self._demands) + needy), more and incidence.above(more)
                self._pairs.append(pairs)
                self._demands = np.append(self._demands, new)
                self._weight = np.append(self._weight, np.ones_like(new))

    def lower(self, work: float, step: float, show: Callable[[], None]) -> None:
        """Aim a share `step` below the best score, and less far below as that gets harder."""
        stop, patience = self.spent + work, work / 10
        while self.spent < stop and not self.overdue and 0 < self.score < math.inf:
            aim, before = min(self.score * (1 - step), math.nextafter(self.score, 0)), self.spent
            goal = min((aim + self.score) / 2, math.nextafter(self.score, 0))
            if not self.cover(aim, patience, goal):
                step = step / 3 if step > 1e-3 else 0.0
            elif self.spent - before > patience / 4:
                step *= 0.7
            elif step < 0.004:
                step = max(2 * step, 1e-3)
            show()


def refine(
    instance: Instance, start: Ints, effort: str, seed: int, deadline: float, show: Callable[[float], None]
) -> Refinement:
    """Without constraints, alpha is no worse than that of `start`. One seed gives one result."""
    search = _Search(instance, EFFORTS[effort], seed, deadline)
    if stranded := np.count_nonzero(np.isnan(search.floor)):
        raise InfeasibleError(
            f"{stranded:,} node(s) have no allowed site within the maximum distance. Raise it, or add sites."
        )
    search.start_from(start)
    work = EFFORTS[effort].work * min(max(len(instance.people) / 10_000, 0.01), 1.0)
    for aim in _FIRST_AIMS:
        if not search.score <= aim and len(search.best):
            search.cover(aim, work / (2 if aim == math.inf else 10), aim)
    if math.isnan(search.score):
        raise InfeasibleError(
            f"No layout of {instance.n_new} new centers was found that keeps every trip within the maximum "
            "distance. Raise k, the maximum distance or the effort."
        )
    search.lower(0.8 * work, 0.08, lambda: show(min(search.spent / work, 1)))
    if search.thinned or len(instance.people) > _FEW_DEMANDS:
        search.confine()
    search.lower(0.2 * work, 0.01, lambda: show(min(search.spent / work, 1)))
    centers = search.filled(search.best)
    return Refinement(centers, float(instance.ratios(instance.distances(centers)).max()), search.overdue)
