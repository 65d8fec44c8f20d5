"""Data frames in memory, read by the same rules as files."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import shapely

from fairdask.config import InputOptions
from fairdask.io.read.crs import WGS84, normalized
from fairdask.io.read.formats.base import SAMPLE_ROWS, Head, Scan
from fairdask.io.read.inference import infer
from fairdask.io.read.plan import check_same_crs, plan_region, sentences
from fairdask.io.read.request import Inference, Request
from fairdask.io.read.rows import PAIR, Batch, sort_rows

if TYPE_CHECKING:
    import pandas as pd

FRAME_NAME = "The data frame"


def plan_frame(
    frame: pd.DataFrame, options: InputOptions, *, planar: bool | None
) -> tuple[InputOptions, str | None, list[str], list[str]]:
    """Options that pin what was detected, the CRS of the coordinates that come out, notes and warnings."""
    inference = _infer(frame, options, bool(planar))
    mapping = inference.mapping
    pinned = replace(options, crs=mapping.crs)
    if mapping.encoding == PAIR:
        x, y = (f"{mapping.x}.{axis}" for axis in ("yx" if mapping.swap else "xy"))
        pinned = replace(pinned, x=x, y=y)
    elif not inference.as_asked:
        pinned = replace(pinned, x=mapping.x, y=mapping.y)
    if mapping.decimals and len(frame):
        pinned = replace(pinned, decimal=options.decimal or mapping.decimals[0][1])
    notes, warnings = (sentences([(FRAME_NAME, said)]) for said in (inference.notes, inference.warnings))
    return pinned, mapping.crs if planar else WGS84, notes, warnings


def frame_batches(frame: pd.DataFrame, options: InputOptions, *, planar: bool | None) -> Iterator[Batch]:
    # One partition may be all bad rows, so with a pinned CRS it is for the summary of the whole to judge.
    options = replace(options, max_rejected=1.0) if options.crs else options
    mapping = _infer(frame, options, bool(planar)).mapping
    scan = mapping.scan
    for number, table in enumerate(_FrameRows(frame).read(scan)):
        yield sort_rows(table, number * scan.batch_rows, mapping, FRAME_NAME)


@dataclass(frozen=True)
class _FrameRows:
    frame: pd.DataFrame

    def read(self, scan: Scan) -> Iterator[pa.Table]:
        for start in range(0, len(self.frame), scan.batch_rows):
            yield _table(self.frame.iloc[start : start + scan.batch_rows], scan.columns)


def frame_head(frame: pd.DataFrame, asked_geometry: str | None = None) -> Head:
    shaped = [name for name, dtype in frame.dtypes.items() if dtype.name == "geometry"]
    active = getattr(frame, "active_geometry_name", None)
    geometry = next((name for name in (asked_geometry, active, *shaped) if name in shaped), None)
    crs = None if geometry is None else frame[geometry].array.crs
    top = frame.iloc[:: max(1, len(frame) // SAMPLE_ROWS)]
    return Head(
        format="a table",
        columns=[str(name) for name in (*frame.columns, *_index_names(frame))],
        sample=lambda scan: _table(top, scan.columns),
        split=lambda scan, piece_rows: [_FrameRows(frame)],
        count_rows=lambda enough: len(frame),
        index=list(map(str, _index_names(frame))),
        geometry=None if geometry is None else str(geometry),
        crs=crs.to_wkt() if crs else None,
    )


def _infer(frame: pd.DataFrame, options: InputOptions, planar: bool) -> Inference:
    region, outline = plan_region(options, planar)
    inference = infer(frame_head(frame, options.x), Request(options, planar, region), FRAME_NAME, {})
    if outline and planar:
        check_same_crs(inference.mapping.crs and normalized(inference.mapping.crs), outline.crs, "--within")
    return inference


def _index_names(frame: pd.DataFrame) -> list[object]:
    return [name for name in frame.index.names if name is not None and name not in frame.columns]


def _table(frame: pd.DataFrame, columns: Sequence[str]) -> pa.Table:
    labels = {str(name): name for name in (*frame.columns, *_index_names(frame))}
    values = (
        frame[n] if n in frame.columns else frame.index.get_level_values(n) for n in map(labels.get, columns)
    )
    return pa.table(list(map(_array, values)), names=list(columns))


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
