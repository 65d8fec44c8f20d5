"""What a person sees: bars on a terminal or log lines elsewhere, then the closing summary."""

from __future__ import annotations

import logging
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import rich.progress
from rich.console import Console
from rich.table import Table

from fairdask.config import OutputOptions
from fairdask.io.result import (
    DISTRICTS,
    IGNORED,
    ROLLOUT,
    SERVICE_AREAS_GEOJSON,
    SITE_CHANGES,
    SUBGROUPS,
    SWEEP,
)
from fairdask.io.storage import redact
from fairdask.mentions import spelled
from fairdask.pipeline.diff import PAGE, TABLE
from fairdask.pipeline.runtime.progress import Pace, Progress, log, time_left
from fairdask.report.compared import ComparedPlan, Diff
from fairdask.report.wording import (
    allowed_sites,
    counted,
    effects,
    headline,
    length,
    money,
    number,
    percent,
    radii_note,
    ratio_down,
    ratio_up,
    stated_length,
    title,
    unit_of,
    unreached_note,
)
from fairdask.solver.budget import ShowShare
from fairdask.summary import MethodFigures, SubgroupFigures, Summary, TripFigures

_WIDTH_OFF_TERMINAL = 120
_LISTED_FILES = {
    "Centers": "centers.csv",
    "Changes": SITE_CHANGES,
    "Rollout": ROLLOUT,
    "Subgroups": SUBGROUPS,
    "Ignored": IGNORED,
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
    console = _console()
    if len(summaries) > 1:
        _print_several(console, summaries, out)
    else:
        _print_one(console, summaries[0], out)


def print_diff(diff: Diff, out: str) -> None:
    """Print the table of the plans, and who gains and loses by each against the first."""
    console = _console()
    first = diff.plans[0]
    _print_table(console, [_plan_cells(plan, diff) for plan in diff.plans])
    radii = f"the radii of {first.name}, which are those of {counted(first.summary.radius_k, 'site')}"
    _print_lines(console, [f"Every alpha is on {radii}.", unreached_note(plan.trips for plan in diff.plans)])

    for plan in diff.plans[1:]:
        console.print(f"\nFrom {first.name} to {plan.name}", style="bold")
        _print_lines(console, effects.gains_and_losses(plan.impact, first.summary, unit_of(first.summary)))
    out = redact(out).rstrip("/")
    _print_lines(console, [f"\nTable: {out}/{TABLE}", f"Page:  {out}/{PAGE}"])


def _console() -> Console:
    width = None if sys.stdout.isatty() else _WIDTH_OFF_TERMINAL
    return Console(markup=False, highlight=False, emoji=False, width=width)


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

    if summary.subgroups:
        console.print()
        _print_table(console, [_subgroup_cells(subgroup, summary) for subgroup in summary.subgroups])
    if summary.comparison:
        console.print()
        _print_comparison(console, summary.comparison, summary)

    console.print()
    paths = {f"{label}:": f"{out}/{name}" for label, name in _LISTED_FILES.items() if name in summary.files}
    _print_lines(console, [f"{label:<11}{path}" for label, path in paths.items()])


def _print_several(console: Console, summaries: Sequence[Summary], out: str) -> None:
    _print_table(console, [_result_cells(summary) for summary in summaries])
    notes = [spelled(radii_note(summaries))]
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
    cells["proven bound"] = _shown(summary.lower_bound, partial(ratio_down, places=3))
    if summary.coverage is None and summary.total_cost is None:  # Their columns need its room.
        cells |= _squared_cell(summary, summary)
    cells |= _trip_cells(summary, summary)
    if summary.coverage:
        cells[_within_heading(summary.coverage.standard, summary)] = percent(summary.coverage.share)
    if summary.total_cost is not None:
        cells["cost"] = money(summary.total_cost)
    if "total" in summary.seconds:
        cells["seconds"] = f"{summary.seconds['total']:.1f}"
    return cells


def _plan_cells(plan: ComparedPlan, diff: Diff) -> _Cells:
    cells = {"plan": plan.name, "alpha": ratio_up(plan.trips.alpha, places=3)}
    cells |= _trip_cells(plan.trips, plan.summary)
    if diff.standard is not None:
        cells[_within_heading(diff.standard, plan.summary)] = _shown(plan.share_within, percent)
    if any(each.summary.total_cost is not None for each in diff.plans):
        cells["cost"] = _shown(plan.summary.total_cost, money)
    return cells


def _within_heading(standard: float, summary: Summary) -> str:
    return f"within {stated_length(standard, unit_of(summary))}"


def _subgroup_cells(subgroup: SubgroupFigures, summary: Summary) -> _Cells:
    trip = partial(length, unit=unit_of(summary))
    ratio = partial(ratio_up, places=3)
    cells = {
        "subgroup": subgroup.subgroup,
        "count": number(subgroup.weight),
        "mean trip": _shown(subgroup.mean_distance, trip),
        "90% within": _shown(subgroup.p90_distance, trip),
        "mean ratio": _shown(subgroup.mean_ratio, ratio),
        "worst ratio": _shown(subgroup.worst_ratio, ratio),
    }
    if summary.coverage:
        cells[_within_heading(summary.coverage.standard, summary)] = _shown(subgroup.share_within, percent)
    if summary.before:
        cells["mean trip before"] = _shown(subgroup.mean_distance_before, trip)
        cells["farther"] = _shown(subgroup.weight_farther, number)
    return cells


def _shown(figure: float | None, in_words: Callable[[float], str]) -> str:
    """The cell of a figure that may be missing."""
    return "" if figure is None else in_words(figure)


def _method_cells(method: MethodFigures, summary: Summary) -> _Cells:
    cells = {"method": method.method, "alpha": ratio_up(method.alpha, places=3)}
    cells |= _squared_cell(method, summary)
    cells |= _trip_cells(method, summary)
    if summary.coverage:
        cells[_within_heading(summary.coverage.standard, summary)] = _shown(method.share_within, percent)
    if method.seconds is not None:
        cells["seconds"] = f"{method.seconds:.1f}"
    return cells


def _squared_cell(layout: TripFigures | MethodFigures, summary: Summary) -> _Cells:
    heading = f"mean squared ({summary.distance_unit}2)" if unit_of(summary) else "mean squared"
    return {heading: number(layout.mean_squared_distance)}


def _trip_cells(layout: TripFigures | MethodFigures, summary: Summary) -> _Cells:
    """The cells that every table of layouts has. The summary gives the unit."""
    unit = unit_of(summary)
    return {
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
