"""What a result's rules allow, worked out anew from its recorded options and its listed sites.

The columns `required` and `allowed` of listed_sites.parquet are not relied on. Sites on one spot count once.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from fairdask.config import MAX_K
from fairdask.core.jit import Floats, Ints, Mask
from fairdask.core.stacks import merge_stacks
from fairdask.io.tables import column
from fairdask.summary import RecordedOptions
from fairdask.verify.folder import Folder

MONEY_ERROR = 1e-10  # A sum of costs may pass the budget by this share of it, which is rounding.


@dataclass(frozen=True, kw_only=True)
class Rules:
    """The arrays have an item for each distinct spot of the listed sites.

    Attributes
    ----------
    position, exists, is_required, is_allowed
        Where the spot is, whether it has a site today, whether every plan has it, and whether any may.
    cost
        The least that a plan pays for the spot.
    any_point
        Whether a site may also open on any row that has weight, at no cost.
    k
        The most sites that a plan may have.
    most_closed, most_opened, budget
        The most sites that may close, the most that may open, and the most that those may cost.
    """

    position: Floats
    exists: Mask
    is_required: Mask
    is_allowed: Mask
    cost: Floats
    any_point: bool
    k: int
    most_closed: int = 0
    most_opened: float = math.inf
    budget: float = math.inf

    @staticmethod
    def of(folder: Folder) -> Rules:
        if folder.listed is None:
            return _usual_rules(folder)
        return _rules_of_listed(folder, folder.listed)

    @property
    def fixed(self) -> Floats:
        """The positions of the sites that every plan has."""
        return self.position[self.is_required]


def spots_of(position: Floats) -> Ints:
    """A number for each position, which is the same for equal ones. They count up as they first appear."""
    return merge_stacks(position, np.zeros(len(position), np.int64)).point_of_row


def rows_among(position: Floats, distinct: Floats) -> Ints:
    """For each position, its row among these distinct ones, or -1."""
    spot = spots_of(np.vstack([distinct, position]))[len(distinct) :]
    return np.where(spot < len(distinct), spot, -1)


def _usual_rules(folder: Folder) -> Rules:
    """The existing centers stay, and the others are any of sites.parquet, or else any rows."""
    existing = folder.center_positions[folder.is_existing]
    position = existing
    if folder.sites is not None:
        position = np.vstack([existing, np.unique(folder.positions(folder.sites), axis=0)])
    exists = np.arange(len(position)) < len(existing)
    return Rules(
        position=position,
        exists=exists,
        is_required=exists,
        is_allowed=np.ones(len(position), bool),
        cost=np.zeros(len(position)),
        any_point=folder.sites is None,
        k=folder.summary.k,
    )


def _rules_of_listed(folder: Folder, listed: pa.Table) -> Rules:
    options = folder.summary.options
    position = folder.positions(listed)
    spot = spots_of(position)
    first_row = np.unique(spot, return_index=True)[1]
    exists = column(listed, "existing")
    cost = column(listed, "cost")
    if not (np.isfinite(cost).all() and (cost >= 0).all() and (cost[exists] == 0).all()):
        raise ValueError("a listed site has a cost that is negative or no number, or exists and has a cost")

    def on_spots(rows: Mask) -> Mask:
        return np.bincount(spot[rows], minlength=len(first_row)) > 0

    is_forbidden = _named(listed, options.forbid)
    must_close = on_spots(is_forbidden & exists)
    is_forbidden |= must_close[spot]
    n_today = int(on_spots(exists).sum())
    may_close = options.close is not None or options.max_moves is not None
    most_closed = int(must_close.sum())
    if may_close:
        most_closed = min((options.close or 0) + (options.max_moves or 0), n_today)

    is_required = _named(listed, options.require)
    is_required |= exists & on_spots(is_required)[spot]
    if most_closed == must_close.sum():
        is_required |= exists
    is_required &= ~is_forbidden

    # A required spot costs what its first required site does, and another what its cheapest site does.
    spot_cost = np.full(len(first_row), np.inf)
    np.minimum.at(spot_cost, spot[~is_forbidden], cost[~is_forbidden])
    required_spots, first_required = np.unique(spot[is_required], return_index=True)
    spot_cost[required_spots] = cost[is_required][first_required]

    budget = math.inf if options.budget is None else options.budget * (1 + MONEY_ERROR)
    money_left = budget - spot_cost[required_spots].sum()
    is_optional = on_spots(~is_forbidden) & ~on_spots(is_required) & (spot_cost <= money_left)

    k = _k_asked(options, n_today)
    most_opened = math.inf
    if may_close and k is not None:
        most_opened = k - n_today + most_closed
    is_opening_left = most_opened > np.count_nonzero(on_spots(is_required) & ~on_spots(exists))
    if not is_opening_left:
        is_optional &= on_spots(exists)
    any_point = bool(is_opening_left) and not options.candidates

    if k is None and options.budget is not None:
        n_affordable = np.count_nonzero(np.cumsum(np.sort(spot_cost[is_optional])) <= money_left)
        k = min(len(required_spots) + int(n_affordable), MAX_K)
    if k is None or folder.summary.is_evaluation:
        k = folder.summary.k
    elif options.cover is not None:  # The bounds are for plans of no more sites than were found.
        k = min(k, folder.summary.k)
    return Rules(
        position=position[first_row],
        exists=on_spots(exists),
        is_required=on_spots(is_required),
        is_allowed=on_spots(is_required) | is_optional,
        cost=spot_cost,
        any_point=any_point,
        k=k,
        most_closed=most_closed,
        most_opened=most_opened,
        budget=budget,
    )


def _k_asked(options: RecordedOptions, n_today: int) -> int | None:
    """The k that is given, or that follows from the number of today's sites."""
    if options.k:
        return options.k[0]
    if options.close is not None or options.max_moves is not None:
        return n_today - (options.close or 0)
    return None


def _named(listed: pa.Table, items: list[str] | None) -> Mask:
    """The sites that these items name by ID or name. One that names none is a list with commas."""
    is_named = np.zeros(len(listed), bool)
    if not items:
        return is_named
    labels = [listed[name].to_pandas().fillna("").str.strip() for name in ("id", "name")]

    def matching(name: str) -> Mask:
        is_exact = np.any([label == name for label in labels], axis=0)
        if is_exact.any():
            return is_exact
        return np.any([label.map(str.casefold) == name.casefold() for label in labels], axis=0)

    for item in items:
        names = [item] if matching(item).any() else item.split(",")
        for name in filter(None, map(str.strip, names)):
            if not matching(name).any():
                raise ValueError(f"the options name the site {name!r}, which listed_sites.parquet lacks")
            is_named |= matching(name)
    return is_named
