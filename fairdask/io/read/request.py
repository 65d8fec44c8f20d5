"""What is asked of every table of an input."""

from __future__ import annotations

from dataclasses import dataclass

from fairdask.config import InputOptions
from fairdask.io.read.filters import Region


@dataclass(frozen=True)
class Request:
    options: InputOptions
    planar: bool
    region: Region | None = None
    several: bool = False  # --x and --y may be meant for some of the tables only.
    sites: bool = False  # The options are those of another input: mere hints.
    polygons: bool = False
