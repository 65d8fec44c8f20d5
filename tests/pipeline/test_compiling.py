"""The first run's compiling, and the kernels that stand in where the vector ones fail."""

import logging
import re

import numpy as np
import pandas as pd
import pytest

from fairdask.config import Job
from fairdask.core.jit import WithFallback
from fairdask.pipeline.runtime import kernel_calls
from fairdask.pipeline.runtime.compiling import groups_for
from tests.processes import fairdask
from tests.results import outcome, write_points
from tests.road_files import degrees, streets, write_lines
from tests.shapes import shape

JOB = "-k", 12, "--effort", "quick"
BREAKS = {
    "at import": "import sys; sys.modules['fairdask.core.lanes'] = None",
    "at compiling": "import fairdask.core.lanes as lanes; lanes._call = None",
}


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return write_points(tmp_path_factory.mktemp("compiling") / "in.parquet", shape("city_and_desert", 6000))


def cached(folder):
    return sorted(path.name for path in folder.rglob("*.nbc"))


def test_a_failed_kernel_is_tried_once_and_told_of(caplog):
    tries = []

    def vector(value):
        tries.append(value)
        raise AttributeError

    double = WithFallback(vector, lambda value: 2 * value)
    with caplog.at_level(logging.WARNING):
        assert [double(1), double(2)] == [2, 4]
    assert (tries, len(caplog.records)) == ([1], 1)


@pytest.mark.slow
def test_the_first_run_compiles_at_its_start_and_the_command_leaves_nothing_to_compile(file, tmp_path):
    cache = tmp_path / "cache"

    def run(*arguments):
        ran = fairdask(*arguments, NUMBA_CACHE_DIR=cache)
        assert ran.returncode == 0, ran.stderr
        return ran.stderr

    said = run("run", file, *JOB, "-o", tmp_path / "first")
    assert re.search("Compiling for this processor(?s:.*)compile: done(?s:.*)read: started", said)
    run("compile")
    kernels = cached(cache)
    rows = pd.read_parquet(file)
    weighted = tmp_path / "weighted.parquet"
    rows.assign(people=1 / (1 + rows.index % 7)).to_parquet(weighted)
    edges = tmp_path / "edges.csv"
    edges.write_text("from,to,cost\n" + "".join(f"{n},{n + 1},{1 + n % 3}\n" for n in range(300)))
    jobs = [(weighted, "--weight", "people"), (file, "--metric", "planar"), (edges, "--metric", "graph")]
    roads = write_lines(tmp_path / "roads.gpkg", streets(9), oneway=[0, 1, 0] * 6)
    homes = write_points(
        tmp_path / "homes.csv", degrees(np.random.default_rng(0).uniform(0, 1600, (2000, 2)))
    )
    jobs.append((homes, "--roads", roads, "--travel", "drive"))
    for number, job in enumerate(jobs):
        assert "Compiling" not in run("run", *job, *JOB, "-o", tmp_path / str(number))
    assert cached(cache) == kernels


@pytest.mark.slow
@pytest.mark.parametrize("where", BREAKS)
def test_plain_kernels_take_over_and_give_the_same_result(file, tmp_path, where):
    (tmp_path / "sitecustomize.py").write_text(BREAKS[where], encoding="utf-8")
    assert fairdask("run", file, *JOB, "-o", tmp_path / "vector").returncode == 0
    variables = {"NUMBA_CACHE_DIR": tmp_path / "cache", "PYTHONPATH": tmp_path}
    ran = fairdask("run", file, *JOB, "-o", tmp_path / "plain", **variables)
    assert ran.returncode == 0, ran.stderr
    assert "a slower one with the same answers" in ran.stderr
    assert any(name.startswith("plain._descend") for name in cached(tmp_path / "cache"))
    assert outcome(tmp_path / "plain") == outcome(tmp_path / "vector")


@pytest.mark.parametrize(
    ("command", "options", "expected"),
    [
        ("run", {}, {"set_cover"}),
        ("run", {"method": "paper"}, set()),
        ("run", {"capacity": "125%"}, {"set_cover", "packing", "annealing_with_capacities"}),
        ("run", {"existing": "today.csv", "max_moves": 2}, {"set_cover", "annealing_within_quotas"}),
        ("evaluate", {"capacity_column": "seats"}, {"packing"}),
        ("evaluate", {"metric": "graph"}, {"graph"}),
        ("evaluate", {"roads": "roads.gpkg"}, {"road"}),
    ],
)
def test_a_job_compiles_only_the_kernels_that_it_calls(command, options, expected):
    optional = ["matrix", "graph", "road", "set_cover", "packing", "annealing_with_capacities"]
    optional.append("annealing_within_quotas")
    calls = [call for group in groups_for(command, Job.of(options)) for call in group.calls]
    assert {name for name in optional if getattr(kernel_calls, name) in calls} == expected
