"""Bringing a layout to the number of new centers that the problem asks for, by greedy additions.

*Travel* is the sum of the points' weights times their trips. `centers` are rows of the coreset's sites.
"""

from typing import NamedTuple

import numpy as np

from fairdask.core.jit import Floats, Ints, contiguous
from fairdask.core.nets import least_of_groups
from fairdask.core.points import HUGE, Points, ratios, rows_by_label
from fairdask.solver.search.coreset import Coreset


class Served(NamedTuple):
    """Some points, each sent to its nearest center."""

    centers: Floats  # The positions of the new centers, and then of the existing ones.
    label: Ints  # For each point, its row of `centers`, or -1 if it reaches none.
    trip: Floats  # For each point. It is `HUGE` where it cannot be made, so that sums stay finite.


class Openings(NamedTuple):
    """Distinct sites that have no center, with the most promising first."""

    site: Ints
    saving: Floats  # A center there would save at least this much travel.


def serve(coreset: Coreset, points: Points, centers: Ints) -> Served:
    """Send each of the points to the nearest of these new centers and the existing ones."""
    position = np.vstack([coreset.sites.position[centers], coreset.problem.existing])
    label, trip = coreset.metric.nearest(points.position, position)
    return Served(centers=position, label=label, trip=np.minimum(trip, HUGE))


def best_openings(coreset: Coreset, points: Points, centers: Ints) -> Openings:
    """For each center, the site by its point of most travel, and what its points would save by that site."""
    served = serve(coreset, points, centers)
    group = served.label + 1  # The first group is of the points that reach no center.
    n_groups = len(served.centers) + 1
    costliest = least_of_groups(group, n_groups, -points.weight * served.trip, contiguous(points.position))
    site = coreset.snap(points.position[costliest])

    saving = np.zeros(n_groups)
    for number, rows in enumerate(rows_by_label(group, n_groups)):
        new_trip = coreset.metric.pairwise(points.position[rows], coreset.sites.position[site[[number]]])
        shortening = np.maximum(served.trip[rows] - new_trip[:, 0], 0)
        saving[number] = (points.weight[rows] * shortening).sum()

    order = np.argsort(-saving, kind="stable")
    _, first_of_each_site = np.unique(site[order], return_index=True)
    order = order[np.sort(first_of_each_site)]
    is_free = np.isin(site[order], centers, invert=True)
    has_points = costliest[order] >= 0
    order = order[is_free & has_points]
    return Openings(site[order], saving[order])


def fill(coreset: Coreset, centers: Ints) -> Ints:
    """The distinct centers, and more where they save most travel, until no more are asked for or can fit."""
    n_sites = len(coreset.sites.key)
    n_wanted = min(coreset.problem.n_new, n_sites)
    centers = np.unique(centers)
    if coreset.problem.has_quotas:
        return _fill_within_quotas(coreset, centers, n_wanted)
    while len(centers) < n_wanted:
        more = best_openings(coreset, coreset.points, centers).site
        if len(more) == 0:
            more = np.setdiff1d(np.arange(n_sites), centers)
        centers = np.concatenate([centers, more[: n_wanted - len(centers)]])
    return centers


def keep_more_of_today(coreset: Coreset, centers: Ints) -> Ints:
    """The distinct centers, and as many more of today's sites as k has room for."""
    centers = np.unique(centers)
    closed = np.setdiff1d(np.flatnonzero(coreset.quotas.exists), centers)
    return np.concatenate([centers, closed[: coreset.problem.n_new - len(centers)]])


def _fill_within_quotas(coreset: Coreset, centers: Ints, n_wanted: int) -> Ints:
    """Today's sites come first, since no more of them may close than the rules ask for."""
    quotas = coreset.quotas
    centers = keep_more_of_today(coreset, centers)
    while len(centers) < n_wanted:
        fitting = np.setdiff1d(np.flatnonzero(quotas.fitting_beside(centers)), centers)
        if len(fitting) == 0:
            break
        promising = best_openings(coreset, coreset.points, centers).site
        promising = promising[np.isin(promising, fitting)]
        if len(promising) == 0:
            promising = fitting
        use_so_far = np.cumsum(quotas.use[promising], axis=0)
        fit_together = (use_so_far <= quotas.left_by(centers)).all(axis=1)
        centers = np.concatenate([centers, promising[fit_together][: n_wanted - len(centers)]])
    return centers


def centers_near(coreset: Coreset, layout: Floats) -> Ints:
    """The sites nearest to some places, brought to the number of new centers that is asked for.

    If they are too many, those nearest to an existing center are dropped. If too few, they are filled up.
    """
    problem = coreset.problem
    centers = np.unique(coreset.snap(layout))
    if len(centers) > problem.n_new:
        to_existing = problem.metric.distance(coreset.sites.position[centers], problem.existing)
        remoteness = ratios(to_existing, coreset.site_scale[centers])
        centers = centers[np.argsort(-remoteness, kind="stable")]
    return fill(coreset, centers[: problem.n_new])
