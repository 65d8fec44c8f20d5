"""A matrix or a graph as a Parquet file, so that a result holds the costs that it rests on."""

from __future__ import annotations

import json

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from fairdask.io.storage import Location
from fairdask.io.tables import column, open_table
from fairdask.metrics.network.graph import Graph
from fairdask.metrics.network.matrix import Matrix

NETWORK_FILE = "network.parquet"
_GROUP_ENTRIES = 1 << 22


def store_network(file: Location, network: Graph | Matrix) -> None:
    if isinstance(network, Graph):
        table = pa.table(list(network.edges), names=["origin", "destination", "cost"])
        details, rows = {"nodes": network.size, "directed": network.directed}, _GROUP_ENTRIES
    else:
        table = pa.table({"costs": pa.FixedSizeListArray.from_arrays(network.cost.ravel(), network.size)})
        details, rows = {"nodes": network.size}, _GROUP_ENTRIES // network.size
    with file.create() as stream:
        table = table.replace_schema_metadata({"network": json.dumps(details)})
        pq.write_table(table, stream, row_group_size=rows, use_dictionary=False)


def load_network(file: Location) -> Graph | Matrix:
    with open_table(file) as stored:
        details = json.loads(stored.schema_arrow.metadata[b"network"])
        size = details["nodes"]
        if "directed" in details:
            table = stored.read()
            tail, head, length = (column(table, name) for name in ("origin", "destination", "cost"))
            if not ((np.minimum(tail, head) >= 0) & (np.maximum(tail, head) < size) & (length >= 0)).all():
                raise ValueError("an edge has a negative cost, or an end that is no node")
            return Graph(size, tail, head, length, directed=details["directed"])
        cost, done = np.full((size, size), np.nan), 0
        for group in range(stored.num_row_groups):
            rows = stored.read_row_group(group)["costs"].combine_chunks()
            cost[done : done + len(rows)] = rows.flatten().to_numpy().reshape(-1, size)
            done += len(rows)
        return Matrix(cost, range(size))
