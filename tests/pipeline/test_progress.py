"""What a job says while it runs: the time left, the names of its tasks, and the cores that it cannot use."""

import logging

import pytest

import fairdask
from fairdask.config import Job
from fairdask.pipeline.runtime import progress
from fairdask.pipeline.runtime.context import Context
from fairdask.pipeline.runtime.executor import Executor
from fairdask.pipeline.runtime.idle_cores import tell_of_idle_cores
from fairdask.pipeline.runtime.progress import Pace, Progress, time_left
from tests.pipeline.test_clients import private_client
from tests.results import write_points
from tests.shapes import shape


def test_the_pace_leaves_out_what_an_earlier_run_had_done():
    pace = Pace()
    assert pace.seconds_left(0.5, now=100) is None
    assert pace.seconds_left(0.5, now=105) is None
    assert pace.seconds_left(0.6, now=110) == pytest.approx(40)


@pytest.mark.parametrize(
    ("seconds", "words"), [(0.2, "1 s"), (75, "75 s"), (250, "4 min"), (5000, "83 min"), (9000, "2.5 h")]
)
def test_the_time_left_is_given_in_a_fitting_unit(seconds, words):
    assert time_left(seconds) == f"about {words} left"


def test_a_long_stage_logs_its_time_left(monkeypatch, caplog):
    class Clock:
        now = 0.0

        def monotonic(self):
            return self.now

        perf_counter = monotonic

    monkeypatch.setattr(progress, "time", Clock())
    with caplog.at_level(logging.INFO, "fairdask"), Progress().stage("radii") as show:
        for seconds in (0, 20, 40, 60):
            Clock.now = seconds
            show(seconds / 400)
    assert caplog.messages == ["radii: started", "radii: 10%, about 6 min left", "radii: done in 60.0 s"]


@pytest.mark.parametrize(
    ("cores", "is_shared", "n_tiles", "search_width", "level", "words"),
    [
        (2, True, 1, None, None, ""),
        (64, True, 500, 40, None, ""),
        (256, False, 22, 40, None, ""),
        (256, True, 22, 40, logging.WARNING, "This job runs about 40 task(s)"),
        (32, True, 50, 2, logging.INFO, "The search runs about 2 task(s)"),
    ],
)
def test_idle_cores_are_told_of_where_most_of_those_given_would_be(
    caplog, cores, is_shared, n_tiles, search_width, level, words
):
    context = Context(Job(), Executor(threads=cores, is_shared=is_shared), None, Progress())
    with caplog.at_level(logging.INFO, "fairdask"):
        tell_of_idle_cores(context, n_tiles, search_width)
    assert [record.levelno for record in caplog.records] == ([level] if level else [])
    assert words in caplog.text


def test_tasks_bear_their_stages_names_and_idle_cores_get_a_warning(tmp_path, caplog):
    file = write_points(tmp_path / "in.parquet", shape("uniform", 300))
    with private_client(5) as client:
        fairdask.run(file, 3, tmp_path / "out", client=client, effort="quick")
        on_dashboard = set(client.cluster.scheduler.task_prefixes)
    assert on_dashboard >= {"read", "route", "partition", "radii", "refine", "assign", "areas", "scan"}
    assert not any(name.startswith("fairdask") for name in on_dashboard)
    warnings = [record.getMessage() for record in caplog.records if record.levelno == logging.WARNING]
    assert any("most of the 5 cores will stay idle" in warning for warning in warnings)
