"""The one table across several values of k."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from fairdask.errors import InputError
from fairdask.io.storage import Location
from fairdask.io.tables import write_csv

_NAME = "sweep.csv"
_COLUMNS = ("k", "n_centers", "alpha", "lower_bound", "mean_distance", "max_distance", "load_std")


def check_sweep_table(out: Location) -> None:
    file = out / _NAME
    if file.exists() and not file.read_bytes().startswith(",".join(_COLUMNS).encode()):
        raise InputError(
            f"{file} is in the way, and fairdask did not write it; move it, or choose another folder."
        )


def write_sweep_table(out: Location, summaries: Sequence[dict[str, Any]]) -> None:
    write_csv(out / _NAME, [{name: summary[name] for name in _COLUMNS} for summary in summaries])
