"""Tables with a row per pair of nodes: edge lists, and matrices in long form."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fairdask.core.jit import Floats, Ints
from fairdask.errors import InputError
from fairdask.io.network.headers import choose_columns
from fairdask.io.network.raw_table import Block, RawTable, text_of
from fairdask.io.read.columns import listed, plain
from fairdask.metrics.network import graph, matrix

MAX_ROWS = 25_000_000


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


def _check_count(source: object, count: int, limit: int, noun: str, metric: str) -> None:
    if count > limit:
        remedy = "Give a square matrix or a graph" if noun == "pairs" else "Simplify the network"
        raise InputError(
            f"{source} has over {limit:,} {noun}, the limit for a {metric}"
            f"{' in long form' * (noun == 'pairs')}. {remedy}, or give the nodes as points."
        )


def _check_pairs(source: object, count: Callable[[int], int], metric: str) -> None:
    limit, noun = (MAX_ROWS, "pairs") if metric == "matrix" else (graph.MAX_EDGES, "edges")
    _check_count(source, count(limit), limit, noun, metric)


def node_name(cell: str) -> str:
    """Accents can be encoded in two ways, and files that were joined keep their byte-order marks."""
    return unicodedata.normalize("NFC", cell.removeprefix("\ufeff"))


def node_column(table: RawTable, block: Block, index: int) -> pa.Array:
    names = text_of(block.cells[index])
    if (blank := pc.index(names, "").as_py()) >= 0:
        raise InputError(f"{table.place(block.rows[blank])} lacks the name of a node. Fill it in or drop it.")
    return names


def source_of(tables: Sequence[RawTable]) -> str:
    return str(tables[0].source) + f" (with {len(tables) - 1:,} more files)" * (len(tables) > 1)


def _pair_blocks(table: RawTable, has_header: bool, columns: list[int]) -> Iterator[Block]:
    used = [repr(table.top[at]) if has_header else f"column {at + 1}" for at in columns]
    cost = f"cost {used[2]}" if used[2:] else "cost 1 each"
    table.notes.append(f"pairs run from {used[0]} to {used[1]} and {cost}")
    blocks = table.blocks(columns[:2], columns[2:], width=len(table.top) if has_header else 3)
    return blocks if has_header else chain([table.top_block(columns)], blocks)


def read_links(tables: Sequence[RawTable], cost_column: str | None, metric: str) -> Links:
    """The pairs in all the parts of a list."""
    source, max_nodes = source_of(tables), matrix.MAX_NODES if metric == "matrix" else graph.MAX_NODES
    chosen = {table: choose_columns(table, cost_column, needs_cost=metric == "matrix") for table in tables}
    _check_same_cost(chosen)
    _check_pairs(source, lambda limit: sum(t.count_rows(limit) + (not chosen[t][0]) for t in tables), metric)
    known, ends, costs = pa.array([], pa.string()), [], []
    for table, (has_header, columns) in chosen.items():
        for block in _pair_blocks(table, has_header, columns):
            # With the known names first, they keep their numbers.
            named = [node_column(table, block, at) for at in (0, 1)]
            coded = pa.concat_arrays([known, *named]).dictionary_encode()
            ends.append(coded.indices.to_numpy()[len(known) :].reshape(2, -1).copy())
            known = coded.dictionary
            _check_count(source, len(known), max_nodes, "nodes", metric)
            costs.append(table.amounts(block, 2)[:, 0] if columns[2:] else np.ones(len(block.rows)))
    if not ends:
        raise InputError(f"{source} has a header and no rows. Give a row for each pair of nodes.")
    spelled = list(map(node_name, known.to_pylist()))
    whole = all(name.isascii() and name.isdigit() for name in spelled)
    names = sorted(set(spelled), key=lambda name: (len(name) if whole else 0, name))
    rank = pc.index_in(pa.array(spelled), pa.array(names)).to_numpy().astype(np.int64)
    origin, destination = rank[np.hstack(ends)]
    return Links(names, origin, destination, np.concatenate(costs))


def _check_same_cost(chosen: dict[RawTable, tuple[bool, list[int]]]) -> None:
    """Minutes in one part and metres in another cannot be added."""
    named = {
        plain(table.top[columns[2]]) if columns[2:] else "1 each": table.source
        for table, (has_header, columns) in chosen.items()
        if has_header
    }
    if len(named) > 1:
        found = listed(f"{cost} in {source}" for cost, source in named.items())
        raise InputError(
            f"The files differ in their costs: {found}. Name the column alike in all, or give one file."
        )


def read_or_library(table: RawTable, metric: str) -> tuple[Links, int] | None:
    """The edges and the k of one of Beasley's p-median files; None for any other file."""
    if table.head.separator != " " or len(table.top) != 3 or not all(map(str.isdecimal, table.top)):
        return None
    nodes, edges, k = map(int, table.top)
    if not 1 <= k <= nodes or not (n_rows := table.count_rows(graph.MAX_EDGES)):
        return None
    _check_pairs(table.source, lambda limit: n_rows, metric)
    if n_rows == edges and nodes > graph.MAX_NODES:
        graph.check_size(nodes, edges)
    parts = []
    for block in table.blocks(range(3), width=3):
        cells = pa.concat_arrays(list(map(text_of, block.cells.columns)))
        if not pc.all(pc.ascii_is_decimal(cells)).as_py():
            return None
        parts.append(cells.cast(pa.float64()).to_numpy().reshape(3, -1).T)
        if parts[-1][:, :2].min() < 1 or parts[-1][:, :2].max() > nodes:
            return None
    if not parts:
        return None
    rows = np.concatenate(parts)
    is_apart = not np.isin([nodes, edges], rows[:, :2]).any()  # As an edge, the first line joins no other.
    fits = nodes <= 2 * edges and (edges == len(rows) or edges > nodes + 1)
    if not fits and not (is_apart and nodes > graph.MAX_NODES):
        if is_apart:
            table.warnings.append(
                f"the first line, '{nodes} {edges} {k}', is read as an edge, though it joins no other; as an "
                f"OR-Library header it does not fit the {len(rows):,} edges below it"
            )
        return None
    if edges != len(rows):
        raise InputError(
            f"{table.source} starts like an OR-Library file of {edges:,} edges, but has {len(rows):,}. "
            "Copy it again, or if it is a plain edge list add the header: origin destination cost."
        )
    low, high = np.sort(rows[::-1, :2].astype(np.int64) - 1, axis=1).T
    last = np.unique(low * nodes + high, return_index=True)[1]
    table.notes.append("it is an OR-Library file, so of a repeated edge the last counts")
    return Links([str(node + 1) for node in range(nodes)], low[last], high[last], rows[::-1, 2][last]), k
