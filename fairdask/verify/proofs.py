"""The certificates of a result. Each is shown every row that has weight, and then gives its verdict."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pyarrow as pa

from fairdask.core.jit import Floats, Ints
from fairdask.core.metric import Index
from fairdask.core.points import ratios, reach_below
from fairdask.io.tables import column
from fairdask.verify.collector import Collector
from fairdask.verify.folder import RELATIVE_ERROR, Check, Folder, expect
from fairdask.verify.recount import Recount
from fairdask.verify.rules import Rules, rows_among, spots_of

_WHOLE = 2**61  # Prices are made whole numbers that sum to at most this, so that they add up exactly.
_ROUNDING = 1e-12  # The share of a sum of prices that the last steps, in floats, may get wrong.


@dataclass(frozen=True)
class People:
    """Some rows that have weight. `counted` is the weight that coverage goes by, in its own fixed point."""

    index: Index
    position: Floats
    units: Ints
    counted: Ints


class Proof(Protocol):
    def add(self, people: People) -> None: ...

    def check(self, name: str, need: int) -> Check:
        """`need` is the weight of a neighborhood, in fixed point."""


def _amounts(certificate: pa.Table, name: str, *, may_be_infinite: bool = False) -> Floats:
    values = column(certificate, name)
    if not ((values >= 0).all() and (may_be_infinite or np.isfinite(values).all())):
        raise ValueError(f"a certificate has a {name} that is negative or no number")
    return values


class AlphaProof:
    """The prices of the witnesses that no fixed site serves must sum to more than a plan can collect."""

    def __init__(
        self, folder: Folder, rules: Rules, certificate: pa.Table, bound: float, limit: float
    ) -> None:
        metric = folder.space.metric
        self._position = folder.positions(certificate)
        self._error = folder.error
        radius = _amounts(certificate, "radius", may_be_infinite=True)
        price = _amounts(certificate, "price")
        self._recount = Recount(self._position, radius, folder.error)
        self._is_row = np.zeros(len(price), bool)

        bound *= 1 - RELATIVE_ERROR
        trip = metric.distance(self._position, rules.fixed)
        price = np.where((ratios(trip, radius) < bound) & (trip <= limit), 0, price)
        # Any prices at all may be tried as a proof, so their scale is free.
        self._price = (price / (price.max(initial=0) or 1) * (_WHOLE // (len(price) + 1))).astype(np.int64)
        reach = reach_below(radius, bound, limit)
        self._collector = Collector(metric, rules, self._position, reach, self._price)

    def add(self, people: People) -> None:
        self._recount.add(people.index, people.units)
        nearest_row = people.position[people.index.nearest(self._position).label]
        self._is_row |= np.linalg.norm(nearest_row - self._position, axis=1) <= self._error
        self._collector.add_rows(people.index, people.position)

    def check(self, name: str, need: int) -> Check:
        count = len(self._price)
        n_false = np.count_nonzero(~(self._is_row & self._recount.is_exact(need)))
        if n_false:
            return Check(name, False, f"{n_false:,} of {count:,} witnesses are no row with that radius")
        total = int(self._price.sum())
        collected = self._collector.most_collected()
        if total > collected * (1 + _ROUNDING):
            return Check(name, True, f"{count:,} witnesses, with exact radii")
        n_new = self._collector.n_new
        needed = total / collected * n_new if collected else 0
        return Check(
            name,
            False,
            f"the prices show a need for {needed:.6g} new centers, which is not more than {n_new}",
        )


class _Loss:
    """The share of the weight that every allowed plan leaves out of reach, as far as some prices show it.

    A witness stands for the rows on its spot or, if it has a spread, for the rows within that trip of it to
    which it is the nearest witness. Its price may not pass the weight of those that no fixed site reaches.
    """

    def __init__(self, folder: Folder, rules: Rules, certificate: pa.Table, reach: Floats) -> None:
        """`reach` is, for each witness, the longest trip that reaches any row that it stands for."""
        self._metric = folder.space.metric
        self._fixed = rules.fixed
        self._error = folder.error
        self._position = folder.positions(certificate)
        self._index = self._metric.index(self._position)
        self._reach = reach
        self._has_spreads = "spread" in certificate.column_names
        self._spread = _spreads(certificate)
        if self._has_spreads and not self._metric.is_proper:
            raise ValueError("a certificate has spreads, which prove nothing where trips may be one-way")
        if spots_of(self._position).max() + 1 < len(certificate):
            raise ValueError("a certificate has two witnesses on one spot")

        self._price = _amounts(certificate, "price")
        if self._price.sum() > 1 + RELATIVE_ERROR:
            raise ValueError("a certificate has prices that sum to more than all the weight")
        whole_price = (self._price * _WHOLE).astype(np.int64)
        self._collector = Collector(self._metric, rules, self._position, reach + self._spread, whole_price)
        self._held = np.zeros(len(certificate), np.int64)
        self.total = 0

    def add(self, people: People, weight: Ints) -> None:
        if self._has_spreads:
            # Of the witnesses that are nearest up to rounding, a row goes to the last.
            trip = self._index.nearest(people.position).distance
            nearest = self._index.within(people.position, trip * (1 + RELATIVE_ERROR))
            witness = nearest.row_maxima(np.arange(len(self._position)) + 1) - 1
            is_given = (witness >= 0) & (trip <= self._spread[witness] + self._error)
        else:
            witness = rows_among(people.position, self._position)
            is_given = witness >= 0
        is_given &= self._metric.distance(people.position, self._fixed) > self._reach[witness]
        np.add.at(self._held, witness[is_given], weight[is_given])
        self.total += int(weight.sum())
        self._collector.add_rows(people.index, people.position)

    def units_missed(self) -> int:
        """The least weight out of reach, in fixed point. A price counts only up to its witness's weight."""
        backed = math.fsum(np.minimum(self._price, self._held / max(self.total, 1)))
        share = backed - self._collector.most_collected() / _WHOLE
        return max(math.ceil((share - _ROUNDING) * self.total), 0)


