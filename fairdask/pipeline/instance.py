"""One value of k, and of any cap, with its radii known, and the steps that choose its centers."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa

from fairdask.config import SearchOptions
from fairdask.core.jit import Ints
from fairdask.core.points import inverse
from fairdask.errors import InfeasibleError
from fairdask.io.storage import Location
from fairdask.io.tables import read_table
from fairdask.pipeline.constraints import Constraints
from fairdask.pipeline.dataset import Dataset
from fairdask.pipeline.places import describe_places
from fairdask.pipeline.runtime.context import Context
from fairdask.pipeline.runtime.workspace import Workspace
from fairdask.pipeline.stages.chunks import Scratch
from fairdask.pipeline.stages.tile_demand import TileDemand, split_key
from fairdask.solver.methods import keep_existing, place_centers
from fairdask.solver.nearest.trip_limit import TooFarError
from fairdask.solver.placement import Placement
from fairdask.solver.problem import Problem, RowsAtFaultError
from fairdask.solver.question import Question
from fairdask.solver.settings import RunStep, Settings
from fairdask.solver.sites import Sites


def first_rows(rows: pa.Table, points: Ints, schema: pa.Schema) -> pa.Table:
    """Of each of these points of a tile, its first row that has weight, as a table of places."""
    live = np.flatnonzero((rows["weight"].to_numpy() > 0) & np.isin(rows["point"].to_numpy(), points))
    known, first = np.unique(rows["point"].to_numpy()[live], return_index=True)
    found = rows.take(live[first[np.searchsorted(known, points)]])
    absent = pa.nulls(len(found), pa.string())
    return pa.table(
        [found[name] if name in found.column_names else absent for name in schema.names], schema=schema
    )


def in_order_of(keys: Ints, by_tile: list[pa.Table]) -> pa.Table:
    """The places of these keys, given those of each tile in turn."""
    return pa.concat_tables(by_tile).take(inverse(np.argsort(split_key(keys)[0], kind="stable")))


def _look_up(workspace: Workspace, schema: pa.Schema, wanted: tuple[int, Ints]) -> pa.Table:
    return first_rows(read_table(workspace.part("rows", wanted[0])), wanted[1], schema)


@dataclass(frozen=True)
class Instance:
    context: Context
    dataset: Dataset
    constraints: Constraints
    question: Question
    demand: TileDemand
    workspace: Workspace  # Of this result alone.
    sites: Sites  # Every listed site, whatever the rules say of it.
    baseline: Sites | None  # The sites against which gains and losses are counted, one to a spot.

    @property
    def problem(self) -> Problem:
        return self.question.problem

    @property
    def staged(self) -> Location:
        """The result folder, until it is published."""
        return self.workspace.root / "staged"

    @property
    def run_step(self) -> RunStep:
        return partial(self.context.run_step, workspace=self.workspace)

    def places(self, keys: Ints) -> pa.Table:
        """The rows behind the points with these keys."""
        tile, point = split_key(keys)
        schema = self.dataset.space.schema
        wanted = [(int(number), point[tile == number]) for number in np.unique(tile)]
        found = self.context.cluster.map(partial(_look_up, self.context.workspace, schema), wanted)
        return in_order_of(keys, [schema.empty_table(), *found])


@contextmanager
def _naming_rows(instance: Instance) -> Iterator[None]:
    """Add to a refusal the rows that it blames."""
    try:
        yield
    except RowsAtFaultError as error:
        rows = describe_places(instance.places(error.keys))
        in_metres = instance.dataset.space.describe()["distance_unit"] == "m"
        message = error.message
        if in_metres and isinstance(error, TooFarError):
            message += " Distances are in metres."
        if rows:
            message += f" For example: {rows}."
        raise InfeasibleError(message) from None


def solve(instance: Instance, run_step: RunStep | None = None) -> Placement:
    """Choose centers by the job's method."""
    search = instance.context.job.only(SearchOptions)
    settings = replace(Settings.of(search), estimates=search.effort != "quick")
    previous = instance.constraints.previous
    if previous:
        settings = replace(settings, previous=instance.dataset.space.positions(previous.centers))
    scratch = Scratch(workspace=instance.workspace, is_repeatable=settings.time_limit is None)
    demand = replace(instance.demand, scratch=scratch)
    with _naming_rows(instance):
        return place_centers(instance.question, demand, settings, run_step or instance.run_step)


def keep_given(instance: Instance) -> Placement:
    """Add no center to those that are being evaluated."""
    with _naming_rows(instance):
        return keep_existing(instance.question, instance.demand, instance.run_step)
