"""Distance and ratio, defined once so that every stage rounds alike."""

import numpy as np

from fairdask.algorithms.jit import Floats, kernel

# Pruning bounds are widened by this share, so that rounding cannot prune a true answer.
SLACK = 1e-9


@kernel
def between(a: Floats, i: int, b: Floats, j: int) -> float:
    """The Euclidean distance from row i of `a` to row j of `b`."""
    squared = 0.0
    for axis in range(a.shape[1]):
        gap = a[i, axis] - b[j, axis]
        squared += gap * gap
    return np.sqrt(squared)


def ratios(distance: Floats, radius: Floats) -> Floats:
    """Distance over radius, with 0/0 = inf/inf = 1 and c/0 = inf."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(distance == radius, 1.0, distance / radius)
