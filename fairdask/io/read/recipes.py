"""Decide how a table is to be read. Where two readings are possible, stop and name the flag."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from fairdask.config import InputOptions
from fairdask.errors import InputError
from fairdask.io.read import columns as names
from fairdask.io.read.cells import bare, decimal_evidence, is_binary, is_number, is_text, two_readings
from fairdask.io.read.columns import NoCoordinatesError, listed, matching, resolve
from fairdask.io.read.crs import WGS84, normalized
from fairdask.io.read.filters import Condition, Region, parse_where
from fairdask.io.read.formats.base import Head
from fairdask.io.read.geometry import GEOMETRY_TEXT, POLYGONS, shapes_of
from fairdask.io.read.reference import settle_crs
from fairdask.io.read.rows import Recipe

_ID_NAMES = ("id", "siteid", "facilityid", "objectid", "code", "geoid", "fid")
_NAME_NAMES = ("name", "sitename", "facilityname", "facility", "site", "label", "title", "address")


@dataclass(frozen=True)
class Request:
    """What is asked of every table of an input."""

    options: InputOptions
    planar: bool
    region: Region | None = None
    several: bool = False  # --x and --y may be meant for some of the tables only.
    sites: bool = False  # The options are those of another input: mere hints.
    polygons: bool = False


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
    recipe, as_asked = _coordinates(head, request, source)
    recipe = _other_columns(recipe, head, request, source, constants)
    declared = normalized(head.crs, str(source)) if head.crs and recipe.x == head.geometry else None
    given = normalized(options.crs) if options.crs else None
    # Whether --crs applies is not known before the sample, so with it the region cannot pick the sample.
    sample = head.sample(replace(recipe, crs=declared or WGS84, region=None if given else recipe.region))
    _check_types(recipe, sample, source)
    decision = Decision(recipe, as_asked=as_asked)
    if recipe.y is None:
        decision.notes.append(f"{head.format} with geometries in {recipe.x!r}")
        shapes = shapes_of(bare(sample[recipe.x]), recipe.encoding) if len(sample) else np.empty(0, object)
        decision.has_areas = bool(np.isin(shapely.get_type_id(shapes), POLYGONS).any())
    else:
        decision.notes.append(f"{head.format} with x in {recipe.x!r} and y in {recipe.y!r}")
    decision.notes += head.notes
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


def _coordinates(head: Head, request: Request, source: object) -> tuple[Recipe, bool]:
    x, y = request.options.x, request.options.y
    for geometry in [head.geometry] if head.geometry else head.columns:
        if {x, y} == {f"{geometry}.x", f"{geometry}.y"} and x not in head.columns:
            return Recipe(geometry, encoding=head.encoding, swap=x == f"{geometry}.y"), True
    asked = [name for name in (x, y) if name]
    present = all(matching(name, head.columns) for name in asked)
    if request.sites and head.geometry:
        asked = []
    if not asked or (not present and (request.several or request.sites)):
        return _detected(head, request, source), False
    if x is None:
        raise InputError(f"--y {y} was given without --x. Name both columns.")
    first = resolve(x, head.columns, "--x", source)
    if y is None:
        return Recipe(first, encoding=head.encoding if first == head.geometry else ""), True
    second = resolve(y, head.columns, "--y", source)
    if first == second:
        raise InputError(f"--x and --y both name {first!r}. Name two columns, or a geometry with --x alone.")
    return Recipe(first, second), True


def _detected(head: Head, request: Request, source: object) -> Recipe:
    if head.geometry:
        return Recipe(head.geometry, encoding=head.encoding)
    pairs = [] if request.polygons else names.coordinate_pairs(head.columns, planar=request.planar)
    if len(pairs) == 1:
        return Recipe(*pairs[0])
    if len(set(pairs)) > 1:
        choices = listed(f"{x}/{y}" for x, y in dict.fromkeys(pairs))
        raise InputError(
            f"{source} has several pairs of coordinates ({choices}). Choose one with --x and --y."
        )
    for name in pairs[0] if pairs else ():
        resolve(name, head.columns, "a coordinate", source)
    geometries = [name for name in dict.fromkeys(head.columns) if _holds_geometries(head, name)]
    if len(geometries) > 1:
        raise InputError(
            f"{source} has several geometry columns ({listed(geometries)}). Choose one with --x."
        )
    if not geometries:
        raise NoCoordinatesError(
            f"{source} has no column of coordinates under a usual name among {listed(head.columns)}. "
            "Name them with --x and --y (by number, from 1, if there is no header). Street addresses must be "
            "geocoded first."
        )
    return Recipe(geometries[0])


def _holds_geometries(head: Head, name: str) -> bool:
    try:
        column = bare(head.sample(Recipe(name))[name])
    except UnicodeError:
        return False
    if pa.types.is_struct(column.type):
        return {"x", "y"} <= set(column.type.names)
    return is_text(column.type) and pc.match_substring_regex(column, GEOMETRY_TEXT).true_count > 0


def _other_columns(
    recipe: Recipe, head: Head, request: Request, source: object, constants: dict[str, str | None]
) -> Recipe:
    options = request.options
    constants = {name: value for name, value in constants.items() if not matching(name, head.columns)}
    columns = [*head.columns, *constants]
    if request.sites:
        hinted = matching(options.id, columns) if options.id else []
        found = {"id": hinted[0] if hinted else names.first_named(columns, _ID_NAMES)}
        found["name"] = names.first_named(columns, _NAME_NAMES)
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
    if recipe.y is None and not shaped:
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
