"""The table of sites, and the rules on which of them may be chosen."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np
import pyarrow as pa

from fairdask.core.jit import Floats, Ints, Mask
from fairdask.core.points import first_of_each
from fairdask.core.stacks import merge_stacks


@dataclass(frozen=True, kw_only=True)
class Sites:
    """Listed places where a center stands or may stand, one to a row. Several may share a spot.

    Attributes
    ----------
    position
        Where each site is, with shape (n, d).
    exists
        Whether a center stands there today.
    capacity
        The weight that a center there may serve; NaN where the site has no capacity of its own.
    cost
        What opening a center there costs, in the user's own money.
    labels
        The columns that name the site in a result: its `row` in its source, and any `id`, `name` and
        coordinates. The solver carries them, and only a rule may look at them.
    """

    position: Floats
    exists: Mask
    capacity: Floats
    cost: Floats
    labels: pa.Table

    @staticmethod
    def at(
        position: Floats,
        *,
        exist: bool = False,
        capacity: Floats | None = None,
        cost: Floats | None = None,
        labels: pa.Table | None = None,
    ) -> Sites:
        """Sites that by default have no capacity of their own, cost nothing, and go by their rows."""
        count = len(position)
        return Sites(
            position=position,
            exists=np.full(count, exist),
            capacity=np.full(count, np.nan) if capacity is None else capacity,
            cost=np.zeros(count) if cost is None else cost,
            labels=pa.table({"row": np.arange(count)}) if labels is None else labels,
        )

    @staticmethod
    def join(parts: Sequence[Sites]) -> Sites:
        return Sites(
            position=np.concatenate([part.position for part in parts]),
            exists=np.concatenate([part.exists for part in parts]),
            capacity=np.concatenate([part.capacity for part in parts]),
            cost=np.concatenate([part.cost for part in parts]),
            labels=pa.concat_tables([part.labels for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.position)

    def take(self, which: Ints | Mask) -> Sites:
        rows = np.arange(len(self))[which]
        return Sites(
            position=self.position[rows],
            exists=self.exists[rows],
            capacity=self.capacity[rows],
            cost=self.cost[rows],
            labels=self.labels.take(rows),
        )


@dataclass(frozen=True)
class Choice:
    """What the rules so far leave open, for each row of a table of sites."""

    required: Mask  # The site has a center in every layout.
    allowed: Mask  # The site may have one.
    any_point: bool  # A center may also stand on any point of the demand.


class SiteRule(Protocol):
    """A rule on which sites may be chosen. The search and the proof both keep to what the rules leave."""

    def narrow(self, sites: Sites, choice: Choice) -> Choice:
        """The choice that remains under this rule too."""


class KeepExisting:
    """The centers of today stay, and count toward k."""

    def narrow(self, sites: Sites, choice: Choice) -> Choice:
        return replace(choice, required=choice.required | sites.exists)


class OnlyListedSites:
    """No center stands on a point of the demand, unless that is a listed site too."""

    def narrow(self, sites: Sites, choice: Choice) -> Choice:
        return replace(choice, any_point=False)


def usual_rules(*, has_candidates: bool, keeps_existing: bool = True) -> list[SiteRule]:
    """The rules that the files of sites imply. `site_rules` has those that the other options add."""
    rules: list[SiteRule] = []
    if keeps_existing:
        rules.append(KeepExisting())
    if has_candidates:
        rules.append(OnlyListedSites())
    return rules


class AllowedSites(NamedTuple):
    """The sites that the rules leave to the solver, with one site for each spot.

    Of several on a spot, that is one which exists, or else the cheapest, or else the first.
    """

    fixed: Sites  # They have a center in every layout. Their order is that of their table.
    optional: Sites  # The solver chooses among them. They are sorted by position.
    any_point: bool  # The solver may choose any point of the demand too,
    barred: Floats  # but for those at these positions, where the rules have ruled a listed site out.

    @staticmethod
    def of(sites: Sites, rules: Sequence[SiteRule]) -> AllowedSites:
        choice = Choice(
            required=np.zeros(len(sites), bool), allowed=np.ones(len(sites), bool), any_point=True
        )
        for rule in rules:
            choice = rule.narrow(sites, choice)
        required = sites.take(choice.required)
        optional = sites.take(choice.allowed & ~choice.required)
        optional = optional.take(np.lexsort((optional.cost, ~optional.exists)))
        in_order = np.unique(optional.position, axis=0, return_index=True)[1]
        return AllowedSites(
            fixed=required.take(first_of_each(required.position)),
            optional=optional.take(in_order),
            any_point=choice.any_point,
            barred=sites.position[~choice.allowed & choice.any_point],
        )

    def optional_rows(self, position: Floats) -> Ints:
        """For each of these positions, its row of the optional sites, or -1 if it is none of them."""
        n_optional = len(self.optional)
        listed_and_asked = np.vstack([self.optional.position, position])
        # Spots are numbered as they first appear, so one that is not listed has a high number.
        spot = merge_stacks(listed_and_asked, np.zeros(len(listed_and_asked), np.int64)).point_of_row
        return np.where(spot[n_optional:] < n_optional, spot[n_optional:], -1)


def site_key(row: Ints) -> Ints:
    """The key in a `Layout` for these rows of the optional sites. It is negative, unlike that of a point.

    The function is its own inverse.
    """
    return -1 - row
