"""A matrix or a graph as the input of a job. The driver reads it whole, and a tile is a range of nodes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fairdask.config import InputOptions, Job, NetworkOptions
from fairdask.config.identity import reading_values
from fairdask.core.jit import Floats, Ints
from fairdask.core.points import inverse
from fairdask.core.weights import fixed_point, from_units
from fairdask.errors import InputError
from fairdask.io.network import network_files, read_network
from fairdask.io.network.stored import NETWORK_FILE, load_network, store_network
from fairdask.io.options import NetworkFileOptions
from fairdask.io.read.counts import FAVORED, count_name, favored_units
from fairdask.io.segments import write_segments
from fairdask.io.space import NodeSpace
from fairdask.io.tables import write_scratch
from fairdask.mentions import mention
from fairdask.metrics.network import NetworkMetric
from fairdask.metrics.network.node_index import as_positions
from fairdask.pipeline.dataset import Dataset, JobInput
from fairdask.pipeline.runtime.context import Context, asks_for_cluster
from fairdask.pipeline.runtime.executor import Caller
from fairdask.pipeline.runtime.workspace import Workspace, frame_identity
from fairdask.pipeline.stages.partition import position_columns

_SMALLEST_DEFAULT_TILE = 20_000


@lru_cache(1)
def _load_once(file: Any) -> NetworkMetric:
    metric = load_network(file)
    metric.reload = partial(_load_once, file)
    return metric


def _radii(metric: NetworkMetric, units: Ints, position: Floats, need: int) -> Floats:
    return metric.radii(position, as_positions(np.arange(len(units))), units, need)


class NetworkInput(JobInput):
    def __init__(self, job: Job, caller: Caller) -> None:
        frame = caller.frame
        options = job.only(NetworkFileOptions)
        files = network_files(options)
        network = read_network(options, frame)
        self._job = job
        self._network = network
        self._space = NodeSpace(job.metric, network.metric, pa.array(network.names, pa.string()))
        self._stamps = [asdict(file) for file in files]
        if frame is not None:
            self._stamps.append({"frame": frame_identity()})
        self.files = [{"path": file.path, "size": file.size} for file in files]
        existing = np.zeros(0, np.int64) if network.existing is None else network.existing
        self.existing = self._sites(existing, network.site_names)
        self.candidates = None
        if network.candidates is not None:
            self.candidates = self._sites(network.candidates, network.site_names)
        if network.baseline is not None:
            self.baseline = self._sites(network.baseline.nodes, network.baseline.names)
        self.candidate_costs = network.candidate_costs
        self.capacities = network.capacities
        self.k = network.k
        self.notes = network.notes
        self.warnings = network.warnings
        # Every process holds the whole network, and most are solved sooner than workers would start.
        self.own_threads = None if asks_for_cluster(job, caller) else 1

    def _sites(self, nodes: Ints, site_names: dict[int, str]) -> pa.Table:
        names = pa.array(map(site_names.get, nodes.tolist()), pa.string())
        return self._space.places(as_positions(nodes)).append_column("name", names)

    def identity(self, job: Job) -> list[Any]:
        options = reading_values(job.only(InputOptions)) | reading_values(job.only(NetworkOptions))
        return [self._stamps, options, job.metric]

    def result_identity(self, job: Job, k: int, previous: list[Any], version: str) -> list[Any]:
        return [k if self._job.k else 0, self._stamps + previous]

    def match_places(self, earlier: pa.Table) -> pa.Table:
        node = pc.index_in(earlier["id"], self._space.names).cast(pa.int64())
        matched = earlier.drop_columns("row").append_column("row", node).filter(node.is_valid())
        if len(earlier) and not len(matched):
            raise InputError(
                f"No center of the {mention('previous')} result, such as {earlier['id'][0].as_py()!r}, is a "
                f"node of this network. Check the input, or drop {mention('previous')}."
            )
        return matched

    def load(self, context: Context, check: Callable[[dict[str, Any]], None]) -> Dataset:
        metric = self._network.metric
        weights = self._network.weights
        size = metric.size
        figures = {"n_points": size, "n_rejected": 0, "n_filtered": 0, "extent": None}
        check(figures)
        if not self.own_threads and metric.nbytes > context.free_memory:
            raise InputError(
                f"Each worker would hold this {self._job.metric}, about {metric.nbytes >> 20:,} MiB, and has "
                f"{context.free_memory >> 20:,} MiB for it. Raise {mention('memory_limit')}, or drop it "
                f"with {mention('workers')} and {mention('scheduler')} to run in one process."
            )
        units, places = fixed_point(np.ones(size) if weights is None else weights)
        count_places = [fixed_point(counts)[1] for counts in self._network.counts]
        tile_rows = context.tile_rows(size, _SMALLEST_DEFAULT_TILE, per_core=4)
        write = partial(self._write_tiles, context.workspace, units, places, count_places, tile_rows)
        n_live = context.run_step("partition", lambda _: write())
        if not self.own_threads:
            file = context.workspace.root / NETWORK_FILE
            if not file.exists():
                store_network(file, metric)
            metric.reload = partial(_load_once, file)
        return Dataset(
            space=self._space,
            n_live=n_live,
            total_units=int(units.sum()),
            weight_places=places,
            count_places=count_places,
            figures=figures,
            find_radii=partial(_radii, metric, units),
            write_files=lambda folder: store_network(folder / NETWORK_FILE, metric),
        )

    def _write_tiles(
        self, workspace: Workspace, units: Ints, places: int, count_places: list[int], tile_rows: int
    ) -> list[int]:
        """Returns how many nodes of each tile have weight."""
        groups = self._network.groups
        n_live = []
        for tile, first in enumerate(range(0, len(units), tile_rows)):
            nodes = np.arange(first, min(first + tile_rows, len(units)))
            order = np.argsort(units[nodes] == 0, kind="stable")
            position = as_positions(nodes)
            rows = {"row": nodes, "id": self._space.names.take(nodes)}
            rows |= {"weight": from_units(units[nodes], places), "point": inverse(order).astype(np.int32)}
            if groups:
                rows["group"] = pa.array(groups[first : first + tile_rows], pa.string())
            rows |= {count_name(index): counts[nodes] for index, counts in enumerate(self._network.counts)}
            row_table = pa.table(rows)
            write_scratch(workspace.part("rows", tile), row_table)
            points = position_columns(position[order]) | {"units": units[nodes[order]]}
            if self._job.favor:
                points[FAVORED] = favored_units(row_table, count_places[0])[order]
            write_segments(workspace.segments("points", tile), pa.table(points))
            n_live.append(int(np.count_nonzero(units[nodes])))
        return n_live
