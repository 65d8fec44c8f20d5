"""Finished results side by side."""

from __future__ import annotations

import os
from collections.abc import Sequence

import pandas as pd

from fairdask.api.keywords import Path
from fairdask.api.result import Result
from fairdask.errors import InputError, spelling_keywords
from fairdask.io.storage import Location
from fairdask.pipeline.diff import diff_results, table_lines


@spelling_keywords()
def diff(
    results: Sequence[Result | Path] | Path,
    out: Path,
    *,
    standard: float | str | None = None,
    overwrite: bool = False,
    endpoint_url: str | None = None,
) -> pd.DataFrame:
    """Set results side by side on the first one's radii, and return the table, with a row for each plan.

    It writes `plans.csv` and `plans.html`. Raises `InputError` for results of other rows or other trips.

    Parameters
    ----------
    results
        Two or more results, or their folders. The folder of a sweep stands for all its results.
    out
        The folder to write into: a path or an s3:// URL.
    standard
        Count the people within this trip of their site, such as "5km". Default: that of the first result.
    overwrite
        Replace the two files if they exist.
    endpoint_url
        An S3 service other than AWS's.
    """
    if not isinstance(out, str | os.PathLike):
        raise InputError(
            f"out is a {type(out).__name__}, but must name a folder; put the results in a list, "
            "as in fairdask.diff([a, b], out)."
        )
    if not isinstance(results, list | tuple):
        results = [results]  # type: ignore[list-item]
    folders = [_folder_of(result, endpoint_url) for result in results]
    compared = diff_results(folders, Location.of(out, endpoint_url), standard=standard, overwrite=overwrite)
    return pd.DataFrame(table_lines(compared)).astype({"total_cost": float})


def _folder_of(result: object, endpoint_url: str | None) -> Location:
    if isinstance(result, Result):
        return Location.of(result.out, result.endpoint_url or endpoint_url)
    if isinstance(result, str | os.PathLike):
        return Location.of(result, endpoint_url)
    raise InputError(f"results holds a {type(result).__name__}; give each as a Result, or as its folder.")
