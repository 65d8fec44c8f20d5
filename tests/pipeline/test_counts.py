"""The columns of counts, from the input to the rows of the tiles and to the solver's points."""

from contextlib import contextmanager

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from fairdask.config import Job
from fairdask.errors import InputError
from fairdask.io.storage import Location
from fairdask.pipeline.network_input import NetworkInput
from fairdask.pipeline.point_input import PointInput
from fairdask.pipeline.runtime.context import open_context
from fairdask.pipeline.runtime.executor import Caller
from fairdask.pipeline.runtime.progress import Progress
from fairdask.pipeline.stages.radii import compute_radii
from tests.io.read.helpers import read, written

COUNTED = {"weight": "people", "favor": "no_car", "subgroups": ("OVER65", "people", "no_car")}
HEADER = "lon,lat,people,over65\n"


@contextmanager
def loaded(folder, frame=None, **options):
    """The input, its dataset, its demand, and the rows of all its tiles in the order of the input."""
    job = Job(k=(3,), **options)
    caller = Caller(Progress(), frame=frame)
    source = (NetworkInput if job.is_network else PointInput)(job, caller)
    with open_context(job, Location.of(folder / "out"), source.identity(job), caller, 1) as context:
        dataset = source.load(context, lambda figures: None)
        demand = compute_radii(context, dataset, 3)
        rows = pa.concat_tables(map(demand.files.table, range(len(dataset.n_live))))
        yield source, dataset, demand, rows.sort_by("row").to_pandas()


def synthetic_homes():
    """Many share a spot, and some have favored people but no weight."""
    random = np.random.default_rng(3)
    columns = {name: random.integers(0, 9, 400) for name in ("x", "y", "over65")}
    return pd.DataFrame(columns).assign(
        people=random.integers(0, 3, 400), no_car=random.integers(0, 9, 400) / 4
    )


def favored_by_place(demand, places):
    points = demand.gather()
    assert points.counts.shape == (len(points.key), 1)
    frame = pd.DataFrame(points.position).assign(favored=points.counts[:, 0] / 10**places)
    return frame.groupby(list(frame.columns[:-1])).favored.sum()


@pytest.mark.parametrize("kind", ["csv", "parquet", "frame"])
def test_counts_reach_the_rows_and_the_points(tmp_path, kind):
    homes = synthetic_homes()
    homes.to_csv(tmp_path / "homes.csv", index=False)
    homes.to_parquet(tmp_path / "homes.parquet")
    given = {"frame": homes} if kind == "frame" else {"inputs": (str(tmp_path / f"homes.{kind}"),)}
    expected = homes[homes.people > 0].groupby(["x", "y"]).no_car.sum()
    n_unseen = ((homes.people == 0) & (homes.no_car > 0)).sum()

    with loaded(tmp_path, metric="planar", partition_rows=100, **given, **COUNTED) as (
        _,
        dataset,
        demand,
        rows,
    ):
        assert len(dataset.n_live) > 1
        assert (
            rows.filter(like="count_").values.tolist()
            == homes[["no_car", "over65", "people"]].values.tolist()
        )
        assert dataset.count_places[1:] == (0, 0)
        for each in (demand, demand.by_row()):
            np.testing.assert_allclose(favored_by_place(each, dataset.count_places[0]), expected)
        assert f"{n_unseen} row(s) of weight 0 have people in 'no_car'" in " ".join(dataset.warnings(10**9))


def test_subgroups_alone_do_not_reach_the_solver(tmp_path):
    with loaded(tmp_path, synthetic_homes(), metric="planar", subgroups=("over65",)) as (_, _, demand, rows):
        assert demand.gather().counts is None
        assert demand.by_row().gather().counts is None
        assert rows.count_0.tolist() == synthetic_homes().over65.tolist()


