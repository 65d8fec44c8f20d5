"""Exports, opened with GDAL and openpyxl."""

import datetime
import json

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pytest
import shapely
from click.testing import CliRunner

import fairdask
from fairdask import InputError
from fairdask.cli.commands import fairdask as cli
from fairdask.io.storage import Location
from tests.report.folders import town

TEXTS = ["007", "=1+1", "1e5", "http://a.example/", "Þór\x07", "12/03"]
QUICK = {"method": "paper", "report": False}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    x, y = town(600)
    homes = pd.DataFrame({"lon": x, "lat": y, "code": np.resize(TEXTS, 600)})
    columns = {
        "name": TEXTS[:2],
        "fid": ["a", "a"],
        "geom": [1.5, np.inf],
        "tags": [[1, 2], None],
        "geoid": [12345678901234567, 5],
        "since": [datetime.date(2020, 1, 31), datetime.date(1850, 1, 1)],
        "blank": [None, None],
    }
    halves = [shapely.box(-74, 43, -72.6, 45), shapely.MultiPolygon([shapely.box(-72.6, 43, -71, 45)])]
    districts, out = gpd.GeoDataFrame(columns, geometry=halves, crs=4326), tmp_path_factory.mktemp("out")
    sites = gpd.GeoDataFrame({"name": TEXTS, "id": TEXTS}, geometry=shapely.points(x[:6], y[:6]), crs=4326)
    return fairdask.evaluate(homes, sites, out, districts=districts, group_by="code", report=False)


def test_the_geopackage_holds_the_three_layers(result, tmp_path):
    ran = CliRunner().invoke(cli, ["export", result.out, str(file := tmp_path / "plan.gpkg")])
    assert ran.output.endswith("plan.gpkg: centers, service_areas, districts\n")
    assert dict(pyogrio.list_layers(file).tolist()) == {
        "centers": "Point",
        "service_areas": "MultiPolygon",
        "districts": "MultiPolygon",
    }
    for name in ("centers", "service_areas", "districts"):
        layer, own = gpd.read_file(file, layer=name), getattr(result, name)
        assert layer.crs == "EPSG:4326" and layer.geom_equals(own).all()
        assert set(layer.columns) == set(own.columns)
        assert layer["name"].tolist() == own["name"].tolist()
        assert layer["mean_distance"].tolist() == own["mean_distance"].tolist()
    assert json.loads(layer["tags"][0]) == [1, 2] and layer["fid"].tolist() == ["a", "a"]


def test_the_workbook_keeps_text_as_text(result, tmp_path):
    result.export(file := tmp_path / "plan.XLSX")
    book = openpyxl.load_workbook(file.rename(file := tmp_path / "plan.xlsx"))
    assert book.sheetnames == ["summary", "centers", "districts", "groups"]
    centers, districts, groups = (
        {cells[0].value: cells[1:] for cells in book[name].columns} for name in book.sheetnames[1:]
    )
    shown = [text.replace("\x07", "_x0007_") for text in TEXTS]  # As the format escapes it.
    for cells, texts in ((centers["name"], shown), (centers["id"], shown), (groups["group"], sorted(shown))):
        assert [(cell.value, cell.data_type, cell.number_format) for cell in cells] == [
            (t, "s", "@") for t in texts
        ]
    assert [cell.value for cell in centers["load"]] == result.centers["load"].tolist()
    assert [[cell.value for cell in districts[name]] for name in ("geoid", "geom", "since")] == [
        ["12345678901234567", 5],
        [1.5, "inf"],
        [datetime.datetime(2020, 1, 31), "1850-01-01"],
    ]
    assert dict(book["summary"].values)["alpha"] == pytest.approx(result.alpha, rel=1e-15)
    assert pyogrio.read_dataframe(file, layer="centers", HEADERS="FORCE")["name"].tolist()[:3] == TEXTS[:3]


def test_no_file_is_replaced_unasked_and_no_other_format_guessed(result, tmp_path):
    (file := tmp_path / "plan.gpkg").write_text("mine")
    with pytest.raises(InputError, match="add overwrite=True"):
        result.export(file)
    assert file.read_text() == "mine"
    result.export(file, overwrite=True)
    assert len(pyogrio.list_layers(file)) == 3
    with pytest.raises(InputError, match=r"plan.shp .* \.gpkg"):
        result.export(tmp_path / "plan.shp")


def test_a_planar_result_keeps_its_crs_or_its_lack_of_one(tmp_path):
    homes = pd.DataFrame(np.array(town(50)).T * 1e4, columns=["x", "y"])
    for number, crs in enumerate([None, "EPSG:26918"]):
        fairdask.run(homes, 2, tmp_path / str(number), metric="planar", crs=crs, **QUICK).export(
            file := tmp_path / f"{number}.gpkg"
        )
        assert pyogrio.read_info(file, layer="service_areas")["crs"] == crs


def test_a_network_has_tables_alone(tmp_path):
    links = pd.DataFrame({"from": ["a", "b"], "to": ["b", "c"], "cost": [1, 2]})
    result = fairdask.run(links, 1, tmp_path / "out", metric="graph", **QUICK)
    result.export(tmp_path / "plan.xlsx")
    assert (
        pd.read_excel(tmp_path / "plan.xlsx", "centers", engine="openpyxl")["id"].tolist()
        == result.centers["id"].tolist()
    )
    with pytest.raises(InputError, match="no coordinates"):
        result.export(tmp_path / "plan.gpkg")
    assert not (tmp_path / "plan.gpkg").exists()


def test_from_s3_to_s3(tmp_path, s3_endpoint):
    bucket = Location.of("s3://exports", s3_endpoint)
    bucket.fs.mkdir(bucket.path)
    homes, everywhere = (
        pd.DataFrame(np.array(town(50)).T, columns=["lon", "lat"]),
        shapely.box(-80, 40, -70, 50),
    )
    fairdask.run(homes, 2, "s3://exports/out", endpoint_url=s3_endpoint, districts=everywhere, **QUICK)
    result = fairdask.load("s3://exports/out", endpoint_url=s3_endpoint)
    assert result.assignments["weight"].sum().compute() == 50
    result.export("s3://exports/plan.gpkg")
    (tmp_path / "plan.gpkg").write_bytes((bucket / "plan.gpkg").read_bytes())
    assert gpd.read_file(tmp_path / "plan.gpkg", layer="districts")["weight"].tolist() == [50]
