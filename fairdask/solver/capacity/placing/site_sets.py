"""Changing the set of sites before an annealing, which moves centers but neither adds nor drops any.

Formulation (a knapsack problem with several constraints)
    Variables: for each site, 1 if it has a center.
    Objective: keep as many of the present centers as possible, above all today's sites and the busiest.
    Constraints: the centers hold all the weight between them, keep the quotas, and are as many as is asked.

It pays no heed to where the added sites lie, since the annealing moves them. `centers` are rows of the
coreset's sites.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from fairdask.core.jit import Floats, Ints
from fairdask.solver.capacity.capacities import Capacities
from fairdask.solver.capacity.placing.programs import add_site_rules, solve_within
from fairdask.solver.exact.highs import Model
from fairdask.solver.quotas import MONEY
from fairdask.solver.search.coreset import Coreset
from fairdask.solver.search.filling import fill, serve

_MOST_NODES = 100
_LEAST_SHORTLISTED = 100  # So many sites, or as many as there are centers, are shortlisted for each merit.
_WORTH_OF_TODAY = 3  # Keeping a site of today is worth this much, and keeping another between 1 and 2.
_PRICE_OF_ADDING = 0.01


def holding_everyone(coreset: Coreset, capacities: Capacities, centers: Ints) -> Ints:
    """These centers, changed if they hold too little in all and others are found, with the quotas spent."""
    centers = fill(coreset, centers)
    if _shortage(coreset, capacities, centers) <= 0:
        return centers
    roomier = _most_alike(coreset, capacities, centers, n_wanted=None)
    return centers if roomier is None else fill(coreset, roomier)


def resized(coreset: Coreset, capacities: Capacities, centers: Ints, step: float) -> Ints | None:
    """Centers like these that hold everyone, with more or fewer bought sites. None if none are found.

    Their number changes by the share `step`, which is negative for fewer, and at least by one.
    """
    exists = coreset.quotas.exists
    n_kept = int(exists[centers].sum())
    if n_kept < exists.sum():  # Today's sites would fill any room in k, so the number cannot change.
        return None
    change = max(round(abs(step) * (len(centers) - n_kept)), 1)
    n_wanted = len(centers) + change if step > 0 else len(centers) - change
    n_wanted = min(n_wanted, coreset.problem.n_new)
    if n_wanted == len(centers) or n_wanted < max(n_kept, 1):
        return None
    return _most_alike(coreset, capacities, centers, n_wanted)


def _most_alike(coreset: Coreset, capacities: Capacities, centers: Ints, n_wanted: int | None) -> Ints | None:
    """So many centers, or any number, that hold everyone and are most like these. None if none are found."""
    sites = _shortlist(coreset, capacities, centers, count=max(n_wanted or len(centers), _LEAST_SHORTLISTED))
    cost = np.full(len(sites), _PRICE_OF_ADDING)
    cost[np.searchsorted(sites, centers)] = -_worth(coreset, centers)
    share_held = capacities.at(coreset.sites.position[sites]) / capacities.total
    share_needed = _shortage(coreset, capacities, centers[:0]) / capacities.total

    model = Model(cost, n_whole=len(sites))
    has_center = sparse.eye_array(len(sites), format="csr")
    add_site_rules(model, coreset.problem, coreset.quotas.take(sites), has_center)
    model.add_rows(share_held[None], least=share_needed)
    if n_wanted is not None:
        model.add_rows(np.ones((1, len(sites))), least=n_wanted, most=n_wanted)
    values = solve_within(model, _MOST_NODES, deadline=math.inf).values
    if values is None:
        return None
    chosen = sites[values > 1 / 2]
    return chosen if coreset.keeps_quotas(chosen) else None


def _shortage(coreset: Coreset, capacities: Capacities, centers: Ints) -> int:
    """The weight that these centers and the existing ones cannot hold between them, in fixed point."""
    positions = coreset.problem.with_existing(coreset.sites.position[centers])
    return capacities.total - sum(capacities.at(positions).tolist())


def _shortlist(coreset: Coreset, capacities: Capacities, centers: Ints, count: int) -> Ints:
    """The centers, today's sites, and the `count` best by price, by capacity, and by capacity for money."""
    capacity = capacities.at(coreset.sites.position)
    price = coreset.quotas.use[:, MONEY]
    shortlist = [centers, np.flatnonzero(coreset.quotas.exists)]
    for demerit in (price, -capacity, price / np.maximum(capacity, 1)):
        shortlist.append(np.lexsort((-capacity, price, demerit))[:count])
    return np.unique(np.concatenate(shortlist))


def _worth(coreset: Coreset, centers: Ints) -> Floats:
    """What keeping each center is worth. It grows with the share of the weight to which it is nearest."""
    label = serve(coreset, coreset.points, centers).label
    weight = coreset.points.weight
    nearest_weight = np.bincount(label + 1, weight, minlength=len(centers) + 1)[1 : len(centers) + 1]
    return np.where(coreset.quotas.exists[centers], _WORTH_OF_TODAY, 1 + nearest_weight / weight.sum())
