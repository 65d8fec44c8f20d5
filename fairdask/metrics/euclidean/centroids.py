"""Means and geometric medians: centers that may stand anywhere in space."""

from functools import partial

import numpy as np

from fairdask.core.jit import Floats
from fairdask.core.metric import Service
from fairdask.core.points import Points


def fit_means(points: Points, k: int, seed: int) -> Floats:
    """scikit-learn's k-means, from a k-means++ start."""
    from sklearn.cluster import KMeans  # Slow to load.
    from threadpoolctl import threadpool_limits

    # Threads would add up in an order that varies. The default tolerance stops early on wide maps.
    with threadpool_limits(1, user_api="openmp"):
        model = KMeans(k, n_init=1, random_state=seed, tol=1e-6)
        return model.fit(points.position, sample_weight=points.weight / points.weight.mean()).cluster_centers_


def move_to_medians(points: Points, service: Service, centers: Floats) -> Floats:
    """A step of Weiszfeld's iteration, in Vardi and Zhang's form, which can leave a point that it is on."""
    (label, distance), moved = service, centers.copy()
    total = partial(np.bincount, label, minlength=len(centers))
    pull = np.divide(points.weight, distance, out=np.zeros(len(label)), where=distance > 0)
    force = np.column_stack([total(pull * offset) for offset in (points.position - centers[label]).T])
    strength, anchor = np.linalg.norm(force, axis=1), total(points.weight * (distance == 0))
    free = strength > anchor
    moved[free] += force[free] * ((1 - anchor[free] / strength[free]) / total(pull)[free])[:, None]
    return moved
