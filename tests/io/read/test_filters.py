import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely

from fairdask.errors import InputError
from tests.io.read.helpers import addresses, as_geo, assert_same, read, written
from tests.io.read.spellings import save_logical_geometry

BOX = (-72.6, 43.2, -72.4, 44.8)
TRIANGLE = shapely.Polygon([(-72.6, 43), (-72.4, 43), (-72.5, 45)])


@pytest.fixture
def frame():
    """Sorted from west to east, so that row groups of 100 are strips."""
    rows = addresses(1000).sort_values("lon", ignore_index=True)
    return rows.assign(state=np.repeat(["NY", "VT", "WV"], [420, 150, 430]))


def save_like_overture(frame, path):
    corners = {"xmin": frame.lon, "xmax": frame.lon, "ymin": frame.lat, "ymax": frame.lat}
    columns = {
        "id": frame.id,
        "geometry": as_geo(frame).geometry.to_wkb(),
        "bbox": pa.StructArray.from_arrays(
            [pa.array(v.astype("f4")) for v in corners.values()], list(corners)
        ),
        "address_levels": [[{"value": state}, {"value": state + " town"}] for state in frame.state],
    }
    pq.write_table(pa.table(columns), path, row_group_size=100)


LAYOUTS = {
    "columns": lambda f, path: f.to_parquet(path, row_group_size=100),
    "covering": lambda f, path: as_geo(f).to_parquet(path, row_group_size=100, write_covering_bbox=True),
    "struct": lambda f, path: as_geo(f).to_parquet(path, row_group_size=100, geometry_encoding="geoarrow"),
    "projected": lambda f, p: (
        as_geo(f).to_crs(32145).to_parquet(p, row_group_size=100, write_covering_bbox=True)
    ),
    "logical type": lambda f, path: save_logical_geometry(f, path, row_group_size=100),
    "overture": save_like_overture,
}


def destroy_row_groups(path, numbers):
    """Overwrite their pages, so that reading any of them fails."""
    data, metadata = bytearray(path.read_bytes()), pq.read_metadata(path)
    for number in numbers:
        for chunk in map(metadata.row_group(number).column, range(metadata.num_columns)):
            start = chunk.dictionary_page_offset or chunk.data_page_offset
            data[start : start + chunk.total_compressed_size] = b"\xff" * chunk.total_compressed_size
    path.write_bytes(data)
    with pytest.raises(InputError, match="damaged"):
        read(path)


def assert_keeps(result, frame, wanted):
    assert 0 < wanted.sum() < len(frame)
    assert_same(result, frame[wanted], 1e-9)
    assert result.accepted.row.tolist() == frame.index[wanted].tolist()
    assert result.summary.n_filtered == (~wanted).sum()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_row_groups_outside_the_filters_are_counted_but_never_read(layout, frame, tmp_path):
    path = tmp_path / "a.parquet"
    LAYOUTS[layout](frame, path)
    destroy_row_groups(path, [0, 1, 8, 9])
    in_box = frame.lon.between(*BOX[::2]) & frame.lat.between(*BOX[1::2])
    assert_keeps(read(path, bbox=BOX, id="id", piece_rows=100), frame, in_box)
    gpd.GeoSeries([TRIANGLE], crs=4326).to_file(tmp_path / "area.geojson")
    inside = shapely.contains_xy(TRIANGLE, frame.lon, frame.lat)
    assert_keeps(read(path, within=str(tmp_path / "area.geojson")), frame, inside)
    column = "address_levels.value" if layout == "overture" else "state"
    assert_keeps(read(path, where=(f"{column}=VT",)), frame, frame.state == "VT")


def test_values_of_one_column_are_alternatives_and_columns_all_apply(frame, tmp_path):
    result = read(written(tmp_path, frame.to_csv()), where=("state=VT", "STATE=NY", "zip=05401"))
    assert_keeps(result, frame, frame.state.isin(["VT", "NY"]) & (frame.zip == "05401"))


def test_a_filter_value_is_only_ever_text(tmp_path):
    values = ["x' OR '1'='1", "a=b", ".*", "007", "7", ""]
    as_geo(addresses(6).assign(key=values)).to_file(tmp_path / "a.gpkg")
    for row, value in enumerate(values):
        assert read(tmp_path / "a.gpkg", where=(f"key={value}",)).accepted.row.tolist() == [row]
    with pytest.raises(InputError, match="6 are left out by --where"):
        read(tmp_path / "a.gpkg", where=("key=none",))


def test_hive_folders_are_columns_and_unwanted_ones_are_not_read(frame, tmp_path):
    for state, rows in frame.groupby("state"):
        (tmp_path / f"state={state}").mkdir()
        rows.drop(columns="state").to_parquet(tmp_path / f"state={state}" / "part.parquet")
    assert (
        read(tmp_path / "*" / "*.parquet", group_by="state").accepted.group.tolist() == frame.state.tolist()
    )
    destroy_row_groups(tmp_path / "state=NY" / "part.parquet", [0])
    written(tmp_path, b"\0 not a table", "state=XX/part.csv")
    result = read(tmp_path, where=("state=VT",))
    assert_keeps(result, frame, frame.state == "VT")
    assert "1 of them are not counted" in result.said
    with pytest.raises(InputError, match="No partition matches"):
        read(tmp_path, where=("state=vt",))


def test_a_box_may_cross_the_antimeridian(tmp_path):
    pd.DataFrame({"lon": [178, 10, -179], "lat": -17.0}).to_parquet(tmp_path / "a.parquet", row_group_size=1)
    assert read(tmp_path / "a.parquet", bbox=(170, -20, -170, -10)).accepted.row.tolist() == [0, 2]


def test_polygons_in_another_crs_are_converted_and_stamped(frame, tmp_path):
    area = gpd.GeoSeries([TRIANGLE], crs=4326).to_crs(32145)
    area.to_file(tmp_path / "area.shp")
    result = read(written(tmp_path, frame.to_csv()), within=str(tmp_path / "area.shp"))
    assert_keeps(result, frame, as_geo(frame).to_crs(32145).within(area[0]))
    assert str(tmp_path / "area.prj") in [file.path for file in result.plan.files]
    as_geo(frame).to_file(tmp_path / "points.gpkg")
    with pytest.raises(InputError, match="no polygons"):
        read(tmp_path / "points.csv", within=str(tmp_path / "points.gpkg"))
