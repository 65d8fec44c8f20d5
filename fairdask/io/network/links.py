"""Tables with a row per pair of nodes: edge lists, and matrices in long form."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fairdask.algorithms.jit import Floats, Ints
from fairdask.errors import InputError
from fairdask.io.network.sheets import Block, Sheet, is_figure
from fairdask.io.read.columns import listed, plain, resolve, words

MAX_ROWS = 25_000_000
_ORIGINS = {"origin", "orig", "o", "from", "source", "src", "u", "i", "tail", "start", "input", "init", "1"}
_DESTINATIONS = {"destination", "dest", "d", "to", "target", "dst", "v", "j", "head", "end", "term", "2"}
_NODE_WORDS = {"id", "name", "node", "zone", "vertex", "code", "vid"}
_COSTS = {"cost", "distance", "dist", "length", "len", "time", "duration", "weight"}
_COSTS |= {"minutes", "seconds", "km", "metres", "meters", "miles", "traveltime"}
_ONE_WAY = {"oneway", "reversecost"}
_NO_COSTS = {"", "id", "key", "edgeid", "linkid", "fid", "osmid", "name", *_ONE_WAY}


class Links(NamedTuple):
    names: list[str]  # Sorted, so that the order of the rows cannot matter.
    origin: Ints
    destination: Ints
    cost: Floats  # NaN where the cell is blank.


def _named(header: list[str], role: set[str]) -> list[int]:
    cores = ([word for word in words(name) if word not in _NODE_WORDS] for name in header)
    return [
        at
        for at, core in enumerate(cores)
        if len(core) == 1 and core[0] in role and not is_figure(header[at])
        if not core[0].isdigit() or plain(header[at]).startswith("node")
    ]


def _ends(header: list[str]) -> tuple[int, int] | None:
    origins, destinations = _named(header, _ORIGINS), _named(header, _DESTINATIONS)
    if bool(origins) != bool(destinations):  # As in name, DestinationName.
        bare = [at for at, name in enumerate(header) if plain(name) in ("name", "id")]
        origins, destinations = origins or bare, destinations or bare
    for suffix in ("", "id"):  # Of from_id and from_name, the ids are the ones sure to be distinct.
        ends = [[at for at in end if plain(header[at]).endswith(suffix)] for end in (origins, destinations)]
        if len(ends[0]) == len(ends[1]) == 1:
            return ends[0][0], ends[1][0]
    return None


def names_links(header: list[str]) -> bool:
    """Whether a row is the header of a table of pairs, and not data or a row of node names."""
    if _ends(header) is None or any(map(is_figure, header)):
        return False
    return (
        bool(_costs(header)) or all(len(header[at]) > 1 for at in _ends(header) or ()) or header == ["u", "v"]
    )


def _costs(header: list[str]) -> list[int]:
    for name in ("totalcost", "cost"):
        if exact := [at for at, column in enumerate(header) if plain(column) == name]:
            return exact
    return [at for at, name in enumerate(header) if _COSTS.intersection(words(name))]


def _choose_columns(sheet: Sheet, cost: str | None) -> tuple[bool, list[int]]:
    """Whether there is a header, and the columns of the origin, the destination and any cost."""
    header = sheet.first
    if cost and (pair := _ends(header)):
        return True, [*pair, header.index(resolve(cost, header, "--cost", sheet.source))]
    if cost or not names_links(header):
        if cost or sheet.width != 3:
            raise InputError(
                f"{sheet.source} starts with {listed(header, 8)}, and its columns are not clear. "
                "Give it a header with origin, destination and cost."
            )
        return sheet.is_parquet or (len(header) == 3 and not is_figure(header[2])), [0, 1, 2]
    ends = list(_ends(header) or ())
    others = [at for at, name in enumerate(header) if at not in ends and plain(name) not in _NO_COSTS]
    costs = [at for at in _costs(header) if at in others] or others
    if len(costs) > 1:
        raise InputError(
            f"{sheet.source} has several columns that may be the cost: "
            f"{listed(header[at] for at in costs)}. Name the one to use with --cost."
        )
    return True, ends + costs


def node_column(sheet: Sheet, block: Block, index: int) -> pa.Array:
    names = block.column(index)
    if (blank := pc.index(names, "").as_py()) >= 0:
        raise InputError(
            f"{sheet.place(block.lines[blank])} lacks the name of a node. Fill it in or drop it."
        )
    return names


def read_links(sheet: Sheet, cost_column: str | None) -> Links:
    has_header, columns = _choose_columns(sheet, cost_column)
    header, number = sheet.first, dict[str, int]()
    parts: list[list[np.ndarray]] = [[], [], []]
    for block in sheet.blocks(with_first=not has_header, width=len(header) if has_header else 3):
        for part, index in zip(parts[:2], columns, strict=False):
            coded = node_column(sheet, block, index).dictionary_encode()
            known = [number.setdefault(name, len(number)) for name in coded.dictionary.to_pylist()]
            part.append(np.array(known, np.int32)[coded.indices.to_numpy()])
        unit = np.ones(len(block.lines))
        parts[2].append(sheet.amounts(block.column(columns[2]), block.lines, "cost") if columns[2:] else unit)
        if sum(map(len, parts[2])) > MAX_ROWS:
            raise InputError(
                f"{sheet.source} has over {MAX_ROWS:,} pairs, the limit. Give a square matrix or a graph."
            )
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


def one_way_column(sheet: Sheet) -> str | None:
    return next((name for name in sheet.first if plain(name) in _ONE_WAY), None)


def read_or_library(sheet: Sheet) -> tuple[Links, int] | None:
    """The edges and the k of one of Beasley's p-median files; None for any other file."""
    if sheet.separator != " " or len(sheet.first) != 3 or not all(map(str.isdecimal, sheet.first)):
        return None
    nodes, edges, k = map(int, sheet.first)
    blocks = list(sheet.blocks(width=3))
    if (
        not blocks
        or not 1 <= k <= nodes
        or not all(pc.all(pc.ascii_is_decimal(b.cells)).as_py() for b in blocks)
    ):
        return None
    table = np.concatenate([block.cells.cast(pa.float64()).to_numpy() for block in blocks]).reshape(-1, 3)
    if table[:, :2].min() < 1 or table[:, :2].max() > nodes or nodes > 2 * edges:
        return None
    if edges != len(table):
        if edges <= nodes + 1:
            return None
        raise InputError(
            f"{sheet.source} starts like an OR-Library file of {edges:,} edges, but has {len(table):,}. "
            "Copy it again, or if it is a plain edge list add the header: origin destination cost."
        )
    low, high = np.sort(table[::-1, :2].astype(np.int64) - 1, axis=1).T
    last = np.unique(low * nodes + high, return_index=True)[1]
    sheet.notes.append("it is an OR-Library file, so of a repeated edge the last counts")
    return Links([str(node + 1) for node in range(nodes)], low[last], high[last], table[::-1, 2][last]), k
