"""The DAG on the modules of Airflow 3.0 and 3.1, where `test_airflow.py` has a later one."""

import runpy
import sys
from types import SimpleNamespace
from unittest.mock import MagicMock

from tests.processes import ROOT


def test_the_dag_imports_where_the_sdk_has_no_fail_exception(monkeypatch):
    operator = type("BaseOperator", (), {"__init__": lambda self, **_: None})
    modules = {
        "airflow": SimpleNamespace(),
        "airflow.exceptions": SimpleNamespace(AirflowFailException=LookupError),
        "airflow.sdk": SimpleNamespace(DAG=MagicMock(), BaseOperator=operator, Variable=None),
        "airflow.sdk.exceptions": SimpleNamespace(),
    }
    for name, module in modules.items():
        monkeypatch.setitem(sys.modules, name, module)
    dag = runpy.run_path(str(ROOT / "deploy" / "airflow" / "fairdask_states.py"))
    assert dag["AirflowFailException"] is LookupError
