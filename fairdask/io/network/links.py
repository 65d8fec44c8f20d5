"""Tables with a row per pair of nodes: edge lists, and matrices in long form."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fairdask.core.jit import Floats, Ints
from fairdask.errors import InputError
from fairdask.io.network.headers import choose_columns
from fairdask.io.network.sheets import Block, Sheet
from fairdask.metrics.network import graph, matrix

MAX_ROWS = 25_000_000
_SLOW_ROWS = 500_000  # Of more, the nodes are counted before the rows are parsed.


class Links(NamedTuple):
    names: list[str]  # Sorted, so that the order of the rows cannot matter.
    origin: Ints
    destination: Ints
    cost: Floats  # NaN where the cell is blank.


def look_alikes(names: list[str]) -> tuple[str, str] | None:
    """Two names that differ only in case, leading zeros or a decimal point."""
    seen: dict[str, str] = {}
    for name in names:
        bare = re.sub(r"^0+(?=\d)|\.0*$", "", unicodedata.normalize("NFKC", name).casefold())
        if seen.setdefault(bare, name) != name:
            return seen[bare], name
    return None


def _check_count(sheet: Sheet, count: int, limit: int, noun: str, metric: str) -> None:
    if count > limit:
        remedy = "Give a square matrix or a graph" if noun == "pairs" else "Simplify the network"
        raise InputError(
            f"{sheet.source} has over {limit:,} {noun}, the limit for a {metric}"
            f"{' in long form' * (noun == 'pairs')}. {remedy}, or give the nodes as points."
        )


def _count_pairs(sheet: Sheet, with_first: bool, metric: str) -> int:
    limit, noun = (MAX_ROWS, "pairs") if metric == "matrix" else (graph.MAX_EDGES, "edges")
    count = sheet.count_rows(limit) + with_first
    _check_count(sheet, count, limit, noun, metric)
    return count


def node_column(sheet: Sheet, block: Block, index: int) -> pa.Array:
    names = block.column(index)
    if (blank := pc.index(names, "").as_py()) >= 0:
        raise InputError(
            f"{sheet.place(block.lines[blank])} lacks the name of a node. Fill it in or drop it."
        )
    return names


def read_links(sheet: Sheet, cost_column: str | None, metric: str) -> Links:
    has_header, columns = choose_columns(sheet, cost_column, needs_cost=metric == "matrix")
    max_nodes = matrix.MAX_NODES if metric == "matrix" else graph.MAX_NODES
    if _count_pairs(sheet, not has_header, metric) > _SLOW_ROWS:
        _check_count(sheet, sheet.count_distinct(columns[:2], max_nodes), max_nodes, "nodes", metric)
    header, number = sheet.first, dict[str, int]()
    parts: list[list[np.ndarray]] = [[], [], []]
    for block in sheet.blocks(with_first=not has_header, width=len(header) if has_header else 3):
        for part, index in zip(parts[:2], columns, strict=False):
            coded = node_column(sheet, block, index).dictionary_encode()
            known = [number.setdefault(name, len(number)) for name in coded.dictionary.to_pylist()]
            part.append(np.array(known, np.int32)[coded.indices.to_numpy()])
        unit = np.ones(len(block.lines))
        parts[2].append(sheet.amounts(block.column(columns[2]), block.lines, "cost") if columns[2:] else unit)
        _check_count(sheet, len(number), max_nodes, "nodes", metric)
    if not number:
        raise InputError(f"{sheet.source} has a header and no rows. Give a row for each pair of nodes.")
    used = [repr(header[at]) if has_header else f"column {at + 1}" for at in columns]
    cost = f"cost {used[2]}" if used[2:] else "cost 1 each"
    sheet.notes.append(f"pairs run from {used[0]} to {used[1]} and {cost}")

    whole = all(name.isascii() and name.isdigit() for name in number)
    names = sorted(number, key=lambda name: (len(name) if whole else 0, name))
    rank = np.argsort([number[name] for name in names])
    return Links(
        names, rank[np.concatenate(parts[0])], rank[np.concatenate(parts[1])], np.concatenate(parts[2])
    )


def read_or_library(sheet: Sheet, metric: str) -> tuple[Links, int] | None:
    """The edges and the k of one of Beasley's p-median files; None for any other file."""
    if sheet.separator != " " or len(sheet.first) != 3 or not all(map(str.isdecimal, sheet.first)):
        return None
    nodes, edges, k = map(int, sheet.first)
    if not 1 <= k <= nodes or not sheet.body:
        return None
    if _count_pairs(sheet, False, metric) == edges and nodes > graph.MAX_NODES:
        graph.check_size(nodes, edges)
    parts = []
    for block in sheet.blocks(width=3):
        if not pc.all(pc.ascii_is_decimal(block.cells)).as_py():
            return None
        parts.append(block.cells.cast(pa.float64()).to_numpy().reshape(-1, 3))
        if parts[-1][:, :2].min() < 1 or parts[-1][:, :2].max() > nodes:
            return None
    table = np.concatenate(parts)
    is_apart = not np.isin([nodes, edges], table[:, :2]).any()  # As an edge, the first line joins no other.
    fits = nodes <= 2 * edges and (edges == len(table) or edges > nodes + 1)
    if not fits and not (is_apart and nodes > graph.MAX_NODES):
        if is_apart:
            sheet.warnings.append(
                f"the first line, '{nodes} {edges} {k}', is read as an edge, though it joins no other; as an "
                f"OR-Library header it does not fit the {len(table):,} edges below it"
            )
        return None
    if edges != len(table):
        raise InputError(
            f"{sheet.source} starts like an OR-Library file of {edges:,} edges, but has {len(table):,}. "
            "Copy it again, or if it is a plain edge list add the header: origin destination cost."
        )
    low, high = np.sort(table[::-1, :2].astype(np.int64) - 1, axis=1).T
    last = np.unique(low * nodes + high, return_index=True)[1]
    sheet.notes.append("it is an OR-Library file, so of a repeated edge the last counts")
    return Links([str(node + 1) for node in range(nodes)], low[last], high[last], table[::-1, 2][last]), k
