"""Results side by side. The folders are worked out by brute force from synthetic points, or are released."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from click.testing import CliRunner

import fairdask
from fairdask.cli.commands import fairdask as cli
from fairdask.io.storage import Location
from fairdask.pipeline.diff import row_ranges
from tests.report.folders import text_of, town, write_result
from tests.results import assignments, contents

RELEASED = Path(__file__).parents[1] / "released"
FIRST = RELEASED / "0.1.0" / "results"
SECOND = RELEASED / "0.4.0" / "results"
X, Y = town(200)
WEIGHT = np.arange(200) % 4 / 2


@pytest.fixture(autouse=True)
def short_ranges(monkeypatch):
    monkeypatch.setattr(row_ranges, "ROWS_IN_RANGE", 37)


def result(folder, sites, x=X, y=Y, weight=WEIGHT, **options):
    """Write a result, and return its rows."""
    location = folder if isinstance(folder, Location) else Location.of(folder)
    summary, rows = write_result(location, x, y, sites, weight=weight, **options)
    (location / "summary.json").write_json(summary | {"format_version": 1, "weight_places": 1})
    return pd.DataFrame(rows)


def change_column(file, name, change):
    table = pq.read_table(file)
    changed = pa.array(change(table[name].to_numpy()))
    pq.write_table(table.set_column(table.column_names.index(name), name, changed), file)


def test_the_figures_are_on_the_first_radii_however_the_rows_were_tiled(tmp_path):
    first = result(tmp_path / "a", [1, 2, 3, 5, 6, 7], parts=7, options={"standard": 4000.0})
    second = result(tmp_path / "b", [1, 2, 9], parts=2, total_cost=250.0)
    table = fairdask.diff([tmp_path / "a", tmp_path / "b"], tmp_path / "out")

    counts = WEIGHT > 0
    loss = (second["distance"] - first["distance"])[counts]
    weight = pd.Series(WEIGHT)[counts]
    expected = {
        "reference_k": 6,
        "alpha": (second["distance"] / first["radius"])[counts].max(),
        "mean_distance": np.average(second["distance"], weights=WEIGHT),
        "weight_farther": weight[loss > 0].sum(),
        "weight_nearer": weight[loss < 0].sum(),
        "mean_loss": np.average(loss[loss > 0], weights=weight[loss > 0]),
        "mean_gain": -np.average(loss[loss < 0], weights=weight[loss < 0]),
        "max_loss": loss.max(),
        "n_kept": 2,
        "n_opened": 1,
        "n_closed": 4,
        "total_cost": 250,
        "share_within": np.average(second["distance"] <= 4000, weights=WEIGHT),
    }
    assert table["plan"].tolist() == ["a", "b"]
    assert table.loc[1, list(expected)].to_dict() == pytest.approx(expected)
    assert expected["alpha"] > second["ratio"][counts].max()
    assert table.loc[0, ["alpha", "weight_farther"]].tolist() == [first["ratio"][counts].max(), 0]
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "out" / "plans.csv"), table)


def test_the_command_prints_the_plans_and_writes_an_offline_page(tmp_path):
    result(tmp_path / "x" / "plan", [1, 2, 3], names=["Ash", "<b>Birch", "Cedar"])
    result(tmp_path / "y" / "plan", [1, 3])
    out = tmp_path / "out"
    arguments = ["diff", tmp_path / "x/plan", tmp_path / "y/plan", "-o", out, "--standard", "2mi"]
    printed = CliRunner().invoke(cli, map(str, arguments), catch_exceptions=False).output

    assert "Every alpha is on the radii of x/plan, which are those of 3 sites." in printed
    assert "within about 3.22 km" in printed
    assert "1 site closes: <b>Birch." in printed
    assert "1 site closes: <b>Birch." in text_of(Location.of(out), "plans.html")
    page = (out / "plans.html").read_text()
    assert "<b>Birch" not in page
    assert "src=" not in page


def test_those_who_are_cut_off_are_counted_apart(tmp_path):
    x = np.arange(10.0)
    graph = {"x": x, "y": 0 * x, "weight": np.ones(10), "metric": "graph", "component": x >= 8}
    result(tmp_path / "a", [3, 8], ids=list("abcdefghij"), **graph)
    result(tmp_path / "b", [4], ids=list("abcdefghij"), **graph)
    line = fairdask.diff([tmp_path / "a", tmp_path / "b"], tmp_path).iloc[1]

    assert line[["weight_farther", "weight_cut_off", "mean_loss", "max_loss"]].tolist() == [6, 2, 1, np.inf]
    assert "2 nodes (20%) can no longer reach any site" in text_of(Location.of(tmp_path), "plans.html")


def test_capacities_count(tmp_path):
    table = fairdask.diff([SECOND / "refined", SECOND / "refined"], tmp_path / "same")
    assert table["plan"].tolist() == ["refined", "refined (2)"]

    limited = shutil.copytree(SECOND / "capacity", tmp_path / "nearest")
    rows = assignments(limited)
    change_column(limited / "assignments" / "part-00000.parquet", "distance", lambda trip: trip / 2)
    line = fairdask.diff([limited, SECOND / "capacity"], tmp_path / "out").iloc[1]
    assert line["alpha"] == rows["ratio"][rows["weight"] > 0].max()
    assert line["weight_farther"] == rows["weight"][rows["distance"] > 0].sum()


@pytest.mark.parametrize("name", ["refined", "matrix", "graph"])
def test_results_of_earlier_releases_are_compared(name, tmp_path, caplog):
    table = fairdask.diff([FIRST / name, SECOND / name], tmp_path)
    assert table["alpha"].tolist() == [fairdask.load(each / name).alpha for each in (FIRST, SECOND)]
    assert ("has no network.parquet" in caplog.text) == (name != "refined")


def test_the_folder_of_a_sweep_stands_for_its_results(tmp_path):
    assert fairdask.diff(SECOND / "several-k", tmp_path)["plan"].tolist() == ["k=3", "k=5"]


@pytest.mark.parametrize(
    ("changed", "difference"),
    [
        ({"x": X[:-1], "y": Y[:-1], "weight": WEIGHT[:-1]}, "the first has 200 rows and the second 199"),
        ({"weight": 2 * WEIGHT}, "the total weight is 150 in the first and 300 in the second"),
        ({"weight": WEIGHT[::-1]}, "the weight of row 0 is 0.0 in the first and 1.5 in the second"),
        ({"y": Y + (np.arange(200) == 150) * 1e-6}, "the y of row 150 is"),
        ({"metric": "planar"}, "the metric is earth in the first and planar in the second"),
        ({"distance_unit": "min"}, "the unit of trips is m in the first and min in the second"),
    ],
)
def test_unlike_results_are_refused_and_nothing_is_written(tmp_path, changed, difference):
    result(tmp_path / "a", [1, 2])
    result(tmp_path / "b", [1, 2, 3], **changed)
    with pytest.raises(fairdask.InputError, match=difference):
        fairdask.diff([tmp_path / "a", tmp_path / "b"], tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("name", "file", "column", "difference"),
    [
        ("on-foot", "roads.parquet", "forward", "each has another road network"),
        ("graph", "network.parquet", "cost", "each has another graph"),
        ("graph", "assignments/part-00000.parquet", "radius", "the radius of row 0 is"),
        ("refined", "assignments/part-00000.parquet", "row", "row 0 of the input is only in the first"),
    ],
)
def test_a_difference_that_no_summary_shows_is_refused(tmp_path, name, file, column, difference):
    copy = shutil.copytree(SECOND / name, tmp_path / "copy")
    change_column(copy / file, column, lambda values: values)
    fairdask.diff([SECOND / name, copy], tmp_path / "rewritten")

    change_column(copy / file, column, lambda values: values + 1)
    with pytest.raises(fairdask.InputError, match=difference):
        fairdask.diff([SECOND / name, copy], tmp_path / "out")


def test_a_missing_or_damaged_part_is_named(tmp_path):
    result(tmp_path / "a", [1, 2], parts=4)
    part = tmp_path / "a" / "assignments" / "part-00001.parquet"
    part.write_bytes(b"no table")
    with pytest.raises(fairdask.InputError, match=r"part-00001\.parquet is damaged"):
        fairdask.diff([tmp_path / "a"] * 2, tmp_path / "out")
    part.unlink()
    with pytest.raises(fairdask.InputError, match="holds 150 rows, but the result has 200"):
        fairdask.diff([tmp_path / "a"] * 2, tmp_path / "out")


@pytest.mark.parametrize(
    ("results", "options", "message"),
    [
        ([SECOND / "refined"], {}, "It takes two results"),
        ([SECOND / "refined", RELEASED], {}, "holds no finished result"),
        ([SECOND / "refined"] * 2, {"standard": "8min"}, "For trips in minutes"),
        ([SECOND / "refined", 7], {}, "give each as a Result"),
    ],
)
def test_bad_usage_is_explained(tmp_path, results, options, message):
    with pytest.raises(fairdask.InputError, match=message):
        fairdask.diff(results, tmp_path, **options)


def test_files_are_replaced_only_on_request(tmp_path):
    (tmp_path / "plans.csv").write_text("mine")
    with pytest.raises(fairdask.InputError, match=r"plans\.csv exists; add overwrite=True"):
        fairdask.diff(SECOND / "several-k", tmp_path)
    assert contents(tmp_path) == {"plans.csv": b"mine"}

    arguments = ["diff", str(SECOND / "several-k"), "-o", str(tmp_path), "--overwrite", "--json"]
    lines = json.loads(CliRunner().invoke(cli, arguments, catch_exceptions=False).output)
    assert [line["k"] for line in lines] == pd.read_csv(tmp_path / "plans.csv")["k"].tolist() == [3, 5]


def test_compare_points_to_diff(tmp_path):
    folders = [str(SECOND / "refined"), str(SECOND / "paper")]
    refused = CliRunner().invoke(cli, ["compare", *folders])
    assert "use `fairdask diff A B -o OUT`" in str(refused.exception)
    for source in (folders, SECOND / "several-k", fairdask.load(folders[0])):
        with pytest.raises(fairdask.InputError, match=r"use fairdask\.diff\(\[a, b\], out\)"):
            fairdask.compare(source, folders[1], tmp_path)


@pytest.mark.slow
def test_results_on_s3_are_compared_there(s3, tmp_path):
    for name, sites in {"a": [1, 2, 3], "b": [2, 9]}.items():
        result(s3.at(f"results/diff/{name}"), sites)
        result(tmp_path / name, sites)
    fairdask.diff(["s3://results/diff/a", "s3://results/diff/b"], "s3://results/diff/c", endpoint_url=s3.url)
    fairdask.diff([tmp_path / "a", tmp_path / "b"], tmp_path)
    assert s3.at("results/diff/c/plans.csv").read_bytes() == (tmp_path / "plans.csv").read_bytes()