def _spreads(certificate: pa.Table) -> Floats:
    if "spread" in certificate.column_names:
        return _amounts(certificate, "spread")
    return np.zeros(len(certificate))


class CoverageProof:
    """The counted weight that stays beyond the standard must be at least what the bound leaves."""

    def __init__(
        self, folder: Folder, rules: Rules, certificate: pa.Table, bound: float, standard: float
    ) -> None:
        self._bound = bound
        self._count = len(certificate)
        reach = np.full(self._count, max(standard - folder.error, 0.0))
        self._loss = _Loss(folder, rules, certificate, reach)

    def add(self, people: People) -> None:
        self._loss.add(people, people.counted)

    def check(self, name: str, need: int) -> Check:
        proven = 1 - self._loss.units_missed() / max(self._loss.total, 1)
        return expect(
            name,
            proven <= self._bound + _ROUNDING,
            f"the prices show only that no plan passes {proven:.9g}",
            f"{self._count:,} witnesses",
        )


class TrimmedProof:
    """More than the ignored weight, in fixed point, must stay at or above the bound, or beyond the limit."""

    def __init__(
        self, folder: Folder, rules: Rules, certificate: pa.Table, bound: float, ignored: int
    ) -> None:
        self._ignored = ignored
        self._unit = folder.unit
        radius = _amounts(certificate, "radius", may_be_infinite=True)
        self._recount = Recount(folder.positions(certificate), radius, folder.error)
        # By the triangle inequality, no row has a radius above its witness's plus the spread.
        limit = max(folder.limit, 0)
        reach = reach_below(radius + _spreads(certificate), bound * (1 - RELATIVE_ERROR), limit)
        if bound > 1 and folder.limit == math.inf:  # An infinite radius then gives a ratio of 1 at worst.
            reach[radius == np.inf] = np.inf
        self._loss = _Loss(folder, rules, certificate, reach)

    def add(self, people: People) -> None:
        self._recount.add(people.index, people.units)
        self._loss.add(people, people.units)

    def check(self, name: str, need: int) -> Check:
        is_exact = self._recount.is_exact(need)
        count = len(is_exact)
        if not is_exact.all():
            return Check(name, False, f"{np.sum(~is_exact):,} of {count:,} witnesses have another radius")
        missed = self._loss.units_missed()
        return expect(
            name,
            missed > self._ignored,
            f"the prices keep a weight of {missed * self._unit:g} from it, and all of that may be ignored",
            f"{count:,} witnesses, with exact radii",
        )
