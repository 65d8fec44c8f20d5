"""The passes over all points. Each brings back a number of points that follows k."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from fairdask.algorithms.distance import ratios
from fairdask.algorithms.jit import Floats
from fairdask.algorithms.nearest import nearest_center
from fairdask.algorithms.nets import least_of_groups, merge_nets, thin_by, thin_unordered
from fairdask.algorithms.population import Points, Population, Problem
from fairdask.algorithms.refine.pool import Pool

POOL_SIZE = 1_000_000  # A population up to this size is held whole.
_CELLS = 6.0  # At most, in a neighborhood on a surface, at a spacing of one.
_FINEST = 0.02


def gather(population: Population, problem: Problem, layouts: Sequence[Floats]) -> Pool:
    """The first pool. It scores `layouts` exactly, and holds the point nearest each of their centers."""
    if population.size <= max(POOL_SIZE, 20 * problem.k):
        return Pool.of(Points.join(list(population.map(_whole))), problem, 0.0)
    spacing = min(max(_FINEST, float(np.sqrt(_CELLS * problem.k / POOL_SIZE))), 0.3)
    layouts = [np.vstack([layout, problem.existing]) for layout in layouts]
    notable: list[Points] = []

    def keep_notable(answer: tuple[Points, Points]) -> Points:
        notable[:] = [_notable(Points.join([*notable, answer[1]]), layouts, problem.k)]
        return answer[0]

    answers = population.map(partial(_sketch, spacing=spacing, layouts=layouts, k=problem.k))
    net = merge_nets(map(keep_notable, answers), spacing)
    return Pool.of(Points.join([net, _weightless(notable[0])]), problem, spacing)


def survey(population: Population, pool: Pool, layout: Floats, depth: float) -> Pool:
    """The pool with the points that matter to small moves of `layout`, which it then scores exactly.

    They are those within a share `depth` of their reach, and those as near to a center, to move it to.
    """
    pick = partial(
        _critical,
        centers=np.vstack([layout, pool.problem.existing]),
        alpha=pool.score_of(layout).alpha,
        limit=pool.limit,
        depth=depth,
        spacing=pool.spacing * np.sqrt(4 * max(depth, 0.02)),
    )
    found: list[Points] = []
    for part in population.map(pick):
        found.append(part)
        if sum(len(waiting.key) for waiting in found[1:]) > POOL_SIZE // 2:
            found = [pick(Points.join(found))]
    return Pool.of(
        Points.join([pool.points, _weightless(pick(Points.join(found)))]), pool.problem, pool.spacing
    )


def _whole(chunk: Points) -> Points:
    return chunk


def _weightless(points: Points) -> Points:
    """The net already carries their weight."""
    return points._replace(weight=np.zeros_like(points.weight))


def _sketch(chunk: Points, spacing: float, layouts: Sequence[Floats], k: int) -> tuple[Points, Points]:
    return thin_unordered(chunk, spacing), _notable(chunk, layouts, k)


def _notable(points: Points, layouts: Sequence[Floats], k: int) -> Points:
    """Each center's nearest, farthest and worst served point; and k more, so that there are sites enough."""
    position = np.require(points.position, np.float64, ["C", "W"])
    first_axis = position[:, 0]
    leading = np.flatnonzero(first_axis <= np.partition(first_axis, min(k, len(position) - 1))[: k + 1].max())
    rows = [leading[np.lexsort(position[leading].T[::-1])[:k]]]
    for centers in layouts:
        if len(centers):
            label, distance = nearest_center(position, centers)
            for score in (distance, -distance, -ratios(distance, points.radius)):
                rows.append(least_of_groups(label, len(centers), score, position))
    kept = np.unique(np.concatenate(rows))
    return points.take(kept[kept >= 0])


def _critical(
    points: Points, centers: Floats, alpha: float, limit: float, depth: float, spacing: float
) -> Points:
    """The most extreme point of each cell, by each measure. Picking again from joined picks loses nothing."""
    if len(points.key) == 0:
        return points
    distance = nearest_center(points.position, centers)[1]
    ratio = ratios(distance, points.radius)
    scale = np.clip(limit, points.radius / 4, points.radius)
    measures = [(ratio >= alpha * (1 - depth), -ratio), (distance <= scale * depth * 0.7, distance)]
    if limit < np.inf:
        measures.append((distance >= limit * (1 - depth), -distance))
    picked = [np.zeros(0, np.int64)]
    for matters, score in measures:
        rows = np.flatnonzero(matters)
        picked.append(
            thin_by(points.take(rows)._replace(radius=scale[rows], key=rows), spacing, score[rows])[0].key
        )
    return points.take(np.unique(np.concatenate(picked)))
