"""The points that the driver holds, and the sites that it may choose among."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from fairdask.algorithms.distance import ratios
from fairdask.algorithms.jit import Floats, Ints
from fairdask.algorithms.kdtree import kd_order
from fairdask.algorithms.nearest import nearest_center
from fairdask.algorithms.nets import thin_unordered
from fairdask.algorithms.population import Layout, Points, Problem
from fairdask.algorithms.refine.incidence import BoxTree
from fairdask.algorithms.refine.lanes import LANES

_SITE_SPACING = 0.1  # Of the sites that are always on offer.
_NEAR_SPACING = 0.025  # Of those that are offered beside a center.
_SITES_PER_CENTER = 400
_MOST_SITES = 600_000
_MANY_CENTERS = 2000  # From here on a tree finds the nearest sooner.


class Score(NamedTuple):
    """Lower is better, in the order of the fields."""

    too_far: bool
    alpha: float


def distance_to(position: Floats, centers: Floats) -> Floats:
    """To the nearest of any number of centers."""
    if len(centers) == 0:
        return np.full(len(position), np.inf)
    if len(centers) < _MANY_CENTERS or position.shape[1] > 3:
        return nearest_center(position, centers)[1]
    return _lengths(position - centers[cKDTree(centers).query(position)[1]])


def _lengths(gap: Floats) -> Floats:
    """Summed axis by axis, to round as `between` does."""
    return np.sqrt(sum(axis * axis for axis in gap.T))


def net_rows(position: Floats, scale: Floats, spacing: float, most: int) -> Ints:
    """The sorted rows of a net, coarsened to at most `most` of them."""
    rows = np.arange(len(position))
    for _ in range(3):
        rows = np.sort(thin_unordered(Points(position[rows], rows + 1, scale[rows], rows), spacing).key)
        if len(rows) <= most:
            return rows
        spacing *= 1.1 * np.sqrt(len(rows) / most)
    return rows[np.arange(most) * len(rows) // most]  # In many dimensions a grid thins little.


@dataclass(frozen=True)
class Pool:
    """Every point, or enough of them to stand for the rest. Centers are rows of `sites`."""

    points: Points  # In a KD order that depends on nothing but their positions.
    problem: Problem
    spacing: float  # Zero when no point is left out.

    @staticmethod
    def of(points: Points, problem: Problem, spacing: float) -> Pool:
        """Where points repeat, the heaviest stays."""
        order = np.lexsort((-points.weight, *points.position.T[::-1]))
        position = points.position[order]
        distinct = np.r_[True, (position[1:] != position[:-1]).any(axis=1)]
        return Pool(points.take(order[distinct][kd_order(position[distinct], LANES)]), problem, spacing)

    def __reduce__(self) -> tuple[type[Pool], tuple[Points, Problem, float]]:
        return Pool, (self.points, self.problem, self.spacing)  # The rest is cheaper to rebuild than to send.

    @property
    def limit(self) -> float:
        return np.inf if self.problem.max_distance is None else self.problem.max_distance

    @cached_property
    def sites(self) -> Layout:
        """Where a new center may stand: not on an existing one."""
        given = self.problem.sites
        if given is None:
            sites = Layout(self.points.position, self.points.key)
        else:
            order = kd_order(given, LANES)
            sites = Layout(given[order], order)
        free = distance_to(sites.position, self.problem.existing) > 0
        return sites if free.all() else Layout(sites.position[free], sites.key[free])

    @cached_property
    def site_tree(self) -> cKDTree:
        return cKDTree(self.sites.position, LANES, balanced_tree=False, compact_nodes=False)

    @cached_property
    def to_existing(self) -> Floats:
        return distance_to(self.points.position, self.problem.existing)

    @cached_property
    def least_distance(self) -> Floats:
        """From each point to its nearest center, were every site taken."""
        position = self.points.position
        if self.problem.n_new == 0 or len(self.sites.key) == 0:
            return self.to_existing
        if self.problem.sites is None:
            return np.zeros(len(position))
        gap = position - self.sites.position[self.snap(position)]
        return np.minimum(_lengths(gap), self.to_existing)

    @cached_property
    def radius(self) -> Floats:
        """Infinite for a zero radius that cannot get a center: alpha is lost, but others still matter."""
        zero = (self.points.radius == 0) & (self.to_existing > 0)
        lost = zero & (self.least_distance > 0)
        return np.where(
            zero if (zero & ~lost).sum() > self.problem.n_new else lost, np.inf, self.points.radius
        )

    @cached_property
    def floor(self) -> float:
        """No layout has a lower alpha."""
        return float(ratios(self.least_distance, self.radius).max())

    @cached_property
    def scale(self) -> Floats:
        """About how far each point may travel."""
        return np.minimum(self.points.radius, self.limit)

    @cached_property
    def tree(self) -> BoxTree:
        return BoxTree.over(self.points.position, self.radius)

    @cached_property
    def site_scale(self) -> Floats:
        if self.sites.position is self.points.position:
            return self.scale
        rows = net_rows(self.points.position, self.scale, 0.2, _MOST_SITES)
        gap, nearest = cKDTree(self.points.position[rows]).query(self.sites.position)
        return self.scale[rows[nearest]] + gap

    @cached_property
    def spread_sites(self) -> Ints:
        """Sites all over the map; all of them if they are few."""
        most = min(max(_SITES_PER_CENTER * self.problem.k, 4000), max(_MOST_SITES, 4 * self.problem.k))
        if len(self.sites.key) <= most:
            return np.arange(len(self.sites.key))
        return net_rows(self.sites.position, self.site_scale, _SITE_SPACING, most)

    @cached_property
    def _fine_sites(self) -> tuple[Ints, cKDTree]:
        if self.spacing > _NEAR_SPACING and self.problem.sites is None:  # They are a net already.
            return np.arange(len(self.sites.key)), self.site_tree
        rows = net_rows(self.sites.position, self.site_scale, _NEAR_SPACING, len(self.sites.key))
        return rows, cKDTree(self.sites.position[rows], balanced_tree=False, compact_nodes=False)

    def sites_near(self, position: Floats, count: int) -> Ints:
        """For each place, the very nearest sites and about `count` more that are spaced a little apart."""
        rows, tree = self._fine_sites
        closest = self.site_tree.query(position, range(1, min(count // 4 + 1, len(self.sites.key)) + 1))[1]
        return np.hstack([closest, rows[tree.query(position, range(1, min(count, len(rows)) + 1))[1]]])

    def snap(self, position: Floats) -> Ints:
        return self.site_tree.query(position)[1]

    def distance(self, centers: Ints, rows: Ints | slice = slice(None)) -> Floats:
        to_new = distance_to(self.points.position[rows], self.sites.position[centers])
        return np.minimum(to_new, self.to_existing[rows])

    def score(self, centers: Ints) -> Score:
        return self.score_of(self.sites.position[centers])

    def score_of(self, layout: Floats) -> Score:
        distance = np.minimum(distance_to(self.points.position, layout), self.to_existing)
        return Score(bool(distance.max() > self.limit), float(ratios(distance, self.radius).max()))

    def alpha_of(self, position: Floats) -> float:
        """With new centers anywhere, and no zero radius excused."""
        distance = np.minimum(distance_to(self.points.position, position), self.to_existing)
        return float(ratios(distance, self.points.radius).max())

    def travel(self, position: Floats) -> float:
        """The weighted sum of the trips, with new centers anywhere."""
        distance = np.minimum(distance_to(self.points.position, position), self.to_existing)
        return float((self.points.weight * distance).sum())

    def reach(self, rows: Ints | slice, aim: float) -> Floats:
        """How far points may travel. With an infinite aim only the longest trip counts."""
        if aim == np.inf:
            return np.full(len(self.radius[rows]), self.limit)
        return np.minimum(aim * self.radius[rows], self.limit)

    def unserved(self, centers: Ints, aim: float) -> Ints:
        """The points with no center in reach."""
        position = np.vstack([self.sites.position[centers], self.problem.existing])
        own = np.full(len(position), 1.0 if aim == np.inf else 0.0)
        return self.tree.within(position, own, aim, self.limit).empty_columns(len(self.radius))
