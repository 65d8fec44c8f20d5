"""A square table of distances or travel times."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fairdask.algorithms.finite.space import Service, Trips
from fairdask.algorithms.jit import Floats, Ints, Mask
from fairdask.errors import InputError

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


@dataclass(frozen=True)
class Matrix:
    cost: Floats  # From row to column: not negative, infinite where there is no way, 0 on the diagonal.
    names: Sequence[object]
    scale: float = 1.0

    def __post_init__(self) -> None:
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

    @property
    def size(self) -> int:
        return len(self.cost)

    def _blocks(self, count: int) -> list[slice]:
        step = max(1, _BLOCK // self.size)
        return [slice(start, start + step) for start in range(0, count, step)]

    def flaw(self) -> str | None:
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

    def radii(self, weight: Ints, needed: int) -> Floats:
        radius = np.empty(self.size)
        for rows in self._blocks(self.size):
            block = self.cost[rows]
            if weight.min() == weight.max():
                rank = (needed - 1) // weight[0]
                radius[rows] = np.partition(block, rank, axis=1)[:, rank]
            else:
                order, each = np.argsort(block, axis=1), np.arange(len(block))
                ranks = (np.cumsum(weight[order], axis=1) < needed).sum(axis=1)
                radius[rows] = block[each, order[each, ranks]]
        return radius

    def distances(self, centers: Ints) -> Floats:
        blocks = (self.cost[rows].take(centers, axis=1) for rows in self._blocks(self.size))
        return np.concatenate([block.min(axis=1, initial=np.inf) for block in blocks])

    def claim(self, service: Service, site: int, label: int, head_start: Floats, reach: float) -> None:
        trip = self.cost[:, site].copy()
        nearer = (trip - head_start[label] < service.distance - head_start[service.label]) & (trip <= reach)
        service.label[nearer], service.distance[nearer] = label, trip[nearer]

    def trips(self, origins: Ints, reach: Floats, allowed: Mask) -> Trips:
        counts, sites, lengths = [np.zeros(1, np.int64)], [np.empty(0, np.int32)], [np.empty(0)]
        for rows in self._blocks(len(origins)):
            block = self.cost[origins[rows]]
            inside = (block <= reach[rows, None]) & (block < np.inf) & allowed
            counts.append(inside.sum(axis=1))
            sites.append(np.nonzero(inside)[1].astype(np.int32))
            lengths.append(block[inside])
        return Trips(np.cumsum(np.concatenate(counts)), np.concatenate(sites), np.concatenate(lengths))
