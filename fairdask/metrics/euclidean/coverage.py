"""What the centers of a greedy pass cover, judged from a run's head and ball, without reading the run."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fairdask.core.jit import Floats, Ints, inlined
from fairdask.core.metric import Rule
from fairdask.core.points import SLACK
from fairdask.metrics.euclidean.distance import between
from fairdask.metrics.euclidean.run_table import Blocks, RunTable
from fairdask.metrics.euclidean.runs import Runs

HEAD_UNCOVERED = 0
IN_DOUBT = 1  # The head is covered, and only the run's points can show whether all the others are.
ALL_COVERED = 2

# A shortlist has room for so many centers, and for so many times a block's even share of the centers.
_LEAST_SHORTLIST = 48
_SHORTLIST_SHARES = 8


class Centers(NamedTuple):
    """The centers so far are the first `used[0]` rows. `used` is an array, so that kernels can change it."""

    position: Floats
    radius: Floats
    key: Ints
    used: Ints


class Shortlists(NamedTuple):
    """For each block of runs, those of the first `n_seen` centers that may cover some point of it.

    A list is extended only when it is needed. Once it is full, every later center counts as near its block.
    A block's `hint` is the center that last covered a whole run of it, and mostly covers the next one too.
    """

    centers: Ints
    size: Ints
    n_seen: Ints
    hint: Ints


class Cover(NamedTuple):
    """The centers of one pass, and the runs that they must cover.

    `n_tried` has, for each run, how many of the first centers are known not to cover its head.
    """

    runs: Runs
    block: Ints
    blocks: Blocks
    rule: Rule
    centers: Centers
    shortlists: Shortlists
    n_tried: Ints

    @staticmethod
    def empty(table: RunTable, rule: Rule, limit: int) -> Cover:
        """With no centers yet, and room for `limit` of them."""
        n_blocks = len(table.blocks.extent)
        longest_list = _LEAST_SHORTLIST + _SHORTLIST_SHARES * limit // max(1, n_blocks)
        return Cover(
            runs=table.runs,
            block=table.block,
            blocks=table.blocks,
            rule=Rule(float(rule.own), float(rule.center)),
            centers=Centers(
                position=np.zeros((limit, table.dimensions)),
                radius=np.zeros(limit),
                key=np.zeros(limit, np.int64),
                used=np.zeros(1, np.int64),
            ),
            shortlists=Shortlists(
                centers=np.zeros((n_blocks, longest_list), np.int64),
                size=np.zeros(n_blocks, np.int64),
                n_seen=np.zeros(n_blocks, np.int64),
                hint=np.zeros(n_blocks, np.int64),
            ),
            n_tried=np.zeros(table.n_runs, np.int64),
        )


@inlined
def _reach(cover: Cover, center: int, radius: float) -> float:
    """The distance up to which a center covers a point of this radius."""
    return cover.rule.own * radius + cover.rule.center * cover.centers.radius[center]


@inlined
def covers(cover: Cover, center: int, position: Floats, row: int, radius: float) -> bool:
    """Whether a center covers the point in this row, which has this radius."""
    return between(position, row, cover.centers.position, center) <= _reach(cover, center, radius)


@inlined
def may_cover(cover: Cover, center: int, middle: Floats, row: int, extent: float, radius: float) -> bool:
    """Whether a center may cover some point, of at most this radius, in the ball around a row of `middle`."""
    farthest = (_reach(cover, center, radius) + extent) * (1 + SLACK)
    if abs(middle[row, 0] - cover.centers.position[center, 0]) > farthest:  # This settles most cases.
        return False
    return between(middle, row, cover.centers.position, center) <= farthest


@inlined
def _covers_run(cover: Cover, center: int, run: int) -> bool:
    """Whether a center surely covers every point of a run."""
    runs = cover.runs
    farthest = between(runs.middle, run, cover.centers.position, center) + runs.extent[run]
    return farthest * (1 + SLACK) <= _reach(cover, center, runs.head_radius[run])


@inlined
def _extend_shortlist(cover: Cover, block: int) -> None:
    lists = cover.shortlists
    blocks = cover.blocks
    center = lists.n_seen[block]
    while center < cover.centers.used[0] and lists.size[block] < lists.centers.shape[1]:
        if may_cover(cover, center, blocks.middle, block, blocks.extent[block], blocks.largest_radius[block]):
            lists.centers[block, lists.size[block]] = center
            lists.size[block] += 1
        center += 1
    lists.n_seen[block] = center


@inlined
def list_near_centers(cover: Cover, run: int, first_center: int, radius: float, near: Ints) -> int:
    """List in `near`, and count, the centers that may cover a point of a run that has at most this radius.

    The centers before `first_center` may be left out.
    """
    lists = cover.shortlists
    block = cover.block[run]
    _extend_shortlist(cover, block)
    n_listed = lists.size[block]
    first_unlisted = max(first_center, lists.n_seen[block])
    count = 0
    for place in range(n_listed + cover.centers.used[0] - first_unlisted):
        center = lists.centers[block, place] if place < n_listed else first_unlisted + place - n_listed
        if may_cover(cover, center, cover.runs.middle, run, cover.runs.extent[run], radius):
            near[count] = center
            count += 1
    return count


@inlined
def judge_run(cover: Cover, run: int, near: Ints) -> int:
    """`ALL_COVERED`, `IN_DOUBT` or `HEAD_UNCOVERED`, by the centers so far. `near` is scratch."""
    if cover.centers.used[0] == 0:
        return HEAD_UNCOVERED
    block = cover.block[run]
    if _covers_run(cover, cover.shortlists.hint[block], run):
        return ALL_COVERED

    head_radius = cover.runs.head_radius[run]
    verdict = HEAD_UNCOVERED
    for place in range(list_near_centers(cover, run, cover.n_tried[run], head_radius, near)):
        center = near[place]
        if _covers_run(cover, center, run):
            cover.shortlists.hint[block] = center
            return ALL_COVERED
        if covers(cover, center, cover.runs.head, run, head_radius):
            verdict = IN_DOUBT
    if verdict == HEAD_UNCOVERED:
        cover.n_tried[run] = cover.centers.used[0]
    return verdict
