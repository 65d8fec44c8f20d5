"""The small files that shape a problem: existing facilities, candidate sites, and a previous result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fairdask.algorithms.jit import Floats
from fairdask.algorithms.population import Problem
from fairdask.config import Job
from fairdask.errors import InputError
from fairdask.io.read import read_sites
from fairdask.io.read.crs import fits_degrees
from fairdask.io.read.sites import check_site_name
from fairdask.io.result import read_summary
from fairdask.io.space import Space
from fairdask.io.storage import Location
from fairdask.io.tables import column, read_table
from fairdask.pipeline.progress import log
from fairdask.pipeline.sources import stamps

PLACES = pa.schema(
    {"x": pa.float64(), "y": pa.float64(), "row": pa.int64(), "id": pa.string(), "name": pa.string()}
)
_SHARP_SHIFT = 0.1
_FAR_DIAGONALS = 2.0  # A site is far when this many diagonals of the input's extent lie between them,
_FAR_DEGREES = 0.5  # and at least this many degrees.


def _box(extent: Any) -> str:
    return "x {0:.7g} to {2:.7g}, y {1:.7g} to {3:.7g}".format(*extent)


def _named(sites: pa.Table) -> str:
    def describe(site: dict[str, Any]) -> str:
        return f"{site['x']:.7g}, {site['y']:.7g} ({site['name'] or site['id'] or 'row ' + str(site['row'])})"

    return "; ".join(map(describe, sites.slice(0, 5).to_pylist())) + "; and more" * (len(sites) > 5)


def _once_each(sites: pa.Table, warnings: list[str]) -> pa.Table:
    first = np.unique(np.column_stack([column(sites, "x"), column(sites, "y")]), axis=0, return_index=True)[1]
    is_first = np.isin(np.arange(len(sites)), first)
    if not is_first.all():
        warnings.append(
            f"{np.count_nonzero(~is_first):,} given site(s) lie on the same spot as an earlier one, so each "
            f"spot counts once: {_named(sites.filter(~is_first))}."
        )
    return sites.filter(is_first)


def embed(space: Space, places: pa.Table) -> Floats:
    return space.embed(column(places, "x"), column(places, "y"))


class Previous(NamedTuple):
    summary: dict[str, Any]
    centers: pa.Table  # Those that the run chose.

    def changes(self, centers: pa.Table, alpha_if_unchanged: float | None) -> dict[str, Any]:
        then, now = (
            set(zip(table["x"].to_pylist(), table["y"].to_pylist(), strict=True))
            for table in (self.centers, centers.filter(pc.invert(centers["existing"])))
        )
        return {
            "previous": {key: self.summary[key] for key in ("n_points", "extent", "alpha")},
            "alpha_if_unchanged": alpha_if_unchanged,
            "centers_kept": len(now & then),
            "centers_moved": len(now - then),
        }

    def warnings(self, n_points: int) -> list[str]:
        before = self.summary["n_points"]
        if abs(n_points / before - 1) <= _SHARP_SHIFT:
            return []
        return [
            f"The input has {n_points:,} rows where the previous result had {before:,} "
            f"({n_points / before - 1:+.0%}); so sharp a shift usually means a broken source."
        ]


@dataclass(frozen=True)
class Constraints:
    existing: pa.Table
    candidates: pa.Table | None
    previous: Previous | None
    identity: list[Any]  # Changes when any of the files does.
    notes: list[str]
    warnings: list[str]

    def check_against(self, extent: Sequence[float], planar: bool) -> None:
        """Refuse what belongs to another place or unit than the input, and warn of sites far from it."""
        low, high = np.reshape(extent, (2, 2))
        if self.previous:
            then = np.reshape(self.previous.summary["extent"], (2, 2))
            if (then[0] > high).any() or (then[1] < low).any():
                raise InputError(
                    f"The input spans {_box(extent)} and the --previous result {_box(then.ravel())}, which "
                    "do not overlap. Check the input's axes and CRS, or drop --previous."
                )
        margin = max(_FAR_DIAGONALS * np.hypot(*(high - low)), 0 if planar else _FAR_DEGREES)
        for kind, sites in (("given", self.existing), ("candidate", self.candidates)):
            if sites is None or not len(sites):
                continue
            xy = np.column_stack([column(sites, "x"), column(sites, "y")])
            gap = np.maximum(np.maximum(low - xy, xy - high), 0)
            if not planar:
                gap[:, 0] = np.minimum(gap[:, 0], 360 - (high[0] - low[0]) - gap[:, 0])
            far = np.hypot(*gap.T) > margin
            input_fits = fits_degrees(*np.transpose([low, high])).all()
            if planar and far.all() and fits_degrees(*xy.T).all() != input_fits:
                raise InputError(
                    f"The input spans {_box(extent)}, but the {kind} sites lie at {_named(sites)}: one is in "
                    "degrees and the other is not, which --metric planar cannot mix. Convert one of them, or "
                    "use --metric earth with --crs."
                )
            if far.any():
                self.warnings.append(
                    f"{far.sum():,} {kind} site(s) lie far from every row of the input, which spans "
                    f"{_box(extent)}: {_named(sites.filter(far))}. Check their signs, axes and CRS."
                )
                log.warning("%s", self.warnings[-1])

    def sites(self, space: Space) -> pa.Table | None:
        """The distinct candidate sites, in the order of `Problem.sites`."""
        if self.candidates is None:
            return None
        return self.candidates.take(np.unique(embed(space, self.candidates), axis=0, return_index=True)[1])

    def problem(self, space: Space, k: int, max_distance: float | None) -> Problem:
        sites = self.sites(space)
        return Problem(
            k, embed(space, self.existing), None if sites is None else embed(space, sites), max_distance
        )


def _read_previous(job: Job, folder: Location) -> Previous:
    summary = read_summary(folder)
    if summary["metric"] != job.metric and {summary["metric"], job.metric} != {"earth", "utm"}:
        raise InputError(
            f"--previous {folder} was run with --metric {summary['metric']}, so its centers mean nothing "
            f"under {job.metric}; use the same metric, or drop --previous."
        )
    centers = read_table(folder / "centers.parquet", ["x", "y", "existing"])
    chosen = centers if summary["method"] == "given" else centers.filter(pc.invert(centers["existing"]))
    return Previous(summary, chosen)


def read_constraints(job: Job, crs: str | None) -> Constraints:
    """`crs` is that of the input's x and y, which sites must share where nothing is transformed."""
    planar = job.metric == "planar"
    options = replace(job.input_options, crs=crs) if planar else job.input_options
    identity: list[Any] = []
    notes: list[str] = []
    warnings: list[str] = []
    columns: list[str] = []

    def read(source: str | None) -> pa.Table | None:
        if source is None:
            return None
        sites = read_sites(source, options, planar=planar)
        identity.append(stamps(sites.files))
        notes.extend(sites.notes)
        columns.extend(sites.columns)
        warnings.extend(sites.warnings)
        return pa.table([pa.array(getattr(sites, field.name), field.type) for field in PLACES], schema=PLACES)

    existing, candidates, previous = read(job.centers or job.existing), read(job.candidates), None
    check_site_name(job.site_name, columns)
    if job.previous:
        folder = Location.of(job.previous, job.endpoint_url)
        previous = _read_previous(job, folder)
        # A result that is its own predecessor would otherwise never count as finished.
        if folder.url != Location.of(job.out or "").url:
            identity.append(previous.summary.get("fingerprint"))
    existing = PLACES.empty_table() if existing is None else _once_each(existing, warnings)
    return Constraints(existing, candidates, previous, identity, notes, warnings)
