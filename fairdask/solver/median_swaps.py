"""The k-median problem on a sparse table of costs, by simulated annealing over swaps.

A row pays for its cheapest open site, or its *fallback* cost if none of its sites is open. Rows that must be
served get a penalty on top, which grows while they are not, as a Lagrange multiplier would.

One pass over a site's column prices its swap with every center, from each row's two cheapest centers (as in
Schubert and Rousseeuw's FasterPAM). The best of those swaps is taken by the Metropolis rule.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from fairdask.core.jit import Floats, Ints, in_place_kernel, inlined
from fairdask.solver.columns import Columns, Numbers, link, unlink

_SAMPLED = 8  # Centers looked at, each step, for the one that is least missed.
_SWAP_WORK, _STEP_WORK = 12, 40  # For each entry of a column that opens or closes, and for each step.


class Rows(NamedTuple):
    fallback: Floats  # No less than any cost in the row.
    unit: Floats  # Of its penalty; zero if it need not be served.
    penalty: Floats  # In units. Updated in place: pass it again to go on.


class Sites(NamedTuple):
    unit: Floats  # Of the temperature there.
    bonus: Floats  # Taken off the total while it is open.


class Schedule(NamedTuple):
    """Work is counted in visits to an entry of the table."""

    work: float
    hot: float  # The temperature falls geometrically from this
    cold: float  # to this.
    rise: float  # Added, once a period, to the penalty of an unserved row,
    growth: float  # after it is multiplied by this.
    decay: float  # What the penalty of a served row is multiplied by.
    period: int  # In steps.

    def typed(self) -> Schedule:
        """Of one type, so that a kernel is compiled once."""
        return Schedule._make([*map(float, self[:-1]), int(self.period)])


class _State(NamedTuple):
    chosen: Ints
    is_open: NDArray[np.bool_]
    best: Ints  # The cheapest `chosen` so far that serves every row which must be.
    nearest: Numbers  # Of each row; the number of centers if it has none.
    costs: Floats  # Of each row: its cheapest and second cheapest.
    loss: Floats  # Of closing each center.
    regained: Floats  # Scratch: how much of that the site in question would win back.
    touched: Numbers  # Scratch: the centers that have some.


def anneal(
    table: csr_array, rows: Rows, sites: Sites, chosen: Ints, schedule: Schedule, rng: np.random.Generator
) -> Ints | None:
    """Move the distinct `chosen` sites in place. Returns the cheapest seen that served all, if any did.

    `table` has a row for each site, with the costs of the rows that it may serve.
    """
    (n_sites, n_rows), count = table.shape, len(chosen)
    columns = Columns.of(table, np.float32)
    state = _State(
        chosen,
        np.zeros(n_sites, np.bool_),
        np.full(count, -1),
        np.full(n_rows, count, np.int32),
        np.zeros((n_rows, 2)),
        np.zeros(count + 1),
        np.zeros(count + 1),
        np.zeros(np.diff(columns.start).max() + 2, np.int32),
    )
    _anneal(columns, rows, sites, state, schedule.typed(), int(rng.integers(1, 1 << 62)))
    return state.best if state.best[0] >= 0 else None


@inlined
def _rank(table: Columns, rows: Rows, state: _State, row: int) -> tuple[float, int]:
    """Find a row's two cheapest anew. Returns the changes in the total, and in the rows wrongly unserved."""
    costs, none, was = state.costs, len(state.chosen), state.nearest[row]
    first = second = rows.fallback[row] + rows.unit[row] * rows.penalty[row]
    nearest, entry = none, table.head[row]
    while entry >= 0:
        cost = np.float64(table.cost[entry])
        if cost < first or nearest == none:
            nearest, first, second = table.center[entry], cost, max(first, cost)
        elif cost < second:
            second = cost
        entry = table.following[entry]
    state.loss[was] -= costs[row, 1] - costs[row, 0]
    state.loss[nearest] += second - first
    change = first - costs[row, 0]
    state.nearest[row], costs[row, 0], costs[row, 1] = nearest, first, second
    return change, (np.int64(nearest == none) - np.int64(was == none)) * (rows.unit[row] > 0)


