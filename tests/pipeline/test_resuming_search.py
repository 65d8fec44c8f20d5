"""A search by regions that is cut short, on a real cluster. Some synthetic points stand for millions."""

import logging

import numpy as np
import pytest

import fairdask
from fairdask.core.points import Points
from fairdask.io.storage import Location
from fairdask.pipeline.runtime.executor import Executor
from fairdask.pipeline.runtime.workspace import Workspace
from fairdask.pipeline.stages.chunks import FileDemand, Scratch
from fairdask.solver.nearest import regional
from tests.results import outcome, write_points
from tests.shapes import shape
from tests.solver.cases import search_by_small_regions

K = 30
OPTIONS = {"effort": "quick", "report": False}


@pytest.fixture
def file(tmp_path, monkeypatch, client):
    search_by_small_regions(monkeypatch)
    return write_points(tmp_path / "in.parquet", shape("uniform", 5000))


def fail_after_trading(monkeypatch, file, out, **options):
    with monkeypatch.context() as patch:
        patch.setattr(regional._Mending, "merge", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            fairdask.run(file, K, out, **OPTIONS, **options)


@pytest.mark.slow
def test_it_resumes_without_trading_again_and_ends_with_the_same_centers(tmp_path, file, monkeypatch, caplog):
    fairdask.run(file, K, tmp_path / "whole", partition_rows=2000, **OPTIONS)
    fail_after_trading(monkeypatch, file, tmp_path / "out", partition_rows=700)

    def options(*_):
        raise AssertionError("a region is searched again")

    monkeypatch.setattr(regional.RegionSearch, "options", options)
    with caplog.at_level(logging.INFO, "fairdask"):
        fairdask.run(file, K, tmp_path / "out", partition_rows=700, **OPTIONS)
    assert "refine-net-batch-2: reused" in caplog.text
    assert outcome(tmp_path / "out") == outcome(tmp_path / "whole")
    assert not (tmp_path / "out" / ".fairdask").exists()


@pytest.mark.slow
def test_under_a_time_limit_no_batch_is_kept(tmp_path, file, monkeypatch):
    """A rerun might take other steps, to which the answers would not belong."""
    fail_after_trading(monkeypatch, file, tmp_path / "out", time_limit="10m")
    kept = [path.name for path in (tmp_path / "out").rglob("checkpoints/*")]
    assert "radii" in kept
    assert not any("batch" in name for name in kept)


@pytest.mark.slow
def test_a_search_that_ends_above_the_papers_alpha_gives_way_to_its_layout(tmp_path, file, monkeypatch):
    """The regions start from a net, so the paper's layout of all the points arrives only at the end."""
    paper = fairdask.run(file, K, tmp_path / "paper", method="paper", report=False).summary

    def crowded(growing, net, layout, aim, show):
        return growing.coreset.sites.position[:K]

    monkeypatch.setattr("fairdask.solver.nearest.searcher.search_regions", crowded)
    refined = fairdask.run(file, K, tmp_path / "out", **OPTIONS).summary
    assert refined["alpha"] <= paper["alpha"]
    assert refined["n_centers"] == K


@pytest.mark.parametrize("counts", [None, np.arange(12).reshape(6, 2)])
def test_stored_chunks_come_back_whole_and_empty_ones_are_skipped(tmp_path, counts):
    points = Points(np.arange(18.0).reshape(6, 3), np.arange(6), np.arange(6) / 7, -np.arange(6), counts)
    scratch = Scratch(workspace=Workspace(Location.of(tmp_path)), is_repeatable=True)
    demand = FileDemand(read=None, sizes=[], cluster=Executor(), scratch=scratch).within("search")
    parts = [slice(2), slice(0), slice(2, 6)]
    stored = demand.stored([lambda part=part: points.take(part) for part in parts])
    assert stored.size == 6
    assert len(stored.readers()) == 2
    for found, given in zip(stored.gather(), points, strict=True):
        assert np.array_equal(found, given)
