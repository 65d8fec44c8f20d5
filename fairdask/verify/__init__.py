"""Re-check a result folder against the definitions, from its own files, one row group at a time."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np
import pandas as pd
import pyarrow as pa
import shapely

from fairdask.io.result import SERVICE_AREAS, read_summary
from fairdask.io.storage import Location
from fairdask.summary import Summary
from fairdask.verify.center_checks import check_centers
from fairdask.verify.coverage_checks import CoverageAudit
from fairdask.verify.criteria import Criteria, check_presence
from fairdask.verify.figure_checks import FigureAudit
from fairdask.verify.folder import Check, Folder, RowGroup, expect
from fairdask.verify.ignored_checks import IgnoredAudit
from fairdask.verify.polygon_checks import AreaAudit, DistrictAudit
from fairdask.verify.proof_checks import check_radii_and_proofs
from fairdask.verify.rollout_checks import check_rollout
from fairdask.verify.row_checks import RadiusSample, RowAudit
from fairdask.verify.subgroup_checks import SubgroupAudit

__all__ = ["Check", "verify"]

_RECOUNTED_PAIRS = 20_000_000  # Rows in all the sampled neighborhoods, by default.
_LEAST_SAMPLE = 200
# What a missing key or column, or a value of the wrong kind, leads to.
_DAMAGE = (
    shapely.errors.GEOSException,
    FileNotFoundError,
    pa.ArrowException,
    LookupError,
    TypeError,
    ValueError,
    AttributeError,
)


class _Audit(Protocol):
    """Is given every group of rows, with what each row adds to any totals, and then gives its checks."""

    def add(self, rows: RowGroup, terms: pd.DataFrame) -> None: ...

    def checks(self) -> Iterator[Check]: ...


def verify(folder: Location, *, sample: int | None = None, seed: int | None = None) -> list[Check]:
    """Every check that applies. `sample` random rows have their radii recounted, beside the witnesses."""
    summary = read_summary(folder)
    checks = []
    try:
        with np.errstate(all="ignore"):
            for check in _checks(folder, summary, sample, seed):
                checks.append(check)
    except (*_DAMAGE, OSError) as error:
        # Arrow reports a corrupt file as a bare OSError. Any other is the storage's fault, not the result's.
        if not isinstance(error, _DAMAGE) and (type(error) is not OSError or error.errno is not None):
            raise
        detail = f"{type(error).__name__}: {error}; the remaining checks were not made"
        checks.append(Check("the files are well formed", False, detail))
    return checks


def _checks(location: Location, summary: Summary, size: int | None, seed: int | None) -> Iterator[Check]:
    present = location.files()
    missing = sorted(set(summary.files).difference(present))
    yield expect("all files are present", not missing, f"missing {', '.join(missing[:5])}")

    folder = Folder.open(location, summary, present)
    yield from check_centers(folder)
    if size is None:
        size = max(_LEAST_SAMPLE, _RECOUNTED_PAIRS * summary.radius_k // max(summary.n_points, 1))
    criteria = Criteria.of(folder)
    yield check_presence(folder, criteria)
    row_audit = RowAudit(folder, criteria)
    figures = FigureAudit(folder, criteria)
    audits = [figures, *_optional_audits(folder)]
    sample = RadiusSample(min(size, summary.n_points), seed)
    for rows in folder.rows():
        row_audit.add(rows)
        sample.add(rows)
        terms = criteria.terms(rows)
        for audit in audits:
            audit.add(rows, terms)
    yield from row_audit.checks()
    for audit in audits:
        yield from audit.checks()
    yield from check_rollout(folder)
    yield from check_radii_and_proofs(folder, sample, figures.total_units)


def _optional_audits(folder: Folder) -> Iterator[_Audit]:
    """The audits of those parts that only some results have."""
    summary = folder.summary
    if summary.coverage and summary.options.standard is not None:
        yield CoverageAudit(folder, summary.coverage)
    if summary.subgroups is not None:
        yield SubgroupAudit(folder, summary.subgroups)
    if summary.options.ignore_worst is not None:
        yield IgnoredAudit(folder, summary.options.ignore_worst)
    if SERVICE_AREAS in folder.files:
        yield AreaAudit(folder)
    if summary.districts:
        yield DistrictAudit(folder, summary.districts)
