"""Points and road files as the input of a job. Rows join the roads on the workers, as they go to tiles."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from fairdask.config import Job, RoadOptions
from fairdask.config.identity import road_values
from fairdask.core.jit import Floats, Ints
from fairdask.errors import InfeasibleError, InputError
from fairdask.io.options import RoadFileOptions
from fairdask.io.result import ROADS_FILE
from fairdask.io.roads import Description, RoadFiles
from fairdask.io.roads.space import RoadSpace, open_roads
from fairdask.io.roads.stored import store_roads
from fairdask.io.segments import read_whole
from fairdask.io.storage import Location
from fairdask.io.tables import column, read_table
from fairdask.mentions import mention
from fairdask.pipeline.dataset import Dataset
from fairdask.pipeline.places import describe_box, describe_places
from fairdask.pipeline.point_input import PointInput
from fairdask.pipeline.runtime.context import Context
from fairdask.pipeline.runtime.executor import Caller
from fairdask.pipeline.runtime.workspace import Workspace
from fairdask.pipeline.stages.partition import Partition, positions
from fairdask.report.wording import percent
from fairdask.solver.problem import Problem

_FAR_METRES = 1000
_MAX_OFF_ROAD = 0.05
_MOST_PIECES_NAMED = 10
# Each worker holds so many bytes for each edge of the roads, and for each point.
_BYTES_PER_EDGE = 1000
_BYTES_PER_POINT = 80


class Joins(NamedTuple):
    """How the rows of a tile, or of all, have joined the roads."""

    n_far: int
    farthest: float
    piece: Ints  # Those that have rows of positive weight.
    n_rows: Ints
    example: Floats  # The x and y of one of them.


def _by_piece(n_far: int, farthest: float, piece: Ints, n_rows: Ints, xy: Floats) -> Joins:
    order = np.lexsort((*xy.T[::-1], piece))
    distinct, first = np.unique(piece[order], return_index=True)
    return Joins(n_far, farthest, distinct, np.add.reduceat(n_rows[order], first), xy[order[first]])


def _survey(workspace: Workspace, space: RoadSpace, tile: int) -> Joins:
    space.forget_lines()
    rows = read_table(workspace.part("rows", tile), ["x", "y", "weight", "edge", "snap_distance"])
    gap = column(rows, "snap_distance")
    live = rows.filter(column(rows, "weight") > 0)
    piece = space.piece[column(live, "edge")]
    xy = np.column_stack([column(live, "x"), column(live, "y")])
    return _by_piece(int((gap > _FAR_METRES).sum()), float(gap.max()), piece, np.ones_like(piece), xy)


@lru_cache(1)
def _radius_finder(workspace: Workspace, space: RoadSpace, n_tiles: int) -> Callable[[Floats, int], Floats]:
    """Once in each process, for every tile's points."""
    files = [workspace.segments("points", tile) for tile in range(n_tiles)]
    points = pa.concat_tables(workspace.root.map(read_whole, files))
    return space.metric.radius_finder(positions(points), column(points, "units"))


def _radii(workspace: Workspace, space: RoadSpace, n_tiles: int, position: Floats, need: int) -> Floats:
    return _radius_finder(workspace, space, n_tiles)(position, need)


def _check_pieces(space: RoadSpace, joins: Joins, problem: Problem) -> None:
    """Each piece of the roads that has people needs a center of its own."""

    def has_some(sites: Floats) -> np.ndarray:
        return np.isin(joins.piece, space.piece[sites[:, 0].astype(np.int64)])

    def named(which: np.ndarray) -> str:
        order = np.flatnonzero(which)[np.argsort(-joins.n_rows[which], kind="stable")]
        shown = [
            "piece {:,} with {:,} row(s), such as at {:.7g}, {:.7g}".format(
                joins.piece[at], joins.n_rows[at], *joins.example[at]
            )
            for at in order[:_MOST_PIECES_NAMED]
        ]
        if len(order) > _MOST_PIECES_NAMED:
            shown.append("and more")
        return "; ".join(shown)

    lacking = ~has_some(problem.existing)
    n_lacking = int(lacking.sum())
    n_existing = len(problem.existing)
    if n_lacking > problem.n_new:
        roads = "roads with no existing center" if n_existing else "roads"
        raise InfeasibleError(
            f"People live on {n_lacking:,} separate pieces of the {roads}, and each needs a center, which "
            f"k = {problem.k:,} does not allow: {named(lacking)}. Use {mention('k', n_lacking + n_existing)} "
            "or more, add the roads or ferries that link them, or filter those rows out."
        )
    if problem.candidates is None:
        return
    siteless = lacking & ~has_some(problem.candidates)
    if siteless.any():
        raise InfeasibleError(
            f"No candidate site lies on {siteless.sum():,} separate piece(s) of the roads where people live: "
            f"{named(siteless)}. Add a site on each, add the roads or ferries that link them, or filter "
            "those rows out."
        )