def network_options(folder, weights):
    edges = written(folder, "from,to,length\na,b,1\nb,c,2\nc,d,3\n", "edges.csv")
    nodes = written(folder, "node,ward,no_car,people,over65\n" + weights, "nodes.csv")
    return {"inputs": (str(edges),), "metric": "graph", "node_weights": str(nodes), **COUNTED}


def test_on_a_network_counts_add_up_by_node(tmp_path):
    options = network_options(tmp_path, "d,N,1,5,2\na,S,7,0,1\nd,N,2,5,2\nb,S,4,6,0\n")
    with loaded(tmp_path, group_by="ward", **options) as (source, _, demand, rows):
        assert rows.filter(like="count_").values.tolist() == [[7, 1, 0], [4, 0, 6], [0, 0, 0], [3, 4, 10]]
        assert rows.group.fillna("").tolist() == ["S", "S", "", "N"]
        for each in (demand, demand.by_row()):
            assert favored_by_place(each, 0).to_dict() == {1: 4, 3: 3}
        assert "1 row(s) of weight 0 have people in 'no_car'" in source.warnings[-1]


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("b,S,1,6,", "Line 3 .* has the 'over65' count ''. Give a finite number, or 0"),
        ("b,S,1,6,-2", "Line 3 .* has the 'over65' count '-2', which is no number of at least 0"),
        ("b,S,1,6,few", "Line 3 .* has the 'over65' count 'few'"),
        ("b,S,1,0,1", "'no_car' is 0 on every row that has weight"),
    ],
)
def test_bad_counts_of_nodes_are_refused(tmp_path, line, complaint):
    job = Job(k=(1,), **network_options(tmp_path, f"a,S,0,4,1\n{line}\n"))
    with pytest.raises(InputError, match=complaint):
        NetworkInput(job, Caller(Progress()))


def test_a_row_with_no_count_is_rejected_with_its_reason(tmp_path):
    path = written(tmp_path, HEADER + "20,47,5,1\n21,47,5,\n22,47,5,few\n23,47,,\n24,47,5,0\n")
    options = {"weight": "people", "subgroups": ("over65",)}

    result = read(path, check=False, **options)

    assert result.accepted.count_0.tolist() == [1, 0]
    no_count = "count is empty or not a number in 'over65'"
    assert result.rejected.reason.tolist() == [no_count, no_count, "weight is empty or not a number"]
    assert result.summary.count_warnings(Job(**options))[0].startswith("2 row(s) are rejected")
    with pytest.raises(InputError, match="A blank is not read as 0"):
        read(path, **options)


@pytest.mark.parametrize(
    ("lines", "options", "complaint"),
    [
        ("20,47,5,-1\n", {"subgroups": ("over65",)}, "the negative count -1 in column 'over65'"),
        ("20,47,5,0\n21,47,0,3\n", {"favor": "over65"}, "'over65' is 0 on every row that has weight"),
        ("20,47,5,1\n", {"favor": "over56"}, "no column 'over56' .*favor.* Did you mean 'over65'"),
        ('20,47,5,"1,200"\n', {"subgroups": ("over65",)}, "may have a decimal comma or a thousands"),
    ],
)
def test_bad_counts_of_points_are_refused(tmp_path, lines, options, complaint):
    with pytest.raises(InputError, match=complaint):
        read(written(tmp_path, HEADER + lines), weight="people", **options)


def test_pittsburgh_has_the_totals_of_pandas(tmp_path, shared):
    path = shared / "data" / "pittsburgh_block_groups.csv"
    groups = pd.read_csv(path)
    options = {"subgroups": ("age_65_plus", "zero_vehicle_households"), "favor": "zero_vehicle_households"}
    with loaded(tmp_path, inputs=(str(path),), weight="population", **options) as (_, _, demand, rows):
        assert rows.count_0.tolist() == groups.zero_vehicle_households.tolist()
        assert rows.count_1.tolist() == groups.age_65_plus.tolist()
        assert demand.gather().counts.sum() == groups.zero_vehicle_households.sum()
