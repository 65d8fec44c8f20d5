"""A square table of distances or travel times."""

from collections.abc import Iterator, Sequence

import numpy as np

from fairdask.core.jit import Floats, Ints, Mask, kernel
from fairdask.core.metric import Service
from fairdask.core.points import LARGEST
from fairdask.core.weights import weighted_quantile
from fairdask.errors import InputError
from fairdask.metrics.network import CoverRule, NetworkMetric
from fairdask.metrics.network.node_index import Ball, as_nodes

MAX_NODES = 15_000  # 1.8 GB of float64.
_BLOCK = 1 << 21  # Entries handled at a time.
_CHECKED_SUMS = 200_000_000  # Every triangle of up to 584 nodes; of more, a spread of them.
_ROUNDING = 1e-9


def check_size(nodes: int) -> None:
    if nodes > MAX_NODES:
        raise InputError(
            f"A matrix may have up to {MAX_NODES:,} nodes, and this one has {nodes:,}. "
            "Give the network as a graph, or merge nearby nodes and weight them."
        )


def not_square(source: object, origins: int, destinations: int, example: str | None = None) -> InputError:
    detail = f" ({example})" if example else ""
    return InputError(
        f"{source} has costs from {origins:,} origins to {destinations:,} destinations{detail}, but a "
        "neighborhood radius needs the costs among the demand nodes themselves, which are missing. Give the "
        "costs between all nodes, demand and sites alike, and name the allowed sites as candidates."
    )


class Matrix(NetworkMetric):
    def __init__(self, cost: Floats, names: Sequence[object]) -> None:
        """`cost` is from row to column: not negative, infinite where there is no way, 0 on the diagonal."""
        super().__init__()
        self.cost, self.names, self.size, self.nbytes = cost, names, len(cost), cost.nbytes
        if not self.cost.min() >= 0:
            i, j = divmod(int((self.cost >= 0).argmin()), self.size)
            raise InputError(
                f"The cost from {self.names[i]} to {self.names[j]} is {self.cost[i, j]}, but must be at "
                "least 0. Use inf where there is no way."
            )
        if self.cost.diagonal().any():
            i = int(self.cost.diagonal().argmax())
            raise InputError(
                f"The cost from node {self.names[i]} to itself is {self.cost[i, i]:g}. Set the diagonal to "
                "0, and check that rows and columns are in one order."
            )

    def _blocks(self, count: int) -> list[slice]:
        step = max(1, _BLOCK // self.size)
        return [slice(start, start + step) for start in range(0, count, step)]

    def violation(self) -> str | None:
        return self._asymmetry() or self._shortcut()

    def _asymmetry(self) -> str | None:
        for rows in self._blocks(self.size):
            longer = self.cost[rows] > self.cost[:, rows].T * (1 + _ROUNDING)
            if longer.any():
                i, j = np.add(np.unravel_index(longer.argmax(), longer.shape), (rows.start, 0))
                return (
                    f"the costs are asymmetric ({self.names[i]} to {self.names[j]} costs "
                    f"{self.cost[i, j]:.10g}, and the way back {self.cost[j, i]:.10g})"
                )
        return None

    def _shortcut(self) -> str | None:
        """Each origin is tried by way of its nearest nodes, where a shortcut is likeliest."""
        count = min(self.size, max(4, _CHECKED_SUMS // self.size**2))
        for i, direct in enumerate(self.cost):
            stops = np.argpartition(direct, count - 1)[:count]
            detour = self.cost[stops] + direct[stops, None]
            shorter = detour.min(axis=0) * (1 + _ROUNDING) < direct
            if shorter.any():
                j = shorter.argmax()
                return (
                    f"the costs break the triangle inequality ({self.names[i]} to {self.names[j]} costs "
                    f"{direct[j]:.10g}, but {detour[:, j].min():.10g} by way of "
                    f"{self.names[stops[detour[:, j].argmin()]]})"
                )
        return None

    def radii(self, origins: Floats, position: Floats, weight: Ints, need: int) -> Floats:
        radius, weight = np.empty(len(origins)), self.by_node(position, weight, 0)
        for rows in self._blocks(len(origins)):
            block = self.cost[as_nodes(origins[rows])]
            if weight.min() == weight.max():
                rank = (need - 1) // weight[0]
                radius[rows] = np.partition(block, rank, axis=1)[:, rank]
            else:
                radius[rows] = weighted_quantile(block, weight, need)[:, 0]
        return radius

    def ball(self, origin: int, reach: float) -> Ball:
        nodes = np.flatnonzero((cost := self.cost[origin]) <= min(reach, LARGEST))
        nodes = nodes[np.argsort(cost[nodes], kind="stable")]
        return Ball(nodes.astype(np.int32), cost[nodes])

    def closest(self, origins: Ints, marked: Mask, count: int) -> Iterator[Ints]:
        for origin in origins:
            cost = np.where(marked, self.cost[origin], np.inf)
            nodes = np.flatnonzero(cost <= min(np.partition(cost, count - 1)[count - 1], LARGEST))
            yield nodes[np.argsort(cost[nodes], kind="stable")[:count]]

    def catchments(self, sites: Ints, reach: Floats) -> Iterator[Ints]:
        for some in self._blocks(len(sites)):
            inside = self.cost.take(sites[some], axis=1) <= np.minimum(reach, LARGEST)[:, None]
            yield from map(np.flatnonzero, np.ascontiguousarray(inside.T))

    def add_uncovered(self, service: Service, nodes: Ints, rule: CoverRule, limit: int) -> Ints:
        return _add_uncovered(self.cost, service, nodes, rule, limit)

    def pairwise(self, origins: Floats, sites: Floats) -> Floats:
        return self.cost[np.ix_(as_nodes(origins), as_nodes(sites))]

    def nearest(self, origins: Floats, centers: Floats) -> Service:
        return Service(*_nearest(self.cost, as_nodes(origins), as_nodes(centers)))


@kernel
def _nearest(cost: Floats, origins: Ints, centers: Ints) -> tuple[Ints, Floats]:
    """For each origin, the first of the centers of least finite cost, or -1; and that cost."""
    label, distance = np.full(len(origins), -1), np.full(len(origins), np.inf)
    for i in range(len(origins)):
        for j in range(len(centers)):
            if cost[origins[i], centers[j]] < distance[i]:
                label[i], distance[i] = j, cost[origins[i], centers[j]]
    return label, distance


@kernel
def _add_uncovered(cost: Floats, service: Service, listed: Ints, rule: CoverRule, limit: int) -> Ints:
    """See `NetworkMetric.add_uncovered`."""
    (labels, distances), (own, additive) = service, rule
    centers, count = np.empty(limit, np.int64), 0
    for i in range(len(listed)):
        site = listed[i]
        if count == limit or (count and distances[site] <= own[i] + additive[labels[site]]):
            continue
        centers[count], count = site, count + 1
        for node in range(len(cost)):
            if cost[node, site] - additive[site] < distances[node] - additive[labels[node]]:
                labels[node], distances[node] = site, cost[node, site]
    return centers[:count]
