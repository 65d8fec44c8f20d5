"""Tables with a row per node: weights, existing facilities and candidates."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fairdask.config import InputOptions
from fairdask.core.jit import Floats, Ints
from fairdask.errors import InputError
from fairdask.io.network.headers import NODE_NAMES, names_nodes
from fairdask.io.network.links import node_column, node_name
from fairdask.io.network.raw_table import Block, RawTable, is_figure, text_of
from fairdask.io.read.capacities import read_capacities
from fairdask.io.read.cells import as_text, bare, is_text
from fairdask.io.read.columns import first_named, likely_population, listed, resolve, site_name_column
from fairdask.io.read.counts import resolve_counts
from fairdask.io.read.filters import conditions_on, mention_where
from fairdask.io.read.site_costs import read_costs
from fairdask.io.read.site_numbers import Site, SiteColumn, SiteNumbers
from fairdask.io.read.sites import site_labels
from fairdask.mentions import mention

_MISSPELLED_REMEDY = f"Spell the names alike, or choose the column with {mention('id')}"


class NodeSites(NamedTuple):
    """The sites that a file lists, in its order."""

    nodes: Ints
    names: dict[int, str]  # By node number. Of several names for one node, the first counts.
    capacities: Floats  # NaN where a site has none.
    costs: Floats | None


class NodeWeights(NamedTuple):
    weights: Floats  # Summed over each node's rows.
    groups: list[str | None] | None
    counts: list[Floats]  # Of each of the options' `count_columns`, summed likewise.


def _look_up(table: RawTable, block: Block, number: dict[str, int], remedy: str = _MISSPELLED_REMEDY) -> Ints:
    """The numbers of the nodes in the block's first column."""
    names = node_column(table, block, 0).to_pylist()
    nodes = np.array([number.get(node_name(name), -1) for name in names], np.int64)
    for at in np.flatnonzero(nodes < 0)[:1]:
        raise InputError(
            f"{table.place(block.rows[at])} names the node {names[at]!r}, which the network lacks; its nodes "
            f"are {listed(number, 3)}. {remedy}."
        )
    return nodes


def read_sites(
    table: RawTable,
    names: Sequence[str],
    options: InputOptions,
    *,
    with_costs: bool = False,
    remedy: str = _MISSPELLED_REMEDY,
) -> NodeSites:
    """Read a list of nodes. `remedy` says what to do about one that is not among the network's `names`."""
    number = {name: node for node, name in enumerate(names)}
    header = table.top
    has_header = table.has_schema or (names_nodes(header, options) and header[0] not in number)
    columns = _site_columns(header, options) if has_header else {"node": 0}
    if with_costs and options.site_cost:
        columns["cost"] = header.index(resolve(options.site_cost, header, mention("site_cost"), table.source))

    wanted = list(columns.values())
    blocks = list(table.blocks(wanted))
    if not has_header:
        blocks.insert(0, table.top_block(wanted))
    if not blocks:
        raise InputError(f"{table.source} names no node. Give one on each line.")
    nodes = np.concatenate([_look_up(table, block, number, remedy) for block in blocks])
    rows = np.concatenate([block.rows for block in blocks])

    def cells_of(role: str) -> list[pa.Array]:
        return [bare(block.cells[list(columns).index(role)]) for block in blocks]

    site_names: dict[int, str] = {}
    if "name" in columns:
        text = pa.concat_arrays([text_of(cells) for cells in cells_of("name")])
        labels = site_labels(text, table.head.traits.escapes_formulas)
        for node, name in zip(nodes.tolist(), labels, strict=True):
            if name:
                site_names.setdefault(node, name)

    def site(at: int) -> Site:
        node = int(nodes[at])
        return Site(table.head.locate(int(rows[at])), label=site_names.get(node, names[node]))

    def numbers(role: str, read: Callable[[SiteColumn], SiteNumbers]) -> Floats:
        parts = cells_of(role)
        column = SiteColumn(
            cells=pa.concat_arrays([as_text(cells) for cells in parts]),
            source=table.source,
            site=site,
            asked_mark=options.decimal if is_text(parts[0].type) else ".",
        )
        found = read(column)
        table.notes += found.notes
        table.warnings += found.warnings
        return found.values

    capacities = np.full(len(nodes), np.nan)
    if "capacity" in columns:
        capacities = numbers("capacity", read_capacities)
    costs = numbers("cost", read_costs) if "cost" in columns else None
    return NodeSites(nodes, site_names, capacities, costs)


def _site_columns(header: list[str], options: InputOptions) -> dict[str, int]:
    """Where the node is in a header, and then any name and capacity. No column of numbers is the node."""
    capacity = first_named(header, [], options.capacity_column)
    cost = first_named(header, [], options.site_cost)
    others = [name for name in header if name not in (capacity, cost)] or header
    node = first_named(others, NODE_NAMES, options.id) or others[0]
    may_name_sites = [name for name in others if name != node or name == options.site_name]
    found = {"node": node, "name": site_name_column(may_name_sites, options.site_name), "capacity": capacity}
    return {role: header.index(name) for role, name in found.items() if name is not None}


