"""The assign stage: every row gets its nearest center, and the workers write the result's largest part."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fairdask.algorithms.distance import ratios
from fairdask.algorithms.jit import Floats
from fairdask.algorithms.nearest import nearest_center
from fairdask.algorithms.tally import Tally
from fairdask.algorithms.weights import to_units
from fairdask.io.storage import Location
from fairdask.io.tables import column, read_table, with_geometry, write_table
from fairdask.pipeline.candidates import CandidateFiles, split_key
from fairdask.pipeline.study import Study
from fairdask.pipeline.workspace import Workspace


class Assignment(NamedTuple):
    by_center: Tally
    by_group: Tally
    before: Tally  # With the existing centers alone.


@dataclass(frozen=True)
class _AssignTask:
    workspace: Workspace
    candidates: CandidateFiles
    centers: Floats
    n_existing: int
    weight_places: int
    crs: str | None
    folder: Location

    def __call__(self, tile: int) -> Assignment:
        points = self.candidates.read(tile)
        center, distance = nearest_center(points.position, self.centers)
        ratio = ratios(distance, points.radius)

        rows = read_table(self.workspace.part("rows", tile))
        stored_at = np.empty_like(points.key)
        stored_at[split_key(points.key)[1]] = np.arange(len(stored_at))
        at = stored_at[rows["point"].to_numpy()]
        found = {
            "radius": points.radius[at],
            "center": center[at],
            "distance": distance[at],
            "ratio": ratio[at],
        }
        table = pa.table(
            {name: rows[name] for name in ("row", "x", "y", "weight")}
            | found
            | {name: rows[name] for name in ("id", "group") if name in rows.column_names}
        )
        write_table(self.folder / f"part-{tile:05d}.parquet", with_geometry(table, self.crs))

        before = Tally()
        if 0 < self.n_existing < len(self.centers):
            label, gap = nearest_center(points.position, self.centers[: self.n_existing])
            before = Tally.of(label, points.weight, gap, ratios(gap, points.radius))
        return Assignment(Tally.of(center, points.weight, distance, ratio), self._by_group(table), before)

    def _by_group(self, table: pa.Table) -> Tally:
        if "group" not in table.column_names:
            return Tally()
        groups = table["group"].fill_null("").combine_chunks().dictionary_encode()
        units = to_units(column(table, "weight"), self.weight_places)
        tally = Tally.of(groups.indices.to_numpy(), units, column(table, "distance"), column(table, "ratio"))
        names = groups.dictionary.to_pylist()
        return Tally({names[label]: trips for label, trips in tally.trips.items()})


def assign_rows(study: Study, centers: Floats) -> Assignment:
    task = _AssignTask(
        study.context.workspace,
        study.radii.candidates,
        centers,
        len(study.problem.existing),
        study.reading.weight_places,
        study.space.crs,
        study.staged / "assignments",
    )
    parts = study.context.run_stage("assign", task, range(len(study.partition.tiles)), study.workspace)
    return Assignment._make(map(Tally.total, zip(*parts, strict=True)))
