"""The centers, service areas, districts and the tables of a plan as layers of a GeoPackage."""

from __future__ import annotations

import json
import warnings
from pathlib import Path

import pyarrow as pa
import pyogrio
import shapely

from fairdask.errors import InputError
from fairdask.io.result import DISTRICTS, PLAN_TABLES, gis_crs, read_centers, read_plan_table, unused_name
from fairdask.io.storage import Location
from fairdask.io.tables import read_table, shapes_in
from fairdask.service_areas import read_service_areas
from fairdask.summary import Summary


def write_geopackage(folder: Location, summary: Summary, file: Path) -> list[str]:
    if not summary.extent:
        raise InputError(
            f"{folder} is a result on a {summary.metric}, which has no coordinates; export it to .xlsx."
        )
    layers = {
        "centers": (read_centers(folder), "Point"),
        "service_areas": (read_service_areas(folder, summary), "MultiPolygon"),
    }
    if summary.districts:
        layers["districts"] = read_table(folder / DISTRICTS), "MultiPolygon"
    for name, file_name in PLAN_TABLES.items():
        table = read_plan_table(folder, file_name)
        if table is not None:
            layers[name] = table, "Point"
    for name, (table, kind) in layers.items():
        has_geometry = "geometry" in table.column_names  # The subgroups are a plain table.
        taken = {column.lower() for column in table.column_names}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")  # A planar result may have none.
            pyogrio.write_arrow(
                _flat(table) if has_geometry else table,
                file,
                layer=name,
                driver="GPKG",
                geometry_name="geometry" if has_geometry else None,
                geometry_type=kind if has_geometry else None,
                crs=gis_crs(summary.crs) if has_geometry else None,
                dataset_options={"VERSION": "1.2"},  # Older releases of QGIS and ArcGIS warn of later ones.
                layer_options={
                    "FID": unused_name("fid", taken, suffix="_"),
                    "GEOMETRY_NAME": unused_name("geom", taken, suffix="_"),
                },
                layer_metadata={"CREDIT": summary.credit} if summary.credit else None,
            )
    return list(layers)


def _flat(table: pa.Table) -> pa.Table:
    """A layer has one kind of geometry, and no lists or structs: those become JSON."""
    columns = {name: table[name] for name in table.column_names}
    shapes = shapes_in(table)
    is_single = shapely.get_type_id(shapes) == shapely.GeometryType.POLYGON
    shapes[is_single] = shapely.multipolygons(shapes[is_single, None])
    columns["geometry"] = pa.array(shapely.to_wkb(shapes), pa.binary())
    for name, cells in columns.items():
        if pa.types.is_nested(cells.type) or pa.types.is_null(cells.type) or pa.types.is_duration(cells.type):
            texts = [None if cell is None else json.dumps(cell, default=str) for cell in cells.to_pylist()]
            columns[name] = pa.array(texts, pa.string())
    return pa.table(columns)
