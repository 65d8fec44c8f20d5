"""Simulated annealing of centers that have capacities, on a sparse table of trips.

Every row has a center in its reach, if there is any. The total is the cost of the trips, a penalty for each
row that has none, and a fine for each load that is near or over its capacity. Penalties and fines grow while
their constraint is broken. A move is priced by making it: its rows change centers one by one, and change
back if it is refused.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from fairdask.core.jit import Floats, Ints, in_place_kernel, inlined
from fairdask.solver.columns import Columns, Numbers, link, unlink
from fairdask.solver.median_swaps import Schedule

_SAMPLED = 4  # Centers looked at for the one that is least missed.
_SETTLING_WORK, _STEP_WORK = 6, 60  # For each row that chooses its center anew, and for each step.
_NO_LIMIT = 1 << 62


class Rows(NamedTuple):
    weight: Ints
    reach: Floats
    rate: Floats  # The cost of each unit of its trip.
    unit: Floats  # Of its penalty; zero if it need not be served.
    penalty: Floats  # In units. Updated in place, as are the next two.
    owner: Numbers  # Its center; the number of centers if it has none.
    trip: Floats  # To that center, or else no less than to any in its reach.
    farthest: Floats  # What that trip counts as, then.
    site: Ints  # One near it.


class Sites(NamedTuple):
    capacity: Ints
    unit: Floats  # Of the temperature there.
    bonus: Floats  # Taken off the total while it is open.
    neighbors: Ints  # A row of sites for each.


class Placed(NamedTuple):
    """The centers. Their sites and fines are updated in place."""

    site: Ints
    fine: Floats  # For a further neighborhood's weight at a full center. One more, of zero, is for no center.
    n_fixed: int  # The first so many stay.


class Tuning(NamedTuple):
    neighborhood: float  # Its weight.
    softness: float  # Fines start at this share of that below a capacity.
    rise: float  # Of the fine of an overloaded center, once a period, in units of its site.
    decay: float  # What the fine of any other is multiplied by.
    jumps: float  # The share of the moves that go to any site rather than to a near one.
    focus: float  # The share that are made near a broken constraint.
    stops: bool  # At the first layout that breaks none.


class Outcome(NamedTuple):
    best: Ints | None  # The sites of the cheapest layout seen that broke no constraint.
    cost: float  # Of its trips, less any bonus.
    work: float


class _State(NamedTuple):
    is_open: NDArray[np.bool_]
    best: Ints  # The sites of the cheapest layout so far that breaks no constraint.
    excess: Ints  # Of each center: its load less its capacity.
    loss: Floats  # About what closing it would cost.
    offer: Floats  # Scratch: each row's trip to the site in question, and otherwise infinite.
    moved: Numbers  # Scratch: the rows that a move has changed, and their centers before it.
    troubled: Ints  # Sites near broken constraints.
    totals: Floats  # The rows wrongly unserved, and the cost of the trips.


def anneal(
    table: csr_array,
    rows: Rows,
    sites: Sites,
    placed: Placed,
    schedule: Schedule,
    tuning: Tuning,
    rng: np.random.Generator,
) -> Outcome:
    (n_sites, n_rows), count = table.shape, len(placed.site)
    state = _State(
        np.zeros(n_sites, np.bool_),
        np.full(count, -1),
        np.r_[-sites.capacity[placed.site], -_NO_LIMIT],
        np.zeros(count + 1),
        np.full(n_rows, np.inf),
        np.empty((n_rows, 2), np.int32),
        np.empty(n_rows + count, np.int64),
        np.array([np.count_nonzero(rows.unit[rows.owner == count]), (rows.rate * rows.trip).sum()]),
    )
    np.add.at(state.excess, rows.owner, rows.weight)
    tuning = Tuning._make([*map(float, tuning[:-1]), bool(tuning.stops)])
    columns, seed = Columns.of(table, np.float64), int(rng.integers(1, 1 << 62))
    state.totals[1] -= sites.bonus[placed.site].sum()
    cost, work = _anneal(columns, rows, sites, placed, state, schedule.typed(), tuning, seed)
    return Outcome(state.best if cost < np.inf else None, cost, work)


@inlined
def _fine(fine: float, excess: int, tuning: Tuning) -> float:
    over = max(excess * (1 / tuning.neighborhood) + tuning.softness, 0.0)
    return fine * over * over * (0.5 / tuning.softness)


@inlined
def _added_fine(placed: Placed, state: _State, center: int, weight: int, tuning: Tuning) -> float:
    fine, excess = placed.fine[center], state.excess[center]
    return _fine(fine, excess + weight, tuning) - _fine(fine, excess, tuning)


@inlined
def _choose(
    table: Columns, rows: Rows, placed: Placed, state: _State, tuning: Tuning, row: int, barred: int
) -> tuple[int, float, float, float]:
    """For a row that is in no load: its best center and trip, what that costs, and what the next would."""
    center, trip, entry = len(placed.site), rows.farthest[row], table.head[row]
    first = second = np.inf
    while entry >= 0:
        each: Any = np.int64(table.center[entry])
        if table.cost[entry] <= rows.reach[row] and each != barred:
            cost = rows.rate[row] * table.cost[entry] + _added_fine(
                placed, state, each, rows.weight[row], tuning
            )
            if cost < first:
                center, trip, first, second = each, table.cost[entry], cost, first
            else:
                second = min(second, cost)
        entry = table.following[entry]
    unserved = rows.rate[row] * rows.farthest[row] + rows.unit[row] * rows.penalty[row]
    return center, trip, first if first < np.inf else unserved, second if second < np.inf else unserved


@inlined
def _settle(table: Columns, rows: Rows, placed: Placed, state: _State, tuning: Tuning, row: int) -> float:
    """Give a row its best center. Returns what the second best would cost more."""
    none, before = len(placed.site), rows.owner[row]
    state.excess[before] -= rows.weight[row]
    center, trip, first, second = _choose(table, rows, placed, state, tuning, row, none)
    state.excess[center] += rows.weight[row]
    state.totals[0] += (np.int64(center == none) - np.int64(before == none)) * (rows.unit[row] > 0)
    state.totals[1] += rows.rate[row] * (trip - rows.trip[row])
    rows.owner[row], rows.trip[row] = center, trip
    return second - first


@inlined
def _try_move(
    table: Columns, rows: Rows, placed: Placed, state: _State, tuning: Tuning, center: int, site: int
) -> tuple[float, int]:
    """Move rows as if the center stood on the site. Returns the change in the total, and the rows moved."""
    owner, offer, excess, old, none = (
        rows.owner,
        state.offer,
        state.excess,
        placed.site[center],
        len(placed.site),
    )
    change, count = 0.0, 0
    for entry in range(np.uint64(table.start[site]), np.uint64(table.start[site + 1])):
        offer[table.row[entry]] = table.cost[entry]
    for entry in range(np.uint64(table.start[old]), np.uint64(table.start[old + 1])):
        row = np.int64(table.row[entry])
        if owner[row] != center:
            continue
        if offer[row] <= rows.reach[row]:
            change += rows.rate[row] * (offer[row] - rows.trip[row])
            continue
        other, _, cost, _ = _choose(table, rows, placed, state, tuning, row, center)
        change += cost - rows.rate[row] * rows.trip[row]
        change += _added_fine(placed, state, center, -rows.weight[row], tuning)
        excess[center] -= rows.weight[row]
        excess[other] += rows.weight[row]
        state.moved[count, 0], state.moved[count, 1], owner[row], count = row, center, other, count + 1
    for entry in range(np.uint64(table.start[site]), np.uint64(table.start[site + 1])):
        row, trip = np.int64(table.row[entry]), table.cost[entry]
        offer[row], other = np.inf, np.int64(owner[row])
        if other == center or trip > rows.reach[row]:
            continue
        weight, cost = rows.weight[row], rows.rate[row] * (trip - rows.trip[row])
        cost += _added_fine(placed, state, center, weight, tuning)
        cost += _added_fine(placed, state, other, -weight, tuning)
        if other == none or cost < 0:
            change += cost - rows.unit[row] * rows.penalty[row] * (other == none)
            excess[center] += weight
            excess[other] -= weight
            state.moved[count, 0], state.moved[count, 1], owner[row], count = row, other, center, count + 1
    return change, count


@inlined
def _sweep(
    table: Columns,
    rows: Rows,
    sites: Sites,
    placed: Placed,
    state: _State,
    schedule: Schedule,
    tuning: Tuning,
) -> int:
    """Settle every row, and change the penalties and fines. Returns the number of troubled sites."""
    none, count = len(placed.site), 0
    for center in range(none):
        state.loss[center] = sites.bonus[placed.site[center]]
    for row in range(len(rows.unit)):
        regret = _settle(table, rows, placed, state, tuning, row)
        state.loss[rows.owner[row]] += regret
        if rows.owner[row] == none and rows.unit[row] > 0:
            rows.penalty[row] = min(rows.penalty[row] * schedule.growth + schedule.rise, 1e9)
            state.troubled[count], count = rows.site[row], count + 1
        else:
            rows.penalty[row] *= schedule.decay
    for center in range(none):
        site = placed.site[center]
        if state.excess[center] > 0:
            placed.fine[center] = min(
                placed.fine[center] * schedule.growth + tuning.rise * sites.unit[site], 1e100
            )
            state.troubled[count], count = site, count + 1
        else:
            placed.fine[center] *= tuning.decay
    return count


@inlined
def _draw(random: int, count: int) -> tuple[int, int]:
    random = random * 6364136223846793005 + 1442695040888963407
    return random, (random >> 32 & 0xFFFFFFFF) * count >> 32


@inlined
def _center_near(table: Columns, rows: Rows, random: int, site: int, otherwise: int) -> tuple[int, Any]:
    """The owner of a row that the site reaches."""
    size = table.start[site + 1] - table.start[site]
    random, at = _draw(random, size)
    return random, np.int64(rows.owner[table.row[table.start[site] + at]]) if size else otherwise


@inlined
def _propose(
    table: Columns,
    rows: Rows,
    sites: Sites,
    placed: Placed,
    state: _State,
    tuning: Tuning,
    random: int,
    n_troubled: int,
) -> tuple[int, int, int, int]:
    """The next random state; a center and a site for it; and the center whose fine it would take on."""
    none, movable = len(placed.site), len(placed.site) - placed.n_fixed
    random, kind = _draw(random, np.int64(1 << 20))
    random, center = _draw(random, movable)
    random, site = _draw(random, len(state.is_open))
    center, local = center + placed.n_fixed, center + placed.n_fixed
    if n_troubled and (kind & 1023) < tuning.focus * 1024:
        random, at = _draw(random, n_troubled)
        random, local = _center_near(table, rows, random, state.troubled[at], none)
        site = state.troubled[at]
        for _ in range(4):
            random, at = _draw(random, sites.neighbors.shape[1])
            site = sites.neighbors[site, at]
    if (kind >> 10) >= tuning.jumps * 1024:
        center = local if placed.n_fixed <= local < none else center
        site = placed.site[center]
        for _ in range(1 + (random >> 20 & 1) + (random >> 21 & random >> 22 & 1)):
            random, at = _draw(random, sites.neighbors.shape[1])
            site = sites.neighbors[site, at]
        return random, center, site, center
    random, local = _center_near(table, rows, random, site, none)
    if random >> 20 & 1 and placed.n_fixed <= local < none:
        return random, local, site, local
    for _ in range(_SAMPLED * (random >> 21 & 3)):
        random, other = _draw(random, movable)
        center = other + placed.n_fixed if state.loss[other + placed.n_fixed] < state.loss[center] else center
    return random, center, site, local if local < none else center


@in_place_kernel
def _anneal(
    table: Columns,
    rows: Rows,
    sites: Sites,
    placed: Placed,
    state: _State,
    schedule: Schedule,
    tuning: Tuning,
    random: int,
) -> tuple[float, float]:
    chosen, start, excess, none = placed.site, table.start, state.excess, len(placed.site)
    for center in range(none):
        state.is_open[chosen[center]] = True
        link(table, center, chosen[center])
    zero: Any = np.int64(0)  # A literal would have a callee compiled twice.
    step = n_troubled = zero
    work = temperature = 0.0
    best, has_changed = np.inf, False
    while work < schedule.work:
        if step % schedule.period == 0:
            temperature = schedule.hot * (schedule.cold / schedule.hot) ** (work / schedule.work)
            n_troubled, has_changed = _sweep(table, rows, sites, placed, state, schedule, tuning), True
            work += _SETTLING_WORK * len(rows.unit)
        if has_changed and state.totals[0] == 0 and state.totals[1] < best:
            fits = True
            for center in range(none):
                fits &= excess[center] <= 0
            for center in range(none * fits):
                state.best[center], best = chosen[center], state.totals[1]
            if fits and tuning.stops:
                break
        step, work, has_changed = step + 1, work + _STEP_WORK, False
        random, center, site, local = _propose(table, rows, sites, placed, state, tuning, random, n_troubled)
        if state.is_open[site]:
            continue
        old, fine = chosen[center], placed.fine[center]
        change = sites.bonus[old] - sites.bonus[site] - _fine(fine, excess[center], tuning)
        excess[center] += sites.capacity[old] - sites.capacity[site]
        placed.fine[center] = placed.fine[local]
        change += _fine(placed.fine[center], excess[center], tuning)
        more, count = _try_move(table, rows, placed, state, tuning, center, site)
        work += start[site + 1] - start[site] + start[old + 1] - start[old]
        # Heat is local, since the same trip means much in a town and little in the country.
        heat, draw = (
            temperature * min(sites.unit[site], sites.unit[old]),
            ((random >> 8 & 0xFFFF) + 1) / 0x10000,
        )
        has_changed = change + more < -heat * np.log(draw)
        for at in range(count):
            row, before = state.moved[at, 0], state.moved[at, 1]
            if has_changed:
                state.totals[0] += ((rows.owner[row] == none) - np.int64(before == none)) * (
                    rows.unit[row] > 0
                )
            else:
                excess[rows.owner[row]] -= rows.weight[row]
                excess[before] += rows.weight[row]
                rows.owner[row] = before
        if not has_changed:
            excess[center] -= sites.capacity[old] - sites.capacity[site]
            placed.fine[center] = fine
            continue
        unlink(table, old)
        link(table, center, site)
        chosen[center], state.is_open[old], state.is_open[site] = site, False, True
        state.totals[1] += sites.bonus[old] - sites.bonus[site]
        for changed in (old, site):
            for entry in range(start[changed], start[changed + 1]):
                _settle(table, rows, placed, state, tuning, np.int64(table.row[entry]))
            work += _SETTLING_WORK * (start[changed + 1] - start[changed])
    return best, work
