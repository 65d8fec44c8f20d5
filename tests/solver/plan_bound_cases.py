"""Small synthetic problems with every site rule, and the optima of an exhaustive search over their plans."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from fairdask.core.points import Points
from fairdask.metrics.euclidean import Euclidean
from fairdask.metrics.network.graph import Graph
from fairdask.metrics.network.matrix import Matrix
from fairdask.solver.problem import Problem
from fairdask.solver.sites import AllowedSites, Sites, usual_rules
from tests import network_oracle

RULES = ("none", "fixed", "close", "moves_to_candidates", "moves_anywhere", "budget", "moves_and_budget")
_N_POINTS = 24
_N_TODAY = 3


class Case(NamedTuple):
    problem: Problem
    points: Points
    trips: np.ndarray  # Of each point (column) under each allowed plan (row).

    def ratios(self):
        return network_oracle.ratio(self.trips, self.points.radius)

    def least_alpha(self):
        return self.ratios().max(axis=1).min()

    def most_covered(self):
        counted = self.points.counts[:, 0] if self.problem.has_favored else self.points.weight
        return ((self.trips <= self.problem.standard) @ counted).max() / counted.sum()

    def least_trimmed_alpha(self):
        ratio = np.where(self.trips > self.problem.limit, np.inf, self.ratios())
        worst_first = np.argsort(-ratio, axis=1)
        is_too_much = np.cumsum(self.points.weight[worst_first], axis=1) > self.problem.ignored_weight
        plans = np.arange(len(ratio))
        return ratio[plans, worst_first[plans, is_too_much.argmax(axis=1)]].min()


def _space(kind, rng):
    """A metric, the positions of its places, and the trips between them."""
    xy = rng.normal(size=(_N_POINTS, 2)) * rng.choice([1, 5], (_N_POINTS, 1))
    cost = cdist(xy, xy)
    if kind == 0:
        return Euclidean(), xy, cost
    nodes = np.arange(_N_POINTS, dtype=float)[:, None]
    if kind == 1:
        cost = cost * rng.uniform(1, 1.6, cost.shape)
        return Matrix(cost, range(_N_POINTS)), nodes, cost
    # The last two nodes are a piece of their own, so some trips and radii are infinite.
    tail = np.r_[np.arange(_N_POINTS - 3), rng.integers(_N_POINTS - 2, size=8), _N_POINTS - 2]
    head = np.r_[np.arange(1, _N_POINTS - 2), rng.integers(_N_POINTS - 2, size=8), _N_POINTS - 1]
    length = rng.integers(1, 9, len(tail)).astype(float)
    cost = network_oracle.all_pairs(np.column_stack([tail, head, length]).astype(int), _N_POINTS)
    return Graph(_N_POINTS, tail, head, length, directed=False), nodes, cost


def plan_case(seed):
    """The seeds take the three kinds of metric and the rules in turn."""
    rng = np.random.default_rng(seed)
    metric, position, cost = _space(seed % 3, rng)
    rule = RULES[seed % len(RULES)]
    k = {"none": 3, "close": 2, "fixed": 5, "budget": 7}.get(rule, 4)
    reference_k = int(rng.integers(3, 7))
    weight = rng.integers(1, 9, _N_POINTS)
    favored = rng.integers(0, 5, (_N_POINTS, 1))
    radius = network_oracle.radii(cost, reference_k, weight)
    points = Points(position, weight, radius, np.arange(_N_POINTS), favored)

    shuffled = rng.permutation(_N_POINTS)
    today = shuffled[: 0 if rule == "none" else _N_TODAY]
    others = shuffled[len(today) :]
    any_point = rule in ("none", "fixed", "moves_anywhere")
    if not any_point:
        others = others[: 0 if rule == "close" else 10]
    price = rng.integers(0, 12, _N_POINTS).astype(float)
    budget = 14.0 if "budget" in rule else None
    most_opened = 2 if "moves" in rule else None
    keeps_today = rule in ("none", "fixed", "budget")

    listed = [Sites.at(position[today], exist=True)]
    if not any_point:
        listed.append(Sites.at(position[others], cost=price[others]))
    rules = usual_rules(has_candidates=not any_point, keeps_existing=keeps_today)
    problem = Problem(
        metric=metric,
        k=k,
        reference_k=reference_k,
        sites=AllowedSites.of(Sites.join(listed), rules),
        most_opened=most_opened,
        budget=budget,
        standard=float(np.quantile(cost[cost < np.inf], 0.2, method="lower")),
        has_favored=seed % 2 == 1,
    )

    trips = []
    for n_opened in range((most_opened or k - len(today)) + 1 if rule != "close" else 1):
        for opened in map(list, combinations(others, n_opened)):
            if budget is None or price[opened].sum() <= budget:
                for kept in combinations(today, min(k - n_opened, len(today))):
                    trips.append(cost[:, [*opened, *kept]].min(axis=1, initial=np.inf))
    return Case(problem, points, np.array(trips))
