"""Steps that run beside each other, on a real cluster and synthetic points."""

import threading
import time

import pytest

import fairdask
from fairdask.pipeline.runtime.background import Background
from fairdask.pipeline.stages import report
from fairdask.solver import methods
from fairdask.solver.lower_bound import Prover
from fairdask.solver.objectives import alpha_bound, fairness
from tests.results import outcome, write_points
from tests.shapes import shape

pytestmark = pytest.mark.usefixtures("client")


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.setattr(alpha_bound, "_POINTS_WORTH_OVERLAP", 0)
    return write_points(tmp_path / "in.parquet", shape("uniform", 150))


def meet(monkeypatch, *functions):
    """Make each function wait until all have been called, which fails if one has to follow another."""
    barrier = threading.Barrier(len(functions), timeout=30)

    def after_meeting(function):
        def call(*arguments):
            barrier.wait()
            return function(*arguments)

        return call

    for owner, name in functions:
        monkeypatch.setattr(owner, name, after_meeting(getattr(owner, name)))


def test_the_proof_runs_beside_the_search_and_the_estimates_beside_the_pictures(tmp_path, file, monkeypatch):
    meet(monkeypatch, (Prover, "run"), (methods, "run_phase"))
    meet(monkeypatch, (fairness, "estimate_savings"), (report, "draw_pictures"))
    summary = fairdask.run(file, 3, tmp_path / "out").summary
    assert 0.5 < summary["lower_bound"] <= summary["alpha"]
    assert summary["tradeoff"]
    assert "report.html" in summary["files"]


def test_a_failed_search_ends_the_proof_and_a_rerun_succeeds(tmp_path, file, monkeypatch):
    options = {"effort": "quick", "report": False}
    is_proving = threading.Event()
    ended = threading.Event()

    class EndlessProver:
        def __init__(self, problem, demand, params, deadline, show):
            self.show = show

        def run(self, layout, alpha):
            is_proving.set()
            try:
                while True:
                    self.show(0.5)
                    time.sleep(0.01)
            finally:
                ended.set()

    with monkeypatch.context() as patch:
        patch.setattr(alpha_bound, "Prover", EndlessProver)
        patch.setattr(methods, "run_phase", lambda *_: is_proving.wait(30) / 0)
        with pytest.raises(ZeroDivisionError):
            fairdask.run(file, 3, tmp_path / "out", **options)
    assert ended.is_set()
    fairdask.run(file, 3, tmp_path / "out", **options)
    fairdask.run(file, 3, tmp_path / "fresh", **options)
    assert outcome(tmp_path / "out") == outcome(tmp_path / "fresh")


def test_the_error_of_a_step_reaches_whoever_waits_for_it():
    wait = Background().start(lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        wait()
