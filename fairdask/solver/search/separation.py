"""The passes over all the points that build a coreset and add to it.

A *separation pass* finds the points that the coreset misjudges under a layout, as a cutting-plane method
finds violated constraints. Its *depth* is a share of the radius: the pass also brings back the points that
would matter if the centers moved about that far. Every pass thins what it finds by a net, so what it brings
back grows with k and not with the demand.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from fairdask.core.demand import Demand, reduce_parts
from fairdask.core.jit import Floats, Ints, Mask, contiguous
from fairdask.core.nets import Net, least_of_groups
from fairdask.core.points import Points, ratios
from fairdask.solver.problem import Problem
from fairdask.solver.search.coreset import Coreset, CoresetParams

# On a surface, a net with a spacing of 1 has at most this many cells in a neighborhood.
CELLS_AT_UNIT_SPACING = 6

_FEW_POINTS_PER_CENTER = 20  # A demand with no more points than this for each center is always held whole.
_DEPTH_AT_SAME_SPACING = 0.25  # A pass this deep thins at the coreset's spacing, and a shallower one less.
_LEAST_THINNING_DEPTH = 0.02  # A shallower pass thins as much as one of this depth.
_LEAST_SCALE = 0.25  # The limit narrows a point's cell to no less than this share of what its radius gives.
_SITE_RANGE = 0.7  # The points within this share of the depth from a center come back as sites for it.


def first_coreset(
    problem: Problem, demand: Demand, layouts: Sequence[Floats], params: CoresetParams
) -> Coreset:
    """All the points if they are few, and otherwise a net of them, in one pass.

    The coreset scores each of `layouts` exactly, and holds the point nearest to each of their centers.
    """
    if demand.size <= max(params.size, _FEW_POINTS_PER_CENTER * problem.k):
        return Coreset.of(problem, demand.gather(), spacing=0.0, params=params)

    least, greatest = params.spacings
    spacing_for_size = np.sqrt(CELLS_AT_UNIT_SPACING * problem.reference_k / params.size)
    net = Net(problem.metric, float(np.clip(spacing_for_size, least, greatest)))

    def merge(digests: list[_Digest]) -> _Digest:
        return _Digest(
            net=net.of_points(Points.join([digest.net for digest in digests])),
            extremes=_extremes(problem, layouts, Points.join([digest.extremes for digest in digests])),
        )

    whole = reduce_parts(demand.map(partial(_digest, problem, layouts, net)), merge, _Digest.size)
    points = Points.join([whole.net, _weightless(whole.extremes)])
    return Coreset.of(problem, points, net.spacing, params)


def separate(demand: Demand, coreset: Coreset, layout: Floats, depth: float) -> Coreset:
    """The coreset with the points that matter to small moves of `layout`, which it then scores exactly."""
    narrowing = np.sqrt(max(depth, _LEAST_THINNING_DEPTH) / _DEPTH_AT_SAME_SPACING)
    net = Net(coreset.metric, coreset.spacing * narrowing)
    alpha = coreset.score(layout).alpha
    found = near_violations(demand, coreset.problem, layout, alpha=alpha, depth=depth, net=net)
    points = Points.join([coreset.points, _weightless(found)])
    return Coreset.of(coreset.problem, points, coreset.spacing, coreset.params)


def near_violations(
    demand: Demand, problem: Problem, layout: Floats, alpha: float, depth: float, net: Net
) -> Points:
    """In one pass, the points that matter to moves of up to about a share `depth` of the radius.

    They are those that nearly or wholly break `alpha` or the limit, and those to which a center might move.
    """
    pick = _NearViolations(problem, layout, alpha, depth, net)
    return reduce_parts(demand.map(pick), lambda held: pick(Points.join(held)), lambda part: len(part.key))


def _weightless(points: Points) -> Points:
    """These points without their weights and counts, which the coreset's net carries already."""
    counts = None if points.counts is None else np.zeros_like(points.counts)
    return points._replace(weight=np.zeros_like(points.weight), counts=counts)


class _Digest(NamedTuple):
    """What one chunk gives to the first coreset."""

    net: Points
    extremes: Points

    def size(self) -> int:
        return len(self.net.key) + len(self.extremes.key)


def _digest(problem: Problem, layouts: Sequence[Floats], net: Net, chunk: Points) -> _Digest:
    return _Digest(net.of_points(chunk), _extremes(problem, layouts, chunk))


def _extremes(problem: Problem, layouts: Sequence[Floats], points: Points) -> Points:
    """Each center's nearest, farthest and worst served point, and k more so that there are sites enough."""
    position = contiguous(points.position)
    picked = [_first_by_position(position, problem.k)]
    for layout in layouts:
        centers = problem.with_existing(layout)
        label, trip = problem.metric.nearest(position, centers)
        group = label + 1  # The first group is of the points that reach no center.
        for score in (trip, -trip, -ratios(trip, points.radius)):
            picked.append(least_of_groups(group, len(centers) + 1, score, position))
    rows = np.unique(np.concatenate(picked))
    return points.take(rows[rows >= 0])  # An empty group gives -1.


def _first_by_position(position: Floats, count: int) -> Ints:
    """The rows of the first `count` positions in lexicographic order, found without sorting them all."""
    first_axis = position[:, 0]
    last = min(count, len(position) - 1)
    leading = np.flatnonzero(first_axis <= np.partition(first_axis, last)[last])
    return leading[np.lexsort(position[leading].T[::-1])[:count]]


@dataclass(frozen=True)
class _NearViolations:
    """The picklable function that `near_violations` applies to each chunk.

    Each cell gives its most extreme point by each measure, so picking again from joined picks loses nothing.
    """

    problem: Problem
    layout: Floats
    alpha: float
    depth: float
    net: Net

    def __call__(self, points: Points) -> Points:
        problem = self.problem
        trip = problem.metric.distance(points.position, problem.with_existing(self.layout))
        ratio = ratios(trip, points.radius)
        scale = np.clip(problem.limit, points.radius * _LEAST_SCALE, points.radius)

        def least_in_each_cell(matters: Mask, score: Floats) -> Ints:
            rows = np.flatnonzero(matters)
            least, _ = self.net.least(points.take(rows)._replace(radius=scale[rows]), score[rows])
            return rows[least]

        on_a_center = np.flatnonzero(trip == 0)  # They all stay, however close together they are.
        near_alpha = least_in_each_cell(ratio >= self.alpha * (1 - self.depth), score=-ratio)
        near_a_center = least_in_each_cell(trip <= scale * self.depth * _SITE_RANGE, score=trip)
        near_limit = least_in_each_cell(trip >= problem.limit * (1 - self.depth), score=-trip)
        return points.take(np.unique(np.concatenate([on_a_center, near_alpha, near_a_center, near_limit])))
