"""The points of the tiles as a demand, for what must be known before their radii can be computed."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from fairdask.core.demand import Demand
from fairdask.core.points import Points
from fairdask.io.segments import read_whole
from fairdask.io.tables import column
from fairdask.pipeline.dataset import Dataset
from fairdask.pipeline.runtime.context import Context
from fairdask.pipeline.runtime.workspace import Workspace
from fairdask.pipeline.stages.chunks import FileDemand, Scratch
from fairdask.pipeline.stages.partition import positions
from fairdask.pipeline.stages.tile_demand import TILE_SHIFT


def points_before_radii(context: Context, dataset: Dataset) -> Demand:
    """The points that have weight, with NaN for every radius. Nothing is read until a pass is made."""
    return FileDemand(
        read=partial(_read, context.workspace, dataset.n_live),
        sizes=dataset.n_live,
        cluster=context.cluster,
        scratch=Scratch(workspace=context.workspace, is_repeatable=False),
    )


def _read(workspace: Workspace, n_live: Sequence[int], tile: int) -> Points:
    count = n_live[tile]
    table = read_whole(workspace.segments("points", tile)).slice(0, count)
    return Points(
        position=positions(table),
        weight=column(table, "units"),
        radius=np.full(count, np.nan),
        key=np.arange(count) | tile << TILE_SHIFT,
    )
