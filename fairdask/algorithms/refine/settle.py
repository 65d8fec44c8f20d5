"""Shorten the mean trip without raising alpha or breaking the longest trip."""

import numpy as np
from scipy.spatial import cKDTree

from fairdask.algorithms.distance import between
from fairdask.algorithms.jit import Floats, Ints, Mask, kernel
from fairdask.algorithms.nearest import nearest_center
from fairdask.algorithms.nets import least_of_groups, thin_unordered
from fairdask.algorithms.population import Points
from fairdask.algorithms.refine.incidence import BoxTree, Incidence
from fairdask.algorithms.refine.lanes import LANES
from fairdask.algorithms.refine.pool import Pool
from fairdask.algorithms.refine.search import HAIR, Budget

_COST_SPACING = 0.08  # Of the net on which mean distance is measured, where the pool is large.
_STRIDES = (1.0, 0.6, 0.35, 0.2, 0.1)  # Shares of the way from a center to the middle of those it serves.
_WORTHWHILE = 1e-4


def fill(pool: Pool, centers: Ints) -> Ints:
    """The distinct centers, and more where trips are longest, until there are enough or no site is left."""
    wanted = min(pool.problem.n_new, len(pool.sites.key))
    centers = np.unique(centers)
    while len(centers) < wanted:
        offers = np.zeros(0, np.int64)
        if len(centers) or len(pool.problem.existing):
            offers = _offers(pool, pool.points, centers)[0]
        if len(offers) == 0:
            offers = np.setdiff1d(np.arange(len(pool.sites.key)), centers)
        centers = np.concatenate([centers, offers[: wanted - len(centers)]])
    return centers


def settle(pool: Pool, centers: Ints, budget: Budget, sweeps: int, homes: Ints | None = None) -> Ints:
    """Fill the layout, then move each center that is not on one of `homes` toward the people it serves."""
    centers = fill(pool, centers)
    alpha = pool.score(centers).alpha
    # Points that the pool left out may be served a little worse than their neighbours in it.
    caution = (1 - HAIR) * (1 - pool.spacing)
    reach = np.maximum(pool.reach(slice(None), alpha) * caution, pool.distance(centers))
    tree = BoxTree.over(pool.points.position, reach)
    net = pool.points
    if len(reach) > 500 * len(centers) + 5000:
        net = thin_unordered(net, _COST_SPACING)
    movable = np.isin(centers, [] if homes is None else homes, invert=True)
    idle, cost = np.zeros(len(centers), np.bool_), _cost(pool, net, centers)
    for sweep in range(sweeps):
        if budget.overdue:
            break
        jump = _jumps(pool, net, centers, idle & movable)
        moved, idle = _sweep(pool, net, tree, reach, centers, movable, jump)
        moved = moved if len(np.unique(moved)) == len(moved) else centers
        saving = cost - _cost(pool, net, moved)
        if saving > 0:
            centers, cost = moved, cost - saving
        elif (jump >= 0).any():
            idle[:] = False
            continue
        if saving <= _WORTHWHILE * cost and (sweep > 0 or not idle.any()):
            break
    return centers


def _with_existing(pool: Pool, centers: Ints) -> Floats:
    return np.vstack([pool.sites.position[centers], pool.problem.existing])


def _cost(pool: Pool, net: Points, centers: Ints) -> float:
    return float((net.weight * nearest_center(net.position, _with_existing(pool, centers))[1]).sum())


def _offers(pool: Pool, net: Points, centers: Ints) -> tuple[Ints, Floats]:
    """Free sites, one at most for each center's people, and the travel that each would save; best first."""
    everyone = _with_existing(pool, centers)
    label, distance = nearest_center(net.position, everyone)
    burden = net.weight * distance
    rows = least_of_groups(label, len(everyone), -burden, np.require(net.position, np.float64, ["C", "W"]))
    site = pool.snap(net.position[rows])
    gap = np.linalg.norm(net.position - pool.sites.position[site[label]], axis=1)
    saving = np.bincount(label, net.weight * np.maximum(distance - gap, 0), len(everyone))
    order = np.argsort(-saving, kind="stable")
    order = order[np.sort(np.unique(site[order], return_index=True)[1])]
    order = order[np.isin(site[order], centers, invert=True)]
    return site[order], saving[order].astype(np.float64)


