"""The best assignment when a row's weight may be split: the least alpha, and then the least travel.

Both are found by column generation. The working set is solved as a flow, and a pass over the rows brings
back the moves that would improve on that.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from fairdask.core.jit import Floats, Mask
from fairdask.solver.capacity.flows import Transportation
from fairdask.solver.capacity.pricing import escapes, savings
from fairdask.solver.capacity.working_set import WorkingSet

TOLERANCE = 1e-7  # The share of the travel that is not worth another pass.
_GROWTH = 1.3  # Of the moves that each further pass may bring back.
_NEAR_TIE = 0.15  # As a share of trip plus price.
_MOST_PASSES = 40  # For less travel. The capacities hold after any number.


def add_near_ties(held: WorkingSet, price: Floats, alpha: float) -> None:
    held.add(held.look(partial(savings, held.centers, price, alpha, 0.0, _NEAR_TIE)))


def add_escapes(held: WorkingSet, stuck: Mask, weight: int, alpha: float) -> float | None:
    """Add the moves that take so much weight from the stuck centers at the least ratios.

    Returns `alpha`, or more if less would not let that weight leave; None if no ratio would.
    """
    moves = held.look(partial(escapes, held.centers, stuck))
    order = np.argsort(moves.score, kind="stable")
    enough = moves.score[order][np.cumsum(moves.rows.weight[order]) >= weight][:1]
    # Beyond the last move of a full batch lie others that the pass did not bring.
    label = moves.label << 32 | moves.other
    _, pair, size = np.unique(label, return_inverse=True, return_counts=True)
    last = np.zeros(len(size))
    np.maximum.at(last, pair, moves.score)
    if not len(bounds := np.r_[enough, last[size >= held.batch]]):
        return None
    alpha = max(alpha, float(bounds.min()))
    held.add(moves.take(moves.score <= alpha))
    if not len(enough) or enough[0] > alpha:
        held.batch = math.ceil(held.batch * _GROWTH)
    return alpha


def raise_alpha(held: WorkingSet, alpha: float) -> float | None:
    """The least alpha, from this one up, at which all the weight finds room; None if it never does.

    Each rise is forced by a minimum cut, so the answer is exact.
    """
    while True:
        arcs = held.arcs(alpha)
        flow = Transportation(arcs, held.rows.weight, held.room).most()
        held.chosen = arcs.take(flow.chosen)
        if not flow.shortfall:
            return alpha
        if (needed := add_escapes(held, flow.stuck, flow.shortfall, alpha)) is None:
            return None
        alpha = needed


def shorten(held: WorkingSet, alpha: float, tolerance: float) -> Floats:
    """Lower the travel, until moves could save at most this share of it. Returns the centers' prices."""
    price = np.zeros(len(held.room))
    for passes_left in reversed(range(_MOST_PASSES if len(held.rows.key) else 0)):
        arcs = held.arcs(alpha)
        chosen, price, error = Transportation(arcs, held.rows.weight, held.room).cheapest()
        held.chosen = arcs.take(chosen)
        moves = held.look(partial(savings, held.centers, price, alpha, error, 0.0))
        saving = -math.fsum(moves.score * moves.rows.weight)
        if saving <= tolerance * math.fsum(held.chosen.trip * held.rows.weight):
            break
        if not passes_left or not held.add(moves):
            break
        held.batch = math.ceil(held.batch * _GROWTH)
    return price
