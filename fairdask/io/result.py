"""The files of a result folder that the driver reads and writes."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyproj

from fairdask.errors import InputError
from fairdask.io.storage import Location
from fairdask.io.tables import LON_LAT, write_csv, write_table

if TYPE_CHECKING:
    from fairdask.io.space import Space

FORMAT_VERSION = 1
SUMMARY = "summary.json"


def strict(value: Any) -> Any:
    """The same value as strict JSON holds it: an infinite number becomes "inf"."""
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    return "inf" if isinstance(value, float) and math.isinf(value) else value


def is_result(place: Location) -> bool:
    """Of a path that more often names a file, whose reader will say what is wrong with it."""
    try:
        return not place.protocol.startswith("http") and (place / SUMMARY).exists()
    except Exception:
        return False


def read_summary(folder: Location) -> dict[str, Any]:
    try:
        summary = (folder / SUMMARY).read_json()
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(
            f"{folder} has no {SUMMARY}, so it holds no finished result; name the folder that a run wrote."
        ) from None
    except ValueError:
        summary = None
    if not isinstance(summary, dict) or not {"format_version", "k", "alpha"} <= summary.keys():
        raise InputError(f"{folder / SUMMARY} is not the summary of a fairdask result; name another folder.")
    if summary["format_version"] != FORMAT_VERSION:
        raise InputError(
            f"{folder} has format_version {summary['format_version']!r}, and this fairdask reads "
            f"{FORMAT_VERSION}; upgrade fairdask."
        )
    return summary


def write_centers(folder: Location, centers: pa.Table, space: Space) -> None:
    records = centers.to_pylist()
    write_table(folder / "centers.parquet", space.with_geometry(centers))
    write_csv(folder / "centers.csv", records)
    if "x" not in centers.column_names:
        return
    crs = space.describe()["crs"]
    collection: dict[str, Any] = {"type": "FeatureCollection"}
    if crs and crs != LON_LAT:
        # RFC 7946 allows longitude and latitude alone; GDAL still honours the older member for the rest.
        collection["crs"] = {"type": "name", "properties": {"name": pyproj.CRS(crs).to_string()}}
    collection["features"] = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [record["x"], record["y"]]},
            "properties": strict(record),
        }
        for record in records
    ]
    (folder / "centers.geojson").write_json(collection)
