"""The sparse table that a `TravelSearch` anneals on: what each point would pay at each site in its reach.

A point pays its trip times its share of all the weight, so the payments add up to the mean trip.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fairdask.core.jit import Floats, Ints, Mask
from fairdask.core.metric import Index
from fairdask.core.nets import Net
from fairdask.solver.nearest.step_parameters import AnnealingParams
from fairdask.solver.search.coreset import Coreset, net_rows
from fairdask.solver.search.separation import CELLS_AT_UNIT_SPACING
from fairdask.solver.search.tables import estimate_pairs, sites_for_stranded, with_more_points

_SMALL_CORESET = 1000  # Up to this many points, or sites, are all used.
# On a surface, nets with a spacing of 1 have about this many pairs in reach for each neighborhood.
_PAIRS_AT_UNIT_SPACING = 50
_PAIRS_TOLERATED = 2  # Nets are thinned further only if they have this many times the pairs that are wanted.
_UNSERVED_TRIP = 2  # A point of infinite reach that is unserved pays this many times the longest trip.
_ENTRIES_AT_ONCE = 1 << 16  # Costs are computed in runs of this length, so that scratch arrays stay in cache.


class Costs(NamedTuple):
    """What some points pay, in the metric's unit."""

    at_site: sparse.csr_array  # Its shape is (offered sites, points), and it has only the pairs in reach.
    fallback: Floats  # What each point pays if none of those sites has a center.
    is_required: Mask  # Whether each point needs a new center, since no existing one is in its reach.
    has_site: Mask  # Whether each point has an entry in `at_site`.


