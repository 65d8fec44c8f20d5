"""The whole job against brute force and a transcription of the paper."""

import json

import dask.dataframe as dd
import dask_geopandas
import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest

import fairdask
from tests import oracles
from tests.results import assignments, center_points, check_run, figures, outcome, write_points
from tests.shapes import SHAPES, shape

pytestmark = pytest.mark.usefixtures("client")
PAPER = {"method": "paper", "report": False}


@pytest.mark.parametrize("metric", ["earth", "planar"])
@pytest.mark.parametrize("name", SHAPES)
def test_radii_and_centers_equal_the_oracles(tmp_path, name, metric):
    rng = np.random.default_rng([len(name), len(metric)])
    points, weights = shape(name, 600), rng.integers(0, 5, 600) if metric == "planar" else None
    file = write_points(tmp_path / "in.parquet", points, people=weights if metric == "planar" else 1)
    position = oracles.earth(*points.T) if metric == "earth" else points
    options = {"metric": metric, "weight": "people", "partition_rows": 100}

    for result in fairdask.run(file, [1, 2, 7, 30, 600], tmp_path / "out", **PAPER, **options):
        k, rows = result.summary["k"], assignments(result.out)
        radius = oracles.radii(position, k, weights)
        centers = oracles.paper(position, radius, k, weights)
        assert rows["radius"].tolist() == radius.tolist()
        assert result.centers["row"].tolist() == centers
        assert (
            rows["center"].tolist() == oracles.distances(position, position[centers]).argmin(axis=1).tolist()
        )
        assert result.alpha == oracles.alpha(position, radius, position[centers], weights)
    assert pd.read_csv(tmp_path / "out" / "sweep.csv")["k"].tolist() == [1, 2, 7, 30, 600]


def test_two_fair_equals_the_oracle(tmp_path):
    points = shape("city_and_desert", 900)
    file = write_points(tmp_path / "in.csv", points)
    result = fairdask.run(file, 20, tmp_path / "out", method="two-fair", metric="planar", partition_rows=200)
    assert result.centers["row"].tolist() == oracles.two_fair(points, oracles.radii(points, 20))
    assert result.alpha <= 2


@pytest.mark.parametrize("method", ["paper", "refined"])
def test_row_order_file_split_and_partition_size_change_nothing(tmp_path, method):
    rng = np.random.default_rng(0)
    points, weights = shape("grid", 6000) / 8, rng.integers(0, 30, 6000) / 10
    options = {"method": method, "effort": "quick", "weight": "people", "report": False}
    fairdask.run(
        write_points(tmp_path / "in.parquet", points, people=weights), 13, tmp_path / "one", **options
    )
    (tmp_path / "split").mkdir()
    for number, rows in enumerate(np.array_split(rng.permutation(6000), 3)):
        write_points(tmp_path / "split" / f"{number}.parquet", points[rows], people=weights[rows])

    fairdask.run(tmp_path / "split", 13, tmp_path / "many", partition_rows=450, **options)

    assert outcome(tmp_path / "many") == outcome(tmp_path / "one")
    assert len(list((tmp_path / "many" / "assignments").iterdir())) > 10


def test_weights_equal_repeated_rows(tmp_path):
    points, weights = shape("uniform", 500), np.random.default_rng(0).integers(1, 6, 500)
    weighted = write_points(tmp_path / "weighted.csv", points, people=weights)
    repeated = write_points(tmp_path / "repeated.csv", np.repeat(points, weights, axis=0))
    first = fairdask.run(weighted, 11, tmp_path / "a", weight="people", **PAPER)
    second = fairdask.run(repeated, 11, tmp_path / "b", partition_rows=300, **PAPER)
    assert figures(first.summary) | {"n_points": weights.sum()} == figures(second.summary)
    assert first.centers[["x", "y", "load"]].equals(second.centers[["x", "y", "load"]])


@pytest.mark.slow
def test_tiles_with_no_weight_and_a_tight_memory_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("fairdask.pipeline.stages.radii._MOST_HALO_POINTS", 1800)
    points = shape("uniform", 3000)
    weights = (points[:, 0] > 10.3).astype(int)
    file = write_points(tmp_path / "in.parquet", points, people=weights)
    fairdask.run(file, 2, tmp_path / "out", metric="planar", weight="people", partition_rows=500, **PAPER)
    assert assignments(tmp_path / "out")["radius"].tolist() == oracles.radii(points, 2, weights).tolist()


def test_utm_measures_in_the_zone_of_the_data(tmp_path):
    points = shape("uniform", 300) + np.array([-83, 34])
    result = fairdask.run(
        write_points(tmp_path / "in.csv", points), 5, tmp_path / "out", metric="utm", **PAPER
    )
    projected = np.column_stack(pyproj.Transformer.from_crs(4326, 32618, always_xy=True).transform(*points.T))
    assert assignments(result.out)["radius"].tolist() == oracles.radii(projected, 5).tolist()


