# `make keywords` writes this file from the options in fairdask/config. Do not edit it by hand.
"""The keywords of `run`, `evaluate` and `compare`, with their types. None stands for the default."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, TypeAlias, TypedDict

if TYPE_CHECKING:
    import dask.dataframe as dd
    import pandas as pd
    import pyproj
    import shapely
    from distributed import Client

Path: TypeAlias = str | os.PathLike[str]
Table: TypeAlias = "Path | pd.DataFrame | dd.DataFrame"  # A GeoDataFrame is a DataFrame.


class JobKeywords(TypedDict, total=False):
    """The keywords that all three jobs take."""

    x: str | None
    y: str | None
    crs: str | int | pyproj.CRS | None
    weight: str | None
    id: str | None
    site_name: str | None
    group_by: str | None
    layer: str | None
    encoding: str | None
    separator: str | None
    decimal: str | None
    max_rejected: float | str | None
    where: str | Sequence[str] | None
    bbox: Sequence[float] | str | None
    within: Table | shapely.Geometry | None
    anonymous: bool | None
    endpoint_url: str | None
    districts: Table | None
    district_name: str | None
    district_layer: str | None
    metric: Literal["earth", "utm", "planar", "matrix", "graph"] | None
    standard: float | str | None
    node_weights: Table | None
    cost: str | None
    directed: bool | None
    credit: str | None
    roads: Table | Sequence[Table] | None
    travel: Literal["distance", "drive", "walk"] | None
    road_speed: str | None
    speed_unit: Literal["km/h", "mph"] | None
    road_oneway: str | None
    road_crs: str | int | pyproj.CRS | None
    road_layer: str | None
    road_class: str | None
    road_closed: str | Sequence[str | int] | None
    road_level: str | None
    max_off_road: float | str | None
    subgroups: str | Sequence[str] | None
    report: bool | None
    scheduler: str | Client | None
    workers: int | None
    wait: float | str | None
    memory_limit: int | str | None
    partition_rows: int | None
    work_dir: Path | None
    keep_work: bool | None
    overwrite: bool | None
    client: Client | None


class RunKeywords(JobKeywords, total=False):
    """The keywords of `run`."""

    existing: Table | None
    candidates: Table | None
    max_distance: float | str | None
    capacity: float | str | None
    capacity_column: str | None
    close: int | None
    max_moves: int | None
    require: str | int | Sequence[str | int] | None
    forbid: str | int | Sequence[str | int] | None
    site_cost: str | None
    budget: float | None
    rollout: bool | None
    objective: Literal["fairness", "travel", "coverage"] | None
    reference_k: int | None
    cover: float | str | None
    ignore_worst: float | str | None
    favor: str | None
    baseline: Table | None
    method: Literal["refined", "paper", "two-fair", "exact"] | None
    effort: Literal["quick", "normal", "thorough"] | None
    time_limit: float | str | None
    seed: int | None
    previous: Path | None
    margin: float | None


class EvaluateKeywords(JobKeywords, total=False):
    """The keywords of `evaluate`."""

    capacity: float | str | None
    capacity_column: str | None
    reference_k: int | None
    ignore_worst: float | str | None
    baseline: Table | None


class CompareKeywords(JobKeywords, total=False):
    """The keywords of `compare`."""

    effort: Literal["quick", "normal", "thorough"] | None
    time_limit: float | str | None
    seed: int | None
