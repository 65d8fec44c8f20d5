"""What one stage of the search under capacities hands to the next."""

from __future__ import annotations

import math
from typing import NamedTuple

from fairdask.core.jit import Floats


class Attempt(NamedTuple):
    """A layout, with what the search knows of it.

    Attributes
    ----------
    alpha
        An alpha that the layout was seen to keep within the capacities, on the coreset or in a rough stage on
        its sample. It is infinite if there is none.
    cost
        The annealing's cost of the layout. Only the costs of one stage can be compared.
    layout
        The positions of the new centers.
    overload_penalty
        The penalty that the search has learnt for each center, with the existing centers first.
    """

    alpha: float
    cost: float
    layout: Floats
    overload_penalty: Floats

    @property
    def n_centers(self) -> int:
        """The number of centers, with the existing ones. Under a budget it may be far below k."""
        return len(self.overload_penalty)

    @property
    def is_success(self) -> bool:
        return self.alpha < math.inf

    @property
    def rank(self) -> tuple[float, float]:
        """The key by which the attempts of one stage are compared. Lower is better."""
        return self.alpha, self.cost

    def unproven(self) -> Attempt:
        """The same layout and penalties, for a search that must meet an alpha anew."""
        return self._replace(alpha=math.inf)


class Descent(NamedTuple):
    """The end of a threshold search, from which another can go on."""

    attempt: Attempt
    next_target: float  # If the attempt is no success, the next search tries this target first.

    @property
    def rank(self) -> tuple[float, float]:
        return self.attempt.rank
