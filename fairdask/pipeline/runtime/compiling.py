"""Filling Numba's cache before a job: a group of kernels to each core, rather than stage after stage.

Each group calls its kernels on a few points, with the types that a job would give them.
"""

from __future__ import annotations

import gc
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext, suppress
from functools import partial
from typing import NamedTuple

import numpy as np
from dask.system import CPU_COUNT
from numba.core import event
from scipy.sparse import csr_array

from fairdask.config import NETWORK_METRICS, POINT_METRICS, Job
from fairdask.core import jit
from fairdask.core.incidence import Incidence
from fairdask.core.metric import Metric, Rule
from fairdask.core.nets import Net
from fairdask.core.points import Points
from fairdask.core.weights import exact_sum
from fairdask.errors import FairdaskError
from fairdask.io.child import in_child
from fairdask.io.storage import concurrently
from fairdask.metrics.euclidean import Euclidean
from fairdask.metrics.euclidean.tiling import plan_tiling
from fairdask.metrics.network.graph import Graph
from fairdask.metrics.network.matrix import Matrix
from fairdask.pipeline.runtime.progress import Progress, log
from fairdask.solver.capacity import center_moves
from fairdask.solver.capacity.flows import Arcs
from fairdask.solver.capacity.packing import pack
from fairdask.solver.lower_bound.prices import improve_prices
from fairdask.solver.median_swaps import Rows, Schedule, Sites, anneal
from fairdask.solver.set_cover import search_cover

_CHILD_START = 1.7  # Seconds, as are the groups' costs. Only their proportions matter.


class Group(NamedTuple):
    """Two groups share no cached kernel, which two processes must not write at once."""

    cost: float
    calls: Sequence[Callable[[], None]]

    def call(self) -> None:
        for call in self.calls:
            call()


def _points(dimensions: int = 1, weight: int = 1) -> Points:
    position = np.arange(3.0)[:, None] * np.ones(dimensions)
    return Points(position, np.full(3, weight), np.ones(3), np.arange(3))


def _radii(metric: Metric, points: Points) -> None:
    metric.radii(points.position, points.position, points.weight, 2)


def _select(metric: Metric, points: Points) -> None:
    metric.greedy_pass(points)(Rule(1.0), 2)


def _assign(metric: Metric, points: Points) -> None:
    metric.locality_order(points.position)
    metric.nearest(points.position, points.position)


def _search(metric: Metric, points: Points) -> None:
    index = metric.index(points.position, points.radius)
    index.trips(points.position, points.radius)
    index.within(points.position, points.radius)
    index.served_by(points.position, 1.0, np.inf)
    index.neighbors(points.position, 2)
    metric.pairwise(points.position, points.position)


def _road() -> None:
    from fairdask.metrics.road import Road
    from fairdask.metrics.road.edges import Edges

    metric, points = Road(Edges(np.arange(3), np.arange(1, 4), np.ones(3), np.ones(3))), _points(2)
    points.position[:, 1] = 0.5
    for call in (_radii, _select, _assign, _search):
        call(metric, points)
    metric.net_cells(points.position, points.radius)


def _network(name: str) -> None:
    if name == "road":
        return _road()
    metric: Metric = Matrix(1 - np.eye(3), range(3))
    if name == "graph":
        metric = Graph(3, np.arange(2), np.arange(1, 3), np.ones(2), directed=False)
    for call in (_radii, _select, _assign, _search):
        call(metric, _points())


def _count() -> None:
    points = _points(2)
    plan_tiling(points.position, points.radius, 2, degrees=False).tile_of(points.radius, points.radius)
    Net(Euclidean(), 1.0).of_points(points)
    exact_sum(points.radius)


def _cover() -> None:
    search_cover(
        Incidence.one_each(np.arange(2)), np.arange(2), np.ones(2, np.int64), 1, np.random.default_rng()
    )


def _swap() -> None:
    table, ones = csr_array(np.ones((2, 2))), np.ones(2)
    schedule = Schedule(*[1] * len(Schedule._fields))
    anneal(table, Rows(ones, ones, ones), Sites(ones, ones), np.arange(1), schedule, np.random.default_rng())


def _fit() -> None:
    table, ones, whole = csr_array(np.ones((2, 2))), np.ones(2), np.ones(2, np.int64)
    rows = center_moves.Rows(whole, ones, ones, ones, ones, np.ones(2, np.int32), ones, ones, whole)
    sites = center_moves.Sites(whole, ones, ones, np.ones((2, 2), np.int64))
    schedule, tuning = Schedule(0, *[1] * 6), center_moves.Tuning(1, 1, 1, 1, 1, 1, stops=True)
    placed = center_moves.Placed(np.arange(1), ones, 0)
    center_moves.anneal(table, rows, sites, placed, schedule, tuning, np.random.default_rng())


