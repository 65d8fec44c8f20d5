"""The loop of the annealing under capacities: its periods, its steps and the Metropolis rule."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fairdask.core.jit import Ints, in_place_kernel, inlined
from fairdask.solver.capacity.placing.center_moves.proposals import keeps_quotas, propose, redirect
from fairdask.solver.capacity.placing.center_moves.reassignment import (
    keep_try,
    overload_cost,
    settle,
    try_site,
    undo_try,
)
from fairdask.solver.capacity.placing.center_moves.state import (
    COST,
    N_UNSERVED,
    Placed,
    Rows,
    Sites,
    State,
    Tuning,
    cost_of,
)
from fairdask.solver.columns import Columns, link, unlink
from fairdask.solver.draws import first_state
from fairdask.solver.median_swaps import Schedule

_STEP_WORK = 60  # Each step counts as this much work, beside its visits to the table.
_SETTLING_WORK = 6  # Each row that chooses its center anew counts as this much work.
_HIGHEST_PENALTY = 1e9  # A row's penalty stops growing at this many of its units.
_HIGHEST_OVERLOAD_PENALTY = 1e100
_DRAWS = 1 << 16  # The Metropolis rule draws one of this many evenly spaced numbers in (0, 1].
_DRAW_BIT = 8  # That draw is made of the bits of the random state from this one up.


class Outcome(NamedTuple):
    """What an annealing has found. The last layout is left in its `Placed`.

    Attributes
    ----------
    best
        The centers' sites in the cheapest layout seen that broke no constraint, or None if there was none.
    best_cost, last_cost
        The cost of that layout, which is infinite if there was none, and the cost of the last layout.
    work
        The work done, in visits to an entry of the table.
    """

    best: Ints | None
    best_cost: float
    last_cost: float
    work: float


def anneal(
    table: csr_array,
    rows: Rows,
    sites: Sites,
    placed: Placed,
    schedule: Schedule,
    tuning: Tuning,
    rng: np.random.Generator,
) -> Outcome:
    """Move the centers until the schedule's work is spent, or until they are feasible if the tuning says so.

    `table` has shape (sites, rows), and stores the trip of each pair in which the site may serve the row.
    """
    columns = Columns.of(table, np.float64)
    state = State.of(rows, sites, placed)
    best_cost, work = _anneal(
        columns, rows, sites, placed, state, schedule.typed(), tuning.typed(), first_state(rng)
    )
    return Outcome(
        best=state.best if best_cost < np.inf else None,
        best_cost=best_cost,
        last_cost=cost_of(rows, sites, placed),
        work=work,
    )


@in_place_kernel
def _anneal(
    table: Columns,
    rows: Rows,
    sites: Sites,
    placed: Placed,
    state: State,
    schedule: Schedule,
    tuning: Tuning,
    random: int,
) -> tuple[float, float]:
    """Take the steps of `anneal`. Returns the cost of `state.best`, or else infinity, and the work done."""
    n_centers = len(placed.site)
    penalty = placed.overload_penalty
    for center in range(n_centers):
        state.is_open[placed.site[center]] = True
        link(table, center, placed.site[center])

    n_troubled: Any = np.int64(0)  # A literal would have a callee compiled twice.
    n_steps = 0
    work = 0.0
    temperature = 0.0
    best_cost = np.inf
    has_changed = False
    while work < schedule.work:
        if n_steps % schedule.period == 0:
            temperature = schedule.hot * (schedule.cold / schedule.hot) ** (work / schedule.work)
            n_troubled = _start_period(table, rows, sites, placed, state, schedule, tuning)
            work += _SETTLING_WORK * len(rows.weight)
            has_changed = True

        if has_changed and state.sums[COST] < best_cost and _is_feasible(state, n_centers):
            best_cost = state.sums[COST]
            for center in range(n_centers):
                state.best[center] = placed.site[center]
            if tuning.stops_when_feasible:
                break
        has_changed = False

        n_steps += 1
        work += _STEP_WORK
        random, move = propose(table, rows, sites, placed, state, tuning, random, n_troubled)
        if not keeps_quotas(sites, placed, move.center, move.site):
            random, move = redirect(sites, placed, state, tuning, random, move)
        center = move.center
        site = move.site
        if state.is_open[site] or not keeps_quotas(sites, placed, center, site):
            continue

        # The center takes on the capacity of the new site, and a penalty that suits it.
        old_site = placed.site[center]
        old_penalty = penalty[center]
        lost_capacity = sites.capacity[old_site] - sites.capacity[site]
        lost_bonus = sites.bonus[old_site] - sites.bonus[site]
        change = lost_bonus - overload_cost(old_penalty, state.excess[center], tuning)
        state.excess[center] += lost_capacity
        penalty[center] = penalty[move.penalty_from]
        change += overload_cost(penalty[center], state.excess[center], tuning)

        change_by_rows, n_moved = try_site(table, rows, placed, state, tuning, center, site)
        n_entries = _n_entries(table, site) + _n_entries(table, old_site)
        work += n_entries
        if tuning.rows_may_leave:
            work += _n_entries(table, old_site)

        local_temperature = temperature * min(sites.unit[site], sites.unit[old_site])
        if _accepts(change + change_by_rows, local_temperature, random):
            keep_try(rows, state, n_moved, n_centers)
            state.sums[COST] += lost_bonus
            for quota in range(len(placed.quota_left)):
                placed.quota_left[quota] += sites.use[old_site, quota] - sites.use[site, quota]
            _relocate(table, rows, placed, state, tuning, center, site)
            work += _SETTLING_WORK * n_entries
            has_changed = True
        else:
            undo_try(rows, state, n_moved)
            state.excess[center] -= lost_capacity
            penalty[center] = old_penalty
    return best_cost, work


@inlined
def _start_period(
    table: Columns, rows: Rows, sites: Sites, placed: Placed, state: State, schedule: Schedule, tuning: Tuning
) -> int:
    """Settle every row, and update the losses and the penalties. Returns the number of troubled sites."""
    n_centers = len(placed.site)
    no_center = n_centers
    n_troubled = 0
    for center in range(n_centers):
        state.loss[center] = sites.bonus[placed.site[center]]

    for row in range(len(rows.weight)):
        regret = settle(table, rows, placed, state, tuning, row)
        state.loss[rows.center[row]] += regret
        if rows.center[row] == no_center and rows.unit[row] > 0:
            raised = rows.penalty[row] * schedule.growth + schedule.rise
            rows.penalty[row] = min(raised, _HIGHEST_PENALTY)
            state.troubled[n_troubled] = rows.near_site[row]
            n_troubled += 1
        else:
            rows.penalty[row] *= schedule.decay

    for center in range(n_centers):
        if state.excess[center] > 0:
            site = placed.site[center]
            raised = (
                placed.overload_penalty[center] * schedule.growth + tuning.overload_rise * sites.unit[site]
            )
            placed.overload_penalty[center] = min(raised, _HIGHEST_OVERLOAD_PENALTY)
            state.troubled[n_troubled] = site
            n_troubled += 1
        else:
            placed.overload_penalty[center] *= tuning.overload_decay
    return n_troubled


@inlined
def _is_feasible(state: State, n_centers: int) -> bool:
    """Whether every required row has a center, and no center is overloaded."""
    if state.sums[N_UNSERVED] != 0:
        return False
    has_room = True
    for center in range(n_centers):
        has_room &= state.excess[center] <= 0
    return has_room


@inlined
def _n_entries(table: Columns, site: int) -> int:
    return table.start[site + 1] - table.start[site]


@inlined
def _accepts(change: float, temperature: float, random: int) -> bool:
    """The Metropolis rule: a rise of the total is accepted with probability exp(-change / temperature)."""
    uniform = (((random >> _DRAW_BIT) & (_DRAWS - 1)) + 1) / _DRAWS
    return change < -temperature * np.log(uniform)


@inlined
def _relocate(
    table: Columns, rows: Rows, placed: Placed, state: State, tuning: Tuning, center: int, site: int
) -> None:
    """Put the center on the site, and settle each row in the columns of its old site and its new one."""
    old_site = placed.site[center]
    unlink(table, old_site)
    link(table, center, site)
    placed.site[center] = site
    state.is_open[old_site] = False
    state.is_open[site] = True
    for changed_site in (old_site, site):
        for entry in range(table.start[changed_site], table.start[changed_site + 1]):
            settle(table, rows, placed, state, tuning, np.int64(table.row[entry]))
