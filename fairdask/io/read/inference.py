"""Infer the column mapping of a table. Where two readings are possible, stop and name the option."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from fairdask.errors import InputError
from fairdask.io.read import columns as names
from fairdask.io.read.cells import (
    asked_decimal,
    bare,
    decimal_evidence,
    is_binary,
    is_number,
    is_text,
    two_readings,
)
from fairdask.io.read.columns import listed, matching, resolve
from fairdask.io.read.coordinates import choose_coordinates
from fairdask.io.read.counts import resolve_counts
from fairdask.io.read.crs import WGS84, normalized, of_srid
from fairdask.io.read.filters import conditions_on
from fairdask.io.read.formats.base import Head
from fairdask.io.read.geometry import GEOMETRY_TEXT, LINE_TEXT, shapes_of, srids_of
from fairdask.io.read.hemispheres import with_hemispheres
from fairdask.io.read.reference import infer_crs
from fairdask.io.read.request import Inference, Request
from fairdask.io.read.rows import ColumnMapping
from fairdask.io.shapes.mending import polygon_parts
from fairdask.mentions import mention


def infer(head: Head, request: Request, source: object, constants: dict[str, str | None]) -> Inference:
    options = request.options
    mapping, as_asked, choices = choose_coordinates(head, request, source)
    mapping = _other_columns(mapping, head, request, source, constants)
    declared = normalized(head.crs, str(source)) if head.crs and mapping.x == head.geometry else None
    given = normalized(options.crs) if options.crs else None
    # Whether --crs applies is not known before the sample, so with it the region cannot pick the sample.
    sample = head.sample(
        replace(mapping, crs=declared or WGS84, region=None if given else mapping.region).scan
    )
    _check_types(mapping, sample, source)
    if not mapping.has_geometries:
        mapping, notes = with_hemispheres(mapping, head, sample, source)
        sample, choices = head.sample(mapping.scan) if notes else sample, choices + notes
    inference = Inference(mapping, source, as_asked)
    if mapping.has_geometries:
        inference.notes.append(f"{head.format} with geometries in {mapping.x!r}")
        shapes = shapes_of(bare(sample[mapping.x]), mapping.encoding) if len(sample) else np.empty(0, object)
        inference.has_areas = len(polygon_parts(shapes)) > 0
        inference.has_shapes = not shapely.is_missing(shapes).all()
        choices += _multipart_notes(shapes)
        if not declared:
            srid = min(srids_of(shapes), default=0)
            declared, inference.mapping = of_srid(srid) if srid else None, replace(mapping, srid=srid)
    elif mapping.y is None:
        inference.notes.append(f"{head.format} with both coordinates in {mapping.x!r}")
    else:
        inference.notes.append(f"{head.format} with x in {mapping.x!r} and y in {mapping.y!r}")
    inference.notes += choices + head.notes
    if (name := dict(mapping.labels).get("name")) and not request.shapes:
        inference.notes.append(f"names are in {name!r}")
    _infer_decimals(inference, sample, request)
    inference.numeric_labels = frozenset(
        label for label, column in mapping.labels if is_number(mapping.column(sample, column).type)
    )
    inference.warnings += head.warnings
    inference.mapping = replace(inference.mapping, crs=infer_crs(inference, sample, declared, request))
    if inference.has_areas and not request.shapes:
        inference.notes.append("each polygon counts as one point inside it")
    if mapping.text_columns or request.shapes == "Polygon":
        if not request.sites:
            inference.warnings += head.text_warnings()
        else:  # --encoding is the main input's alone.
            inference.warnings += head.text_warnings(head.traits.encoding_remedy)
    population = names.likely_population(head.columns)
    if population and not options.weight and not request.sites:
        inference.notes.append(
            f"every row counts once (to count people, add {mention('weight', population)})"
        )
    return inference


def _multipart_notes(shapes: np.ndarray) -> list[str]:
    is_multipoint = shapely.get_type_id(shapes) == shapely.GeometryType.MULTIPOINT
    if not np.any(shapely.get_num_geometries(shapes[is_multipoint]) > 1):
        return []
    return ["each multipoint counts as one point, its most central (to count all, give each its own row)"]


def _other_columns(
    mapping: ColumnMapping, head: Head, request: Request, source: object, constants: dict[str, str | None]
) -> ColumnMapping:
    options = request.options
    constants = {name: value for name, value in constants.items() if not matching(name, head.columns)}
    columns = [*head.columns, *constants]
    if request.sites:
        found = {"id": names.first_named(columns, names.ID_NAMES, options.id)}
        found["name"] = names.site_name_column(columns, options.site_name)
        found["capacity"] = names.first_named(columns, [], options.capacity_column)
        if options.site_cost:
            found["cost"] = resolve(options.site_cost, columns, mention("site_cost"), source)
    else:
        found = {}
        if options.id:
            found["id"] = resolve(options.id, columns, mention("id"), source)
        if options.group_by:
            found["group"] = resolve(options.group_by, columns, mention("group_by"), source)
    return replace(
        mapping,
        planar=request.planar,
        weight=resolve(options.weight, columns, mention("weight"), source) if options.weight else None,
        counts=resolve_counts(options, columns, source),
        labels=tuple((key, name) for key, name in found.items() if name),
        constants=tuple(constants.items()),
        conditions=conditions_on(options.where, columns, source),
        region=request.region,
    )


def _check_types(mapping: ColumnMapping, sample: pa.Table, source: object) -> None:
    for name in mapping.number_columns:
        kind = mapping.column(sample, name).type
        if not (is_number(kind) or is_text(kind) or kind in (pa.null(), pa.bool_())) and len(sample):
            raise InputError(f"Column {name!r} of {source} holds {kind}, not numbers. Name another column.")
    for _, name in mapping.labels:
        if pa.types.is_nested(kind := mapping.column(sample, name).type):
            raise InputError(f"Column {name!r} of {source} holds {kind}, not text. Name another column.")
    column = mapping.column(sample, mapping.x)
    shaped = pa.types.is_nested(column.type) or is_binary(column.type) or column.null_count == len(column)
    if mapping.has_geometries and not shaped:
        pattern = rf"{GEOMETRY_TEXT}|^\s*\{{|{LINE_TEXT}"
        if not is_text(column.type) or not pc.match_substring_regex(column, pattern).true_count:
            raise InputError(
                f"Column {mapping.x!r} of {source} holds no geometries. Give both {mention('x')} and "
                f"{mention('y')}."
            )


def _infer_decimals(inference: Inference, sample: pa.Table, request: Request) -> None:
    """A column's own cells tell its decimal mark; where they cannot, the other columns do."""
    mapping, source, asked = inference.mapping, inference.source, asked_decimal(request.options.decimal)
    cells = {name: mapping.column(sample, name) for name in mapping.number_columns}
    cells = {name: column for name, column in cells.items() if is_text(column.type)}
    marks = {name: decimal_evidence(column) for name, column in cells.items()}
    axes = [name for name in cells if name not in mapping.amount_columns]
    inference.decimal_mark = next(filter(None, (marks[name] for name in axes)), None)
    is_named_as_degrees = mapping.y is not None and names.named_as_degrees(mapping.x, mapping.y)
    if not request.planar and (is_named_as_degrees or not request.options.crs):
        # Degrees have no thousands, so 47.001 stays as it is when --decimal is meant for another column.
        for name in axes:
            marks[name] = marks[name] or next((m for m in ".," if two_readings(cells[name], m)), None)
    usual = asked or next(filter(None, marks.values()), None)
    for name, column in cells.items():
        if usual is None and (cell := two_readings(column, ",")):
            raise InputError(
                f"In {source}, {cell!r} in column {name!r} may have a decimal comma or a thousands "
                f"separator. Give {mention('decimal', ',', quoted=True)} for the first or "
                f"{mention('decimal', '.', quoted=True)} for the second."
            )
    # A workbook stores true numbers with a point, whatever it shows, so a column's own evidence comes first.
    decimals = {name: mark or usual or "." for name, mark in marks.items()}
    if commas := [name for name, mark in decimals.items() if mark == ","]:
        inference.notes.append(f"the decimal mark is a comma in {listed(map(repr, commas))}")
    for name, mark in decimals.items():
        if not marks[name] and (cell := two_readings(cells[name], "," if mark == "." else ".")):
            inference.notes.append(
                f"{cell!r} in {name!r} has a thousands separator (if not, give {mention('decimal')})"
            )
    inference.mapping = replace(mapping, decimals=tuple(decimals.items()))
