"""From a layout that is good for a coreset to one that is good for all the points, by constraint generation.

A separation pass brings in the points that the coreset misjudged. A threshold search then mends the layout,
with moves so short that few other points can come to matter. Each pass is shallower than the last.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fairdask.core.jit import Floats, Ints
from fairdask.solver.budget import ShowShare, show_nothing
from fairdask.solver.nearest.growing_coreset import GrowingCoreset
from fairdask.solver.nearest.threshold import Goal, ThresholdSearch
from fairdask.solver.nearest.trip_limit import check_reach
from fairdask.solver.search.coreset import WORST_SCORE, Coreset, ScoredLayout
from fairdask.solver.search.filling import fill
from fairdask.solver.search.targets import EPSILON, lower_alpha

_SEARCH_WORK = 0.1  # The share of the budget for each search between two passes.
_NEAR_SITES = 64  # A short move chooses among about this many sites for each center.
_LEEWAY = 0.8  # A short move goes at most this share of the pass's depth, times the local radius.
_STEPS_PER_DEPTH = 6  # The first target lies below alpha by the pass's depth over this.
# Short moves can get stuck, so with at least this many passes the first search may move centers anywhere.
_PASSES_FOR_FREE_MOVES = 3


class _Moves(NamedTuple):
    """How far the centers may go after a pass."""

    depth: float  # It is that of the pass.
    are_free: bool  # A center may go to any site, and not only to one near a center.
    centers_stay: bool  # Some center must stay near each place that has one.


def correct(
    growing: GrowingCoreset,
    layout: Floats,
    depths: Sequence[float],
    *,
    enough: float = 0.0,
    centers_stay: bool = False,
    show: ShowShare = show_nothing,
) -> ScoredLayout:
    """The best layout met in a separation pass at each depth, with its score over all the points.

    The passes end early once alpha is `enough` or keeps the cap. Repair passes follow while the layout breaks
    the cap or the limit. With `centers_stay`, a center is not taken away just because alpha does not need it,
    since the mean trip or the points of other regions may.
    """
    params = growing.params
    problem = growing.coreset.problem
    has_cap = problem.cap is not None
    if problem.cap is not None:
        enough = max(problem.cap, enough)
    n_planned = len(depths)
    n_passes = n_planned + params.repair_passes

    best = ScoredLayout(WORST_SCORE, layout)
    for number in range(n_passes):
        depth = depths[number] if number < n_planned else 0.0
        ends_plan = number + 1 >= n_planned
        may_break_cap = has_cap and ends_plan
        may_break_limit = best.score.too_far and problem.limit < np.inf
        if may_break_cap or may_break_limit:
            depth = max(depth, params.repair_depth)

        score = growing.separate(layout, depth)
        if score <= best.score:
            best = ScoredLayout(score, layout)
        show(min((number + 1) / n_planned, 1))

        is_done = best.score.alpha <= enough or (ends_plan and not has_cap)
        may_stop = is_done or growing.budget.overdue
        if (may_stop and not best.score.too_far) or number + 1 == n_passes:
            break

        are_free = number == 0 and n_planned >= _PASSES_FOR_FREE_MOVES and not centers_stay
        moves = _Moves(depth, are_free, centers_stay)
        layout = _search_nearby(growing, layout, moves, enough=enough, seed=(growing.seed, number))
    return best


def _search_nearby(
    growing: GrowingCoreset, layout: Floats, moves: _Moves, *, enough: float, seed: tuple[int, ...]
) -> Floats:
    """The layout after a threshold search by such moves, which first meets the limit if that is broken."""
    coreset = growing.coreset
    params = growing.params
    budget = growing.budget.share(_SEARCH_WORK)
    centers = coreset.snap(layout)
    check_reach(coreset)

    leeway = _LEEWAY * moves.depth * coreset.site_scale[centers]
    near_sites = _sites_within(coreset, layout, leeway)
    search_from = partial(ThresholdSearch, coreset, params.threshold, seed=seed)
    search = search_from(
        centers,
        only_sites=None if moves.are_free else near_sites,
        leeway=leeway if moves.centers_stay else None,
    )
    if search.score.too_far:
        # The limit is sought at the present alpha first, and then at any alpha and by any moves.
        attempt = search.cover(centers, Goal(search.score.alpha * (1 + EPSILON)), budget)
        nearer = attempt.centers if coreset.keeps_quotas(attempt.centers) else centers
        search = search_from(growing.trip_limit.meet(nearer), only_sites=near_sites)

    targets = replace(params.threshold.targets, least_step=params.nearby_step)
    step = moves.depth / _STEPS_PER_DEPTH
    lower_alpha(search, targets, budget, step=step, enough=coreset.target_within(enough))
    return coreset.sites.position[fill(coreset, search.best)]


def _sites_within(coreset: Coreset, layout: Floats, leeway: Floats) -> Ints:
    """Some of the sites that lie within a center's leeway of it. They may repeat."""
    near = coreset.sites_near(layout, _NEAR_SITES).ravel()
    is_within = coreset.site_index.within(layout, leeway).used_columns(len(coreset.sites.key))
    return near[is_within[near]]
