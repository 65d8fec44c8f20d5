"""The declared dependencies, and installs in clean environments that run the job outside the checkout."""

import ast
import importlib.metadata
import json
import os
import shutil
import subprocess
import sys
import tomllib
import zipfile

import boto3
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from fairdask.version import __version__
from tests.deploy.layouts import check_centers, towns
from tests.processes import ROOT
from tests.results import center_points, write_points

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]
NOTEBOOK = """
import fairdask, geopandas
result = fairdask.load("result")
result.plot(), result.export("plan.gpkg"), result.export("plan.xlsx")
layer = geopandas.read_file("plan.gpkg", layer="districts")
for frame in (result.assignments.compute(), result.districts, layer):
    print(frame["weight"].sum())
"""
UV = sys.executable, "-m", "uv", "--quiet", "--no-python-downloads"


def by_name(lines):
    requirements = [Requirement(line) for line in lines if line and not line.startswith("#")]
    return {canonicalize_name(each.name): each.specifier for each in requirements if each.name != "fairdask"}


def pins(file):
    specifiers = by_name((ROOT / file).read_text().splitlines())
    return {name: str(specifier).removeprefix("==") for name, specifier in specifiers.items()}


def test_the_lowest_constraints_are_the_floors():
    declared = by_name(PROJECT["dependencies"] + EXTRAS["demo"] + EXTRAS["map"])
    lowest = {name: f">={version}" for name, version in pins("constraints-lowest.txt").items()}
    floors = {name: str(part) for name, parts in declared.items() for part in parts if part.operator != "!="}
    assert lowest == floors and floors.keys() == declared.keys()


def test_every_dependency_has_a_pin_within_its_range():
    declared = by_name(PROJECT["dependencies"] + EXTRAS["demo"] + EXTRAS["map"] + EXTRAS["test"])
    pinned = pins("constraints.txt")
    assert pinned.keys() == declared.keys()
    assert [name for name, version in pinned.items() if version not in declared[name]] == []


def _imported_packages():
    for file in (ROOT / "fairdask").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.split(".")[0]


def test_all_that_the_source_imports_is_declared():
    providers, declared = importlib.metadata.packages_distributions(), by_name(PROJECT["dependencies"])
    foreign = set(_imported_packages()) - sys.stdlib_module_names - {"fairdask"}
    assert "numpy" in foreign
    assert {
        name for name in foreign if not declared.keys() & map(canonicalize_name, providers[name])
    } == set()


def call(*command, **options):
    variables = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
    done = subprocess.run(list(map(str, command)), env=variables, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def find_python(version):
    """From PATH. PYENV_VERSION lets pyenv's stand-in there answer for a version that is not selected."""
    if sys.version.startswith(f"{version}."):
        return sys.executable
    if command := shutil.which(f"python{version}"):
        ask = [command, "-c", "import sys; print(sys.executable)"]
        found = subprocess.run(
            ask, env=os.environ | {"PYENV_VERSION": version}, capture_output=True, text=True
        )
        if found.returncode == 0:
            return found.stdout.strip()
    pytest.skip(f"python{version} is not on PATH")


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built from the source distribution, which is thereby tested too."""
    folder = tmp_path_factory.mktemp("dist")
    call(*UV, "build", "--python", sys.executable, "--out-dir", folder, ROOT)
    return next(folder.glob("*.whl"))


@pytest.fixture
def venv(tmp_path):
    yield tmp_path / "venv"
    shutil.rmtree(tmp_path / "venv", ignore_errors=True)  # About a gigabyte.


def check_install(venv, s3_endpoint):
    folder, fairdask = venv.parent, venv / "bin" / "fairdask"
    where = call(venv / "bin" / "python", "-c", "import fairdask; print(fairdask.__file__)", cwd=folder)
    assert where.startswith(str(venv))
    assert call(fairdask, "--version") == f"fairdask {__version__}\n"

    points, out = towns(1500, (-72.6, 44.0)), folder / "result"
    write_points(folder / "addresses.parquet", points)
    job = fairdask, "run", "addresses.parquet", "-k", 8, "--workers", 1, "--json"
    (folder / "all.csv").write_text('name,wkt\nAll,"POLYGON ((-80 40, -60 40, -60 50, -80 50, -80 40))"\n')
    summary = json.loads(call(*job, "--districts", "all.csv", "-o", "result", cwd=folder))
    check_centers(points, center_points(out), summary, 8)
    assert summary["method"] == "refined"
    assert 0 < summary["lower_bound"] <= summary["alpha"]
    assert summary["warnings"] == []
    assert "Leaflet" in (out / "report.html").read_text(encoding="utf-8")
    assert (out / "map.png").read_bytes().startswith(b"\x89PNG")
    call(fairdask, "verify", "result", cwd=folder)
    assert call(venv / "bin" / "python", "-c", NOTEBOOK, cwd=folder).split() == ["1500.0"] * 3

    s3 = boto3.client("s3", endpoint_url=s3_endpoint)
    s3.create_bucket(Bucket="installed")
    call(
        *job, "-o", f"s3://installed/{folder.name}", "--endpoint-url", s3_endpoint, "--no-report", cwd=folder
    )
    stored = s3.get_object(Bucket="installed", Key=f"{folder.name}/centers.csv")["Body"].read()
    assert stored == (out / "centers.csv").read_bytes()


@pytest.mark.slow
def test_the_wheel_holds_the_whole_package_and_its_licence_and_no_more(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
    files = [path for path in (ROOT / "fairdask").rglob("*") if path.is_file() and path.suffix != ".pyc"]
    package = {path.relative_to(ROOT).as_posix() for path in files if "__pycache__" not in path.parts}
    assert {name for name in names if ".dist-info/" not in name} == package
    assert {"fairdask/py.typed", f"fairdask-{__version__}.dist-info/licenses/LICENSE"} <= names


@pytest.mark.slow
@pytest.mark.timeout(1500)
@pytest.mark.parametrize(
    ("version", "constraints"),
    [("3.11", "constraints-lowest.txt"), ("3.12", "constraints.txt"), ("3.13", "constraints.txt")],
)
def test_the_wheel_runs_the_job(wheel, venv, s3_endpoint, version, constraints):
    call(*UV, "venv", "--python", find_python(version), venv)
    call(*UV, "pip", "install", "--python", venv, "--constraint", constraints, wheel, cwd=ROOT)
    check_install(venv, s3_endpoint)


@pytest.mark.slow
@pytest.mark.timeout(1500)
@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is not a git checkout")
def test_an_install_from_git_runs_the_job(venv, s3_endpoint):
    """Of the last commit, by pip and with no pins, as a user would do it."""
    call(sys.executable, "-m", "venv", venv)
    call(venv / "bin" / "python", "-m", "pip", "install", "--no-compile", f"git+{ROOT.as_uri()}", cwd=venv)
    check_install(venv, s3_endpoint)
