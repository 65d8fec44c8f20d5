"""What can be known of the container files without a container engine."""

import json
import re
import shlex
import shutil
import subprocess
import sys
import zipfile

import jsonschema
import pytest
import yaml
from distributed.cli import dask_scheduler, dask_worker

from fairdask.cli.commands import fairdask
from fairdask.version import __version__
from tests.processes import ROOT

DOCKERFILE = ROOT / "deploy" / "docker" / "Dockerfile"
COMPOSE = ROOT / "deploy" / "docker" / "compose.yaml"
DASKJOB = ROOT / "deploy" / "kubernetes" / "daskjob.yaml"
OPERATOR = "dask-kubernetes==2026.3.0"
COMMANDS = {
    ("dask", "scheduler"): dask_scheduler.main,
    ("dask", "worker"): dask_worker.main,
    ("fairdask", "run"): fairdask.commands["run"],
}


def instructions(name):
    return re.findall(rf"(?m)^{name} (.*)$", DOCKERFILE.read_text())


def copies():
    """Each source that the Dockerfile copies, and its place in the image."""
    for *sources, target in map(str.split, instructions("COPY")):
        for source in sources:
            yield source, target + source if target.endswith("/") else target


def pods():
    spec = yaml.safe_load(DASKJOB.read_text())["spec"]
    cluster = spec["cluster"]["spec"]
    return [part["spec"] for part in (spec["job"], cluster["scheduler"], cluster["worker"])]


def commands():
    yield from (service["command"] for service in yaml.safe_load(COMPOSE.read_text())["services"].values())
    yield from (container["command"] for pod in pods() for container in pod["containers"])
    for file in (COMPOSE, ROOT / "docs" / "scheduling.md"):
        yield shlex.split(re.search(r"docker compose run --rm job (.*)", file.read_text())[1])


@pytest.mark.parametrize("command", list(commands()), ids=" ".join)
def test_every_flag_exists(command):
    program = COMMANDS[tuple(command[:2])]
    # Dask passes flags that it does not know to its preload scripts, and would hide a misspelt one.
    known = {name for option in program.params for name in (*option.opts, *option.secondary_opts)}
    assert {word.split("=")[0] for word in command if word.startswith("-")} <= known
    program.make_context(command[1], command[2:])


def test_the_image_compiles_into_a_cache_that_any_user_can_add_to():
    [cache] = re.findall(r"NUMBA_CACHE_DIR=(\S+)", " ".join(instructions("ENV")))
    assert f"fairdask compile && chmod -R a+rwX {cache}" in instructions("RUN")
    assert "compile" in fairdask.commands


def test_the_workflow_meets_githubs_schema():
    workflow = ROOT / ".github" / "workflows" / "test.yml"
    command = [
        sys.executable,
        "-m",
        "check_jsonschema",
        "--builtin-schema",
        "vendor.github-workflows",
        workflow,
    ]
    checked = subprocess.run(command, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout


def test_nothing_runs_as_root():
    assert int(instructions("USER")[-1]) > 0  # Kubernetes can check a number, but not a name.
    assert all(pod["securityContext"]["runAsNonRoot"] for pod in pods())


def test_the_build_context_holds_what_is_copied():
    let_in = re.findall(r"(?m)^!(.*)$", (ROOT / ".dockerignore").read_text())
    assert sorted(let_in) == sorted(source for source, _ in copies())
    assert all((ROOT / source).exists() for source in let_in)


def test_the_compose_file_meets_the_specification_and_publishes_no_port():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE]
    checked = subprocess.run(check, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout + checked.stderr
    for service in yaml.safe_load(COMPOSE.read_text())["services"].values():
        assert "ports" not in service
        assert (COMPOSE.parent / service["build"]["context"] / service["build"]["dockerfile"]).is_file()


def test_the_daskjob_finds_its_scheduler_and_does_not_restart():
    job = yaml.safe_load(DASKJOB.read_text())
    name, service = job["metadata"]["name"], job["spec"]["cluster"]["spec"]["scheduler"]["service"]
    runner, scheduler, _ = pods()
    assert runner["restartPolicy"] == "Never"
    assert service["selector"]["dask.org/cluster-name"] == name
    assert f"tcp://{name}-scheduler:8786" in runner["initContainers"][0]["command"][-1]
    served = {port["name"] for port in scheduler["containers"][0]["ports"]}
    assert {port["targetPort"] for port in service["ports"]} == served
    assert {container["image"].split(":")[1] for pod in pods() for container in pod["containers"]} == {
        __version__
    }


def _closed(schema):
    """Kubernetes refuses fields that its schema lacks, where JSON Schema would let them by."""
    if "properties" in schema:
        fields = {name: _closed(field) for name, field in schema["properties"].items()}
        return schema | {"properties": fields, "additionalProperties": False}
    return schema | {"items": _closed(schema["items"])} if "items" in schema else schema


@pytest.mark.slow
def test_the_daskjob_meets_the_schema_of_the_operator(tmp_path):
    download = [sys.executable, "-m", "pip", "download", "--quiet", "--no-deps", "--dest", tmp_path, OPERATOR]
    subprocess.run(download, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        [name] = [name for name in wheel.namelist() if name.endswith("crds/daskjob.yaml")]
        definition = yaml.safe_load(wheel.read(name))["spec"]
    [version], job = definition["versions"], yaml.safe_load(DASKJOB.read_text())
    assert job["apiVersion"] == f"{definition['group']}/{version['name']}"
    assert job["kind"] == definition["names"]["kind"]
    schema = _closed(version["schema"]["openAPIV3Schema"]["properties"]["spec"])
    jsonschema.validate(job["spec"], schema, cls=jsonschema.Draft4Validator)

    misspelt = json.loads(json.dumps(job["spec"]).replace("readinessProbe", "readyProbe"))
    assert not jsonschema.Draft4Validator(schema).is_valid(misspelt)


@pytest.mark.slow
def test_the_files_that_the_image_copies_build_the_package(tmp_path):
    for source, target in copies():
        place = tmp_path / target.lstrip("/")
        place.parent.mkdir(parents=True, exist_ok=True)
        (shutil.copytree if (ROOT / source).is_dir() else shutil.copy)(ROOT / source, place)
    subprocess.run([sys.executable, "-m", "uv", "build", "--quiet", "--wheel", tmp_path / "src"], check=True)
    [wheel] = (tmp_path / "src" / "dist").glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert "fairdask/report/assets/report.html" in archive.namelist()
