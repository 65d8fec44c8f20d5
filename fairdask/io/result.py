"""The files of a result folder that the driver reads and writes."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from fnmatch import fnmatch
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyproj
import shapely

from fairdask.errors import InputError
from fairdask.io.storage import Location
from fairdask.io.tables import (
    ESCAPED_FORMULA,
    LON_LAT,
    column,
    read_csv,
    read_table,
    with_shapes,
    write_csv,
    write_table,
)
from fairdask.summary import FORMAT_VERSION, Summary, strict

if TYPE_CHECKING:
    from fairdask.io.space import Space

SUMMARY = "summary.json"
SWEEP = "sweep.csv"
ROADS_FILE = "roads.parquet"
DISTRICTS = "districts.parquet"
SERVICE_AREAS = "service_areas.parquet"
SERVICE_AREAS_GEOJSON = "service_areas.geojson"
GROUPS = "groups.csv"
BASELINE = "baseline.parquet"
SITE_CHANGES = "site_changes.csv"
SUBGROUPS = "subgroups.csv"
IGNORED = "ignored.csv"
ROLLOUT = "rollout.csv"
# The tables of a plan, by the names of their sheets and layers in an export.
PLAN_TABLES = {"site_changes": SITE_CHANGES, "subgroups": SUBGROUPS, "rollout": ROLLOUT, "ignored": IGNORED}
EVERYONE = "everyone"  # The name of the last line of the subgroups.
MOST_SITES_NAMED = 20  # Of those that open, and of those that close, in the summary.
MOST_IGNORED_NAMED = 5  # In the summary.
MOST_IGNORED_LISTED = 1000  # In their own file.
# Every district has these. A standard and a baseline each add more.
DISTRICT_FIGURES = ("weight", "worst_ratio", "mean_ratio", "mean_distance", "share_above_1", "n_centers")

# The columns of a result's CSV files that do not hold floats.
_KEY_COLUMNS = ("group", "subgroup", "status")
_LABEL_COLUMNS = ("id", "name")
_WHOLE_COLUMNS = ("center", "edge", "row", "step")

# Runs a picklable task on each file of assignments, and yields the answers in order.
MapParts = Callable[[Callable[[Location], Any], Sequence[Location]], Iterable[Any]]


def is_result(place: Location) -> bool:
    """Of a path that more often names a file, whose reader will say what is wrong with it."""
    try:
        return not place.protocol.startswith("http") and (place / SUMMARY).exists()
    except Exception:
        return False


def read_summary(folder: Location) -> Summary:
    return Summary.from_json(read_summary_json(folder))


def read_summary_json(folder: Location) -> dict[str, Any]:
    """A result's summary as its file has it. Refuses a folder that holds no result of this format."""
    try:
        stored = (folder / SUMMARY).read_json()
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(_why_no_summary(folder)) from None
    except ValueError:
        stored = None
    if not isinstance(stored, dict) or not {"format_version", "k", "alpha"} <= stored.keys():
        raise InputError(f"{folder / SUMMARY} is not the summary of a fairdask result; name another folder.")
    if stored["format_version"] != FORMAT_VERSION:
        raise InputError(
            f"{folder} has format_version {stored['format_version']!r}, and this fairdask reads "
            f"{FORMAT_VERSION}; upgrade fairdask."
        )
    return stored


def _why_no_summary(folder: Location) -> str:
    if (folder / SWEEP).exists():
        results = [name for name in folder.folders() if name.startswith("k=")]
        if results:
            return f"{folder} holds several results; name one of them, such as {folder / min(results)}."
    return f"{folder} has no {SUMMARY}, so it holds no finished result; name the folder that a run wrote."


def unused_name(name: str, taken: Container[str], suffix: str) -> str:
    """A column's name, with the suffix added until it is free. `taken` holds names in lower case."""
    while name.lower() in taken:
        name += suffix
    return name


def gis_crs(crs: str | None) -> str | None:
    """A result's CRS by the name that users' own layers have: GeoPandas warns if the two are mixed."""
    return "EPSG:4326" if crs == LON_LAT else crs


def assignment_files(folder: Location) -> list[Location]:
    assignments = folder / "assignments"
    return [assignments / name for name in assignments.files() if fnmatch(name, "part-*.parquet")]


