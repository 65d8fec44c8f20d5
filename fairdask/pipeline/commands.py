"""From a command's name to the code that runs it."""

from __future__ import annotations

from fairdask.config import Job, flag
from fairdask.errors import InputError
from fairdask.pipeline.job import Command, Session, Summary, run_job
from fairdask.pipeline.study import keep_given

_CONSTRAINTS = ("existing", "candidates", "max_distance", "previous")
_NOT_FOR = {"run": ("centers",), "evaluate": _CONSTRAINTS, "compare": ("centers", *_CONSTRAINTS)}


def execute(command: str, job: Job, session: Session) -> list[Summary]:
    """Run `run`, `evaluate` or `compare`, and return a summary for each k."""
    for name in _NOT_FOR[command]:
        if getattr(job, name) is not None:
            raise InputError(f"`fairdask {command}` cannot honour {flag(name)}; drop it.")
    if job.is_network:
        if command != "run" or session.frame is not None:
            raise InputError(
                f"--metric {job.metric} works with `fairdask run` on a file alone; use points here."
            )
        from fairdask.pipeline.network import run_network

        return [run_network(job, session.progress)]
    if command == "compare":
        from fairdask.pipeline.compare import compare_methods

        return run_job(job, Command(command, compare_methods), session)
    if command == "evaluate":
        if not job.centers:
            raise InputError("No layout to evaluate is given; add --centers FILE.")
        return run_job(job, Command(command, keep_given), session)
    return run_job(job, Command(), session)