def _jumps(pool: Pool, net: Points, centers: Ints, idle: Mask) -> Ints:
    """For centers that alpha does not need, a far site where they would save more travel; else -1."""
    jump = np.full(len(centers), -1)
    everyone = _with_existing(pool, centers)
    if idle.any() and len(everyone) > 1:
        distance, label = cKDTree(everyone).query(net.position, 2)
        loss = np.bincount(label[:, 0], net.weight * (distance[:, 1] - distance[:, 0]), len(everyone))
        site, saving = _offers(pool, net, centers)
        leavers = np.flatnonzero(idle)
        leavers = leavers[np.argsort(loss[leavers], kind="stable")][: min(len(site), 1 + len(centers) // 8)]
        worthwhile = saving[: len(leavers)] > loss[leavers]
        jump[leavers[worthwhile]] = site[: len(leavers)][worthwhile]
    return jump


def _options(pool: Pool, net: Points, centers: Ints, label: Ints, distance: Floats) -> Ints:
    """For each center: its own site, its neighbours, and sites along a Weiszfeld step."""
    here, count = pool.sites.position[centers], len(centers)
    floor = 0.2 * np.bincount(label, distance)[label] / np.bincount(label)[label]
    pull = net.weight / np.maximum(distance + floor, 1e-150)
    total = np.maximum(np.bincount(label, pull, count)[:count], 1e-150)
    offset = net.position - _with_existing(pool, centers)[label]
    step = 1.5 * np.column_stack(
        [np.bincount(label, pull * axis, count)[:count] / total for axis in offset.T]
    )
    along = [pool.sites_near(here + stride * step, 3) for stride in _STRIDES]
    return np.hstack([centers[:, None], pool.sites_near(here, 16), *along])


def _sweep(
    pool: Pool, net: Points, tree: BoxTree, reach: Floats, centers: Ints, movable: Mask, jump: Ints
) -> tuple[Ints, Mask]:
    """Move each center once. Also tell which of them nobody needed."""
    label, distance = nearest_center(net.position, _with_existing(pool, centers))
    options = _options(pool, net, centers, label, distance)
    sites = np.require(pool.sites.position, np.float64, ["C", "W"])
    cost = np.zeros(options.shape)
    _price(np.require(net.position, np.float64, ["C", "W"]), net.weight * 1.0, label, sites, options, cost)
    taken = np.isin(options, centers) | np.isin(options, jump) | ~movable[:, None]
    better = (cost < cost[:, :1]) & ~taken
    order = np.argsort(cost, axis=1, kind="stable")
    ranked = np.take_along_axis(np.where(better, options, -1), order, axis=1)
    served = tree.within(sites[centers], np.zeros(len(centers)), 1.0, np.inf)
    moved, idle = centers.copy(), np.zeros(len(centers), np.bool_)
    covers = (pool.to_existing <= reach).astype(np.int64)
    scratch = np.empty_like(covers), np.zeros(len(sites), np.bool_)
    position = np.require(pool.points.position, np.float64, ["C", "W"])
    _move(position, reach, served, covers, sites, ranked, jump, moved, idle, *scratch)
    return moved, idle


@kernel
def _price(position: Floats, weight: Floats, label: Ints, sites: Floats, options: Ints, cost: Floats) -> None:
    for point in range(len(position)):
        center = label[point]
        for option in range(options.shape[1] if center < len(options) else 0):
            cost[center, option] += weight[point] * between(position, point, sites, options[center, option])


@kernel
def _move(
    position: Floats,
    reach: Floats,
    served: Incidence,
    covers: Ints,
    sites: Floats,
    ranked: Ints,
    jump: Ints,
    centers: Ints,
    idle: Mask,
    own: Ints,
    taken: Mask,
) -> None:
    """Give each center its first option that keeps in reach the points that nobody else covers.

    Points that a move newly covers are not counted until the next sweep, which errs on the safe side.
    """
    start, block, bits = served
    for entry in range(len(block)):
        for lane in range(LANES):
            if bits[entry] >> lane & 1:
                covers[block[entry] * LANES + lane] += 1
    for center in range(len(centers)):
        alone, last = 0, len(own)  # Those it alone covers fill `own` from the front, the rest from the back.
        for entry in range(start[center], start[center + 1]):
            for lane in range(LANES):
                point = block[entry] * LANES + lane
                if bits[entry] >> lane & 1 and covers[point] == 1:
                    own[alone] = point
                    alone += 1
                elif bits[entry] >> lane & 1:
                    last -= 1
                    own[last] = point
        idle[center] = alone == 0
        for option in range(-1 if alone == 0 else 0, ranked.shape[1]):
            site, at = jump[center] if option < 0 else ranked[center, option], 0
            if site < 0 or taken[site]:
                continue
            while at < alone and between(position, own[at], sites, site) <= reach[own[at]]:
                at += 1
            if at < alone:
                own[0], own[at] = own[at], own[0]  # It will likely refuse the next option too.
                continue
            centers[center], taken[site] = site, True
            for at in range(last, len(own)):
                covers[own[at]] -= between(position, own[at], sites, site) > reach[own[at]]
            break
