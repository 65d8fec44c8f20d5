"""The sites among which a layout is chosen, and each point's ranking of them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fairdask.core.jit import Floats, Ints
from fairdask.core.points import Points, is_among
from fairdask.solver.problem import Problem
from fairdask.solver.quotas import Quotas

_BLOCK_PAIRS = 2_000_000  # The trips of so many pairs of a point and a site are measured at once.


class Ranking(NamedTuple):
    """Some points, each with the sites that could be its nearest center, from the nearest on.

    Attributes
    ----------
    points
        The points.
    site
        The sites, with shape (points, depth).
    trip
        The trip to each of those sites, and then the point's *sure trip*, which no layout makes longer. The
        shape is (points, depth + 1). Where a point has fewer sites, the sure trip fills the rest of its row.
    """

    points: Points
    site: Ints
    trip: Floats


@dataclass(frozen=True)
class SiteChoice:
    """The sites among which a layout is chosen.

    Attributes
    ----------
    problem
        The constraints on a layout.
    position
        Where the sites are. None has a fixed center.
    quotas
        What each of them uses of the quotas.
    least_kept
        Every layout has room for so many of today's sites. They use up no quota and lengthen no trip, so only
        the layouts that have as many need to be considered.
    """

    problem: Problem
    position: Floats
    quotas: Quotas
    least_kept: int

    @staticmethod
    def of(problem: Problem, whole: Points | None) -> SiteChoice:
        """The allowed sites, sorted by position. `whole` is all the points, if any of them may be a site."""
        position = problem.sites.optional.position
        if problem.sites.any_point:
            assert whole is not None, "points that may be sites are few enough to gather"
            position = np.unique(np.vstack([position, whole.position]), axis=0)
        position = position[~is_among(position, np.vstack([problem.existing, problem.sites.barred]))]

        quotas = problem.quotas_at(position)
        n_today = int(quotas.exists.sum())
        most_opened = min(problem.n_new, len(position) - n_today)
        if problem.most_opened is not None:
            most_opened = min(most_opened, problem.most_opened)
        return SiteChoice(problem, position, quotas, least_kept=min(n_today, problem.n_new - most_opened))

    @property
    def n_sites(self) -> int:
        return len(self.position)

    def rankings(self, points: Points, reach: Floats) -> Iterator[Ranking]:
        """The points in blocks, with their sites. A site beyond a point's `reach` is left out."""
        metric = self.problem.metric
        to_fixed = metric.distance(points.position, self.problem.existing)
        n_pairs = _BLOCK_PAIRS * metric.search_cost  # On a network, each block takes a search for each site.
        n_rows = max(n_pairs // (self.n_sites + 1), 1)
        for first in range(0, len(to_fixed), n_rows):
            rows = slice(first, first + n_rows)
            yield self._rank(points.take(rows), to_fixed[rows], reach[rows])

    def _rank(self, points: Points, to_fixed: Floats, reach: Floats) -> Ranking:
        table = self._trip_table(points.position)
        sure = to_fixed
        if self.least_kept > 0:
            most_closed = int(self.quotas.exists.sum()) - self.least_kept
            to_today = table.compress(self.quotas.exists, axis=1)
            to_today.partition(most_closed, axis=1)
            sure = np.minimum(sure, to_today[:, most_closed])

        matters = (table < sure[:, None]) & (table <= reach[:, None])
        n_near = np.count_nonzero(matters, axis=1)
        is_used = np.arange(n_near.max() + 1) < n_near[:, None]
        entries = np.flatnonzero(matters)
        trip = np.repeat(sure[:, None], is_used.shape[1], axis=1)
        trip[is_used] = table.ravel()[entries]
        site = np.zeros(is_used.shape, np.min_scalar_type(self.n_sites))
        site[is_used] = entries % max(self.n_sites, 1)

        # Sites at equal trips may come in any order, since no amount ever falls between them.
        order = np.argsort(trip, axis=1)
        return Ranking(points, np.take_along_axis(site, order[:, :-1], 1), np.take_along_axis(trip, order, 1))

    def _trip_table(self, origins: Floats) -> Floats:
        """The trip from each origin to each site, rounded as the trip to a nearest center is.

        A network searches from the origins if they are fewer than the sites, which adds up a route from its
        other end. So it is never asked about more sites than origins.
        """
        table = np.empty((len(origins), self.n_sites))
        for first in range(0, self.n_sites, len(origins)):
            columns = slice(first, first + len(origins))
            table[:, columns] = self.problem.metric.pairwise(origins, self.position[columns])
        return table
