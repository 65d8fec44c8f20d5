"""The small files that shape a problem: existing facilities, candidate sites, and a previous result."""

from __future__ import annotations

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
from fairdask.io.result import read_summary
from fairdask.io.space import Space
from fairdask.io.storage import Location
from fairdask.io.tables import column, read_table
from fairdask.pipeline.sources import stamps

PLACES = pa.schema(
    {"x": pa.float64(), "y": pa.float64(), "row": pa.int64(), "id": pa.string(), "name": pa.string()}
)
_SHARP_SHIFT = 0.1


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

    def read(source: str | None) -> pa.Table | None:
        if source is None:
            return None
        sites = read_sites(source, options, planar=planar)
        identity.append(stamps(sites.files))
        notes.extend(sites.notes)
        warnings.extend(sites.warnings)
        return pa.table([pa.array(getattr(sites, field.name), field.type) for field in PLACES], schema=PLACES)

    existing, candidates, previous = read(job.centers or job.existing), read(job.candidates), None
    if job.previous:
        folder = Location.of(job.previous, job.endpoint_url)
        previous = _read_previous(job, folder)
        # A result that is its own predecessor would otherwise never count as finished.
        if folder.url != Location.of(job.out or "").url:
            identity.append(previous.summary.get("fingerprint"))
    existing = PLACES.empty_table() if existing is None else existing
    return Constraints(existing, candidates, previous, identity, notes, warnings)
