"""What shapes a problem beside its rows: existing facilities, candidate sites, and a previous result."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import shapely

from fairdask.config import Job
from fairdask.core.points import first_of_each
from fairdask.errors import InputError
from fairdask.io.read import fits_degrees
from fairdask.io.space import Space
from fairdask.io.storage import Location
from fairdask.io.tables import column
from fairdask.mentions import mention
from fairdask.pipeline.dataset import JobInput
from fairdask.pipeline.places import are_apart, describe_box, describe_places
from fairdask.pipeline.previous import Previous
from fairdask.pipeline.stages.sweep import Variant
from fairdask.solver.capacity.limits import check_capacity_size
from fairdask.solver.site_rules import apply_rules
from fairdask.solver.sites import Sites

_FAR_DIAGONALS = 2.0  # A site is far when this many diagonals of the input's extent lie between them,
_FAR_DEGREES = 0.5  # and at least this many degrees.


def _spots(places: pa.Table) -> np.ndarray:
    names = ("x", "y") if "x" in places.column_names else ("row",)
    return np.column_stack([column(places, name) for name in names]).astype(np.float64)


def _unlocated_sites(source: JobInput) -> Sites:
    """The listed sites at their coordinates or nodes, which will do until the input's space is known."""
    parts = [Sites.at(_spots(source.existing), exist=True, labels=source.existing)]
    if source.candidates is not None:
        parts.append(
            Sites.at(_spots(source.candidates), cost=source.candidate_costs, labels=source.candidates)
        )
    return Sites.join(parts)


def _check_districts(bounds: Sequence[float], extent: Sequence[float]) -> None:
    if are_apart(bounds, extent):
        raise InputError(
            f"The input spans {describe_box(extent)} and {mention('districts')} {describe_box(bounds)}, "
            "which do not overlap. Check that the file is of this place, and its axes and CRS."
        )


class Constraints:
    def __init__(self, job: Job, source: JobInput) -> None:
        self._job = job
        self._source = source
        self.warnings: list[str] = []
        self._existing = source.existing.take(first_of_each(_spots(source.existing)))
        self.previous: Previous | None = None
        self.previous_identity: list[Any] = []
        if job.previous:
            folder = Location.of(job.previous, job.endpoint_url)
            self.previous = Previous.read(job, folder, source)
            # A result that is its own predecessor would otherwise never count as finished.
            if folder.path_within(Location.of(job.out or "")) != "":
                self.previous_identity = [self.previous.earlier.fingerprint]
        self.values_of_k = self._values_of_k(source.k)
        if job.has_capacities:
            check_capacity_size(len(self._existing) if job.centers else self.values_of_k[-1])
        self.variants = [Variant(k, cap) for k in self.values_of_k for cap in job.caps or (None,)]

    def locate(self, space: Space, sites: Sites) -> None:
        """Do what needs the input's space, which is known once that is loaded."""
        existing = sites.take(sites.exists)
        if self.previous:
            self.previous = self.previous.located(space, existing.position)
        is_repeat = np.ones(len(existing), bool)
        is_repeat[first_of_each(existing.position)] = False
        if is_repeat.any():
            repeats = existing.take(is_repeat)
            capacities = (
                "" if np.isnan(existing.capacity).all() else ", and any capacities of their own add up"
            )
            self.warnings.append(
                f"{len(repeats):,} given site(s) lie on the same spot as an earlier one, so each spot counts "
                f"once{capacities}: {describe_places(repeats.labels)}."
            )

    def _values_of_k(self, proposed: int | None) -> tuple[int, ...]:
        """The ascending values of k: those that are given, that the input proposes, or that the rules imply.

        Rules that contradict each other are refused here, before any row is read.
        """
        job = self._job
        if job.centers:
            return job.k or (len(self._existing),)
        asked: Sequence[int | None] = job.k
        if job.k_follows:
            asked = (None,)
        elif not job.k and proposed:
            asked = (proposed,)
        elif not job.k:
            raise InputError(
                f"The number of centers is not given; add {mention('k')}, such as {mention('k', 100)}."
            )
        sites = _unlocated_sites(self._source)
        return tuple(apply_rules(job, sites, k).k for k in asked)

    def check(self, figures: dict[str, Any]) -> None:
        """Refuse what does not fit an input of these figures, and add warnings of what may not."""
        count = figures["n_points"]
        extent = figures["extent"]
        largest_k = self.values_of_k[-1]
        if largest_k > count and not self._job.k_follows:
            rows = "usable row(s)" if extent else "node(s)"
            raise InputError(
                f"{mention('k')} is {largest_k}, but the input has only {count:,} {rows}; "
                f"use {mention('k', int(count))} or less."
            )
        source = self._source
        listed = {"given": self._existing, "candidate": source.candidates, "baseline": source.baseline}
        for kind, sites in listed.items():
            if extent and sites:
                self._check_distance(kind, sites, extent)
        if self._source.districts:
            _check_districts(shapely.total_bounds(self._source.districts.shapes), extent)
        if self.previous:
            self.warnings += self.previous.check(count, extent)

    def _check_distance(self, kind: str, sites: pa.Table, extent: Sequence[float]) -> None:
        """Warn of sites that lie far outside the input's extent, and refuse those in another unit."""
        low, high = np.reshape(extent, (2, 2))
        xy = _spots(sites)
        planar = self._job.metric == "planar"
        gap = np.maximum(np.maximum(low - xy, xy - high), 0)
        longest_gap = _FAR_DIAGONALS * np.hypot(*(high - low))
        if not planar:
            gap[:, 0] = np.minimum(gap[:, 0], 360 - (high[0] - low[0]) - gap[:, 0])
            longest_gap = max(longest_gap, _FAR_DEGREES)
        far = np.hypot(*gap.T) > longest_gap
        mixes_units = fits_degrees(*xy.T).all() != fits_degrees(*np.transpose([low, high])).all()
        if planar and far.all() and mixes_units:
            raise InputError(
                f"The input spans {describe_box(extent)}, but the {kind} sites are {describe_places(sites)}: "
                f"one is in degrees and the other is not, which {mention('metric', 'planar')} cannot mix. "
                f"Convert one of them, or use {mention('metric', 'earth')} with {mention('crs')}."
            )
        if far.any():
            self.warnings.append(
                f"{far.sum():,} {kind} site(s) lie far from every row of the input, which spans "
                f"{describe_box(extent)}: {describe_places(sites.filter(far))}. Check their signs, axes and "
                "CRS."
            )
