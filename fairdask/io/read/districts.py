"""Wards, tracts or counties: polygons with all their attributes, read whole."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import shapely

from fairdask.config import Job
from fairdask.errors import InputError
from fairdask.io.read.cells import as_text, bare, is_text
from fairdask.io.read.columns import district_name_column, resolve
from fairdask.io.read.formats.encodings import CODE_PAGES
from fairdask.io.read.plan import InputPlan, check_same_crs, plan_polygons, read_shapes
from fairdask.io.read.polygons import as_areas
from fairdask.io.read.sources import InputFile
from fairdask.io.result import DISTRICT_FIGURES

_BOOKKEEPING = ("__index_level_0__", "__null_dask_index__")


@dataclass(frozen=True)
class Districts:
    attributes: pa.Table
    shapes: np.ndarray  # None where a row has no area.
    name_column: str | None
    files: list[InputFile]
    notes: list[str]
    warnings: list[str]


def read_districts(job: Job, crs: str | None) -> Districts:
    """`crs` is that of the input's coordinates."""
    assert job.districts
    planar = job.metric == "planar"
    plan = plan_polygons(job.districts, job, planar, job.district_layer, "Choose one with --district-layer")
    source = plan.tables[0].source.short
    check_same_crs(crs, plan.crs, source)
    found, shapes, attributes, guessed = _read(plan, planar)
    if shapely.is_missing(shapes).all():
        raise InputError(f"{source} (--districts) holds no polygons. Give a file of areas.")

    notes, warnings = list(plan.notes), list(plan.warnings)
    if guessed:
        warnings.append(
            f"Text in {source} is not UTF-8 and was read as {CODE_PAGES[0]}, such as {guessed[0]!r}. If that "
            "looks wrong, save the file as UTF-8, or name a shapefile's encoding in its .cpg file."
        )
    if n_blank := int(shapely.is_missing(shapes).sum()):
        warnings.append(
            f"{n_blank:,} of the {len(shapes):,} districts in {source} have no area, so they hold no rows; "
            f"the first is its row {shapely.is_missing(shapes).argmax() + 1:,}."
        )
    if n_mended := int((~shapely.is_valid(found) & ~shapely.is_missing(shapes)).sum()):
        notes.append(f"{n_mended:,} district(s) in {source} had outlines that cross, and were mended.")
    names = attributes.column_names
    texts = [name for name in names if is_text(attributes[name].type)]
    asked = job.district_name and resolve(job.district_name, names, "--district-name", source)
    name_column, free = asked or district_name_column(names, texts), _free_names(names)
    notes += [f"Districts are named by {name_column!r} (--district-name)."] * bool(name_column and not asked)
    notes += [f"The districts' own {old!r} is kept as {new!r}." for old, new in free.items() if old != new]
    attributes = attributes.rename_columns(list(free.values()))
    return Districts(attributes, shapes, name_column and free[name_column], plan.files, notes, warnings)


def _read(plan: InputPlan, planar: bool) -> tuple[np.ndarray, np.ndarray, pa.Table, list[str]]:
    """The geometries as found and as areas, the attributes, and the texts whose encoding was guessed."""
    guessed: list[str] = []
    found, areas, tables = [np.empty(0, object)], [np.empty(0, object)], []
    planned = {str(table.source): table for table in plan.tables}
    for piece in plan.pieces:
        table, mapping = planned[piece.file], replace(piece.mapping, labels=())
        names = [name for name in table.columns if name not in (mapping.x, table.feature_id, *_BOOKKEEPING)]
        names = list(dict.fromkeys([*names, *dict(mapping.constants)]))
        for shapes, rows in read_shapes(piece, names):
            found.append(shapes)
            areas.append(as_areas(shapes, mapping.crs, planar))
            columns = {name: _as_utf8(mapping.column(rows, name), guessed) for name in names}
            if "bbox" in columns and pa.types.is_struct(columns["bbox"].type):  # GeoParquet's own index.
                del columns["bbox"]
            tables.append(pa.table(columns | {"": np.arange(len(shapes))}))  # Rows need a column to exist.
    attributes = _joined(tables or [pa.table({"": []})]).drop_columns("")
    return np.concatenate(found), np.concatenate(areas), attributes, guessed


def _as_utf8(column: pa.Array, guessed: list[str]) -> pa.Array:
    """GDAL passes on the bytes of a shapefile that names no encoding. Recoded texts join `guessed`."""

    def decoded(cell: bytes) -> str:
        try:
            return cell.decode()
        except UnicodeDecodeError:
            guessed.append(text := cell.decode(CODE_PAGES[0], "replace"))
            return text

    if not is_text(column.type):
        return column
    cells = column.cast(pa.large_binary()).to_pylist()
    return pa.array([cell if cell is None else decoded(cell) for cell in cells], column.type)


def _joined(tables: list[pa.Table]) -> pa.Table:
    """Files may differ in their columns. Where they differ in a column's type, it becomes text."""
    kinds: dict[str, set[pa.DataType]] = {}
    for field in (field for table in tables for field in table.schema if field.type != pa.null()):
        kinds.setdefault(field.name, set()).add(field.type)
    mixed = {name for name, types in kinds.items() if len(types) > 1 and any(map(is_text, types))}
    tables = [
        pa.table({name: as_text(bare(t[name])) if name in mixed else t[name] for name in t.column_names})
        for t in tables
    ]
    return pa.concat_tables(tables, promote_options="permissive")


def _free_names(names: list[str]) -> dict[str, str]:
    """A name for each attribute that no figure has, in any letter case: a GeoPackage knows none."""
    taken, free = {*DISTRICT_FIGURES, "geometry"}, {}
    for name in names:
        free[name] = name
        while free[name].lower() in taken:
            free[name] += "_own"
        taken.add(free[name].lower())
    return free
