"""Reading a cost matrix or a graph, with its tables of nodes."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fairdask.config import InputOptions, Job
from fairdask.core.jit import Floats, Ints
from fairdask.errors import InputError
from fairdask.io.network.headers import names_links, one_way_column
from fairdask.io.network.links import Links, look_alikes, read_links, read_or_library, source_of
from fairdask.io.network.matrices import Costs, from_links, is_npy, read_grid, read_npy
from fairdask.io.network.nodes import NodeSites, read_node_weights, read_sites
from fairdask.io.network.opening import Opened, open_costs, open_frame, open_nodes
from fairdask.io.network.overview import describe_network, network_report
from fairdask.io.network.raw_table import RawTable
from fairdask.io.options import NetworkFileOptions
from fairdask.io.read.columns import matching
from fairdask.io.read.counts import FavoredRows
from fairdask.io.read.given_results import centers_of_result
from fairdask.io.read.listing import list_side_file, list_sources
from fairdask.io.read.plan import sentences
from fairdask.io.read.selection import select_sources
from fairdask.io.read.sites import check_site_columns
from fairdask.io.read.sources import InputFile, naming_file
from fairdask.mentions import mention
from fairdask.metrics.network.graph import Graph
from fairdask.metrics.network.matrix import Matrix

__all__ = ["Network", "describe_network", "inspect_network", "network_files", "read_network"]


@dataclass
class Network:
    metric: Graph | Matrix = field(init=False)
    names: list[str] = field(init=False)
    k: int | None = None  # What the file itself proposes.
    weights: Floats | None = None
    groups: list[str | None] | None = None  # By node number.
    counts: list[Floats] = field(default_factory=list)  # Of each column of counts, by node number.
    existing: Ints | None = None
    candidates: Ints | None = None
    site_names: dict[int, str] = field(default_factory=dict)  # By node number.
    capacities: dict[str, Floats] = field(default_factory=dict)  # Of the sites in each of those two.
    candidate_costs: Floats | None = None
    baseline: NodeSites | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    files: list[dict[str, Any]] = field(default_factory=list)  # Those of the costs.

    def add_remarks(self, opened: Opened) -> None:
        self.notes += sentences((table.name, table.notes) for table in opened.tables)
        self.warnings += sentences((table.name, table.warnings) for table in opened.tables) + opened.warnings


def network_files(options: NetworkFileOptions | Job) -> list[InputFile]:
    """The files that a job's result depends on."""
    baseline = _baseline_centers(options) or options.baseline
    paths = (options.node_weights, options.centers or options.existing, options.candidates, baseline)
    listings = [
        *(list_sources([path], options) for path in options.inputs),
        *(list_side_file(path, options) for path in paths if path),
    ]
    return [file for listing in listings for file in listing.files]


def inspect_network(options: NetworkFileOptions | Job) -> dict[str, Any]:
    """Read the network and report on it. What a run would stop with is raised, so `problem` is None."""
    return network_report(read_network(options))


def read_network(options: NetworkFileOptions | Job, frame: Any = None) -> Network:
    """`frame` is a pandas or Dask frame of pairs or of a square matrix, to read in place of the inputs."""
    options = options.only(NetworkFileOptions)
    for option in ("weight", "group_by", "where", "favor", "subgroups"):
        if getattr(options, option) and not options.node_weights:
            raise InputError(
                f"Under {mention('metric', options.metric)}, {mention(option)} names a column of the table "
                f"of nodes, and none is given. Add {mention('node_weights', metavar='FILE')}, or drop "
                f"{mention(option)}."
            )
    network = Network()
    if frame is None:
        _add_files(network, options)
    else:
        _add_costs(network, open_frame(frame, options.decimal), options)
    if twins := look_alikes(network.names):
        network.warnings.append(
            f"{twins[0]!r} and {twins[1]!r} are two nodes. If they are one, spell them alike."
        )
    if options.node_weights:
        _add_weights(network, options.node_weights, options)
    _add_sites(network, options)
    return network


def _add_files(network: Network, options: NetworkFileOptions) -> None:
    listing = list_sources(options.inputs, options)
    sources, layer_options, notes = select_sources(listing.sources, options.only(InputOptions))
    network.notes += notes + listing.notes
    with naming_file(source := sources[0]):
        if options.metric == "matrix" and len(sources) == 1 and is_npy(source):
            _set_matrix(network, source, read_npy(source.with_codec()), options.directed)
            network.files = [
                {"path": str(source), "format": "NumPy", "rows": len(network.names), "columns": []}
            ]
            return
    _add_costs(network, open_costs(sources, layer_options, options.cost), options)


def _add_costs(network: Network, opened: Opened, options: NetworkFileOptions) -> None:
    tables, first = opened.tables, opened.tables[0]
    asked = options.cost or ""
    names_layer = matching(asked, [first.head.layer]) and not matching(asked, first.top)
    cost = None if names_layer else options.cost
    if options.metric == "matrix":
        _set_matrix(network, source_of(tables), _read_costs(tables, cost), options.directed)
    else:
        _set_graph(network, tables, options.directed, cost)
    network.add_remarks(opened)
    network.files = [table.entry() for table in tables]


def _add_weights(network: Network, path: str, options: NetworkFileOptions) -> None:
    opened = open_nodes(path, options, spaces=True)
    found = read_node_weights(opened.tables[0], network.names, options)
    network.weights = found.weights
    network.groups = found.groups
    network.counts = found.counts
    network.add_remarks(opened)
    if options.favor:
        favored = FavoredRows.of(found.weights, found.counts[0])
        favored.check(options.favor)
        network.warnings += favored.warnings(options.favor)


