"""Several values of k or of --max-ratio in one folder: their table, and the results that they replace."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from fairdask.config import Job
from fairdask.errors import InputError
from fairdask.io.publish import Destination, claim
from fairdask.io.result import SWEEP
from fairdask.io.storage import Location
from fairdask.io.tables import read_csv, write_csv
from fairdask.mentions import mention
from fairdask.pipeline.runtime.progress import log
from fairdask.summary import Summary

_FIGURES = ("n_centers", "alpha", "lower_bound", "mean_distance", "max_distance", "load_std")
# These columns follow the figures, where they apply. The tables of earlier releases have none of them.
_FURTHER_COLUMNS = ("reference_k", "max_ratio", "share_within", "total_cost")


class Variant(NamedTuple):
    """What tells one result of a job from another. A cap that is given as a rise, such as +5%, does not."""

    k: int
    max_ratio: float | None = None

    def job(self, whole: Job) -> Job:
        """The job that asks for this result alone."""
        return replace(
            whole,
            k=() if whole.k_follows else (self.k,),
            max_ratio=(self.max_ratio,) if self.max_ratio else whole.max_ratio,
        )

    @property
    def folder(self) -> str:
        if self.max_ratio:
            return f"k={self.k},max-ratio={self.max_ratio}"
        return f"k={self.k}"


def folder_names(variants: Sequence[Variant]) -> list[str]:
    """A lone result has none: it lies in the result folder itself."""
    return [variant.folder for variant in variants] if variants[1:] else [""]


def tabled_folders(out: Location) -> list[Location]:
    """The folders of the results that the table in `out` lists, in its order; none if there is no table."""
    return [out / variant.folder for variant in _tabled(out) or []]


def _key_columns(table: Location) -> tuple[str, ...] | None:
    """The columns before the figures, which name each result's folder; None if the table is not ours."""
    first_line = (table.read_bytes().splitlines() or [b""])[0]
    header = tuple(first_line.decode(errors="replace").split(","))
    for keys in (("k",), Variant._fields):
        usual = (*keys, *_FIGURES)
        further = header[len(usual) :]
        if header[: len(usual)] == usual and set(further) <= set(_FURTHER_COLUMNS):
            return keys
    return None


def _tabled(out: Location) -> list[Variant] | None:
    """The variants in the table; None if a file of someone else's has its name."""
    if not (out / SWEEP).exists():
        return []
    keys = _key_columns(out / SWEEP)
    if keys is None:
        return None
    variants = []
    for line in read_csv(out / SWEEP):
        with suppress(ValueError):  # A line that someone added.
            cap = float(line["max_ratio"]) if "max_ratio" in keys else None
            variants.append(Variant(int(line["k"]), cap))
    return variants


def _table_line(variant: Variant, summary: Summary) -> dict[str, float | None]:
    line: dict[str, float | None] = {"k": variant.k}
    if variant.max_ratio:
        line["max_ratio"] = variant.max_ratio
    line |= {name: getattr(summary, name) for name in _FIGURES}
    line["reference_k"] = summary.radius_k
    if summary.max_ratio and not variant.max_ratio:  # This is what a rise such as +5% came to.
        line["max_ratio"] = summary.max_ratio
    if summary.coverage:
        line["share_within"] = summary.coverage.share
    if summary.total_cost is not None:
        line["total_cost"] = summary.total_cost
    return line


def check_variants(root: Destination, variants: Sequence[Variant], overwrite: bool) -> None:
    """Refuse to put one result beside several, or several beside one."""
    tabled = _tabled(root.out)
    are_several = len(variants) > 1
    if are_several and tabled is None:
        raise InputError(
            f"{root.out / SWEEP} is in the way, and fairdask did not write it; "
            "move it, or choose another folder."
        )
    if overwrite:
        return
    if are_several:
        holds_other_kind = root.current() is not None
    else:
        holds_other_kind = bool(tabled) and root.current() is None
    if holds_other_kind:
        has_caps = any(variant.max_ratio for variant in (*variants, *(tabled or ())))
        varied = f"k or {mention('max_ratio')}" if has_caps else "k"
        raise InputError(
            f"{root.out} holds the result of other values of {varied}; "
            f"add {mention('overwrite', True)} to replace it, or choose another folder."
        )


def record_variants(
    root: Destination, asked: Sequence[Variant], summaries: dict[Variant, Summary], overwrite: bool
) -> None:
    """Write the table of several results, and remove those of earlier runs that these replace."""
    are_several = len(asked) > 1
    tabled = _tabled(root.out) or []
    for variant in set(tabled):
        if are_several and variant in summaries:
            continue
        folder = root.out / variant.folder
        was_refused = are_several and variant in asked
        if overwrite and not was_refused:
            with claim(folder) as outdated:
                outdated.withdraw()
            folder.remove_if_empty()
        else:
            log.warning("%s is from an earlier run, and no part of this result.", folder)
    if are_several:
        root.withdraw()
        lines = [_table_line(variant, summary) for variant, summary in summaries.items()]
        write_csv(root.out / SWEEP, lines)
    elif tabled and overwrite:
        (root.out / SWEEP).remove()
