"""Decide how a table is to be read. Where two readings are possible, stop and name the flag."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from fairdask.errors import InputError
from fairdask.io.read import columns as names
from fairdask.io.read.cells import bare, decimal_evidence, is_binary, is_number, is_text, two_readings
from fairdask.io.read.columns import listed, matching, resolve
from fairdask.io.read.coordinates import choose_coordinates
from fairdask.io.read.crs import WGS84, normalized, of_srid
from fairdask.io.read.filters import Condition, parse_where
from fairdask.io.read.formats.base import Head
from fairdask.io.read.geometry import GEOMETRY_TEXT, POLYGONS, shapes_of, srids_of
from fairdask.io.read.hemispheres import with_hemispheres
from fairdask.io.read.reference import settle_crs
from fairdask.io.read.request import Request
from fairdask.io.read.rows import Recipe

__all__ = ["Decision", "Request", "decide"]


@dataclass
class Decision:
    """A recipe, with clauses that say what was chosen and what looks wrong."""

    recipe: Recipe
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    has_areas: bool = False
    as_asked: bool = False  # The coordinates are those of --x and --y.


def decide(head: Head, request: Request, source: object, constants: dict[str, str | None]) -> Decision:
    options = request.options
    recipe, as_asked, choices = choose_coordinates(head, request, source)
    recipe = _other_columns(recipe, head, request, source, constants)
    declared = normalized(head.crs, str(source)) if head.crs and recipe.x == head.geometry else None
    given = normalized(options.crs) if options.crs else None
    # Whether --crs applies is not known before the sample, so with it the region cannot pick the sample.
    sample = head.sample(replace(recipe, crs=declared or WGS84, region=None if given else recipe.region))
    _check_types(recipe, sample, source)
    if not recipe.has_geometries:
        recipe, notes = with_hemispheres(recipe, head, sample, source)
        sample, choices = head.sample(recipe) if notes else sample, choices + notes
    decision = Decision(recipe, as_asked=as_asked)
    if recipe.has_geometries:
        decision.notes.append(f"{head.format} with geometries in {recipe.x!r}")
        shapes = shapes_of(bare(sample[recipe.x]), recipe.encoding) if len(sample) else np.empty(0, object)
        decision.has_areas = bool(np.isin(shapely.get_type_id(shapes), POLYGONS).any())
        choices += _multipart_notes(shapes)
        if not declared:
            srid = min(srids_of(shapes), default=0)
            declared, decision.recipe = of_srid(srid) if srid else None, replace(recipe, srid=srid)
    elif recipe.y is None:
        decision.notes.append(f"{head.format} with both coordinates in {recipe.x!r}")
    else:
        decision.notes.append(f"{head.format} with x in {recipe.x!r} and y in {recipe.y!r}")
    decision.notes += choices + head.notes
    if name := dict(recipe.labels).get("name"):
        decision.notes.append(f"names are in {name!r}")
    _settle_decimals(decision, sample, request, source)
    settled = settle_crs(
        decision.recipe, sample, declared, options, source, as_asked=as_asked, hint_only=request.sites
    )
    decision.recipe = replace(decision.recipe, crs=settled.crs)
    decision.notes += settled.notes
    decision.warnings += head.warnings + settled.warnings
    if decision.has_areas and not request.polygons:
        decision.notes.append("each polygon counts as one point inside it")
    if head.text_warning and recipe.text_columns:
        decision.warnings.append(head.text_warning)
    population = names.likely_population(head.columns)
    if population and not options.weight and not request.sites:
        decision.notes.append(f"every row counts once (to count people, add --weight {population})")
    return decision


def _multipart_notes(shapes: np.ndarray) -> list[str]:
    is_multipoint = shapely.get_type_id(shapes) == shapely.GeometryType.MULTIPOINT
    if not np.any(shapely.get_num_geometries(shapes[is_multipoint]) > 1):
        return []
    return ["each multipoint counts as one point, its most central (to count all, give each its own row)"]


def _other_columns(
    recipe: Recipe, head: Head, request: Request, source: object, constants: dict[str, str | None]
) -> Recipe:
    options = request.options
    constants = {name: value for name, value in constants.items() if not matching(name, head.columns)}
    columns = [*head.columns, *constants]
    if request.sites:
        hints = {"id": (options.id, names.likely_id), "name": (options.site_name, names.likely_name)}
        found = {
            key: next(iter(matching(hint, columns) if hint else []), None) or likely(columns)
            for key, (hint, likely) in hints.items()
        }
    else:
        asked = {"id": (options.id, "--id"), "group": (options.group_by, "--group-by")}
        found = {key: name and resolve(name, columns, flag, source) for key, (name, flag) in asked.items()}
    wanted = parse_where(options.where).items()
    return replace(
        recipe,
        planar=request.planar,
        weight=resolve(options.weight, columns, "--weight", source) if options.weight else None,
        labels=tuple((key, name) for key, name in found.items() if name),
        constants=tuple(constants.items()),
        conditions=tuple(Condition.on(name, values, columns, source) for name, values in wanted),
        region=request.region,
    )


def _check_types(recipe: Recipe, sample: pa.Table, source: object) -> None:
    for name in recipe.number_columns:
        kind = recipe.column(sample, name).type
        if not (is_number(kind) or is_text(kind) or kind in (pa.null(), pa.bool_())) and len(sample):
            raise InputError(f"Column {name!r} of {source} holds {kind}, not numbers. Name another column.")
    for _, name in recipe.labels:
        if pa.types.is_nested(kind := recipe.column(sample, name).type):
            raise InputError(f"Column {name!r} of {source} holds {kind}, not text. Name another column.")
    column = recipe.column(sample, recipe.x)
    shaped = pa.types.is_nested(column.type) or is_binary(column.type) or column.null_count == len(column)
    if recipe.has_geometries and not shaped:
        pattern = GEOMETRY_TEXT + r"|^\s*(\{|(MULTI)?LINESTRING)"
        if not is_text(column.type) or not pc.match_substring_regex(column, pattern).true_count:
            raise InputError(f"Column {recipe.x!r} of {source} holds no geometries. Give both --x and --y.")


def _settle_decimals(decision: Decision, sample: pa.Table, request: Request, source: object) -> None:
    """A column's own cells tell its decimal mark; where they cannot, the other columns do."""
    recipe, asked = decision.recipe, request.options.decimal
    if asked not in (None, ".", ","):
        raise InputError(f"--decimal {asked!r} is not a decimal mark. Give '.' or ','.")
    cells = {name: recipe.column(sample, name) for name in recipe.number_columns}
    cells = {name: column for name, column in cells.items() if is_text(column.type)}
    marks = {name: decimal_evidence(column) for name, column in cells.items()}
    usual = asked or next(filter(None, marks.values()), None)
    in_degrees = not request.planar and not request.options.crs
    for name, column in cells.items():
        if usual is None and (cell := two_readings(column, ",")):
            if name == recipe.weight or not in_degrees:
                raise InputError(
                    f"In {source}, {cell!r} in column {name!r} may have a decimal comma or a thousands "
                    "separator. Give --decimal ',' for the first or --decimal '.' for the second."
                )
            usual = ","
    # A workbook stores true numbers with a point, whatever it shows, so a column's own evidence comes first.
    decimals = {name: mark or usual or "." for name, mark in marks.items()}
    if commas := [name for name, mark in decimals.items() if mark == ","]:
        decision.notes.append(f"the decimal mark is a comma in {listed(map(repr, commas))}")
    for name, mark in decimals.items():
        if not marks[name] and (cell := two_readings(cells[name], "," if mark == "." else ".")):
            decision.notes.append(f"{cell!r} in {name!r} has a thousands separator (if not, give --decimal)")
    decision.recipe = replace(recipe, decimals=tuple(decimals.items()))
