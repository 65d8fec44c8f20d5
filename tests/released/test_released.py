"""What each release wrote still opens, and what it accepted still is. `record.py` made the fixtures."""

import inspect
import json
import shutil
from dataclasses import fields, is_dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import fairdask
from fairdask.cli.commands import fairdask as command_line
from fairdask.config import Job, parse_job_file
from fairdask.io.storage import Location
from fairdask.pipeline.stages.finish import redraw
from fairdask.sklearn import FairKCenter
from fairdask.verify import verify
from tests.area_oracle import share_in_own_area
from tests.results import assignments

pytestmark = pytest.mark.usefixtures("client")
RELEASE = Path(__file__).with_name("0.1.0")
RESULTS = sorted(path.parent.relative_to(RELEASE).as_posix() for path in RELEASE.rglob("summary.json"))
INTERFACE = json.loads((RELEASE / "interface.json").read_text())


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(RELEASE, tmp_path / "release"))


def summary_of(result):
    return json.loads(Path(result, "summary.json").read_text())


def public(name):
    return FairKCenter if name == "FairKCenter" else getattr(fairdask, name)


@pytest.mark.parametrize("result", RESULTS)
def test_a_result_verifies(result):
    statuses = {check.status for check in verify(Location.of(result))}
    holds_its_distances = summary_of(result)["metric"] not in ("matrix", "graph")
    assert statuses == ({"ok"} if holds_its_distances else {"ok", "skipped"})


@pytest.mark.parametrize("result", RESULTS)
def test_a_result_draws_its_report(result):
    names = redraw(Location.of(result))
    assert f"{summary_of(result)['n_centers']} sites" in Path(result, "report.html").read_text()
    assert ("map.png" in names) == (summary_of(result)["extent"] is not None)


@pytest.mark.parametrize("result", RESULTS)
def test_a_result_serves_as_previous(result):
    """Its recorded options are passed too, so each of them is still accepted."""
    before = summary_of(result)
    options = before["options"] | {"method": "refined", "previous": result, "margin": 100, "centers": None}
    source, _, _ = options.pop("inputs"), options.pop("k"), options.pop("out")
    after = fairdask.run(source, before["k"], "again", **options).summary
    assert after["changes"]["alpha_if_unchanged"] == pytest.approx(before["alpha"], rel=1e-9)
    if before["method"] != "given":
        assert after["changes"]["centers_kept"] == before["n_centers"] - before["n_existing"]


@pytest.mark.parametrize("name", ["paper", "two-fair", "exact", "evaluate", "matrix-exact"])
def test_radii_the_papers_methods_and_exact_optima_are_unchanged(name):
    before = summary_of(f"results/{name}")
    options = before["options"] | {"out": "again"}
    after = getattr(fairdask, before["command"])(options.pop("inputs"), **options)[0].summary
    assert after["alpha"] == pytest.approx(before["alpha"], rel=1e-9)
    assert before.keys() <= after.keys() and set(before["files"]) <= set(after["files"])
    old, new = (
        pd.read_parquet(f"{out}/assignments").sort_values("row") for out in (f"results/{name}", "again")
    )
    assert old.dtypes.equals(new.dtypes)
    assert new["radius"].to_numpy() == pytest.approx(old["radius"].to_numpy(), rel=1e-9)


def test_the_job_file_asks_for_the_same_job():
    job = Job.of(parse_job_file(Path("job.toml").read_bytes(), "job.toml") | {"out": "results/job"})
    assert job == Job.of(summary_of("results/job")["options"])


def test_every_name_and_member_is_still_there():
    assert set(INTERFACE["names"]) <= set(fairdask.__all__)
    for name, members in INTERFACE["members"].items():
        kind = public(name)
        assert set(members) <= {
            *dir(kind),
            *(field.name for field in (fields(kind) if is_dataclass(kind) else ())),
        }


@pytest.mark.parametrize("name", INTERFACE["parameters"])
def test_every_argument_keeps_its_name_place_and_default(name):
    now = inspect.signature(public(name)).parameters
    for place, (argument, kind, default) in enumerate(INTERFACE["parameters"][name]):
        assert (now[argument].kind.name, repr(now[argument].default)) == (kind, default)
        assert kind != "POSITIONAL_OR_KEYWORD" or list(now)[place] == argument


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_every_flag_is_still_accepted(command):
    options = command_line.commands[command].params
    now = {flag for option in options for flag in (*option.opts, *option.secondary_opts)}
    assert {flag for spellings in INTERFACE["flags"][command] for flag in spellings} <= now


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_loads_and_exports(name):
    result = fairdask.load(name)
    assert len(result.assignments) == result.summary["n_points"]
    result.export("plan.xlsx")
    assert len(pd.read_excel("plan.xlsx", "centers", engine="openpyxl")) == result.summary["n_centers"]
    if result.summary["extent"]:
        result.export("plan.gpkg")
        areas, rows = gpd.read_file("plan.gpkg", layer="service_areas"), assignments(name)
        assert (
            share_in_own_area(np.array(areas.geometry), *(rows[each] for each in ("x", "y", "center"))) == 1
        )
