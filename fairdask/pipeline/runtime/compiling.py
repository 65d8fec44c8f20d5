"""Filling Numba's cache before a job: a group of kernels to each core, rather than stage after stage.

A kernel is compiled by calling it, and `kernel_calls` has those calls. This module says which groups of them
a job needs, finds those that are not cached, and shares them out among processes.
"""

from __future__ import annotations

import gc
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple, Protocol

from dask.system import CPU_COUNT
from numba.core import event

from fairdask.core import jit
from fairdask.core.metric import Metric
from fairdask.core.points import Points
from fairdask.errors import FairdaskError
from fairdask.io.child import in_child
from fairdask.io.storage import concurrently
from fairdask.metrics.euclidean import Euclidean
from fairdask.pipeline.runtime import kernel_calls
from fairdask.pipeline.runtime.progress import Progress, log

# These are rough times, as are those of the groups. Only their proportions matter.
_SECONDS_TO_START_CHILD = 1.7
_SECONDS_PER_NETWORK = 4
_SECONDS_PER_RADII = 5.2  # The radii are compiled for each number of dimensions and each width of weight.

_HEAVY_WEIGHT = 1 << 31  # Weights that sum past this need a kernel of their own for the radii.
_NETWORKS = {"matrix": kernel_calls.matrix, "graph": kernel_calls.graph, "road": kernel_calls.road}


class Group(NamedTuple):
    """Calls that one process makes. Groups share no cached kernel, so no two processes write one at once."""

    seconds: float  # Compiling the group takes about this long.
    calls: Sequence[Callable[[], None]]

    def call(self) -> None:
        for call in self.calls:
            call()


def _in_the_plane(call: Callable[[Metric, Points], None]) -> Callable[[], None]:
    return partial(call, Euclidean(), kernel_calls.three_points(dimensions=2))


_COMMON = Group(seconds=1, calls=[kernel_calls.tiles_nets_and_sums])
_NEAREST = Group(seconds=1.5, calls=[_in_the_plane(kernel_calls.nearest)])
_GREEDY_PASS = Group(seconds=4, calls=[_in_the_plane(kernel_calls.greedy_pass)])
_RANGE_SEARCHES = Group(seconds=1.8, calls=[_in_the_plane(kernel_calls.range_searches)])
_PACKING = Group(seconds=1.2, calls=[kernel_calls.packing])
_ANNEALING_WITH_CAPACITIES = Group(seconds=6, calls=[kernel_calls.annealing_with_capacities])
_SET_COVER = Group(seconds=1.7, calls=[kernel_calls.set_cover])
_ANNEALING = Group(seconds=1.4, calls=[kernel_calls.annealing])
_ANNEALING_WITHIN_QUOTAS = Group(
    seconds=3, calls=[kernel_calls.annealing, kernel_calls.annealing_within_quotas]
)
_LOWER_BOUND = Group(seconds=2, calls=[kernel_calls.lower_bound])


class KernelOptions(Protocol):
    """The few options, from several groups, that decide which kernels a job calls. A `Job` has them all."""

    @property
    def metric(self) -> str: ...

    @property
    def is_network(self) -> bool: ...

    @property
    def roads(self) -> object: ...

    @property
    def method(self) -> str: ...

    @property
    def has_capacities(self) -> bool: ...

    @property
    def may_have_quotas(self) -> bool: ...


def groups_for(command: str, options: KernelOptions) -> list[Group]:
    """The kernels that this job will call. That for very heavy weights is compiled only when they are met."""
    networks = []
    dimensions = []
    if options.roads:
        networks.append("road")
    elif options.is_network:
        networks.append(options.metric)
    elif options.metric == "earth":  # Points on the earth are placed in space.
        dimensions.append(3)
    else:
        dimensions.append(2)
    return _groups(
        networks=networks,
        dimensions=dimensions,
        weights=[1],
        runs_search=command != "evaluate" and options.method in ("refined", "exact"),
        has_capacities=options.has_capacities,
        has_quotas=options.may_have_quotas,
    )


def every_group() -> list[Group]:
    """The kernels that any job may call."""
    return _groups(
        networks=list(_NETWORKS),
        dimensions=[2, 3],
        weights=[1, _HEAVY_WEIGHT],
        runs_search=True,
        has_capacities=True,
        has_quotas=True,
    )


