"""The k-median problem on a sparse table of costs, by simulated annealing over swaps.

Formulation
    Variables: the site of each center. No two centers share a site, and a site with a center is *open*.
    Objective: the least *total*, which is the sum of what the rows pay, less the bonuses of the open sites.
    A row pays the cost of its cheapest open site, or its *fallback* cost if none of its sites is open.
    Constraints: each *required* row has an open site. The search relaxes these. An unserved required row pays
    a penalty on top of its fallback, which grows while it stays unserved, as a Lagrange multiplier would.
    If there are *quotas*, the open sites keep them at every step.

A *row* here is whatever the caller wants served, such as a group of nearby homes. A site's *column* is the
list of the rows that it may serve, with the cost of each. All costs are in one unit, which the caller
chooses.

Each step draws a closed site. One pass over that site's column values its swap with every center near it,
from each row's two cheapest centers (as in Schubert and Rousseeuw's FasterPAM). The best of those swaps is
then taken or refused by the Metropolis rule.

To find its cheapest centers quickly, each row has a linked list of the table's entries for its open sites:
`table.head[row]` is the first, and `table.following[entry]` the next. `link` adds a site's entries to those
lists when it opens, and `unlink` takes them out. They change only `anneal`'s own copy of the table.
A remote row, such as one on an island, may have every center in its list. So after a swap a list is read only
if the swap touches the row's two cheapest centers.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fairdask.core.jit import Floats, Ints, Mask, in_place_kernel, inlined
from fairdask.solver.columns import Columns, Numbers, link, unlink
from fairdask.solver.draws import draw_below, first_state, next_state
from fairdask.solver.quota_terms import QuotaTerms, Room, room_left, update_price

_CENTERS_SCANNED = 8  # Each step looks at this many centers for the one that is least missed.
_STEP_WORK = 40  # Each step counts as this much work, beside its visits to the table.
_RANK_WORK = 12  # Finding one row's two cheapest centers counts as this much work.
_HIGHEST_PENALTY = 1e6  # A penalty stops growing at this value.
_DRAWS = 1 << 24  # The Metropolis rule draws one of this many evenly spaced numbers in (0, 1].
_HOPELESS = 17  # No draw accepts a rise of this many times the temperature, since log(_DRAWS) is less.

# These are the columns of `_State.costs`.
_CHEAPEST = 0
_SECOND = 1


class RowTerms(NamedTuple):
    """What each row pays while none of its sites is open: `fallback + penalty_cost * penalty`.

    Attributes
    ----------
    fallback
        The cost of going unserved. It is no less than any of the row's costs in the table.
    penalty_cost
        What a penalty of 1 costs the row. A row is required if this is positive, and otherwise it is zero.
    penalty
        The row's penalty, which is a plain number. It is updated in place, so that a search can go on.
    """

    fallback: Floats
    penalty_cost: Floats
    penalty: Floats


class SiteTerms(NamedTuple):
    """What the search knows of each site, beside its column of the table.

    Attributes
    ----------
    temperature_scale
        The cost that a temperature of 1 stands for at the site. The scale is local, since the same trip means
        much in a town and little in the country.
    bonus
        The cost that is taken off the total while the site is open.
    """

    temperature_scale: Floats
    bonus: Floats


class _Swap(NamedTuple):
    """A center that may move to some site, and the change in the total. That is infinite if none may."""

    center: int
    change: float
    lacks_money: bool  # The move of another center would have lowered the total more, but costs too much.


class Schedule(NamedTuple):
    """How long an annealing runs, and how its temperature and penalties change. Kernels take this tuple.

    Attributes
    ----------
    work
        The budget. A visit to an entry of the table counts as 1, and other work as the constants say.
    hot, cold
        The first and the last temperature, as multiples of a site's scale. It falls geometrically between.
    rise, growth
        Once a period, the penalty of an unserved row becomes `penalty * growth + rise`.
    decay
        Once a period, the penalty of a served row is multiplied by this.
    period
        The number of steps between two updates of the temperature and the penalties.
    """

    work: float
    hot: float
    cold: float
    rise: float
    growth: float
    decay: float
    period: int

    def typed(self) -> Schedule:
        """The same schedule with each field of its declared type, so that a kernel is compiled only once."""
        return Schedule(
            work=float(self.work),
            hot=float(self.hot),
            cold=float(self.cold),
            rise=float(self.rise),
            growth=float(self.growth),
            decay=float(self.decay),
            period=int(self.period),
        )


class _State(NamedTuple):
    """The arrays of one annealing. Centers are numbered from 0 to k - 1, and the number k means "no center".

    Attributes
    ----------
    chosen
        For each center, its site.
    is_open
        For each site, whether it has a center.
    best
        The `chosen` of least total so far that serves every required row. It holds -1 until there is one.
    nearest
        For each row, its cheapest center.
    costs
        For each row, what it pays and what it would pay without its cheapest center, with shape (rows, 2).
    is_stale
        For each row, whether its `nearest` and `costs` have to be found anew from its list.
    loss
        For each center, how much the total would rise if it closed, leaving its bonus aside. An item for
        "no center" comes last, here and in `regained`.
    regained
        Scratch space: for each center, how much of its loss the site being valued would win back.
    touched
        Scratch space: the centers whose `regained` has been written to, with repeats.
    """

    chosen: Ints
    is_open: Mask
    best: Ints
    nearest: Numbers
    costs: Floats
    is_stale: Mask
    loss: Floats
    regained: Floats
    touched: Numbers


class _Score(NamedTuple):
    """The running total, less the bonuses that the search began with, and the required rows unserved."""

    total: float
    n_unserved: int


def anneal(
    table: csr_array,
    rows: RowTerms,
    sites: SiteTerms,
    chosen: Ints,
    schedule: Schedule,
    rng: np.random.Generator,
    quotas: QuotaTerms | None = None,
) -> Ints | None:
    """Move the centers by simulated annealing, until the schedule's work is spent.

    `table[site, row]` is stored if the site may serve the row, and is the cost of that. So the sparse
    matrix is the transpose of a table with a column for each site, and keeps each site's column together.
    `chosen` has the distinct sites of the centers, which keep any quotas, and is updated in place.

    Returns the sites of least total among those seen that served every required row, or None if none did.
    """
    n_sites, n_rows = table.shape
    n_centers = len(chosen)
    columns = Columns.of(table, np.float32)
    longest_column = np.diff(columns.start).max()
    state = _State(
        chosen=chosen,
        is_open=np.zeros(n_sites, np.bool_),
        best=np.full(n_centers, -1),
        nearest=np.full(n_rows, n_centers, np.int32),
        costs=np.zeros((n_rows, 2)),
        is_stale=np.zeros(n_rows, np.bool_),
        loss=np.zeros(n_centers + 1),
        regained=np.zeros(n_centers + 1),
        touched=np.zeros(longest_column + 3, np.int32),
    )
    _anneal(columns, rows, sites, state, schedule.typed(), first_state(rng), quotas)
    return state.best if state.best[0] >= 0 else None


@in_place_kernel
def _anneal(
    table: Columns,
    rows: RowTerms,
    sites: SiteTerms,
    state: _State,
    schedule: Schedule,
    random_state: int,
    quotas: QuotaTerms | None,
) -> None:
    """The loop of `anneal`, from a state with no site open. It leaves its answer in `state.best`.

    `random_state` is the state of the generator in `draws`. Where `quotas` is None, Numba compiles none of
    the branches for them.
    """
    zero: Any = np.int64(0)  # A literal 0 has a type of its own, for which each callee would compile again.
    chosen = state.chosen
    start = table.start
    n_rows = len(rows.penalty_cost)
    for center in range(len(chosen)):
        state.is_open[chosen[center]] = True
        link(table, center, chosen[center])

    # Every row counts as unserved, and pays nothing, until the first period ranks its centers.
    n_required = zero
    for row in range(n_rows):
        n_required += rows.penalty_cost[row] > 0
    score = _Score(0.0, n_required)
    best_total = np.inf
    has_moved = True
    work = 0.0
    temperature = 0.0
    step = zero
    cursor = zero
    least_missed = zero
    room = Room(np.inf, np.inf, zero)
    money_was_short = False
    while work < schedule.work:
        if step % schedule.period == 0:
            temperature = schedule.hot * (schedule.cold / schedule.hot) ** (work / schedule.work)
            score = _update_penalties(table, rows, state, schedule, step, score)
            work += _RANK_WORK * n_rows
            if quotas is not None:
                room = room_left(quotas, chosen, room.least_missed_new)
                work += update_price(quotas, sites.bonus, money_was_short)
                money_was_short = False
        if has_moved and score.n_unserved == 0 and score.total < best_total:
            best_total = score.total
            for center in range(len(chosen)):
                state.best[center] = chosen[center]
        has_moved = False
        step += 1
        work += _STEP_WORK

        # Draw a closed site, and find the center that had best move there.
        random_state = next_state(random_state)
        site = draw_below(random_state, len(state.is_open))
        if state.is_open[site]:
            continue
        if quotas is not None:
            room = _scan_new_centers(chosen, state.loss, sites.bonus, quotas, cursor, room)
        cursor, least_missed = _scan_centers(chosen, state.loss, sites.bonus, cursor, least_missed)
        center, change, lacks_money = _best_swap(table, state, sites.bonus, site, least_missed, quotas, room)
        money_was_short |= lacks_money
        work += start[site + 1] - start[site]

        old_site = chosen[center]
        local_temperature = temperature * min(
            sites.temperature_scale[site], sites.temperature_scale[old_site]
        )
        if not _accepts(change, local_temperature, random_state):
            continue

        # Make the swap, and rank the centers anew for the rows of both sites.
        state.is_open[old_site] = False
        unlink(table, old_site)
        chosen[center] = site
        state.is_open[site] = True
        link(table, center, site)
        _mark_stale(table, state, old_site)
        _mark_stale(table, state, site)
        for changed in (old_site, site):
            for entry in range(start[changed], start[changed + 1]):
                score = _rank(table, rows, state, np.int64(table.row[entry]), score)
            work += _RANK_WORK * (start[changed + 1] - start[changed])
        if quotas is not None:
            room = room_left(quotas, chosen, room.least_missed_new)
        else:
            score = _Score(score.total + sites.bonus[old_site] - sites.bonus[site], score.n_unserved)
        has_moved = True


@inlined
def _update_penalties(
    table: Columns, rows: RowTerms, state: _State, schedule: Schedule, step: int, score: _Score
) -> _Score:
    """Raise the penalties of the unserved rows and lower the others. Returns the score after that.

    In step 0 no row has been ranked yet, so none is known to be unserved.
    """
    no_center = len(state.chosen)
    for row in range(len(rows.penalty_cost)):
        if step > 0 and state.nearest[row] == no_center:
            rows.penalty[row] = min(rows.penalty[row] * schedule.growth + schedule.rise, _HIGHEST_PENALTY)
        else:
            rows.penalty[row] *= schedule.decay
        state.is_stale[row] = True
        score = _rank(table, rows, state, row, score)
    return score


@inlined
def _mark_stale(table: Columns, state: _State, site: int) -> None:
    """Mark the rows whose two cheapest centers may change now that this site has opened or closed."""
    no_center = len(state.chosen)
    for entry in range(np.uint64(table.start[site]), np.uint64(table.start[site + 1])):
        row = table.row[entry]
        is_among_cheapest = table.cost[entry] <= state.costs[row, _SECOND]
        is_unserved = state.nearest[row] == no_center  # Its fallback may be below a cost that was rounded up.
        state.is_stale[row] |= is_among_cheapest | is_unserved


@inlined
def _two_cheapest(table: Columns, rows: RowTerms, row: int, no_center: int) -> tuple[int, float, float]:
    """From a row's list: its cheapest center, what it pays, and what it would pay without that center."""
    nearest = no_center
    cheapest = rows.fallback[row] + rows.penalty_cost[row] * rows.penalty[row]
    second = cheapest
    entry = table.head[row]
    while entry >= 0:
        cost = np.float64(table.cost[entry])
        if cost < cheapest or nearest == no_center:
            nearest = table.center[entry]
            second = max(cheapest, cost)  # Rounding to float32 can lift a cost above the fallback.
            cheapest = cost
        elif cost < second:
            second = cost
        entry = table.following[entry]
    return nearest, cheapest, second