@inlined
def _open(table: Columns, state: _State, center: int, site: int) -> None:
    state.chosen[center], state.is_open[site] = site, True
    link(table, center, site)


@inlined
def _best_swap(table: Columns, state: _State, bonus: Floats, site: int, cheapest: int) -> tuple[int, float]:
    """The center to close for this site, among those near it and `cheapest`; and the change in the total."""
    costs, regained, touched = state.costs, state.regained, state.touched
    last: Any = cheapest
    gain, part, count = bonus[site], 0.0, 0
    for entry in range(np.uint64(table.start[site]), np.uint64(table.start[site + 1])):
        row, cost = table.row[entry], np.float64(table.cost[entry])
        if state.nearest[row] != last:  # Neighbouring rows mostly share their center.
            regained[last] += part
            touched[count] = last
            part, last, count = 0.0, np.int64(state.nearest[row]), count + 1
        gain += max(costs[row, 0] - cost, 0.0)
        part += max(costs[row, 1] - max(cost, costs[row, 0]), 0.0)
    regained[last] += part
    touched[count] = last
    center, least = cheapest, np.inf
    for each in touched[: count + 1]:
        if each < len(state.chosen):
            loss = state.loss[each] - regained[each] + bonus[state.chosen[each]]
            if loss < least:
                center, least = each, loss
        regained[each] = 0.0
    return center, least - gain


@in_place_kernel
def _anneal(table: Columns, rows: Rows, sites: Sites, state: _State, schedule: Schedule, random: int) -> None:
    chosen, loss, start, none = state.chosen, state.loss, table.start, len(state.chosen)
    for center in range(none):
        _open(table, state, center, chosen[center])
    work = total = temperature = 0.0
    zero: Any = np.int64(0)  # A literal would have a callee compiled twice.
    step = unserved = cursor = cheapest = zero
    best, has_moved = np.inf, True
    for row in range(len(rows.unit)):
        unserved += rows.unit[row] > 0
    while work < schedule.work:
        if step % schedule.period == 0:
            temperature = schedule.hot * (schedule.cold / schedule.hot) ** (work / schedule.work)
            for row in range(len(rows.unit)):
                if step and state.nearest[row] == none:
                    rows.penalty[row] = min(rows.penalty[row] * schedule.growth + schedule.rise, 1e6)
                else:
                    rows.penalty[row] *= schedule.decay
                change, lost = _rank(table, rows, state, row)
                total, unserved = total + change, unserved + lost
            work += _SWAP_WORK * len(rows.unit)
        if has_moved and unserved == 0 and total < best:
            best = total
            for center in range(none):
                state.best[center] = chosen[center]
        step, work, has_moved = step + 1, work + _STEP_WORK, False
        random = random * 6364136223846793005 + 1442695040888963407
        site = (random >> 32 & 0xFFFFFFFF) * len(state.is_open) >> 32
        if state.is_open[site]:
            continue
        for _ in range(_SAMPLED):
            cursor = cursor + 1 if cursor + 1 < none else 0
            if loss[cursor] + sites.bonus[chosen[cursor]] < loss[cheapest] + sites.bonus[chosen[cheapest]]:
                cheapest = cursor
        center, change = _best_swap(table, state, sites.bonus, site, cheapest)
        work += start[site + 1] - start[site]
        old, draw = chosen[center], ((random >> 8 & 0xFFFFFF) + 1) / 0x1000000
        # Heat is local, since the same trip means much in a town and little in the country.
        heat = temperature * min(sites.unit[site], sites.unit[old])
        if change < 17 * heat and change < -heat * np.log(draw):
            state.is_open[old] = False
            unlink(table, old)
            _open(table, state, center, site)
            for turn in range(2):
                changed = site if turn else old
                for entry in range(start[changed], start[changed + 1]):
                    change, lost = _rank(table, rows, state, np.int64(table.row[entry]))
                    total, unserved = total + change, unserved + lost
                work += _SWAP_WORK * (start[changed + 1] - start[changed])
            total, has_moved = total + sites.bonus[old] - sites.bonus[site], True