def _groups(
    *,
    networks: Sequence[str],
    dimensions: Sequence[int],
    weights: Sequence[int],
    runs_search: bool,
    has_capacities: bool,
    has_quotas: bool,
) -> list[Group]:
    """The groups for these kinds of network, and for straight lines in these numbers of dimensions."""
    groups = [_COMMON]
    if networks:
        calls = [_NETWORKS[name] for name in networks]
        groups.append(Group(seconds=_SECONDS_PER_NETWORK * len(calls), calls=calls))

    if dimensions:
        groups += [_radii_group(dimensions, weights), _NEAREST, _GREEDY_PASS]
        if runs_search or has_capacities:
            groups.append(_RANGE_SEARCHES)
    elif "road" in networks:  # A job by road stores its tiles as a job in straight lines does.
        groups.append(_NEAREST)

    if has_capacities:
        groups.append(_PACKING)
        if runs_search:
            groups.append(_ANNEALING_WITH_CAPACITIES)
    if runs_search:
        groups += [_SET_COVER, _ANNEALING_WITHIN_QUOTAS if has_quotas else _ANNEALING, _LOWER_BOUND]
    return groups


def _radii_group(dimensions: Sequence[int], weights: Sequence[int]) -> Group:
    calls = []
    for n_axes in dimensions:
        for weight in weights:
            calls.append(partial(kernel_calls.radii, Euclidean(), kernel_calls.three_points(n_axes, weight)))
    return Group(seconds=_SECONDS_PER_RADII * len(calls), calls=calls)


def compile_kernels(groups: Sequence[Group], progress: Progress) -> None:
    """Compile those groups that are not cached, in this process and in children."""
    missing = [group for group in groups if not _is_cached(group)]
    if not missing:
        return
    if not jit.has_cache:
        log.warning("No folder for compiled code can be written, so every run compiles; set NUMBA_CACHE_DIR.")
        return
    log.info("Compiling for this processor; later runs will not need to")
    shares = _share_out(missing, CPU_COUNT)
    finished: list[None] = []  # It has an item for each group. Several threads may safely append to a list.

    with progress.stage("compile") as show:

        def follow(compiling: Iterator[None]) -> None:
            for _ in compiling:
                finished.append(None)
                show(len(finished) / len(missing))

        def compile_share(share: list[Group]) -> None:
            if share is shares[0]:
                follow(_compile(share))
                return
            # A kernel that a child fails to compile is compiled when the job first calls it.
            with suppress(FairdaskError, OSError):
                follow(in_child(_compile, share))

        concurrently(compile_share, shares)


class _NotCached(BaseException):
    """A kernel would have to be compiled. This is no `Exception`, so no fallback takes it for a failure."""


class _RefuseToCompile(event.Listener):
    """Stops any compiling that starts on the thread which made it."""

    def __init__(self) -> None:
        self._thread = threading.get_ident()

    def on_start(self, _: event.Event) -> None:
        if threading.get_ident() == self._thread:
            raise _NotCached

    def on_end(self, _: event.Event) -> None:
        pass


def _is_cached(group: Group) -> bool:
    """Whether the group's calls can be made with no compiling. Its cached kernels are loaded on the way."""
    try:
        with event.install_listener("numba:compile", _RefuseToCompile()):
            group.call()
    except _NotCached:
        return False
    return True


def _compile(groups: Sequence[Group]) -> Iterator[None]:
    """Compile the groups in turn, and yield after each."""
    was_collecting = gc.isenabled()
    gc.disable()  # The compiler makes millions of objects, which are slow to search for cycles.
    try:
        for group in groups:
            group.call()
            yield None
    finally:
        if was_collecting:
            gc.enable()


def _share_out(groups: Sequence[Group], n_processes: int) -> list[list[Group]]:
    """The groups of each process that gets any. The first process is this one, and the others are children.

    Each group in turn, the slowest first, goes to the process with the least to do.
    """
    n_children = n_processes - 1
    seconds = [0.0] + [_SECONDS_TO_START_CHILD] * n_children
    shares: list[list[Group]] = [[] for _ in seconds]
    for group in sorted(groups, key=lambda group: -group.seconds):
        idlest = seconds.index(min(seconds))
        seconds[idlest] += group.seconds
        shares[idlest].append(group)
    return [share for share in shares if share]
