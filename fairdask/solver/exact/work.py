"""The work that a search for the optimum may do. It is counted, so a search gives up alike on any machine."""

import math
import time
from dataclasses import dataclass

# These are the limits of a default run, which `Work` explains.
_STEPS = 1.2e7
_MOST_CLASSES = 400_000
_MOST_ENTRIES = 200_000
_PASSES = (5, 60)  # The least and the most passes. Between them, their number follows from the next figure.
_PAIRS_IN_ALL_PASSES = 2e9


class OutOfTime(Exception):
    """The deadline has passed."""


class OutOfWork(Exception):
    """The work that a search is allowed would not be enough."""


@dataclass(kw_only=True)
class Work:
    """What a search may still spend. By default that is unlimited.

    Attributes
    ----------
    deadline
        A `time.time()` value.
    steps
        The work left to the driver. A *step* is an estimate of what takes it about a microsecond.
    passes
        How many more passes may sort the points into classes.
    most_classes
        The most classes that one pass may find.
    most_entries
        The most nonzero coefficients that one integer program may have.
    """

    deadline: float
    steps: float = math.inf
    passes: float = math.inf
    most_classes: float = math.inf
    most_entries: float = math.inf

    @staticmethod
    def bounded(n_pairs: int, deadline: float) -> "Work":
        """The work of a default run, where a pass looks at so many pairs of a point and a site."""
        least_passes, most_passes = _PASSES
        affordable_passes = _PAIRS_IN_ALL_PASSES // max(n_pairs, 1)
        return Work(
            deadline=deadline,
            steps=_STEPS,
            passes=min(max(affordable_passes, least_passes), most_passes),
            most_classes=_MOST_CLASSES,
            most_entries=_MOST_ENTRIES,
        )

    def spend(self, *, steps: float = 0, passes: int = 0) -> None:
        """Raises `OutOfWork` if that is more than is left, and `OutOfTime` after the deadline."""
        self.steps -= steps
        self.passes -= passes
        if self.steps < 0 or self.passes < 0:
            raise OutOfWork
        if time.time() >= self.deadline:
            raise OutOfTime
