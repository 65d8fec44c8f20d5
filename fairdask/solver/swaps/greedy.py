"""Greedy coverage: add the site that serves most for its price, or drop the one that is least missed.

It gives an annealing its start, and brings a layout to just the coverage that is needed.
"""

from __future__ import annotations

import heapq

import numpy as np

from fairdask.core.jit import Ints, Mask
from fairdask.core.points import inverse
from fairdask.solver.nearest.step_parameters import AnnealingParams
from fairdask.solver.quotas import MONEY, OPENINGS
from fairdask.solver.search.coreset import Coreset
from fairdask.solver.swaps.annealing import Aim
from fairdask.solver.swaps.table import Moves, SwapTable

_REQUIRED_VALUE = 2.0  # A required row is worth more than all the charged rows, whose shares sum to 1.
_FREE = 1e-9  # A site that costs nothing counts as costing this share of the dearest.
_ROUNDING = 1e-12  # A smaller gain than this is none.


class GreedyCover:
    """A layout on the table of an aim whose charge is on weight. Its methods change the layout.

    A site's *price* is its cost if `by_cost` is set, and otherwise the same for all. The sites of today that
    may close stay open until `close_to_fit`, so that new ones are valued beside them.
    """

    def __init__(
        self,
        coreset: Coreset,
        params: AnnealingParams,
        aim: Aim,
        centers: Ints,
        *,
        by_cost: bool,
        further_sites: Ints | None = None,
    ) -> None:
        self._coreset = coreset
        self._table = SwapTable(coreset, params, aim.charge, aim.reach, Moves.ANYWHERE)
        self._table.require_those_at_risk(coreset.distance(coreset.sites.position[centers]))
        if further_sites is not None:
            self._table.always_offer(further_sites)
        self._table.build(centers, with_near_sites=False)
        self._by_cost = by_cost
        self._take_table(centers)

    @property
    def centers(self) -> Ints:
        """The layout, as rows of the coreset's sites."""
        return self._table.offered[self._is_open]

    def require(self, rows: Ints) -> None:
        """Have these points of the coreset count as required rows."""
        centers = self.centers
        self._table.add_constraints(rows, centers)
        self._take_table(centers)

    def add(self, *, most_centers: int, enough_gain: float = np.inf) -> None:
        """Add sites within the quotas, until every required row is served and so large a share is gained."""
        left = self._quotas.left_by(np.flatnonzero(self._is_open))
        n_open = int(self._is_open.sum())
        n_charged = len(self._table.fallback)
        n_unserved = int(np.count_nonzero(self._n_serving[n_charged:] == 0))

        # A site's gain only falls as others open, so one that tops the heap with its gain renewed is best.
        merits = self._table.sums_by_site(np.where(self._n_serving == 0, self._value, 0.0)) / self._price
        useful = np.flatnonzero(~self._is_open & (merits > 0))
        heap = list(zip((-merits[useful]).tolist(), useful.tolist(), strict=True))
        heapq.heapify(heap)
        while heap and n_open < most_centers and (enough_gain > 0 or n_unserved > 0):
            _, site = heapq.heappop(heap)
            rows = self._rows_of(site)
            gained = rows[self._n_serving[rows] == 0]
            gain = self._value[gained].sum()
            use = self._quotas.use[site]
            if gain <= _ROUNDING or use[OPENINGS] > left[OPENINGS] or use[MONEY] > left[MONEY]:
                continue
            merit = gain / self._price[site]
            if heap and merit < -heap[0][0]:
                heapq.heappush(heap, (-merit, site))
                continue

            self._is_open[site] = True
            self._n_serving[rows] += 1
            left = left - use
            n_open += 1
            n_unserved -= int(np.count_nonzero(gained >= n_charged))
            enough_gain -= self._value[gained[gained < n_charged]].sum()

    def close_to_fit(self, most_centers: int) -> None:
        """Close the sites of today that are least missed, until the centers are no more than this."""
        for _ in range(int(self._is_open.sum()) - most_centers):
            site, _ = self._least_missed(self._quotas.exists)
            self._drop(site)

    def drop_within(self, share: float) -> None:
        """Drop the new sites that are least missed for their price, while they lose at most this share."""
        while (self._is_open & ~self._quotas.exists).any():
            site, loss = self._least_missed(~self._quotas.exists)
            share -= loss
            if share < 0:
                break
            self._drop(site)

    def drop_to_fit(self, outlay: float) -> None:
        """Drop the new sites that are least missed for their price, until the others number or cost this."""
        use = self._quotas.use[:, MONEY if self._by_cost else OPENINGS]
        while use[self._is_open].sum() > outlay:
            site, _ = self._least_missed(use > 0)
            self._drop(site)

    def _take_table(self, centers: Ints) -> None:
        table = self._table
        self._quotas = self._coreset.quotas.take(table.offered)
        self._value = np.concatenate([table.fallback, np.full(len(table.required), _REQUIRED_VALUE)])
        cost = self._quotas.use[:, MONEY]
        self._price = np.ones(len(cost))
        if self._by_cost and cost.any():
            self._price = np.maximum(cost, _FREE * cost.max())

        chosen = inverse(table.offered)[centers]
        self._is_open = np.zeros(len(cost), np.bool_)
        self._is_open[chosen] = True
        self._n_serving = np.bincount(table.costs[chosen].indices, minlength=len(self._value))

    def _rows_of(self, site: int) -> Ints:
        costs = self._table.costs
        return costs.indices[costs.indptr[site] : costs.indptr[site + 1]]

    def _least_missed(self, may_go: Mask) -> tuple[int, float]:
        """Of the open sites that may go, the one that alone serves least for its price, and its loss."""
        sites = np.flatnonzero(self._is_open & may_go)
        entries = self._table.costs[sites]
        value = np.where(self._n_serving[entries.indices] == 1, self._value[entries.indices], 0.0)
        site_of_entry = np.repeat(np.arange(len(sites)), np.diff(entries.indptr))
        loss = np.bincount(site_of_entry, weights=value, minlength=len(sites))
        least = np.argmin(loss / self._price[sites])
        return int(sites[least]), float(loss[least])

    def _drop(self, site: int) -> None:
        self._is_open[site] = False
        self._n_serving[self._rows_of(site)] -= 1


def greedy_start(coreset: Coreset, params: AnnealingParams, aim: Aim) -> Ints:
    """A layout that keeps the quotas: today's sites and the best new ones, less those least missed."""
    problem = coreset.problem
    today = np.flatnonzero(coreset.quotas.exists)
    cover = GreedyCover(coreset, params, aim, today, by_cost=problem.budget is not None)
    cover.add(most_centers=len(today) + problem.n_new)
    cover.close_to_fit(problem.n_new)
    return cover.centers
