"""The assign stage: every row gets its center, and the workers write the result's largest part."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fairdask.core.jit import Floats, Ints
from fairdask.core.metric import Assign, Service, to_nearest
from fairdask.core.points import Points, goes_past, inverse, ratios
from fairdask.core.weights import to_units
from fairdask.io.space import Space
from fairdask.io.storage import Location
from fairdask.io.tables import column, write_table
from fairdask.pipeline.instance import Instance, first_rows, in_order_of
from fairdask.pipeline.stages.tile_demand import RowFiles, point_of_row, split_key
from fairdask.solver.placement import Placement
from fairdask.solver.tally import Tally


class Tallies(NamedTuple):
    by_center: Tally
    by_group: Tally
    before: Tally  # With the existing centers alone, and no capacities.
    detours: Tally  # Under capacities.


def _tally_detours(rows: Points, assigned: Service, nearest: Service) -> Tally:
    """Of the rows that go past their nearest center, by that center. A trip is here the way beyond it."""
    past = goes_past(assigned.distance, nearest.distance)
    detour = assigned.distance[past] - nearest.distance[past]
    return Tally.of(nearest.label[past], rows.weight[past], detour, np.zeros(len(detour)))


def _counting_unreached_rows(tally: Tally, service: Service, entry_of_row: Ints, weight: Floats) -> Tally:
    """The tally of some entries, with its counts of the unreached taken over their rows that have weight."""
    trips = dict(tally.trips)
    for label, of_label in tally.trips.items():
        if of_label.n_unreached:
            is_unreached = (service.label == label) & (service.distance == np.inf)
            n_rows = np.count_nonzero(is_unreached[entry_of_row] & (weight > 0))
            trips[label] = of_label._replace(n_unreached=int(n_rows))
    return Tally(trips)


@dataclass(frozen=True)
class _AssignTask:
    files: RowFiles
    space: Space
    assign: Assign
    assign_to_nearest: Assign | None  # Where `assign` may split points.
    assign_to_existing: Assign | None
    keys: Ints
    folder: Location

    def __call__(self, tile: int) -> tuple[Tallies, dict[str, list]]:
        """Also the columns of the rows behind those keys that lie in this tile."""
        points, rows = self.files.radii.read(tile), self.files.table(tile)
        if self.assign_to_nearest:
            points = self.files.of(tile, points, rows)
        at = inverse(split_key(points.key)[1]) if self.assign_to_nearest else point_of_row(points, rows)
        center, distance = service = self.assign(points)
        ratio = ratios(distance, points.radius)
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

        weight = column(rows, "weight")
        by_center = Tally.of(center, points.weight, distance, ratio)
        by_center = _counting_unreached_rows(by_center, service, at, weight)
        before = Tally()
        if self.assign_to_existing:
            today = self.assign_to_existing(points)
            before = Tally.of(
                today.label, points.weight, today.distance, ratios(today.distance, points.radius)
            )
            before = _counting_unreached_rows(before, today, at, weight)
        tiles, wanted = split_key(self.keys)
        places = first_rows(rows, wanted[tiles == tile], self.space.schema).to_pydict()
        nearest = self.assign_to_nearest
        detours = _tally_detours(points, service, nearest(points)) if nearest else Tally()
        return Tallies(by_center, self._by_group(table), before, detours), places

    def _by_group(self, table: pa.Table) -> Tally:
        if "group" not in table.column_names:
            return Tally()
        groups = table["group"].fill_null("").combine_chunks().dictionary_encode()
        units = to_units(column(table, "weight"), self.files.weight_places)
        tally = Tally.of(groups.indices.to_numpy(), units, column(table, "distance"), column(table, "ratio"))
        names = groups.dictionary.to_pylist()
        return Tally({names[label]: trips for label, trips in tally.trips.items()})


def assign_rows(instance: Instance, placement: Placement, keys: Ints) -> tuple[Tallies, pa.Table]:
    """The tallies of this placement, and the places of `keys`, which the same pass looks up."""
    problem = instance.problem
    dataset = instance.dataset
    context = instance.context
    assign_to_nearest = None
    if instance.question.assignment.splits_points:
        assign_to_nearest = partial(to_nearest, problem.metric, placement.positions)
    assign_to_existing = None
    if instance.baseline is not None:
        assign_to_existing = partial(to_nearest, problem.metric, instance.baseline.position)
    task = _AssignTask(
        files=instance.demand.files,
        space=dataset.space,
        assign=placement.assigner(),
        assign_to_nearest=assign_to_nearest,
        assign_to_existing=assign_to_existing,
        keys=keys,
        folder=instance.staged / "assignments",
    )
    tallies, places = zip(
        *context.run_stage("assign", task, range(len(dataset.n_live)), instance.workspace), strict=True
    )
    tables = [pa.table(columns, schema=dataset.space.schema) for columns in places]
    return Tallies._make(map(Tally.total, zip(*tallies, strict=True))), in_order_of(keys, tables)
