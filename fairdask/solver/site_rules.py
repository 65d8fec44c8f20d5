"""From the options to what they allow: which sites, how many of them, and for how much money.

Sites on one spot count once. A site *opens* if the plan has it and it does not exist today.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np

from fairdask.config import MAX_K, QuestionOptions
from fairdask.core.jit import Mask
from fairdask.core.points import first_of_each, is_among
from fairdask.errors import InputError
from fairdask.mentions import mention
from fairdask.solver.quotas import MONEY_SLACK, most_affordable
from fairdask.solver.sites import AllowedSites, Choice, SiteRule, Sites, usual_rules

_MOST_LISTED = 5  # A message lists at most so many sites.


@dataclass(frozen=True)
class NamedSites:
    """The sites that a planner has asked for, or has ruled out. Each mask has an item for each site."""

    required: Mask
    forbidden: Mask

    def narrow(self, sites: Sites, choice: Choice) -> Choice:
        """A forbidden site of today closes, even if the others must stay."""
        return replace(
            choice,
            required=(choice.required | self.required) & ~self.forbidden,
            allowed=choice.allowed & ~self.forbidden,
        )


class NoOpenings:
    """Only the sites of today may be chosen, beside those that are required."""

    def narrow(self, sites: Sites, choice: Choice) -> Choice:
        return replace(choice, allowed=choice.allowed & (sites.exists | choice.required), any_point=False)


@dataclass(frozen=True)
class NoneDearerThan:
    """A site that alone costs more than the money on hand cannot be chosen."""

    money: float

    def narrow(self, sites: Sites, choice: Choice) -> Choice:
        is_affordable = sites.cost <= self.money * (1 + MONEY_SLACK)
        return replace(choice, allowed=choice.allowed & (is_affordable | choice.required))


class Ruling(NamedTuple):
    """What the rules allow."""

    k: int  # The most centers in all.
    sites: AllowedSites
    most_opened: int | None  # Of the optional sites. It is None if only k limits that.
    budget: float | None  # What is left for the optional sites.
    listed: Sites  # The table of sites, less those forbidden and those on the spot of a required one.


def apply_rules(options: QuestionOptions, sites: Sites, k: int | None) -> Ruling:
    """What the options allow of these sites. `k` is None where it is to follow from the options.

    Raises `InputError` for a name that fits no site or several, and for rules that contradict each other.
    """
    named = _named_sites(options, sites)
    n_today = count_spots(sites, sites.exists)
    n_forbidden = n_today - count_spots(sites, sites.exists & ~named.forbidden)
    n_may_close = _check_closures(options, n_today, n_forbidden)

    rules: list[SiteRule] = usual_rules(
        has_candidates=options.candidates is not None, keeps_existing=n_may_close == n_forbidden
    )
    rules.append(named)
    fixed = AllowedSites.of(sites, rules).fixed
    budget = _money_left(options, sites, fixed)
    if budget is not None:
        rules.append(NoneDearerThan(budget))

    most_opened = None
    if options.may_close_sites:
        k = _k_from_today(options, n_today, k)
        most_opened = _openings_left(options, fixed, allowed=k - n_today + n_may_close)
        if most_opened == 0:
            rules.append(NoOpenings())

    allowed = AllowedSites.of(sites, rules)
    if k is None:
        k = _most_centers(allowed, budget)
    _check_room_for_fixed(options, fixed, k)

    has_choice_to_limit = allowed.optional.exists.any() and 0 < (most_opened or 0) < k - len(fixed)
    is_displaced = ~sites.exists & ~named.required & is_among(sites.position, sites.position[named.required])
    return Ruling(
        k=k,
        sites=allowed,
        most_opened=most_opened if has_choice_to_limit else None,
        budget=budget,
        listed=sites.take(~named.forbidden & ~is_displaced),
    )


def count_spots(sites: Sites, which: Mask) -> int:
    """On how many distinct spots these sites stand."""
    return len(first_of_each(sites.position[which]))


def _check_closures(options: QuestionOptions, n_today: int, n_forbidden: int) -> int:
    """The most sites of today that may go. `n_forbidden` of them must."""
    if not options.may_close_sites:
        return n_forbidden
    n_fewer = options.close or 0
    n_moves = options.max_moves or 0
    if n_fewer >= n_today:
        raise InputError(
            f"{mention('close')} is {n_fewer}, but {mention('existing')} has only {n_today:,} site(s), and "
            f"one must stay; use {mention('close', max(n_today - 1, 0))} or less."
        )
    if n_fewer + n_moves < n_forbidden:
        option = "close" if options.max_moves is None else "max_moves"
        enough = n_forbidden - (n_fewer if option == "max_moves" else 0)
        raise InputError(
            f"{mention('forbid')} closes {n_forbidden:,} existing site(s), but only {n_fewer + n_moves:,} "
            f"may go; use {mention(option, enough)} or more, or forbid fewer."
        )
    return min(n_fewer + n_moves, n_today)


def _k_from_today(options: QuestionOptions, n_today: int, k: int | None) -> int:
    """The number of sites in a plan that closes or moves some. A `k` that is given must agree with that."""
    n_after = n_today - (options.close or 0)
    if k is None or k == n_after:
        return n_after
    if options.close is not None:
        raise InputError(
            f"{mention('k')} is {k}, but {mention('close', options.close)} leaves {n_after:,} of the "
            f"{n_today:,} existing sites; drop {mention('k')}, which follows from that."
        )
    if k < n_today:
        raise InputError(
            f"{mention('k')} is {k}, but {n_today:,} sites exist, and a move only replaces one; use "
            f"{mention('close', n_today - k)} in place of {mention('k')}."
        )
    return k


def _openings_left(options: QuestionOptions, fixed: Sites, allowed: int) -> int:
    """How many optional sites may open, if so many may open in all."""
    n_required = int(np.count_nonzero(~fixed.exists))
    if n_required > allowed:
        enough = (options.max_moves or 0) + n_required - allowed
        raise InputError(
            f"{mention('require')} opens {n_required:,} new site(s), but the other rules let only "
            f"{allowed:,} open; use {mention('max_moves', enough)} or more, or require fewer."
        )
    return allowed - n_required


def _money_left(options: QuestionOptions, sites: Sites, fixed: Sites) -> float | None:
    """The budget, less what the required sites cost. It is None if there is no budget."""
    budget = options.budget
    if budget is None:
        return None
    spendable = budget * (1 + MONEY_SLACK)
    committed = float(fixed.cost.sum())
    if committed > spendable:
        raise InputError(
            f"The sites of {mention('require')} cost {committed:,.15g} in all, and {mention('budget')} is "
            f"{budget:,.15g}; raise it, or require fewer."
        )
    prices = sites.cost[~sites.exists]
    if len(prices) and prices.min() > spendable:
        raise InputError(
            f"{mention('budget')} is {budget:,.15g}, and buys no site, since the cheapest costs "
            f"{prices.min():,.15g}; raise it, or check that it is in the unit of {mention('site_cost')}."
        )
    # The slack is that of the whole budget, since the subtraction rounds by as much.
    return (spendable - committed) / (1 + MONEY_SLACK)


def _most_centers(allowed: AllowedSites, budget: float | None) -> int:
    """A k that limits nothing."""
    if allowed.any_point:
        return MAX_K
    is_free = ~is_among(allowed.optional.position, allowed.fixed.position)
    cost = allowed.optional.cost[is_free]
    n_new = len(cost) if budget is None else most_affordable(cost, budget)
    return min(len(allowed.fixed) + n_new, MAX_K)


def _check_room_for_fixed(options: QuestionOptions, fixed: Sites, k: int) -> None:
    if k == 0:
        raise InputError("The rules leave no site that may be chosen; forbid fewer, or raise the budget.")
    if len(fixed) <= k:
        return
    if options.close is not None:
        raise InputError(
            f"{mention('require')} names {len(fixed):,} sites, but {mention('close', options.close)} leaves "
            f"only {k:,}; close or require fewer."
        )
    if fixed.exists.all() and not options.require:
        raise InputError(
            f"{mention('k')} is {k}, but {mention('existing')} has {len(fixed)} facilities and they count "
            f"toward k; use {mention('k', len(fixed))} or more, or {mention('close', len(fixed) - k)}."
        )
    raise InputError(
        f"{mention('k')} is {k}, but {len(fixed):,} sites must stay or are required; "
        f"use {mention('k', len(fixed))} or more, or require fewer."
    )


def _named_sites(options: QuestionOptions, sites: Sites) -> NamedSites:
    """A site is required or forbidden together with the sites of today on its spot, as those count once."""
    required = _find_all("require", options.require, sites)
    forbidden = _find_all("forbid", options.forbid, sites)
    forbidden |= is_among(sites.position, sites.position[forbidden & sites.exists])
    is_both = required & forbidden
    if is_both.any():
        raise InputError(
            f"{mention('require')} and {mention('forbid')} both name {_listed(sites, is_both)}; "
            "take it out of one of them."
        )
    required |= sites.exists & ~forbidden & is_among(sites.position, sites.position[required])
    return NamedSites(required, forbidden)


def _find_all(option: str, items: Sequence[str], sites: Sites) -> Mask:
    """The sites that these items name. An item that is no site's ID or name is split at its commas."""
    is_named = np.zeros(len(sites), bool)
    for item in items:
        is_one_name = _matching(item, sites).any()
        for name in [item] if is_one_name else filter(str.strip, item.split(",")):
            is_named |= _find(option, name.strip(), sites)
    return is_named


