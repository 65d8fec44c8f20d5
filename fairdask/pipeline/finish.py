"""The last steps of any result: its provenance, its report, and publishing it."""

from __future__ import annotations

import json
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from typing import Any

from fairdask.config import EXECUTION_OPTIONS, Job
from fairdask.errors import InputError
from fairdask.io.publish import Destination, claim
from fairdask.io.result import FORMAT_VERSION, read_summary, strict
from fairdask.io.storage import Location, redact
from fairdask.pipeline.failures import explained
from fairdask.pipeline.progress import Progress, log
from fairdask.pipeline.receipts import MapTasks
from fairdask.pipeline.workspace import fingerprint
from fairdask.report import draw_report
from fairdask.version import __version__

_ADDED_OPTIONS = ("site_name",)  # Since the first release. Unset, they leave its fingerprints as they were.


def result_folder(job: Job) -> Location:
    if not job.out:
        raise InputError("No result folder is given; add -o FOLDER.")
    return Location.of(job.out, job.endpoint_url)


def result_fingerprint(job: Job, command: str, k: int, *inputs: Any, version: str = __version__) -> str:
    """Equal for two jobs that must give the same result. It is what `version` itself would compute."""
    # The files behind these paths are among `inputs`.
    paths = ("inputs", "out", "existing", "candidates", "centers", "previous", "within", "node_weights")
    unset = [name for name in _ADDED_OPTIONS if getattr(job, name) is None]
    ignored = (*EXECUTION_OPTIONS, *paths, *unset, "k", "anonymous", "endpoint_url")
    options = {name: value for name, value in asdict(job).items() if name not in ignored}
    roles = [getattr(job, name) is not None for name in paths]
    return fingerprint(command, k, options, roles, *inputs, version=version)


def finished_result(
    destination: Destination, job: Job, digest: Callable[[Job, str], str]
) -> dict[str, Any] | None:
    """The summary, if this job's result is there already; a report that it lacks is drawn.

    `digest` gives the fingerprint of a job under a version of fairdask.
    """
    earlier = destination.current() or {}
    version = __version__ if job.overwrite else earlier.get("version", __version__)
    as_then = replace(job, report=(earlier.get("options") or {}).get("report", job.report))
    if summary := destination.finished(digest(as_then, version), job.overwrite):
        by_other = f", as fairdask {version} made it; --overwrite makes it anew" * (version != __version__)
        log.info("%s is up to date%s", destination.out, by_other)
        if job.report and "report.html" not in summary["files"]:
            summary = destination.add_files(summary, draw_report(destination.out, summary))
    return summary


def _without_secrets(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_without_secrets(item) for item in value]
    return redact(value) if isinstance(value, str) else value


def provenance(job: Job, command: str, files: Sequence[dict[str, Any]], digest: str) -> dict[str, Any]:
    options = {name: _without_secrets(value) for name, value in asdict(job).items()}
    return {
        "format_version": FORMAT_VERSION,
        "command": command,
        "version": __version__,
        "inputs": list(files),
        "options": options,
        "command_line": redact(job.command_line(command)),
        "credit": job.credit,
        "fingerprint": digest,
    }


def _draw(staged: Location, summary: dict[str, Any], progress: Progress, map_tasks: MapTasks) -> None:
    try:
        with progress.stage("report"):
            draw_report(staged, json.loads(json.dumps(strict(summary))), map_parts=map_tasks)
    except Exception as error:  # The result is worth far more than its picture.
        log.debug("The report failed", exc_info=True)
        warning = f"The report could not be drawn ({error!r}); `fairdask report OUT` tries again."
        log.warning("%s", redact(warning))
        summary["warnings"].append(redact(warning))


def draw_and_time(
    job: Job,
    staged: Location,
    summary: dict[str, Any],
    progress: Progress,
    started: float,
    map_tasks: MapTasks = map,
) -> None:
    """Draw the report, unless the job says not to, and set the summary's timings. `started` is monotonic."""

    def set_seconds() -> None:
        seconds = progress.seconds | {"total": time.monotonic() - started}
        summary["seconds"] = {stage: round(spent, 3) for stage, spent in seconds.items()}

    set_seconds()
    if job.report:
        _draw(staged, summary, progress, map_tasks)
        set_seconds()


def publish(
    destination: Destination, staged: Location, summary: dict[str, Any], progress: Progress
) -> dict[str, Any]:
    with progress.stage("publish"):
        return destination.publish(staged, summary)


def redraw(out: Location) -> list[str]:
    """Draw a finished result's report again, and return the names of its files."""
    with explained():
        read_summary(out)  # Before the lock, which would make the folder.
        with claim(out) as destination:
            summary = read_summary(out)
            names = draw_report(out, summary)
            destination.add_files(summary, names)
    return names
