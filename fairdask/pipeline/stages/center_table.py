"""The table of a result's centers: where they stand, what they are called, and whom they serve."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from fairdask.core.jit import Ints
from fairdask.pipeline.instance import Instance
from fairdask.solver.placement import Placement
from fairdask.solver.problem import Problem
from fairdask.solver.sites import site_key
from fairdask.solver.tally import Tally


def center_table(instance: Instance, placement: Placement, new_centers: pa.Table, tally: Tally) -> pa.Table:
    """The table of all the centers, by their numbers. `new_centers` has the places of the layout."""
    places = pa.concat_tables([instance.problem.sites.fixed.labels, new_centers]).take(placement.order)
    number = np.arange(len(places))
    trips = tally.by_center(len(places))
    columns = {
        "center": number,
        **{name: places[name] for name in instance.dataset.space.key},
        "load": tally.loads(len(places), instance.dataset.weight_places),
        "existing": number < placement.n_existing,
        **{name: places[name] for name in ("row", "id", "name")},
        "mean_distance": [served.mean_distance for served in trips],
        "max_distance": [served.longest for served in trips],
    }
    for name, values in instance.question.assignment.center_columns(placement.positions).items():
        columns[name] = pa.array(values, mask=np.isnan(values))
    return pa.table(columns)


def layout_places(problem: Problem, key: Ints, on_points: pa.Table) -> pa.Table:
    """The places of a layout's keys. `on_points` has the places of those that are points, in their order."""
    is_point = key >= 0
    row = np.where(is_point, np.cumsum(is_point) - 1, len(on_points) + site_key(key))
    return pa.concat_tables([on_points, problem.sites.optional.labels]).take(row)
