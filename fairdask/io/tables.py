"""Arrow tables to and from Parquet, GeoParquet and CSV."""

from __future__ import annotations

import csv
import io
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pyproj
import shapely

from fairdask.io.storage import Location

LON_LAT = "OGC:CRS84"
# Only these repeat enough to repay a dictionary, which is slow to try on coordinates.
_REPETITIVE = ["weight", "units", "center", "group", "file", "reason"]
_WKB_POINT = np.dtype([("order", "u1"), ("kind", "<u4"), ("x", "<f8"), ("y", "<f8")])
# Text that a spreadsheet would run. In a CSV file it gets a leading apostrophe, which is no part of it.
_FORMULA = r"\s*[-=+@]|[\t\r]"
ESCAPED_FORMULA = f"^'({_FORMULA})"


def column(table: pa.Table, name: str) -> np.ndarray:
    """A writable array: kernels would be compiled a second time for Arrow's read-only ones."""
    return np.require(table[name].to_numpy(), requirements=["C", "W"])


def write_scratch(location: Location, table: pa.Table) -> None:
    """Write for speed."""
    options = {"compression": "none", "use_dictionary": _REPETITIVE, "write_statistics": False}
    with location.create() as file:
        pq.write_table(table, file, row_group_size=max(1, len(table)), **options)


def write_table(location: Location, table: pa.Table) -> None:
    with location.create() as file:
        pq.write_table(table, file, use_dictionary=_REPETITIVE, row_group_size=1 << 18)


@contextmanager
def open_table(location: Location) -> Iterator[pq.ParquetFile]:
    with location.open() as file:
        yield pq.ParquetFile(file, pre_buffer=not location.is_local)


def read_table(location: Location, columns: Sequence[str] | None = None) -> pa.Table:
    if columns is None and not location.is_local:  # One request, where its size and footer would be two more.
        return pq.ParquetFile(pa.BufferReader(location.read_bytes())).read(use_threads=False)
    with open_table(location) as file:
        return file.read(columns, use_threads=False)


def read_arrays(location: Location, columns: Sequence[str]) -> list[np.ndarray]:
    """Columns of numbers with no nulls."""
    table = read_table(location, columns)
    if not len(table):
        return [np.zeros(0, table[name].type.to_pandas_dtype()) for name in columns]
    # Not `to_numpy`, which imports pandas: that takes longer than the scan of a state.
    return [np.concatenate([np.from_dlpack(part) for part in table[name].chunks]) for name in columns]


def read_bounds(location: Location) -> list[float]:
    """Of a GeoParquet file that was written here."""
    with open_table(location) as file:
        return json.loads(file.metadata.metadata[b"geo"])["columns"]["geometry"]["bbox"]


def with_geometry(table: pa.Table, crs: str | None) -> pa.Table:
    """Make a GeoParquet table of one with x and y. The WKB comes straight from the arrays."""
    points = np.empty(len(table), _WKB_POINT)
    points["order"], points["kind"] = 1, 1
    x, y = points["x"], points["y"] = table["x"].to_numpy(), table["y"].to_numpy()
    offsets = np.arange(len(table) + 1, dtype=np.int32) * np.int32(_WKB_POINT.itemsize)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(points.view(np.uint8))]
    extent = [float(value) for value in (x.min(), y.min(), x.max(), y.max())] if len(table) else None
    return _geoparquet(table, pa.Array.from_buffers(pa.binary(), len(table), buffers), ["Point"], extent, crs)


def with_shapes(table: pa.Table, shapes: np.ndarray, crs: str | None) -> pa.Table:
    """Make a GeoParquet table of one with a Shapely geometry, or None, for each row."""
    present = shapes[~shapely.is_missing(shapes)]
    kinds = [
        each.geom_type for each in present[np.unique(shapely.get_type_id(present), return_index=True)[1]]
    ]
    extent = None if shapely.is_empty(present).all() else shapely.total_bounds(present).tolist()
    return _geoparquet(table, pa.array(shapely.to_wkb(shapes), pa.binary()), kinds, extent, crs)


def shapes_in(table: pa.Table) -> np.ndarray:
    return shapely.from_wkb(table["geometry"].to_numpy())


def _geoparquet(
    table: pa.Table, shapes: pa.Array, kinds: list[str], extent: list[float] | None, crs: str | None
) -> pa.Table:
    geometry: dict[str, Any] = {"encoding": "WKB", "geometry_types": kinds}
    if extent:
        geometry["bbox"] = extent
    if crs != LON_LAT:
        geometry["crs"] = pyproj.CRS(crs).to_json_dict() if crs else None
    geo = {"version": "1.1.0", "primary_column": "geometry", "columns": {"geometry": geometry}}
    return table.append_column("geometry", shapes).replace_schema_metadata({"geo": json.dumps(geo)})


def _as_cell(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and re.match(_FORMULA, value) else value


def write_csv(location: Location, records: Sequence[Mapping[str, Any]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(records[0] if records else ())
    writer.writerows([_as_cell(value) for value in record.values()] for record in records)
    location.write_bytes(text.getvalue().encode())


def read_csv(location: Location) -> list[dict[str, str]]:
    return list(csv.DictReader(io.StringIO(location.read_bytes().decode("utf-8-sig"), newline="")))
