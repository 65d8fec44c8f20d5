"""The standard clusterings that the paper compares with: seeded, weighted, and the best of several starts."""

from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from fairdask.core.demand import Demand
from fairdask.core.jit import Floats
from fairdask.core.metric import Metric
from fairdask.core.nets import Net
from fairdask.core.points import Points

# Each minimises the sum of the trips to this power; k-center, the longest.
BASELINES = {"k-means": 2, "k-medians": 1, "k-center": None}
MAX_FITTED = 600_000  # More points than either of the paper's counties has.
_MAX_STARTS = 10
_PAIRS_OVER_STARTS = 200_000_000  # Points times centers times starts.
_NET_SPACING = 0.1


class Sample(NamedTuple):
    points: Points
    description: str | None  # None if this is every point.


class Baseline(NamedTuple):
    position: Floats
    note: str


def _priority(points: Points, seed: int) -> Floats:
    """Weight over a uniform draw that the position fixes, so that no chunking can change it."""
    mixed = np.full(len(points.key), np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])
    for column in points.position.T:
        mixed ^= (column + 0.0).view(np.uint64)
        for _ in range(2):
            mixed = (mixed ^ (mixed >> 32)) * np.uint64(0x9E3779B97F4A7C15)
    return points.weight / (((mixed >> 11) + 1) / 2**53)


def _highest(size: int, seed: int, *parts: Points) -> Points:
    points = Points.join(parts)
    if len(points.key) <= size:
        return points
    priority = _priority(points, seed)
    return points.take(priority >= np.partition(priority, -size)[-size])


def draw_sample(metric: Metric, demand: Demand, seed: int, size: int = MAX_FITTED) -> Sample:
    """Every point, or a priority sample (Duffield, Lund and Thorup), whose weighted sums are unbiased."""
    keep = partial(_highest, size + 1, seed)
    points, description = reduce(keep, demand.map(keep)), None
    if len(points.key) > size:
        priority = _priority(points, seed)
        points = points._replace(weight=np.maximum(points.weight, priority.min())).take(
            priority > priority.min()
        )
        description = f"a weighted sample of {len(points.key):,} of the {demand.size:,} points"
    points = points.take(np.lexsort(points.position.T))
    return Sample(points.take(metric.locality_order(points.position)), description)


def fit_baseline(name: str, metric: Metric, demand: Demand, sample: Sample, k: int, seed: int) -> Baseline:
    """The best of several starts, by the method's own objective."""
    (points, description), power = sample, BASELINES[name]
    if power is None and description:  # The remote points decide the longest trip, and a sample misses them.
        points = Points.join([points, Net(metric, _NET_SPACING).of_demand(demand)])
        description += " plus a net of them all"
    if len(points.key) <= k:
        return Baseline(points.position, "A center on every point.")
    starts = min(max(_PAIRS_OVER_STARTS // (len(points.key) * k), 1), _MAX_STARTS)
    seeds = np.random.SeedSequence(seed).generate_state(starts).tolist()
    tries = demand.submit([partial(_fit, metric, points, k, power, each) for each in seeds])
    note = f"Best of {starts} starts" if starts > 1 else "One start"
    if description:
        note += f", fitted on {description} and scored on all"
    return Baseline(min(tries, key=lambda attempt: attempt[0])[1], note + ".")


def _fit(metric: Metric, points: Points, k: int, power: int | None, seed: int) -> tuple[float, Floats]:
    """The cost and the centers from one start."""
    centers = (
        metric.fit_clusters(points, k, power, seed) if power else _farthest_first(metric, points, k, seed)
    )
    trips = metric.distance(points.position, centers)
    return float((points.weight * trips**power).sum() if power else trips.max()), centers


def _farthest_first(metric: Metric, points: Points, k: int, seed: int) -> Floats:
    """Gonzalez's rule."""
    position = points.position
    chosen = [int(np.random.default_rng(seed).choice(len(position), p=points.weight / points.weight.sum()))]
    gap = metric.pairwise(position, position[chosen])[:, 0]
    while len(chosen) < k and gap.any():
        chosen.append(int(gap.argmax()))
        gap = np.minimum(gap, metric.pairwise(position, position[chosen[-1:]])[:, 0])
    return position[chosen]
