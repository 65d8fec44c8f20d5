"""Exact neighborhood radii, at a cost per query that grows as the root of the neighborhood's size.

docs/radii.md explains the method and why it is exact.
"""

import numpy as np

from fairdask.core.jit import Floats, Ints, WithFallback
from fairdask.errors import InputError
from fairdask.metrics.euclidean.radii.plain import plain_radii

__all__ = ["ball_radii"]


def ball_radii(origins: Floats, position: Floats, weight: Ints, need: int) -> Floats:
    """For each origin, the least r whose closed ball holds points of a total weight of `need` or more.

    Each answer is the float64 distance to one point, summed axis by axis as `distance.between` does.
    Origins need not be among the points. Weights may be zero, and sum to at most 2**62.
    """
    if len(origins) == 0:
        return np.empty(0)
    _check(origins, position, weight, need)
    return _radii(origins, position, weight, need)


def _vector_radii(origins: Floats, position: Floats, weight: Ints, need: int) -> Floats:
    # Importing it defines the vector types, which may fail as compiling may.
    from fairdask.metrics.euclidean.radii.descent import vector_radii

    return vector_radii(origins, position, weight, need)


_radii = WithFallback(_vector_radii, plain_radii)


def _check(origins: Floats, position: Floats, weight: Ints, need: int) -> None:
    """The kernel checks no bounds, so whatever it relies on is checked here."""
    if position.ndim != 2 or origins.shape[1:] != position.shape[1:] or weight.shape != position.shape[:1]:
        raise InputError(
            f"Origins, points and weights have shapes {origins.shape}, {position.shape} and {weight.shape}; "
            "expected (q, d), (p, d) and (p,)."
        )
    if len(position) >= 2**31 or position.shape[1] == 0:
        raise InputError(f"The points have shape {position.shape}; expected under 2**31 rows, and a column.")
    if weight.dtype.kind not in "iub" or weight.min(initial=0) < 0 or weight.sum(dtype=float) > 1.5 * 2**62:
        raise InputError("Weights must be whole numbers, not negative, with a sum of at most 2**62.")
    if not 1 <= need <= int(weight.sum()):
        raise InputError(f"A ball cannot need a weight of {need}; expected 1 to the total, {weight.sum()}.")
    if not (np.isfinite(origins).all() and np.isfinite(position).all()):
        raise InputError("A coordinate is NaN or infinite; drop such rows before asking for radii.")
