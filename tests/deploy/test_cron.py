"""The crontab's command, run as cron runs it: by /bin/sh, with PATH and HOME alone in the environment."""

import fcntl
import json
import os
import re
import shutil
import subprocess
import sys
from datetime import date
from pathlib import Path

import numpy as np
import pytest

from tests.deploy.layouts import check_centers, towns
from tests.processes import ROOT, stop, wait_for
from tests.results import center_points, contents, write_points

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not shutil.which("flock"), reason="the cron script needs util-linux's flock"),
]

K = 8
POINTS = towns(1500, (-72.6, 44.0))


class Cron:
    def __init__(self, home):
        self.home, self.results = home, home / "vermont"
        crontab = (ROOT / "deploy" / "cron" / "crontab").read_text()
        assert "%" not in crontab  # Cron reads it as a line break.
        crontab = crontab.replace("/opt/fairdask/bin", str(Path(sys.executable).parent))
        crontab = crontab.replace("/srv/fairdask", str(home))
        self.path, line = re.findall(r"(?m)^[^#\n].*", crontab)
        self.command = line.split(maxsplit=5)[5]
        shutil.copy(ROOT / "deploy" / "cron" / "run-daily.sh", home)
        self.set_job('effort = "quick"')
        self.set_input(POINTS)

    def set_job(self, more):
        (self.home / "state.toml").write_text(f'inputs = ["addresses.parquet"]\nk = {K}\n{more}\n')

    def set_input(self, points):
        write_points(self.home / "addresses.parquet", points)

    def start(self, day=None):
        variables = [self.path, f"HOME={self.home}", *([f"FAIRDASK_DAY={day}"] if day else [])]
        return subprocess.Popen(
            ["env", "-i", *variables, "/bin/sh", "-c", self.command],
            cwd=self.home,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )

    def run(self, day=None):
        """The exit status, and what cron would send by mail."""
        process = self.start(day)
        try:
            mail, _ = process.communicate(timeout=500)
        finally:
            stop(process)
        return process.returncode, mail

    def latest(self):
        return os.readlink(self.results / "latest")

    def summary(self, name="latest"):
        return json.loads((self.results / name / "summary.json").read_text())

    def last_log(self):
        logs = sorted(self.results.glob("logs/*.log"))
        return logs[-1].read_text() if logs else ""


@pytest.fixture
def cron(tmp_path):
    return Cron(tmp_path)


def test_days_follow_one_another(cron):
    assert cron.run("2026-01-01") == (0, "")
    assert cron.latest() == "2026-01-01"
    first = center_points(cron.results / "latest")
    check_centers(POINTS, first, cron.summary(), K)
    assert (cron.results / "latest" / "report.html").exists()
    assert "radii: done" in cron.last_log()

    (cron.home / "addresses.parquet").write_text("a download that failed")
    status, mail = cron.run("2026-01-02")
    assert status == 2
    assert "Error: " in mail and "addresses.parquet" in mail
    assert cron.latest() == "2026-01-01"

    grown = np.vstack([POINTS, POINTS[:10] + 1e-4])
    cron.set_input(grown)
    started = date.today()
    assert cron.run() == (0, "")
    assert cron.latest() in (str(started), str(date.today()))
    assert Path(cron.summary()["options"]["previous"]).name == "2026-01-01"
    check_centers(grown, center_points(cron.results / "latest"), cron.summary(), K)
    assert set(map(tuple, center_points(cron.results / "latest"))) == set(map(tuple, first))

    finished = contents(cron.results / cron.latest())
    assert cron.run(cron.latest()) == (0, "")
    assert "is up to date" in cron.last_log()
    assert contents(cron.results / cron.latest()) == finished

    cron.set_input(POINTS[:700])
    status, mail = cron.run(cron.latest())
    assert status == 0
    assert "broken source" in mail
    assert cron.summary()["n_points"] == 700


def test_a_run_shuts_out_others_and_resumes_after_a_kill(cron):
    process = cron.start("2026-01-01")
    try:
        wait_for(lambda: "radii: done" in cron.last_log())
        status, mail = cron.run("2026-01-02")
    finally:
        stop(process)
    assert status == 75
    assert "another run" in mail
    assert sorted(path.name for path in cron.results.iterdir()) == [".lock", "2026-01-01", "logs"]

    with open(cron.results / ".lock") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # Waits until the killed processes are gone.
    assert cron.run("2026-01-01") == (0, "")
    assert "radii: reused" in cron.last_log()
    check_centers(POINTS, center_points(cron.results / "latest"), cron.summary(), K)


def test_a_method_that_takes_no_previous_layout_runs_day_after_day(cron):
    cron.set_job('method = "paper"\nreport = false')
    for day in ("2026-01-01", "2026-01-02"):
        assert cron.run(day) == (0, "")
        assert cron.latest() == day
