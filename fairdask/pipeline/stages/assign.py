"""The assign stage: every row gets its center, and the workers write the result's largest part."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import pyarrow as pa

from fairdask.core.jit import Floats, Ints
from fairdask.core.points import inverse, ratios
from fairdask.core.weights import to_units
from fairdask.io.space import Space
from fairdask.io.storage import Location
from fairdask.io.tables import column, read_table, write_table
from fairdask.pipeline.instance import Instance, first_rows, in_order_of
from fairdask.pipeline.runtime.workspace import Workspace
from fairdask.pipeline.stages.tile_demand import RadiusFiles, split_key
from fairdask.solver.assignment import Assign
from fairdask.solver.tally import Tally, tally_chunk


class Tallies(NamedTuple):
    by_center: Tally
    by_group: Tally
    before: Tally  # With the existing centers alone.


@dataclass(frozen=True)
class _AssignTask:
    workspace: Workspace
    files: RadiusFiles
    space: Space
    assign: Assign
    assign_to_existing: Assign | None
    weight_places: int
    keys: Ints
    folder: Location

    def __call__(self, tile: int) -> tuple[Tallies, dict[str, list]]:
        """Also the columns of the rows behind those keys that lie in this tile."""
        points, rows = self.files.read(tile), read_table(self.workspace.part("rows", tile))
        center, distance = self.assign(points)
        ratio = ratios(distance, points.radius)
        at = inverse(split_key(points.key)[1])[rows["point"].to_numpy()]
        table = pa.table(
            {name: rows[name] for name in ("row", *self.space.key, "weight")}
            | {
                "radius": points.radius[at],
                "center": center[at],
                "distance": distance[at],
                "ratio": ratio[at],
            }
            | {name: rows[name] for name in ("id", "group") if name in rows.column_names}
        )
        write_table(self.folder / f"part-{tile:05d}.parquet", self.space.with_geometry(table))

        before = tally_chunk(self.assign_to_existing, points) if self.assign_to_existing else Tally()
        tiles, wanted = split_key(self.keys)
        places = first_rows(rows, wanted[tiles == tile], self.space.schema).to_pydict()
        return Tallies(
            Tally.of(center, points.weight, distance, ratio), self._by_group(table), before
        ), places

    def _by_group(self, table: pa.Table) -> Tally:
        if "group" not in table.column_names:
            return Tally()
        groups = table["group"].fill_null("").combine_chunks().dictionary_encode()
        units = to_units(column(table, "weight"), self.weight_places)
        tally = Tally.of(groups.indices.to_numpy(), units, column(table, "distance"), column(table, "ratio"))
        names = groups.dictionary.to_pylist()
        return Tally({names[label]: trips for label, trips in tally.trips.items()})


def assign_rows(instance: Instance, new: Floats, keys: Ints) -> tuple[Tallies, pa.Table]:
    """The tallies under these new centers, and the places of `keys`, which the same pass looks up."""
    problem, demand, dataset, context = instance.problem, instance.demand, instance.dataset, instance.context
    task = _AssignTask(
        context.workspace,
        demand.files,
        dataset.space,
        problem.assigner(demand, problem.with_existing(new)),
        problem.assigner(demand, problem.existing) if context.job.existing else None,
        dataset.weight_places,
        keys,
        instance.staged / "assignments",
    )
    tallies, places = zip(
        *context.run_stage("assign", task, range(len(dataset.n_live)), instance.workspace), strict=True
    )
    tables = [pa.table(columns, schema=dataset.space.schema) for columns in places]
    return Tallies._make(map(Tally.total, zip(*tallies, strict=True))), in_order_of(keys, tables)
