import shlex
from dataclasses import fields

import pytest

from fairdask.cli.commands import fairdask as cli
from fairdask.config import Job, parse_job_file
from fairdask.errors import InputError


@pytest.mark.parametrize(
    ("name", "written", "parsed"),
    [
        ("k", "200, 50,100", (50, 100, 200)),
        ("k", 7, (7,)),
        ("max_distance", "25km", 25_000),
        ("max_distance", "1 MI", 1609.344),
        ("max_rejected", "10%", 0.1),
        ("time_limit", "1.5m", 90),
        ("memory_limit", "4GiB", 4 << 30),
        ("bbox", "-73.5,42,-71,45", (-73.5, 42, -71, 45)),
        ("crs", 26943, "EPSG:26943"),
        ("where", "state=VT", ("state=VT",)),
    ],
)
def test_values_parse_as_people_write_them(name, written, parsed):
    assert getattr(Job.of({name: written}), name) == parsed


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("k", "ten"),
        ("k", True),
        ("k", 10**9),
        ("k", "1,000"),
        ("k", "2,050"),
        ("max_distance", "25"),
        ("max_distance", "-1km"),
        ("max_rejected", 5),
        ("memory_limit", "4"),
        ("bbox", "1,2,3"),
        ("seed", -1),
        ("overwrite", "no"),
        ("effort", "high"),
    ],
)
def test_a_bad_value_is_named_with_its_flag(name, written):
    with pytest.raises(InputError, match=f"-{name.replace('_', '-')} is .*{written}"):
        Job.of({name: written})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_job_file_takes_the_flags_names(encoding):
    text = 'input = "Straße.csv"\r\nk = [5, 9]\r\nmax-distance = "3km"\r\nno-report = true\r\n'
    job = Job.of(parse_job_file(text.encode(encoding), "job.toml"))
    assert job == Job(inputs=("Straße.csv",), k=(5, 9), max_distance=3000, report=False)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (b"k = ", "not valid"),
        (b"efort = 'quick'", "did you mean 'effort'"),
        (b"format_version = 2", "upgrade"),
    ],
)
def test_a_bad_job_file_is_named(text, message):
    with pytest.raises(InputError, match=message):
        parse_job_file(text, "job.toml")


def test_every_option_has_a_flag():
    flags = {param.name for command in cli.commands.values() for param in command.params}
    assert {option.name for option in fields(Job)} <= flags


def test_the_recorded_command_asks_for_the_same_job():
    options = {
        "inputs": ["a b.csv", "c"],
        "k": 4,
        "bbox": "-3,-2,1,2",
        "where": ["a=1", "b=x y"],
        "report": False,
    }
    job = Job.of(options | {"max_distance": "2mi", "time_limit": "2m", "anonymous": True})
    given = cli.commands["run"].make_context("run", shlex.split(job.command_line("run"))[2:]).params
    assert (
        Job.of({name: value for name, value in given.items() if name not in ("config", "as_json", "quiet")})
        == job
    )


@pytest.mark.parametrize(("written", "warned"), [("12,500", True), ("12, 500", False), ("50,100,200", False)])
def test_a_list_that_looks_like_one_number_is_pointed_out(caplog, written, warned):
    Job.of({"k": written})
    assert ("two runs, k = 12 and k = 500. For one run, write -k 12500" in caplog.text) == warned
    assert bool(caplog.text) == warned
