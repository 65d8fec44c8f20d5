import numpy as np
import pandas as pd
import pytest

from fairdask.errors import InputError
from tests.io.read.helpers import addresses, as_geo, assert_same, read, written


@pytest.fixture
def projected():
    points = as_geo(addresses()).to_crs(32145).geometry
    return pd.DataFrame({"LON": points.x, "LAT": points.y})


@pytest.mark.parametrize(
    ("header", "options", "message"),
    [
        ("home_lon,home_lat,work_lon,work_lat", {}, "home_lon/home_lat, work_lon/work_lat.*--x and --y"),
        ("lon,lat,lon,b", {}, "2 columns named 'lon'"),
        ("lon,lat,people,b", {"weight": "peple"}, r"no column 'peple' \(--weight\).*Did you mean 'people'"),
        ("lon,lat,a,b", {"x": "east", "y": "north"}, r"no column 'east' \(--x\)"),
        ("lon,lat,a,b", {"x": "lon"}, "both --x and --y"),
        ("lon,lat,a,b", {"y": "lat"}, "without --x"),
        ("lon,lat,a,b", {"id": "key"}, r"'key' \(--id\)"),
        ("lon,lat,a,b", {"where": ("state=VT",)}, r"'state' \(--where\)"),
        ("lon,lat,a,b", {"where": ("a",)}, "COLUMN=VALUE"),
        ("lon,lat,a,b", {"crs": "EPSG:0"}, "'EPSG:0'.*not known"),
        ("lon,lat,a,b", {"bbox": (500000, 0, 600000, 10)}, "not in degrees"),
        ("lat,lon,a,b", {}, "swapped.*--x lat --y lon"),
        ("lon,lat,a,b", {"weight": "a"}, "negative weight -71"),
    ],
)
def test_doubt_and_mistakes_name_the_flag(header, options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(written(tmp_path, f"{header}\n-72,44,-71,43\n"), **options)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"gone\.csv does not exist"):
        read(tmp_path / "gone.csv")
    with pytest.raises(InputError, match="No file matches"):
        read(tmp_path / "*.csv")
    with pytest.raises(InputError, match="no file of a known format"):
        read(tmp_path)


def test_the_flags_named_for_swapped_axes_settle_it(tmp_path):
    frame = addresses().assign(lon=lambda f: f.lon - 50)
    as_geo(frame.rename(columns={"lon": "lat", "lat": "lon"})).to_file(tmp_path / "a.gpkg")
    with pytest.raises(InputError, match=r"swapped.*--x geometry\.y --y geometry\.x"):
        read(tmp_path / "a.gpkg")
    assert_same(read(tmp_path / "a.gpkg", x="geometry.y", y="geometry.x"), frame)
    assert read(written(tmp_path, "lon,lat\n39.6,-69\n"), x="lon", y="lat").points == [[39.6, -69]]


def test_state_plane_numbers_under_degree_names_need_a_crs(projected, tmp_path):
    path = written(tmp_path, projected.to_csv(index=False))
    with pytest.raises(InputError, match=r"cannot be degrees.*--crs.*--metric planar"):
        read(path)
    assert_same(read(path, crs="EPSG:32145", max_rejected=1), addresses(), 1e-9)
    assert read(path, planar=True).points == projected.values.tolist()


def test_crs_applies_to_the_files_that_need_it(projected, tmp_path):
    written(tmp_path, projected.rename(columns={"LON": "e", "LAT": "n"}).to_csv(), "a.csv")
    written(tmp_path, addresses().to_csv(), "b.csv")
    as_geo(addresses()).to_crs(3857).to_file(tmp_path / "c.gpkg")
    as_geo(addresses()).to_crs(32145).set_crs(4326, allow_override=True).to_file(tmp_path / "d.gpkg")
    result = read(tmp_path, x="e", y="n", crs="EPSG:32145")
    assert_same(result, pd.concat([addresses()] * 4), 1e-9)
    assert "c.gpkg: it declares EPSG:3857" in result.plan.warnings[0]
    with pytest.raises(InputError, match="cannot mix"):
        read(tmp_path, x="e", y="n", planar=True)
    with pytest.raises(InputError, match="no column 'east'"):
        read(tmp_path / "b.csv", tmp_path / "c.gpkg", x="east", y="north")


def test_the_metric_picks_between_degrees_and_projected_columns(tmp_path):
    path = written(tmp_path, "x;y;lon;lat\n648336.7;6860793;2.296;48.845\n")
    assert read(path).points == [[2.296, 48.845]]
    assert read(path, planar=True).points == [[648336.7, 6860793]]


def test_a_population_column_is_pointed_out_and_not_used(tmp_path):
    result = read(written(tmp_path, "lon,lat,POP2020\n-72,44,9\n"))
    assert "--weight POP2020" in result.said
    assert result.accepted.weight.tolist() == [1]


BAD_ROWS = {
    ",44,1": "empty coordinates",
    "n/a,44,1": "not a number",
    "nan,44,1": "not a number",
    "-13575131,4400000,1": "out of range",
    "44,-122,1": "latitude out of range",
    "-1.797e308,-1.797e308,1": "no-data value",
    "-9999,-9999,1": "no-data value",
    "inf,44,1": "not a number",
    "0,0,1": "at or beside 0,0",
    "0.0001,-0.0002,1": "at or beside 0,0",
    "-72,44,": "weight is empty or not a number",
    "-72,44,inf": "weight is empty or not a number",
}


def test_bad_rows_are_set_aside_with_position_and_reason(tmp_path):
    path = written(tmp_path, "lon,lat,w\n" + "-72,44,0\n-72,44,2\n" * 20 + "\n".join(BAD_ROWS))
    result = read(path, weight="w", max_rejected=0.5)
    assert result.rejected.reason.tolist() == list(BAD_ROWS.values())
    assert result.rejected.row.tolist() == list(range(40, 52))
    assert result.rejected.x.tolist()[1] == "n/a"
    with pytest.raises(InputError, match=r"12 of 52 rows.*not a number \(3\).*--max-rejected"):
        read(path, weight="w")


def test_the_origin_is_a_place_only_on_a_plane(projected, tmp_path):
    projected.loc[7] = 0.0
    path = written(tmp_path, projected.to_csv())
    assert read(path, crs="EPSG:32145").rejected.row.tolist() == [7]
    assert read(path, planar=True).points[7] == [0, 0]


def test_codes_stored_as_numbers_stay_whole(tmp_path):
    addresses(2).assign(id=[500070001001000.0, np.nan], zip=[5401, 5602]).to_parquet(tmp_path / "a.parquet")
    assert read(tmp_path / "a.parquet", id="id", where=("zip=05401",)).accepted.id.tolist() == [
        "500070001001000"
    ]
