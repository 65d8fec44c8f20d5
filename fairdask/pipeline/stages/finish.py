"""A job's result folders: which are up to date, and the provenance, report and publishing of the rest."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, replace
from typing import Any

from fairdask.config import Job
from fairdask.errors import InfeasibleError, InputError
from fairdask.io.publish import Destination, claim
from fairdask.io.result import read_summary
from fairdask.io.storage import Location, redact
from fairdask.mentions import mention, spelled
from fairdask.pipeline.constraints import Constraints
from fairdask.pipeline.fingerprints import Fingerprints
from fairdask.pipeline.instance import Instance
from fairdask.pipeline.runtime.failures import explained
from fairdask.pipeline.runtime.progress import log
from fairdask.pipeline.stages.diagnosis import diagnose
from fairdask.pipeline.stages.polygons import PolygonWriter
from fairdask.pipeline.stages.report import StagedReport
from fairdask.pipeline.stages.results import await_tradeoff, write_result
from fairdask.pipeline.stages.rollout import write_rollout
from fairdask.pipeline.stages.sweep import Variant, check_variants, folder_names, record_variants
from fairdask.report import draw_report
from fairdask.solver.placement import Placement
from fairdask.summary import Figures, InputFile, RecordedOptions, Summary
from fairdask.version import __version__

_VERSION_WITH_LOOSE_ROADS = "0.4.0"


def result_folder(job: Job) -> Location:
    if not job.out:
        raise InputError(f"No result folder is given; add {mention('out', metavar='FOLDER')}.")
    return Location.of(job.out, job.endpoint_url)


def _without_secrets(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_without_secrets(item) for item in value]
    return redact(value) if isinstance(value, str) else value


def _recorded_options(job: Job) -> RecordedOptions:
    return RecordedOptions.from_json({name: _without_secrets(value) for name, value in asdict(job).items()})


class Publisher:
    """Holds the folder of each of a job's variants until `stack` closes, and puts their results in place.

    `pending` lists the variants whose results are not there yet. Each goes to `publish`, or is refused within
    `refusing`. Then `finish` writes the table of several results, and reports the refusals.
    """

    def __init__(self, fingerprints: Fingerprints, constraints: Constraints, stack: ExitStack) -> None:
        self._fingerprints = fingerprints
        self._job = fingerprints.job
        self._constraints = constraints
        self._polygons = PolygonWriter(fingerprints.source)
        self._refusals: dict[str, list[Variant]] = {}  # By their message.

        out = result_folder(self._job)
        variants = constraints.variants
        self._root = stack.enter_context(claim(out))
        check_variants(self._root, variants, self._job.overwrite)
        self._folders: dict[Variant, Destination] = {}
        for variant, name in zip(variants, folder_names(variants), strict=True):
            self._folders[variant] = stack.enter_context(claim(out / name)) if name else self._root

        self._summaries: dict[Variant, Summary] = {}
        self.pending: list[Variant] = []
        for variant in variants:
            summary = self._up_to_date(variant)
            if summary is None:
                self.pending.append(variant)
            else:
                self._summaries[variant] = summary

    def _up_to_date(self, variant: Variant) -> Summary | None:
        """The summary, if this very result is there already. A report that the result lacks is drawn."""
        job = self._job
        folder = self._folders[variant]
        earlier = folder.current()
        # The result of another version counts as up to date, unless it may be overwritten.
        version = __version__
        if earlier and earlier.has("version") and not job.overwrite:
            version = earlier.version
        recorded_options = {}
        if earlier and earlier.has("options"):
            recorded_options = earlier.options.to_json()

        fingerprint = self._fingerprints.as_recorded(variant, recorded_options, version)
        summary = folder.finished(fingerprint, job.overwrite)
        if summary is None:
            return None
        _tell_up_to_date(folder.out, version, by_road=bool(job.roads))
        if job.report and "report.html" not in summary.files:
            summary = folder.add_files(summary, draw_report(folder.out, summary))
        return summary

    def publish(
        self, variant: Variant, instance: Instance, placement: Placement, latest: dict[str, dict[str, str]]
    ) -> None:
        """Write the result, complete its summary, draw the report, and put it all in place.

        `latest` holds the summary's key of that name, if an input's path was resolved to a release.
        """
        progress = instance.context.progress
        figures = write_result(instance, placement)
        if self._job.rollout:
            write_rollout(instance, placement)
        figures = diagnose(instance, placement, figures)
        report = StagedReport(instance, figures) if self._job.report else None
        figures = self._polygons.write(instance, figures)
        progress.tell(notes=[], warnings=figures.warnings)

        summary = self._with_provenance(variant, figures, releases=latest.get("latest"))
        if report:
            report.draw(summary)
        summary = replace(summary, tradeoff=await_tradeoff(placement, summary.mean_distance))
        if report:
            summary = report.write(summary)
        instance.workspace.checkpoints("assign").remove()  # Publishing moves the files that these stand for.
        summary = replace(summary, seconds=progress.timings())
        with progress.stage("publish"):
            self._summaries[variant] = self._folders[variant].publish(instance.staged, summary)
        instance.workspace.clear()

    def _with_provenance(
        self, variant: Variant, figures: Figures, releases: dict[str, str] | None
    ) -> Summary:
        """The whole summary but for its timings and its list of files, which publishing fills in."""
        job = variant.job(self._job)
        command = self._fingerprints.command
        source = self._fingerprints.source
        warnings = [*source.warnings, *self._constraints.warnings, *figures.warnings]
        figures = replace(figures, warnings=spelled(warnings))
        credits = [credit for credit in (job.credit, *source.credits) if credit]
        return Summary(
            **vars(figures),
            latest=releases,
            notes=spelled(source.notes),
            command=command,
            version=__version__,
            inputs=[InputFile.from_json(file) for file in source.files],
            options=_recorded_options(job),
            command_line=redact(job.command_line(command)),
            credit="; ".join(credits) if credits else None,
            fingerprint=self._fingerprints.of(variant),
            files=[],
        )

    @contextmanager
    def refusing(self, variant: Variant) -> Iterator[None]:
        """If no layout is found for this variant, go on to the others, and leave `finish` to say so."""
        try:
            yield
        except InfeasibleError as error:
            self._refusals.setdefault(error.message, []).append(variant)

    def finish(self) -> list[dict[str, Any]]:
        """The summaries as their files have them, in the order of the variants. Raises if one was refused."""
        done = {variant: self._summaries[variant] for variant in self._folders if variant in self._summaries}
        if done:
            record_variants(self._root, list(self._folders), done, self._job.overwrite)
        if self._refusals:
            raise InfeasibleError(self._explain_refusals(len(done)))
        return [summary.to_json() for summary in done.values()]

    def _explain_refusals(self, n_done: int) -> str:
        if len(self._folders) == 1:
            return next(iter(self._refusals))
        sentences = []
        for message, variants in self._refusals.items():
            names = " and ".join(variant.folder for variant in variants)
            sentences.append(f"There is no result for {names}. {message}")
        if n_done:
            sentences.append(f"The other {n_done} result(s) are in {self._root.out}.")
        return " ".join(sentences)


def _tell_up_to_date(out: Location, version: str, by_road: bool) -> None:
    overwrite = mention("overwrite", True)
    if version == __version__:
        log.info("%s is up to date", out)
    else:
        log.info("%s is up to date, as fairdask %s made it; %s makes it anew", out, version, overwrite)
    if by_road and version == _VERSION_WITH_LOOSE_ROADS:
        log.warning(
            "fairdask %s read roads without most of their publishers' rules, so the trips in %s may "
            "be too short; add %s to measure them anew.",
            version,
            out,
            overwrite,
        )


def redraw(out: Location) -> list[str]:
    """Draw a finished result's report again, and return the names of its files."""
    with explained():
        read_summary(out)  # Before the lock, which would make the folder.
        with claim(out) as destination:
            summary = read_summary(out)
            names = draw_report(out, summary)
            destination.add_files(summary, names)
    return names