def _weight_columns(table: RawTable, options: InputOptions) -> tuple[int, int]:
    """The columns of the node and of its weight, by the header."""
    header, source = table.top, table.source
    node = first_named(header, NODE_NAMES)
    if options.id:
        node = resolve(options.id, header, mention("id"), source)
    weight = resolve(options.weight, header, mention("weight"), source) if options.weight else None
    weight = weight or first_named(header, ("weight", "demand")) or likely_population(header)
    if weight is None and len(header) != 2:
        raise InputError(
            f"{source} has the columns {listed(header)}. Give a node and a weight on each line, and name "
            f"their columns with {mention('id')} and {mention('weight')}."
        )
    at = header.index(node) if node else 0
    columns = at, header.index(weight) if weight else 1 - at
    table.notes.append("nodes are in {!r} and weights in {!r}".format(*(header[at] for at in columns)))
    return columns


def read_node_weights(table: RawTable, names: Sequence[str], options: InputOptions) -> NodeWeights:
    number, header = {name: node for node, name in enumerate(names)}, table.top
    has_header = table.has_schema or len(header) != 2 or not is_figure(header[1])
    has_header = has_header or any((options.id, options.weight, options.group_by, options.where))
    has_header = has_header or bool(options.count_columns)
    conditions = conditions_on(options.where, header, table.source)
    others = [condition.column for condition in conditions]
    if options.group_by:
        others.append(resolve(options.group_by, header, mention("group_by"), table.source))
    node, column = _weight_columns(table, options) if has_header else (0, 1)
    count_columns = resolve_counts(options, header, table.source)
    texts = [node, *map(header.index, others)]
    numbers = [column, *map(header.index, count_columns)]
    nouns = ["weight", *(f"{name!r} count" for name in count_columns)]
    blocks = table.blocks(texts, numbers, width=len(header), adds_up=True)
    sums = np.zeros((len(numbers), len(names)), np.longdouble)
    seen = np.zeros(len(names), bool)
    groups, n_rows, n_kept = dict[int, str | None](), 0, 0
    for whole in blocks if has_header else chain([table.top_block([0, 1])], blocks):
        kept = np.ones(len(whole.rows), bool)
        for at, condition in enumerate(conditions, 1):
            kept &= condition.holds(whole.cells[at])
        block = Block(whole.cells.filter(kept), whole.rows[kept])
        n_rows, n_kept = n_rows + len(kept), n_kept + len(block.rows)
        if kept.any():
            nodes = _look_up(table, block, number)
            for at, noun in enumerate(nouns):
                np.add.at(sums[at], nodes, _amounts(table, block, len(texts) + at, noun))
            seen[nodes] = True
            if options.group_by:
                _add_groups(groups, table, block, nodes, column=len(texts) - 1)
    if conditions:
        table.notes.append(
            f"{mention('where')} keeps {n_kept:,} of {n_rows:,} rows, and the {(~seen).sum():,} other "
            "node(s) weigh 0"
        )
    elif not seen.all():
        table.warnings.append(f"{(~seen).sum():,} node(s) are not in it, and weigh 0")
    if conditions and not n_kept:
        raise InputError(
            f"No row of {table.source} matches {mention_where(options.where)}. Check the values, their "
            "letter case and leading zeros."
        )
    weight, *counts = sums.astype(np.float64)
    if not weight.any():
        raise InputError(f"{table.source} gives no node a positive weight. Give at least one.")
    node_groups = list(map(groups.get, range(len(names)))) if options.group_by else None
    return NodeWeights(weight, node_groups, counts)


def _amounts(table: RawTable, block: Block, column: int, noun: str) -> Floats:
    """The weights or the counts in one column of the block. `noun` names a cell of it in errors."""
    amounts = table.amounts(Block(block.cells.select([column]), block.rows), 0, noun)[:, 0]
    for at in np.flatnonzero(~np.isfinite(amounts))[:1]:
        nobody = "nobody lives" if noun == "weight" else "no such people live"
        raise InputError(
            f"{table.place(block.rows[at])} has the {noun} {text_of(block.cells[column])[at].as_py()!r}. "
            f"Give a finite number, or 0 for a node where {nobody}."
        )
    return amounts


def _add_groups(
    groups: dict[int, str | None], table: RawTable, block: Block, nodes: Ints, column: int
) -> None:
    """Note the group of each node, from this column of the block."""
    cells = as_text(bare(block.cells[column])).to_pylist()
    for at, (node, group) in enumerate(zip(nodes.tolist(), cells, strict=True)):
        if groups.setdefault(node, group) != group:
            raise InputError(
                f"{table.place(block.rows[at])} puts the node {block.cells[0][at].as_py()!r} in the group "
                f"{group!r}, and an earlier row in {groups[node]!r}. Give each node one group, or keep one "
                f"group's rows with {mention('where')}."
            )
