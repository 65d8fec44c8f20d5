"""The parts of the kernel that move rows between centers, and say how that changes the total."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from fairdask.core.jit import inlined
from fairdask.solver.capacity.placing.center_moves.state import COST, N_UNSERVED, Placed, Rows, State, Tuning
from fairdask.solver.columns import Columns

_HAS_LEFT = -1.0  # As a trip to the new site, this marks a row that has just left the center.


class _Choice(NamedTuple):
    """A row's best center and the trip there, and what that center and the next best add to the total."""

    center: int
    trip: float
    cost: float
    second_cost: float


@inlined
def overload_cost(penalty: float, excess: int, tuning: Tuning) -> float:
    """What a center pays when its load is `excess` above its capacity.

    The cost is a parabola that starts a little below the capacity. At the capacity, its slope is `penalty`
    for each even load.
    """
    past_start = max(excess * (1 / tuning.even_load) + tuning.softness, 0.0)
    return penalty * past_start * past_start * (0.5 / tuning.softness)


@inlined
def _added_overload_cost(placed: Placed, state: State, center: int, weight: int, tuning: Tuning) -> float:
    """How much more the center would pay with this further weight, which may be negative."""
    penalty = placed.overload_penalty[center]
    excess = state.excess[center]
    return overload_cost(penalty, excess + weight, tuning) - overload_cost(penalty, excess, tuning)


@inlined
def _choose(
    table: Columns, rows: Rows, placed: Placed, state: State, tuning: Tuning, row: int, barred: int
) -> _Choice:
    """The center in reach, other than the `barred` one, at which the row would add least to the total.

    The row's weight must be in the load of none of those centers. It goes unserved only if there is none.
    """
    best_center = len(placed.site)
    best_trip = rows.unserved_trip[row]
    least = np.inf
    second_least = np.inf
    entry = table.head[row]
    while entry >= 0:
        center: Any = np.int64(table.center[entry])
        trip = table.cost[entry]
        if trip <= rows.reach[row] and center != barred:
            for_overload = _added_overload_cost(placed, state, center, rows.weight[row], tuning)
            cost = rows.rate[row] * trip + for_overload
            if cost < least:
                second_least = least
                least = cost
                best_center = center
                best_trip = trip
            else:
                second_least = min(second_least, cost)
        entry = table.following[entry]

    if_unserved = rows.rate[row] * rows.unserved_trip[row] + rows.unit[row] * rows.penalty[row]
    return _Choice(
        center=best_center,
        trip=best_trip,
        cost=least if least < np.inf else if_unserved,
        second_cost=second_least if second_least < np.inf else if_unserved,
    )


@inlined
def _count_unserved(rows: Rows, state: State, row: int, before: int, no_center: int) -> None:
    """Update the number of required rows with no center, for a row whose center was `before`."""
    if rows.unit[row] > 0:
        is_unserved = np.int64(rows.center[row] == no_center)
        was_unserved = np.int64(before == no_center)
        state.sums[N_UNSERVED] += is_unserved - was_unserved


@inlined
def settle(table: Columns, rows: Rows, placed: Placed, state: State, tuning: Tuning, row: int) -> float:
    """Give a row its best center, and update the sums. Returns how much more the second best would cost."""
    no_center = len(placed.site)
    before = rows.center[row]
    state.excess[before] -= rows.weight[row]
    choice = _choose(table, rows, placed, state, tuning, row, no_center)
    state.excess[choice.center] += rows.weight[row]

    state.sums[COST] += rows.rate[row] * (choice.trip - rows.trip[row])
    rows.center[row] = choice.center
    rows.trip[row] = choice.trip
    _count_unserved(rows, state, row, before, no_center)
    return choice.second_cost - choice.cost


