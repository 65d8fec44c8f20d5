"""Plans side by side, as the terminal and the page of `fairdask diff` show them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from fairdask.io.storage import Location
from fairdask.summary import Impact, Summary, TripFigures


@dataclass(frozen=True, kw_only=True)
class ComparedPlan:
    """One result, as it stands beside the first."""

    name: str
    folder: Location
    summary: Summary
    """The result's own summary, whose alpha is on its own radii."""
    trips: TripFigures
    """Its figures, with alpha on the first result's radii."""
    impact: Impact
    """Who gains and who loses against the first result."""
    share_within: float | None
    """The share of the weight whose trip is within the standard, if there is one."""


@dataclass(frozen=True, kw_only=True)
class Diff:
    """Results of the same rows. The first gives the radii, and is the baseline of the others."""

    plans: Sequence[ComparedPlan]
    standard: float | None
    warnings: Sequence[str]
