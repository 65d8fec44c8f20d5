"""Data frames in memory, read by the same rules as files."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import shapely

from fairdask.config import InputOptions
from fairdask.io.read.crs import WGS84, normalized
from fairdask.io.read.formats.base import BATCH_ROWS, SAMPLE_ROWS, Head
from fairdask.io.read.plan import check_same_crs, plan_region
from fairdask.io.read.recipes import Decision, Request, decide
from fairdask.io.read.rows import PAIR, Batch, sort_rows

if TYPE_CHECKING:
    import pandas as pd

_NAME = "The data frame"


def plan_frame(
    frame: pd.DataFrame, options: InputOptions, *, planar: bool | None
) -> tuple[InputOptions, str | None, list[str], list[str]]:
    """Options that pin what was detected, the CRS of the coordinates that come out, notes and warnings."""
    decision = _decide(frame, options, bool(planar))
    recipe = decision.recipe
    pinned = replace(options, crs=recipe.crs)
    if recipe.encoding == PAIR:
        x, y = (f"{recipe.x}.{axis}" for axis in ("yx" if recipe.swap else "xy"))
        pinned = replace(pinned, x=x, y=y)
    elif not decision.as_asked:
        pinned = replace(pinned, x=recipe.x, y=recipe.y)
    if recipe.decimals and len(frame):
        pinned = replace(pinned, decimal=options.decimal or recipe.decimals[0][1])
    notes, warnings = (
        [f"{_NAME}: {'; '.join(c)}."] if c else [] for c in (decision.notes, decision.warnings)
    )
    return pinned, recipe.crs if planar else WGS84, notes, warnings


def frame_batches(frame: pd.DataFrame, options: InputOptions, *, planar: bool | None) -> Iterator[Batch]:
    # One partition may be all bad rows, so with a pinned CRS it is for the survey of the whole to judge.
    options = replace(options, max_rejected=1.0) if options.crs else options
    recipe = _decide(frame, options, bool(planar)).recipe
    for start in range(0, len(frame), BATCH_ROWS):
        yield sort_rows(_table(frame.iloc[start : start + BATCH_ROWS], recipe.columns), start, recipe, _NAME)


def _decide(frame: pd.DataFrame, options: InputOptions, planar: bool) -> Decision:
    shaped = [name for name, dtype in frame.dtypes.items() if dtype.name == "geometry"]
    active = getattr(frame, "active_geometry_name", None)
    geometry = next((name for name in (options.x, active, *shaped) if name in shaped), None)
    crs = None if geometry is None else frame[geometry].array.crs
    top = frame.iloc[:: max(1, len(frame) // SAMPLE_ROWS)]
    head = Head(
        format="a table",
        columns=[str(name) for name in (*frame.columns, *_index_names(frame))],
        sample=lambda recipe: _table(top, recipe.columns),
        split=lambda recipe, piece_rows: [],
        geometry=None if geometry is None else str(geometry),
        crs=crs.to_wkt() if crs else None,
    )
    region, outline = plan_region(options, planar)
    decision = decide(head, Request(options, planar, region), _NAME, {})
    if outline and planar:
        check_same_crs(decision.recipe.crs and normalized(decision.recipe.crs), outline.crs, "--within")
    return decision


def _index_names(frame: pd.DataFrame) -> list[object]:
    return [name for name in frame.index.names if name is not None and name not in frame.columns]


def _table(frame: pd.DataFrame, columns: list[str]) -> pa.Table:
    labels = {str(name): name for name in (*frame.columns, *_index_names(frame))}
    found = {name: labels[name] for name in columns}
    return pa.table(
        {
            name: _array(frame[label] if label in frame.columns else frame.index.get_level_values(label))
            for name, label in found.items()
        }
    )


def _array(values: pd.Series | pd.Index) -> pa.Array:
    if values.dtype.name == "geometry":
        return _geometries(np.asarray(values.array))
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowInvalid, pa.ArrowTypeError, OverflowError):  # Objects of mixed types, or shapes as WKT.
        return pa.array(values.astype("string"), from_pandas=True)


def _geometries(shapes: np.ndarray) -> pa.Array:
    if (shapely.get_type_id(shapes) != shapely.GeometryType.POINT).any() or shapely.is_empty(shapes).any():
        return pa.array(shapely.to_wkb(shapes), pa.large_binary())
    return pa.StructArray.from_arrays(list(shapely.get_coordinates(shapes).T), ["x", "y"])
