"""Checks of the arrays that callers pass in."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fairdask import values
from fairdask.config import MAX_K
from fairdask.core.jit import Floats, Ints
from fairdask.core.weights import fixed_point
from fairdask.errors import InputError

_LARGEST_COORDINATE = 1e100  # Squared distances, weighted, must stay finite.


def as_floats(name: str, value: ArrayLike) -> Floats:
    try:
        return np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers ({error}).") from None


def as_points(name: str, value: ArrayLike, dimensions: int | None = None) -> Floats:
    points = as_floats(name, value)
    if points.ndim != 2 or 0 in points.shape or dimensions not in (None, points.shape[1]):
        raise InputError(
            f"{name} has shape {points.shape}, but must be (n, {dimensions or 'd'}) with n of at least 1; "
            "give one row per point."
        )
    bad = np.flatnonzero(~(np.abs(points) <= _LARGEST_COORDINATE).all(axis=1))
    if len(bad):
        raise InputError(
            f"Row {bad[0]} of {name} is {points[bad[0]]}, which is no finite place; drop that row."
        )
    return np.ascontiguousarray(points) + 0.0


def as_units(weights: ArrayLike | None, count: int) -> tuple[Ints, int]:
    """Weights in fixed point, and its decimal places."""
    weight = np.ones(count) if weights is None else as_floats("weights", weights)
    if weight.shape != (count,):
        raise InputError(f"weights has shape {weight.shape}, but must be ({count},); give one per point.")
    bad = np.flatnonzero(~np.isfinite(weight) | (weight < 0))
    if len(bad):
        raise InputError(f"Weight {bad[0]} is {weight[bad[0]]}, but must be a finite number of at least 0.")
    if not weight.any():
        raise InputError("Every weight is zero; give at least one point a positive weight.")
    return fixed_point(weight)


def as_capacities(name: str, value: ArrayLike | None, count: int) -> Floats:
    capacity = np.full(count, np.nan) if value is None else as_floats(name, value)
    if capacity.shape != (count,):
        raise InputError(f"{name} has shape {capacity.shape}, but must be ({count},); give one per site.")
    bad = np.flatnonzero(capacity < 0)
    if len(bad):
        raise InputError(
            f"Row {bad[0]} of {name} is {capacity[bad[0]]}, but must be at least 0; give NaN for a site with "
            "no capacity of its own."
        )
    return capacity


def as_amounts(name: str, value: ArrayLike, count: int) -> Floats:
    """So many finite numbers of at least 0, such as costs or counts."""
    amounts = as_floats(name, value)
    if amounts.shape != (count,):
        raise InputError(f"{name} has shape {amounts.shape}, but must be ({count},); give one for each.")
    bad = np.flatnonzero(~np.isfinite(amounts) | (amounts < 0))
    if len(bad):
        raise InputError(
            f"Row {bad[0]} of {name} is {amounts[bad[0]]}, but must be a finite number of at least 0."
        )
    return amounts


def as_k(k: int, count: int, most: float = MAX_K) -> int:
    k = values.whole(1, most)("k", k)
    if k > count:
        raise InputError(f"k is {k}, but there are only {count:,} point(s); use k = {count} or less.")
    return k
