"""The sparse table that a `SwapSearch` anneals on.

It has two kinds of row. A *charged* row is a cell of a net of the points, and pays what its `Charge` says. A
*required* row is one point that must have a center in its reach, and pays only a penalty.
"""

from __future__ import annotations

import enum
import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fairdask.core.jit import Floats, Ints
from fairdask.core.metric import Index
from fairdask.core.nets import Net
from fairdask.solver.nearest.step_parameters import AnnealingParams
from fairdask.solver.search.coreset import Coreset, net_rows
from fairdask.solver.search.tables import estimate_pairs, sites_for_stranded, with_more_points
from fairdask.solver.swaps.charges import Charge

_FEW = 2000  # Up to this many points, or sites, are all used.
_SITES_PER_CENTER = 400  # At most so many sites are spread over the map for each neighborhood,
_MOST_SITES = 300_000  # and at most so many in all.
_FINEST_SPACING = 0.02  # A finer net would hardly thin the points.
_COARSENINGS = 4  # The net of the charged rows is made coarser at most so many times.
_OVERSHOOT = 1.15  # Each time it is made so much coarser than should just be enough.
_REQUIRED_SPACING = 0.5  # The first required rows are a net with this spacing,
_AT_RISK = 0.5  # of the points whose trip is at least this share of their reach.


class Moves(enum.Enum):
    """Where a table lets centers go. Today's sites are always on offer, and so are all if they are few."""

    ANYWHERE = enum.auto()  # Sites are spread over the map, and later there are more near the centers.
    NEARBY = enum.auto()  # Only those near the centers are offered, so the table can tell more points apart.
    AMONG_TODAY = enum.auto()  # No other site is offered, which leaves only the closures to choose.


class _Cells(NamedTuple):
    """Points of the coreset, and the weight that each stands for."""

    rows: Ints
    weight: Ints


