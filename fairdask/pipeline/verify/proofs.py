"""Recounting radii, and checking the certificates against every allowed site."""

import math
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from fairdask.algorithms.bound.balls import LEAF, BoxTree, squared_reach
from fairdask.algorithms.jit import Floats, Ints, Mask
from fairdask.algorithms.kdtree import kd_order
from fairdask.algorithms.weights import units_needed
from fairdask.io.tables import column, read_table
from fairdask.pipeline.verify.folder import RELATIVE_ERROR, Check, Folder, expect
from fairdask.pipeline.verify.rows import Sample

_CLAIMS = {"": "the lower bound", "_within_limit": "the lower bound within the longest trip"}


class _Recount:
    """A radius is right when a ball a hair larger holds a neighborhood, and one a hair smaller does not."""

    def __init__(self, position: Floats, radius: Floats, error: float) -> None:
        hair = RELATIVE_ERROR * radius + error
        reaches = np.stack([np.full(len(radius), error), radius - hair, radius + hair])
        self._squared = np.where(reaches >= 0, reaches**2, -1)
        self._squared[1, radius == 0] = -1  # No ball is smaller.
        self._position, self._held = position, np.zeros(reaches.shape, np.int64)

    def add(self, tree: BoxTree, units: Ints) -> None:
        for held, squared in zip(self._held, self._squared, strict=True):
            held += tree.within(self._position, squared).held(units)

    @property
    def is_inhabited(self) -> Mask:
        return self._held[0] > 0

    def is_exact(self, need: int) -> Mask:
        return (self._held[1] < need) & (self._held[2] >= need)


class _Proof:
    def __init__(self, folder: Folder, certificate: pa.Table, bound: float, limit: float) -> None:
        self._position = folder.embed(certificate)
        radius, price = column(certificate, "radius"), column(certificate, "price")
        if not (np.isfinite([radius, price]).all() and (radius >= 0).all() and (price >= 0).all()):
            raise ValueError("a certificate has a radius or a price that is negative or not finite")
        self._recount = _Recount(self._position, radius, folder.error)
        self._reach = squared_reach(radius, bound * (1 - RELATIVE_ERROR), limit)
        existing = BoxTree(folder.embed(folder.centers)[folder.is_existing])
        price = np.where(np.diff(existing.within(self._position, self._reach).start) > 0, 0, price)
        # Whole prices add up exactly, and any prices at all may be tried as a proof.
        self._units = (price / (price.max(initial=0) or 1) * (2**61 // (len(price) + 1))).astype(np.int64)
        self._budget, self._peak = folder.summary["k"] - int(folder.is_existing.sum()), 0

    def add_people(self, tree: BoxTree, units: Ints) -> None:
        self._recount.add(tree, units)

    def add_sites(self, tree: BoxTree, allowed: Mask | bool = True) -> None:
        load = tree.within(self._position, self._reach).add_up(self._units)
        self._peak = max(self._peak, int(load.max(initial=0, where=allowed)))

    def check(self, name: str, need: int) -> Check:
        count, total = len(self._units), int(self._units.sum())
        if false := np.count_nonzero(~(self._recount.is_inhabited & self._recount.is_exact(need))):
            return Check(name, False, f"{false:,} of {count:,} witnesses are no row with that radius")
        needed = total / self._peak if self._peak else math.inf if total else 0
        return expect(
            name,
            total > self._budget * self._peak,
            f"the prices show a need for {needed:.6g} new centers, which is not more than {self._budget}",
            f"{count:,} witnesses, with exact radii",
        )


def stated_bounds(folder: Folder) -> dict[str, float]:
    stated = {suffix: folder.summary.get(f"lower_bound{suffix}") for suffix in _CLAIMS}
    return {suffix: float(bound) for suffix, bound in stated.items() if bound is not None}


def check_order(folder: Folder) -> Iterator[Check]:
    if bounds := list(stated_bounds(folder).values()):
        alpha = float(folder.summary["alpha"])
        holds = all(bound <= alpha for bound in bounds)
        yield expect("the lower bound is at most alpha", holds, f"it is {max(bounds)}, and alpha is {alpha}")


def check_radii_and_proofs(folder: Folder, sample: Sample, total_units: int) -> Iterator[Check]:
    """A second pass over the rows."""
    row, radius, position = sample.columns()
    recount, bounds, proofs = _Recount(position, radius, folder.error), stated_bounds(folder), {}
    self_evident = 1.0 if float(folder.summary["min_radius"]) == 0 else 0.5
    for suffix, bound in bounds.items():
        if self_evident < bound < math.inf and (name := f"certificate{suffix}.parquet") in folder.files:
            limit = max(folder.limit, 0) if suffix else math.inf
            proofs[suffix] = _Proof(folder, read_table(folder.location / name), bound, limit)
    for rows in folder.rows(["x", "y", "weight"]):
        tree = BoxTree(rows.position)
        recount.add(tree, rows.units)
        for proof in proofs.values():
            proof.add_people(tree, rows.units)
            if folder.sites is None:
                proof.add_sites(tree, rows.units > 0)
    if folder.sites is not None:
        sites = folder.embed(folder.sites)
        for proof in proofs.values():
            proof.add_sites(BoxTree(sites[kd_order(sites, LEAF)]))

    need = units_needed(total_units, max(folder.summary["k"], 1))
    wrong = row[~recount.is_exact(need)].tolist()
    yield expect(
        "sampled radii are exact", not wrong, f"not so for rows {sorted(wrong)[:5]}", f"{len(row):,} rows"
    )
    yield from check_order(folder)
    for suffix, bound in bounds.items():
        name = f"{_CLAIMS[suffix]} is proven"
        if suffix in proofs:
            yield proofs[suffix].check(name, need)
        else:
            lacking = f"no certificate supports {bound}"
            yield expect(name, bound <= self_evident, lacking, f"{self_evident:g} needs no certificate")
