"""The costs of candidates and the baseline, from their files to the solver's tables of sites."""

import json

import pandas as pd
import pytest

from fairdask.config import Job
from fairdask.errors import InputError
from fairdask.io.read.formats.frame import frame_digest
from fairdask.io.read.sources import GivenFrame
from fairdask.io.space import CoordinateSpace
from fairdask.pipeline.network_input import NetworkInput
from fairdask.pipeline.point_input import PointInput
from fairdask.pipeline.runtime.executor import Caller
from fairdask.pipeline.runtime.progress import Progress
from fairdask.pipeline.site_table import baseline_sites, site_table
from fairdask.summary import FORMAT_VERSION

PLANE = CoordinateSpace("planar", None)
TEXTS = {
    "homes": "x,y\n0,0\n5,0\n9,0\n",
    "today": "name,x,y,cost\nOld,1,0,sunk\n",
    "offers": "name,x,y,cost\nLot,4,0,250\nBarn,8,0,75.5\n",
    "rival": "name,x,y\nMall,7,0\nMall annex,7,0\nDepot,2,0\n",
    "edges": "from,to,length\na,b,1\nb,c,2\nc,d,3\n",
    "today_nodes": "node,cost\na,sunk\n",
    "offer_nodes": "node,cost\nd,250\nb,75.5\n",
    "rival_nodes": "node,name\nd,Mall\n",
}


@pytest.fixture
def files(tmp_path):
    for name, text in TEXTS.items():
        (tmp_path / f"{name}.csv").write_text(text)
    return {name: str(tmp_path / f"{name}.csv") for name in TEXTS}


def opened(path, metric, **options):
    job = Job(inputs=(path,), metric=metric, k=(2,), **options)
    kind = NetworkInput if job.is_network else PointInput
    return job, kind(job, Caller(Progress()))


def result_folder(folder, metric, centers):
    folder.mkdir()
    summary = {"format_version": FORMAT_VERSION, "k": 1, "alpha": 1, "metric": metric}
    (folder / "summary.json").write_text(json.dumps(summary))
    pd.DataFrame(centers).to_parquet(folder / "centers.parquet")
    return str(folder)


def test_only_candidates_have_costs(files):
    sites = {"existing": files["today"], "candidates": files["offers"]}
    _, source = opened(files["homes"], "planar", site_cost="cost", **sites)
    assert site_table(PLANE, source, None).cost.tolist() == [0, 250, 75.5]

    sites = {"existing": files["today_nodes"], "candidates": files["offer_nodes"]}
    _, source = opened(files["edges"], "graph", site_cost="cost", **sites)
    assert source.candidate_costs.tolist() == [250, 75.5]


@pytest.mark.parametrize("kind", ["file", "frame", "result"])
def test_the_baseline_takes_the_place_of_the_existing_sites(files, tmp_path, kind):
    frame = pd.read_csv(files["rival"])
    baseline = {
        "file": files["rival"],
        "frame": GivenFrame.of("baseline", frame, frame_digest(frame)),
        "result": result_folder(tmp_path / "earlier", "planar", frame),
    }[kind]
    job, source = opened(files["homes"], "planar", existing=files["today"], baseline=baseline)

    sites = baseline_sites(PLANE, source, job)

    assert sites.position.tolist() == [[7, 0], [2, 0]]
    assert sites.labels["name"].to_pylist() == ["Mall", "Depot"]
    assert source.existing["name"].to_pylist() == ["Old"]


@pytest.mark.parametrize(
    ("input_name", "metric", "baseline_name"),
    [("homes", "planar", "rival"), ("edges", "graph", "rival_nodes")],
)
def test_a_changed_baseline_makes_the_result_stale(files, tmp_path, input_name, metric, baseline_name):
    def identity():
        job, source = opened(files[input_name], metric, baseline=files[baseline_name])
        return source.result_identity(job, 2, [], "1")

    before = identity()
    assert identity() == before
    (tmp_path / f"{baseline_name}.csv").write_text(TEXTS[baseline_name].replace("Mall", "Market"))
    assert identity() != before


def test_the_names_of_the_baseline_stay_its_own(files):
    _, source = opened(
        files["edges"], "graph", candidates=files["offer_nodes"], baseline=files["rival_nodes"]
    )
    assert source.baseline.to_pylist() == [{"row": 3, "id": "d", "name": "Mall"}]
    assert source.candidates["name"].to_pylist() == [None, None]


def test_on_a_network_the_centers_of_a_result_go_by_id(files, tmp_path):
    centers = {"center": [0, 1], "row": [0, 1], "id": ["d", "b"], "name": ["Mall", None]}
    earlier = result_folder(tmp_path / "earlier", "matrix", centers)
    _, source = opened(files["edges"], "graph", baseline=earlier)
    assert source.baseline.to_pydict() == {"row": [3, 1], "id": ["d", "b"], "name": ["Mall", None]}

    other = result_folder(tmp_path / "other", "graph", centers | {"id": ["d", "z"]})
    with pytest.raises(InputError, match=r"the node 'z', which the network lacks.*a result of this network"):
        opened(files["edges"], "graph", baseline=other)


def test_a_result_that_cannot_serve_is_refused(files, tmp_path):
    of_nodes = result_folder(tmp_path / "nodes", "graph", {"row": [0], "id": ["a"]})
    with pytest.raises(InputError, match="its centers have no coordinates"):
        opened(files["homes"], "planar", baseline=of_nodes)

    of_points = result_folder(tmp_path / "points", "planar", {"x": [0.0], "y": [0.0], "id": ["a"]})
    with pytest.raises(InputError, match="its centers have no nodes"):
        opened(files["edges"], "graph", baseline=of_points)

    (tmp_path / "sweep").mkdir()
    (tmp_path / "sweep" / "sweep.csv").write_text("k\n1\n")
    with pytest.raises(InputError, match="holds several results"):
        opened(files["homes"], "planar", baseline=str(tmp_path / "sweep"))
