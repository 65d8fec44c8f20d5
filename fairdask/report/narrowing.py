"""Arrays in smaller types, so that the workers' answers take less time to travel."""

from __future__ import annotations

import numpy as np

_LARGEST = np.iinfo(np.uint32).max


def narrowed(values: np.ndarray) -> np.ndarray:
    """Return the values in the smallest unsigned type, or as they are if none of 32 bits holds them exactly.

    Sums overflow in such a type, so the receiver widens the values before it computes with them.
    """
    largest = values.max()
    if values.min() < 0 or largest > _LARGEST:
        return values
    narrow = values.astype(np.min_scalar_type(int(largest)))
    return narrow if np.array_equal(narrow, values) else values
