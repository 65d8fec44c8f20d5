"""The file formats, told apart by their first bytes rather than by their names."""

from __future__ import annotations

import re

from fairdask.config import InputOptions
from fairdask.errors import InputError
from fairdask.io.read.columns import NoCoordinatesError
from fairdask.io.read.formats.base import Head
from fairdask.io.read.formats.delimited import text_head
from fairdask.io.read.formats.encodings import MAX_LINE_BYTES, Encoding
from fairdask.io.read.formats.gis import gis_head
from fairdask.io.read.formats.json_lines import is_json_lines, json_lines_head
from fairdask.io.read.formats.parquet import parquet_head
from fairdask.io.read.formats.records import long_line
from fairdask.io.read.formats.workbooks import sheet_head
from fairdask.io.read.listing import PARQUET_SUFFIXES
from fairdask.io.read.sources import Source

_HEAD_BYTES = 1 << 18
_GIS = {b"\x00\x00\x27\x0a": "Shapefile", b"SQLite format 3": "GeoPackage", b"fgb\x03": "FlatGeobuf"}
_SHEETS = (".xlsx", ".xlsm", ".ods")
_BINARY_SUFFIXES = (*PARQUET_SUFFIXES, *_SHEETS, ".shp", ".gpkg", ".fgb")
_KNOWN = "Give Parquet, CSV, GeoJSON, Shapefile, GeoPackage, FlatGeobuf, File Geodatabase or .xlsx."


def read_head(source: Source, options: InputOptions, *, polygons: bool = False) -> Head:
    """Look at a data set. Among its layers, points are preferred unless `polygons` are sought."""
    if source.suffix == ".gdb":
        return gis_head(source, "File Geodatabase", options, polygons)
    source = source.with_codec()
    magic = source.start(16)
    if magic.startswith(b"PAR1"):
        return parquet_head(source)
    if kind := next((kind for start, kind in _GIS.items() if magic.startswith(start)), None):
        return gis_head(source, kind, options, polygons)
    if magic.startswith(b"PK\x03\x04"):
        if source.suffix in _SHEETS:
            return sheet_head(source, options)
        raise InputError(
            f"{source} is a zip archive inside another, or under another name. Unpack it, or name it .zip "
            "(.xlsx if it is a workbook)."
        )
    if magic.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{source} is an old or password-protected Excel file. Save it as plain .xlsx or CSV."
        )
    if source.suffix in _BINARY_SUFFIXES:
        cause = f"it does not start as a {source.suffix} file does" if magic else "it is empty"
        raise InputError(f"{source} is damaged or misnamed: {cause}. Copy or export it again.")
    return _textual_head(source, options, polygons)


def _is_binary(start: str) -> bool:
    """Fixed-width exports pad cells with NULs, but not their first line, and use no other control codes."""
    first_line = re.split(r"[\r\n]", start)[0]
    return (
        "\0" in first_line + start[:12] or len(re.findall(r"[\x01-\x08\x0e-\x19]", start)) > len(start) // 100
    )


def _textual_head(source: Source, options: InputOptions, polygons: bool) -> Head:
    start = source.start(_HEAD_BYTES)
    is_whole = len(start) < _HEAD_BYTES
    encoding = Encoding.of(start, options.encoding)
    text = encoding.decode(start).lstrip("\ufeff\x1e \t\r\n")
    if _is_binary(text[:1000]) or text.startswith("<"):
        kind = "XML or a web page" if text.startswith("<") else "of no known format"
        raise NoCoordinatesError(f"{source} is {kind}. {_KNOWN}")
    is_collection = text.startswith("{") and '"FeatureCollection"' in text[:1000]
    if not is_whole and not is_collection and max(text.count("\n"), text.count("\r")) < 3:
        start = source.start(MAX_LINE_BYTES + 1)
        is_whole, text = len(start) <= MAX_LINE_BYTES, encoding.decode(start).lstrip("\ufeff\x1e \t\r\n")
        if not is_whole and "\n" not in text and "\r" not in text and not text.startswith("{"):
            raise long_line(source)
    if is_json_lines(text):
        return json_lines_head(source, text, is_whole, encoding)
    if text.startswith("{"):
        if '"type"' not in text and '"features"' not in text:
            raise NoCoordinatesError(f"{source} is JSON but not GeoJSON. {_KNOWN}")
        head = gis_head(source, "GeoJSON", options, polygons, encoding)
        # GDAL calls every GeoJSON file WGS 84, though many hold projected numbers.
        head.crs = head.crs if '"crs"' in text or head.crs not in ("EPSG:4326", "EPSG:4979") else None
        return head
    if text.startswith("[") and text[1:].lstrip()[:1] in ("{", "[", "]"):
        raise NoCoordinatesError(f"{source} is a JSON list, not GeoJSON. {_KNOWN}")
    return text_head(source, start, is_whole, options)
