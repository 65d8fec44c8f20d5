"""The witnesses, or the sites, that the restricted linear program holds at one time."""

import numpy as np

from fairdask.core.jit import Ints, Mask
from fairdask.core.nets import least_of_groups


class WorkingSet:
    """Some members of a list of places in locality order, each with its value in the program.

    The list is cut into *localities*, which are runs of neighbours. Violated constraints come in clusters, so
    the set takes in only one place from each locality at a time.

    Attributes
    ----------
    members
        The indices of the members in the list, ascending.
    value
        For each member, its price if it is a witness, or the share of it that is open if it is a site.
    """

    def __init__(self, weight: Ints, n_localities: int, n_apart: int = 0) -> None:
        """An empty set, for places with these weights. Weight and number count alike in cutting the list.

        The last `n_apart` places are no neighbours of each other, so each is a locality of its own.
        """
        size = weight / weight.sum() + 1 / len(weight)  # These sum to 2.
        self._locality = (np.cumsum(size) * (n_localities / 2)).astype(np.int64)
        self._locality[len(weight) - n_apart :] += np.arange(1, n_apart + 1)
        self.members = np.empty(0, np.int64)
        self.value = np.empty(0)
        self._idle_iterations = np.empty(0, np.int64)

    def keep(self, which: Ints | Mask) -> None:
        """Keep only the members that `which` picks from `members`."""
        self.members = self.members[which]
        self.value = self.value[which]
        self._idle_iterations = self._idle_iterations[which]

    def drop_idle(self, patience: int) -> None:
        """Count an iteration, and drop each member whose value has stayed 0 for more than `patience`."""
        self._idle_iterations = np.where(self.value > 0, 0, self._idle_iterations + 1)
        self.keep(self._idle_iterations <= patience)

    def add(self, is_wanted: Mask, score: Ints) -> int:
        """In each locality, take in the wanted place of least score that is no member yet, with a value of 0.

        Both arrays have an item for each place, and `is_wanted` is overwritten. Returns how many came in.
        """
        is_wanted[self.members] = False
        wanted = np.flatnonzero(is_wanted)
        n_localities = self._locality[-1] + 1
        no_tie_break = np.empty((len(wanted), 0))
        best = least_of_groups(
            self._locality[wanted], n_localities, score[wanted].astype(np.float64), no_tie_break
        )
        new = wanted[best[best >= 0]]
        self.members = np.concatenate([self.members, new])
        self.value = np.concatenate([self.value, np.zeros(len(new))])
        self._idle_iterations = np.concatenate([self._idle_iterations, np.zeros_like(new)])
        self.keep(np.argsort(self.members, kind="stable"))
        return len(new)
