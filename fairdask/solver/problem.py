"""What a layout must satisfy: how many centers it has, where they may stand, and the limits on trips."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from fairdask.core.jit import Floats, Ints, Mask
from fairdask.core.metric import Metric
from fairdask.core.points import Points, ratios
from fairdask.errors import InfeasibleError
from fairdask.solver.quotas import MONEY, MONEY_SLACK, OPENINGS, Quotas
from fairdask.solver.sites import AllowedSites

EXAMPLES = 5  # A refusal names at most so many rows.


class RowsAtFaultError(InfeasibleError):
    """No layout can serve some rows. `keys` holds the `Points.key` of a few of them."""

    def __init__(self, message: str, keys: Ints | None = None) -> None:
        super().__init__(message)
        self.keys = np.zeros(0, np.int64) if keys is None else keys[:EXAMPLES]


@dataclass(frozen=True, kw_only=True)
class Problem:
    """The constraints on a layout. What is sought among such layouts is an `Objective`'s business.

    To the solver, the *existing* centers are the fixed sites, and the *new* ones are those that it chooses. A
    site of today that may close is thus one of the new centers if it stays.

    Attributes
    ----------
    metric
        How trips are measured.
    k
        The most centers that a layout may have, the existing ones among them.
    reference_k
        The k of the radii: a neighborhood holds 1 / `reference_k` of the weight.
    sites
        Where centers must stand, and where they may.
    most_opened
        The most new centers that may stand where no site exists today, if k alone does not limit that.
    budget
        The most that the new centers may cost in all, if there is such a limit.
    limit
        The longest trip allowed, in the metric's unit.
    cap
        The highest alpha allowed, which may be infinite. It is None where the least alpha is sought.
    standard
        The longest trip that counts as within reach, if there is a standard.
    ignored_weight
        So much weight, in fixed point, may exceed alpha, the cap and the limit.
    has_favored
        Whether travel and coverage count the people of the points' first column of counts, and not everyone.
    """

    metric: Metric
    k: int
    reference_k: int
    sites: AllowedSites
    most_opened: int | None = None
    budget: float | None = None
    limit: float = math.inf
    cap: float | None = None
    standard: float | None = None
    ignored_weight: int = 0
    has_favored: bool = False

    @property
    def existing(self) -> Floats:
        """The distinct positions of the centers that must stay. There are often none."""
        return self.sites.fixed.position

    @property
    def candidates(self) -> Floats | None:
        """The only positions where a new center may stand, distinct and sorted; None if any point will do."""
        return None if self.sites.any_point else self.sites.optional.position

    @property
    def extra_sites(self) -> Floats | None:
        """Where any point will do, the positions of the listed sites that will do too, if there are any."""
        if self.sites.any_point and len(self.sites.optional):
            return self.sites.optional.position
        return None

    @property
    def n_new(self) -> int:
        return self.k - len(self.existing)

    @property
    def is_constrained(self) -> bool:
        """Whether the paper's layout, which knows only k, might break a constraint."""
        has_site_rule = len(self.existing) > 0 or self.candidates is not None or len(self.sites.barred) > 0
        return has_site_rule or self.has_quotas or self.limit < math.inf

    @property
    def highest_alpha(self) -> float:
        """The cap, which is infinite where there is none."""
        return math.inf if self.cap is None else self.cap

    @property
    def has_quotas(self) -> bool:
        """Whether some choices of `n_new` allowed sites are ruled out by what they open or cost together."""
        return self.most_opened is not None or self.budget is not None

    @property
    def may_close(self) -> bool:
        """Whether the solver chooses which of today's sites stay."""
        return bool(self.sites.optional.exists.any())

    @property
    def has_plan_rules(self) -> bool:
        """Whether there is more to it than placing k centers for everyone, beside sites that all stay."""
        has_site_rule = self.has_quotas or self.may_close or len(self.sites.barred) > 0
        return has_site_rule or self.ignored_weight > 0 or self.has_favored or self.cap == math.inf

    def quotas_at(self, position: Floats) -> Quotas:
        """The quotas, for new centers at these positions. A place that is not listed opens at no cost."""
        optional = self.sites.optional
        row = self.sites.optional_rows(position)
        is_listed = row >= 0
        use = np.zeros((len(position), 2))
        use[:, OPENINGS] = 1
        use[is_listed, OPENINGS] = ~optional.exists[row[is_listed]]
        use[is_listed, MONEY] = optional.cost[row[is_listed]]

        limit = np.full(2, np.inf)
        if self.most_opened is not None:
            limit[OPENINGS] = self.most_opened
        if self.budget is not None:
            limit[MONEY] = self.budget * (1 + MONEY_SLACK)
        return Quotas(use, limit)

    def outlay(self, layout: Floats, *, by_cost: bool) -> float:
        """What the sites that this layout opens cost in all, or how many they are."""
        return float(self.quotas_at(layout).use[:, MONEY if by_cost else OPENINGS].sum())

    def spending_at_most(self, outlay: float, *, by_cost: bool) -> Problem:
        """The same problem, with no greater an outlay allowed than this."""
        if by_cost:
            return replace(self, budget=outlay)
        if self.may_close:
            return replace(self, most_opened=int(outlay))
        return replace(self, k=len(self.existing) + int(outlay))

    def keeps_quotas(self, layout: Floats) -> bool:
        """Whether new centers at these distinct positions open and cost no more than is allowed."""
        return not self.has_quotas or self.quotas_at(layout).allow(np.arange(len(layout)))

    def counted_weight(self, points: Points) -> Ints:
        """The weight of each point that counts in travel and in coverage."""
        if not self.has_favored:
            return points.weight
        assert points.counts is not None, "a demand with a favored column carries it"
        return points.counts[:, 0]

    @property
    def as_it_stands(self) -> Problem:
        """The same problem with no new center."""
        return replace(self, k=len(self.existing))

    @property
    def reaching_everyone(self) -> Problem:
        """The same problem, with a limit that makes a layout serve each separate piece of a network."""
        return replace(self, limit=min(self.limit, self.metric.longest_trip))

    def part(self, *, n_new: int, existing: Ints, optional: Mask) -> Problem:
        """The problem of a part of the map, which keeps these rows of the fixed and the optional sites."""
        k = n_new + len(existing)
        sites = self.sites._replace(
            fixed=self.sites.fixed.take(existing), optional=self.sites.optional.take(optional)
        )
        n_neighborhoods = max(round(self.reference_k * k / self.k), 1)
        return replace(self, k=k, reference_k=n_neighborhoods, sites=sites)

    def with_existing(self, new: Floats) -> Floats:
        """The positions of all the centers, in the order of their labels."""
        return np.concatenate([self.existing, new])

    def nearest_ratio(self, points: Points, places: Floats) -> Floats:
        """Each point's ratio to the nearest of the places; infinite where that is beyond the limit."""
        distance = self.metric.distance(points.position, places)
        return np.where(distance <= self.limit, ratios(distance, points.radius), np.inf)

    def ratio_table(self, points: Points, sites: Floats) -> Floats:
        """The ratio of each point (row) to each site (column); NaN where the trip is beyond the limit."""
        distance = self.metric.pairwise(points.position, sites)
        return np.where(distance <= self.limit, ratios(distance, points.radius[:, None]), np.nan)
