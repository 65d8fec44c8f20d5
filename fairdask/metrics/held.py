"""What the metrics share that every process holds whole: a matrix, a graph, or roads."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from fairdask.core.jit import Floats
from fairdask.core.metric import Metric, Service
from fairdask.core.points import Points, rows_by_label
from fairdask.metrics.lloyd import lloyd

_MEDOID_CHOICES = 16  # The neighbours of a center that may take its place in one move.


class HeldMetric(Metric):
    is_proper = False
    least_alpha = 0.0
    longest_trip = np.inf
    reload: Callable[[], HeldMetric] | None = None  # If set, workers call it instead of getting a copy.

    def __init__(self) -> None:
        self._of_thread: dict[tuple[int, str], Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_of_thread": {}}

    def __reduce_ex__(self, protocol: Any) -> Any:
        return (self.reload, ()) if self.reload else super().__reduce_ex__(protocol)

    def per_thread(self, name: str, make: Callable[[], Any]) -> Any:
        """Scratch space and caches, which threads cannot share."""
        if (key := (threading.get_ident(), name)) not in self._of_thread:
            self._of_thread[key] = make()
        return self._of_thread[key]

    def second_nearest(self, origins: Floats, centers: Floats) -> Floats:
        """Two labels differ in some bit, so halving the centers by each bit in turn parts the nearest two."""
        second = np.full(len(origins), np.inf)
        for bit in range((len(centers) - 1).bit_length()):
            half = np.arange(len(centers)) >> bit & 1
            trips = [self.distance(origins, centers[half == side]) for side in (0, 1)]
            second = np.minimum(second, np.maximum(*trips))
        return second

    def fit_clusters(self, points: Points, k: int, power: int, seed: int) -> Floats:
        """Centers stand on points, so these are medoids."""
        index = self.index(points.position)

        def move(points: Points, service: Service, centers: Floats) -> Floats:
            moved, near = centers.copy(), points.position[index.neighbors(centers, _MEDOID_CHOICES)]
            for center, rows in enumerate(rows_by_label(service.label, len(centers))):
                choices = np.vstack([centers[center], near[center]])
                trips = self.pairwise(points.position[rows], choices)
                moved[center] = choices[(points.weight[rows, None] * trips**power).sum(axis=0).argmin()]
            return moved

        return lloyd(self, points, k, power, seed, move)
