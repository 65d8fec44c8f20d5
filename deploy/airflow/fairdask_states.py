"""Run a fairdask job file for each state, from S3 to S3, on a Dask cluster.

Copy this file into the DAGs folder of Airflow 3 and edit the settings. The command runs from an
environment of its own, so Airflow's needs nothing more.
"""

import json
import subprocess
import tempfile
from datetime import timedelta

from airflow.sdk import DAG, BaseOperator, Variable

try:
    from airflow.sdk.exceptions import AirflowFailException
except ImportError:  # Before Airflow 3.2.
    from airflow.exceptions import AirflowFailException

FAIRDASK = "/opt/fairdask/bin/fairdask"
JOB_FILE = "s3://YOUR-BUCKET/jobs/state.toml"
RESULTS = "s3://YOUR-BUCKET/results"
SCHEDULER = "tcp://dask-scheduler:8786"
# Each state's box (west, south, east, north) lets the reader skip the rest of the country.
STATES = {"VT": "-73.5,42.7,-71.4,45.1", "NH": "-72.6,42.6,-70.5,45.4"}
# Longer than the two minutes for which a dead run can hold its folder.
RETRY_DELAY = timedelta(minutes=5)

NOT_RETRIED = (2, 3)  # Bad input, and constraints that no layout meets.


class PlaceCenters(BaseOperator):
    """Writes RESULTS/STATE/RUN_ID, and returns its summary as the task's XCom."""

    def __init__(self, *, state, bbox, **kwargs):
        super().__init__(**kwargs)
        self.state, self.bbox, self.process = state, bbox, None

    def execute(self, context):
        # A retry has the same run_id, so it finds the same folder and resumes.
        out = f"{RESULTS}/{self.state}/{context['run_id']}"
        pointer = f"fairdask_latest_{self.state}"
        latest = Variable.get(pointer, default={}, deserialize_json=True)
        # A finished task that is cleared starts from the same result as before, and so finds itself done.
        previous = latest.get("previous") if latest.get("result") == out else latest.get("result")

        command = [FAIRDASK, "run", "--config", JOB_FILE, "--scheduler", SCHEDULER, "--json"]
        command += ["--bbox", self.bbox, "--where", "country=US"]
        command += ["--where", f"address_levels.value={self.state}"]
        command += ["--out", out, "--overwrite"]
        summary = self.call([*command, "--previous", previous] if previous else command)

        # The refined method alone, with one k, can start from a layout.
        if isinstance(summary, dict) and summary["method"] == "refined":
            Variable.set(pointer, {"result": out, "previous": previous}, serialize_json=True)
        return summary

    def call(self, command):
        with tempfile.TemporaryFile() as output:
            with subprocess.Popen(command, stdout=output, stderr=subprocess.PIPE, text=True) as self.process:
                try:
                    for line in self.process.stderr:
                        self.log.info("%s", line.rstrip())
                except BaseException:  # Such as execution_timeout.
                    self.on_kill()
                    raise
            if status := self.process.returncode:
                failure = AirflowFailException if status in NOT_RETRIED else RuntimeError
                raise failure(f"fairdask exited with {status}; its message is in the log above.")
            output.seek(0)
            return json.load(output)

    def on_kill(self):
        if self.process:
            self.process.terminate()


with DAG("fairdask_states", schedule="@monthly", catchup=False, max_active_runs=1, doc_md=__doc__):
    for state, bbox in STATES.items():
        PlaceCenters(task_id=state, state=state, bbox=bbox, retries=3, retry_delay=RETRY_DELAY)
