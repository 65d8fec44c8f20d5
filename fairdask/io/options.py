"""The groups of options that each reader needs, where it needs several.

A reader's entry point also takes a whole `Job`, of which it uses only these groups.
"""

from __future__ import annotations

from dataclasses import dataclass

from fairdask.config import (
    DistrictOptions,
    InputOptions,
    NetworkOptions,
    ProblemOptions,
    RoadOptions,
    SourceOptions,
)
from fairdask.config.planning import BaselineOptions


@dataclass(frozen=True, kw_only=True)
class MainFileOptions(SourceOptions, InputOptions):
    """The files of the main input, their metric, and how they are fetched and read."""


@dataclass(frozen=True, kw_only=True)
class DistrictFileOptions(DistrictOptions, MainFileOptions):
    """The districts, and the main input whose metric and coordinates they must share."""


@dataclass(frozen=True, kw_only=True)
class NetworkFileOptions(NetworkOptions, BaselineOptions, ProblemOptions, MainFileOptions):
    """A matrix or a graph, its table of weights, and the options that name its files of sites."""


@dataclass(frozen=True, kw_only=True)
class RoadFileOptions(RoadOptions, InputOptions):
    """The roads, and the main input's options, of which only those that fetch files apply to them."""
