"""The standard clusterings that the paper compares with: seeded, weighted, and the best of several starts."""

from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans
from threadpoolctl import threadpool_limits

from fairdask.algorithms.jit import Floats
from fairdask.algorithms.kdtree import kd_order
from fairdask.algorithms.nearest import nearest_center
from fairdask.algorithms.nets import build_net
from fairdask.algorithms.population import Points, Population

MAX_FITTED = 600_000  # More points than either of the paper's counties has.
_MAX_STARTS = 10
_PAIRS_OVER_STARTS = 200_000_000  # Points times centers times starts.
_NET_SPACING = 0.1
_SEEDING_POINTS_PER_CENTER = 100
_MAX_ROUNDS = 300
_TOLERANCE = 2e-5


class Sample(NamedTuple):
    position: Floats
    weight: Floats
    description: str | None  # None if this is every point.


class Baseline(NamedTuple):
    position: Floats
    note: str


Fit = Callable[[Floats, Floats, int, int], tuple[float, Floats]]  # The cost, and the centers.


def _priority(points: Points, seed: int) -> Floats:
    """Weight over a uniform draw that the coordinates fix, so that no chunking can change it."""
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


def _in_space_order(position: Floats, weight: Floats, description: str | None) -> Sample:
    order = np.lexsort(position.T)
    order = order[kd_order(position[order], 32)]
    return Sample(position[order], weight[order], description)


def draw_sample(population: Population, seed: int, size: int = MAX_FITTED) -> Sample:
    """Every point, or a priority sample (Duffield, Lund and Thorup), whose weighted sums are unbiased."""
    keep = partial(_highest, size + 1, seed)
    points = reduce(keep, population.map(keep))
    if len(points.key) <= size:
        return _in_space_order(points.position, points.weight.astype(float), None)
    priority = _priority(points, seed)
    points = points.take(priority > priority.min())
    description = f"a weighted sample of {len(points.key):,} of the {population.size:,} points"
    return _in_space_order(points.position, np.maximum(points.weight, priority.min()), description)


def _best_of_starts(fit: Fit, population: Population, sample: Sample, k: int, seed: int) -> Baseline:
    if len(sample.weight) <= k:
        return Baseline(sample.position, "A center on every point.")
    starts = min(max(_PAIRS_OVER_STARTS // (len(sample.weight) * k), 1), _MAX_STARTS)
    seeds = np.random.SeedSequence(seed).generate_state(starts).tolist()
    weight = sample.weight / sample.weight.mean()
    tries = population.spread([partial(fit, sample.position, weight, k, each) for each in seeds])
    note = f"Best of {starts} starts" if starts > 1 else "One start"
    if sample.description:
        note += f", fitted on {sample.description} and scored on all"
    return Baseline(min(tries, key=lambda attempt: attempt[0])[1], note + ".")


def k_means(population: Population, sample: Sample, k: int, seed: int) -> Baseline:
    """scikit-learn's k-means, from k-means++ starts."""
    return _best_of_starts(_fit_means, population, sample, k, seed)


def k_medians(population: Population, sample: Sample, k: int, seed: int) -> Baseline:
    """Lloyd's algorithm with geometric medians, which minimise the mean distance whatever the axes."""
    return _best_of_starts(_fit_medians, population, sample, k, seed)


def k_center(population: Population, sample: Sample, k: int, seed: int) -> Baseline:
    """Gonzalez's farthest-first rule. A net adds the remote points, which decide it, to a sample."""
    if sample.description:
        position = np.concatenate([sample.position, build_net(population, _NET_SPACING).position])
        sample = Sample(position, np.ones(len(position)), f"{sample.description} plus a net of them all")
    return _best_of_starts(_fit_farthest, population, sample, k, seed)


def _fit_means(position: Floats, weight: Floats, k: int, seed: int) -> tuple[float, Floats]:
    # Threads would add up in an order that varies. The default tolerance stops early on wide maps.
    with threadpool_limits(1, user_api="openmp"):
        model = KMeans(k, n_init=1, random_state=seed, tol=1e-6).fit(position, sample_weight=weight)
    return model.inertia_, model.cluster_centers_


def _seed_medians(position: Floats, weight: Floats, k: int, seed: int) -> Floats:
    """Greedy k-means++ with distances in place of their squares, on a draw of the points."""
    random, size = np.random.default_rng(seed), _SEEDING_POINTS_PER_CENTER * k
    if len(weight) > size:
        drawn, times = np.unique(
            random.choice(len(weight), size, p=weight / weight.sum()), return_counts=True
        )
        if len(drawn) > 2 * k:
            position, weight = position[drawn], times.astype(float)
    chosen = [random.choice(len(weight), p=weight / weight.sum())]
    gap = cdist(position[chosen], position)[0]
    while len(chosen) < k and gap.any():
        trials = random.choice(len(weight), 2 + int(np.log(k)), p=weight * gap / (weight * gap).sum())
        gaps = np.minimum(cdist(position[trials], position), gap)
        best = (gaps * weight).sum(axis=1).argmin()
        chosen.append(trials[best])
        gap = gaps[best]
    return position[chosen]


def _fit_medians(position: Floats, weight: Floats, k: int, seed: int) -> tuple[float, Floats]:
    centers, before = _seed_medians(position, weight, k, seed), np.inf
    for _ in range(_MAX_ROUNDS):
        label, distance = nearest_center(position, centers)
        cost = float((weight * distance).sum())
        if cost >= before * (1 - _TOLERANCE):
            break
        # A step of Weiszfeld's iteration, in Vardi and Zhang's form, which can leave a point that it is on.
        total = partial(np.bincount, label, minlength=len(centers))
        pull = np.divide(weight, distance, out=np.zeros(len(weight)), where=distance > 0)
        force = np.column_stack([total(pull * offset) for offset in (position - centers[label]).T])
        strength, anchor = np.linalg.norm(force, axis=1), total(weight * (distance == 0))
        free = strength > anchor
        centers[free] += force[free] * ((1 - anchor[free] / strength[free]) / total(pull)[free])[:, None]
        before = cost
    return cost, centers


def _fit_farthest(position: Floats, weight: Floats, k: int, seed: int) -> tuple[float, Floats]:
    chosen = [int(np.random.default_rng(seed).choice(len(weight), p=weight / weight.sum()))]
    gap = cdist(position[chosen], position)[0]
    while len(chosen) < k and gap.any():
        chosen.append(int(gap.argmax()))
        np.minimum(gap, cdist(position[chosen[-1:]], position)[0], out=gap)
    return float(gap.max()), position[chosen]
