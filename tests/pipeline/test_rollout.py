"""rollout.csv in whole jobs on synthetic inputs, and the checks that catch a forged one."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import fairdask
from fairdask.io.result import read_summary
from fairdask.io.storage import Location
from fairdask.verify.folder import Folder
from fairdask.verify.rollout_checks import check_rollout

pytestmark = pytest.mark.slow

QUICK = {"rollout": True, "effort": "quick", "report": False}
FIGURES = ["alpha", "mean_distance", "max_distance"]


def places(count, seed):
    return pd.DataFrame(np.random.default_rng(seed).uniform(0, 100, (count, 2)), columns=["x", "y"])


def failures(out):
    location = Location.of(out)
    checks = list(check_rollout(Folder.open(location, read_summary(location), location.files())))
    assert checks
    return [check.name for check in checks if not check.holds]


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    out = tmp_path_factory.mktemp("planned")
    homes = places(300, 0).assign(people=np.arange(300) % 5, no_car=np.arange(300) % 3)
    offers = places(20, 2).assign(name=[f"=Lot {n}" for n in range(20)], price=np.arange(20) / 10 + 0.1)
    sites = {"existing": places(2, 1), "candidates": offers, "site_cost": "price"}
    aims = {"objective": "coverage", "standard": 20, "weight": "people", "favor": "no_car"}
    fairdask.run(homes, 7, out, metric="planar", partition_rows=100, **sites, **aims, **QUICK)
    return out


def test_every_line_has_the_figures_of_the_sites_so_far(planned):
    steps = pd.read_csv(planned / "rollout.csv")
    centers = pd.read_parquet(planned / "centers.parquet")
    rows = pd.read_parquet(planned / "assignments").query("weight > 0")
    favored = rows.row % 3

    assert list(steps) == [
        "step",
        "center",
        "id",
        "name",
        "x",
        "y",
        "cost",
        "total_cost",
        *FIGURES,
        "share_within",
    ]
    assert steps.step.tolist() == list(range(6))
    assert steps.cost[1:].tolist() == pytest.approx([int(name[6:]) / 10 + 0.1 for name in steps.name[1:]])
    for step in steps.itertuples():
        opened = centers[centers.existing | centers.center.isin(steps.center[: step.step + 1])]
        trip = cdist(rows[["x", "y"]], opened[["x", "y"]]).min(axis=1)
        assert step.alpha == pytest.approx((trip / rows.radius).max())
        assert step.mean_distance == pytest.approx(np.average(trip, weights=rows.weight))
        assert step.max_distance == pytest.approx(trip.max())
        assert step.share_within == pytest.approx(favored[trip <= 20].sum() / favored.sum())
    assert failures(planned) == []


@pytest.mark.parametrize(
    ("step", "column", "value", "check"),
    [
        (2, "center", "0", "opens each new site once"),
        (2, "step", "3", "opens each new site once"),
        (2, "x", "1.5", "opens each new site once"),
        (2, "cost", "0.01", "money adds up"),
        (5, "total_cost", "0.01", "money adds up"),
        (5, "mean_distance", "1", "ends at the summary's figures"),
        (5, "share_within", "1", "ends at the summary's figures"),
        (1, "alpha", "0.1", "makes it worse"),
    ],
)
def test_a_forged_rollout_fails(planned, tmp_path, step, column, value, check):
    out = shutil.copytree(planned, tmp_path / "forged")
    steps = pd.read_csv(out / "rollout.csv", dtype=str, keep_default_na=False)
    steps.loc[step, column] = value
    steps.to_csv(out / "rollout.csv", index=False)

    (failure,) = failures(out)

    assert check in failure


def test_a_graph_in_two_pieces_with_no_sites_today(tmp_path):
    edges = pd.DataFrame([(f"n{n}", f"n{n + 1}", 1 + n % 4) for n in range(30) if n != 19])
    edges.columns = ["from", "to", "length"]

    summary = fairdask.run(edges, 4, tmp_path, metric="graph", **QUICK).summary

    steps = pd.read_csv(tmp_path / "rollout.csv")
    assert list(steps) == ["step", "center", "id", "name", "row", "cost", "total_cost", *FIGURES]
    assert steps.step.tolist() == [1, 2, 3, 4]
    assert steps.total_cost.isna().all()
    assert np.isinf(steps.max_distance).tolist() == [True, False, False, False]
    assert steps[FIGURES].iloc[-1].tolist() == pytest.approx([summary[name] for name in FIGURES])
    assert failures(tmp_path) == []


def test_a_plan_that_only_closes_has_step_0_alone(tmp_path):
    fairdask.run(places(100, 0), 3, tmp_path, metric="planar", existing=places(5, 1), close=2, **QUICK)

    assert pd.read_csv(tmp_path / "rollout.csv").step.tolist() == [0]
    assert failures(tmp_path) == []
