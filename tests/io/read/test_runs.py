"""The readers under a whole job."""

import pandas as pd
import pytest
from distributed import Client

import fairdask
from fairdask.config import InputOptions
from fairdask.io.read import read_sites
from tests.io.read.helpers import addresses, as_geo
from tests.io.read.spellings import EXACT

OPTIONS = {"k": 4, "method": "paper", "id": "id", "weight": "people", "report": False}


@pytest.fixture(scope="module")
def client():
    with Client(processes=False, n_workers=1, threads_per_worker=1, dashboard_address=None) as client:
        yield client


def centers_of(source, out, **options):
    fairdask.run(source, out=out, **OPTIONS, **options)
    return pd.read_parquet(out / "centers.parquet")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Field people of type Integer64")
def test_every_spelling_gives_the_same_centers(client, tmp_path):
    expected = centers_of(addresses(), tmp_path / "frame")
    for spelling, write in EXACT.items():
        (folder := tmp_path / spelling).mkdir()
        found = centers_of(str(write(addresses(), folder)), tmp_path / f"{spelling} out")
        pd.testing.assert_frame_equal(found, expected, check_exact=True, obj=spelling)


@pytest.mark.parametrize("metric", ["earth", "planar"])
def test_the_centers_of_a_run_read_back_exactly(metric, client, tmp_path):
    frame = as_geo(addresses().assign(id=lambda f: "=" + f.id)).to_crs(32145)
    centers = centers_of(frame, tmp_path / "out", metric=metric)
    for name in ("centers.parquet", "centers.csv", "centers.geojson"):
        options = InputOptions(crs="EPSG:32145")
        sites = read_sites(str(tmp_path / "out" / name), options, planar=metric == "planar")
        assert [list(sites.x), list(sites.y), sites.id] == centers[["x", "y", "id"]].T.values.tolist()
