"""Sharing out the radii of synthetic points among tasks."""

import logging

import numpy as np
import pytest
from scipy.spatial import cKDTree

import fairdask
from fairdask.pipeline.stages import radii, radius_shares
from fairdask.pipeline.stages.radius_shares import Share, even_shares
from tests.results import assignments, write_points
from tests.shapes import shape

CELL = 10


@pytest.mark.parametrize("seed", range(20))
def test_shares_take_every_point_once_with_the_longest_first(seed):
    random = np.random.default_rng(seed)
    work = [random.pareto(1, random.integers(9)) for _ in range(12)]  # Some tiles have no cell.
    shares = even_shares(work, CELL)

    for tile, cells in enumerate(work):
        points = np.arange(len(cells) * CELL + 3)  # Those without weight follow the cells.
        parts = [points[share.start : share.stop] for share in sorted(shares) if share.tile == tile]
        assert np.array_equal(np.concatenate(parts), points)
        assert all(len(part) for part in parts)

    def work_of(share):
        return np.repeat(work[share.tile], CELL)[share.start : share.stop].sum() / CELL

    lengths = np.array([work_of(share) for share in shares])
    assert (np.diff(lengths) < 1e-9).all()
    mean = np.mean([cells.sum() for cells in work])
    assert lengths[0] <= max(1.3 * mean, mean + np.concatenate(work).max()) + 1e-9


def test_even_tiles_stay_whole():
    assert even_shares([np.ones(5)] * 3, CELL) == [Share(0), Share(1), Share(2)]


def test_tiles_that_are_cut_get_scipys_radii_and_a_rerun_keeps_the_plan(
    tmp_path, client, monkeypatch, caplog
):
    points = shape("city_and_desert", 4000)
    file = write_points(tmp_path / "in.parquet", points, people=np.sign(np.arange(len(points)) % 7))
    options = {"method": "paper", "metric": "planar", "weight": "people", "partition_rows": 800}
    monkeypatch.setattr(radius_shares, "_WORTH_CUTTING", 1)  # So few points leave the tiles nearly alike.
    options |= {"report": False, "work_dir": tmp_path / "work", "keep_work": True}
    fairdask.run(file, 20, tmp_path / "out", **options)
    assert list((tmp_path / "work").rglob("checkpoints/joined/*"))

    rows = assignments(tmp_path / "out")
    live = points[rows["weight"] > 0]
    expected = cKDTree(live).query(points, [-(-len(live) // 20)])[0][:, 0]
    assert np.array_equal(rows["radius"], expected)

    monkeypatch.setattr(radii, "plan_shares", lambda *_: 1 / 0)
    with caplog.at_level(logging.INFO, "fairdask"):
        fairdask.run(file, 20, tmp_path / "again", **options)
    assert "joined: reused" in caplog.text
    assert assignments(tmp_path / "again").equals(rows)
