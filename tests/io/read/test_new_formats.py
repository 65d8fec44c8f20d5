"""Workbooks, JSON lists, KML and GPX, and the limits on what is parsed."""

import json
import struct
import warnings

import openpyxl
import pytest

from fairdask.config import InputOptions
from fairdask.errors import InputError
from fairdask.io import child
from fairdask.io.read import formats
from fairdask.io.read.coordinate_header import CoordinateHeader
from fairdask.io.read.formats import delimited, encodings, json_lists, lines
from fairdask.io.read.sources import Source
from fairdask.io.storage import Location
from tests.io.read.helpers import addresses, as_geo, assert_same, read, written, zip_of
from tests.io.read.spellings import EXACT

POINTS = [[-72.5, 44.25], [-72.25, 44.5], [-72.75, 44.75]]
RECORDS = [{"id": f"0{n}", "lon": x, "lat": y} for n, (x, y) in enumerate(POINTS)]
# Below a title, the first two rows share a merged ward and a merged count of people.
WARDS = [
    ["Homes"],
    ["ward", "people", "lon", "lat"],
    ["North", 9, *POINTS[0]],
    [None, None, *POINTS[1]],
    [None, 4, *POINTS[2]],
]


def save_xlsx(path):
    book = openpyxl.Workbook()
    for row in WARDS:
        book.active.append(row)
    for cells in ("A1:D1", "A3:A4", "B3:B4"):
        book.active.merge_cells(cells)
    book.save(path)


