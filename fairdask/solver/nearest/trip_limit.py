"""Keep the limit on trips, or explain why that cannot be done.

Formulation: a set cover with a fixed number of centers
    Variables: the site of each new center.
    Constraints: each point has a center within the limit, whatever its ratio.

Two facts prove that no layout can do it: a point with no site in reach, or more points than new centers that
are too far apart to share one. Without either, a refusal says only that no layout was found.

Throughout, `centers` are rows of the coreset's sites.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, NoReturn

import numpy as np

from fairdask.core.demand import Demand
from fairdask.core.jit import Floats, Ints
from fairdask.core.nets import Net
from fairdask.core.points import SLACK, Points
from fairdask.mentions import mention
from fairdask.solver.budget import Budget
from fairdask.solver.nearest.step_parameters import ThresholdParams
from fairdask.solver.nearest.threshold import Goal, ThresholdSearch
from fairdask.solver.problem import EXAMPLES, Problem, RowsAtFaultError
from fairdask.solver.search.coreset import Coreset, CoresetParams

_ONLY_THE_LIMIT = Goal(target=np.inf)

_MOST_TRIMMED = 20_000  # A cover with more centers than this is only counted, and not made smaller.
_TRIMMING_WORK = 2  # Making a cover smaller may take this multiple of the budget.
_TRIMMING_TRY_WORK = 0.25  # Each try at that gets this share of the budget.
_CENTERS_PER_FIRST_CUT = 4  # The first try drops one center, and one more for every so many.
_CENTERS_PER_LATER_CUT = 8  # After a success, a try drops at most one, and one more for every so many.
_ROUGH_SPACING = 1.5  # A rough cover has a center in each cell that is about this many limits wide.
_MOST_STRANDED_PER_CHUNK = 1000  # A chunk reports at most this many points that no site can reach.


class TooFarError(RowsAtFaultError):
    """No layout was found that keeps the limit on trips. The message says whether one may exist."""


class NotFoundError(TooFarError):
    """The refusal where one may exist. `if_proven` is the refusal to give if it turns out that none does."""

    if_proven: TooFarError


def check_reach(coreset: Coreset) -> None:
    """Refuse a problem in which some point has neither a site nor an existing center within the limit."""
    problem = coreset.problem
    least_trip = coreset.least_distance
    stranded = np.flatnonzero(least_trip > problem.limit)
    if len(stranded) == 0:
        return

    count = f"{len(stranded):,}" if coreset.is_whole else f"at least {len(stranded):,}"
    points_are = "point is" if len(stranded) == 1 else "points are"
    kinds = []
    if problem.n_new > 0 and len(coreset.sites.key) > 0:
        kinds.append("candidate site")
    if len(problem.existing) > 0:
        kinds.append("existing center")
    remedy = "Add sites near them" if problem.n_new else "Raise k"
    farthest_first = stranded[np.argsort(-least_trip[stranded], kind="stable")]
    raise TooFarError(
        f"A longest trip of {problem.limit:,.10g} is proven impossible: {count} {points_are} out of reach of "
        f"every {' and '.join(kinds)}, the farthest {least_trip.max():,.7g} away. "
        f"{remedy}, or raise the maximum distance.",
        keys=coreset.points.key[farthest_first],
    )


def loosening(problem: Problem) -> str:
    """What a user might change where the rules of a plan leave some trip too long."""
    if problem.budget is not None:
        more_sites = "Raise the budget"
    elif problem.sites.optional.exists.any():
        more_sites = "Close fewer sites or move more"
    else:
        more_sites = "Raise k"
    return (
        f"{more_sites}, raise the maximum distance, or let some rows pass it with {mention('ignore_worst')}"
    )


def not_found(coreset: Coreset, layout: Floats, remedy: str, budget: Budget) -> NotFoundError:
    """The refusal where a search has ended at a layout that leaves some points too far."""
    problem = coreset.problem
    trip = coreset.distance(layout)
    farthest = np.argsort(-trip, kind="stable")[:EXAMPLES]
    size = f"k = {problem.k:,}" if problem.budget is None else "this budget"
    lacking = "time" if budget.overdue else "effort"
    keys = coreset.points.key[farthest[trip[farthest] > problem.limit]]
    subject = f"No layout with {size} and a longest trip of {problem.limit:,.10g}"
    refusal = NotFoundError(
        f"{subject} was found, though one may exist. {remedy}. More {lacking} may also find one.", keys
    )
    refusal.if_proven = TooFarError(f"{subject} exists: that is proven impossible. {remedy}.", keys)
    return refusal


@dataclass(frozen=True, kw_only=True)
class TripLimit:
    """The search for centers that keep the limit on a coreset of `demand`, and the refusal if it fails."""

    demand: Demand
    coreset: Coreset
    params: ThresholdParams
    budget: Budget
    seed: int

    def meet(self, centers: Ints) -> Ints:
        """As many centers that keep the limit on the coreset: these, if they do. Raises `TooFarError`."""
        coreset = self.coreset
        n_new = coreset.problem.n_new
        if not coreset.score(coreset.sites.position[centers]).too_far:
            return centers
        check_reach(coreset)

        may_be_possible = len(_far_apart(coreset)) <= n_new
        if may_be_possible:
            search = ThresholdSearch(coreset, self.params, centers, (self.seed,))
            centers, met = search.cover(centers, _ONLY_THE_LIMIT, self.budget)
            if met:
                return centers

        if coreset.problem.has_quotas:
            self.refuse(centers, centers)
        cover = self._small_cover()
        if len(cover) <= n_new:
            return np.resize(cover, len(centers))
        self.refuse(centers, cover)

    def refuse(self, centers: Ints, cover: Ints) -> NoReturn:
        """Raise `TooFarError`, since `centers` leave some points too far.

        The message says how many centers were enough. That count starts from the sites in `cover`.
        """
        coreset = self.coreset
        problem = coreset.problem
        check_reach(coreset)
        if problem.has_plan_rules:
            remedy = loosening(problem)
        else:
            counting = ", the existing among them," if len(problem.existing) else ""
            n_enough = self._count_enough(cover)
            remedy = (
                f"{n_enough:,} centers{counting} were enough: raise k, or the maximum distance. "
                f"If a few strays are the cause, {mention('ignore_worst')} lets them pass it"
            )

        apart = _far_apart(coreset)
        if len(apart) > problem.n_new:
            raise TooFarError(
                f"A longest trip of {problem.limit:,.10g} is proven impossible with k = {problem.k:,}: at "
                f"least {len(apart):,} points are so far apart that each needs a new center of its own. "
                f"{remedy}.",
                keys=coreset.points.key[apart],
            )
        raise not_found(coreset, coreset.sites.position[centers], remedy, self.budget)

    def _small_cover(self) -> Ints:
        """New centers that keep the limit: a rough cover, which a short search cuts toward `n_new`."""
        coreset = self.coreset
        budget = self.budget
        n_new = coreset.problem.n_new
        centers = _rough_cover(coreset)
        if len(centers) <= n_new or len(centers) > _MOST_TRIMMED:
            return centers

        k = len(coreset.problem.existing) + len(centers)
        with_more_centers = replace(coreset, problem=replace(coreset.problem, k=k))
        search = ThresholdSearch(with_more_centers, self.params, centers, (self.seed,))
        random = np.random.default_rng(self.seed)
        most_work = _TRIMMING_WORK * budget.work
        cut = len(centers) // _CENTERS_PER_FIRST_CUT + 1
        while cut > 0 and len(centers) > n_new and search.spent < most_work and not budget.overdue:
            fewer = random.permutation(centers)[: max(len(centers) - cut, n_new)]
            attempt = search.cover(fewer, _ONLY_THE_LIMIT, budget.share(_TRIMMING_TRY_WORK))
            if attempt.met:
                centers = attempt.centers
                cut = min(cut, len(centers) // _CENTERS_PER_LATER_CUT + 1)
            else:
                cut //= 2
        return centers

    def _count_enough(self, cover: Ints) -> int:
        """A number of centers that keeps the limit for all the points, the existing centers among them.

        The points outside the coreset take a pass, which raises `TooFarError` if no site reaches one.
        """
        coreset = self.coreset
        problem = coreset.problem
        standing = problem.with_existing(coreset.sites.position[np.unique(cover)])
        n_enough = len(standing)
        if coreset.is_whole:
            return n_enough
        for shortfall in self.demand.map(partial(_shortfall, problem, standing)):
            if len(shortfall.stranded.key):
                check_reach(Coreset.of(problem, shortfall.stranded, coreset.spacing, coreset.params))
            n_enough += shortfall.n_centers
        return n_enough


def _far_apart(coreset: Coreset) -> Ints:
    """Points that each need a new center of their own, up to one more than there are new centers.

    They lie over twice the limit apart. That proves nothing without the triangle inequality, so a metric that
    is not known to obey it gives none.
    """
    problem = coreset.problem
    points = coreset.points
    is_eligible = (coreset.to_existing > problem.limit) & problem.metric.is_proper
    index = problem.metric.index(points.position)
    sharing_range = np.array([2 * problem.limit * (1 + SLACK)])
    order = np.argsort(-points.radius, kind="stable")  # A remote point rules out few others.

    apart: list[int] = []
    for row in order[is_eligible[order]].tolist():
        if len(apart) > problem.n_new:
            break
        if is_eligible[row]:
            apart.append(row)
            could_share = index.within(points.position[[row]], sharing_range).columns_of(0)
            is_eligible[could_share] = False
    return np.array(apart, np.int64)


def _rough_cover(coreset: Coreset) -> Ints:
    """Sites that bring within the limit every point of the coreset that some site can.

    Each round takes the nearest sites of a net of the points that are still too far.
    """
    limit = coreset.problem.limit
    centers = np.zeros(0, np.int64)
    too_far = np.flatnonzero((coreset.to_existing > limit) & (coreset.least_distance <= limit))
    while len(too_far):
        points = coreset.points.take(too_far)._replace(radius=np.full(len(too_far), limit), key=too_far)
        picked = Net(coreset.metric, _ROUGH_SPACING).of_points(points)
        added = np.unique(coreset.snap(picked.position))
        trip = coreset.metric.index(coreset.sites.position[added]).nearest(points.position).distance
        too_far = too_far[(trip > limit) & np.isin(too_far, picked.key, invert=True)]
        centers = np.union1d(centers, added)
    return centers


class _Shortfall(NamedTuple):
    """What one chunk lacks for keeping the limit."""

    n_centers: int  # So many more centers would be enough for the points that a site can reach.
    stranded: Points  # They are some of the points that no site can reach.


def _shortfall(problem: Problem, standing: Floats, chunk: Points) -> _Shortfall:
    """What a chunk lacks, if the only centers are at the `standing` positions."""
    too_far = chunk.take(problem.metric.distance(chunk.position, standing) > problem.limit)
    if len(too_far.key) == 0:
        return _Shortfall(n_centers=0, stranded=too_far)
    coreset = Coreset(problem, too_far, spacing=0.0, params=CoresetParams())
    stranded = np.flatnonzero(coreset.least_distance > problem.limit)[:_MOST_STRANDED_PER_CHUNK]
    return _Shortfall(n_centers=len(_rough_cover(coreset)), stranded=too_far.take(stranded))
