"""The benchmarks' replay, on recordings whose times can be worked out by hand, and on a real one."""

import pytest

from benchmarks import replay as model
from benchmarks.replay import Event, Recording, replay
from tests.processes import fairdask
from tests.results import write_points
from tests.shapes import shape


def work(seconds, stage="a"):
    return Event("work", stage, seconds=seconds)


def batch(number, n_tasks, stage="a"):
    waits = [Event("wait", stage, number=number, task=task) for task in range(n_tasks)]
    return [Event("send", stage, number=number), *waits]


@pytest.fixture
def free_scheduler(monkeypatch):
    monkeypatch.setattr(model, "SCHEDULER_SECONDS_PER_TASK", 0)


@pytest.mark.parametrize(("cores", "seconds"), [(1, 20), (2, 15), (256, 13)])
def test_a_batch_waits_for_the_driver_and_for_its_slowest_task(free_scheduler, cores, seconds):
    line = [work(3), *batch(0, 4), work(1, "b"), *batch(1, 1, "b")]
    replayed = replay(Recording([line], [[1, 2, 4, 4], [5]]), cores)
    assert replayed.seconds == pytest.approx(seconds)
    assert replayed.by_stage["b"] == pytest.approx(6)
    assert replayed.own_work == pytest.approx({"a": 3, "b": 1})


@pytest.mark.parametrize(("cores", "driver_cores", "seconds"), [(1, 1, 18), (8, 8, 10), (8, 1, 12)])
def test_the_drivers_threads_share_its_cores(free_scheduler, cores, driver_cores, seconds):
    main = [Event("start", "a", number=1), work(2), *batch(0, 1), Event("join", "a", number=1)]
    recording = Recording([main, [work(10)]], [[6]])
    assert replay(recording, cores, driver_cores=driver_cores).seconds == pytest.approx(seconds)


def test_the_scheduler_takes_its_time_over_each_task_however_many_the_cores():
    recording = Recording([batch(0, 2000)], [[0.0] * 2000])
    assert replay(recording, cores=256).seconds == pytest.approx(2000 * model.SCHEDULER_SECONDS_PER_TASK)


@pytest.mark.slow
def test_a_real_run_is_recorded_with_its_threads_and_every_task(tmp_path):
    file = write_points(tmp_path / "in.parquet", shape("uniform", 3000))
    job = "run", file, "-k", 4, "--effort", "quick", "--partition-rows", 1000, "--workers", 2
    ran = fairdask(tmp_path / "recording.json", *job, "-o", tmp_path / "out", module="benchmarks.record")
    assert ran.returncode == 0, ran.stderr

    recording = Recording.read(tmp_path / "recording.json")
    sent = {event.stage: event.number for line in recording.lines for event in line if event.kind == "send"}
    assert len(recording.batches[sent["radii"]]) == 3
    assert all(seconds > 0 for tasks in recording.batches for seconds in tasks)
    assert {"bound", "scan"} <= {event.stage for line in recording.lines[1:] for event in line}
    assert replay(recording, cores=1).seconds > replay(recording, cores=8).seconds
