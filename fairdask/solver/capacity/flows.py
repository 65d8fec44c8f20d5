"""The transportation problem, in which a row's weight may be split among centers. OR-Tools solves it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fairdask.core.jit import Floats, Ints, Mask
from fairdask.errors import FairdaskError

_MOST_FLOW = 1 << 48  # The solver adds up the capacities of each node's arcs, in 64 bits.
_COST_STEPS = 1 << 26  # Its costs are whole numbers, and the longest trip is this many.


class Arcs(NamedTuple):
    """The centers that rows may go to, sorted by row. Every row has one at least."""

    row: Ints
    center: Ints
    trip: Floats

    def take(self, which: Ints | Mask) -> Arcs:
        return Arcs._make(column[which] for column in self)

    @staticmethod
    def join(*parts: Arcs) -> Arcs:
        return Arcs._make(map(np.concatenate, zip(*parts, strict=True)))

    def best(self, score: np.ndarray) -> Ints:
        """Each row's first arc of the least score."""
        starts = np.flatnonzero(np.diff(self.row, prepend=-1))
        least = np.flatnonzero(score == np.minimum.reduceat(score, starts)[self.row])
        return least[np.diff(self.row[least], prepend=-1) > 0]


class Flow(NamedTuple):
    chosen: Ints  # Of each row: the arc that carries most of it.
    shortfall: int  # The weight that finds no room.
    stuck: Mask  # The centers from which none of that can be passed on: one side of a minimum cut.


class Transportation:
    def __init__(self, arcs: Arcs, weight: Ints, room: Ints) -> None:
        """`room` is what each center has for these rows, and is negative where others overload it."""
        total = int(weight.sum()) + int(np.maximum(-room, 0).sum())
        self._unit = max(int(np.gcd.reduce(np.r_[weight, room[room < total]])), 1)
        self._unit *= -(-total // (self._unit * _MOST_FLOW)) or 1
        # Rounding errs toward room, so that a shortfall is a true one.
        self._arcs, self._supply = arcs, np.maximum(weight // self._unit, 1)
        self._room = -(-np.minimum(room, total) // self._unit)
        # Nodes: the centers, the rows, a sink and a source.
        self._rows, self._sink = len(room) + np.arange(len(weight)), len(room) + len(weight)

    def _network(self) -> tuple[Ints, Ints, Ints]:
        """The tails, heads and capacities: from rows to centers, and from those to the sink."""
        arcs, centers = self._arcs, np.arange(len(self._room))
        tail, head = (
            np.r_[self._rows[arcs.row], centers],
            np.r_[arcs.center, np.full_like(centers, self._sink)],
        )
        return tail, head, np.r_[self._supply[arcs.row], np.maximum(self._room, 0)]

    def most(self) -> Flow:
        """A maximum flow."""
        from ortools.graph.python import max_flow  # Most runs never need it.

        solver, source = max_flow.SimpleMaxFlow(), self._sink + 1
        numbers = solver.add_arcs_with_capacity(*self._network())[: len(self._arcs.row)]
        supply = np.r_[np.maximum(-self._room, 0), self._supply]
        solver.add_arcs_with_capacity(np.full_like(supply, source), np.arange(self._sink), supply)
        _check(solver.solve(source, self._sink), solver.OPTIMAL)
        shortfall = (int(supply.sum()) - solver.optimal_flow()) * self._unit
        stuck = np.isin(np.arange(len(self._room)), solver.get_source_side_min_cut() if shortfall else [])
        return Flow(self._arcs.best(-solver.flows(numbers)), shortfall, stuck)

    def cheapest(self) -> tuple[Ints, Floats, float]:
        """Where all fits: `Flow.chosen` for the least travel, the centers' prices, and their error."""
        from ortools.graph.python import min_cost_flow

        arcs, solver = self._arcs, min_cost_flow.SimpleMinCostFlow()
        step = (float(arcs.trip.max()) or 1.0) / _COST_STEPS
        cost = np.rint(arcs.trip / step).astype(np.int64)
        numbers = solver.add_arcs_with_capacity_and_unit_cost(*self._network(), np.r_[cost, 0 * self._room])
        solver.set_nodes_supplies(np.r_[self._rows, self._sink], np.r_[self._supply, -self._supply.sum()])
        _check(solver.solve(), solver.OPTIMAL)
        flow = solver.flows(numbers[: len(cost)])
        return arcs.best(-flow), self._prices(cost, flow).astype(np.float64) * step, 2 * step

    def _prices(self, cost: Ints, flow: Ints) -> Ints:
        """The least dual variables: under them, no row has a lower trip plus price than where it goes."""
        arcs, price = self._arcs, np.zeros(len(self._room), np.int64)
        used = np.flatnonzero(flow)
        first, stop = (np.searchsorted(arcs.row, arcs.row[used], side) for side in ("left", "right"))
        size = stop - first
        other = np.arange(size.sum()) + np.repeat(stop - np.cumsum(size), size)
        used = np.repeat(used, size)
        pairs, pair = np.unique(arcs.center[used] * len(price) + arcs.center[other], return_inverse=True)
        (here, there), saving = np.divmod(pairs, len(price)), np.full(len(pairs), -_COST_STEPS)
        np.maximum.at(saving, pair, cost[used] - cost[other])
        while (is_low := price[there] < price[here] + saving).any():
            np.maximum.at(price, there[is_low], (price[here] + saving)[is_low])
        return price


def _check(status: object, optimal: object) -> None:
    if status != optimal:
        raise FairdaskError(f"OR-Tools stopped with '{status}' on a flow of rows to centers.")
