"""The one way that kernels are compiled, and the array types that they take."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile serial and without the GIL, since Dask supplies the threads.

    There is no fastmath: distances must round as NumPy's do, on every machine.
    """
    try:
        return numba.njit(nogil=True, cache=True, error_model="numpy")(function)
    except RuntimeError:  # A read-only install with no writable cache folder.
        return numba.njit(nogil=True, error_model="numpy")(function)


def contiguous(array: ArrayLike) -> Floats:
    """Writable float64 in C order: a kernel would be compiled again for each other kind of array."""
    return np.require(array, np.float64, ["C", "W"])
