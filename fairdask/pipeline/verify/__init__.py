"""Re-check a result folder against the definitions, from its own files, one row group at a time."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from fairdask.io.result import read_summary
from fairdask.io.storage import Location
from fairdask.pipeline.verify.centers import check_centers
from fairdask.pipeline.verify.figures import Figures
from fairdask.pipeline.verify.folder import Check, Folder, expect
from fairdask.pipeline.verify.network import check_network
from fairdask.pipeline.verify.proofs import check_radii_and_proofs
from fairdask.pipeline.verify.rows import RowAudit, Sample

__all__ = ["Check", "verify"]

# What a missing key or column, or a value of the wrong kind, leads to.
_DAMAGE = (FileNotFoundError, pa.ArrowException, LookupError, TypeError, ValueError, AttributeError)


def verify(folder: Location, *, sample: int = 200, seed: int | None = None) -> list[Check]:
    """Every check that applies. `sample` random rows have their radii recounted, beside the witnesses."""
    summary, checks = read_summary(folder), []
    try:
        with np.errstate(all="ignore"):
            for check in _checks(folder, summary, Sample(sample, seed)):
                checks.append(check)
    except (*_DAMAGE, OSError) as error:
        # Arrow reports a corrupt file as a bare OSError. Any other is the storage's fault, not the result's.
        if not isinstance(error, _DAMAGE) and (type(error) is not OSError or error.errno is not None):
            raise
        detail = f"{type(error).__name__}: {error}; the remaining checks were not made"
        checks.append(Check("the files are well formed", False, detail))
    return checks


def _checks(location: Location, summary: dict, sample: Sample) -> Iterator[Check]:
    present = location.files()
    missing = sorted(set(summary["files"]).difference(present))
    yield expect("all files are present", not missing, f"missing {', '.join(missing[:5])}")

    folder = Folder.open(location, summary, present)
    yield from check_centers(folder)
    audit, figures = RowAudit(folder), Figures(folder)
    for rows in folder.rows():
        audit.add(rows)
        figures.add(rows)
        sample.add(rows)
    yield from audit.checks()
    yield from figures.checks()
    if folder.space is None:
        yield from check_network(folder, sample)
    else:
        yield from check_radii_and_proofs(folder, sample, figures.total_units)
