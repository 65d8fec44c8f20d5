"""The parts of the kernel that draw the next move. Each draw returns the next random state and its value.

A *hop* takes a center to a neighbouring site. A *jump* takes it to a site that was drawn for its own sake.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from fairdask.core.jit import inlined
from fairdask.solver.capacity.placing.center_moves.state import Placed, Rows, Sites, State, Tuning
from fairdask.solver.columns import Columns
from fairdask.solver.draws import draw_below, next_state
from fairdask.solver.quotas import MONEY, OPENINGS

_LOTS = 1024  # The kind of a move follows from two lots, each drawn from this many.
_COIN_BIT = 20  # The bits of the random state from this one up serve as a coin and a die.
_HIGHEST_FACE = 3  # The die takes two bits.
_HOPS_FROM_TROUBLE = 4  # A jump toward a broken constraint lands so many hops from it.
_RIVALS = 4  # The least missed center is sought among none, once, twice or three times so many others.
_REDRAWS = 32  # A jump that keeps the quotas is sought in at most so many draws.


class Move(NamedTuple):
    center: int
    site: int  # The center would move to this site, which may be open already.
    penalty_from: int  # The center would take on this center's overload penalty, which suits the new site.


@inlined
def _draw(random: int, count: int) -> tuple[int, int]:
    """A whole number from 0 to `count` - 1."""
    random = next_state(random)
    return random, draw_below(random, count)


@inlined
def _hop(sites: Sites, random: int, site: int, n_hops: int) -> tuple[int, int]:
    """The end of a random walk of so many hops from the site."""
    for _ in range(n_hops):
        random, neighbour = _draw(random, sites.neighbours.shape[1])
        site = sites.neighbours[site, neighbour]
    return random, site


@inlined
def _center_near(table: Columns, rows: Rows, random: int, site: int, no_center: int) -> tuple[int, Any]:
    """The center of a random row in the site's column, which may be "no center"."""
    n_entries = table.start[site + 1] - table.start[site]
    random, place = _draw(random, n_entries)
    if n_entries == 0:
        return random, no_center
    return random, np.int64(rows.center[table.row[table.start[site] + place]])


@inlined
def _movable_center(placed: Placed, random: int) -> tuple[int, int]:
    """Any of the centers that may move."""
    random, place = _draw(random, len(placed.site) - placed.n_fixed)
    return random, placed.n_fixed + place


@inlined
def propose(
    table: Columns,
    rows: Rows,
    sites: Sites,
    placed: Placed,
    state: State,
    tuning: Tuning,
    random: int,
    n_troubled: int,
) -> tuple[int, Move]:
    """A few hops of a center, or a jump. Either may be drawn near one of the first `n_troubled` sites."""
    no_center = len(placed.site)
    random, lots = _draw(random, np.int64(_LOTS * _LOTS))  # A literal would have the callee compiled twice.
    is_focused = n_troubled > 0 and lots % _LOTS < tuning.focus_share * _LOTS
    is_jump = lots // _LOTS < tuning.jump_share * _LOTS
    random, center = _movable_center(placed, random)
    random, site = _draw(random, len(state.is_open))

    if is_focused:
        random, place = _draw(random, n_troubled)
        trouble = state.troubled[place]
        random, local = _center_near(table, rows, random, trouble, no_center)
        random, site = _hop(sites, random, trouble, np.int64(_HOPS_FROM_TROUBLE))
        if not is_jump and placed.n_fixed <= local < no_center:
            center = local

    if not is_jump:
        # Half of these moves take a further hop, and a quarter take another.
        coin, die = _coin_and_die(random)
        n_hops = 1 + coin
        if die == _HIGHEST_FACE:
            n_hops += 1
        random, site = _hop(sites, random, placed.site[center], n_hops)
        return random, Move(center=center, site=site, penalty_from=center)

    # Half of the jumps are made by a center that serves the site's rows now, if that center may move.
    random, local = _center_near(table, rows, random, site, no_center)
    coin, die = _coin_and_die(random)
    if coin == 1 and placed.n_fixed <= local < no_center:
        return random, Move(center=local, site=site, penalty_from=local)

    # The other jumps are made by the least missed of a few centers from anywhere.
    for _ in range(_RIVALS * die):
        random, rival = _movable_center(placed, random)
        if state.loss[rival] < state.loss[center]:
            center = rival
    penalty_from = local if local < no_center else center
    return random, Move(center=center, site=site, penalty_from=penalty_from)


@inlined
def keeps_quotas(sites: Sites, placed: Placed, center: int, site: int) -> bool:
    """Whether the quotas would hold if this center moved to this site."""
    old_site = placed.site[center]
    more_openings = sites.use[site, OPENINGS] - sites.use[old_site, OPENINGS]
    more_money = sites.use[site, MONEY] - sites.use[old_site, MONEY]
    return more_openings <= placed.quota_left[OPENINGS] and more_money <= placed.quota_left[MONEY]


@inlined
def redirect(
    sites: Sites, placed: Placed, state: State, tuning: Tuning, random: int, refused: Move
) -> tuple[int, Move]:
    """At times, a jump that keeps the quotas, in place of a move that does not. Otherwise the same move.

    Once a quota is used up, it refuses nearly every move of a center on a site of today. The jumps that it
    allows are too few to be drawn by chance. So either another center takes the site, or the center goes to a
    site of today that has closed.
    """
    random, lot = _draw(random, np.int64(_LOTS))
    if lot >= tuning.jump_share * _LOTS:
        return random, refused

    coin, _ = _coin_and_die(random)
    reopens = coin == 1 and len(sites.of_today) > 0
    center = refused.center
    site = refused.site
    for _ in range(_REDRAWS):
        if reopens:
            random, place = _draw(random, len(sites.of_today))
            site = sites.of_today[place]
        else:
            random, center = _movable_center(placed, random)
        if not state.is_open[site] and keeps_quotas(sites, placed, center, site):
            break
    return random, Move(center=center, site=site, penalty_from=refused.penalty_from)


@inlined
def _coin_and_die(random: int) -> tuple[int, int]:
    """A number from 0 to 1 and one from 0 to 3, from spare bits of the state, which does not change."""
    bits = random >> _COIN_BIT
    return bits & 1, (bits >> 1) & _HIGHEST_FACE