@inlined
def _rank(table: Columns, rows: RowTerms, state: _State, row: int, score: _Score) -> _Score:
    """Find a stale row's two cheapest centers, and update their losses. Returns the score after that."""
    no_center = len(state.chosen)
    costs = state.costs
    old_nearest = state.nearest[row]
    nearest: Any = np.int64(old_nearest)
    cheapest = costs[row, _CHEAPEST]
    second = costs[row, _SECOND]
    if state.is_stale[row]:
        nearest, cheapest, second = _two_cheapest(table, rows, row, no_center)
        state.is_stale[row] = False

    state.loss[old_nearest] -= costs[row, _SECOND] - costs[row, _CHEAPEST]
    state.loss[nearest] += second - cheapest
    change = cheapest - costs[row, _CHEAPEST]
    state.nearest[row] = nearest
    costs[row, _CHEAPEST] = cheapest
    costs[row, _SECOND] = second

    # Multiplying by 0 or 1 spares a branch that would often be mispredicted.
    is_required = np.int64(rows.penalty_cost[row] > 0)
    newly_unserved: Any = np.int64(nearest == no_center) - np.int64(old_nearest == no_center)
    return _Score(score.total + change, score.n_unserved + newly_unserved * is_required)


@inlined
def _scan_centers(
    chosen: Ints, loss: Floats, bonus: Floats, cursor: int, least_missed: int
) -> tuple[int, int]:
    """Look at the next few centers after `cursor` for one that costs less to close than `least_missed`.

    Returns the new `cursor` and `least_missed`. Both carry over, so that all centers are looked at in turn.
    """
    for _ in range(_CENTERS_SCANNED):
        cursor = cursor + 1 if cursor + 1 < len(chosen) else 0
        if loss[cursor] + bonus[chosen[cursor]] < loss[least_missed] + bonus[chosen[least_missed]]:
            least_missed = cursor
    return cursor, least_missed


