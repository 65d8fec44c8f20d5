"""Place k facilities so that everyone has one within a small multiple of their neighborhood radius."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fairdask.errors import BusyError, FairdaskError, InfeasibleError, InputError
from fairdask.version import __version__

if TYPE_CHECKING:
    from fairdask.api.arrays import neighborhood_radii, solve, solve_line
    from fairdask.api.in_memory import Solution
    from fairdask.api.jobs import compare, evaluate, run
    from fairdask.api.networks import solve_graph, solve_matrix
    from fairdask.api.plans import diff
    from fairdask.api.result import Result, load


__all__ = [
    "BusyError",
    "FairdaskError",
    "InfeasibleError",
    "InputError",
    "Result",
    "Solution",
    "__version__",
    "compare",
    "diff",
    "evaluate",
    "load",
    "neighborhood_radii",
    "run",
    "solve",
    "solve_graph",
    "solve_line",
    "solve_matrix",
]

# Loaded on first use, so that `fairdask --help` imports nothing heavy.
_HOMES = {
    "Solution": "in_memory",
    "diff": "plans",
    **dict.fromkeys(("neighborhood_radii", "solve", "solve_line"), "arrays"),
    **dict.fromkeys(("compare", "evaluate", "run"), "jobs"),
    **dict.fromkeys(("Result", "load"), "result"),
    **dict.fromkeys(("solve_graph", "solve_matrix"), "networks"),
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fairdask' has no attribute {name!r}")
    return getattr(import_module(f"fairdask.api.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
