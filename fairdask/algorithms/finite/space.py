"""What the algorithms ask of a finite space. A trip runs from a person's node to a site."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from fairdask.algorithms.jit import Floats, Ints, Mask


class Trips(NamedTuple):
    """Sparse rows: the trips from the i-th origin are entries `start[i]` to `start[i + 1]`."""

    start: Ints
    site: NDArray[np.int32]
    length: Floats


class Service(NamedTuple):
    """Each node's center so far, and the trip to it."""

    label: Ints
    distance: Floats

    @classmethod
    def of_nobody(cls, size: int) -> "Service":
        return cls(np.full(size, -1, np.int64), np.full(size, np.inf))


class Space(Protocol):
    @property
    def size(self) -> int:
        """The number of nodes."""

    @property
    def scale(self) -> float:
        """The space's own lengths are this many times the user's."""

    def flaw(self) -> str | None:
        """Evidence that the costs are no metric, as a clause."""

    def radii(self, weight: Ints, needed: int) -> Floats:
        """Each node's least radius that holds `needed` weight; infinite if too little is in reach."""

    def distances(self, centers: Ints) -> Floats:
        """Each node's trip to the nearest of these."""

    def claim(self, service: Service, site: int, label: int, head_start: Floats, reach: float) -> None:
        """Give `label` to the nodes within reach that are nearer to `site`, less each label's head start."""

    def trips(self, origins: Ints, reach: Floats, allowed: Mask) -> Trips:
        """The finite trips from each origin to allowed sites that are no longer than its reach."""


def serve(space: Space, centers: Ints) -> Service:
    """Each node's nearest center: the lowest label in a tie, and -1 where none is in reach."""
    service, level = Service.of_nobody(space.size), np.zeros(len(centers))
    for label, site in enumerate(centers.tolist()):
        space.claim(service, site, label, level, np.inf)
    return service
