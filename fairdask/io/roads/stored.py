"""The network as GeoParquet, so that workers can load it and a result holds what it rests on."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from fairdask.io.roads.network import RoadNetwork
from fairdask.io.storage import Location
from fairdask.io.tables import LON_LAT, column, read_table, with_shapes, write_table
from fairdask.metrics.road.edges import Edges


def store_roads(file: Location, network: RoadNetwork) -> None:
    columns = network.edges._asdict() | {
        name: getattr(network, name) for name in ("joinable", "piece", "speed")
    }
    write_table(file, with_shapes(pa.table(columns), network.lines, LON_LAT))


def load_edges(file: Location) -> Edges:
    table = read_table(file, Edges._fields)
    edges = Edges._make(column(table, name) for name in Edges._fields)
    # The kernels check no bounds.
    if not (np.minimum(edges.u, edges.v) >= 0).all() or edges.n_junctions > 2 * len(table):
        raise ValueError("an edge has an end that is no junction")
    if not (np.minimum(edges.forward, edges.backward) >= 0).all():
        raise ValueError("an edge has a cost that is negative or no number")
    return edges
