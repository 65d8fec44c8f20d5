"""Range and nearest-neighbor searches among points in Euclidean space."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import cKDTree

from fairdask.core.incidence import LANES, Incidence
from fairdask.core.jit import Floats, Ints, contiguous, in_place_kernel
from fairdask.core.metric import Service
from fairdask.metrics.euclidean.box_search import Boxes, boxes_of, search_boxes
from fairdask.metrics.euclidean.distance import between, lengths


class BoxTree:
    """The `Index` of the Euclidean metric. Any order of the points is right, and KD order is fastest."""

    def __init__(self, position: Floats, radius: Floats | None = None) -> None:
        self._position, self._radius = position, 0.0 if radius is None else radius

    @cached_property
    def _boxes(self) -> Boxes:
        return boxes_of(self._position, self._radius)

    @cached_property
    def _kd_tree(self) -> cKDTree:
        return cKDTree(self._position, LANES, balanced_tree=False, compact_nodes=False)

    def within(self, origins: Floats, reach: Floats, alpha: float = np.inf) -> Incidence:
        return search_boxes(self._boxes, contiguous(origins), contiguous(reach), alpha)

    def trips(self, origins: Floats, reach: Floats) -> csr_array:
        found = self.within(origins, reach).transposed(len(self._position))
        length, ends = np.empty(found.nnz), (contiguous(origins), contiguous(self._position))
        _measure(*ends, found.indptr.astype(np.int64), found.indices.astype(np.int32, copy=False), length)
        return csr_array((length, found.indices, found.indptr), found.shape)

    def served_by(self, centers: Floats, alpha: float, limit: float) -> Incidence:
        return self.within(centers, np.full(len(centers), limit), float(alpha))

    def unserved(self, centers: Floats, alpha: float, limit: float) -> Ints:
        return np.flatnonzero(~self.served_by(centers, alpha, limit).used_columns(len(self._position)))

    def nearest(self, origins: Floats) -> Service:
        row = self._kd_tree.query(origins)[1]
        return Service(row, lengths(origins - self._position[row]))

    def neighbors(self, origins: Floats, count: int) -> Ints:
        return self._kd_tree.query(origins, range(1, min(count, len(self._position)) + 1))[1]


@in_place_kernel
def _measure(origins: Floats, places: Floats, start: Ints, origin: Ints, length: Floats) -> None:
    """Fill in the length of each entry of a CSR matrix of places by origins."""
    for place in range(len(places)):
        for entry in range(start[place], start[place + 1]):
            length[entry] = between(origins, origin[entry], places, place)
