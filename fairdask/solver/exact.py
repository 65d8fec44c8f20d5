"""The least alpha of a small case, proved: bisect over the ratios that occur, with set cover in HiGHS."""

import math
import time
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fairdask.core.incidence import Incidence
from fairdask.core.jit import Floats, Ints, Mask
from fairdask.core.points import Layout, Points, is_among
from fairdask.errors import FairdaskError, InfeasibleError, InputError
from fairdask.solver.problem import Problem
from fairdask.solver.set_cover import search_cover

MAX_POINTS = 2000
MAX_PAIRS = 10_000_000  # Points times allowed sites.
_MAX_COMPARED = 4000  # Sites whose dominance is worth a square table.
_SWAP_WORK = 10_000  # For each row, at each level that is tried.


class Exact(NamedTuple):
    layout: Layout
    alpha: float
    bound: float  # No layout does better, on the solver's word.
    optimal: bool


class _OutOfTime(Exception):
    pass


def check_size(n_points: int, n_sites: int) -> None:
    if n_points > MAX_POINTS or n_points * n_sites > MAX_PAIRS:
        raise InputError(
            f"The exact method takes up to {MAX_POINTS:,} distinct points and {MAX_PAIRS:,} point-site "
            f"pairs; this case has {n_points:,} points and {n_sites:,} sites. Use the refined method."
        )


def solve_exact(problem: Problem, points: Points, deadline: float = math.inf) -> Exact:
    """The best layout, or the best found by `deadline`, a `time.time()` value."""
    points = points.in_radius_order()
    sites, keys = points.position, points.key
    if problem.candidates is not None:
        sites, keys = problem.candidates, np.arange(len(problem.candidates))
    free = ~is_among(sites, problem.existing)
    served = _best_ratio(problem.ratio_table(points, problem.existing))
    search = _Bisection(problem.ratio_table(points, sites[free]), problem.n_new, served, deadline)
    optimal = search.run()
    if search.high == len(search.levels):
        verdict = "exists" if optimal else "was found within the time limit"
        raise InfeasibleError(
            f"No layout of {problem.n_new} new centers that keeps every trip within the maximum distance "
            f"{verdict}. Raise k or the maximum distance."
        )
    chosen = np.flatnonzero(free)[np.sort(search.chosen)]
    alpha, bound = search.levels[[search.high, search.low]]
    return Exact(Layout(sites[chosen], keys[chosen]), float(alpha), float(bound), optimal)


def _best_ratio(ratio: Floats) -> Floats:
    """Each row's least ratio; NaN where no column may serve it."""
    return np.fmin.reduce(ratio, axis=1, initial=np.nan)


