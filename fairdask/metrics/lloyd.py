"""Lloyd's algorithm, for any metric that can move centers toward the points that they serve."""

from collections.abc import Callable

import numpy as np

from fairdask.core.jit import Floats
from fairdask.core.metric import Metric, Service
from fairdask.core.points import HUGE, Points

Move = Callable[[Points, Service, Floats], Floats]

_SEEDING_POINTS_PER_CENTER = 100
_MAX_ITERATIONS = 300
_TOLERANCE = 2e-5  # Iterating stops at a smaller relative gain.


def _seed_centers(metric: Metric, points: Points, k: int, power: int, seed: int) -> Floats:
    """Greedy k-means++ with trips to this power, on a draw of the points."""
    random, size = np.random.default_rng(seed), _SEEDING_POINTS_PER_CENTER * k
    position, weight = points.position, points.weight / points.weight.sum()
    if len(weight) > size:
        drawn, times = np.unique(random.choice(len(weight), size, p=weight), return_counts=True)
        if len(drawn) > 2 * k:
            position, weight = position[drawn], times / size
    chosen, cost = list[int](), np.full(len(weight), HUGE**power)
    while len(chosen) < k and cost.any():
        trials = random.choice(len(weight), 2 + int(np.log(k)), p=weight * cost / (weight * cost).sum())
        trips = np.minimum(metric.pairwise(position, position[trials]).T, HUGE)
        costs = np.minimum(trips**power, cost)
        best = (costs * weight).sum(axis=1).argmin()
        chosen.append(trials[best])
        cost = costs[best]
    return position[chosen]


def lloyd(metric: Metric, points: Points, k: int, power: int, seed: int, move: Move) -> Floats:
    """Assign and move in turn, while the weighted sum of finite trips to this power falls."""
    centers, before = _seed_centers(metric, points, k, power, seed), np.inf
    for _ in range(_MAX_ITERATIONS):
        service = metric.nearest(points.position, centers)
        cost = float((points.weight * service.distance**power).sum(where=service.label >= 0))
        if cost >= before * (1 - _TOLERANCE):
            break
        centers, before = move(points, service, centers), cost
    return centers