def _pack() -> None:
    rows = np.arange(2)
    pack(Arcs(rows, rows, np.ones(2)), rows, rows, rows, np.ones(2), 0)


def _prove() -> None:
    incidence = Incidence.one_each(np.arange(2))
    incidence.row_sums(np.arange(2))
    improve_prices(incidence.transposed(2), np.zeros(2), np.zeros(2), 1)


def _euclidean(cost: float, call: Callable[[Metric, Points], None], *cases: Points) -> Group:
    return Group(cost * len(cases), [partial(call, Euclidean(), points) for points in cases])


def _groups(metrics: Sequence[str], weights: Sequence[int], searches: bool, capacities: bool) -> list[Group]:
    networks = [partial(_network, name) for name in metrics if name not in POINT_METRICS]
    groups = [Group(1, [_count]), Group(4 * len(networks), networks)]
    if axes := sorted({3 if name == "earth" else 2 for name in metrics if name in POINT_METRICS}):
        groups += [_euclidean(5.2, _radii, *(_points(count, weight) for count in axes for weight in weights))]
        groups += [_euclidean(1.5, _assign, _points(2)), _euclidean(2.2, _select, _points(2))]
        groups += [_euclidean(1.1, _search, _points(2))] * (searches or capacities)
    elif "road" in metrics:  # Its tiles are stored as those of points are.
        groups += [_euclidean(1.5, _assign, _points(2))]
    groups += [Group(1.2, [_pack]), *[Group(6, [_fit])] * searches] * capacities
    return groups + [Group(1.7, [_cover]), Group(1.4, [_swap]), Group(0.7, [_prove])] * searches


def groups_for(command: str, job: Job) -> list[Group]:
    """The kernels that this job will call. Weights that sum past 2^31 need one more, compiled when met."""
    return _groups(
        ["road" if job.roads else job.metric],
        [1],
        command != "evaluate" and job.method in ("refined", "exact"),
        bool(job.capacity or job.capacity_column),
    )


def every_group() -> list[Group]:
    return _groups((*POINT_METRICS, *NETWORK_METRICS, "road"), [1, 1 << 31], searches=True, capacities=True)


class _NotCached(BaseException):
    """No Exception, so that nothing on the way takes it for a failure to compile."""


class _RefuseToCompile(event.Listener):
    def __init__(self) -> None:
        self._thread = threading.get_ident()

    def on_start(self, _: event.Event) -> None:
        if threading.get_ident() == self._thread:
            raise _NotCached

    def on_end(self, _: event.Event) -> None:
        pass


def _is_cached(group: Group) -> bool:
    with suppress(_NotCached), event.install_listener("numba:compile", _RefuseToCompile()):
        group.call()
        return True
    return False


def _compile(groups: Sequence[Group]) -> Iterator[None]:
    was_collecting = gc.isenabled()
    gc.disable()  # The compiler makes millions of objects, which are slow to search for cycles.
    try:
        for group in groups:
            group.call()
            yield None
    finally:
        if was_collecting:
            gc.enable()


def _share_out(groups: Sequence[Group], processes: int) -> list[list[Group]]:
    """Each in turn, costliest first, to the process with the least to do. The first is this one."""
    loads = [0.0] + [_CHILD_START] * (processes - 1)
    shares: list[list[Group]] = [[] for _ in loads]
    for group in sorted(groups, key=lambda group: -group.cost):
        idlest = loads.index(min(loads))
        loads[idlest] += group.cost
        shares[idlest].append(group)
    return [share for share in shares if share]


def compile_kernels(groups: Sequence[Group], progress: Progress) -> None:
    """Compile those groups that are not cached."""
    missing = [group for group in groups if not _is_cached(group)]
    if not missing:
        return
    if not jit.has_cache:
        log.warning("No folder for compiled code can be written, so every run compiles; set NUMBA_CACHE_DIR.")
        return
    log.info("Compiling for this processor; later runs will not need to")
    shares, done = _share_out(missing, CPU_COUNT), list[None]()
    with progress.stage("compile") as show:

        def run(share: list[Group]) -> None:
            is_own = share is shares[0]
            # What a child fails at is compiled when it is first called.
            with nullcontext() if is_own else suppress(FairdaskError, OSError):
                for finished in _compile(share) if is_own else in_child(_compile, share):
                    done.append(finished)
                    show(len(done) / len(missing))

        concurrently(run, shares)