class CostTable:
    """A net of the coreset's points against a choice of its sites. Call `build` before reading the costs.

    Attributes
    ----------
    rows
        For each point of the table, its row of the coreset's points.
    penalty
        For each point of the table, its penalty for being unserved. The annealing updates it in place.
    offered
        For each site of the table, its row of the coreset's sites.
    costs
        What the points pay.
    """

    offered: Ints
    costs: Costs
    _index: Index

    def __init__(self, coreset: Coreset, params: AnnealingParams, reach: Floats) -> None:
        """Choose the nets. `reach` has the longest trip allowed for each point of the coreset."""
        self._coreset = coreset
        self._params = params
        self._reach = reach

        # The points and the sites in reach of each both go as the spacing to the power of -2.
        pairs_at_unit_spacing = _PAIRS_AT_UNIT_SPACING * coreset.problem.reference_k
        spacing = max(params.spacing, (pairs_at_unit_spacing / params.most_pairs) ** 0.25)
        rows, weight = _net_of_points(coreset, spacing)
        sites = _net_of_sites(coreset, spacing)

        step = self._thinning_step(rows, sites)
        self.rows = rows[::step]
        self.penalty = np.zeros(len(self.rows))
        self._weight = np.add.reduceat(weight, np.arange(0, len(rows), step))
        self._always_offered = sites[::step]

    def always_offer(self, sites: Ints) -> None:
        """Have these sites in the table from the next `build` on."""
        self._always_offered = np.union1d(self._always_offered, sites)

    def build(self, centers: Ints, *, with_near_sites: bool) -> None:
        """Choose the sites anew, with those of the centers among them, and compute the costs."""
        coreset = self._coreset
        position = coreset.sites.position
        order = np.argsort(self.rows)  # Neighbours in space become neighbours in memory.
        self.rows = self.rows[order]
        self.penalty = self.penalty[order]
        self._weight = self._weight[order]

        offered = np.union1d(self._always_offered, centers)
        if with_near_sites:
            offered = np.union1d(offered, coreset.sites_near(position[centers], self._params.near_sites))
        self.offered = offered[coreset.metric.locality_order(position[offered])]
        self._index = coreset.metric.index(position[self.offered])
        self.costs = self._costs_of(self.rows, self._weight)
        self._offer_to_stranded(centers)

    def add_constraints(self, rows: Ints, centers: Ints) -> None:
        """Add points that only have to be served. They have no weight, since the net carries that."""
        weight = np.zeros_like(rows)
        added = self._costs_of(rows, weight)
        self.rows = np.concatenate([self.rows, rows])
        self.penalty = np.concatenate([self.penalty, np.zeros(len(rows))])
        self._weight = np.concatenate([self._weight, weight])
        self.costs = Costs(
            at_site=with_more_points(self.costs.at_site, added.at_site),
            fallback=np.concatenate([self.costs.fallback, added.fallback]),
            is_required=np.concatenate([self.costs.is_required, added.is_required]),
            has_site=np.concatenate([self.costs.has_site, added.has_site]),
        )
        self._offer_to_stranded(centers)

    def _thinning_step(self, rows: Ints, sites: Ints) -> int:
        """The step at which to take both the points and the sites, so that their table stays small.

        It is above 1 under a loose cap or in many dimensions, where far more sites are in reach than usual.
        """
        coreset = self._coreset
        index = coreset.metric.index(coreset.sites.position[sites])
        n_pairs = estimate_pairs(
            rows, lambda some: index.trips(coreset.points.position[some], self._reach[some])
        )
        excess = n_pairs / self._params.most_pairs / _PAIRS_TOLERATED
        return max(math.ceil(math.sqrt(excess)), 1)

    def _costs_of(self, rows: Ints, weight: Ints) -> Costs:
        """What these points of the coreset pay, if they have these weights."""
        coreset = self._coreset
        share = weight / coreset.points.weight.sum()
        reach = self._reach[rows]
        to_existing = coreset.to_existing[rows]
        longest_useful = np.minimum(reach, to_existing)
        table = self._index.trips(coreset.points.position[rows], longest_useful)

        # On a network some points may go unserved, but it must still be better to serve them.
        unserved_trip = _UNSERVED_TRIP * table.data.max(initial=0)
        fallback_trip = np.where(longest_useful == np.inf, unserved_trip, longest_useful)

        cost = np.empty(table.nnz, np.float32)
        has_site = np.zeros(len(rows), np.bool_)
        for first in range(0, table.nnz, _ENTRIES_AT_ONCE):
            entries = slice(first, first + _ENTRIES_AT_ONCE)
            point = table.indices[entries].astype(np.int64)
            cost[entries] = table.data[entries] * share[point]
            has_site[point] = True
        table.data = cost
        return Costs(
            at_site=table, fallback=share * fallback_trip, is_required=to_existing > reach, has_site=has_site
        )

    def _offer_to_stranded(self, centers: Ints) -> None:
        """Bring in the nearest site of each required point that has no offered site in reach."""
        stranded = self.rows[self.costs.is_required & ~self.costs.has_site]
        sites = sites_for_stranded(self._coreset, stranded, self.offered)
        if len(sites):
            self.always_offer(sites)
            self.build(centers, with_near_sites=True)


def _net_of_points(coreset: Coreset, spacing: float) -> tuple[Ints, Ints]:
    """The ascending rows of the points that stand for the rest, and the weight that each stands for."""
    points = coreset.points
    if len(points.key) <= _SMALL_CORESET:
        return np.arange(len(points.key)), points.weight
    rows, weight = Net(coreset.metric, spacing).least(points._replace(radius=coreset.scale))
    order = np.argsort(rows)
    return rows[order], weight[order]


def _net_of_sites(coreset: Coreset, spacing: float) -> Ints:
    """The ascending rows of sites that are spread over the map."""
    position = coreset.sites.position
    if len(position) <= _SMALL_CORESET:
        return np.arange(len(position))
    n_cells = int(CELLS_AT_UNIT_SPACING * coreset.problem.reference_k / spacing**2)
    return net_rows(coreset.metric, position, coreset.site_scale, spacing, most=max(n_cells, _SMALL_CORESET))
