"""The formats that GDAL reads, as Arrow streams: GIS files and workbooks."""

from __future__ import annotations

import struct
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fairdask.config import InputOptions
from fairdask.errors import InputError
from fairdask.io.read.archives import check_expansion
from fairdask.io.read.cells import bare, is_blank
from fairdask.io.read.columns import NoCoordinatesError, listed, matching
from fairdask.io.read.formats.base import SAMPLE_ROWS, Head, Reader
from fairdask.io.read.formats.dialect import HEADER_ROWS, find_header, tidy_names
from fairdask.io.read.formats.encodings import Encoding, codec_name, utf8_chunks
from fairdask.io.read.rows import BLANK_ROW, Recipe, with_fault
from fairdask.io.read.sources import Source, split_name

_BATCH_ROWS = 1 << 16  # Parcels are far larger than points.
_GEOMETRY = "geometry"
_AS_TYPED = {"HEADERS": "DISABLE", "FIELD_TYPES": "STRING"}


@contextmanager
def _path(source: Source, encoding: Encoding | None) -> Iterator[str]:
    """A path for GDAL, which reads GeoJSON only in UTF-8."""
    if encoding is None or (encoding.name == "utf-8"):
        with source.on_disk() as path:
            yield path
        return
    with tempfile.TemporaryDirectory(prefix="fairdask-") as scratch:
        target = Path(scratch, "data.geojson")
        with target.open("wb") as copy:
            copy.writelines(utf8_chunks(source, encoding))
        yield str(target)


@dataclass(frozen=True)
class Features:
    source: Source
    kind: str
    layer: str | int
    text: Encoding | None = None  # Of a GeoJSON file.
    code_page: str | None = None  # Of a shapefile's table.
    count: int = 0  # Of the whole layer, by its header.
    start: int = 0
    stop: int | None = None

    def read(self, recipe: Recipe) -> Iterator[pa.Table]:
        with _path(self.source, self.text) as path:
            position = self.start
            for table, numbers in self.tables(path, recipe.columns, _BATCH_ROWS):
                # A shapefile counts its deleted records when it skips, so there ranges go by number.
                positions = (
                    numbers if self.kind == "Shapefile" else np.arange(position, position + len(table))
                )
                position += len(table)
                if self.stop is not None and len(table) and positions[-1] >= self.stop - 1:
                    yield table.filter(positions < self.stop)
                    return
                yield table
            if position < self.count and self.kind != "Shapefile":
                raise EOFError(f"it ends after {position:,} of its {self.count:,} features")

    def tables(
        self, path: str, columns: list[str] | None, rows: int
    ) -> Iterator[tuple[pa.Table, np.ndarray]]:
        """Tables with the geometry under one name, and the feature numbers of their rows."""
        from pyogrio.raw import open_arrow

        settings: dict[str, Any] = {"DATE_AS_STRING": "YES"} if self.kind == "GeoJSON" else {}
        with open_arrow(
            path,
            layer=self.layer,
            encoding=self.code_page,
            columns=columns,
            skip_features=self.start,
            return_fids=True,
            batch_size=rows,
            use_pyarrow=True,
            **settings,
        ) as (meta, stream):
            geometry = meta["geometry_name"] or "wkb_geometry"
            for batch in stream:
                table = pa.Table.from_batches([batch])
                names = [{geometry: _GEOMETRY, _GEOMETRY: "geometry_"}.get(n, n) for n in table.column_names]
                yield table.rename_columns(names), table.column(0).to_numpy()


