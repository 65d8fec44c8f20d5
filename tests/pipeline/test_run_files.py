"""Each way in which selection reads the radii's files gives the centers of the paper's algorithm."""

import errno
import io
import itertools
import uuid
from collections import Counter
from functools import partial
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from fairdask.core.metric import Rule
from fairdask.core.points import Points
from fairdask.errors import FairdaskError
from fairdask.io.segments import write_segments
from fairdask.io.storage import Location
from fairdask.metrics.euclidean.runs import RUN
from fairdask.pipeline.runtime.executor import Executor
from fairdask.pipeline.runtime.workspace import Workspace
from fairdask.pipeline.stages import run_files, spool
from fairdask.pipeline.stages.partition import position_columns
from fairdask.pipeline.stages.radii import _RadiusTask
from fairdask.pipeline.stages.radius_shares import Share
from fairdask.pipeline.stages.tile_demand import TILE_SHIFT, RadiusFiles, RowFiles, TileDemand
from tests import oracles
from tests.shapes import shape
from tests.solver.cases import EUCLIDEAN

# The first tile is longer than a page of Parquet, and the second has no point with weight.
N_LIVE = [20_300, 0, 1, 2_560, 777]
N_WEIGHTLESS = 5
FEW_RUNS = 40_000  # Bytes of memory.


def radii_of(position, need=None):
    """Made-up radii that vary smoothly."""
    return 0.1 + 0.05 * np.sin(7 * position[:, 0]) * np.cos(5 * position[:, 1])


@pytest.fixture(scope="module")
def tiles():
    """The synthetic positions of each tile: first those with weight, then some without."""
    position = shape("uniform", sum(N_LIVE))
    position = position[EUCLIDEAN.locality_order(position)]
    weightless = shape("uniform", N_WEIGHTLESS, seed=1)
    return [np.concatenate([live, weightless]) for live in np.split(position, np.cumsum(N_LIVE)[:-1])]


def demand_in(folder, tiles):
    workspace = Workspace(folder)
    files = RadiusFiles(workspace, N_LIVE)
    for number, position in enumerate(tiles):
        units = (np.arange(len(position)) < N_LIVE[number]).astype(np.int64)
        write_segments(
            workspace.segments("points", number), pa.table(position_columns(position) | {"units": units})
        )
    task = _RadiusTask(workspace=workspace, files=files, find_radii=radii_of, need=1)
    answers = [task(Share(number)) for number in range(len(tiles))]
    return TileDemand.of(RowFiles(files, workspace, weight_places=0), answers, Executor(threads=1))


@pytest.fixture
def whole_reads(monkeypatch):
    """How often each tile has been read whole."""
    counts = Counter()
    read = RadiusFiles.read

    def counted(files, tile):
        counts[tile] += 1
        return read(files, tile)

    monkeypatch.setattr(RadiusFiles, "read", counted)
    return counts


def assert_selects_the_papers_centers(demand, tiles):
    position = np.concatenate([tile[:count] for tile, count in zip(tiles, N_LIVE, strict=True)])
    key = np.concatenate([np.arange(count) + (tile << TILE_SHIFT) for tile, count in enumerate(N_LIVE)])
    greedy = demand.greedy_pass(EUCLIDEAN)
    for alpha in (0.5, 1.3):
        expected = oracles.alpha_fair(position, radii_of(position), alpha)
        layout = greedy(Rule(alpha), 1000)
        assert layout.key.tolist() == key[expected].tolist()
        assert layout.position.tolist() == position[expected].tolist()


EACH_ONCE = {0: 1, 2: 1, 3: 1, 4: 1}


def test_tiles_that_fit_in_memory_are_read_once_at_most(tmp_path, tiles, whole_reads):
    assert_selects_the_papers_centers(demand_in(Location.of(tmp_path), tiles), tiles)
    assert set(whole_reads.values()) == {1}


def test_runs_on_a_disk_are_read_singly(tmp_path, tiles, whole_reads, monkeypatch):
    monkeypatch.setattr(run_files, "_MEMORY_FOR_RUNS", FEW_RUNS)
    monkeypatch.setattr(run_files, "_COPIED_BYTES_PER_SECOND", 1e-9)
    assert_selects_the_papers_centers(demand_in(Location.of(tmp_path), tiles), tiles)
    assert not whole_reads


def test_every_run_read_singly_equals_its_rows(tmp_path, tiles, monkeypatch):
    monkeypatch.setattr(run_files, "_MEMORY_FOR_RUNS", FEW_RUNS)
    monkeypatch.setattr(run_files, "_COPIED_BYTES_PER_SECOND", 1e-9)
    demand = demand_in(Location.of(tmp_path), tiles)
    store = demand.greedy_pass(EUCLIDEAN).args[0]
    parts = []
    for run in np.argsort(store.table.stored_at):
        store.fetch(np.array([run]))
        slot = store.slot_of_run[run]
        rows = slot * RUN + np.arange(store.slots.size[slot])
        parts.append(np.c_[store.slots.position[rows], store.slots.radius[rows], store.slots.key[rows]])
    points = Points.join([read() for read in demand.readers()])
    np.testing.assert_array_equal(np.concatenate(parts), np.c_[points.position, points.radius, points.key])


def test_a_slow_disk_is_copied_instead(tmp_path, tiles, whole_reads, monkeypatch):
    monkeypatch.setattr(run_files, "_MEMORY_FOR_RUNS", FEW_RUNS)
    an_hour_a_call = partial(next, itertools.count(step=3600))
    monkeypatch.setattr(run_files, "time", SimpleNamespace(perf_counter=an_hour_a_call))
    assert_selects_the_papers_centers(demand_in(Location.of(tmp_path), tiles), tiles)
    assert whole_reads == EACH_ONCE


def test_files_of_an_unknown_layout_are_copied(tmp_path, tiles, whole_reads, monkeypatch):
    def write_compressed(location, table):
        with location.create() as file:
            pq.write_table(table, file, compression="zstd")

    monkeypatch.setattr(run_files, "_MEMORY_FOR_RUNS", FEW_RUNS)
    monkeypatch.setattr("fairdask.pipeline.stages.radii.write_scratch", write_compressed)
    assert_selects_the_papers_centers(demand_in(Location.of(tmp_path), tiles), tiles)
    assert whole_reads == EACH_ONCE


@pytest.mark.parametrize("memory", [FEW_RUNS, 1 << 28])
def test_a_tile_on_s3_takes_one_request(s3, tiles, monkeypatch, memory):
    monkeypatch.setattr(run_files, "_MEMORY_FOR_RUNS", memory)
    first = len(s3.requests)
    assert_selects_the_papers_centers(demand_in(s3.at(f"results/{uuid.uuid4().hex}"), tiles), tiles)
    methods = Counter(method for _, method, path in s3.requests[first:] if "/radii/" in path)
    assert methods == {"PUT": len(tiles), "GET": len(EACH_ONCE)}


def test_a_full_temporary_folder_is_named(s3, tiles, monkeypatch):
    class FullFile(io.BytesIO):
        def write(self, content):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(run_files, "_MEMORY_FOR_RUNS", FEW_RUNS)
    demand = demand_in(s3.at(f"results/{uuid.uuid4().hex}"), tiles)
    monkeypatch.setattr(spool.tempfile, "TemporaryFile", lambda dir: FullFile())
    with pytest.raises(FairdaskError, match=r"temporary folder .* is full.*needs 1 MB.*TMPDIR"):
        demand.greedy_pass(EUCLIDEAN)
