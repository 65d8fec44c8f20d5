"""The DAG under real Airflow, with a Dask scheduler, a worker and a moto S3 server on loopback."""

import io
import json
import os
import re
import shlex
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import boto3
import numpy as np
import pandas as pd
import pytest

from tests.deploy.layouts import check_centers, towns
from tests.processes import ROOT, dask_scheduler, dask_workers

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1500)]

BIN = Path(os.environ.get("AIRFLOW_VENV", ROOT / ".venv-airflow")) / "bin"
BUCKET, DAG, K = "scheduled", "fairdask_states", 8
POINTS = {
    "VT": towns(1500, (-72.6, 44.0), seed=1),
    "NH": towns(1200, (-72.0, 44.0), seed=2),  # Partly in Vermont's box, and the other way round.
    "TX": towns(300, (-99.0, 31.0), spread=4, seed=3),  # Too wide for the job's max_distance.
}
BOXES = {"VT": "-73.5,42.7,-71.4,45.1", "NH": "-73,42.6,-70.5,45.4", "TX": "-120,15,-80,45"}
BOXES["ME"] = "-71.1,43.0,-66.9,47.5"  # It has no rows, which is bad input.


def with_settings(text, **settings):
    """Edit a file as its user would."""
    for name, value in settings.items():
        text, count = re.subn(rf"(?m)^{name} = .*$", f"{name} = {value}", text)
        assert count == 1, name
    return text


