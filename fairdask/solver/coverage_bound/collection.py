"""The most that the sites of an allowed layout can collect, over every allowed site.

Prices are whole multiples of 1 / `WHOLE` of all the weight, so that their sums are alike in any order.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from fairdask.core.demand import Demand
from fairdask.core.incidence import LANES
from fairdask.core.jit import Floats, Ints
from fairdask.core.metric import Metric
from fairdask.core.points import Points
from fairdask.solver.problem import Problem
from fairdask.solver.quotas import MONEY, OPENINGS, Quotas

WHOLE = 1 << 60

_MOST_ENTRIES = 1 << 24  # One search of an index finds at most so many blocks of sites, which bounds memory.
_BISECTIONS = 50


class Priced(NamedTuple):
    """Witnesses with their prices. `reaches` has shape (trials, witnesses), and falls from trial to trial."""

    position: Floats
    price: Ints
    reaches: Floats


def most_collected(price_sum: Floats, quotas: Quotas, n_sites: int) -> float:
    """No `n_sites` of these sites that keep the quotas have price sums that add up to more than this.

    For any charge on money, a layout collects at most the charge on the whole budget, plus what the best
    sites collect beyond the charge on their own costs. The least such figure is found by bisection.
    """
    budget = quotas.limit[MONEY]
    cost = quotas.use[:, MONEY]
    best = _best_sites(price_sum, quotas, n_sites)
    least = float(price_sum[best].sum())
    if cost[best].sum() <= budget:
        return least

    low = 0.0
    high = float((price_sum[cost > 0] / cost[cost > 0]).max())
    for _ in range(_BISECTIONS):
        charge = (low + high) / 2
        gain = price_sum - charge * cost
        best = _best_sites(gain, quotas, n_sites)
        least = min(least, float(charge * budget + gain[best].sum()))
        if cost[best].sum() > budget:
            low = charge
        else:
            high = charge
    return least


def _best_sites(gain: Floats, quotas: Quotas, n_sites: int) -> Ints:
    """The sites of the highest positive gains, of which no more open than may. Money is left aside."""
    order = np.argsort(-gain, kind="stable")[: np.count_nonzero(gain > 0)]
    opens = ~quotas.exists[order]
    is_one_too_many = opens & (np.cumsum(opens) > quotas.limit[OPENINGS])
    return order[~is_one_too_many][:n_sites]


def collect_everywhere(problem: Problem, demand: Demand, priced: Priced, floor: float) -> list[float]:
    """For each trial, `most_collected` over all the allowed sites.

    A point's price sum of at most `floor` is not taken again in later trials, where it can only be lower.
    That of a listed site always is, since a site that uses no quota counts however little it collects.
    """
    listed = problem.sites.optional.position
    listed = listed[problem.metric.locality_order(listed)]
    sums = price_sums(problem.metric, listed, priced, floor=0)
    quotas = problem.quotas_at(listed)

    if problem.sites.any_point:
        highest = np.zeros((len(priced.reaches), 0), np.int64)
        for part in demand.map(partial(_highest_of_chunk, problem, priced, floor)):
            highest = _highest(np.hstack([highest, part]), problem.n_new)
        use_of_points = np.zeros((highest.shape[1], 2))
        use_of_points[:, OPENINGS] = 1
        sums = np.hstack([sums, highest])
        quotas = Quotas(np.vstack([quotas.use, use_of_points]), quotas.limit)
    return [most_collected(of_trial.astype(np.float64), quotas, problem.n_new) for of_trial in sums]


def _highest_of_chunk(problem: Problem, priced: Priced, floor: float, chunk: Points) -> Ints:
    sites = chunk.position[problem.metric.locality_order(chunk.position)]
    return _highest(price_sums(problem.metric, sites, priced, floor), problem.n_new)


def _highest(sums: Ints, count: int) -> Ints:
    """The `count` highest of each row."""
    return np.sort(sums, axis=1)[:, ::-1][:, :count]


def price_sums(metric: Metric, sites: Floats, priced: Priced, floor: float) -> Ints:
    """What each site (column) collects in each trial (row). A sum of at most `floor` may be too high."""
    sums = np.zeros((len(priced.reaches), len(sites)), np.int64)
    remaining = np.arange(len(sites))
    witness = np.arange(len(priced.price))
    for trial, reach in enumerate(priced.reaches):
        if len(remaining) == 0:
            break
        index = metric.index(sites[remaining])
        found = np.zeros(len(remaining), np.int64)
        is_reached = np.zeros(len(priced.price), bool)
        batch_size = max(_MOST_ENTRIES * LANES // len(remaining), 1)
        for first in range(0, len(witness), batch_size):
            batch = witness[first : first + batch_size]
            reached_by = index.within(priced.position[batch], reach[batch])
            found += reached_by.column_sums(priced.price[batch], len(remaining))
            is_reached[batch] = ~reached_by.empty_rows
        sums[trial:, remaining] = found
        remaining = remaining[found > floor]
        witness = np.flatnonzero(is_reached)
    return sums