def _labels(sites: Sites, column: str) -> list[str]:
    """Each site's ID or name, or an empty text."""
    if column not in sites.labels.column_names:
        return [""] * len(sites)
    return [(label or "").strip() for label in sites.labels[column].to_pylist()]


def _matching(name: str, sites: Sites) -> Mask:
    """The sites whose ID or name this is. Case counts only where it tells sites apart."""
    labels = np.array([_labels(sites, "id"), _labels(sites, "name")], dtype=object)
    is_exact = (labels == name).any(axis=0)
    if is_exact.any():
        return is_exact
    folded = np.vectorize(str.casefold, otypes=[object])(labels)
    return (folded == name.casefold()).any(axis=0)


def _find(option: str, name: str, sites: Sites) -> Mask:
    """The one site of this ID or name. It may be listed twice on one spot, as existing and as a candidate."""
    matches = _matching(name, sites)
    n_spots = count_spots(sites, matches)
    if n_spots > 1:
        raise InputError(
            f"{mention(option)} names {name!r}, which fits {n_spots:,} sites: {_listed(sites, matches)}. "
            "Give an ID or a name that only one of them has."
        )
    if n_spots == 1:
        return matches

    known = sorted({*_labels(sites, "id"), *_labels(sites, "name")} - {""})
    close = get_close_matches(name, known, n=1)
    if close:
        remedy = f"did you mean {close[0]!r}?"
    elif known:
        remedy = f"give one such as {known[0]!r}."
    else:
        remedy = f"they have none, so say which column holds them with {mention('site_name')}."
    raise InputError(f"{mention(option)} names {name!r}, which is no listed site's ID or name; {remedy}")


def _listed(sites: Sites, which: Mask) -> str:
    """The first few of these sites, for a message."""
    ids = _labels(sites, "id")
    names = _labels(sites, "name")
    described = []
    for row in np.flatnonzero(which)[:_MOST_LISTED]:
        kind = "the existing site" if sites.exists[row] else "the candidate"
        name = f" {names[row]!r}" if names[row] else ""
        number = f" with the ID {ids[row]!r}" if ids[row] else ""
        described.append(kind + name + number)
    return ", and ".join(described)
