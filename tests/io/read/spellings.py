"""Ways to save the same addresses. Each writes into a folder and returns what to give as the input."""

import bz2
import csv
import gzip
import json
import lzma
import shutil
import zipfile

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import shapely

from tests.io.read.helpers import as_geo, written


def text(render, name="points.csv", encoding="utf-8"):
    return lambda frame, folder: written(folder, render(frame).encode(encoding), name)


def as_csv(frame, **options):
    return frame.to_csv(index=False, **options)


def renamed(x, y):
    return text(lambda frame: as_csv(frame.rename(columns={"lon": x, "lat": y})))


def shapes(convert):
    return text(lambda f: as_csv(f.drop(columns=["lon", "lat"]).assign(place=convert(as_geo(f).geometry))))


def grouped(mark, **options):
    return text(lambda f: as_csv(f.assign(people=[f"{n:,}".replace(",", mark) for n in f.people]), **options))


def padded(frame):
    rows = [frame.columns, *frame.values]
    return "".join(", ".join('"' + str(c).replace('"', '""') + '" ' for c in row) + "\n" for row in rows)


def feature_lines(frame, start=""):
    features = as_geo(frame).to_geo_dict(drop_id=True)["features"]
    return "".join(f"{start}{json.dumps(feature)}\n" for feature in features)


def saved(name, save):
    def write(frame, folder):
        save(frame, folder / name)
        return folder / name

    return write


def gis(name, crs=4326, **options):
    return saved(name, lambda frame, path: as_geo(frame).to_crs(crs).to_file(path, **options))


def geoparquet(**options):
    return saved(
        "points.parquet", lambda frame, path: as_geo(frame).to_parquet(path, row_group_size=9, **options)
    )


class Wkb(pa.ExtensionType):
    """Arrow writes this extension as Parquet's own geometry type."""

    def __init__(self, crs=None):
        self.crs = crs
        super().__init__(pa.binary(), "geoarrow.wkb")

    def __arrow_ext_serialize__(self):
        return json.dumps({"crs": self.crs or "OGC:CRS84"}).encode()

    @classmethod
    def __arrow_ext_deserialize__(cls, storage_type, serialized):
        return cls()


def save_logical_geometry(frame, path, crs=None, row_group_size=9):
    geo = as_geo(frame).to_crs(crs or 4326)
    column = pa.ExtensionArray.from_storage(Wkb(crs), pa.array(geo.geometry.to_wkb()))
    table = pa.table(frame.drop(columns=["lon", "lat"])).append_column("shape_1", column)
    pq.write_table(table.replace_schema_metadata(), path, store_schema=False, row_group_size=row_group_size)


def save_workbook(frame, path):
    book = openpyxl.Workbook()
    book.active.append(["About this file"])
    sheet = book.create_sheet("Addresses")
    for row in (["County addresses"], [], list(frame.columns), *frame.values.tolist()):
        sheet.append(row)
    book.save(path)


def packed(write, pack=gzip.compress, suffix=".gz"):
    def write_packed(frame, folder):
        name = write(frame, folder).name
        for path in list(folder.iterdir()):
            written(folder, pack(path.read_bytes()), path.name + suffix)
            path.unlink()
        return folder / (name + suffix)

    return write_packed


def zipped(write):
    def write_zipped(frame, folder):
        (inner := folder / "tree" / "county" / "2024").mkdir(parents=True)
        write(frame, inner)
        written(inner, "About\nthese, data\n", "README.txt")
        written(folder / "tree", b"\0\5\26\7", "__MACOSX/county/._points.csv")
        return shutil.make_archive(str(folder / "download"), "zip", folder / "tree")

    return write_zipped


def folder_of_three(frame, folder):
    written(folder, as_csv(frame[:20].rename(columns={"lon": "X", "lat": "Y"})), "a.csv")
    as_geo(frame[20:40]).to_crs(32145).to_file(folder / "b.shp")
    (folder / "c").mkdir()
    frame[40:].to_parquet(folder / "c" / "part.parquet")
    written(folder, "", "_SUCCESS")
    return folder


def two_members(frame, folder):
    with zipfile.ZipFile(folder / "two.zip", "w") as archive:
        archive.writestr("b.csv", as_csv(frame[30:], sep=";"))
        archive.writestr("a.csv", as_csv(frame[:30]))
    return folder / "*.zip"


