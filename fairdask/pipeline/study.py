"""One value of k with its radii known: what choosing centers starts from."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pyarrow as pa

from fairdask.algorithms.jit import Ints
from fairdask.algorithms.methods import Placement, place_centers
from fairdask.algorithms.population import Layout, Problem
from fairdask.errors import InfeasibleError
from fairdask.io.space import Space
from fairdask.io.storage import Location
from fairdask.io.tables import read_table
from fairdask.pipeline.candidates import ClusterPopulation, StreamedCandidates, split_key
from fairdask.pipeline.constraints import PLACES, Constraints, embed
from fairdask.pipeline.context import Context
from fairdask.pipeline.partition import Partition
from fairdask.pipeline.progress import ShowShare
from fairdask.pipeline.radii import Radii
from fairdask.pipeline.read import Reading
from fairdask.pipeline.receipts import remember
from fairdask.pipeline.workspace import Workspace


def _source_rows(workspace: Workspace, wanted: tuple[int, Ints]) -> pa.Table:
    """Of each point, its first row that has weight."""
    tile, points = wanted
    rows = read_table(workspace.part("rows", tile))
    live = np.flatnonzero(rows["weight"].to_numpy() > 0)
    found = rows.take(live[np.searchsorted(rows["point"].to_numpy()[live], points)])
    names = found.column_names
    columns = [found[name] if name in names else pa.nulls(len(found), pa.string()) for name in PLACES.names]
    return pa.table(columns, schema=PLACES)


@dataclass(frozen=True)
class Study:
    context: Context
    reading: Reading
    partition: Partition
    constraints: Constraints
    k: int
    radii: Radii
    workspace: Workspace  # Of this result alone.

    @property
    def space(self) -> Space:
        return self.partition.space

    @property
    def staged(self) -> Location:
        """The result folder, until it is published."""
        return self.workspace.root / "staged"

    @property
    def population(self) -> ClusterPopulation:
        return ClusterPopulation(self.radii.candidates, self.context.cluster)

    @cached_property
    def problem(self) -> Problem:
        return self.constraints.problem(self.space, self.k, self.context.job.max_distance)

    def candidates(self) -> StreamedCandidates:
        return StreamedCandidates(
            self.radii.candidates, [tile.runs for tile in self.radii.tiles if tile.runs]
        )

    def run_step(self, name: str, step: Callable[[ShowShare], Any]) -> Any:
        """A timed step of the driver's, which a rerun recalls."""
        with self.context.progress.stage(name) as show:
            return remember(self.workspace.receipts(name), partial(step, show))

    def places(self, keys: Ints) -> pa.Table:
        """The x, y, row and id of the points with these keys."""
        tile, point = split_key(keys)
        wanted = [(int(number), point[tile == number]) for number in np.unique(tile)]
        found = self.context.cluster.map(partial(_source_rows, self.context.workspace), wanted)
        return pa.concat_tables([PLACES.empty_table(), *found]).take(
            np.argsort(np.argsort(tile, kind="stable"))
        )

    def center_places(self, layout: Layout) -> pa.Table:
        """The existing centers, then the new ones."""
        sites = self.constraints.sites(self.space)
        new = self.places(layout.key) if sites is None else sites.take(layout.key)
        return pa.concat_tables([self.constraints.existing, new])


def place(study: Study) -> Placement:
    """Choose centers by the job's method."""
    job, previous = study.context.job, study.constraints.previous
    start = embed(study.space, previous.centers) if previous else None
    try:
        return place_centers(job, study.population, study.candidates, study.problem, start, study.run_step)
    except InfeasibleError as error:
        places = study.places(np.asarray(getattr(error, "keys", ()), np.int64)).to_pylist()
        rows = "; ".join(f"row {place['row']} at {place['x']:.7g}, {place['y']:.7g}" for place in places)
        unit = "" if job.metric == "planar" else " Distances are in metres."
        raise InfeasibleError(f"{error}{unit}" + (f" For example: {rows}." if rows else "")) from None


def keep_given(study: Study) -> Placement:
    """Add no center to those that are being evaluated."""
    return Placement(Layout(study.problem.existing[:0], np.empty(0, np.int64)), figures={"method": "given"})
