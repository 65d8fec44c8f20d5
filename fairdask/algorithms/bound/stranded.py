"""The simplest proof: one point that no existing center or allowed site serves well."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from fairdask.algorithms.distance import ratios
from fairdask.algorithms.jit import Floats
from fairdask.algorithms.nearest import nearest_center
from fairdask.algorithms.population import Points

PointPass = Callable[[Callable[[Points], Points]], Iterable[Points]]


def nearest_ratio(points: Points, places: Floats, limit: float) -> Floats:
    """Each point's ratio to the nearest of the places; infinite where none is within the limit."""
    if len(places) == 0:
        return np.full(len(points.key), np.inf)
    distance = nearest_center(points.position, places)[1]
    return np.where(distance <= limit, ratios(distance, points.radius), np.inf)


def _worst(points: Points, places: Floats, limit: float) -> tuple[Points, float]:
    ratio = nearest_ratio(points, places, limit)
    highest = float(ratio.max(initial=0))
    return points.take(ratio == highest).in_radius_order().take(slice(1)), highest


def _worst_above(points: Points, centers: Floats, places: Floats, low: float, limit: float) -> Points:
    # The centers are among the places and far fewer, so they rule most points out cheaply.
    return _worst(points.take(nearest_ratio(points, centers, limit) > low), places, limit)[0]


def find_stranded(
    over_points: PointPass, centers: Floats, places: Floats, low: float, limit: float
) -> tuple[Points, float]:
    """The point that the places serve worst, and its ratio; only a ratio above `low` is sure to be found."""
    task = partial(_worst_above, centers=centers, places=places, low=low, limit=limit)
    return _worst(Points.join(list(over_points(task))), places, limit)
