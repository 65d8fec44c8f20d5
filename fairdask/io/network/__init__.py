"""Reading a cost matrix or a graph, with its tables of nodes."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from fairdask.config import Job
from fairdask.core.jit import Floats, Ints
from fairdask.errors import InputError
from fairdask.io.network.headers import names_links, one_way_column
from fairdask.io.network.links import Links, look_alikes, read_links, read_or_library
from fairdask.io.network.matrices import Costs, from_links, read_grid, read_npy
from fairdask.io.network.nodes import names_nodes, read_node_weights, read_sites
from fairdask.io.network.sheets import Sheet
from fairdask.io.read.columns import matching
from fairdask.io.read.listing import list_sources
from fairdask.io.read.sites import check_site_name
from fairdask.io.read.sources import InputFile, Source, explained
from fairdask.metrics.network.graph import Graph
from fairdask.metrics.network.matrix import Matrix

__all__ = ["Network", "network_files", "read_network"]

_NPY = b"\x93NUMPY"


@dataclass
class Network:
    metric: Graph | Matrix = field(init=False)
    names: list[str] = field(init=False)
    k: int | None = None  # What the file itself proposes.
    weights: Floats | None = None
    groups: list[str | None] | None = None  # By node number.
    existing: Ints | None = None
    candidates: Ints | None = None
    site_names: dict[int, str] = field(default_factory=dict)  # By node number.
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def hear(self, sheet: Sheet) -> None:
        self.notes += [f"In {sheet.source}, {note}." for note in sheet.notes]
        self.warnings += [f"In {sheet.source}, {warning}." for warning in sheet.warnings]


def network_files(job: Job) -> list[InputFile]:
    """The files that a job's result depends on."""
    paths = (*job.inputs, job.node_weights, job.centers or job.existing, job.candidates)
    return [file for path in paths if path for file in list_sources([path], job).files]


@contextmanager
def _opened(paths: tuple[str, ...], job: Job) -> Iterator[Source]:
    sources = list_sources(paths, job).sources
    if len(sources) > 1:
        raise InputError(f"{', '.join(paths)} holds {len(sources)} tables, and one is needed. Name one file.")
    with explained(sources[0]):
        yield sources[0].with_codec()


def read_network(job: Job, frame: object = None) -> Network:
    network = Network()
    with _opened(job.inputs, job) as source:
        if source.start(len(_NPY)) == _NPY and job.metric == "matrix":
            _set_matrix(network, source, read_npy(source), job.directed)
        else:
            sheet = Sheet(source, job, names_links, cost=job.cost or "")
            names_table = matching(job.cost or "", [sheet.name]) and not matching(job.cost or "", sheet.first)
            cost = None if names_table else job.cost
            if job.metric == "matrix":
                _set_matrix(network, source, _read_costs(sheet, cost), job.directed)
            else:
                _set_graph(network, sheet, job.directed, cost)
            network.hear(sheet)
        if twins := look_alikes(network.names):
            network.warnings.append(
                f"{twins[0]!r} and {twins[1]!r} are two nodes in {source}. If they are one, spell them alike."
            )
    if job.node_weights:
        with _opened((job.node_weights,), job) as source:
            sheet = Sheet(source, job, partial(names_nodes, options=job))
            network.weights, absent = read_node_weights(sheet, network.names, job)
        if absent:
            network.warnings.append(f"{absent:,} node(s) are not in {source}, and weigh 0.")
        network.hear(sheet)
    _add_sites(network, job)
    return network


def _add_sites(network: Network, job: Job) -> None:
    columns = []
    for role in ("existing", "candidates"):
        if path := getattr(job, role) or (job.centers if role == "existing" else None):
            with _opened((path,), job) as source:
                sheet = Sheet(source, job, partial(names_nodes, options=job), spaces=False)
                nodes, names = read_sites(sheet, network.names, job)
            setattr(network, role, nodes)
            network.site_names = names | network.site_names
            network.hear(sheet)
            columns += sheet.first
    check_site_name(job.site_name, columns)


def _read_costs(sheet: Sheet, cost: str | None) -> Costs:
    if read_or_library(sheet, "matrix"):
        raise InputError(f"{sheet.source} is an OR-Library list of edges. Use --metric graph.")
    if not cost and not names_links(sheet.first):
        if sheet.width != 3 or not sheet.first[0]:
            return read_grid(sheet)
        with suppress(InputError):  # Three columns are a tiny grid or else pairs.
            if len(sheet.body) <= 3 and not ((grid := read_grid(sheet)).cost.diagonal() > 0).any():
                return grid
    return from_links(sheet.source, read_links(sheet, cost, "matrix"))


def _set_matrix(network: Network, source: Source, costs: Costs, directed: bool) -> None:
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
            "and count as unreachable. If the rows are edges to be chained, use --metric graph."
        )
        cost[blank] = np.inf
    network.metric = Matrix(cost, network.names)


def _set_graph(network: Network, sheet: Sheet, directed: bool, cost_column: str | None) -> None:
    if benchmark := read_or_library(sheet, "graph"):
        if directed:
            raise InputError(
                f"{sheet.source} is an OR-Library file, whose edges run both ways. Drop --directed."
            )
        links, network.k = benchmark
    else:
        links = read_links(sheet, cost_column, "graph")
    network.names = links.names
    if count := np.count_nonzero(blank := np.isnan(links.cost)):
        at = blank.argmax()
        network.warnings.append(
            f"{count:,} edge(s) have no cost in {sheet.source}, such as {links.names[links.origin[at]]} to "
            f"{links.names[links.destination[at]]}, and count as closed."
        )
    if name := one_way_column(sheet):
        network.warnings.append(
            f"The column {name!r} is not used. For one-way edges, list each direction and add --directed."
        )
    elif not directed and (uneven := _count_uneven(links)):
        network.warnings.append(
            f"{uneven:,} edge(s) are listed in both directions at different costs, and the lower counts for "
            "both. Add --directed to keep them apart."
        )
    cost = np.where(blank, np.inf, links.cost)
    network.metric = Graph(len(links.names), links.origin, links.destination, cost, directed=directed)


def _count_uneven(links: Links) -> int:
    size, forward = len(links.names), links.origin < links.destination
    pair = np.minimum(links.origin, links.destination) * size + np.maximum(links.origin, links.destination)
    _, there, back = np.intersect1d(pair[forward], pair[~forward], return_indices=True)
    return int(np.count_nonzero(links.cost[forward][there] != links.cost[~forward][back]))