def read_centers(folder: Location) -> pa.Table:
    try:
        return read_table(folder / "centers.parquet").sort_by("center")
    except FileNotFoundError:
        raise InputError(
            f"{folder / 'centers.parquet'} is missing. Run the job again to restore it."
        ) from None


def read_groups(folder: Location) -> list[dict[str, Any]]:
    """Empty without --group-by."""
    return read_records(folder, GROUPS)


def read_records(folder: Location, name: str) -> list[dict[str, Any]]:
    """The lines of one of a result's small CSV files, with their types. Empty if it has no such file."""
    if not (folder / name).exists():
        return []
    lines = read_csv(folder / name)
    return [{heading: _typed(heading, cell) for heading, cell in line.items()} for line in lines]


def read_plan_table(folder: Location, name: str) -> pa.Table | None:
    """One of those files as a table, with points if it has an x and a y. None if it has no lines."""
    records = read_records(folder, name)
    if not records:
        return None
    schema = pa.schema({heading: _column_type(heading) for heading in records[0]})
    table = pa.Table.from_pylist(records, schema)
    if "x" not in table.column_names:
        return table
    x = column(table, "x")
    points = np.where(np.isnan(x), None, shapely.points(x, column(table, "y")))
    return table.append_column("geometry", pa.array(shapely.to_wkb(points), pa.binary()))


def _column_type(heading: str) -> pa.DataType:
    if heading in (*_KEY_COLUMNS, *_LABEL_COLUMNS):
        return pa.string()
    return pa.int64() if heading in _WHOLE_COLUMNS else pa.float64()


def _typed(heading: str, cell: str) -> Any:
    """The value that a cell of this column was written from. A group's name may be an empty text."""
    text = re.sub(ESCAPED_FORMULA, r"\1", cell)
    if heading in _KEY_COLUMNS:
        return text
    if heading in _LABEL_COLUMNS:
        return text or None
    if cell.lower() in ("", "nan"):
        return None
    return int(cell) if heading in _WHOLE_COLUMNS else float(cell)


def subgroup_column(name: str) -> str:
    """The column of the assignments that holds this column of counts."""
    return f"subgroup_{name}"


def place_label(place: Mapping[str, Any]) -> str:
    """What a person would call a site or a row: its name, or else its ID, or else where it is."""
    if place.get("name"):
        return place["name"]
    if "x" not in place:
        return f"node {place['id']}"
    return place.get("id") or f"{place['x']:.7g}, {place['y']:.7g}"


def district_names(districts: pa.Table, name_column: str | None) -> list[str]:
    """One that has no name, or shares it, goes by its row from 1: "District 4", "Washington (row 7)"."""
    cells = districts[name_column].to_pylist() if name_column else [None] * len(districts)
    names = ["" if cell is None else str(cell).strip() for cell in cells]
    counts = Counter(names)

    def shown(row: int, name: str) -> str:
        if not name:
            return f"District {row}"
        return name if counts[name] == 1 else f"{name} (row {row})"

    return [shown(row, name) for row, name in enumerate(names, 1)]


def write_centers(folder: Location, centers: pa.Table, space: Space) -> None:
    write_table(folder / "centers.parquet", space.with_geometry(centers))
    write_csv(folder / "centers.csv", centers.to_pylist())
    if "x" in centers.column_names:
        points = shapely.points(column(centers, "x"), column(centers, "y"))
        write_geojson(folder / "centers.geojson", centers, points, space.describe()["crs"])


def write_shapes(file: Location, table: pa.Table, shapes: np.ndarray, crs: str | None) -> None:
    write_table(file, with_shapes(table, shapes, crs))


def write_geojson(file: Location, table: pa.Table, shapes: np.ndarray, crs: str | None) -> None:
    """A feature to a line."""
    head: dict[str, Any] = {"type": "FeatureCollection"}
    if crs and crs != LON_LAT:
        # RFC 7946 allows longitude and latitude alone; GDAL still honours the older member for the rest.
        head["crs"] = {"type": "name", "properties": {"name": pyproj.CRS(crs).to_string()}}
    features = ",\n".join(
        f'{{"type": "Feature", "properties": {json.dumps(strict(record))}, "geometry": {geometry}}}'
        for record, geometry in zip(table.to_pylist(), shapely.to_geojson(shapes), strict=True)
    )
    file.write_bytes(f'{json.dumps(head)[:-1]}, "features": [\n{features}\n]}}\n'.encode())
