"""One pass of the greedy selection: a merge of radius-sorted runs that reads only the runs in doubt.

A cursor goes through the runs in the order of their heads. It passes over a run that one center covers whole,
and opens a run that is in doubt. The next center is the earlier of two points: the head at the cursor, if no
center covers it, and the first uncovered point of the open runs.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fairdask.core.jit import Floats, Ints, Mask, contiguous, in_place_kernel, inlined
from fairdask.core.metric import Rule
from fairdask.core.points import Layout, Points
from fairdask.metrics.euclidean.coverage import (
    ALL_COVERED,
    HEAD_UNCOVERED,
    IN_DOUBT,
    Centers,
    Cover,
    judge_run,
)
from fairdask.metrics.euclidean.open_runs import (
    NO_ROW,
    OpenRuns,
    copy_row,
    drop_covered,
    earlier_row,
    first_open_row,
    open_run,
)
from fairdask.metrics.euclidean.run_stores import ABSENT, RunStore, Slots, WholeTiles
from fairdask.metrics.euclidean.run_table import RunTable
from fairdask.metrics.euclidean.runs import describe_runs, order_within_runs, precedes

_BATCH = 256  # At most so many runs are fetched at once.
# A fetch looks ahead over this share of the runs. Looking farther would fetch runs that later centers cover.
_LOOK_AHEAD_SHARE = 1 / 512
_FIRST_OPEN_SLOTS = 16

_FINISHED = -1


class InMemoryRuns(WholeTiles):
    """The runs of points that are all in memory, taken as one tile."""

    def __init__(self, points: Points) -> None:
        order = order_within_runs(contiguous(points.position), contiguous(points.radius))
        table = RunTable.of([describe_runs(points.take(order))])
        super().__init__(table, readers=[lambda: points.take(order)])


class _Pass(NamedTuple):
    """The state of one pass, but for its open runs.

    Attributes
    ----------
    slots, slot_of_run
        The runs that the store has at hand.
    cursor
        One element: the first run that has been neither opened nor passed over.
    is_covered
        The runs beyond the cursor that are already known to be covered whole.
    wanted
        Room for the numbers of the runs to fetch.
    near
        Room for a list of centers.
    """

    cover: Cover
    slots: Slots
    slot_of_run: Ints
    cursor: Ints
    is_covered: Mask
    wanted: Ints
    near: Ints


@inlined
def _add_center(centers: Centers, position: Floats, radius: Floats, key: Ints, row: int) -> None:
    center = centers.used[0]
    copy_row(position, row, centers.position, center)
    centers.radius[center] = radius[row]
    centers.key[center] = key[row]
    centers.used[0] += 1


@inlined
def _precedes_head(points: Slots, row: int, cover: Cover, run: int) -> bool:
    runs = cover.runs
    return precedes(points.radius[row], points.position, row, runs.head_radius[run], runs.head, run)


@inlined
def _list_wanted(state: _Pass) -> int:
    """List and count the absent runs that are in doubt, from the cursor on.

    Fetching a run early changes nothing but the wait.
    """
    n_runs = len(state.is_covered)
    start = state.cursor[0]
    stop = min(n_runs, start + _BATCH + int(n_runs * _LOOK_AHEAD_SHARE))
    count = 0
    for run in range(start, stop):
        if state.is_covered[run] or state.slot_of_run[run] != ABSENT:
            continue
        verdict = judge_run(state.cover, run, state.near)
        state.is_covered[run] = verdict == ALL_COVERED
        if verdict == IN_DOUBT:
            state.wanted[count] = run
            count += 1
            if count == len(state.wanted):
                break
    return count


@in_place_kernel
def _advance(state: _Pass, opened: OpenRuns) -> int:
    """Choose centers until a run must be fetched, or until the open runs need another slot.

    Returns how many runs to fetch it has listed in `state.wanted`, or `_FINISHED`.
    """
    cover = state.cover
    centers = cover.centers
    runs = cover.runs
    while centers.used[0] < len(centers.key):
        first_open = first_open_row(opened)
        head_is_next = False
        for run in range(state.cursor[0], len(state.is_covered)):
            if not state.is_covered[run]:
                if first_open != NO_ROW and _precedes_head(opened.slots, first_open, cover, run):
                    break
                verdict = judge_run(cover, run, state.near)
                if verdict == HEAD_UNCOVERED:
                    head_is_next = True
                    break
                if verdict == IN_DOUBT:
                    if state.slot_of_run[run] == ABSENT:
                        return _list_wanted(state)
                    if opened.used[0] == len(opened.extent):
                        return 0
                    row = open_run(opened, cover, run, state.slots, state.slot_of_run[run], state.near)
                    first_open = earlier_row(opened, row, first_open)
            state.cursor[0] = run + 1

        if head_is_next:
            _add_center(centers, runs.head, runs.head_radius, runs.head_key, state.cursor[0])
        elif first_open != NO_ROW:
            _add_center(centers, opened.slots.position, opened.slots.radius, opened.slots.key, first_open)
        else:
            break
        drop_covered(opened, cover, centers.used[0] - 1)
    return _FINISHED


def merge_runs(store: RunStore, rule: Rule, limit: int) -> Layout:
    """The points, in radius order, that no earlier center covers; at most `limit` of them."""
    state = _Pass(
        cover=Cover.empty(store.table, rule, limit),
        slots=store.slots,
        slot_of_run=store.slot_of_run,
        cursor=np.zeros(1, np.int64),
        is_covered=np.zeros(store.table.n_runs, np.bool_),
        wanted=np.zeros(_BATCH, np.int64),
        near=np.zeros(limit, np.int64),
    )
    opened = OpenRuns.empty(_FIRST_OPEN_SLOTS, store.table.dimensions)
    while (n_wanted := _advance(state, opened)) != _FINISHED:
        if n_wanted:
            store.fetch(state.wanted[:n_wanted])
        opened = opened.with_a_free_slot()

    centers = state.cover.centers
    count = centers.used[0]
    return Layout(centers.position[:count].copy(), centers.key[:count].copy())
