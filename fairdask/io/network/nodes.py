"""Tables with a row per node: weights, existing facilities and candidates."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from fairdask.config import InputOptions
from fairdask.core.jit import Floats, Ints
from fairdask.errors import InputError
from fairdask.io.network.links import node_column
from fairdask.io.network.sheets import Block, Sheet, is_figure
from fairdask.io.read.columns import first_named, likely_population, listed, matching, resolve, words

_NODE_NAMES = ("node", "nodeid", "id", "osmid", "vertex", "zone", "zoneid", "geoid", "name")
_SITE_NAMES = ("name", "sitename", "facilityname", "facility", "site", "label", "title", "address")


def names_nodes(header: list[str], options: InputOptions) -> bool:
    if any(name and matching(name, header) for name in (options.id, options.site_name)):
        return True
    return first_named(header, _NODE_NAMES) is not None and not any(map(is_figure, header))


def _id_column(sheet: Sheet, asked: str | None) -> int:
    name = (
        resolve(asked, sheet.first, "--id", sheet.source) if asked else first_named(sheet.first, _NODE_NAMES)
    )
    return sheet.first.index(name) if name else 0


def _look_up(sheet: Sheet, block: Block, column: int, number: dict[str, int]) -> Ints:
    names = node_column(sheet, block, column).to_pylist()
    nodes = np.array([number.get(name, -1) for name in names])
    if nodes.min() < 0:
        at = int(nodes.argmin())
        raise InputError(
            f"{sheet.place(block.lines[at])} names the node {names[at]!r}, which the network lacks; its "
            f"nodes are {listed(number, 3)}. Spell the names alike, or choose the column with --id."
        )
    return nodes


def _name_column(header: list[str], node: int, asked: str | None) -> int | None:
    others = [name for at, name in enumerate(header) if at != node]
    qualified = [name for name in others if "name" in words(name)]
    found = matching(asked, header) if asked else []
    name = found[0] if found else first_named(others, _SITE_NAMES)
    name = name or (qualified[0] if len(qualified) == 1 else None)
    return header.index(name) if name else None


def read_sites(sheet: Sheet, names: Sequence[str], options: InputOptions) -> tuple[Ints, dict[int, str]]:
    """The nodes that a file lists, in its order, and the names that it gives the sites on them."""
    number = {name: node for node, name in enumerate(names)}
    has_header = sheet.is_parquet or (names_nodes(sheet.first, options) and sheet.first[0] not in number)
    column = _id_column(sheet, options.id if matching(options.id or "", sheet.first) else None) * has_header
    named = _name_column(sheet.first, column, options.site_name) if has_header else None
    parts, site_names = [], dict[int, str]()
    for block in sheet.blocks(with_first=not has_header):
        parts.append(_look_up(sheet, block, column, number))
        cells = [] if named is None else block.column(named).to_pylist()
        for node, name in zip(parts[-1].tolist(), cells, strict=False):
            if name:  # An apostrophe keeps a spreadsheet from running text as a formula.
                site_names.setdefault(node, re.sub(r"^'(?=\s*[=+\-@])", "", name))
    if not parts:
        raise InputError(f"{sheet.source} names no node. Give one on each line.")
    return np.concatenate(parts), site_names


def _weight_column(sheet: Sheet, node: int, asked: str | None) -> int:
    header = sheet.first
    if asked:
        return header.index(resolve(asked, header, "--weight", sheet.source))
    name = first_named(header, ("weight", "demand")) or likely_population(header)
    if name is None and len(header) != 2:
        raise InputError(
            f"{sheet.source} has the columns {listed(header)}. Give a node and a weight on each line, "
            "and name their columns with --id and --weight."
        )
    return header.index(name) if name else 1 - node


def read_node_weights(sheet: Sheet, names: Sequence[str], options: InputOptions) -> tuple[Floats, int]:
    """Each node's weight, summed over its rows, and how many nodes the file leaves out."""
    number = {name: node for node, name in enumerate(names)}
    has_header = sheet.is_parquet or len(sheet.first) != 2 or not is_figure(sheet.first[1])
    has_header = has_header or bool(options.id or options.weight)
    node = _id_column(sheet, options.id) if has_header else 0
    column = _weight_column(sheet, node, options.weight) if has_header else 1
    weight, seen = np.zeros(len(names), np.longdouble), np.zeros(len(names), bool)
    for block in sheet.blocks(with_first=not has_header, width=len(sheet.first)):
        nodes, cells = _look_up(sheet, block, node, number), block.column(column)
        amounts = sheet.amounts(cells, block.lines, "weight")
        if len(bad := np.flatnonzero(~np.isfinite(amounts))):
            raise InputError(
                f"{sheet.place(block.lines[bad[0]])} has the weight {cells[bad[0]].as_py()!r}. "
                "Give a finite number, or 0 for a node where nobody lives."
            )
        np.add.at(weight, nodes, amounts)
        seen[nodes] = True
    if not weight.any():
        raise InputError(f"{sheet.source} gives no node a positive weight. Give at least one.")
    if has_header:
        sheet.notes.append(f"nodes are in {sheet.first[node]!r} and weights in {sheet.first[column]!r}")
    return weight.astype(np.float64), int((~seen).sum())
