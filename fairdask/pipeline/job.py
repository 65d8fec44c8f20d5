"""The job from end to end.

read -> route -> partition -> radii -> select -> refine -> bound -> assign -> report -> publish
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from fairdask.algorithms.exact import check_size
from fairdask.algorithms.methods import Placement
from fairdask.config import Job
from fairdask.errors import InputError
from fairdask.io.publish import DEFAULT_WORK, Destination, claim
from fairdask.io.space import Space
from fairdask.io.storage import Location
from fairdask.pipeline.cluster import open_cluster
from fairdask.pipeline.constraints import Constraints, read_constraints
from fairdask.pipeline.context import Context
from fairdask.pipeline.failures import explained
from fairdask.pipeline.finish import (
    draw_and_time,
    finished_result,
    provenance,
    publish,
    result_fingerprint,
    result_folder,
)
from fairdask.pipeline.partition import Partition, partition_points
from fairdask.pipeline.progress import Progress, log
from fairdask.pipeline.radii import compute_radii
from fairdask.pipeline.read import Reading, read_input
from fairdask.pipeline.results import write_result
from fairdask.pipeline.sources import Source, file_source, frame_source
from fairdask.pipeline.study import Study, place
from fairdask.pipeline.sweep_table import check_values_of_k, record_values_of_k
from fairdask.pipeline.workspace import fingerprint, open_workspace
from fairdask.version import __version__

Summary = dict[str, Any]


@dataclass(frozen=True)
class Command:
    """What `run`, `evaluate` and `compare` do differently. `place` may add files to `Study.staged`."""

    name: str = "run"
    place: Callable[[Study], Placement] = place


@dataclass(frozen=True)
class Session:
    """How the caller wants a job run."""

    frame: Any = None  # A data frame to read in place of the job's inputs.
    progress: Progress = field(default_factory=Progress)
    processes: bool = False  # For a cluster of our own: worker processes rather than threads.


def _values_of_k(job: Job, constraints: Constraints) -> tuple[int, ...]:
    n_existing = len(constraints.existing)
    if job.centers:
        return job.k or (n_existing,)
    if not job.k:
        raise InputError("The number of centers is not given; add -k, such as -k 100.")
    if job.k[0] < n_existing:
        raise InputError(
            f"-k is {job.k[0]}, but --existing has {n_existing} facilities and they count toward k; "
            f"use -k {n_existing} or more."
        )
    return job.k


@contextmanager
def _start(job: Job, session: Session, source: Source, out: Location) -> Iterator[Context]:
    work_dir = Location.of(job.work_dir, job.endpoint_url) if job.work_dir else out / DEFAULT_WORK
    with (
        open_workspace(work_dir, out, fingerprint(*source.identity), job.keep_work) as workspace,
        ExitStack() as stack,
    ):
        with session.progress.stage("cluster"):
            cluster = stack.enter_context(open_cluster(job, session.processes))
        if not cluster.workers_see(workspace.probe):
            raise InputError(
                f"The workers cannot see the work folder {work_dir}, which is on the driver's disk; "
                "put -o or --work-dir on S3, or on a disk that they share."
            )
        try:
            yield Context(job, cluster, workspace, session.progress)
        except InputError:
            cluster.drain()
            raise


def _prepare(
    context: Context, source: Source, constraints: Constraints, largest_k: int
) -> tuple[Reading, Partition]:
    reading = read_input(context, source)
    survey = reading.survey
    if largest_k > survey.n_accepted:
        raise InputError(
            f"-k is {largest_k}, but the input has only {survey.n_accepted:,} usable row(s); "
            f"use -k {survey.n_accepted} or less."
        )
    counts = survey.n_accepted, survey.n_rejected, survey.n_filtered
    log.info("%s rows accepted, %s rejected, %s filtered out", *(f"{count:,}" for count in counts))
    assert survey.extent, "the survey has refused an input with no rows"
    space = Space.choose(context.job.metric, source.crs, survey.extent)
    constraints.check_against(survey.extent, planar=space.metric == "planar")
    partition = partition_points(context, reading, space)
    if context.job.method == "exact":
        n_points, sites = sum(tile.n_live for tile in partition.tiles), constraints.sites(space)
        check_size(n_points, n_points if sites is None else len(sites))
    return reading, partition


def _conclude(
    study: Study, command: Command, source: Source, destination: Destination, started: float
) -> Summary:
    context, constraints, digest = study.context, study.constraints, study.workspace.root.name
    figures = write_result(study, command.place(study))
    found = [*study.reading.survey.warnings(), *figures["warnings"]]
    for warning in found:
        log.warning("%s", warning)
    job = replace(context.job, k=(study.k,))
    summary = figures | provenance(job, command.name, source.files, digest)
    summary["notes"] = [*source.notes, *constraints.notes]
    summary["warnings"] = [*source.warnings, *constraints.warnings, *found]
    draw_and_time(job, study.staged, summary, context.progress, started, context.cluster.map)
    # Publishing moves the files that these receipts vouch for.
    study.workspace.receipts("assign").remove()
    summary = publish(destination, study.staged, summary, context.progress)
    study.workspace.clear()
    return summary


def run_job(job: Job, command: Command | None = None, session: Session | None = None) -> list[Summary]:
    """Run, resume or skip a job, and return its summary for each k."""
    command, session, started = command or Command(), session or Session(), time.monotonic()
    with explained(), ExitStack() as stack:
        out = result_folder(job)
        source = file_source(job) if session.frame is None else frame_source(job, session.frame)
        constraints = read_constraints(job, source.crs)
        ks = _values_of_k(job, constraints)
        for note in (*source.notes, *constraints.notes):
            log.info("%s", note)
        for warning in (*source.warnings, *constraints.warnings):
            log.warning("%s", warning)

        def digest(k: int, job: Job, version: str) -> str:
            inputs = fingerprint(*source.identity, version=version), constraints.identity
            return result_fingerprint(job, command.name, k, *inputs, version=version)

        root = stack.enter_context(claim(out))
        check_values_of_k(root, ks, job.overwrite)
        destinations = {k: stack.enter_context(claim(out / f"k={k}")) if len(ks) > 1 else root for k in ks}
        digests = {k: digest(k, job, __version__) for k in ks}
        done = {k: found for k in ks if (found := finished_result(destinations[k], job, partial(digest, k)))}

        if pending := [k for k in ks if k not in done]:
            context = stack.enter_context(_start(job, session, source, out))
            reading, partition = _prepare(context, source, constraints, pending[-1])
            shared_seconds = dict(context.progress.seconds)
            for k in pending:
                context.progress.seconds = dict(shared_seconds)
                radii = compute_radii(context, partition, k)
                study = Study(
                    context, reading, partition, constraints, k, radii, context.workspace.within(digests[k])
                )
                done[k] = _conclude(study, command, source, destinations[k], started)
                started = time.monotonic() - sum(shared_seconds.values())
        record_values_of_k(root, [done[k] for k in ks], job.overwrite)
        return [done[k] for k in ks]
