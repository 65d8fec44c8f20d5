"""The manual's examples, run as they stand on synthetic files of the names that they use.

`sh` and `python` blocks are run, and a `toml` block becomes job.toml. `console` blocks install, benchmark or
need a container engine, so they are only checked to name things that exist.
"""

import importlib
import os
import re
import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from click.testing import CliRunner

from fairdask.cli.commands import fairdask as cli
from fairdask.io.storage import Location
from tests import oracles
from tests.processes import ROOT, dask_scheduler, dask_workers, environment
from tests.results import write_points
from tests.shapes import shape

TUTORIAL = ROOT / "docs" / "tutorial.md"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
# Those that read data, but for the one whose peer is not installed.
BENCHMARKS = [
    "capacity",
    "command",
    "comparison",
    "national",
    "plans",
    "polygons",
    "quality",
    "radii",
    "roads",
    "s3",
    "scaling",
    "start",
    "travel",
    "tsplib",
]


def blocks(page, *languages):
    found = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.M | re.S)
    return [(language, code) for language, code in found if language in languages]


def write_examples(folder):
    def vermont(count, seed):
        return shape("uniform", count, seed) * 0.8 + np.array([-81, 36])

    addresses = vermont(2000, 0)
    towns = np.where(addresses[:, 0] < -72.6, "West", "East")
    for suffix in ("csv", "parquet"):
        write_points(folder / f"addresses.{suffix}", addresses, town=towns, state="VT", population=2)
    write_points(folder / "libraries.csv", vermont(5, 1), name=list("ABCDE"), seats=[90, 150, 300, 600, None])
    write_points(folder / "schools.csv", vermont(200, 2))
    (west, south), (east, north) = addresses.min(axis=0), addresses.max(axis=0)
    grid = np.stack(np.meshgrid(np.linspace(west, east, 60), np.linspace(south, north, 60)), axis=-1)
    lines = shapely.linestrings(np.concatenate([grid, grid.transpose(1, 0, 2)]))
    gpd.GeoSeries(lines, crs=4326).to_file(folder / "county_roads.gpkg")
    wards = shapely.box([west, -72.6], south, [-72.6, east], north)
    gpd.GeoDataFrame({"name": ["West", "East"]}, geometry=wards, crs=4326).to_file(folder / "wards.gpkg")
    nodes, minutes = np.arange(30), oracles.distances(addresses[:30], addresses[:30]) * 60
    trips = {"origin": nodes.repeat(30), "destination": np.tile(nodes, 30), "cost": minutes.ravel()}
    pd.DataFrame(trips).to_csv(folder / "times.csv", index=False)
    roads = {"from": nodes[:-1], "to": nodes[1:], "cost": np.diag(minutes, 1)}
    pd.DataFrame(roads).to_csv(folder / "roads.csv", index=False)
    pd.DataFrame({"node": nodes, "weight": nodes + 1}).to_csv(folder / "people.csv", index=False)


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory, s3_endpoint):
    folder = tmp_path_factory.mktemp("cluster")
    write_examples(folder)
    file = Location.of("s3://my-bucket/addresses/part-0.parquet", s3_endpoint)
    file.fs.call_s3("create_bucket", Bucket="my-bucket")
    file.fs.pipe_file(file.path, (folder / "addresses.parquet").read_bytes(), ACL="public-read")
    with (
        dask_scheduler(folder) as (address, _),
        dask_workers(folder, address, 1, AWS_ENDPOINT_URL=s3_endpoint),
    ):
        yield address


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page, "sh", "python") and page != TUTORIAL],
    ids=lambda page: page.name,
)
def test_the_examples_run(page, tmp_path, scheduler, s3_endpoint):
    write_examples(tmp_path)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    variables = environment(PATH=path, AWS_ENDPOINT_URL=s3_endpoint, XDG_CACHE_HOME=tmp_path)
    for language, code in blocks(page, "sh", "python", "toml"):
        script = tmp_path / ("job.toml" if language == "toml" else "example")
        script.write_text(code.replace("tcp://scheduler:8786", scheduler))
        if language != "toml":
            command = ["sh", "-e", script] if language == "sh" else [sys.executable, script]
            ran = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
            assert ran.returncode == 0, f"{code}\n{ran.stderr}"


@pytest.mark.slow
def test_the_tutorial_prints_what_it_shows(tmp_path):
    (script := tmp_path / "tutorial.py").write_text("\n".join(code for _, code in blocks(TUTORIAL, "python")))
    ran = subprocess.run(
        [sys.executable, script], cwd=tmp_path, env=environment(), capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stderr
    assert ran.stdout == "".join(text for _, text in blocks(TUTORIAL, "text"))
    assert len(gpd.read_file(tmp_path / "plan.gpkg", layer="service_areas")) == 15


@pytest.mark.parametrize("name", BENCHMARKS)
def test_a_benchmark_loads_and_takes_a_data_folder(name):
    command = importlib.import_module(f"benchmarks.{name}").main
    assert "--data" in CliRunner().invoke(command, ["--help"]).output


def test_the_manual_names_only_what_exists():
    text = "\n".join(page.read_text() for page in PAGES)
    params = [param for command in cli.commands.values() for param in command.params]
    flags = {name for param in params for name in (*param.opts, *param.secondary_opts)} | {
        "--help",
        "--version",
    }
    of_other_tools = {
        "--rm",
        "--from-env-file",
        "--scratch",
        "--data",
        "--beside",
        "--bind",
        "--directory",
    }
    assert set(re.findall(r"(?<![\w-])--[a-z][a-z-]*", text)) - of_other_tools <= flags
    assert {flag for flag in flags - {"--k", "--out", "--report"} if flag.startswith("--")} <= set(
        re.findall(r"--[a-z-]+", text)
    )
    targets = re.findall(r"^([a-z-]+):", (ROOT / "Makefile").read_text(), re.M)
    assert set(re.findall(r"(?:^|`)make ([a-z-]+)", text, re.M)) <= set(targets)
    benchmarks = {path.stem for path in (ROOT / "benchmarks").glob("*.py")}
    assert set(re.findall(r"-m benchmarks\.(\w+)", text)) <= benchmarks


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_the_readme_lists_every_page(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
    for target, heading in re.findall(r"\]\((?!https?:)([^)#]*)#([^)]+)", page.read_text()):
        headings = re.findall(r"^#+ (.*)", (page.parent / (target or page.name)).read_text(), re.M)
        assert heading in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
    assert page.name == "README.md" or f"({page.relative_to(ROOT).as_posix()})" in PAGES[0].read_text()
