#!/bin/sh
# Install Airflow, without fairdask, in .venv-airflow, where test_airflow.py looks for it.
set -eu
cd "$(dirname "$0")/../.."
[ -x .venv-airflow/bin/python ] || "${PYTHON:-python3}" -m venv .venv-airflow
.venv-airflow/bin/python -m pip install --quiet --no-compile -r tests/deploy/airflow-requirements.txt