def _add_sites(network: Network, options: NetworkFileOptions) -> None:
    columns = []
    for role, path in (("existing", options.existing or options.centers), ("candidates", options.candidates)):
        if path:
            opened = open_nodes(path, options, spaces=False)
            sites = read_sites(opened.tables[0], network.names, options, with_costs=role == "candidates")
            setattr(network, role, sites.nodes)
            network.capacities[role] = sites.capacities
            network.site_names = sites.names | network.site_names
            if sites.costs is not None:
                network.candidate_costs = sites.costs
            network.add_remarks(opened)
            columns += opened.tables[0].top
    baseline_columns = _add_baseline(network, options.baseline, options) if options.baseline else []
    check_site_columns(options, columns, baseline_columns)


def _baseline_centers(options: NetworkFileOptions | Job) -> str | None:
    """The file of centers of the baseline, if that is a result."""
    if not options.baseline:
        return None
    return centers_of_result(options.baseline, options.endpoint_url, on_network=True)


def _add_baseline(network: Network, path: str, options: NetworkFileOptions) -> list[str]:
    """Read the sites of the baseline, and return the columns of their file."""
    centers = _baseline_centers(options)
    if centers is None:
        opened = open_nodes(path, options, spaces=False)
        without_capacities = replace(options.only(InputOptions), capacity_column=None)
        network.baseline = read_sites(opened.tables[0], network.names, without_capacities)
    else:
        # Another file of the same network may number the nodes otherwise, so they go by their IDs.
        by_id = replace(options.only(InputOptions), id="id", site_name="name", capacity_column=None)
        remedy = f"Give {mention('baseline')} a result of this network"
        opened = open_nodes(centers, by_id, spaces=False)
        network.baseline = read_sites(opened.tables[0], network.names, by_id, remedy=remedy)
    network.add_remarks(opened)
    return opened.tables[0].top


def _read_costs(tables: list[RawTable], cost: str | None) -> Costs:
    table = tables[0]
    if read_or_library(table, "matrix"):
        raise InputError(f"{table.source} is an OR-Library list of edges. Use {mention('metric', 'graph')}.")
    if len(tables) == 1 and not cost and not names_links(table.top):
        if table.width != 3 or not table.top[0]:
            return read_grid(table)
        with suppress(InputError):  # Three columns are a tiny grid or else pairs.
            is_short = sum(map(bool, table.sample([0]))) <= 3
            if is_short and not ((grid := read_grid(table)).cost.diagonal() > 0).any():
                return grid
    return from_links(source_of(tables), read_links(tables, cost, "matrix"))


def _set_matrix(network: Network, source: object, costs: Costs, directed: bool) -> None:
    cost, size = costs.cost, len(costs.cost)
    network.names = costs.names or [str(node) for node in range(size)]
    if costs.names is None:
        network.notes.append(f"{source} names no nodes, so they are numbered from 0.")
    elif count := np.count_nonzero(cost.diagonal() > 0):
        network.warnings.append(f"{count:,} node(s) have a cost to themselves in {source}; it is taken as 0.")
        np.fill_diagonal(cost, 0)
    np.fill_diagonal(cost, np.nan_to_num(cost.diagonal()))
    blank = np.isnan(cost)
    if not directed and size > 1 and np.count_nonzero(blank | blank.T) == size * (size - 1):
        network.notes.append(f"{source} gives each pair in one direction, so the way back costs the same.")
        np.copyto(cost, cost.T, where=blank)
        blank &= blank.T
    if count := np.count_nonzero(blank):
        i, j = divmod(int(blank.argmax()), size)
        network.warnings.append(
            f"{count:,} pair(s) have no cost in {source}, such as {network.names[i]} to {network.names[j]}, "
            "and count as unreachable. If the rows are edges to be chained, use "
            f"{mention('metric', 'graph')}."
        )
        cost[blank] = np.inf
    network.metric = Matrix(cost, network.names)


def _set_graph(network: Network, tables: list[RawTable], directed: bool, cost_column: str | None) -> None:
    table = tables[0]
    if benchmark := read_or_library(table, "graph"):
        if len(tables) > 1:
            raise InputError(f"{table.source} is an OR-Library file, which is a whole graph. Name it alone.")
        if directed:
            raise InputError(
                f"{table.source} is an OR-Library file, whose edges run both ways. Drop "
                f"{mention('directed', True)}."
            )
        links, network.k = benchmark
    else:
        links = read_links(tables, cost_column, "graph")
    network.names = links.names
    if count := np.count_nonzero(blank := np.isnan(links.cost)):
        at = blank.argmax()
        network.warnings.append(
            f"{count:,} edge(s) have no cost in {source_of(tables)}, such as "
            f"{links.names[links.origin[at]]} to {links.names[links.destination[at]]}, and count as closed."
        )
    if name := one_way_column(table):
        network.warnings.append(
            f"The column {name!r} is not used. For one-way edges, list each direction and add "
            f"{mention('directed', True)}."
        )
    elif not directed and (uneven := _count_uneven(links)):
        network.warnings.append(
            f"{uneven:,} edge(s) are listed in both directions at different costs, and the lower counts for "
            f"both. Add {mention('directed', True)} to keep them apart."
        )
    cost = np.where(blank, np.inf, links.cost)
    network.metric = Graph(len(links.names), links.origin, links.destination, cost, directed=directed)


def _count_uneven(links: Links) -> int:
    size, forward = len(links.names), links.origin < links.destination
    pair = np.minimum(links.origin, links.destination) * size + np.maximum(links.origin, links.destination)
    _, there, back = np.intersect1d(pair[forward], pair[~forward], return_indices=True)
    return int(np.count_nonzero(links.cost[forward][there] != links.cost[~forward][back]))
