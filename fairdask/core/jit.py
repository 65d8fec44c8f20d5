"""The one way that kernels are compiled, and the array types that they take."""

import logging
import os
from collections.abc import Callable
from typing import Any, Generic, ParamSpec, TypeVar

import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Compiled = Callable[..., Any]

P = ParamSpec("P")
T = TypeVar("T")

PLAIN_VARIABLE = "FAIRDASK_PLAIN_KERNELS"

has_cache = True  # False in a read-only install with no writable cache folder.


def _hints(**options: bool) -> dict[str, Any]:
    """Options that only save time and that Numba does not document, as far as it still has them."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


def _compile(function: Compiled, **hints: bool) -> Compiled:
    global has_cache
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"} | _hints(no_cfunc_wrapper=True, **hints)
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        has_cache = False
        return numba.njit(**options)(function)


def kernel(function: Compiled) -> Compiled:
    """Compile serial and without the GIL, since Dask supplies the threads.

    There is no fastmath: distances must round as NumPy's do, on every machine.
    """
    return _compile(function)


def in_place_kernel(function: Compiled) -> Compiled:
    """A kernel that neither makes nor returns an array. It counts no references, and so compiles sooner."""
    return _compile(function, _nrt=False)


def inlined(function: Compiled) -> Compiled:
    """Compile a part of a kernel: it allocates nothing, and is cached as part of its caller."""
    hints = _hints(no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False, forceinline=True)
    return numba.njit(error_model="numpy", **hints)(function)


class WithFallback(Generic[P, T]):
    """Calls the function that uses `core.lanes`, or its plain twin once that has failed to compile.

    Compiled code raises nothing here, so a failure comes before any argument has been changed.
    """

    def __init__(self, vector: Callable[P, T], plain: Callable[P, T]) -> None:
        self.vector, self.plain = vector, plain
        self._is_plain = os.environ.get(PLAIN_VARIABLE, "0") not in ("", "0")

    def __call__(self, *arguments: P.args, **keywords: P.kwargs) -> T:
        if not self._is_plain:
            try:
                return self.vector(*arguments, **keywords)
            except (MemoryError, OSError):
                raise
            except Exception as error:
                self._is_plain = True
                logging.getLogger("fairdask").warning(
                    "A vector kernel does not compile with Numba %s (%s), so a slower one with the same "
                    "answers is used. constraints.txt names a Numba that works.",
                    numba.__version__,
                    type(error).__name__,
                )
        return self.plain(*arguments, **keywords)


def contiguous(array: ArrayLike) -> Floats:
    """Writable float64 in C order: a kernel would be compiled again for each other kind of array."""
    return np.require(array, np.float64, ["C", "W"])
