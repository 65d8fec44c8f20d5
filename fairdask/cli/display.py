"""What a person sees: bars on a terminal or log lines elsewhere, then the closing summary."""

from __future__ import annotations

import logging
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import rich.progress
from rich.console import Console
from rich.table import Table

from fairdask.config import OutputOptions
from fairdask.io.result import DISTRICTS, SERVICE_AREAS_GEOJSON, SWEEP
from fairdask.io.storage import redact
from fairdask.pipeline.runtime.progress import Pace, Progress, log, time_left
from fairdask.report.wording import (
    allowed_sites,
    headline,
    length,
    number,
    ratio_down,
    ratio_up,
    title,
    unit_of,
    unreached_note,
)
from fairdask.solver.budget import ShowShare
from fairdask.summary import MethodFigures, Summary

_WIDTH_OFF_TERMINAL = 120
_LISTED_FILES = {
    "Centers": "centers.csv",
    "Areas": SERVICE_AREAS_GEOJSON,
    "Districts": DISTRICTS,
    "Report": "report.html",
}

# The cells of one line of a table, by their headings.
_Cells = dict[str, str]


class _Bars(Progress):
    def __init__(self, bars: rich.progress.Progress) -> None:
        super().__init__()
        self._bars = bars

    @contextmanager
    def show(self, name: str) -> Iterator[ShowShare]:
        bar = self._bars.add_task(name, total=None, time_left="")
        pace = Pace()

        def show_share(share: float) -> None:
            seconds = pace.seconds_left(share, time.monotonic())
            words = "" if seconds is None else time_left(seconds)
            self._bars.update(bar, total=1, completed=min(share, 0.99), time_left=words)

        yield show_share
        self._bars.update(bar, total=1, completed=1, time_left="")


class _Lines(logging.Handler):
    """Looks up standard error for each line, since the bars redirect it."""

    def emit(self, record: logging.LogRecord) -> None:
        record.prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        print(redact(self.format(record)), file=sys.stderr, flush=True)


@contextmanager
def showing_progress(quiet: bool) -> Iterator[Progress]:
    on_terminal = sys.stderr.isatty()
    handler = _Lines()
    stamp = "" if on_terminal else "%(asctime)s "
    handler.setFormatter(logging.Formatter(f"{stamp}%(prefix)s%(message)s", "%Y-%m-%d %H:%M:%S"))
    log.addHandler(handler)
    log.setLevel(logging.WARNING if quiet else logging.INFO)
    # What Dask would log with a traceback reaches the user as one sentence, from the error that follows.
    for name in ("distributed", "distributed.client", ""):
        logging.getLogger(name).handlers = [logging.NullHandler()]
    if quiet or not on_terminal:
        yield Progress()
        return
    columns = (
        "{task.description:<10}",
        rich.progress.BarColumn(),
        rich.progress.TimeElapsedColumn(),
        "{task.fields[time_left]}",
    )
    with rich.progress.Progress(*columns, console=Console(stderr=True)) as bars:
        yield _Bars(bars)


def print_results(output: OutputOptions, stored: Sequence[dict[str, Any]]) -> None:
    """Print what a job found, from the summaries that it returned."""
    summaries = [Summary.from_json(each) for each in stored]
    out = redact(output.out or "").rstrip("/")
    width = None if sys.stdout.isatty() else _WIDTH_OFF_TERMINAL
    console = Console(markup=False, highlight=False, emoji=False, width=width)
    if len(summaries) > 1:
        _print_several(console, summaries, out)
    else:
        _print_one(console, summaries[0], out)


def _print_one(console: Console, summary: Summary, out: str) -> None:
    console.print(f"\n{title(summary)}", style="bold")
    lines = headline(summary)
    if summary.n_rejected:
        lines.append(f"{summary.n_rejected:,} bad row(s) were set aside in {out}/rejected/.")
    if summary.n_filtered:
        lines.append(f"{summary.n_filtered:,} row(s) were filtered out.")
    if summary.credit:
        lines.append(f"Data: {summary.credit}")
    _print_lines(console, lines)

    if summary.comparison:
        console.print()
        _print_comparison(console, summary.comparison, summary)

    console.print()
    paths = {f"{label}:": f"{out}/{name}" for label, name in _LISTED_FILES.items() if name in summary.files}
    _print_lines(console, [f"{label:<11}{path}" for label, path in paths.items()])


def _print_several(console: Console, summaries: Sequence[Summary], out: str) -> None:
    _print_table(console, [_result_cells(summary) for summary in summaries])
    notes = []
    if any(summary.lower_bound is not None for summary in summaries):
        notes.append(f"The bound holds for {allowed_sites(summaries[0])}.")
    notes.append(unreached_note(summaries))
    notes.append(f"\nResults: {out}/k=*/ and {out}/{SWEEP}")
    _print_lines(console, notes)


def _print_comparison(console: Console, methods: Sequence[MethodFigures], summary: Summary) -> None:
    _print_table(console, [_method_cells(method, summary) for method in methods])
    notes = [f"{method.method}: {method.note}" for method in methods if method.note]
    _print_lines(console, [unreached_note(methods), *notes])


def _result_cells(summary: Summary) -> _Cells:
    cells = {"k": str(summary.k)}
    if summary.max_ratio is not None:
        cells["max ratio"] = f"{summary.max_ratio:g}"
    cells["alpha"] = ratio_up(summary.alpha, places=3)
    cells["proven bound"] = "" if summary.lower_bound is None else ratio_down(summary.lower_bound, places=3)
    cells |= _trip_cells(summary, summary)
    if "total" in summary.seconds:
        cells["seconds"] = f"{summary.seconds['total']:.1f}"
    return cells


def _method_cells(method: MethodFigures, summary: Summary) -> _Cells:
    cells = {"method": method.method, "alpha": ratio_up(method.alpha, places=3)}
    cells |= _trip_cells(method, summary)
    if method.seconds is not None:
        cells["seconds"] = f"{method.seconds:.1f}"
    return cells


def _trip_cells(layout: Summary | MethodFigures, summary: Summary) -> _Cells:
    """The cells that both tables have. The summary gives the unit."""
    unit = unit_of(summary)
    squared_heading = f"mean squared ({summary.distance_unit}2)" if unit else "mean squared"
    return {
        squared_heading: number(layout.mean_squared_distance),
        "mean trip": length(layout.mean_distance, unit),
        "longest trip": length(layout.max_distance, unit),
        "load deviation": number(layout.load_std),
        "centers": str(layout.n_centers),
    }


def _print_table(console: Console, lines: Sequence[_Cells]) -> None:
    first_heading, *other_headings = lines[0]
    table = Table(box=None, pad_edge=False)
    table.add_column(first_heading, justify="left")
    for heading in other_headings:
        table.add_column(heading, justify="right")
    for cells in lines:
        table.add_row(*cells.values())
    console.print(table)


def _print_lines(console: Console, lines: Sequence[str]) -> None:
    """Print those that are not empty, and leave it to the terminal to wrap them."""
    for line in lines:
        if line:
            console.print(line, soft_wrap=True)
