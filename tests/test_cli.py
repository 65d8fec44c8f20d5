"""The command as a user meets it."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely

import fairdask as library
from fairdask.config import parse_job_file
from tests.processes import ROOT, environment, fairdask, start_fairdask, stop
from tests.results import assignments, contents, write_points
from tests.shapes import shape


@pytest.fixture
def file(tmp_path):
    return write_points(tmp_path / "in.csv", shape("uniform", 300), people=np.arange(300) - 1)


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "fairdask", "run", "--help"]
    ran = subprocess.run(command, capture_output=True, text=True, check=True, env=environment())
    imported = {line.split("|")[-1].strip() for line in ran.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "dask", "pyarrow", "numba", "pandas"}
    assert "--max-distance" in ran.stdout
    assert fairdask("--version").stdout == f"fairdask {library.__version__}\n"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("nowhere.csv -k 3", "nowhere.csv"),
        ("in.csv -k 3 --weight size", "size"),
        ("empty.csv -k 3", "empty.csv|no usable rows"),
        ("in.csv -k 0", "-k is 0"),
        ("in.csv -k 301", "-k is 301"),
        ("in.csv -k 3 --weight people", "negative"),
        ("in.csv", "add -k"),
        ("--config nowhere.toml", "nowhere.toml"),
    ],
)
@pytest.mark.slow
def test_bad_input_exits_2_with_one_line(tmp_path, file, arguments, cause):
    (tmp_path / "empty.csv").write_text("lon,lat\n")
    before = contents(tmp_path)
    ran = fairdask("run", *arguments.split(), "-o", "out", "--quiet", "--workers", 1, cwd=tmp_path)
    (error,) = [line for line in ran.stderr.splitlines() if not line.startswith("20")]
    assert (ran.returncode, ran.stdout) == (2, "")
    assert error.startswith("Error: ")
    assert any(words in error for words in cause.split("|"))
    assert contents(tmp_path) == before


@pytest.mark.slow
def test_an_impossible_limit_exits_3(tmp_path, file):
    ran = fairdask("run", file, "-k", 2, "--max-distance", "1km", "-o", tmp_path / "out", "--workers", 1)
    assert (ran.returncode, "Traceback" in ran.stderr) == (3, False)


@pytest.mark.slow
def test_flags_win_over_the_job_file_and_json_stands_alone(tmp_path, file):
    (tmp_path / "job.toml").write_text(
        'inputs = ["in.csv"]\nk = 3\nout = "out"\nmethod = "paper"\nworkers = 1'
    )
    ran = fairdask("run", "--config", "job.toml", "-k", 4, "--json", "--no-report", cwd=tmp_path)
    assert json.loads(ran.stdout) == json.loads((tmp_path / "out" / "summary.json").read_text())
    assert (json.loads(ran.stdout)["k"], json.loads(ran.stdout)["method"]) == (4, "paper")
    assert "radii: done in" in ran.stderr
    assert "\x1b" not in ran.stderr

    assert fairdask("report", tmp_path / "out").returncode == 0
    assert (tmp_path / "out" / "map.png").exists()
    assert fairdask("verify", tmp_path / "out").returncode == 0
    (tmp_path / "out" / "summary.json").write_text(json.dumps(json.loads(ran.stdout) | {"alpha": 1.0}))
    assert fairdask("verify", tmp_path / "out").returncode == 1


@pytest.mark.slow
def test_the_demo_draws_bars_on_a_terminal_and_credits_its_data(tmp_path):
    pytest.importorskip("termios", reason="Windows has no pseudo-terminal of this kind")
    reader, writer = os.openpty()
    command = [sys.executable, "-m", "fairdask", "demo", "--effort", "quick"]
    variables = environment(XDG_CACHE_HOME=tmp_path, TERM="xterm", COLUMNS=100)
    with subprocess.Popen(command, stdout=writer, stderr=writer, cwd=tmp_path, env=variables) as process:
        os.close(writer)
        screen = b""
        with suppress(OSError):
            while chunk := os.read(reader, 65536):
                screen += chunk
    assert process.returncode == 0, screen
    for expected in ("━━", "139,409 addresses", "Nobody travels more than 1.", "Registers Iceland"):
        assert expected in screen.decode()
    assert (tmp_path / "fairdask-demo" / "report.html").exists()


@pytest.mark.parametrize(("name", "states"), [("state", ["VT"]), ("nation", ["VT", "NH"])])
def test_the_ready_job_files_read_overtures_layout(tmp_path, client, name, states):
    points = shape("uniform", 300) + np.array([-83, 33])
    state = np.tile(["VT", "NH", "QC"], 100)
    corners = dict(zip(["xmin", "ymin", "xmax", "ymax"], np.tile(points, 2).T.astype("float32"), strict=True))
    table = pa.table(
        {
            "id": [f"id-{row}" for row in range(300)],
            "geometry": shapely.to_wkb(shapely.points(points)),
            "bbox": pa.StructArray.from_arrays(list(corners.values()), list(corners)),
            "country": np.where(state == "QC", "CA", "US"),
            "address_levels": [[{"value": code}, {"value": "Town"}] for code in state],
        }
    )
    column = {"encoding": "WKB", "geometry_types": ["Point"]}
    geo = {"version": "1.1.0", "primary_column": "geometry", "columns": {"geometry": column}}
    folder = tmp_path / "theme=addresses" / "type=address"
    folder.mkdir(parents=True)
    pq.write_table(table.replace_schema_metadata({"geo": json.dumps(geo)}), folder / "part-0.zstd.parquet")
    options = parse_job_file((ROOT / "jobs" / f"{name}.toml").read_bytes(), name)
    del options["inputs"]

    library.run(folder, **options | {"k": 4, "out": tmp_path / "out", "method": "paper", "report": False})

    assert assignments(tmp_path / "out")["row"].tolist() == np.flatnonzero(np.isin(state, states)).tolist()


@pytest.mark.slow
def test_synthetic_addresses_are_seeded_stacked_and_follow_the_weights(tmp_path):
    seeds = np.r_[shape("uniform", 20), shape("uniform", 20) + 30]
    file = write_points(tmp_path / "seeds.csv", seeds, population=np.repeat([1, 3], 20))
    for name in "ab":
        command = [
            sys.executable,
            ROOT / "jobs" / "synthetic_addresses.py",
            file,
            "-n",
            "20001",
            "-o",
            tmp_path / name,
        ]
        subprocess.run(command, check=True, env=environment())
    rows = pd.read_parquet(tmp_path / "a")
    assert contents(tmp_path / "a") == contents(tmp_path / "b")
    assert len(rows) == 20_001
    assert (rows["lon"] > 25).mean() == pytest.approx(0.75, abs=0.03)
    assert 0.1 < rows.duplicated().mean() < 0.3


BUSY_IN_COMPILED_CODE = """
import hashlib
from fairdask.cli.signals import stop_on_signals
stop_on_signals()
print(flush=True)
hashlib.pbkdf2_hmac("sha256", b"", b"", 2**31 - 1)
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.slow
def test_a_signal_stops_a_long_call_into_compiled_code(tmp_path, number):
    (tmp_path / "busy.py").write_text(BUSY_IN_COMPILED_CODE)
    process = start_fairdask(module="busy", cwd=tmp_path)
    try:
        process.stdout.readline()
        time.sleep(0.3)
        process.send_signal(number)
        assert "Run the same command again" in process.communicate(timeout=60)[1]
        assert process.returncode == 128 + number
    finally:
        stop(process)
