"""Several values of k in one folder: their table, and the earlier results that they replace."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from fairdask.errors import InputError
from fairdask.io.publish import Destination, claim
from fairdask.io.storage import Location
from fairdask.io.tables import write_csv
from fairdask.pipeline.runtime.progress import log

_NAME = "sweep.csv"
_COLUMNS = ("k", "n_centers", "alpha", "lower_bound", "mean_distance", "max_distance", "load_std")


def _tabled_ks(out: Location) -> list[int] | None:
    """The values of k in the table; None if a file of someone else's has its name."""
    if not (out / _NAME).exists():
        return []
    header, *lines = (out / _NAME).read_bytes().splitlines() or [b""]
    cells = [line.split(b",")[0] for line in lines]
    return [int(cell) for cell in cells if cell.isdigit()] if header == ",".join(_COLUMNS).encode() else None


def check_values_of_k(root: Destination, ks: Sequence[int], overwrite: bool) -> None:
    """Refuse to put one result beside several, or several beside one."""
    tabled, several = _tabled_ks(root.out), len(ks) > 1
    if several and tabled is None:
        raise InputError(
            f"{root.out / _NAME} is in the way, and fairdask did not write it; "
            "move it, or choose another folder."
        )
    if not overwrite and (root.current() if several else tabled and not root.current()):
        raise InputError(
            f"{root.out} holds the result of other values of k; "
            "add --overwrite to replace it, or choose another folder."
        )


def record_values_of_k(root: Destination, summaries: Sequence[dict[str, Any]], overwrite: bool) -> None:
    """Write the table of several results, and remove those of earlier runs that these replace."""
    several, tabled = len(summaries) > 1, _tabled_ks(root.out) or []
    for k in set(tabled) - {summary["k"] for summary in summaries if several}:
        folder = root.out / f"k={k}"
        if overwrite:
            with claim(folder) as outdated:
                outdated.withdraw()
            folder.remove_if_empty()
        else:
            log.warning("%s is from an earlier run, and no part of this result.", folder)
    if several:
        root.withdraw()
        write_csv(root.out / _NAME, [{name: summary[name] for name in _COLUMNS} for summary in summaries])
    elif tabled and overwrite:
        (root.out / _NAME).remove()