class _Bisection:
    """Chooses up to `count` columns so that the worst row's least ratio is least. NaN forbids a pair.

    Levels below `low` are proved out of reach, and `chosen` reaches level `high`.
    """

    def __init__(self, ratio: Floats, count: int, served: Floats, deadline: float) -> None:
        """`served` is each row's ratio to the existing centers."""
        self.ratio, self.count, self.served, self.deadline = ratio, count, served, deadline
        floor = np.fmin(_best_ratio(ratio), served).max()
        self.levels = np.union1d(ratio[ratio >= floor], served[served >= floor])
        self.low, self.high = 0, len(self.levels)
        self.chosen = np.empty(0, np.int64)
        # The model holds only rows that some earlier answer missed. They carry over between levels.
        self.active = np.zeros(len(ratio), bool)
        self.offer(self.chosen)

    def offer(self, chosen: Ints) -> None:
        """Spend any spare centers on the worst served, and keep the result if it is the best yet."""
        reached = np.fmin(_best_ratio(self.ratio[:, chosen]), self.served)
        while len(chosen) < self.count:
            helps = (self.ratio < reached[:, None]) | (np.isnan(reached)[:, None] & (self.ratio >= 0))
            rows = np.flatnonzero(helps.any(axis=1))
            if not len(rows):
                break
            worst = rows[np.argmax(reached[rows])]
            sites = np.flatnonzero(helps[worst])
            chosen = np.append(chosen, sites[np.argmin(self.ratio[worst, sites])])
            reached = np.fmin(reached, self.ratio[:, chosen[-1]])
        level = int(np.searchsorted(self.levels, reached.max()))
        if level < self.high:
            self.high, self.chosen = level, chosen

    def run(self) -> bool:
        """Cheap tests narrow the range first, so that a time limit finds both ends close."""
        with suppress(_OutOfTime):
            self._swap_down(_SWAP_WORK // 20)
            high = self.high
            while self.low < high:
                middle = (self.low + high) // 2
                if self._fractional_cover_exists(middle):
                    high = middle
                else:
                    self.low = middle + 1
            self._swap_down(_SWAP_WORK)
            # Swaps mostly find the optimum, and then one proof is enough.
            if self.low < self.high:
                self._decide(self.high - 1)
            while self.low < self.high:
                self._decide((self.low + self.high - 1) // 2)
        return self.low >= self.high

    def _swap_down(self, work_per_row: int) -> None:
        """Bisect with the swap search, which finds covers fast but cannot rule one out."""
        low, random = self.low, np.random.default_rng(0)
        while low < self.high and self._seconds_left():
            middle = (low + self.high) // 2
            covers = self._covers(middle)[1]
            chosen = _extend(covers, self.chosen[:0], self.count)
            if len(chosen):
                incidence, weight = Incidence.from_dense(covers), np.ones(len(covers), np.int64)
                search_cover(incidence, chosen, weight, work_per_row * len(covers), random)
            self.offer(np.unique(chosen))
            low = middle + 1 if self.high > middle else low

    def _seconds_left(self) -> float:
        left = self.deadline - time.time()
        if left <= 0:
            raise _OutOfTime
        return left

    def _covers(self, level: int) -> tuple[Ints, Mask]:
        """The rows that need a new center at this level, and which sites would do for each."""
        rows = np.flatnonzero(~(self.served <= self.levels[level]))
        return rows, (self.ratio <= self.levels[level])[rows]

    def _fractional_cover_exists(self, level: int) -> bool:
        rows, covers = self._covers(level)
        while (share := self._cover(covers[self.active[rows]], whole=False)) is not None:
            used = np.flatnonzero(share)
            missed = covers[:, used] @ share[used] < 1 - 1e-4
            if not self._activate(rows, covers, missed):
                return True
        return False

    def _decide(self, level: int) -> None:
        rows, covers = self._covers(level)
        while (share := self._cover(covers[self.active[rows]], whole=True)) is not None:
            chosen = _extend(covers, np.flatnonzero(share > 0.5), self.count)
            self.offer(chosen)
            if self.high <= level:
                return
            if not self._activate(rows, covers, covers[:, chosen].sum(axis=1) == 0):
                raise FairdaskError("HiGHS returned a cover that is not one. Use the refined method.")
        self.low = level + 1

    def _activate(self, rows: Ints, covers: Mask, missed: Mask) -> bool:
        """Add missed rows to the model: the hardest to serve, and no two that share most of their sites."""
        waiting = np.flatnonzero(missed & ~self.active[rows])
        options = covers[waiting].sum(axis=1)
        taken = np.zeros(covers.shape[1], bool)
        for index in np.argsort(options, kind="stable"):
            sites = covers[waiting[index]]
            if 2 * np.count_nonzero(sites & taken) <= options[index]:
                self.active[rows[waiting[index]]] = True
                taken |= sites
        return len(waiting) > 0

    def _cover(self, covers: Mask, *, whole: bool) -> Floats | None:
        """How much of each site a cover within the count takes, or None if there is none."""
        share = np.zeros(covers.shape[1])
        if not len(covers):
            return share
        useful = _undominated(covers)
        found = _solve_cover(covers[:, useful], self.count, whole, self._seconds_left())
        if found is None:
            return None
        share[useful] = found
        return share


def _extend(covers: Mask, chosen: Ints, count: int) -> Ints:
    """Add the site that covers most of what is left, up to the count."""
    left = ~covers[:, chosen].any(axis=1)
    gain = covers[left].sum(axis=0)
    while len(chosen) < count and gain.any():
        chosen = np.append(chosen, gain.argmax())
        reached = left & covers[:, chosen[-1]]
        gain -= covers[reached].sum(axis=0)
        left &= ~reached
    return chosen


def _undominated(covers: Mask) -> Ints:
    """One site for each set of rows that no other site's set contains."""
    packed = np.ascontiguousarray(np.packbits(covers, axis=0).T)
    distinct = np.sort(np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_index=True)[1])
    if len(distinct) > _MAX_COMPARED:
        return distinct
    columns = covers[:, distinct].astype(np.float32)
    shared = columns.T @ columns
    return distinct[(shared == shared.diagonal()[:, None]).sum(axis=1) == 1]


def _solve_cover(covers: Mask, count: int, whole: bool, seconds: float) -> Floats | None:
    import highspy  # Most runs never need it.

    (rows, sites), statuses = covers.shape, highspy.HighsModelStatus
    matrix = sparse.csr_array(covers, dtype=np.float64)
    every_site = np.arange(sites, dtype=np.int32)
    solver = highspy.Highs()
    solver.silent()
    solver.setOptionValue("time_limit", seconds)
    solver.addVars(sites, np.zeros(sites), np.ones(sites))
    solver.changeColsCost(sites, every_site, np.ones(sites))
    solver.addRows(
        rows, np.ones(rows), np.full(rows, np.inf), matrix.nnz, matrix.indptr, matrix.indices, matrix.data
    )
    if whole:
        solver.changeColsIntegrality(sites, every_site, np.ones(sites, np.uint8))
        # Any cover within the count will do, and none beyond it.
        solver.setOptionValue("objective_target", count + 0.5)
        solver.setOptionValue("objective_bound", count + 0.5)
        # A Python callback gives Ctrl-C a chance to be seen.
        solver.cbMipInterrupt.subscribe(lambda _: None)
    solver.run()
    status = solver.getModelStatus()
    if status == statuses.kTimeLimit:
        raise _OutOfTime
    if status in (statuses.kInfeasible, statuses.kObjectiveBound):
        return None
    if status not in (statuses.kOptimal, statuses.kObjectiveTarget):
        raise FairdaskError(f"HiGHS stopped with '{solver.modelStatusToString(status)}' on a set cover.")
    share = np.array(solver.getSolution().col_value)
    return share if share.sum() <= count + 1e-3 else None