class RoadInput(PointInput):
    def __init__(self, job: Job, caller: Caller) -> None:
        super().__init__(job, caller)
        self._roads = RoadFiles(job.only(RoadFileOptions))
        self.files += [{"path": file.path, "size": file.size} for file in self._roads.files]

    def identity(self, job: Job) -> list[Any]:
        stamps = [asdict(file) for file in self._roads.files]
        return [*super().identity(job), stamps, road_values(job.only(RoadOptions))]

    def _build(self, file: Location) -> Description:
        network, description = self._roads.read()
        store_roads(file, network)
        return description

    def load(self, context: Context, check: Callable[[dict[str, Any]], None]) -> Dataset:
        file = context.workspace.root / ROADS_FILE
        self._figures, notes, warnings = context.run_step("roads", lambda _: self._build(file))
        self._space = open_roads(file, self._roads.travel)
        self._tell(context, notes, warnings)
        dataset = super().load(context, check)
        joins = self._check_joins(context, dataset)
        credit = self._figures["credit"]
        if credit and credit not in self.credits:
            self.credits.append(credit)
        figures = self._figures | {"n_rows_off_road": joins.n_far, "max_snap_distance": joins.farthest}

        def write_files(folder: Location) -> None:
            dataset.write_files(folder)
            (folder / ROADS_FILE).write_bytes(file.read_bytes())

        return replace(
            dataset,
            figures=dataset.figures | {"roads": figures},
            write_files=write_files,
            check_problem=partial(_check_pieces, self._space, joins),
        )

    def _tell(self, context: Context, notes: list[str], warnings: list[str]) -> None:
        context.progress.tell(notes, warnings)
        self.notes = self.notes + notes
        self.warnings = self.warnings + warnings

    def _choose_space(self, context: Context, n_rows: int, extent: Any) -> RoadSpace:
        needed = _BYTES_PER_EDGE * self._figures["n_edges"] + _BYTES_PER_POINT * n_rows
        if needed > context.free_memory:
            raise InputError(
                f"By road each worker holds the whole network and every row: about {needed >> 20:,} MiB for "
                f"{self._figures['n_edges']:,} edges and {n_rows:,} rows, and it has "
                f"{context.free_memory >> 20:,} MiB for them. Raise {mention('memory_limit')}, use fewer "
                f"{mention('workers')}, or run region by region."
            )
        return self._space

    def _radius_work(self, partition: Partition) -> None:
        """By road, the boxes of the cells tell nothing of the work."""

    def _radius_finder(self, context: Context, partition: Partition) -> Callable[[Floats, int], Floats]:
        return partial(_radii, context.workspace, self._space, len(partition.tiles))

    def _check_joins(self, context: Context, dataset: Dataset) -> Joins:
        tiles = context.run_stage(
            "join", partial(_survey, context.workspace, self._space), range(len(dataset.n_live))
        )
        n_far, farthest, *by_piece = zip(*tiles, strict=True)
        joins = _by_piece(sum(n_far), max(farthest), *map(np.concatenate, by_piece))
        share = joins.n_far / dataset.figures["n_points"]
        allowed = self._job.max_off_road
        far = f"{joins.n_far:,} row(s), or {percent(share)}, lie over 1 km from any road"
        if share > (_MAX_OFF_ROAD if allowed is None else allowed):
            raise InputError(
                f"{far}, so {self._roads.name} may be of another place. The input spans "
                f"{describe_box(dataset.figures['extent'])}, and the roads "
                f"{describe_box(self._figures['extent'])}. Check both, and their CRS; or, to go on, give "
                f"{mention('max_off_road', '100%')}."
            )
        if joins.n_far:
            farthest_km = joins.farthest / 1000
            warning = f"{far}, the farthest {farthest_km:,.1f} km. Their trips start at the nearest road."
            self._tell(context, notes=[], warnings=[warning])
        self._warn_of_sites_off_road(context, "given", self.existing)
        self._warn_of_sites_off_road(context, "candidate", self.candidates)
        self._warn_of_sites_off_road(context, "baseline", self.baseline)
        return joins

    def _warn_of_sites_off_road(self, context: Context, kind: str, sites: pa.Table | None) -> None:
        if not sites:
            return
        astray = sites.filter(column(self._space.locate(sites), "snap_distance") > _FAR_METRES)
        if len(astray):
            warning = (
                f"{len(astray):,} {kind} site(s) lie over 1 km from any road, and count as on the nearest: "
                f"{describe_places(astray)}."
            )
            self._tell(context, notes=[], warnings=[warning])