@inlined
def _transfer(rows: Rows, state: State, row: int, before: int, after: int, n_moved: int) -> None:
    """Move a row's weight from one center to another, and record that as the next of a try's changes."""
    state.excess[before] -= rows.weight[row]
    state.excess[after] += rows.weight[row]
    rows.center[row] = after
    state.moved_row[n_moved] = row
    state.moved_from[n_moved] = before


@inlined
def try_site(
    table: Columns, rows: Rows, placed: Placed, state: State, tuning: Tuning, center: int, site: int
) -> tuple[float, int]:
    """Move rows as if the center stood on the site. Returns the change in the total, and how many moved.

    Only loads and the rows' centers change, so `keep_try` or `undo_try` must follow.
    """
    no_center = len(placed.site)
    old_site = placed.site[center]
    # Unsigned entries spare each look-up the test for a negative index.
    old_entries = range(np.uint64(table.start[old_site]), np.uint64(table.start[old_site + 1]))
    new_entries = range(np.uint64(table.start[site]), np.uint64(table.start[site + 1]))
    change = 0.0
    n_moved: Any = np.int64(0)  # A literal would have a callee compiled twice.

    for entry in new_entries:
        state.trip_to_new_site[table.row[entry]] = table.cost[entry]

    # The center's own rows follow it if the new site is in their reach. The others choose again, and so, if
    # the tuning says so, do those for whom the trip would be longer.
    for entry in old_entries:
        row: Any = np.int64(table.row[entry])
        if rows.center[row] != center:
            continue
        new_trip = state.trip_to_new_site[row]
        can_follow = new_trip <= rows.reach[row]
        change_by_following = rows.rate[row] * (new_trip - rows.trip[row])
        if can_follow and not (tuning.rows_may_leave and new_trip > rows.trip[row]):
            change += change_by_following
            continue

        choice = _choose(table, rows, placed, state, tuning, row, center)
        change_by_choice = choice.cost - rows.rate[row] * rows.trip[row]
        relief = _added_overload_cost(placed, state, center, -rows.weight[row], tuning)
        if can_follow and (choice.center == no_center or change_by_following <= change_by_choice + relief):
            change += change_by_following
            continue
        change += change_by_choice
        change += relief
        _transfer(rows, state, row, center, choice.center, n_moved)
        n_moved += 1
        if new_trip < np.inf:
            state.trip_to_new_site[row] = _HAS_LEFT

    # Other rows in reach of the new site come to it if they have no center, or if that lowers the total.
    for entry in new_entries:
        row = np.int64(table.row[entry])
        new_trip = table.cost[entry]
        has_left = state.trip_to_new_site[row] == _HAS_LEFT
        state.trip_to_new_site[row] = np.inf
        other: Any = np.int64(rows.center[row])
        if other == center or has_left or new_trip > rows.reach[row]:
            continue
        weight = rows.weight[row]
        cost = rows.rate[row] * (new_trip - rows.trip[row])
        cost += _added_overload_cost(placed, state, center, weight, tuning)
        cost += _added_overload_cost(placed, state, other, -weight, tuning)
        if other == no_center:
            cost -= rows.unit[row] * rows.penalty[row]
        if other == no_center or cost < 0:
            change += cost
            _transfer(rows, state, row, other, center, n_moved)
            n_moved += 1
    return change, n_moved


@inlined
def keep_try(rows: Rows, state: State, n_moved: int, no_center: int) -> None:
    """Count the rows that the try has served or left unserved. Their trips change when they are settled."""
    for place in range(n_moved):
        row: Any = np.int64(state.moved_row[place])
        _count_unserved(rows, state, row, state.moved_from[place], no_center)


@inlined
def undo_try(rows: Rows, state: State, n_moved: int) -> None:
    """Send the rows that the try has moved back to their centers."""
    for place in range(n_moved):
        row = state.moved_row[place]
        before = state.moved_from[place]
        state.excess[rows.center[row]] -= rows.weight[row]
        state.excess[before] += rows.weight[row]
        rows.center[row] = before
