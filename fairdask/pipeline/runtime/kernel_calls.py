"""Calls that make Numba compile the kernels. Each passes a few points, of the types that a job would pass.

Only the types matter, so the values are as plain as the kernels allow, and the answers are dropped.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from fairdask.core.incidence import LANES, Incidence
from fairdask.core.metric import Metric, Rule
from fairdask.core.nets import Net
from fairdask.core.points import Points
from fairdask.core.weights import exact_sum
from fairdask.metrics.euclidean import Euclidean
from fairdask.metrics.euclidean.tiling import plan_tiling
from fairdask.metrics.network.graph import Graph
from fairdask.metrics.network.matrix import Matrix
from fairdask.solver import median_swaps
from fairdask.solver.capacity.assigning.flows import Arcs
from fairdask.solver.capacity.assigning.packing import pack
from fairdask.solver.capacity.placing import center_moves
from fairdask.solver.lower_bound.block_descent import improve_prices_by_blocks
from fairdask.solver.lower_bound.prices import improve_prices
from fairdask.solver.quota_terms import QuotaTerms
from fairdask.solver.set_cover import search_cover

_NO_STEPS = median_swaps.Schedule(work=0, hot=1, cold=1, rise=1, growth=1, decay=1, period=1)


def three_points(dimensions: int, weight: int = 1) -> Points:
    """Points at 0, 1 and 2 on every axis, each of this weight."""
    return Points(
        position=np.arange(3.0)[:, None] * np.ones(dimensions),
        weight=np.full(3, weight),
        radius=np.ones(3),
        key=np.arange(3),
    )


# The kernels of the metrics.


def radii(metric: Metric, points: Points) -> None:
    metric.radii(points.position, points.position, points.weight, need=2)


def greedy_pass(metric: Metric, points: Points) -> None:
    most_centers = 2
    metric.greedy_pass(points)(Rule(own=1.0), most_centers)


def nearest(metric: Metric, points: Points) -> None:
    metric.locality_order(points.position)
    metric.nearest(points.position, points.position)


def range_searches(metric: Metric, points: Points) -> None:
    index = metric.index(points.position, points.radius)
    index.trips(points.position, points.radius)
    index.within(points.position, points.radius)
    index.served_by(points.position, alpha=1.0, limit=np.inf)
    index.neighbors(points.position, count=2)
    metric.pairwise(points.position, points.position)


def _whole_metric(metric: Metric, points: Points) -> None:
    for call in (radii, greedy_pass, nearest, range_searches):
        call(metric, points)


def matrix() -> None:
    _whole_metric(Matrix(cost=1 - np.eye(3), names=range(3)), three_points(dimensions=1))


def graph() -> None:
    path = Graph(size=3, tail=np.arange(2), head=np.arange(1, 3), length=np.ones(2), directed=False)
    _whole_metric(path, three_points(dimensions=1))


def road() -> None:
    # Most runs never need these modules.
    from fairdask.metrics.road import Road
    from fairdask.metrics.road.edges import Edges

    street = Road(Edges(u=np.arange(3), v=np.arange(1, 4), forward=np.ones(3), backward=np.ones(3)))
    points = three_points(dimensions=2)
    points.position[:, 1] = 0.5  # A position by road is an edge and a share of it.
    _whole_metric(street, points)
    street.net_cells(points.position, points.radius)


def tiles_nets_and_sums() -> None:
    """The small kernels that every job may call."""
    points = three_points(dimensions=2)
    ones = np.ones(3)
    tiling = plan_tiling(points.position, rows=ones, tile_rows=2, degrees=False)
    tiling.tile_of(x=ones, y=ones)
    Net(Euclidean(), spacing=1.0).of_points(points)
    exact_sum(ones)


# The kernels of the solver. Each gets two rows and two sites.


def set_cover() -> None:
    incidence = Incidence.one_each(np.arange(2))
    search_cover(incidence, chosen=np.arange(2), weight=np.ones(2, np.int64), work=1, rng=_any_generator())


def annealing(quotas: QuotaTerms | None = None) -> None:
    ones = np.ones(2)
    median_swaps.anneal(
        table=csr_array(np.ones((2, 2))),
        rows=median_swaps.RowTerms(fallback=ones, penalty_cost=ones, penalty=ones),
        sites=median_swaps.SiteTerms(temperature_scale=ones, bonus=ones),
        chosen=np.arange(1),
        schedule=_NO_STEPS,
        rng=_any_generator(),
        quotas=quotas,
    )


def annealing_within_quotas() -> None:
    ones = np.ones(2)
    annealing(QuotaTerms(opens=ones, cost=ones, limit=ones, price=ones))


def annealing_with_capacities() -> None:
    ones = np.ones(2)
    whole_ones = np.ones(2, np.int64)
    rows = center_moves.Rows(
        weight=whole_ones,
        reach=ones,
        rate=ones,
        unit=ones,
        penalty=ones,
        center=np.ones(2, np.int32),
        trip=ones,
        unserved_trip=ones,
        near_site=whole_ones,
    )
    sites = center_moves.Sites(
        capacity=whole_ones,
        unit=ones,
        bonus=ones,
        neighbours=np.ones((2, 2), np.int64),
        use=np.ones((2, 2)),
        of_today=whole_ones,
    )
    placed = center_moves.Placed(site=np.arange(1), overload_penalty=ones, n_fixed=0, quota_left=ones)
    tuning = center_moves.Tuning(
        even_load=1,
        softness=1,
        overload_rise=1,
        overload_decay=1,
        jump_share=1,
        focus_share=1,
        stops_when_feasible=True,
    )
    center_moves.anneal(csr_array(np.ones((2, 2))), rows, sites, placed, _NO_STEPS, tuning, _any_generator())


def packing() -> None:
    both = np.arange(2)
    arcs = Arcs(row=both, center=both, trip=np.ones(2))
    pack(arcs, weight=both, room=both, chosen=both, surcharge=np.ones(2), work=0)


def lower_bound() -> None:
    incidence = Incidence.one_each(np.arange(2))
    incidence.row_sums(np.arange(2))
    improve_prices(incidence.transposed(2), price=np.zeros(2), primal=np.zeros(2), epochs=1)
    full = Incidence.from_dense(np.ones((2, LANES), bool))
    improve_prices_by_blocks(full, price=np.zeros(2), primal=np.zeros(LANES), epochs=1, step=1.0)


def _any_generator() -> np.random.Generator:
    return np.random.default_rng(0)
