"""The report stage, in steps that each start as soon as their inputs are there."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from fairdask.io.storage import redact
from fairdask.pipeline.instance import Instance
from fairdask.pipeline.runtime.progress import log
from fairdask.report import draw_pictures, scan_rows, write_report
from fairdask.summary import Figures, Summary

if TYPE_CHECKING:
    from fairdask.report.page import DrawnReport
    from fairdask.report.scan import ScannedRows


class StagedReport:
    """The report of a staged result. Call `draw`, and then `write`.

    A step that fails only costs the report, since the result is worth far more than its picture.
    """

    def __init__(self, instance: Instance, figures: Figures) -> None:
        """Start the pass over the assignments, which need not wait for the service areas."""
        self._folder = instance.staged
        self._progress = instance.context.progress
        self._drawn: DrawnReport | None = None
        self._warning: str | None = None
        cluster = instance.context.cluster

        def scan() -> ScannedRows:
            with self._progress.stage("scan"):
                return scan_rows(self._folder, figures, cluster.map)

        self._wait_for_scan: Callable[[], ScannedRows] = cluster.in_background(scan)

    def draw(self, summary: Summary) -> None:
        """Draw the pictures, which need not wait for the summary's `tradeoff`."""
        try:
            scanned = self._wait_for_scan()
            with self._progress.stage("report"):
                self._drawn = draw_pictures(self._folder, summary, scanned)
        except Exception as error:
            self._give_up(error)

    def write(self, summary: Summary) -> Summary:
        """Stage the page and the pictures. Returns the summary, with a warning if there is no report."""
        if self._drawn is not None:
            try:
                write_report(self._folder, summary, self._drawn)
            except Exception as error:
                self._give_up(error)
        return summary if self._warning is None else summary.with_warnings([self._warning])

    def _give_up(self, error: Exception) -> None:
        log.debug("The report failed", exc_info=error)
        self._warning = redact(
            f"The report could not be drawn ({error!r}); `fairdask report OUT` tries again."
        )
        log.warning("%s", self._warning)