def gis_head(
    source: Source, kind: str, options: InputOptions, polygons: bool, text: Encoding | None = None
) -> Head:
    import pyogrio

    if kind == "Shapefile" and not any(split_name(name)[1] == ".shx" for name in source.companions):
        raise InputError(
            f"{source} lacks its .shx file. Keep a shapefile's .shp, .shx, .dbf and .prj together."
        )
    code_page = codec_name(options.encoding) if options.encoding and kind == "Shapefile" else None
    notes = []
    with _path(source, text) as path:
        layer: str | int = 0
        if kind == "Shapefile":
            _check_lengths(Path(path))
        if kind in ("GeoPackage", "File Geodatabase"):
            layers = dict(pyogrio.list_layers(path).tolist())
            layer = _choose_layer(source, layers, options.layer, "Polygon" if polygons else "Point")
            notes += [f"layer {layer!r} is read, of {listed(layers)}"] if len(layers) > 1 else []
        whole = Features(source, kind, layer, text, code_page)
        info = pyogrio.read_info(path, layer=layer, encoding=code_page)
        sample = next((table for table, _ in whole.tables(path, None, SAMPLE_ROWS)), None)
        whole = replace(whole, count=info["features"])
    if sample is None:
        sample = pa.table({name: pa.array([], pa.binary()) for name in (*info["fields"], _GEOMETRY)})

    def split(recipe: Recipe, piece_rows: int) -> list[Reader]:
        if not source.is_on_disk or kind == "GeoJSON":
            return [whole]
        cuts = range(piece_rows, whole.count - piece_rows // 2, piece_rows)
        return [replace(whole, start=a or 0, stop=b) for a, b in pairwise([None, *cuts, None])]

    has_geometry = _GEOMETRY in sample.column_names
    return Head(
        format=kind,
        columns=[name for name in sample.column_names if name != "OGC_FID"],
        sample=lambda recipe: sample,
        split=split,
        geometry=_GEOMETRY if has_geometry else None,
        crs=info["crs"],
        notes=notes,
        text_warning=text.warning if text else None,
    )


def _check_lengths(shapes: Path) -> None:
    """GDAL reads the missing end of a shapefile as empty features, so hold each file to its header."""
    for suffix in (".shp", ".shx", ".dbf", ".SHP", ".SHX", ".DBF"):
        if not (path := shapes.with_suffix(suffix)).exists():
            continue
        with path.open("rb") as file:
            header = file.read(28).ljust(28, b"\xff")
        rows, header_bytes, row_bytes = struct.unpack_from("<IHH", header, 4)
        is_table = suffix.lower() == ".dbf"
        length = header_bytes + rows * row_bytes if is_table else 2 * int.from_bytes(header[24:], "big")
        if (size := path.stat().st_size) < length:
            raise EOFError(f"its {suffix} file has {size:,} of {length:,} bytes")


def _choose_layer(source: Source, layers: dict[str, str | None], asked: str | None, preferred: str) -> str:
    if asked:
        if found := matching(asked, list(layers)):
            return found[0]
        raise InputError(f"{source} has no layer {asked!r} (--layer); its layers are {listed(layers)}.")
    spatial = [name for name, kind in layers.items() if kind]
    choices = [name for name in spatial if preferred in str(layers[name])] or spatial or list(layers)
    if len(choices) != 1:
        remedy = (
            "Choose one with --layer" if preferred == "Point" else "Save the polygons in a file of their own"
        )
        raise InputError(
            f"{source} has {len(choices)} layers that could be meant: {listed(choices)}. {remedy}."
        )
    return choices[0]


def _sheet(path: str, name: str, rows: int | None = None) -> pa.Table:
    """The cells of a sheet as text, with the digits that the workbook stores."""
    from pyogrio.raw import read_arrow

    table = read_arrow(path, layer=name, max_features=rows, read_geometry=False, **_AS_TYPED)[1]
    cells = [pc.utf8_trim_whitespace(column.cast(pa.string())) for column in table.columns]
    return pa.table(cells, names=table.column_names)


@dataclass(frozen=True)
class Sheet:
    source: Source
    name: str
    header: int
    names: tuple[str, ...]

    def read(self, recipe: Recipe) -> Iterator[pa.Table]:
        with self.source.on_disk() as path:
            yield self.select(_sheet(path, self.name), recipe)

    def select(self, cells: pa.Table, recipe: Recipe) -> pa.Table:
        body = cells.slice(self.header + 1)
        blank = np.logical_and.reduce([is_blank(bare(column)) for column in body.columns])
        table = pa.table({name: body.column(self.names.index(name)) for name in recipe.columns})
        return with_fault(table, blank, BLANK_ROW).slice(0, len(np.trim_zeros(~blank, "b")))


def sheet_head(source: Source, options: InputOptions) -> Head:
    import pyogrio

    with source.on_disk() as path:
        with zipfile.ZipFile(path) as workbook:
            check_expansion(str(source), source.size, sum(info.file_size for info in workbook.infolist()))
        names = [name for name, _ in pyogrio.list_layers(path).tolist()]
        asked = (
            [_choose_layer(source, dict.fromkeys(names), options.layer, "Point")] if options.layer else names
        )
        starts = {name: _sheet(path, name, SAMPLE_ROWS) for name in asked}
    tops = {
        name: [list(r.values()) for r in t.slice(0, HEADER_ROWS).to_pylist()] for name, t in starts.items()
    }
    headers = {name: row for name, top in tops.items() if (row := find_header(top, options)) is not None}
    headers = headers or {name: 0 for name, top in list(tops.items())[:1] if top}
    if not headers:
        raise NoCoordinatesError(f"{source} is empty. Give a table with a header and rows.")
    name = _choose_layer(source, dict.fromkeys(headers), None, "Point")
    sheet = Sheet(source, name, headers[name], tuple(tidy_names(tops[name][headers[name]])))
    notes = [f"sheet {name!r} is read, of {listed(names)}"] * (len(names) > 1)
    notes += [f"{sheet.header} row(s) above the header are skipped"] * (sheet.header > 0)
    return Head(
        format="Workbook",
        columns=list(sheet.names),
        sample=lambda recipe: sheet.select(starts[name], recipe),
        split=lambda recipe, piece_rows: [sheet],
        notes=notes,
    )