TEXT = {
    "csv": text(as_csv),
    "tsv": text(lambda f: as_csv(f, sep="\t"), "points.tsv"),
    "bars in txt": text(lambda f: as_csv(f, sep="|"), "points.txt"),
    "spaces": text(lambda f: as_csv(f, sep=" "), "points.txt"),
    "decimal comma": text(lambda f: as_csv(f, sep=";", decimal=",")),
    "quoted decimal comma": text(lambda f: as_csv(f, decimal=",")),
    "thousands comma": grouped(","),
    "thousands point": grouped(".", sep=";", decimal=","),
    "thousands space": grouped("\u202f", sep=";", decimal=","),
    "declared separator": text(lambda f: "sep=;\n" + as_csv(f, sep=";")),
    "byte-order mark": text(lambda f: as_csv(f, quoting=csv.QUOTE_ALL), encoding="utf-8-sig"),
    "utf-16": text(lambda f: as_csv(f, sep="\t", lineterminator="\r\n"), encoding="utf-16"),
    "utf-16 unmarked": text(as_csv, encoding="utf-16-be"),
    "cp1252": text(as_csv, encoding="cp1252"),
    "carriage returns": text(lambda f: as_csv(f, lineterminator="\r")),
    "title rows": text(lambda f: "Addresses by longitude, latitude\nMade 2024,,,,,\n\n" + as_csv(f)),
    "blank lines": text(lambda f: as_csv(f, lineterminator="\n\n")),
    "blank rows": text(lambda f: as_csv(f) + ",,,,,\n" * 30),
    "no last line break": text(lambda f: as_csv(f).rstrip()),
    "trailing separators": text(lambda f: as_csv(f).replace("\n", ",\n").replace(",\n", "\n", 1)),
    "padded cells": text(padded),
    "quoted line breaks": text(lambda f: as_csv(f.assign(note='a\n1,b,-70,40,"2",3\r\n'))),
    "latitude first": text(lambda f: as_csv(f[f.columns[::-1]])),
    "LNG": renamed("LNG", "Lat"),
    "Longitude": renamed(" Longitude ", "LATITUDE"),
    "POINT_X": renamed("POINT_X", "POINT_Y"),
    "qualified names": renamed("siteLon (deg)", "siteLat (deg)"),
    "wkt": shapes(lambda points: points.to_wkt(rounding_precision=-1)),
    "hex wkb": shapes(lambda points: points.to_wkb(hex=True)),
    "feature lines": text(feature_lines, "points.geojson"),
    "feature lines from a Mac": text(lambda f: feature_lines(f).replace("\n", "\r"), "points.geojson"),
    "padded with NULs": text(
        lambda f: as_csv(f.assign(street=[s + "\0\0" for s in f.street]), escapechar="\\")
    ),
    "feature sequence": text(lambda f: feature_lines(f, "\x1e"), "points.dat"),
    "flat json lines": text(lambda f: f.to_json(orient="records", lines=True), "points.jsonl"),
    "geojson utf-16": text(lambda f: as_geo(f).to_json(drop_id=True), "points.json", "utf-16"),
}
BINARY = {
    "parquet": saved("points.parquet", lambda frame, path: frame.to_parquet(path, row_group_size=9)),
    "parquet of text": saved("points.parquet", lambda frame, path: frame.astype(str).to_parquet(path)),
    "geoparquet 1.0": geoparquet(schema_version="1.0.0"),
    "geoparquet 1.1": geoparquet(schema_version="1.1.0", write_covering_bbox=True),
    "geoparquet struct": geoparquet(geometry_encoding="geoarrow"),
    "geoparquet 2.0": saved("points.parquet", save_logical_geometry),
    "big-endian wkb with z": saved(
        "points.parquet",
        lambda f, path: pd.DataFrame(
            f.assign(geom=shapely.to_wkb(as_geo(f).geometry.force_3d().values, byte_order=0))
        ).to_parquet(path),
    ),
    "geojson": gis("points.geojson"),
    "shapefile": gis("points.shp"),
    "geopackage": gis("points.gpkg"),
    "flatgeobuf": gis("points.fgb", SPATIAL_INDEX="NO"),
    "xlsx": saved("points.xlsx", save_workbook),
}
PACKED = {
    **{f"{name} in zip": zipped((TEXT | BINARY)[name]) for name in ("csv", "feature lines", *BINARY)},
    **{f"{name} in gz": packed((TEXT | BINARY)[name]) for name in ("utf-16", "feature lines", *BINARY)},
    "csv in gz in zip": zipped(
        lambda f, folder: written(folder, gzip.compress(as_csv(f).encode()), "a.csv.gz")
    ),
    "csv in bz2": packed(TEXT["csv"], bz2.compress, ".bz2"),
    "csv in xz": packed(TEXT["csv"], lzma.compress, ".xz"),
    "csv in zst": packed(TEXT["csv"], lambda data: pa.compress(data, "zstd", asbytes=True), ".zst"),
    "glob of two members": two_members,
}
EXACT = TEXT | BINARY | PACKED
# These pass through a projection or a fixed grid, which moves the last digits.
ROUNDED = {
    "geodatabase": gis("points.gdb", driver="OpenFileGDB"),
    "geodatabase in zip": zipped(gis("points.gdb", driver="OpenFileGDB")),
    "state plane shapefile": gis("points.shp", 5646),
    "web mercator geojson": gis("points.geojson", 3857),
    "projected geoparquet 2.0": saved(
        "a.parquet", lambda f, path: save_logical_geometry(f, path, "EPSG:32145")
    ),
    "folder of three": folder_of_three,
}
