"""Straight-line distance in any number of dimensions. A position is a point's coordinates."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from fairdask.core.incidence import LANES
from fairdask.core.jit import Floats, Ints, contiguous, in_place_kernel
from fairdask.core.metric import GreedyPass, Metric, Service
from fairdask.core.points import Points
from fairdask.metrics.euclidean.box_tree import BoxTree
from fairdask.metrics.euclidean.centroids import fit_means, move_to_medians
from fairdask.metrics.euclidean.distance import all_pairs, nearest_center
from fairdask.metrics.euclidean.kdtree import kd_order
from fairdask.metrics.euclidean.merge import InMemoryRuns, merge_runs
from fairdask.metrics.euclidean.radii import ball_radii
from fairdask.metrics.lloyd import lloyd


class Euclidean(Metric):
    is_proper = True
    least_alpha = 0.5  # docs/proof.md gives the argument.
    longest_trip = math.inf
    search_cost = 1
    radii = staticmethod(ball_radii)

    def pairwise(self, origins: Floats, sites: Floats) -> Floats:
        return all_pairs(contiguous(origins), contiguous(sites))

    def nearest(self, origins: Floats, centers: Floats) -> Service:
        if not len(centers):
            return Service(np.full(len(origins), -1), np.full(len(origins), np.inf))
        return Service(*nearest_center(contiguous(origins), contiguous(centers)))

    def second_nearest(self, origins: Floats, centers: Floats) -> Floats:
        return cKDTree(centers).query(origins, [2])[0][:, 0]

    def index(self, position: Floats, radius: Floats | None = None) -> BoxTree:
        return BoxTree(position, radius)

    def locality_order(self, position: Floats) -> Ints:
        return kd_order(position, LANES)

    def net_cells(self, position: Floats, width: Floats) -> tuple[Floats, Floats]:
        cell, offset = np.zeros((len(position), position.shape[1] + 1)), np.zeros(len(position))
        _grid_cells(contiguous(position), contiguous(width), cell, offset)
        return cell, offset

    def greedy_pass(self, points: Points) -> GreedyPass:
        return partial(merge_runs, InMemoryRuns(points))

    def fit_clusters(self, points: Points, k: int, power: int, seed: int) -> Floats:
        return fit_means(points, k, seed) if power == 2 else lloyd(self, points, k, 1, seed, move_to_medians)


@in_place_kernel
def _grid_cells(position: Floats, width: Floats, cell: Floats, offset: Floats) -> None:
    """Fill in each point's cell, as grid coordinates and a side, and its squared offset from the middle."""
    count, dimensions = position.shape
    low = high = side = 0.0
    for i in range(count):
        if not 1e-300 < width[i] < 1e300:
            for axis in range(dimensions):
                cell[i, axis] = position[i, axis]
            continue
        if not low <= width[i] < high:  # Sides come in half octaves, so that neighbours share a grid.
            octave = math.ldexp(0.5, math.frexp(width[i])[1])
            middle = octave * math.sqrt(2.0)
            low, high = (octave, middle) if width[i] < middle else (middle, 2 * octave)
            side = 1.2 * low
        cell[i, dimensions] = side
        for axis in range(dimensions):
            along = position[i, axis] / side
            cell[i, axis] = np.floor(along)
            offset[i] += (along - cell[i, axis] - 0.5) ** 2