def test_bad_rows_are_set_aside_with_their_place(tmp_path):
    points = shape("uniform", 3000)
    points[[5, 2999]], points[1500, 1] = np.nan, 95
    (tmp_path / "in").mkdir()
    for name, rows in (("a.parquet", points[:1000]), ("b.parquet", points[1000:])):
        write_points(tmp_path / "in" / name, rows)

    result = fairdask.run(tmp_path / "in", 5, tmp_path / "out", partition_rows=700, **PAPER)

    rejected = pd.read_parquet(tmp_path / "out" / "rejected")
    assert [name[-9:] for name in rejected["file"]] == ["a.parquet", "b.parquet", "b.parquet"]
    assert rejected[["position", "row"]].to_numpy().tolist() == [[5, 5], [500, 1500], [1999, 2999]]
    assert result.summary["n_rejected"] == 3
    rows = assignments(result.out)
    assert (rows[["x", "y"]].to_numpy() == np.delete(points, [5, 1500, 2999], axis=0)).all()
    assert (points[rows["row"], 0] == rows["x"]).all()


def test_the_folder_opens_in_gis_tools_and_keeps_text_as_text(tmp_path):
    points = shape("uniform", 900)
    file = write_points(tmp_path / "in.parquet", points, label=[f"=cmd|{i:04d}" for i in range(900)])
    out = tmp_path / "out"
    result = fairdask.run(file, 6, out, id="label", partition_rows=300, **PAPER)

    lazy = dask_geopandas.read_parquet(out / "assignments")
    assert len(lazy.spatial_partitions) == lazy.npartitions == 3
    rows = lazy.compute()
    assert (rows.geometry.x == rows["x"]).all()
    for centers in (gpd.read_parquet(out / "centers.parquet"), gpd.read_file(out / "centers.geojson")):
        assert centers.crs.is_geographic
        assert centers.get_coordinates().to_numpy().tolist() == points[centers["row"]].tolist()
        assert centers["id"].tolist() == [f"=cmd|{row:04d}" for row in centers["row"]]
    assert pd.read_csv(out / "centers.csv")["id"].str.startswith("'=").all()
    assert json.loads((out / "summary.json").read_text()) == result.summary
    assert len(pd.read_parquet(out / "rejected")) == 0
    assert not (out / ".fairdask").exists()


def test_a_stack_that_forces_a_center_is_pointed_out(tmp_path):
    points = np.r_[shape("uniform", 300), np.full((100, 2), 10.5)]
    result = fairdask.run(write_points(tmp_path / "in.csv", points), 5, tmp_path / "out", **PAPER)
    assert [10.5, 10.5] in center_points(result.out).tolist()
    assert any("100 rows lie on the one point 10.5, 10.5" in text for text in result.summary["warnings"])


@pytest.mark.parametrize("kind", ["pandas", "geopandas", "dask", "dask-geopandas"])
def test_data_frames_give_the_files_result(tmp_path, kind):
    file = write_points(tmp_path / "in.parquet", shape("uniform", 700))
    frame = pd.read_parquet(file)
    if "geo" in kind:
        frame = gpd.GeoDataFrame(geometry=gpd.points_from_xy(frame["lon"], frame["lat"]), crs=4326)
    if "dask" in kind:
        frame = (dask_geopandas.from_geopandas if "geo" in kind else dd.from_pandas)(frame, npartitions=3)
    fairdask.run(file, 9, tmp_path / "file", **PAPER)
    fairdask.run(frame, 9, tmp_path / "frame", **PAPER)
    assert assignments(tmp_path / "frame").equals(assignments(tmp_path / "file"))


def test_a_failure_to_draw_never_loses_the_result(tmp_path, monkeypatch):
    monkeypatch.setattr("fairdask.pipeline.stages.report.draw_pictures", lambda *_, **__: 1 / 0)
    result = fairdask.run(
        write_points(tmp_path / "in.csv", shape("uniform", 50)), 3, tmp_path / "o", method="paper"
    )
    assert len(assignments(result.out)) == 50
    assert "could not be drawn" in result.summary["warnings"][-1]


@pytest.mark.parametrize(
    ("name", "k", "alpha"),
    [
        ("vermont_addresses", 100, 1.28680),
        pytest.param("taichung_addresses", 100, 1.31664, marks=pytest.mark.slow),
        ("allegheny_blocks_2020", 100, 1.35284),
        ("us_block_groups_2020", 100, 1.21068),
        pytest.param("us_block_groups_2020", 1000, 1.25472, marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow
def test_real_data_gives_the_reference_alpha(shared, tmp_path, name, k, alpha):
    file = shared / "data" / f"{name}.parquet"
    result = fairdask.run(
        file, k, tmp_path / "out", weight=None if "addresses" in name else "population", **PAPER
    )
    assert result.alpha == pytest.approx(alpha, abs=0.0005)
    check_run(shared, result.out, "--input", file)
