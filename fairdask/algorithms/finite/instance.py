"""One problem in a finite space, with its radii known."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from fairdask.algorithms.distance import SLACK, ratios
from fairdask.algorithms.finite.space import Space
from fairdask.algorithms.jit import Floats, Ints, Mask


@dataclass(frozen=True)
class Instance:
    """Lengths are in the space's own units."""

    space: Space
    weight: Ints
    radius: Floats
    k: int
    existing: Ints
    allowed: Mask  # Where a new center may go.
    limit: float  # The longest trip allowed, which may be infinite.

    @property
    def n_new(self) -> int:
        return self.k - len(self.existing)

    @cached_property
    def people(self) -> Ints:
        """The nodes that have weight, in radius order."""
        return self.in_radius_order(self.weight > 0)

    @cached_property
    def standing(self) -> Floats:
        """Each node's trip to the existing centers."""
        return self.space.distances(self.existing)

    def in_radius_order(self, which: Mask) -> Ints:
        nodes = np.flatnonzero(which)
        return nodes[np.argsort(self.radius[nodes], kind="stable")]

    def distances(self, centers: Ints) -> Floats:
        """Each node's trip, given these new centers."""
        return np.minimum(self.standing, self.space.distances(centers))

    def quotient(self, distance: Floats, radius: Floats) -> Floats:
        """Ratios, rounded as those of the result are: from lengths in the user's units."""
        return ratios(distance / self.space.scale, radius / self.space.scale)

    def ratios(self, distance: Floats) -> Floats:
        """Each node's ratio: 0 for a node of no weight, and NaN for a trip beyond the limit."""
        ratio = np.where(distance <= self.limit, self.quotient(distance, self.radius), np.nan)
        return np.where(self.weight > 0, ratio, 0.0)

    def pair_ratios(self, nodes: Ints, sites: Mask, level: Floats | float, limit: float) -> csr_array:
        """The ratio from each of these nodes (rows) to the sites (columns, by node), out to about `level`."""
        radius = self.radius[nodes]
        with np.errstate(invalid="ignore"):  # 0 times infinity leaves just the limit.
            reach = radius * level * (1 + SLACK)
        start, site, length = self.space.trips(nodes, np.fmin(reach, limit), sites)
        ratio = self.quotient(length, np.repeat(radius, np.diff(start)))
        return csr_array((ratio, site, start.astype(np.int32)), shape=(len(nodes), self.space.size))