def save_ods(path):
    def cell(value, span):
        kind = "string" if isinstance(value, str) else "float"
        content = f'office:value-type="{kind}" office:{"string-" * (kind == "string")}value="{value}"'
        return f'<table:table-cell table:number-rows-spanned="{span}" {content if value else ""}/>'

    rows = (
        "".join(cell(v, 1 + (n == 2 and at < 2)) for at, v in enumerate(row)) for n, row in enumerate(WARDS)
    )
    spaces = (
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table")
    )
    content = (
        f'<office:document-content {" ".join(spaces)}><table:table table:name="Homes">'
        + "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
        + "</table:table></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    zip_of(path, {"mimetype": kind, "META-INF/manifest.xml": "<manifest/>", "content.xml": content})


def save_xls(path):
    """The fewest BIFF8 records that make a sheet, in a compound file of one stream."""

    def record(code, layout="", *values):
        return struct.pack(f"<HH{layout}", code, struct.calcsize(f"<{layout}"), *values)

    book = record(0x809, "HH12x", 0x600, 5) + record(0x85, "IHBB1s", 37, 0, 1, 0, b"A") + record(0xA)
    book += record(0x809, "HH12x", 0x600, 16)
    for row, cells in enumerate(WARDS):
        for at, value in enumerate(cells):
            if isinstance(value, str):
                book += record(0x204, f"HHHHB{len(value)}s", row, at, 0, len(value), 0, value.encode())
            elif value:
                book += record(0x203, "HHHd", row, at, 0, value)
    book += record(0xE5, "9H", 2, 2, 3, 0, 0, 2, 3, 1, 1) + record(0xA)

    def entry(name, kind, child, start, size):
        name = f"{name}\0".encode("utf-16-le")
        return struct.pack("<64sHBB3i36xiQ", name, len(name), kind, 1, -1, -1, child, start, size)

    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack(
        "<16x5H10x9i", 0x3E, 3, 0xFFFE, 9, 6, 1, 1, 0, 4096, -2, 0, -2, 0, 0
    )
    sectors = struct.pack("<10i", -3, -2, *range(3, 10), -2)
    folder = entry("Root Entry", 5, 1, -2, 0) + entry("Workbook", 2, -1, 2, 4096)
    parts = (header.ljust(512, b"\xff"), sectors.ljust(512, b"\xff"), folder.ljust(512, b"\0"))
    path.write_bytes(b"".join(parts) + book.ljust(4096, b"\0"))


@pytest.mark.parametrize(("name", "save"), [("a.xlsx", save_xlsx), ("a.ods", save_ods), ("a.xls", save_xls)])
def test_merged_cells_count_for_each_row(name, save, tmp_path):
    save(path := tmp_path / name)
    assert read(path).points == POINTS
    assert read(path, where=("ward=North",)).points == POINTS[:2]
    with pytest.raises(InputError, match="weight in row 3 is in a merged cell"):
        read(path, weight="people")
    with pytest.raises(InputError, match="count in row 3 is in a merged cell"):
        read(path, subgroups=("people",))


def test_a_stray_cell_in_the_far_corner_is_refused_and_a_format_there_is_not(tmp_path):
    save_xlsx(path := tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(path)
    book.active["XFD1048576"].number_format = "0.0"
    book.save(path)
    assert read(path).points == POINTS
    book.active["XFD1048576"] = 1
    book.save(path)
    with pytest.raises(InputError, match="stray cells"):
        read(path)


@pytest.mark.parametrize("indent", [None, 1])
@pytest.mark.parametrize(
    "document",
    [
        RECORDS,
        {"success": True, "result": {"fields": [{"id": "lon"}], "records": RECORDS, "total": 3}},
        [{"id": r["id"], "location": {"lng": r["lon"], "lat": r["lat"]}} for r in RECORDS],
        [list(RECORDS[0]), *(list(r.values()) for r in RECORDS)],
        {"version": 0.6, "elements": [r | {"type": "node", "tags": {"lat": "1"}} for r in RECORDS]},
        [
            {"type": "Feature", "id": f"0{n}", "geometry": {"type": "Point", "coordinates": point}}
            for n, point in enumerate(POINTS)
        ],
    ],
)
def test_json_lists(document, indent, tmp_path):
    result = read(written(tmp_path, json.dumps(document, indent=indent), "a.json"), id="id")
    assert (result.points, result.accepted.id.tolist()) == (POINTS, ["00", "01", "02"])


def test_an_overpass_building_is_one_point_and_its_corners_are_none(tmp_path):
    corners = [{"type": "node", "id": n, "lon": x, "lat": y} for n, (x, y) in enumerate(POINTS)]
    tags = {"tags": {"name": "Hall"}}
    ways = [
        {"type": "way", "id": 1, "nodes": [0, 1, 2, 0]} | tags,
        {"type": "way", "id": 2, "center": {"lon": -71, "lat": 43}} | tags,
    ]
    result = read(written(tmp_path, json.dumps({"elements": ways + corners}), "a.json"), id="name")
    assert (result.points, set(result.accepted.id)) == ([[-72.5, 44.5], [-71, 43]], {"Hall"})


ESRI = {
    "geometryType": "esriGeometryPoint",
    "spatialReference": {"wkid": 4326},
    "fields": [{"name": "OBJECTID", "type": "esriFieldTypeOID"}],
    "features": [
        {"attributes": {"OBJECTID": n}, "geometry": {"x": x, "y": y}} for n, (x, y) in enumerate(POINTS)
    ],
}


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (ESRI | {"exceededTransferLimit": True}, "one page"),
        ({"total_count": 50, "results": RECORDS}, "total_count is 50, and it holds 3"),
        ({"elements": RECORDS, "remark": "runtime error: Query timed out"}, "cut off.*timed out"),
    ],
)
def test_cut_off_answers_are_refused(document, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(written(tmp_path, json.dumps(document), "a.json"))


def test_gdal_shows_no_raw_warning(tmp_path, capfd):
    twins = as_geo(addresses(3).assign(id=7)).to_json(drop_id=True)
    paths = [written(tmp_path, json.dumps(ESRI), "a.json"), written(tmp_path, twins, "b.json")]
    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("always")
        assert read(paths[0], id="OBJECTID").accepted.id.tolist() == ["0", "1", "2"]
        assert "GDAL remarks 'Several features with id" in read(paths[1]).said
        assert len(read(*paths).points) == 6
    assert not [w for w in shown if w.category is RuntimeWarning] and not capfd.readouterr().err


@pytest.mark.parametrize("column", ["geometry", "geom"])
def test_the_geometry_of_a_geopackage_under_any_name(column, tmp_path):
    frame = addresses()
    stale = as_geo(frame).assign(lon=1.0, lat=2.0).to_crs(32145)
    stale = stale.rename_geometry("shape").assign(geometry="text") if column == "geom" else stale
    stale.to_file(tmp_path / "a.gpkg", GEOMETRY_NAME=column)
    result = read(tmp_path / "a.gpkg", id="id", group_by="geometry_" if column == "geom" else "zip")
    assert_same(result, frame, 1e-8)
    assert result.accepted.group[0] == ("text" if column == "geom" else "05401")


def kml(**folders):
    mark = "<Placemark><name>Hall</name><Point><coordinates>{},{},0</coordinates></Point></Placemark>"
    parts = (
        f"<Folder><name>{n}</name>{''.join(mark.format(*p) for p in ps)}</Folder>"
        for n, ps in folders.items()
    )
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{"".join(parts)}</Document></kml>'


@pytest.mark.parametrize("packed", [False, True])
def test_kml_folders_are_layers(packed, tmp_path):
    def saved(text):
        return zip_of(tmp_path / "a.kmz", {"doc.kml": text}) if packed else written(tmp_path, text, "a.kml")

    result = read(saved(kml(unused=[], halls=POINTS)), id="name")
    assert (result.points, set(result.accepted.id)) == (POINTS, {"Hall"})
    path = saved(kml(north=POINTS[:1], south=POINTS[1:]))
    with pytest.raises(InputError, match=r"north, south.*--layer"):
        read(path)
    assert (read(path, layer="south").points, read(path, layer="*").points) == (POINTS[1:], POINTS)


def test_gpx_waypoints_come_before_tracks(tmp_path):
    track = '<trk><trkseg><trkpt lon="-71" lat="43"/></trkseg></trk>'
    for marks, expected in ((POINTS, POINTS), ([], [[-71, 43]])):
        text = "".join(f'<wpt lon="{x}" lat="{y}"/>' for x, y in marks)
        assert read(written(tmp_path, f'<gpx version="1.1">{text}{track}</gpx>', "a.gpx")).points == expected


@pytest.mark.parametrize("rows", [0, 1, 5])
def test_a_long_line_is_refused_before_the_layout_is_sought(rows, tmp_path, monkeypatch):
    monkeypatch.setattr(lines, "MAX_LINE_BYTES", 1 << 19)
    monkeypatch.delattr(delimited, "_sniff_with_encoding")
    with pytest.raises(InputError, match="longer than the limit"):
        read(written(tmp_path, "lon,lat\n" * rows + "x" * ((1 << 19) + 1) + "\n-72,44\n"))


def test_the_limits_on_json(tmp_path, monkeypatch):
    monkeypatch.setattr(lines, "MAX_LINE_BYTES", 1000)
    monkeypatch.setattr(encodings, "BLOCK_BYTES", 600)
    text = "\n".join(json.dumps(record) for record in [*RECORDS, RECORDS[0] | {"id": "x" * 1000}, *RECORDS])
    with pytest.raises(InputError, match="longer than the limit"):
        read(written(tmp_path, text, "a.jsonl"))
    monkeypatch.setattr(json_lists, "MAX_JSON_BYTES", 100)
    with pytest.raises(InputError, match="one record a line"):
        read(written(tmp_path, json.dumps(RECORDS), "a.json"))


def test_a_child_process_gives_the_same_rows_and_errors(tmp_path, monkeypatch):
    monkeypatch.setattr(child, "IN_PROCESS_BYTES", 0)
    head = formats.read_head(
        Source(Location.of(EXACT["geojson"](addresses(), tmp_path)), 0),
        InputOptions(),
        CoordinateHeader(InputOptions()),
    )
    assert head.sample(None)["id"].to_pylist() == addresses().id.tolist()
    with pytest.raises(InputError, match="not valid JSON"):
        read(written(tmp_path, "[{", "cut.json"))
