"""Finds prices for the witnesses, by the program that suits the number of sites."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from fairdask.core.jit import Floats, Ints
from fairdask.solver.budget import Budget, ShowShare
from fairdask.solver.coverage_bound.class_program import rates_by_classes
from fairdask.solver.coverage_bound.collection import WHOLE, Priced, most_collected, price_sums
from fairdask.solver.coverage_bound.net_program import NetProgram
from fairdask.solver.coverage_bound.parameters import CoverageBoundParams
from fairdask.solver.coverage_bound.witnesses import Goal, Witnesses
from fairdask.solver.lower_bound.ceilings import Limits
from fairdask.solver.search.coreset import net_rows


class Prices(NamedTuple):
    """Prices in fixed point, with what they come to at the sites that the program has seen.

    Attributes
    ----------
    price
        The price of each witness.
    loss
        Their sum, less the most that a layout of those sites collects.
    level
        The highest price sum of one of those sites that opens.
    is_proof
        Whether the loss is exact and holds for every allowed site, and is not just an estimate.
    """

    price: Ints
    loss: float
    level: float
    is_proof: bool


class _Nets(NamedTuple):
    sites: Floats
    middle: Ints  # For each cell, the witness whose place and reach stand for it.
    cell_of: Ints  # For each witness, its cell.
    program: NetProgram


class Pricing:
    """The prices of one set of witnesses, for the standard or for each trimmed alpha that is tried."""

    def __init__(self, goal: Goal, witnesses: Witnesses, params: CoverageBoundParams) -> None:
        problem = goal.problem
        self._problem = problem
        self._witnesses = witnesses
        self._params = params
        self._loss_sought = 0.0 if goal.alpha is None else problem.ignored_weight / witnesses.total
        self._scale = goal.scale(witnesses.points.radius)
        self._to_fixed = problem.metric.distance(witnesses.points.position, problem.existing)

        listed = problem.sites.optional.position
        self._listed = listed[problem.metric.locality_order(listed)]
        self._sites = self._listed
        if problem.sites.any_point:
            self._sites = np.vstack([self._listed, witnesses.points.position])
        self._has_every_site = witnesses.are_all_points or not problem.sites.any_point
        self._tries_classes = len(self._sites) <= params.most_listed_sites

    def find(self, goal: Goal, budget: Budget, show: ShowShare) -> Prices:
        """`budget.work` is the number of iterations of the first-order method, if that is used."""
        witnesses = self._witnesses
        reach = witnesses.reach(goal)
        weight = witnesses.points.weight
        if goal.alpha is not None:
            weight = np.where(self._to_fixed > reach, weight, 0)
        share = weight / max(witnesses.total, 1)

        if self._problem.n_new == 0 or len(self._sites) == 0 or not weight.any():
            price = _to_fixed(share)
            return Prices(price, loss=float(price.sum()), level=0.0, is_proof=True)
        if self._tries_classes:
            prices = self._by_classes(reach, weight, share)
            if prices is not None:
                return prices
            self._tries_classes = False
        return self._on_nets(reach, share, budget, show)

    def _by_classes(self, reach: Floats, weight: Ints, share: Floats) -> Prices | None:
        metric = self._problem.metric
        rows = np.flatnonzero(weight)
        position = self._witnesses.points.position[rows]
        rate = rates_by_classes(
            metric.index(self._sites),
            Limits.at(self._problem, self._sites),
            position,
            reach[rows],
            weight[rows],
            most_entries=self._params.most_class_entries,
        )
        if rate is None:
            return None
        price = np.zeros(len(weight), np.int64)
        price[rows] = _to_fixed(rate * share[rows])
        priced = Priced(position, price[rows], reaches=reach[None, rows])
        [price_sum] = price_sums(metric, self._sites, priced, floor=0)
        return self._judged(price, self._sites, price_sum, is_proof=self._has_every_site)

    def _on_nets(self, reach: Floats, share: Floats, budget: Budget, show: ShowShare) -> Prices:
        sites, middle, cell_of, program = self._nets
        cell_share = np.bincount(cell_of, share, minlength=len(middle)).astype(np.float64)
        # A cell with no weight is given a reach below 0, which spares the search for its sites.
        cell_reach = np.where(cell_share > 0, reach[middle], -1.0)
        position = self._witnesses.points.position[middle]
        reached_by = self._problem.metric.index(sites).within(position, cell_reach)
        rate = program.improve(reached_by, cell_share, budget, show)
        price_sum = reached_by.column_sums(_to_fixed(rate * cell_share), len(sites))
        return self._judged(_to_fixed(rate[cell_of] * share), sites, price_sum, is_proof=False)

    def _judged(self, price: Ints, sites: Floats, price_sum: Ints, *, is_proof: bool) -> Prices:
        quotas = self._problem.quotas_at(sites)
        collected = most_collected(price_sum.astype(np.float64), quotas, self._problem.n_new)
        level = float(price_sum[~quotas.exists].max(initial=0))
        return Prices(price, loss=float(price.sum()) - collected, level=level, is_proof=is_proof)

    @cached_property
    def _nets(self) -> _Nets:
        metric = self._problem.metric
        params = self._params
        points = self._witnesses.points
        rows = np.flatnonzero(points.weight)
        position = points.position[rows]
        middle = rows[net_rows(metric, position, self._scale[rows], params.cell_spacing, params.most_cells)]
        cell_index = metric.index(points.position[middle])
        cell_of = np.zeros(len(points.key), np.int64)
        cell_of[rows] = cell_index.nearest(position).label

        # Listed sites are thinned only if they are very many, since they differ in what they use.
        sites = self._listed
        if len(sites) > params.most_sites:
            scale = self._scale[middle[cell_index.nearest(sites).label]]
            is_kept = self._problem.quotas_at(sites).exists
            is_kept[net_rows(metric, sites, scale, params.site_spacing, params.most_sites)] = True
            sites = sites[is_kept]
        if self._problem.sites.any_point:
            spaced = net_rows(metric, points.position, self._scale, params.site_spacing, params.most_sites)
            sites = np.vstack([points.position[spaced], sites])
        program = NetProgram(Limits.at(self._problem, sites), len(middle), self._loss_sought)
        return _Nets(sites, middle, cell_of, program)


def _to_fixed(share: Floats) -> Ints:
    return (share * WHOLE).astype(np.int64)
