"""What a person sees: bars on a terminal or log lines elsewhere, then the closing summary."""

from __future__ import annotations

import logging
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import rich.progress
from rich.console import Console
from rich.table import Table

from fairdask.config import Job
from fairdask.io.storage import redact
from fairdask.pipeline.runtime.progress import Progress, log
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
from fairdask.solver.problem import ShowShare

Summary = dict[str, Any]


class _Bars(Progress):
    def __init__(self, bars: rich.progress.Progress) -> None:
        super().__init__()
        self._bars = bars

    @contextmanager
    def show(self, name: str) -> Iterator[ShowShare]:
        bar = self._bars.add_task(name, total=None)
        yield lambda share: self._bars.update(bar, total=1, completed=min(share, 0.99))
        self._bars.update(bar, total=1, completed=1)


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
    columns = "{task.description:<10}", rich.progress.BarColumn(), rich.progress.TimeElapsedColumn()
    with rich.progress.Progress(*columns, console=Console(stderr=True)) as bars:
        yield _Bars(bars)


def _print_table(console: Console, first: str, records: Sequence[Summary], summary: Summary) -> None:
    unit = unit_of(summary)
    cells = {
        first: (first, str),
        "max_ratio": ("max ratio", lambda value: f"{value:g}"),
        "alpha": ("alpha", lambda value: ratio_up(value, 3)),
        "lower_bound": ("proven bound", lambda value: "" if value is None else ratio_down(value, 3)),
        "mean_squared_distance": (
            f"mean squared ({summary['distance_unit']}2)" if unit else "mean squared",
            number,
        ),
        "mean_distance": ("mean trip", lambda value: length(value, unit)),
        "max_distance": ("longest trip", lambda value: length(value, unit)),
        "load_std": ("load deviation", number),
        "n_centers": ("centers", str),
        "seconds": ("seconds", lambda value: f"{value['total'] if isinstance(value, dict) else value:.1f}"),
    }
    shown = [key for key in cells if key in records[0]]
    table = Table(box=None, pad_edge=False)
    for key in shown:
        table.add_column(cells[key][0], justify="left" if key == first else "right")
    for record in records:
        table.add_row(*(cells[key][1](record[key]) for key in shown))
    console.print(table)
    if any(record.get("lower_bound") is not None for record in records):
        console.print(f"The bound holds for {allowed_sites(summary)}.", soft_wrap=True)
    if note := unreached_note(records):
        console.print(note, soft_wrap=True)


def print_results(job: Job, summaries: Sequence[Summary]) -> None:
    console = Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 120)
    summary, out = summaries[0], redact(job.out or "").rstrip("/")
    if len(summaries) > 1:
        _print_table(console, "k", summaries, summary)
        console.print(f"\nResults: {out}/k=*/ and {out}/sweep.csv", soft_wrap=True)
        return
    console.print(f"\n{title(summary)}", style="bold")
    lines = headline(summary)
    if summary["n_rejected"]:
        lines.append(f"{summary['n_rejected']:,} bad row(s) were set aside in {out}/rejected/.")
    if summary["n_filtered"]:
        lines.append(f"{summary['n_filtered']:,} row(s) were filtered out.")
    if summary.get("credit"):
        lines.append(f"Data: {summary['credit']}")
    console.print("\n".join(lines), soft_wrap=True)
    if records := summary.get("comparison"):
        console.print()
        _print_table(console, "method", records, summary)
        for record in filter(lambda record: record.get("note"), records):
            console.print(f"{record['method']}: {record['note']}", soft_wrap=True)
    files = {
        "Centers": "centers.csv",
        "Areas": "service_areas.geojson",
        "Districts": "districts.parquet",
        "Report": "report.html",
    }
    lines = [f"{label + ':':<11}{out}/{name}" for label, name in files.items() if name in summary["files"]]
    console.print("", *lines, sep="\n", soft_wrap=True)
