import json

import geopandas as gpd
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely
from pyogrio.raw import write

from fairdask.errors import InputError
from tests.io.read.helpers import addresses, as_geo, assert_same, read, written
from tests.io.read.spellings import EXACT, ROUNDED, feature_lines

pytestmark = pytest.mark.filterwarnings("ignore:Field people of type Integer64")


@pytest.mark.parametrize("spelling", EXACT | ROUNDED)
def test_every_spelling_gives_the_same_rows(spelling, tmp_path):
    frame = addresses()
    source = (EXACT | ROUNDED)[spelling](frame, tmp_path)
    result = read(source, id="id", weight="people", group_by="street", piece_rows=11)
    assert_same(result, frame, 1e-8 if spelling in ROUNDED else 0)
    assert result.accepted.weight.tolist() == frame.people.tolist()
    assert result.accepted.group.tolist() == frame.street.tolist()
    assert result.accepted.row.tolist() == list(range(len(frame)))
    assert read(source, where=("zip=05602",)).accepted.row.tolist() == list(range(1, len(frame), 3))


@pytest.mark.parametrize(
    "spelling",
    [
        "csv",
        "cp1252",
        "quoted line breaks",
        "feature lines",
        "parquet",
        "shapefile",
        "geopackage",
        "flatgeobuf",
    ],
)
def test_files_are_split_where_the_format_allows(spelling, tmp_path):
    frame = addresses(20_000 if spelling in ("csv", "cp1252") else 400)
    result = read(EXACT[spelling](frame, tmp_path), id="id", piece_rows=len(frame) // 4)
    assert 3 <= len(result.plan.pieces) <= 5
    assert_same(result, frame)


@pytest.mark.parametrize(
    ("name", "accepted", "rejected"),
    [
        ("alameda.zip", 5305, 1),
        ("alameda_geom.zip", 5305, 1),
        ("santa_clara.zip", 4912, 1),
        ("BAN_licence_gratuite_repartage_75.zip", 99, 0),
        ("us-ca-san_francisco-excerpt.zip", 7284, 0),
        ("us-ut-excerpt.zip", 91, 0),
        ("lake-man.gpkg", 6, 0),
        ("lake-man-epsg26943.shp", 6, 0),
        ("addresses.geojson", 100, 0),
        ("AddressPoints_TM002.geojson", 164, 0),
        ("CenPop2020_Mean_BG42.txt", 10173, 0),
        ("natural-earth_cities.fgb", 243, 0),
        ("natural-earth_cities.parquet", 243, 0),
        ("natural-earth_cities_geo.parquet", 243, 0),
        ("natural-earth_cities_native.parquet", 243, 0),
    ],
)
def test_published_files_need_no_flags(name, accepted, rejected, shared):
    result = read(shared / "data" / "formats" / name)
    assert (result.summary.n_accepted, result.summary.n_rejected) == (accepted, rejected)
    assert not result.plan.warnings


def test_published_files_give_the_right_values(shared):
    folder = shared / "data" / "formats"
    with pytest.raises(InputError, match=r"--crs.*--metric planar"):
        read(folder / "lake-man-epsg26943-noprj.shp")
    given = read(folder / "lake-man-epsg26943-noprj.shp", crs="EPSG:26943")
    np.testing.assert_allclose(given.points, read(folder / "lake-man.gpkg").points, atol=1e-4)
    census = read(folder / "CenPop2020_Mean_BG42.txt", weight="population", id="COUNTYFP").accepted
    assert (census.weight.sum(), census.x[0], census.id[0]) == (13_002_700, -77.114244, "001")
    assert read(folder / "BAN_licence_gratuite_repartage_75.zip").points[0] == [
        2.29603434925049,
        48.845110357374,
    ]
    assert read(folder / "alameda.zip").points == read(folder / "alameda_geom.zip").points


@pytest.mark.parametrize("name", ["a.gpkg", "wkb.parquet", "native.parquet", "a.csv", "a.geojsonl"])
def test_a_parcel_counts_as_a_point_inside_it(name, tmp_path):
    # The centroid of a ring lies outside it.
    rings = [
        shapely.Point(-72 + i, 44).buffer(0.2) - shapely.Point(-72 + i, 44).buffer(0.15) for i in range(3)
    ]
    parcels, path = gpd.GeoDataFrame({"n": range(3)}, geometry=rings, crs=4326), tmp_path / name
    if name.endswith("parquet"):
        parcels.to_parquet(path, geometry_encoding="WKB" if "wkb" in name else "geoarrow")
    else:
        parcels.to_csv(path) if name.endswith("csv") else parcels.to_file(path)
    result = read(path, id="n")
    assert shapely.contains_xy(rings, result.accepted.x, result.accepted.y).all()
    assert "inside it" in result.said


def test_curved_parcels_are_read(tmp_path):
    ring = np.array([[-72, 44], [-71.9, 44.1], [-71.8, 44], [-71.9, 43.9], [-72, 44]], "<f8")
    curved = b"\1" + np.uint32([10, 1]).tobytes() + b"\1" + np.uint32([8, 5]).tobytes() + ring.tobytes()
    write(tmp_path / "a.gpkg", np.array([curved], object), [], [], geometry_type="Unknown", crs="EPSG:4326")
    assert shapely.Polygon(ring).contains(shapely.Point(read(tmp_path / "a.gpkg").points[0]))


def test_geometries_without_a_place_are_rejected(tmp_path):
    shapes = [shapely.Point(-72, 44), None, shapely.Point(), shapely.LineString([(-72, 44), (-71, 44)])]
    cells = [*shapely.to_wkb(shapes), b"junk", shapely.MultiPoint([(-71, 43)]).wkb]
    pq.write_table(pa.table({"geometry": cells}), tmp_path / "a.parquet")
    result = read(tmp_path / "a.parquet", max_rejected=1)
    assert result.points == [[-72, 44], [-71, 43]]
    assert result.rejected.reason.tolist() == [
        *["empty coordinates"] * 2,
        "a line, not a point or polygon",
        "unreadable geometry",
    ]


def test_broken_and_irregular_feature_lines_cost_only_themselves(tmp_path):
    frame = addresses()
    lines = feature_lines(frame).splitlines()
    lines[3] = lines[3][:50]
    lines[5] = lines[5].replace('"00005"', "5")
    lines[7] = json.dumps({"type": "Feature", "properties": None, "geometry": None})
    result = read(written(tmp_path, "\n".join(lines), "a.geojson"), id="id")
    assert_same(result, frame.drop([3, 7]).replace("00005", "5"))
    assert result.rejected[["row", "reason"]].values.tolist() == [
        [3, "not valid JSON"],
        [7, "empty coordinates"],
    ]


def test_a_malformed_feature_is_not_lost_in_silence(tmp_path):
    text = as_geo(addresses()).to_json().replace('"Feature"', '"feature"', 2)
    assert "2 feature(s) are left out" in read(written(tmp_path, text, "a.geojson")).plan.warnings[0]


def test_the_only_point_layer_is_chosen_and_a_second_must_be_named(tmp_path):
    points, path = as_geo(addresses()), tmp_path / "county.gpkg"
    gpd.GeoDataFrame(geometry=[shapely.box(-73, 43, -72, 45)], crs=4326).to_file(path, layer="border")
    points.to_file(path, layer="homes")
    assert "'homes' is read" in read(path).said
    points[:5].to_file(path, layer="schools")
    with pytest.raises(InputError, match=r"homes, schools.*--layer"):
        read(path)
    assert read(path, layer="Schools", id="fid").accepted.id.tolist() == list("12345")
    with pytest.raises(InputError, match="no layer 'shops'"):
        read(path, layer="shops")


def test_deleted_shapefile_records_are_not_read_twice(tmp_path):
    frame = addresses()
    as_geo(frame).to_file(tmp_path / "a.shp")
    table = bytearray((tmp_path / "a.dbf").read_bytes())
    header, record = np.frombuffer(table[8:12], "<u2").tolist()
    for deleted in (3, 4, 19, 20):
        table[header + deleted * record] = ord("*")
    (tmp_path / "a.dbf").write_bytes(table)
    assert_same(read(tmp_path / "a.shp", id="id", piece_rows=10), frame.drop([3, 4, 19, 20]))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    "spelling",
    [
        "parquet",
        "geopackage",
        "flatgeobuf",
        "shapefile",
        "geojson",
        "xlsx",
        "csv in zip",
        "feature lines in gz",
    ],
)
def test_a_truncated_file_is_named_with_the_cause(spelling, tmp_path):
    path = tmp_path / EXACT[spelling](addresses(3000), tmp_path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 9 // 10])
    with pytest.raises(InputError, match=rf"{path.name}.*truncated"):
        read(path)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", "", "is empty"),
        ("a.csv", "lon,lat\n", "no usable rows"),
        ("a.parquet", "", "it is empty"),
        ("a.csv", "<!DOCTYPE html><html>", "web page"),
        ("a.xls", b"\xd0\xcf\x11\xe0" + bytes(100), r"\.xlsx or CSV"),
        ("a.png", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "no known format"),
        ("a.json", '[{"town": "Barre"}]', "town.*--x and --y"),
        ("a.json", '[{"lon": 1, "lat": 2}, {"lon": 1', "truncated or not valid JSON"),
        ("a.json", '{"error": {"code": 400}}', "holds no table"),
        ("a.geojson", '{"type": "FeatureCollection", "features": []}', "no usable rows"),
        ("a.csv", "street,town\n1 Main St,Barre\n", "street, town.*--x and --y"),
    ],
)
def test_files_without_points_get_a_message(name, content, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(written(tmp_path, content, name))
