"""GIS formats, which GDAL reads as Arrow streams."""

from __future__ import annotations

import struct
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from fairdask.config import InputOptions
from fairdask.errors import InputError
from fairdask.io.read.columns import listed, matching
from fairdask.io.read.formats.base import SAMPLE_ROWS, Head, Reader
from fairdask.io.read.formats.encodings import BLOCK_BYTES, Encoding, codec_name, utf8_chunks
from fairdask.io.read.rows import Recipe
from fairdask.io.read.sources import Source, split_name

_BATCH_ROWS = 1 << 16  # Parcels are far larger than points.
_GEOMETRY = "geometry"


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
            layer = choose_layer(source, layers, options.layer, "Polygon" if polygons else "Point")
            notes += [f"layer {layer!r} is read, of {listed(layers)}"] if len(layers) > 1 else []
        whole = Features(source, kind, layer, text, code_page)
        info = pyogrio.read_info(path, layer=layer, encoding=code_page)
        sample = next((table for table, _ in whole.tables(path, None, SAMPLE_ROWS)), None)
        whole = replace(whole, count=info["features"])
        missed = _count_features(Path(path)) - whole.count if kind == "GeoJSON" else 0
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
        warnings=[f'about {missed:,} feature(s) are left out; each needs "type": "Feature"'] * (missed > 0),
        text_warning=text.warning if text else None,
    )


def _count_features(path: Path) -> int:
    """A rough count from the keys that features have, as GDAL passes over malformed ones in silence."""
    counts = np.zeros(3, int)
    with path.open("rb") as file:
        while chunk := file.read(BLOCK_BYTES):
            counts += [chunk.count(key) for key in (b'"geometry"', b'"properties"', b'"crs"')]
    return int(min(counts[0], counts[1] - counts[2]))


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


def choose_layer(source: Source, layers: dict[str, str | None], asked: str | None, preferred: str) -> str:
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
