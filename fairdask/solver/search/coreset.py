"""The points that a search holds in memory, and the sites that it may choose among.

Each point has a *radius*. Its *ratio* is its trip to a center over that radius, and *alpha* is the worst
ratio of any point. The problem's *limit* is the longest trip allowed, and its *cap* is the highest alpha
allowed. A *target* is an alpha that a search is trying for, and a point's *reach* is the longest trip that
keeps it.

A coreset is either every point, or else a *net*: one point for each cell of a grid that is finer where radii
are smaller, which carries the weight of its whole cell. A net may miss the worst-served point, so
`separation` finds such points and adds them. They join with no weight, since the net has counted theirs
already.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fairdask.core.incidence import Incidence
from fairdask.core.jit import Floats, Ints, Mask
from fairdask.core.metric import Index, Metric, Rule
from fairdask.core.nets import Net
from fairdask.core.points import Layout, Points, is_among, ratios, reach_at, reach_below, sorted_positions
from fairdask.solver.checks import check_at_least_one, check_positive
from fairdask.solver.problem import Problem
from fairdask.solver.quotas import Quotas
from fairdask.solver.sites import site_key

EVERY_POINT = slice(None)

_COARSENINGS = 3  # `net_rows` makes at most this many nets, each from the one before.
_OVERSHOOT = 1.1  # Each of those nets is this many times coarser than should just be enough.
_SITE_SCALE_SPACING = 0.2  # Listed sites take their scales from a net of the points with this spacing.
_LEAST_CENTERS_COUNTED = 10  # Fewer centers than this get as many spread sites as this many do.
_MOST_SPREAD_SITES = 600_000  # This bounds the memory.
_LEAST_SITES_PER_CENTER = 4  # That bound gives way if it would leave each center fewer sites than this.
_SPACED_PER_NEAREST = 4  # `sites_near` gives this many spaced sites for each of the very nearest.
_TARGET_MARGIN = 1 / 8  # `target_within` lowers an alpha by this share of the spacing.
_IMPOSSIBLE_TRIP = 2  # In a mean, a trip that cannot be made counts as this many times the longest that can.


@dataclass(frozen=True, kw_only=True)
class CoresetParams:
    """How many points and sites are held. A *spacing* is a cell's width, as a share of the local radius.

    Attributes
    ----------
    size
        A demand of up to this many points is held whole. The net of a larger one has about as many.
    spacings
        The least and the greatest spacing of that net. They take precedence over `size`.
    spread_spacing
        The spacing of the sites that are on offer all over the map.
    sites_per_center
        The most such sites for each center.
    near_spacing
        The spacing of the sites that are offered beside a center.
    """

    size: int = 1_000_000
    spacings: tuple[float, float] = (0.02, 0.3)
    spread_spacing: float = 0.1
    sites_per_center: int = 400
    near_spacing: float = 0.025

    def __post_init__(self) -> None:
        check_at_least_one(self, "size", "sites_per_center")
        check_positive(self, "spacings", "spread_spacing", "near_spacing")


class Score(NamedTuple):
    """How good a layout is for fairness. Scores compare as tuples do, and lower is better."""

    too_far: bool  # Some trip is beyond the limit.
    alpha: float  # It leaves out the points that are given up, as `Coreset.radius` explains.

    def is_within(self, alpha: float) -> bool:
        """Whether the layout keeps both the limit and this alpha."""
        return not self.too_far and self.alpha <= alpha


WORST_SCORE = Score(too_far=True, alpha=np.inf)


class ScoredLayout(NamedTuple):
    score: Score
    layout: Floats


def net_rows(metric: Metric, position: Floats, scale: Floats, spacing: float, most: int) -> Ints:
    """The ascending rows of `position` that form a net, which is coarsened until they are at most `most`.

    The cell around a place is about `spacing` times that place's `scale` wide.
    """
    rows = np.arange(len(position))
    for _ in range(_COARSENINGS):
        # Any positive weights will do, since only the keys of the net are used.
        places = Points(position=position[rows], weight=rows + 1, radius=scale[rows], key=rows)
        rows = np.sort(Net(metric, spacing).of_points(places).key)
        if len(rows) <= most:
            return rows
        spacing *= _OVERSHOOT * np.sqrt(len(rows) / most)
    # In many dimensions a net thins little, so rows are taken at even steps instead.
    return rows[np.arange(most) * len(rows) // most]


@dataclass(frozen=True)
class Coreset:
    """Every point, or enough of them to stand for the rest.

    In its methods, `rows` are rows of `points`, and `centers` are rows of `sites`. A `layout` is the
    positions of the new centers, which stay valid when the coreset grows. Trips, reaches and scales are in
    the metric's unit.

    Attributes
    ----------
    problem
        The constraints on a layout. Its `k` counts the existing centers and the `n_new` new ones. A new
        center may stand on its `sites.optional`, and also on any point if `sites.any_point` is true.
    points
        Distinct points, in an order that depends on nothing but their positions.
    spacing
        The spacing of the net that the points came from. It is zero when no point is left out.
    params
        How many of the sites are offered to a search.
    """

    problem: Problem
    points: Points
    spacing: float
    params: CoresetParams

    @staticmethod
    def of(problem: Problem, points: Points, spacing: float, params: CoresetParams) -> Coreset:
        """The coreset of points that come in any order. Where several share a spot, the heaviest stays."""
        order = np.lexsort((-points.weight, *points.position.T[::-1]))
        position = points.position[order]
        is_first = np.r_[True, (position[1:] != position[:-1]).any(axis=1)]
        distinct = order[is_first]
        near_together = problem.metric.locality_order(position[is_first])
        return Coreset(problem, points.take(distinct[near_together]), spacing, params)

    def __reduce__(self) -> Any:
        """Pickle only the fields, since what is cached is cheaper to rebuild than to send."""
        return Coreset, (self.problem, self.points, self.spacing, self.params)

    @property
    def metric(self) -> Metric:
        return self.problem.metric

    @property
    def is_whole(self) -> bool:
        """Whether every point of the demand is held."""
        return self.spacing == 0

    # The sites.

    @cached_property
    def sites(self) -> Layout:
        """The positions and keys of the places where a new center may stand. None has an existing one."""
        if self.problem.sites.any_point:
            sites = self._points_and_listed_sites()
        else:
            listed = self.problem.sites.optional.position
            order = self.metric.locality_order(listed)
            sites = Layout(listed[order], site_key(order))
        is_free = ~is_among(sites.position, np.vstack([self.problem.existing, self.problem.sites.barred]))
        if is_free.all():
            return sites
        return Layout(sites.position[is_free], sites.key[is_free])

    def _points_and_listed_sites(self) -> Layout:
        """A listed site replaces a point on its spot, so that a center there keeps the site's name."""
        points = self.points
        listed = self.problem.sites.optional.position
        if len(listed) == 0:
            return Layout(points.position, points.key)
        is_unlisted = ~is_among(points.position, listed)
        return Layout(
            position=np.concatenate([points.position[is_unlisted], listed]),
            key=np.concatenate([points.key[is_unlisted], site_key(np.arange(len(listed)))]),
        )

    @cached_property
    def quotas(self) -> Quotas:
        """What each of the sites would use of the problem's quotas."""
        return self.problem.quotas_at(self.sites.position)

    def keeps_quotas(self, centers: Ints) -> bool:
        """Whether centers on these sites, which may repeat, open and cost no more than is allowed."""
        return not self.problem.has_quotas or self.quotas.allow(np.unique(centers))

    @cached_property
    def site_index(self) -> Index:
        return self.metric.index(self.sites.position)

    @cached_property
    def site_scale(self) -> Floats:
        """For each site, the `scale` of a point near it, plus the trip to that point."""
        sites_are_the_points = self.sites.position is self.points.position  # `sites` then makes no copy.
        if sites_are_the_points:
            return self.scale
        rows = net_rows(self.metric, self.points.position, self.scale, _SITE_SCALE_SPACING, len(self.scale))
        nearest, gap = self.metric.index(self.points.position[rows]).nearest(self.sites.position)
        return self.scale[rows[nearest]] + gap

    @cached_property
    def spread_sites(self) -> Ints:
        """A net of the sites all over the map, or all the sites if they are few."""
        k = self.problem.k
        wanted = self.params.sites_per_center * max(k, _LEAST_CENTERS_COUNTED)
        most = min(wanted, max(_MOST_SPREAD_SITES, _LEAST_SITES_PER_CENTER * k))
        if len(self.sites.key) <= most:
            return np.arange(len(self.sites.key))
        return net_rows(self.metric, self.sites.position, self.site_scale, self.params.spread_spacing, most)

    @cached_property
    def _spaced_sites(self) -> tuple[Ints, Index]:
        """The sites of a net at `near_spacing`, and an index of them."""
        spacing = self.params.near_spacing
        position = self.sites.position
        are_a_net_already = self.spacing > spacing and self.problem.sites.any_point
        if are_a_net_already:
            return np.arange(len(position)), self.site_index
        sites = net_rows(self.metric, position, self.site_scale, spacing, most=len(position))
        return sites, self.metric.index(position[sites])

    def sites_near(self, layout: Floats, count: int) -> Ints:
        """The very nearest sites to each place, and about `count` more that lie a little apart.

        The array has shape (places, sites for each). A site may appear twice for one place.
        """
        spaced_sites, spaced_index = self._spaced_sites
        nearest = self.site_index.neighbors(layout, count // _SPACED_PER_NEAREST + 1)
        spaced = spaced_sites[spaced_index.neighbors(layout, count)]
        return np.hstack([nearest, spaced])

    def snap(self, layout: Floats) -> Ints:
        """The site nearest to each of these places."""
        if len(layout) == 0:  # There may then be no site to index either.
            return np.zeros(0, np.int64)
        return self.site_index.nearest(layout).label

    def with_keys(self, layout: Floats) -> Layout:
        """A layout of the coreset's sites, sorted by position, with their keys."""
        if len(layout) == 0:
            return Layout(layout, np.zeros(0, np.int64))
        layout = sorted_positions(layout)
        return Layout(layout, self.sites.key[self.snap(layout)])

    # What holds of each point under every layout.

    @cached_property
    def to_existing(self) -> Floats:
        """Each point's trip to its nearest existing center. It is infinite if there is none."""
        return self.metric.distance(self.points.position, self.problem.existing)

    @cached_property
    def least_distance(self) -> Floats:
        """Each point's trip if every site had a center."""
        if self.problem.n_new == 0 or len(self.sites.key) == 0:
            return self.to_existing
        if self.problem.sites.any_point:
            return np.zeros(len(self.points.key))
        return np.minimum(self.site_index.nearest(self.points.position).distance, self.to_existing)

    @cached_property
    def radius(self) -> Floats:
        """Each point's radius as a search sees it, which is infinite for a point that is given up.

        A point is given up if no layout can give it a finite ratio, or if it is one of too many points of
        zero radius. Alpha is then infinite whatever is done, but the other points still matter.
        """
        is_given_up = ratios(self.least_distance, self.points.radius) == np.inf
        needs_own_center = (self.points.radius == 0) & (self.to_existing > 0) & ~is_given_up
        if self._outnumber_new_centers(needs_own_center):
            is_given_up |= needs_own_center
        return np.where(is_given_up, np.inf, self.points.radius)

    def _outnumber_new_centers(self, needs_own_center: Mask) -> bool:
        """Whether the new centers are too few to give each of these points a trip of zero."""
        n_new = self.problem.n_new
        if needs_own_center.sum() <= n_new:
            return False
        # On a network, such points can share a center if the trips between them are free. So points are
        # picked in turn, passing over each that is no trip away from one already picked, until one too many.
        pick_apart = self.metric.greedy_pass(self.points.take(needs_own_center))
        no_trip_away = Rule(own=0.0)
        apart = pick_apart(no_trip_away, n_new + 1)
        return len(apart.key) > n_new

    @cached_property
    def floor(self) -> float:
        """No layout has a score with a lower alpha than this."""
        return float(ratios(self.least_distance, self.radius).max())

    @cached_property
    def scale(self) -> Floats:
        """About how far each point may travel: its radius, or the limit if that is less."""
        return np.minimum(self.points.radius, self.problem.limit)

    @cached_property
    def _scale_range(self) -> tuple[float, float]:
        usable = self.scale[(self.scale > 0) & (self.scale < np.inf)]
        if len(usable) == 0:
            return 1.0, 1.0
        return usable.min(), usable.max()

    def usable(self, scale: Floats) -> Floats:
        """These scales, clipped to the range of the points' scales that are neither zero nor infinite."""
        least, greatest = self._scale_range
        return np.clip(scale, least, greatest)

    # The figures of a layout.

    def distance(self, layout: Floats, rows: Ints | slice = EVERY_POINT) -> Floats:
        """Each point's trip to the nearest of these new centers and the existing ones."""
        return self.metric.distance(self.points.position[rows], self.problem.with_existing(layout))

    def score(self, layout: Floats) -> Score:
        trip = self.distance(layout)
        return Score(
            too_far=bool(trip.max() > self.problem.limit), alpha=float(ratios(trip, self.radius).max())
        )

    def alpha(self, layout: Floats) -> float:
        """The worst ratio of all the points held. Unlike the score, it counts those that are given up."""
        return float(ratios(self.distance(layout), self.points.radius).max())

    def mean(self, distance: Floats, weight: Ints | None = None) -> float:
        """The weighted mean of a trip for each point. One that cannot be made counts as a very long one."""
        if weight is None:
            weight = self.points.weight
        can_be_made = distance < np.inf
        longest = distance.max(where=can_be_made, initial=0)
        counted = np.where(can_be_made, distance, _IMPOSSIBLE_TRIP * longest)
        return float((weight * counted).sum() / weight.sum())

    def mean_trip(self, layout: Floats) -> float:
        return self.mean(self.distance(layout))

    # Who is in reach at a target alpha.

    def reach(self, rows: Ints | slice, target: float) -> Floats:
        """For these points, the longest trip that keeps the target and the limit, up to rounding."""
        return reach_at(self.radius[rows], target, self.problem.limit)

    def reach_exactly(self, cap: float) -> Floats:
        """For every point, the longest trip that keeps `cap` and the limit, to the last bit.

        A result is refused if it passes the cap by any amount, whereas a target may be missed by rounding.
        An infinite radius gives no ratio to round, so such a point has its usual reach.
        """
        of_finite_radii = reach_below(self.radius, np.nextafter(cap, np.inf), self.problem.limit)
        return np.where(self.radius < np.inf, of_finite_radii, self.reach(EVERY_POINT, cap))

    def target_within(self, alpha: float) -> float:
        """The target for keeping `alpha`. It is a little lower if points are left out that may fare worse."""
        return alpha * (1 - self.spacing * _TARGET_MARGIN)

    @cached_property
    def _point_index(self) -> Index:
        return self.metric.index(self.points.position, self.radius)

    def served_by(self, places: Floats, target: float) -> Incidence:
        """For each of these positions, the points that have it in reach."""
        return self._point_index.served_by(places, target, self.problem.limit)

    def unserved(self, layout: Floats, target: float) -> Ints:
        """The points with no center in reach, new or existing."""
        return self._point_index.unserved(self.problem.with_existing(layout), target, self.problem.limit)

    def worst_of_localities(self, rows: Ints, centers: Ints, reach: Floats, spacing: float) -> Ints:
        """Of these points, the one farthest beyond its reach in each cell of a net, with the worst first.

        `reach` has an item for each of `rows`.
        """
        if len(rows) == 0:
            return rows
        excess = ratios(self.distance(self.sites.position[centers], rows), reach)
        points = self.points.take(rows)._replace(radius=self.scale[rows])
        worst, _ = Net(self.metric, spacing).least(points, score=-excess)
        return rows[worst[np.argsort(-excess[worst], kind="stable")]]
