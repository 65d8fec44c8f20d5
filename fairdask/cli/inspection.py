"""What `fairdask inspect` finds, for each kind of input."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from fairdask.config import Job
from fairdask.io.network import describe_network, inspect_network
from fairdask.io.read import describe_inspection, inspect_input, resolve_latest
from fairdask.io.roads.overview import describe_roads, holds_roads, inspect_roads
from fairdask.pipeline.runtime.failures import explained

Report = dict[str, Any]


def _inspect_rows(job: Job) -> tuple[Report, str]:
    job, latest = resolve_latest(job)
    if job.is_network:
        found, describe = inspect_network(job), describe_network
    else:
        planar, k, describe = job.metric == "planar", max(job.k, default=None), describe_inspection
        found = inspect_input(job.inputs, job.input_options, planar=planar, k=k)
    found |= {"notes": latest.notes + found["notes"], "warnings": latest.warnings + found["warnings"]}
    return found, describe(found)


def inspect_job(job: Job) -> tuple[Report, str]:
    """The findings, and their text. Roads may be given as the input too."""
    with explained():
        if not job.roads and job.metric == "earth" and (kind := holds_roads(job)):
            job = replace(job, roads=job.inputs, inputs=job.inputs if kind == "with addresses" else ())
        found, text = _inspect_rows(job) if job.inputs or not job.roads else (Report(problem=None), "")
        if job.roads:
            found["roads"] = inspect_roads(job)
            text = f"{text}\n\n{describe_roads(found['roads'])}".lstrip("\n")
    return found, text
