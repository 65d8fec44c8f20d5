"""A try at a target alpha, as a set cover with constraint generation.

Formulation
    Variables: the site of each new center.
    Constraints: each point has a center within its reach at the target. A caller may also ask that all but a
    few of some earlier sites have a center, or that some center stays near each place where one started.
    A quota on openings is asked for in the first of those ways, with the sites of today.
    Objective: there is none, since any cover will do. `search.targets` lowers alpha by choosing the targets.

Only a working set of the points is covered, by `search_cover`. After each burst of that search the layout is
checked against the whole coreset, and the points that it misses join the working set.

Throughout, `centers` are rows of the coreset's sites.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fairdask.core.incidence import Incidence
from fairdask.core.jit import Floats, Ints
from fairdask.core.metric import Index
from fairdask.core.points import inverse, ratios
from fairdask.solver.budget import Budget
from fairdask.solver.nearest.step_parameters import ThresholdParams
from fairdask.solver.nearest.working_set import WorkingSet
from fairdask.solver.search.coreset import WORST_SCORE, Coreset, Score
from fairdask.solver.search.targets import Target
from fairdask.solver.set_cover import Excused, search_cover

# What is done outside `search_cover` counts as so much of its work.
_CALL_WORK = 20_000  # This is the fixed cost of a burst, and of building an instance.
_WORK_PER_SITE_INDEXED = 25
_WORK_PER_ENTRY_BUILT = 6
_WORK_PER_POINT_SCORED = 2
_WORK_PER_UNSERVED_POINT = 10
_POINTS_CHECKED_PER_WORK = 3


class Goal(NamedTuple):
    """What one try asks for."""

    target: float  # The search covers the points at this alpha. If it is infinite, only the limit counts.
    enough: float | None = None  # If given, this alpha is a success even where the target is missed.
    kept: Ints = np.zeros(0, np.int64)  # These sites should have a center.
    most_moves: int = 0  # So many of the `kept` sites may go without one.


class Attempt(NamedTuple):
    """How one try ended."""

    centers: Ints
    met: bool  # The centers meet the goal and keep the limit.


class _Instance(NamedTuple):
    """A set cover whose constraints are those of the kept sites, the anchors and `members`, in turn."""

    sites: Ints  # For each column, its row of the coreset's sites.
    site_index: Index
    members: Ints  # They are members of the working set.
    incidence: Incidence


def count_moves(kept: Ints, centers: Ints) -> int:
    """How many of the `kept` sites have no center."""
    return int(np.isin(kept, centers, invert=True).sum())


class ThresholdSearch:
    """One seeded search, which keeps the weights of hard points from try to try. It is a `TargetKernel`.

    Attributes
    ----------
    best
        The centers of the lowest score met so far.
    score
        Their score on the coreset.
    spent
        The work done so far.
    """

    def __init__(
        self,
        coreset: Coreset,
        params: ThresholdParams,
        centers: Ints,
        seed: tuple[int, ...],
        *,
        only_sites: Ints | None = None,
        leeway: Floats | None = None,
    ) -> None:
        """Start from `centers`.

        The sites on offer are spread over the map and dense near the centers, unless `only_sites` replaces
        those. `leeway` has a trip for each center. It makes each center's first site an *anchor*, within that
        trip of which some center has to stay.
        """
        self.coreset = coreset
        self.spent = 0.0
        self._params = params
        self._random = np.random.default_rng(seed)
        self._leeway = np.zeros(0) if leeway is None else leeway
        self._anchors = coreset.sites.position[centers[: len(self._leeway)]]
        self._offers_near_sites = only_sites is None
        self._always_offered = coreset.spread_sites if only_sites is None else only_sites
        self._working = WorkingSet(coreset, params.working_spacing, len(centers))
        self.restart(centers)

    def restart(self, centers: Ints) -> None:
        """Take these centers as the best so far, even if their number is new, and keep the weights."""
        self.best = centers
        self.score = self.coreset.score(self.coreset.sites.position[centers])
        self._latest_centers = centers
        self._latest_score = self.score

    @property
    def n_centers(self) -> int:
        return len(self.best)

    @property
    def floor(self) -> float:
        return self.coreset.floor

    @property
    def best_alpha(self) -> float:
        return self.score.alpha

    def try_target(self, target: Target, budget: Budget) -> float | None:
        """The alpha of a cover that is found from the centers of the last try; None if none is found."""
        attempt = self.cover(self._latest_centers, Goal(target.alpha, enough=target.enough), budget)
        self._latest_centers = attempt.centers
        return self._latest_score.alpha if attempt.met else None

    def cover(self, centers: Ints, goal: Goal, budget: Budget) -> Attempt:
        """Search from `centers` in bursts, until the goal is met or the budget is spent."""
        goal = self._within_quota(goal, len(centers))
        stop = self.spent + budget.work
        staying_weight = np.ones(len(goal.kept) + len(self._anchors), np.int64)
        instance = self._build_instance(centers, goal)
        chosen = inverse(instance.sites)[centers]
        while True:
            work = min(self._params.burst_work * len(centers), stop - self.spent)
            self._burst(instance, chosen, staying_weight, goal, work)
            centers = instance.sites[chosen]
            unserved = self._check(centers, goal.target)
            met = self._meets(goal, centers, unserved)
            if met or self.spent >= stop or budget.overdue:
                return Attempt(centers, met)

            instance = self._with_violated(instance, unserved, centers, goal.target)
            if instance.incidence.empty_rows.any():  # A point that joined has no offered site in reach.
                instance = self._build_instance(centers, goal)
                chosen = inverse(instance.sites)[centers]

    def _within_quota(self, goal: Goal, n_centers: int) -> Goal:
        """The goal, with so many of today's sites kept that the other centers are as few as may open."""
        most_opened = self.coreset.problem.most_opened
        if most_opened is None:
            return goal
        today = np.flatnonzero(self.coreset.quotas.exists)
        return goal._replace(kept=today, most_moves=len(today) - (n_centers - most_opened))

    def _burst(
        self, instance: _Instance, chosen: Ints, staying_weight: Ints, goal: Goal, work: float
    ) -> None:
        """Run the set-cover search, which updates the working set's weights and two arrays in place.

        `chosen` has the column of each center. `staying_weight` has the weights of the constraints of the
        kept sites and the anchors.
        """
        weight = np.concatenate([staying_weight, self._working.weight[instance.members]])
        excused = Excused(optional=len(goal.kept), most=goal.most_moves)
        outcome = search_cover(instance.incidence, chosen, weight, work, self._random, excused)
        staying_weight[:] = weight[: len(staying_weight)]
        self._working.weight[instance.members] = weight[len(staying_weight) :]

        self.spent += outcome.work
        checking_work = len(self.coreset.radius) // _POINTS_CHECKED_PER_WORK
        self.spent += len(instance.incidence.block) + checking_work + _CALL_WORK

    def _check(self, centers: Ints, target: float) -> Ints:
        """Score the centers, and keep them if they are the best. Return the points that miss the target."""
        layout = self.coreset.sites.position[centers]
        unserved = self.coreset.unserved(layout, target)
        self._latest_score = self._score(layout, unserved, target)
        if self._has_left_an_anchor(layout) or not self.coreset.keeps_quotas(centers):
            self._latest_score = WORST_SCORE
        if self._latest_score < self.score:
            self.best = centers
            self.score = self._latest_score
        return unserved

    def _score(self, layout: Floats, unserved: Ints, target: float) -> Score:
        """The layout's score. If some points miss a finite target, only they need to be measured."""
        coreset = self.coreset
        if len(unserved) == 0 or target == np.inf:
            self.spent += _WORK_PER_POINT_SCORED * len(coreset.radius)
            return coreset.score(layout)
        self.spent += _WORK_PER_UNSERVED_POINT * len(unserved)
        trip = coreset.distance(layout, unserved)
        worst_ratio = float(ratios(trip, coreset.radius[unserved]).max())
        return Score(too_far=bool(trip.max() > coreset.problem.limit), alpha=max(worst_ratio, target))

    def _has_left_an_anchor(self, layout: Floats) -> bool:
        if len(self._anchors) == 0:
            return False
        return bool((self.coreset.metric.distance(self._anchors, layout) > self._leeway).any())

    def _meets(self, goal: Goal, centers: Ints, unserved: Ints) -> bool:
        """Whether the centers that were checked last meet the goal."""
        if goal.enough is None:
            is_fair_enough = len(unserved) == 0
        else:
            is_fair_enough = self._latest_score.is_within(goal.enough)
        return is_fair_enough and count_moves(goal.kept, centers) <= goal.most_moves

    def _with_violated(self, instance: _Instance, unserved: Ints, centers: Ints, target: float) -> _Instance:
        """The instance with a constraint for each of the unserved points that now join the working set."""
        joined = self._working.add_worst(unserved, centers, target)
        constraints = self._working.constraints(joined, instance.site_index, target)
        return instance._replace(
            members=np.concatenate([instance.members, joined]),
            incidence=Incidence.stack([instance.incidence, constraints]),
        )

    def _build_instance(self, centers: Ints, goal: Goal) -> _Instance:
        """The set cover of the working set at the goal's target, in which each point has a site in reach."""
        coreset = self.coreset
        working = self._working
        working.sort()
        members = working.needing_new_center(goal.target)
        while True:
            sites = self._sites_on_offer(centers, goal.kept)
            index = coreset.metric.index(coreset.sites.position[sites])
            of_points = working.constraints(members, index, goal.target)
            n_entries = len(of_points.block)
            self.spent += _WORK_PER_SITE_INDEXED * len(sites) + _WORK_PER_ENTRY_BUILT * n_entries + _CALL_WORK
            is_stranded = of_points.empty_rows
            if not is_stranded.any():
                break

            # A point with no offered site in reach brings in its nearest site.
            nearest = coreset.snap(coreset.points.position[working.rows[members[is_stranded]]])
            self._always_offered = np.concatenate([self._always_offered, nearest])
            if np.isin(nearest, sites).all():
                # No site at all is in reach. The points are left out, and the check will find them unserved.
                members = members[~is_stranded]

        of_kept_sites = Incidence.one_each(inverse(sites)[goal.kept])
        of_anchors = index.within(self._anchors, self._leeway)
        return _Instance(sites, index, members, Incidence.stack([of_kept_sites, of_anchors, of_points]))

    def _sites_on_offer(self, centers: Ints, kept: Ints) -> Ints:
        """The distinct sites that the next instance may choose among, with near ones side by side."""
        coreset = self.coreset
        position = coreset.sites.position
        is_offered = np.zeros(len(position), np.bool_)
        is_offered[self._always_offered] = True
        is_offered[centers] = True
        is_offered[kept] = True
        if self._offers_near_sites and not is_offered.all():
            is_offered[coreset.sites_near(position[centers], self._params.near_sites)] = True
        sites = np.flatnonzero(is_offered)
        return sites[coreset.metric.locality_order(position[sites])]
