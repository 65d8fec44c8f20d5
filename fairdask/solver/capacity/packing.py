"""From a flow that splits some rows to an assignment of whole ones: the generalized assignment problem.

Each step relieves an overloaded center by the shift or swap of rows that costs least for the relief.
Overloads are fined, and the center's fine rises past that cost, as in an auction. So they move toward room.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fairdask.core.jit import Floats, Ints, Mask, in_place_kernel, inlined
from fairdask.solver.capacity.flows import Arcs

_HOPELESS = 1e200  # A fine, in longest trips, at which a center gives up.
_CONTESTED = 1e3  # Its neighbours have then risen above this.
_SWAPPED = 48  # About the most rows on each side among which swaps are sought.


class _Arcs(NamedTuple):
    row: Ints
    center: Ints
    trip: Floats
    row_start: Ints
    center_start: Ints  # In `by_center`.
    by_center: Ints


class Packing(NamedTuple):
    chosen: Ints  # Of each row: its arc.
    room: Ints  # Left at each center.
    fine: Floats

    @property
    def excess(self) -> int:
        return int(np.maximum(-self.room, 0).sum())

    @property
    def contested(self) -> Mask:
        return (self.fine > _CONTESTED) | (self.room < 0)


def room_left(arcs: Arcs, chosen: Ints, weight: Ints, room: Ints) -> Ints:
    left = room.copy()
    np.subtract.at(left, arcs.center[chosen], weight)
    return left


def pack(arcs: Arcs, weight: Ints, room: Ints, chosen: Ints, price: Floats, work: float) -> Packing:
    """From these arcs of the rows, under which centers had these prices. Some excess may remain."""
    longest = float(arcs.trip.max()) or 1.0
    fine = price / longest + 1e-4
    found = Packing(chosen.copy(), room_left(arcs, chosen, weight, room), fine)
    by_center = np.argsort(arcs.center, kind="stable")
    row_start = np.searchsorted(arcs.row, np.arange(len(weight) + 1))
    center_start = np.searchsorted(arcs.center[by_center], np.arange(len(room) + 1))
    table = _Arcs(arcs.row, arcs.center, arcs.trip / longest, row_start, center_start, by_center)
    _pack(table, weight, found, np.empty(len(arcs.row), np.int64), float(work))
    return found


@inlined
def _cost_of_relief(state: Packing, center: int, other: int, weight: int, travel: float) -> float:
    """For each unit of overload that ends when so much weight goes from the center to the other."""
    added = max(weight - state.room[other], 0) - max(-state.room[other], 0)
    return (travel + state.fine[other] * added) / min(weight, -state.room[center])


@inlined
def _move(arcs: _Arcs, weight: Ints, state: Packing, arc: int) -> None:
    row = arcs.row[arc]
    state.room[arcs.center[state.chosen[row]]] += weight[row]
    state.room[arcs.center[arc]] -= weight[row]
    state.chosen[row] = arc


@inlined
def _relieve(
    arcs: _Arcs, weight: Ints, state: Packing, inward: Ints, center: int, draw: int
) -> tuple[float, int]:
    """Make the best move. Returns its cost, which is infinite if there is none, and the work done."""
    chosen, trip = state.chosen, arcs.trip
    own = arcs.by_center[arcs.center_start[center] : arcs.center_start[center + 1]]
    stride, count, work = len(own) // (2 * _SWAPPED) + 1, 0, len(own)
    for at in range(draw % stride, len(own), stride):
        inward[count] = own[at]
        count += chosen[arcs.row[own[at]]] != own[at]
    least, leaving, coming = np.inf, -1, -1
    for at in range(len(own)):
        row = arcs.row[own[at]]
        for arc in range(arcs.row_start[row], arcs.row_start[row + 1] if chosen[row] == own[at] else 0):
            other, travel = arcs.center[arc], weight[row] * (trip[arc] - trip[own[at]])
            if other == center:
                continue
            cost = _cost_of_relief(state, center, other, weight[row], travel)
            if cost < least:
                least, leaving, coming = cost, arc, -1
            partners = count if at % stride == draw // stride % stride else 0
            work += 2 + partners
            for back in inward[:partners]:
                partner = arcs.row[back]
                if arcs.center[chosen[partner]] == other and weight[partner] < weight[row]:
                    both = travel + weight[partner] * (trip[back] - trip[chosen[partner]])
                    cost = _cost_of_relief(state, center, other, weight[row] - weight[partner], both)
                    if cost < least:
                        least, leaving, coming = cost, arc, back
    for arc in (leaving, coming):
        if arc >= 0:
            _move(arcs, weight, state, arc)
    return least, work


@in_place_kernel
def _pack(arcs: _Arcs, weight: Ints, state: Packing, scratch: Ints, budget: float) -> None:
    work, random, is_busy = 0.0, 1, True
    while is_busy and work < budget:
        is_busy, work = False, work + len(state.room)
        for center in range(len(state.room)):
            if state.room[center] < 0 and state.fine[center] < _HOPELESS:
                random = random * 6364136223846793005 + 1442695040888963407
                cost, done = _relieve(arcs, weight, state, scratch, center, random >> 40 & 0xFFFFFF)
                # Small rises keep trips short, larger ones end sooner, and uneven ones break cycles.
                rise = (0.02 + work / budget) * (random >> 24 & 0xFFFF) / 0x10000
                state.fine[center] = min(max(state.fine[center], cost) * (1 + rise), _HOPELESS)
                is_busy, work = True, work + done + 20