@dataclass
class Site:
    home: Path
    s3: object
    scheduler: str
    variables: dict

    def upload(self, points_by_state):
        frames = [
            pd.DataFrame({"lon": x, "lat": y, "address_levels": [[{"value": state}]] * len(x)})
            for state, points in points_by_state.items()
            for x, y in [points.T]
        ]
        frame = pd.concat(frames, ignore_index=True).assign(country="US").reset_index(names="id")
        self.s3.put_object(Bucket=BUCKET, Key="addresses/part-0.parquet", Body=frame.to_parquet())

    def install_dag(self, states):
        text = with_settings(
            (ROOT / "deploy" / "airflow" / f"{DAG}.py").read_text(),
            FAIRDASK=repr(str(self.home / "fairdask")),
            JOB_FILE=repr(f"s3://{BUCKET}/state.toml"),
            RESULTS=repr(f"s3://{BUCKET}/results"),
            SCHEDULER=repr(self.scheduler),
            STATES=repr({state: BOXES[state] for state in states}),
            RETRY_DELAY="timedelta(seconds=1)",
        )
        (self.home / "dags" / f"{DAG}.py").write_text(text)
        if "AIRFLOW_VENV" in os.environ:  # Airflow 3.0 tests only the DAGs in its database.
            self.airflow("dags", "reserialize")

    def airflow(self, *arguments):
        done = subprocess.run(
            [BIN / "airflow", *arguments],
            env=self.variables,
            cwd=self.home,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        print(done.stdout)
        return done

    def query(self, sql, *values):
        with closing(sqlite3.connect(self.home / "airflow.db")) as database:
            return database.execute(sql, values).fetchall()

    def run_dag(self, *date):
        done = self.airflow("dags", "test", DAG, *date)
        [(run_id,)] = self.query("SELECT run_id FROM dag_run ORDER BY id DESC LIMIT 1")
        return Run(self, run_id, done)


@dataclass
class Run:
    site: Site
    id: str
    done: subprocess.CompletedProcess

    def out(self, state):
        return f"s3://{BUCKET}/results/{state}/{self.id}"

    def read(self, state, name):
        return self.site.s3.get_object(Bucket=BUCKET, Key=f"results/{state}/{self.id}/{name}")["Body"].read()

    def summary(self, state):
        return json.loads(self.read(state, "summary.json"))

    def centers(self, state):
        return pd.read_parquet(io.BytesIO(self.read(state, "centers.parquet")))[["x", "y"]].to_numpy()

    def attempts(self, state):
        records = map(json.loads, (self.site.home / "attempts.jsonl").read_text().splitlines())
        return [record for record in records if record["out"] == self.out(state)]

    def task(self, state):
        sql = "SELECT state, try_number FROM task_instance WHERE run_id = ? AND task_id = ?"
        return self.site.query(sql, self.id, state)[0]

    def xcom(self, state):
        sql = "SELECT value FROM xcom WHERE run_id = ? AND task_id = ? AND key = 'return_value'"
        return [json.loads(value) for (value,) in self.site.query(sql, self.id, state)]


def _job_file():
    text = (ROOT / "jobs" / "state.toml").read_text()
    text = with_settings(text, inputs=f'["s3://{BUCKET}/addresses/"]', anonymous="false", k=K)
    return text + 'effort = "quick"\nmax_distance = "60km"\n'


@pytest.fixture(scope="module")
def site(tmp_path_factory, s3_endpoint):
    if not (BIN / "airflow").exists():
        absent = pytest.fail if os.environ.get("CI") else pytest.skip
        absent("Airflow is not installed; run tests/deploy/install-airflow.sh")
    home = tmp_path_factory.mktemp("airflow")
    (home / "dags").mkdir()
    (home / "attempts.jsonl").touch()
    command = [sys.executable, str(Path(__file__).with_name("unlucky.py")), str(home / "attempts.jsonl")]
    (home / "fairdask").write_text(f'#!/bin/sh\nexec {shlex.join(command)} "$@"\n')
    (home / "fairdask").chmod(0o755)
    s3 = boto3.client("s3", endpoint_url=s3_endpoint)
    s3.create_bucket(Bucket=BUCKET)
    s3.put_object(Bucket=BUCKET, Key="state.toml", Body=_job_file())
    variables = {name: value for name, value in os.environ.items() if name.startswith("AWS_")} | {
        "PATH": os.defpath,
        "HOME": str(home),
        "AWS_ENDPOINT_URL": s3_endpoint,
        "AIRFLOW_HOME": str(home),
        "AIRFLOW__CORE__FERNET_KEY": "",
        "AIRFLOW__CORE__LOAD_EXAMPLES": "False",
        "AIRFLOW__METRICS__OTEL_ON": "False",
        "AIRFLOW__METRICS__STATSD_ON": "False",
        "AIRFLOW__TRACES__OTEL_ON": "False",
    }
    with (
        dask_scheduler(home) as (address, _),
        dask_workers(home, address, 1, AWS_ENDPOINT_URL=s3_endpoint),
    ):
        site = Site(home, s3, address, variables)
        assert site.airflow("db", "migrate").returncode == 0
        yield site


@pytest.fixture(scope="module")
def first(site):
    site.upload(POINTS)
    site.install_dag(BOXES)
    return site.run_dag("2026-01-01")


@pytest.fixture(scope="module")
def grown():
    return np.vstack([POINTS["VT"], POINTS["VT"][:10] + 1e-4])


@pytest.fixture(scope="module")
def second(site, first, grown):
    site.upload(POINTS | {"VT": grown})
    site.install_dag(["VT"])
    return site.run_dag()


def test_airflow_has_no_fairdask(site):
    found = subprocess.run([BIN / "python", "-I", "-c", "import fairdask"], capture_output=True, text=True)
    assert "No module named 'fairdask'" in found.stderr


@pytest.mark.parametrize("state", ["VT", "NH"])
def test_each_state_gets_fair_centers_and_its_summary_goes_to_xcom(first, state):
    assert first.task(state)[0] == "success"
    summary = first.summary(state)
    check_centers(POINTS[state], first.centers(state), summary, K)
    assert first.xcom(state) == [summary]
    assert summary["options"]["scheduler"] == first.site.scheduler
    assert b"<html" in first.read(state, "report.html")


def test_a_held_folder_and_a_killed_run_are_retried_and_resume(first):
    attempts = first.attempts("NH")
    assert [attempt["status"] for attempt in attempts] == [75, -9, 0]
    assert first.task("NH") == ("success", 3)
    assert "radii: reused" in attempts[-1]["log"]


@pytest.mark.parametrize(("state", "status"), [("ME", 2), ("TX", 3)])
def test_bad_input_and_unmet_constraints_are_not_retried(first, state, status):
    [attempt] = first.attempts(state)
    assert attempt["status"] == status
    assert first.task(state) == ("failed", 1)
    assert first.done.returncode != 0
    assert attempt["log"].splitlines()[-1] in first.done.stdout
    assert not first.site.query("SELECT key FROM variable WHERE key = ?", f"fairdask_latest_{state}")


def test_the_next_run_starts_from_the_latest_result(first, second, grown):
    assert second.done.returncode == 0
    summary = second.summary("VT")
    assert summary["options"]["previous"] == first.out("VT") != second.out("VT")
    assert summary["changes"]["previous"]["n_points"] == len(POINTS["VT"])
    check_centers(grown, second.centers("VT"), summary, K)
    assert set(map(tuple, second.centers("VT"))) == set(map(tuple, first.centers("VT")))


def test_a_finished_task_that_runs_again_changes_nothing(site, second):
    before = second.summary("VT")
    assert site.airflow("tasks", "test", DAG, "VT", second.id).returncode == 0
    _, again = second.attempts("VT")
    assert "is up to date" in again["log"]
    assert second.summary("VT") == before
