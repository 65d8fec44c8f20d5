import json

import numpy as np
import pandas as pd
import pyproj
import pytest
from scipy.spatial.distance import cdist

import fairdask
from tests import network_oracle as oracle

K = 6
METHODS = ["refined", "paper", "two-fair", "k-means", "k-medians", "k-center"]


@pytest.fixture
def towns(tmp_path):
    random = np.random.default_rng(0)
    place = random.uniform(-1, 1, (5, 2))[random.integers(0, 5, 300)] + random.normal(0, 0.15, (300, 2))
    table = pd.DataFrame({"x": place[:, 0] - 75, "y": place[:, 1] + 44, "people": random.integers(0, 9, 300)})
    table.to_parquet(tmp_path / "towns.parquet")
    return table


def compare(folder, out="out", **options):
    return fairdask.compare(
        folder / "towns.parquet", K, folder / out, weight="people", effort="quick", **options
    )


def embed(table, metric):
    if metric == "planar":
        return table[["x", "y"]].to_numpy()
    transformer = pyproj.Transformer.from_crs(4979, 4978 if metric == "earth" else 32618, always_xy=True)
    return np.column_stack(transformer.transform(table["x"], table["y"], 0 * table["x"]))


@pytest.mark.parametrize("metric", ["earth", "utm", "planar"])
def test_every_figure_follows_from_the_published_layouts(tmp_path, towns, metric):
    result, out = (
        compare(tmp_path, metric=metric, crs="EPSG:4326", report=metric == "earth"),
        tmp_path / "out",
    )
    records, layouts = (
        json.loads((out / "comparison.json").read_text()),
        pd.read_parquet(out / "layouts.parquet"),
    )
    assert records == result.summary["comparison"]
    assert (
        [record["method"] for record in records]
        == METHODS
        == pd.read_csv(out / "comparison.csv")["method"].tolist()
    )
    assert result.alpha == records[0]["alpha"] == min(record["alpha"] for record in records)
    assert (out / "comparison.png").exists() == (out / "curve.png").exists() == (metric == "earth")

    position, weights = embed(towns, metric), towns["people"].to_numpy()
    cost = cdist(position, position)
    radius, live = oracle.radii(cost, K, weights), weights > 0
    for record in records:
        layout = layouts[layouts["method"] == record["method"]]
        to_centers = cdist(position, embed(layout, metric))
        trips, loads = to_centers.min(axis=1), np.bincount(to_centers.argmin(axis=1), weights)
        expected = {
            "alpha": (trips / radius)[live].max(),
            "mean_squared_distance": np.average(trips**2, weights=weights),
            "mean_distance": np.average(trips, weights=weights),
            "max_distance": trips[live].max(),
            "load_std": loads.std(),
            "n_centers": len(layout),
        }
        assert {name: record[name] for name in expected} == pytest.approx(expected, rel=1e-9)
        assert np.array_equal(layout["load"], loads)
    assert np.array_equal(
        layouts["x"][layouts["method"] == "paper"], towns["x"][oracle.paper(cost, radius, live, K)]
    )
    curve = pd.read_csv(out / "curve.csv")
    assert (curve["alpha"].min(), curve["alpha"].max()) == (1, 2)
    assert curve["n_centers"].tolist() == [
        len(oracle.greedy(cost, radius, live, at)) for at in curve["alpha"]
    ]


def test_partitions_and_row_order_do_not_matter(tmp_path, towns):
    compare(tmp_path, metric="planar", report=False)
    towns[::-1].to_parquet(tmp_path / "towns.parquet", index=False)
    compare(tmp_path, "again", metric="planar", report=False, partition_rows=70)
    first, second = (pd.read_parquet(tmp_path / out / "layouts.parquet") for out in ("out", "again"))
    assert first.equals(second)