@inlined
def _scan_new_centers(
    chosen: Ints, loss: Floats, bonus: Floats, quotas: QuotaTerms, cursor: int, room: Room
) -> Room:
    """As `_scan_centers`, among the centers that use an opening. Once a quota is full, only they can jump."""
    least = room.least_missed_new
    for _ in range(_CENTERS_SCANNED):
        cursor = cursor + 1 if cursor + 1 < len(chosen) else 0
        costs_less = loss[cursor] + bonus[chosen[cursor]] < loss[least] + bonus[chosen[least]]
        if quotas.opens[chosen[cursor]] > 0 and (costs_less or quotas.opens[chosen[least]] == 0):
            least = cursor
    return Room(room.openings, room.money, least)


@inlined
def _best_swap(
    table: Columns,
    state: _State,
    bonus: Floats,
    site: int,
    least_missed: int,
    quotas: QuotaTerms | None,
    room: Room,
) -> _Swap:
    """Of the centers that the quotas let move to this site, the one whose move lowers the total most.

    The centers tried are those that are least missed, and those that serve a row of the site's column.
    """
    costs = state.costs
    regained = state.regained
    touched = state.touched

    # The site gains from each row that it serves more cheaply than now. It also wins back some of the loss of
    # the row's center. Neighbouring rows mostly share their center, so that is added up run by run.
    gain = bonus[site]
    run_center: Any = least_missed
    run_regained = 0.0
    n_runs = 0
    # Unsigned indices spare Numba its checks for negative ones.
    for entry in range(np.uint64(table.start[site]), np.uint64(table.start[site + 1])):
        row = table.row[entry]
        cost = np.float64(table.cost[entry])
        if state.nearest[row] != run_center:
            regained[run_center] += run_regained
            touched[n_runs] = run_center
            n_runs += 1
            run_center = np.int64(state.nearest[row])
            run_regained = 0.0
        gain += max(costs[row, _CHEAPEST] - cost, 0.0)
        run_regained += max(costs[row, _SECOND] - max(cost, costs[row, _CHEAPEST]), 0.0)
    regained[run_center] += run_regained
    touched[n_runs] = run_center
    n_runs += 1
    if quotas is not None:
        touched[n_runs] = room.least_missed_new
        n_runs += 1

    # Choose the center that loses least. One that was touched twice is valued again after its `regained` is
    # cleared, which can only make it look worse, and so changes nothing.
    no_center = len(state.chosen)
    best_center = least_missed
    least_loss = np.inf
    least_unaffordable = np.inf
    for center in touched[:n_runs]:
        if center < no_center:
            old_site = state.chosen[center]
            loss = state.loss[center] - regained[center] + bonus[old_site]
            if quotas is not None:
                if quotas.opens[site] - quotas.opens[old_site] > room.openings:
                    loss = np.inf
                elif quotas.cost[site] - quotas.cost[old_site] > room.money:
                    least_unaffordable = min(least_unaffordable, loss)
                    loss = np.inf
            if loss < least_loss:
                best_center = center
                least_loss = loss
        regained[center] = 0.0
    return _Swap(best_center, least_loss - gain, least_unaffordable < min(least_loss, gain))


@inlined
def _accepts(change: float, temperature: float, random_state: int) -> bool:
    """The Metropolis rule: accept a fall in the total, and a rise with chance exp(-change / temperature).

    The draw takes bits 8 to 31 of `random_state`, which `draw_below` leaves unused.
    """
    if change >= _HOPELESS * temperature:  # Most swaps end here, which spares the logarithm.
        return False
    bits = (random_state >> 8) & (_DRAWS - 1)
    draw = (bits + 1) / _DRAWS
    return change < -temperature * np.log(draw)
