"""Roads from layers of lines, in any format that holds places. Lines join at the vertices that they share."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from fairdask.config import InputOptions, Job
from fairdask.core.jit import Floats
from fairdask.errors import InputError
from fairdask.io.read.cells import as_text
from fairdask.io.read.crs import fits_degrees, to_degrees
from fairdask.io.read.formats.base import WHOLE_FILES
from fairdask.io.read.plan import Piece, plan_request, read_shapes
from fairdask.io.read.request import Request
from fairdask.io.roads.columns import RoadColumns
from fairdask.io.roads.rules import use_of
from fairdask.io.roads.segments import Ways, check_size, place_ids


class Layer(NamedTuple):
    name: str
    ways: Ways
    n_lines: int  # With those that this kind of travel may not take.
    is_from_osm: bool
    remarks: list[str]
    warnings: list[str]


def in_degrees(xy: Floats, crs: str | None, source: object) -> tuple[Floats, Floats]:
    lon, lat = to_degrees(xy[:, 0], xy[:, 1], crs)
    if not (fits := fits_degrees(lon, lat)).all():
        x, y = xy[fits.argmin()]
        raise InputError(
            f"The roads in {source} have coordinates such as {x:.10g}, {y:.10g}, which are no longitude and "
            "latitude, and no CRS that fits them is known. Name it with --road-crs, such as EPSG:26918."
        )
    return lon, lat


def _read_layer(pieces: list[Piece], columns: list[str], job: Job, travel: str) -> Layer:
    mapping, name = pieces[0].mapping, pieces[0].file
    chosen, shapes, cells = RoadColumns.choose(columns, job, name), [], dict[str, list[pa.Array]]()
    for piece in pieces:
        for found, table in read_shapes(piece, chosen.names.values()):
            shapes.append(found)
            check_size(sum(int(shapely.get_num_coordinates(part).sum()) - len(part) for part in shapes), name)
            for tag, column in chosen.names.items():
                text = pc.utf8_trim_whitespace(as_text(mapping.column(table, column)))
                cells.setdefault(tag, []).append(text.fill_null(""))
    features = np.concatenate([np.empty(0, object), *shapes])
    parts, row = shapely.get_parts(features, return_index=True)
    is_line = (shapely.get_type_id(parts) == shapely.GeometryType.LINESTRING) & ~shapely.is_empty(parts)
    parts, row = parts[is_line], row[is_line]
    n_others, remarks = len(features) - len(np.unique(row)), list[str]()
    warnings = [f"{n_others:,} of its {len(features):,} rows hold no line, and are left out"] * (n_others > 0)

    codes, values = [np.zeros(len(row), np.int64)], {}
    for tag, chunks in cells.items():
        encoded = pa.concat_arrays(chunks).take(row).dictionary_encode()
        values[tag] = chosen.translate(tag, encoded.dictionary.to_pylist(), remarks, warnings)
        codes.append(encoded.indices.to_numpy())
    kinds, kind = np.unique(np.column_stack(codes), axis=0, return_inverse=True)
    uses = [
        use_of(
            chosen.tags_of({tag: values[tag][code] for tag, code in zip(values, each[1:], strict=True)}),
            travel,
        )
        for each in kinds.tolist()
    ]
    is_used = np.array([use is not None for use in uses], bool)
    kept = is_used[kind.ravel()]
    xy, way = shapely.get_coordinates(parts[kept], return_index=True)
    lon, lat = in_degrees(xy, mapping.crs, name)
    use = Ways.uses(list(filter(None, uses)))[(np.cumsum(is_used) - 1)[kind.ravel()[kept]]]
    is_from_osm = any(column.lower() in ("osm_id", "osmid") for column in columns)
    return Layer(
        name, Ways(way, place_ids(lon, lat), lon, lat, use), len(parts), is_from_osm, remarks, warnings
    )


def read_lines(pattern: str, options: InputOptions, job: Job, travel: str) -> list[Layer]:
    hints = replace(options, crs=job.road_crs, layer=job.road_layer)
    request = Request(
        hints, False, sites=True, shapes="LineString", layer_remedy="Choose one with --road-layer"
    )
    plan = plan_request([pattern], request, WHOLE_FILES)
    layers = []
    for table in plan.tables:
        if pieces := [piece for piece in plan.pieces if piece.file == str(table.source)]:
            layer = _read_layer(pieces, table.columns, job, travel)
            layers.append(
                layer._replace(name=table.source.short, warnings=table.inference.warnings + layer.warnings)
            )
    return layers
