"""The options of a job. Flags, job files and keyword arguments share these names."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class InputOptions:
    """How to read a file of points, and which of its rows to keep."""

    x: str | None = None
    y: str | None = None
    crs: str | None = None
    weight: str | None = None
    id: str | None = None
    group_by: str | None = None
    layer: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    max_rejected: float = 0.05
    where: tuple[str, ...] = ()  # COL=VALUE. Values of one column are alternatives; all columns must match.
    bbox: tuple[float, float, float, float] | None = None  # West, south, east, north.
    within: str | None = None
    anonymous: bool = False
    endpoint_url: str | None = None
