"""The assign stage: every row gets its center, and the workers write the result's largest part."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from fairdask.core.jit import Floats, Ints
from fairdask.core.metric import Assign, Metric
from fairdask.core.points import inverse, ratios
from fairdask.io.result import subgroup_column
from fairdask.io.space import Space
from fairdask.io.storage import Location
from fairdask.io.tables import column, write_table
from fairdask.pipeline.instance import Instance, first_rows, in_order_of
from fairdask.pipeline.stages.ignored import Trimming
from fairdask.pipeline.stages.tallies import CensusTaker, Tallies, tally_detours, tally_service
from fairdask.pipeline.stages.tile_demand import RowFiles, point_of_row, split_key
from fairdask.solver.placement import Placement
from fairdask.solver.tally import Tally


@dataclass(frozen=True, kw_only=True)
class _AssignTask:
    """Writes the assignments of one tile. An *entry* is a point, or a row where `assign` may split points.

    Attributes
    ----------
    centers, baseline
        The positions of the plan's centers, by their numbers, and of the sites of any baseline.
    count_columns
        The names of the columns of counts, in the order of those in the tile's file.
    keys
        The points whose rows are to be looked up.
    """

    files: RowFiles
    space: Space
    metric: Metric
    assign: Assign
    splits_points: bool
    centers: Floats
    baseline: Floats | None
    standard: float | None
    trimming: Trimming | None
    count_columns: Sequence[str]
    take_census: CensusTaker
    keys: Ints
    folder: Location

    def __call__(self, tile: int) -> tuple[Tallies, dict[str, list]]:
        """The tile's tallies, and the columns of the rows behind those keys that lie in it."""
        entries = self.files.radii.read(tile)
        rows = self.files.table(tile)
        if self.splits_points:
            entries = self.files.of(tile, entries, rows)
            entry_of_row = inverse(split_key(entries.key)[1])
        else:
            entry_of_row = point_of_row(entries, rows)
        weight = column(rows, "weight")

        service = self.assign(entries)
        of_entries = {
            "radius": entries.radius,
            "center": service.label,
            "distance": service.distance,
            "ratio": ratios(service.distance, entries.radius),
        }

        nearest = service
        detours = Tally()
        if self.splits_points:
            nearest = self.metric.nearest(entries.position, self.centers)
            detours = tally_detours(entries, service, nearest)

        before = Tally()
        if self.baseline is not None:
            service_before = self.metric.nearest(entries.position, self.baseline)
            before = tally_service(entries, service_before, entry_of_row, weight)
            of_entries["distance_before"] = service_before.distance
        if self.standard is not None:
            of_entries["sites_within"] = self._sites_within(self.standard, entries.position, nearest.distance)

        table = self._assignments(rows, {name: values[entry_of_row] for name, values in of_entries.items()})
        write_table(self.folder / f"part-{tile:05d}.parquet", self.space.with_geometry(table))

        tallies = Tallies(
            by_center=tally_service(entries, service, entry_of_row, weight),
            before=before,
            detours=detours,
            census=self.take_census(table),
        )
        tiles, wanted = split_key(self.keys)
        return tallies, first_rows(rows, wanted[tiles == tile], self.space.schema).to_pydict()

    def _sites_within(self, standard: float, position: Floats, nearest_trip: Floats) -> np.ndarray:
        """How many centers are within the standard of each position, counting up to two."""
        is_within = nearest_trip <= standard
        count = is_within.astype(np.int8)
        if len(self.centers) > 1 and is_within.any():
            second_trip = self.metric.second_nearest(position[is_within], self.centers)
            count[is_within] += second_trip <= standard
        return count

    def _assignments(self, rows: pa.Table, found: dict[str, np.ndarray]) -> pa.Table:
        """The table of a tile's rows, given the columns that were found for them."""
        columns: dict[str, Any] = {name: rows[name] for name in ("row", *self.space.key, "weight")}
        columns |= found
        columns |= {name: rows[name] for name in ("id", "group") if name in rows.column_names}
        if self.trimming is not None:
            weight = column(rows, "weight")
            columns["ignored"] = self.trimming.ignores(weight, found["distance"], found["ratio"])
        for index, name in enumerate(self.count_columns):
            columns[subgroup_column(name)] = rows[f"count_{index}"]
        return pa.table(columns)


def assign_rows(
    instance: Instance, placement: Placement, keys: Ints, trimming: Trimming | None
) -> tuple[Tallies, pa.Table]:
    """The tallies of this placement, and the places of `keys`, which the same pass looks up."""
    dataset = instance.dataset
    context = instance.context
    task = _AssignTask(
        files=instance.demand.files,
        space=dataset.space,
        metric=instance.problem.metric,
        assign=placement.assigner(),
        splits_points=instance.question.assignment.splits_points,
        centers=placement.positions,
        baseline=None if instance.baseline is None else instance.baseline.position,
        standard=instance.problem.standard,
        trimming=trimming,
        count_columns=context.job.count_columns,
        take_census=CensusTaker.of(instance),
        keys=keys,
        folder=instance.staged / "assignments",
    )
    answers = context.run_stage("assign", task, range(len(dataset.n_live)), instance.workspace)
    tables = [pa.table(columns, schema=dataset.space.schema) for _, columns in answers]
    return Tallies.total([tallies for tallies, _ in answers]), in_order_of(keys, tables)
