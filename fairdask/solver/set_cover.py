"""Set cover with a fixed number of sites, by a weighting local search with tabu swaps.

Each step takes an uncovered row and finds the best swap of a center for a site that covers it. The swap is
made if it covers more weight than it uncovers; otherwise the uncovered rows grow heavier. The worth of
every swap is kept up to date: for each site the uncovered weight it would gain, and for each center and
nearby site the weight, now covered by that center alone, that the site would take over.

It is fastest when sites that cover the same rows are numbered alike.
"""

from typing import Any, NamedTuple

import numpy as np

from fairdask.core.incidence import LANES, Incidence
from fairdask.core.jit import Ints, WithFallback, in_place_kernel, inlined
from fairdask.solver.cover_rows import Table, add_where, best_sum_where

_UNIT = 64  # A weight of one. What lies below it is noise that breaks ties between sites.
_MEAN_WEIGHT = 30  # Heavier weights are scaled down between calls, so that old ones fade.
_MOST_WEIGHT = 1 << 30  # All the weights together, so that no sum overflows the table.
_UNCOVERED, _SHARED = -1, -2  # Owners of a demand, beside the one center that covers it.
_ONE = 1 << 32
_NEXT, _OWNER, _MEMBERS = 0, 1, 2
_SAMPLED = 64  # Centers looked at, each step, for the one that is least missed.


class Outcome(NamedTuple):
    covered: bool
    work: int  # In row operations.


class Excused(NamedTuple):
    """Of the first `optional` rows, `most` may go uncovered."""

    optional: int = 0
    most: int = 0


class _Columns(NamedTuple):
    """The incidence by block of sites: block b is entries first[b]:first[b + 1], each a row and its bits."""

    first: Ints
    entries: Ints


class _Limits(NamedTuple):
    work: int
    headroom: int  # The weight that may be added before a sum could overflow.
    optional: int
    excused: int
    seed: int


class _State(NamedTuple):
    table: Table  # A row of gains for each block of sites, then rows of take-overs, then a row of zeros.
    link: Table  # Chains each block to its take-over rows. The last row heads the free ones.
    loss: Ints  # Of each center: the weight that it alone covers.
    cover: Ints  # Of each demand: `_ONE` for each center that covers it, plus their numbers.
    owner: Ints
    uncovered: Ints  # Unordered. The last entry is their number.
    place: Ints  # Of each demand in `uncovered`.
    touched: Ints  # Scratch: the demands whose cover a swap changed.
    tabu_until: Ints  # Of each center: the step up to which it may not move again.
    vectors: bool | None = True  # As `cover_rows` takes it.


