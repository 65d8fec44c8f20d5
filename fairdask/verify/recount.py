"""Recounting the radii of some places from all the rows."""

import numpy as np

from fairdask.core.jit import Floats, Ints, Mask
from fairdask.core.metric import Index
from fairdask.core.points import LARGEST
from fairdask.verify.collector import search_in_batches
from fairdask.verify.folder import RELATIVE_ERROR


class Recount:
    """A radius is right when a slightly larger ball holds a neighborhood, and a slightly smaller does not."""

    def __init__(self, position: Floats, radius: Floats, error: float) -> None:
        inner = np.where(radius > 0, np.minimum(radius * (1 - RELATIVE_ERROR) - error, LARGEST), -1)
        self._reaches = inner, radius * (1 + RELATIVE_ERROR) + error
        self._position = position
        self._held = np.zeros((2, len(radius)), np.int64)

    def add(self, index: Index, units: Ints) -> None:
        for held, reach in zip(self._held[::-1], self._reaches[::-1], strict=True):
            for batch, found in search_in_batches(index, len(units), self._position, reach):
                held[batch] += found.row_sums(units)

    def is_exact(self, need: int) -> Mask:
        return (self._held[0] < need) & ((self._held[1] >= need) | (self._reaches[1] == np.inf))
