"""A lower bound on alpha in a finite space: prices on a net of witnesses, checked against every site."""

import time
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fairdask.algorithms.bound.prices import UNIT, proves, relax, rescale, to_units
from fairdask.algorithms.finite.instance import Instance
from fairdask.algorithms.finite.selection import thin
from fairdask.algorithms.jit import Floats, Ints

# Pairs of a witness and a site that are held, and rounds of pricing for each level that is tried.
_EFFORTS = {"quick": (2_000_000, 8), "normal": (6_000_000, 25), "thorough": (20_000_000, 100)}
_SWEEPS = 40
_PATIENCE = 2
_PRECISION = 1e-3
_FEW_LEVELS = 1 << 12
_HIGHEST = 1e12


class Proof(NamedTuple):
    """No layout serves all these nodes at a ratio below the bound."""

    bound: float
    witnesses: Ints
    price: Floats
    stopped_early: bool = False


class _Market:
    """Prices move against a few sites; each round brings in the most overloaded site near each witness."""

    def __init__(self, witnesses: int, sites: int, budget: int, deadline: float) -> None:
        self._price, self._opening = np.zeros(witnesses), np.zeros(sites)
        self._idle, self._budget, self._deadline = np.full(sites, _PATIENCE + 1), budget, deadline

    def settle(self, rows: Ints, served_by: csr_array, rounds: int) -> Floats | None:
        """Prices for these witnesses that prove the budget too small, if any are found."""
        serves = served_by.T.tocsr()
        for _ in range(rounds):
            sites = np.flatnonzero(self._idle <= _PATIENCE)
            price, opening, working = self._price[rows], self._opening[sites], serves[sites]
            relax(working, price, opening, _SWEEPS)
            self._price[rows], self._opening[sites] = price, opening
            self._idle[sites] = np.where(opening > 0, 0, self._idle[sites] + 1)
            units = self._feasible(served_by, to_units(price))
            if proves(units, self._budget):
                return units / UNIT
            unmet = np.maximum(1 - opening @ working, 0).sum()
            if opening.sum() + unmet <= self._budget * (1 + 1e-4) or time.time() > self._deadline:
                break
        return None

    def _feasible(self, served_by: csr_array, units: Ints) -> Ints:
        priced = np.flatnonzero(units)
        if len(priced):
            reached = served_by[priced]
            load = units[priced] @ reached
            by_load = np.argsort(load, kind="stable")
            rank = np.empty_like(by_load)
            rank[by_load] = np.arange(len(load))
            worst = by_load[np.maximum.reduceat(rank[reached.indices], reached.indptr[:-1])]
            self._idle[worst[load[worst] >= UNIT]] = 0
            units[priced] = rescale(units[priced], load[worst])
        return units


def _below(pairs: csr_array, level: float) -> csr_array:
    """Ones where a stored ratio, which may be zero, is below the level."""
    kept = np.flatnonzero(pairs.data < level)
    start = np.searchsorted(kept, pairs.indptr).astype(np.int32)
    return csr_array((np.ones(len(kept), np.int8), pairs.indices[kept], start), shape=pairs.shape)


def _stranded(instance: Instance, free: bool) -> Proof:
    """The node that is worst off even if every allowed site opens."""
    people, sites = instance.people, np.flatnonzero(instance.allowed & (instance.n_new > 0))
    distance = np.zeros(len(people)) if free and instance.n_new else instance.distances(sites)[people]
    ratio = instance.quotient(distance, instance.radius[people])
    return Proof(float(ratio.max()), people[[ratio.argmax()]], np.ones(1))


def prove(instance: Instance, alpha: float, effort: str, deadline: float) -> Proof:
    """The best bound found, given a layout that reaches `alpha`. It holds with or without a trip limit."""
    (pairs_held, rounds), standing = _EFFORTS[effort], instance.quotient(instance.standing, instance.radius)
    allowed = instance.allowed.copy()
    allowed[instance.existing] = True
    free = bool(allowed[instance.people].all())
    best = _stranded(instance, free)
    # If everyone's own node is a site, a fractional layout is about 1-fair, so prices prove little more.
    high = min(alpha, 1.0 if free and not len(instance.existing) else _HIGHEST)
    if best.bound >= high or not instance.n_new:
        return best
    if time.time() > deadline:
        return best._replace(stopped_early=True)
    sites_in_reach = max(1.0, instance.allowed.sum() * min(1, high**2 / instance.k))
    needy = instance.people[standing[instance.people] > best.bound]
    witnesses = thin(instance, needy, int(pairs_held / sites_in_reach))
    pairs = instance.pair_ratios(witnesses, instance.allowed, high, np.inf)
    levels = np.unique(np.concatenate([pairs.data, standing[witnesses], [high]]))
    levels = levels[(levels > best.bound) & (levels <= high)]

    market = _Market(len(witnesses), instance.space.size, instance.n_new, deadline)
    first, last = 0, len(levels) - 1
    while first <= last and (len(levels) <= _FEW_LEVELS or levels[last] >= levels[first] * (1 + _PRECISION)):
        if time.time() > deadline:
            return best._replace(stopped_early=True)
        trial = (first + last + 1) // 2
        rows = np.flatnonzero(standing[witnesses] >= levels[trial])
        served_by = _below(pairs, levels[trial])[rows]
        if len(alone := rows[np.diff(served_by.indptr) == 0]):
            best, first = Proof(float(levels[trial]), witnesses[alone[:1]], np.ones(1)), trial + 1
        elif (price := market.settle(rows, served_by, rounds)) is not None:
            best, first = Proof(float(levels[trial]), witnesses[rows[price > 0]], price[price > 0]), trial + 1
        else:
            last = trial - 1
    return best
