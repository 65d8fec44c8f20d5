"""The problem with no coordinates: on a cost matrix or on a graph."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from fairdask.api.in_memory import PlanKeywords, Rows, Solution, SolveOptions, solve_rows
from fairdask.api.validation import as_floats, as_k, as_units
from fairdask.core.jit import Ints
from fairdask.errors import InputError, spelling_keywords
from fairdask.metrics.network import NetworkMetric, matrix
from fairdask.metrics.network.graph import Graph
from fairdask.metrics.network.node_index import as_positions


@spelling_keywords()
def solve_matrix(
    costs: ArrayLike,
    k: int | None,
    *,
    weights: ArrayLike | None = None,
    existing: ArrayLike | None = None,
    candidates: ArrayLike | None = None,
    max_distance: float | None = None,
    max_ratio: float | str | None = None,
    capacity: float | str | None = None,
    existing_capacities: ArrayLike | None = None,
    candidate_capacities: ArrayLike | None = None,
    method: str = "refined",
    effort: str = "normal",
    time_limit: float | None = None,
    seed: int = 0,
    **plan: Unpack[PlanKeywords],
) -> Solution:
    """As `solve`, where `costs[i, j]` is the trip from node i to a center at node j, or inf if there is none.

    `existing`, `candidates` and the solution's `centers` are node numbers. A node with no center in reach
    has the label -1. Warns where the costs are no metric, as the factor of 2 is then not promised.
    """
    options = SolveOptions.among(locals())
    if sparse.issparse(costs):
        raise InputError(
            "costs is a sparse matrix; pass it to solve_graph, or make it dense with inf in the gaps."
        )
    cost = as_floats("costs", _aligned(costs))
    if cost.ndim != 2 or not cost.size:
        raise InputError(f"costs has shape {cost.shape}, but must be (n, n); see scipy's squareform.")
    if cost.shape[0] != cost.shape[1]:
        raise matrix.not_square("The matrix", *cost.shape)
    matrix.check_size(len(cost))
    metric = matrix.Matrix(cost, range(len(cost)))
    return _solve(metric, k, weights, existing, candidates, options)


def solve_graph(
    edges: Any,
    k: int | None,
    *,
    directed: bool = False,
    weights: ArrayLike | None = None,
    existing: ArrayLike | None = None,
    candidates: ArrayLike | None = None,
    max_distance: float | None = None,
    max_ratio: float | str | None = None,
    capacity: float | str | None = None,
    existing_capacities: ArrayLike | None = None,
    candidate_capacities: ArrayLike | None = None,
    method: str = "refined",
    effort: str = "normal",
    time_limit: float | None = None,
    seed: int = 0,
    **plan: Unpack[PlanKeywords],
) -> Solution:
    """As `solve_matrix`, under the shortest paths of a graph.

    `edges` is a SciPy sparse matrix, or rows of (from, to, length) with nodes numbered from 0. Of parallel
    edges the shortest counts.
    """
    options = SolveOptions.among(locals())
    if sparse.issparse(edges):
        if edges.shape != (edges.shape[0],) * 2:
            raise InputError(f"edges is a sparse matrix of shape {edges.shape}, but must be square.")
        arcs = sparse.coo_array(edges)
        size = arcs.shape[0]
        tail = arcs.row.astype(np.int64)
        head = arcs.col.astype(np.int64)
        length = as_floats("edges", arcs.data)
    else:
        table = as_floats("edges", edges)
        if table.ndim != 2 or table.shape[1] != 3 or not len(table):
            raise InputError(
                f"edges has shape {table.shape}; give rows of (from, to, length), or a sparse matrix."
            )
        tail, head = _nodes("edges", table[:, :2].T.ravel(), 2**53).reshape(2, -1)
        length = table[:, 2]
        size = int(max(tail.max(), head.max())) + 1
        if weights is not None:
            size = max(size, np.size(weights))
    bad = np.flatnonzero(~(length >= 0))
    if len(bad):
        raise InputError(
            f"The edge from {tail[bad[0]]} to {head[bad[0]]} has length {length[bad[0]]}, but must have at "
            "least 0; drop it if it is closed."
        )
    metric = Graph(size, tail, head, length, directed=bool(directed))
    return _solve(metric, k, weights, existing, candidates, options)


def _aligned(costs: Any) -> Any:
    """A data frame whose columns name its rows, with them in the rows' order."""
    has_names = hasattr(costs, "columns") and hasattr(costs, "loc") and costs.columns.is_unique
    return costs.loc[:, costs.index] if has_names and set(costs.columns) == set(costs.index) else costs


def _nodes(name: str, value: ArrayLike, size: int) -> Ints:
    nodes = as_floats(name, value)
    if nodes.ndim != 1 or np.asarray(value).dtype == bool:
        raise InputError(f"{name} must be a flat list of node numbers; for a mask, use numpy.flatnonzero.")
    bad = nodes[~((nodes >= 0) & (nodes < size) & (nodes == np.rint(nodes)))]
    if len(bad):
        raise InputError(f"{name} holds {bad[0]:g}, which is no node; nodes are whole numbers from 0.")
    return nodes.astype(np.int64)


def _solve(
    metric: NetworkMetric,
    k: int | None,
    weights: ArrayLike | None,
    existing: ArrayLike | None,
    candidates: ArrayLike | None,
    options: SolveOptions,
) -> Solution:
    position = as_positions(np.arange(metric.size))
    fixed = _nodes("existing", () if existing is None else existing, metric.size)
    sites = None if candidates is None else _nodes("candidates", candidates, metric.size)
    if sites is not None and not len(sites):
        raise InputError("candidates is empty; name at least one node, or pass None to allow them all.")
    rows = Rows(metric, position, *as_units(weights, metric.size))
    k = None if k is None else as_k(k, metric.size)
    solution = solve_rows(rows, k, position[fixed], None if sites is None else position[sites], options)
    return solution if sites is None else replace(solution, centers=sites[solution.centers])
