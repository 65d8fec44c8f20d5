"""What a run would read, found in one pass without a cluster."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fairdask.config import InputOptions
from fairdask.errors import InputError
from fairdask.io.disk import scratch_folder
from fairdask.io.read.columns import listed
from fairdask.io.read.crs import label
from fairdask.io.read.formats.base import WHOLE_FILES
from fairdask.io.read.plan import PlannedTable, plan_input, read_piece
from fairdask.io.read.row_summary import RowSummary, stack_warning
from fairdask.io.read.rows import Batch
from fairdask.mentions import spelled

_EXAMPLES = 3
_STACKS = 5
_FILES_SHOWN = 10
_BUCKET_BITS = 6


class _PlaceCounter:
    """Counts rows by place exactly, holding one bucket of places in memory at a time."""

    def __init__(self, folder: str) -> None:
        self.folder = Path(folder)

    def add(self, accepted: pa.Table) -> None:
        x, y, weight = (accepted[name].to_numpy() for name in ("x", "y", "weight"))
        mixed = (x.view(np.uint64) * np.uint64(31) + y.view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        buckets = (mixed >> np.uint64(64 - _BUCKET_BITS)).astype(np.uint8)
        rows = np.column_stack([x, y, weight])[np.argsort(buckets, kind="stable")]
        for bucket, part in enumerate(np.split(rows, np.cumsum(np.bincount(buckets))[:-1])):
            with (self.folder / str(bucket)).open("ab") as file:
                part.tofile(file)

    def heaviest(self) -> tuple[int, list[dict[str, Any]]]:
        """The number of distinct places, and the heaviest of those that several rows share."""
        n_places, stacks = 0, []
        order = [("weight", "descending"), ("x", "ascending"), ("y", "ascending")]
        for path in self.folder.iterdir():
            rows = pa.table(list(np.fromfile(path).reshape(-1, 3).T), names=["x", "y", "weight"])
            places = rows.group_by(["x", "y"], use_threads=False).aggregate(
                [("weight", "sum"), ([], "count_all")]
            )
            places = places.rename_columns({"weight_sum": "weight", "count_all": "rows"})
            n_places += len(places)
            stacks += places.filter(pc.field("rows") > 1).sort_by(order).slice(0, _STACKS).to_pylist()
        return n_places, sorted(stacks, key=lambda s: (-s["weight"], s["x"], s["y"]))[:_STACKS]


def inspect_input(
    sources: Sequence[str], options: InputOptions, *, planar: bool | None, k: int | None = None
) -> dict[str, Any]:
    """Read every row and report on it. `problem` is the message that a run would stop with, or None."""
    plan = plan_input(sources, options, planar=planar, piece_rows=WHOLE_FILES)
    summary, total_weight = RowSummary(), 0.0
    rows_by_file: Counter[str] = Counter()
    examples: dict[str, list[dict[str, Any]]] = defaultdict(list)
    with scratch_folder() as scratch:
        counter = _PlaceCounter(scratch)
        for piece in plan.pieces:
            for batch in read_piece(piece):
                summary += RowSummary.of(batch)
                total_weight += float(batch.accepted["weight"].to_numpy().sum())
                rows_by_file[piece.file] += batch.n_rows
                counter.add(batch.accepted)
                _collect_examples(examples, batch, piece.file)
        n_places, stacks = counter.heaviest()
    forcing = [stack for stack in stacks if k and stack["weight"] * k >= total_weight > 0]
    warnings = [stack_warning(stack["rows"], stack["x"], stack["y"]) for stack in forcing]
    warnings += summary.count_warnings(options)
    return {
        "files": [_file_entry(table, rows_by_file[str(table.source)]) for table in plan.tables],
        "crs": plan.crs,
        "n_rows": rows_by_file.total(),
        "n_points": summary.n_accepted,
        "n_rejected": summary.n_rejected,
        "n_filtered": summary.n_filtered,
        "n_places": n_places,
        "total_weight": total_weight,
        "extent": list(summary.extent) if summary.extent else None,
        "rejected": [
            {"reason": reason, "rows": count, "examples": examples[reason]}
            for reason, count in summary.reasons.most_common()
        ],
        "stacks": stacks,
        "notes": spelled(plan.notes),
        "warnings": spelled(plan.warnings + summary.warnings() + warnings),
        "problem": _problem(summary, options),
    }


def _collect_examples(examples: dict[str, list[dict[str, Any]]], batch: Batch, file: str) -> None:
    for reason in batch.rejected["reason"].unique().to_pylist():
        rows = batch.rejected.filter(pc.field("reason") == reason).slice(0, _EXAMPLES - len(examples[reason]))
        examples[reason] += [
            {"file": file, "position": row["offset"], "x": row["x"], "y": row["y"]}
            for row in rows.to_pylist()
        ]


def _file_entry(table: PlannedTable, n_rows: int) -> dict[str, Any]:
    mapping = table.inference.mapping
    return {
        "path": str(table.source),
        "format": table.format,
        "rows": n_rows,
        "columns": table.columns,
        "x": mapping.x if mapping.y else None,
        "y": mapping.y,
        "geometry": None if mapping.y else mapping.x,
        "weight": mapping.weight,
        "crs": mapping.crs,
        "choices": spelled(table.inference.notes),
    }


def _problem(summary: RowSummary, options: InputOptions) -> str | None:
    try:
        summary.check(options)
    except InputError as error:
        return str(error)
    return None


def describe_inspection(report: dict[str, Any]) -> str:
    counts = "{n_points:,} accepted, {n_rejected:,} rejected, {n_filtered:,} filtered out".format(**report)
    lines = [f"Rows        {counts}", f"Places      {report['n_places']:,} distinct"]
    lines.append(f"Weight      {report['total_weight']:,.12g}")
    if report["extent"]:
        lines.append("Extent      x {0:.10g} to {2:.10g}, y {1:.10g} to {3:.10g}".format(*report["extent"]))
    sections = {
        "Rejected rows (positions count from 0)": [
            line for entry in report["rejected"] for line in _rejection_lines(entry, len(report["files"]) > 1)
        ],
        "Largest stacks": [
            "{rows:,} rows of weight {weight:,.12g} at {x:.10g}, {y:.10g}".format(**s)
            for s in report["stacks"]
        ],
    }
    return describe_report(report, lines, sections)


def describe_report(report: dict[str, Any], figures: list[str], sections: dict[str, list[str]]) -> str:
    """The text of an inspection: its files, the caller's figures and sections, and its remarks."""
    lines = []
    for file in report["files"][:_FILES_SHOWN]:
        lines += [file["path"], f"  Format    {file['format']}, {file['rows']:,} rows"]
        lines += [f"  Columns   {listed(file['columns'])}"] if file["columns"] else []
        lines += [f"  CRS       {label(file['crs'])}"] if "crs" in file else []
    if len(report["files"]) > _FILES_SHOWN:
        lines.append(f"and {len(report['files']) - _FILES_SHOWN:,} more files (--json lists them all)")
    lines += ["", *figures]
    sections = sections | {
        "Notes": report["notes"],
        "Warnings": report["warnings"],
        "A run would stop": [report["problem"]] if report["problem"] else [],
    }
    for title, entries in sections.items():
        lines += ["", title, *(f"  {entry}" for entry in entries)] if entries else []
    # Names come from the file, and must not steer the terminal.
    return "\n".join("".join(c if c.isprintable() else " " for c in line) for line in lines)


def _rejection_lines(entry: dict[str, Any], name_files: bool) -> list[str]:
    lines = [f"{entry['rows']:,}: {entry['reason']}"]
    for row in entry["examples"]:
        where = f"position {row['position']:,}" + (f" of {row['file']}" if name_files else "")
        lines.append(f"  {where}: {row['x'] or ''!r}, {row['y'] or ''!r}")
    return lines
