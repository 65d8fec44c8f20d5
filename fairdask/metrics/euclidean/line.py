"""The paper's 1-fair layout on the real line (its Example 4)."""

import numpy as np

from fairdask.core.jit import Floats, Ints
from fairdask.core.weights import units_needed


def line_centers(values: Floats, weight: Ints, k: int) -> Ints:
    """The rows of up to k centers, left to right: those that hold every ceil(W/k)-th unit of weight.

    A neighborhood is an interval of at least that many units, so it contains one of them.
    """
    order = np.flatnonzero(weight > 0)
    order = order[np.argsort(values[order], kind="stable")]
    held = np.cumsum(weight[order])
    steps = held // units_needed(int(held[-1]), k)
    places = np.unique(values[order[np.diff(steps, prepend=0) > 0]])
    return order[np.searchsorted(values[order], places)]