def search_cover(
    incidence: Incidence,
    chosen: Ints,
    weight: Ints,
    work: float,
    rng: np.random.Generator,
    excused: Excused = Excused(),  # noqa: B008
) -> Outcome:
    """Move the `chosen` sites, in place, until they cover each row of `incidence` or `work` is spent.

    Every row needs at least one site. `chosen` is not empty and may repeat a site. `weight` starts at ones
    and is updated in place: pass it again to go on.
    """
    demands = len(weight)
    if demands == 0:
        return Outcome(True, 0)
    if weight.mean() > _MEAN_WEIGHT:
        weight[:] = np.maximum(weight * _MEAN_WEIGHT * demands // weight.sum(), 1)
    blocks = int(max(incidence.block.max(), chosen.max() // LANES)) + 1
    rows = blocks + min(len(incidence.block), len(chosen) * blocks) + 2
    state = _State(
        np.zeros((rows, LANES), np.int32),
        np.zeros((rows, 4), np.int32),
        np.zeros(len(chosen), np.int64),
        np.zeros(demands, np.int64),
        np.full(demands, _SHARED),
        np.zeros(demands + 1, np.int64),
        np.zeros(demands, np.int64),
        np.zeros(2 * demands + 1, np.int64),
        np.zeros_like(chosen),
    )
    state.table[:blocks] = rng.integers(_UNIT, size=(blocks, LANES), dtype=np.int32)
    state.link[-1, _NEXT] = blocks
    first = np.zeros(blocks + 2, np.int64)
    np.cumsum(np.bincount(incidence.block, minlength=blocks), out=first[2:])
    columns = _Columns(first, np.empty_like(incidence.block))
    headroom, seed = int(_MOST_WEIGHT // _UNIT - weight.sum()), int(rng.integers(1, 1 << 62))
    limits = _Limits(int(work), headroom, int(excused.optional), int(excused.most), seed)
    return Outcome(*_run_search(incidence, columns, state, chosen, weight, limits))


@inlined
def _transpose(incidence: Incidence, columns: _Columns) -> None:
    """Fill the entries of `columns`, whose `first` moves down one place as it fills."""
    (start, block, bits), (first, entries) = incidence, columns
    for demand in range(len(start) - 1):
        for entry in range(start[demand], start[demand + 1]):
            entries[first[block[entry] + 1]] = demand << LANES | bits[entry]
            first[block[entry] + 1] += 1


@inlined
def _add_cover(columns: _Columns, site: int, amount: int, cover: Ints, touched: Ints, count: int) -> int:
    """Add to the cover of a site's demands, and list them in `touched` from `count`. Returns the count."""
    (first, entries), block, lane = columns, site // LANES, site % LANES
    for entry in range(first[block], first[block + 1]):
        demand, covers = entries[entry] >> LANES, entries[entry] >> lane & 1
        cover[demand] += covers * amount
        touched[count] = demand
        count += covers
    return count


@inlined
def _update_owners(incidence: Incidence, state: _State, weight: Ints, count: int) -> int:
    """Move the weight of the first `count` touched demands from their last owners to their present ones.

    Returns the work done.
    """
    start, block, bits = incidence
    table, link, loss, cover, owners, uncovered, place, touched, _, _ = state
    work, free = count // 2, len(link) - 1
    for i in range(count):
        demand = touched[i]
        old, new = owners[demand], cover[demand] - _ONE
        new = _UNCOVERED if new < 0 else _SHARED if new >= _ONE else new
        if new == old:
            continue
        owners[demand] = new
        if old == _UNCOVERED:
            uncovered[-1] -= 1
            last = uncovered[uncovered[-1]]
            uncovered[place[demand]], place[last] = last, place[demand]
        elif new == _UNCOVERED:
            uncovered[uncovered[-1]], place[demand] = demand, uncovered[-1]
            uncovered[-1] += 1
        for sign in range(-1, 2, 2):
            owner, amount = old if sign < 0 else new, sign * weight[demand] * _UNIT
            if owner == _SHARED:
                continue
            work += start[demand + 1] - start[demand]
            if owner == _UNCOVERED:
                for entry in range(start[demand], start[demand + 1]):
                    add_where(table, block[entry], bits[entry], amount, state.vectors)
                continue
            loss[owner] += amount
            for entry in range(start[demand], start[demand + 1]):
                before, row = block[entry], link[block[entry], _NEXT]
                while row and link[row, _OWNER] != owner:
                    before, row = row, link[row, _NEXT]
                if not row:
                    row = link[free, _NEXT]
                    link[free, _NEXT] = link[row, _NEXT] if link[row, _NEXT] else row + 1
                    link[before, _NEXT], link[row, _NEXT], link[row, _OWNER] = row, 0, owner
                add_where(table, np.int64(row), bits[entry], amount, state.vectors)
                link[row, _MEMBERS] += sign
                if not link[row, _MEMBERS]:
                    link[before, _NEXT], link[row, _NEXT] = link[row, _NEXT], link[free, _NEXT]
                    link[free, _NEXT] = row
    return work


@inlined
def _best_swap(
    incidence: Incidence, state: _State, demand: int, cheapest: int, step: int
) -> tuple[int, int, int]:
    """The center and site of the best swap that covers a demand, or -1 if none gains; and the work done."""
    start, block, bits = incidence
    table, link, loss, tabu_until = state.table, state.link, state.loss, state.tabu_until
    best, center, best_entry, best_row, work = _UNIT - 1, -1, 0, 0, 0
    for entry in range(start[demand], start[demand + 1]):
        owner, row, following = cheapest, len(table) - 1, link[block[entry], _NEXT]
        while row:
            work += 1
            worth = best_sum_where(table, block[entry], row, bits[entry], state.vectors) - loss[owner]
            if worth > best and tabu_until[owner] < step:
                best, center, best_entry, best_row = worth, owner, entry, row
            owner, row, following = link[following, _OWNER], following, link[following, _NEXT]
    site = -1
    if center >= 0:
        for lane in range(LANES):
            worth = table[block[best_entry], lane] + table[best_row, lane] - loss[center]
            if bits[best_entry] >> lane & 1 and worth == best:
                site = block[best_entry] * LANES + lane
    return center, site, work


@inlined
def _raise_weights(incidence: Incidence, state: _State, weight: Ints, spared: int) -> int:
    """Add one to the weight of each uncovered demand from `spared` on. Returns the work done."""
    start, block, bits = incidence
    table, uncovered = state.table, state.uncovered
    work = 0
    for i in range(uncovered[-1]):
        demand = uncovered[i]
        if demand >= spared:
            weight[demand] += 1
            work += start[demand + 1] - start[demand]
            for entry in range(start[demand], start[demand + 1]):
                add_where(table, block[entry], bits[entry], np.int64(_UNIT), state.vectors)
    return work // 3


@in_place_kernel
def _search(
    incidence: Incidence, columns: _Columns, state: _State, chosen: Ints, weight: Ints, limits: _Limits
) -> tuple[bool, int]:
    """The loop of `search_cover`, on a fresh state. Returns the fields of its outcome."""
    _, _, loss, cover, _, uncovered, _, touched, tabu_until, _ = state
    budget, headroom, optional, excused, random = limits
    _transpose(incidence, columns)
    none: Any = np.int64(0)  # A literal zero would have each callee compiled twice.
    work = step = cheapest = cursor = none
    for center in range(len(chosen)):
        _add_cover(columns, chosen[center], _ONE + center, cover, touched, none)
    for demand in range(len(weight)):
        touched[demand] = demand
    _update_owners(incidence, state, weight, len(weight))
    while True:
        missed = 0
        for i in range(uncovered[-1] if optional else 0):
            missed += uncovered[i] < optional
        spared = optional if missed <= excused else 0
        covered = uncovered[-1] == missed and missed <= excused
        if covered or work >= budget or headroom < uncovered[-1]:
            return covered, work
        step += 1
        demand = -1
        while demand < spared:
            random = random * 6364136223846793005 + 1442695040888963407
            demand = uncovered[(random >> 32 & _ONE - 1) * uncovered[-1] >> 32]
        for _ in range(min(len(chosen), _SAMPLED)):
            cursor = cursor + 1 if cursor + 1 < len(chosen) else 0
            if tabu_until[cursor] < step and (loss[cursor] < loss[cheapest] or tabu_until[cheapest] >= step):
                cheapest = cursor
        center, site, looked = _best_swap(incidence, state, demand, cheapest, step)
        work += 20 + looked // 2
        if center < 0:
            headroom -= uncovered[-1]
            work += _raise_weights(incidence, state, weight, spared)
            continue
        count = _add_cover(columns, site, _ONE + center, cover, touched, none)
        count = _add_cover(columns, chosen[center], -_ONE - center, cover, touched, count)
        work += _update_owners(incidence, state, weight, count)
        chosen[center], tabu_until[center] = site, step + 1 + (random >> 31 & 1)


def _plain_search(incidence: Incidence, columns: _Columns, state: _State, *rest: Any) -> tuple[bool, int]:
    return _search(incidence, columns, state._replace(vectors=None), *rest)


_run_search = WithFallback(_search, _plain_search)