class SwapTable:
    """Some points of the coreset against some of its sites. Call `build` before reading the attributes.

    Attributes
    ----------
    offered
        For each site of the table, its row of the coreset's sites.
    costs
        What each row pays at each site in its reach, with shape (sites, rows). The charged rows come first.
    fallback
        For each charged row, what it pays if none of those sites has a center.
    required
        For each required row, its row of the coreset's points.
    penalty
        For each required row, its penalty for being unserved.
    """

    offered: Ints
    costs: csr_array
    fallback: Floats
    _index: Index

    def __init__(
        self, coreset: Coreset, params: AnnealingParams, charge: Charge, reach: Floats, moves: Moves
    ) -> None:
        """`reach` has the longest trip allowed for each point of the coreset."""
        self._coreset = coreset
        self._params = params
        self._charge = charge
        self._reach = reach
        self._moves = moves
        self._spacing = 0.0 if moves is Moves.NEARBY else charge.spacing
        self.required = np.zeros(0, np.int64)
        self.penalty = np.zeros(0)

        n_sites = len(coreset.sites.key)
        self._always_offered = np.flatnonzero(coreset.quotas.exists)
        if n_sites <= _FEW:
            self._always_offered = np.arange(n_sites)
        elif moves is Moves.ANYWHERE:
            self._always_offered = np.union1d(self._always_offered, self._spread_sites())

        weighted = np.flatnonzero(charge.weight > 0)
        self._cells = _Cells(weighted, charge.weight[weighted])
        if len(weighted) > _FEW and self._spacing > 0:
            self._cells = self._net_of(self._cells)

    def always_offer(self, sites: Ints) -> None:
        """Have these sites in the table from the next `build` on."""
        self._always_offered = np.union1d(self._always_offered, sites)

    def require_those_at_risk(self, trip: Floats) -> None:
        """Start with a net of the points that these trips bring anywhere near the end of their reach."""
        coreset = self._coreset
        needs_new_center = coreset.to_existing > self._reach
        rows = np.flatnonzero(needs_new_center & (trip >= _AT_RISK * self._reach))
        if len(rows) > _FEW:
            position = coreset.points.position[rows]
            rows = rows[net_rows(coreset.metric, position, self._reach[rows], _REQUIRED_SPACING, _MOST_SITES)]
        self.required = rows
        self.penalty = np.zeros(len(rows))

    def build(self, centers: Ints, *, with_near_sites: bool) -> None:
        """Choose the sites anew, with those of the centers among them, and compute the costs."""
        coreset = self._coreset
        position = coreset.sites.position
        offered = np.union1d(self._always_offered, centers)
        offers_near = self._moves is Moves.NEARBY or (self._moves is Moves.ANYWHERE and with_near_sites)
        if offers_near and len(offered) < len(position) and len(centers) > 0:
            offered = np.union1d(offered, coreset.sites_near(position[centers], self._params.near_sites))
        self.offered = offered[coreset.metric.locality_order(position[offered])]
        self._index = coreset.metric.index(position[self.offered])

        self.costs, self.fallback = self._charged_rows(position[centers])
        self._append_required(self.required, centers)

    def add_constraints(self, rows: Ints, centers: Ints) -> None:
        """Require those of these points that are not required yet."""
        joining = np.setdiff1d(rows, self.required)
        if len(joining) == 0:
            return
        self.required = np.concatenate([self.required, joining])
        self.penalty = np.concatenate([self.penalty, np.zeros(len(joining))])
        self._append_required(joining, centers)

    def sums_by_site(self, value: Floats) -> Floats:
        """For each site, the sum of these values over the rows in its reach."""
        costs = self.costs
        reaches = csr_array((np.ones(costs.nnz, np.float32), costs.indices, costs.indptr), shape=costs.shape)
        return reaches @ value

    def _append_required(self, rows: Ints, centers: Ints) -> None:
        """Add the entries of these points. One with no offered site in reach brings in its nearest site."""
        if len(rows) == 0:
            return
        coreset = self._coreset
        entries = self._index.trips(coreset.points.position[rows], self._reach[rows])
        entries.data = np.zeros(entries.nnz, np.float32)
        self.costs = with_more_points(self.costs, entries)

        has_site = np.bincount(entries.indices, minlength=len(rows)) > 0
        stranded = rows[~has_site & (coreset.least_distance[rows] <= self._reach[rows])]
        further_sites = sites_for_stranded(coreset, stranded, self.offered)
        if len(further_sites):
            self.always_offer(further_sites)
            self.build(centers, with_near_sites=True)

    def _spread_sites(self) -> Ints:
        coreset = self._coreset
        n_centers = max(coreset.problem.reference_k, _FEW // _SITES_PER_CENTER)
        most = min(_SITES_PER_CENTER * n_centers, _MOST_SITES)
        scale = self._charge.site_scale(coreset)
        return net_rows(coreset.metric, coreset.sites.position, scale, self._params.spacing, most)

    def _charged_rows(self, layout: Floats) -> tuple[csr_array, Floats]:
        """The costs and the fallbacks of the cells, which are made larger until the table is small enough."""
        coreset = self._coreset
        charge = self._charge

        def trips_from(rows: Ints) -> csr_array:
            horizon = charge.horizon(coreset, rows, layout)
            matters = horizon >= 0
            return self._index.trips(coreset.points.position[rows[matters]], horizon[matters])

        for n_coarsened in range(_COARSENINGS + 1):
            n_pairs = estimate_pairs(self._cells.rows, trips_from) if len(self._cells.rows) > _FEW else 0
            excess = n_pairs / self._params.most_pairs
            if excess <= 1:
                break
            if n_coarsened < _COARSENINGS:
                self._spacing = max(self._spacing, _FINEST_SPACING) * _OVERSHOOT * math.sqrt(excess)
                self._cells = self._net_of(self._cells)
            else:  # In many dimensions a net thins little, so rows are merged at even steps instead.
                firsts = np.arange(0, len(self._cells.rows), math.ceil(excess))
                self._cells = _Cells(self._cells.rows[firsts], np.add.reduceat(self._cells.weight, firsts))

        horizon = charge.horizon(coreset, self._cells.rows, layout)
        matters = horizon >= 0
        trips = self._index.trips(coreset.points.position[self._cells.rows[matters]], horizon[matters])
        share = self._cells.weight[matters] / max(charge.weight.sum(), 1)
        cost, fallback = charge.costs(trips, share, horizon[matters])
        trips.data = cost.astype(np.float32, copy=False)
        return trips, fallback

    def _net_of(self, cells: _Cells) -> _Cells:
        """Larger cells, at the present spacing."""
        coreset = self._coreset
        scale = self._charge.scale(coreset)[cells.rows]
        points = coreset.points.take(cells.rows)._replace(weight=cells.weight, radius=scale)
        kept, weight = Net(coreset.metric, self._spacing).least(points)
        order = np.argsort(kept)  # Neighbours in space stay neighbours in memory.
        return _Cells(cells.rows[kept[order]], weight[order])
