"""The earlier result that --previous names: its centers, and what has changed since."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fairdask.config import SourceOptions
from fairdask.core.jit import Floats
from fairdask.core.points import is_among
from fairdask.errors import InputError
from fairdask.io.result import read_centers, read_summary
from fairdask.io.space import Space
from fairdask.io.storage import Location
from fairdask.io.tables import column
from fairdask.mentions import mention
from fairdask.pipeline.dataset import JobInput
from fairdask.pipeline.places import are_apart, describe_box
from fairdask.summary import Changes, PreviousFigures, Summary

_SHARP_SHIFT = 0.1  # In the number of rows, since the previous result.
# Within each of these sets of metrics, centers carry over.
_SAME_PLACES = ({"earth", "utm", "road"}, {"matrix", "graph"}, {"planar"})


class Previous(NamedTuple):
    """A *building* is a center that an evaluation was given. It may stay, though it is on no allowed site."""

    earlier: Summary
    centers: pa.Table  # Those that the run chose or the evaluation scored, with the column `is_building`.

    @staticmethod
    def read(options: SourceOptions, folder: Location, source: JobInput) -> Previous:
        summary = read_summary(folder)
        if not any(same >= {summary.metric, options.metric} for same in _SAME_PLACES):
            raise InputError(
                f"{mention('previous', str(folder))} was run with {mention('metric', summary.metric)}, "
                f"so its centers mean nothing under {options.metric}; use the same metric, "
                f"or drop {mention('previous')}."
            )
        centers = read_centers(folder)
        if "name" not in centers.column_names:  # Version 0.1.0 wrote none on a matrix or a graph.
            centers = centers.append_column("name", pa.nulls(len(centers), pa.string()))
        is_building = np.full(len(centers), summary.is_evaluation)
        if summary.changes:
            is_building |= np.isin(column(centers, "center"), summary.changes.buildings)
        was_chosen = ~column(centers, "existing")
        centers = centers.append_column("is_building", [is_building]).filter(was_chosen | is_building)
        return Previous(summary, source.match_places(centers))

    @property
    def buildings(self) -> pa.Table:
        return self.centers.filter(self.centers["is_building"])

    @property
    def building_capacities(self) -> Floats:
        """Each building's own capacity; NaN where it had none."""
        if not self.earlier.options.capacity_column:
            return np.full(len(self.buildings), np.nan)
        return self.buildings["capacity"].to_numpy()

    def located(self, space: Space, existing: Floats) -> Previous:
        """The same in the input's space, less the centers that now exist, which stay in any case."""
        centers = space.locate(self.centers)
        exists = is_among(space.positions(centers), existing)
        return self._replace(centers=centers.filter(~exists))

    def check(self, n_points: int, extent: Sequence[float] | None) -> list[str]:
        """Refuse an input of another place, and return a warning if its size has changed sharply."""
        n_points_before = self.earlier.n_points
        extent_before = self.earlier.extent
        if extent and extent_before and are_apart(extent_before, extent):
            raise InputError(
                f"The input spans {describe_box(extent)} and the {mention('previous')} result "
                f"{describe_box(extent_before)}, which do not overlap. Check the input's axes and CRS, or "
                f"drop {mention('previous')}."
            )
        shift = n_points / n_points_before - 1
        if abs(shift) <= _SHARP_SHIFT:
            return []
        return [
            f"The input has {n_points:,} rows where the previous result had {n_points_before:,} "
            f"({shift:+.0%}); so sharp a shift usually means a broken source."
        ]

    def changes(
        self, space: Space, new: pa.Table, n_existing: int, alpha_if_unchanged: float | None
    ) -> Changes:
        """The summary's `changes`, given the new centers, whose numbers follow those of the existing."""
        position = space.positions(new)
        before = np.unique(space.positions(self.centers), axis=0)
        n_kept = int(is_among(position, before).sum())
        is_building = is_among(position, space.positions(self.buildings))
        earlier = self.earlier
        return Changes(
            previous=PreviousFigures(
                n_points=earlier.n_points,
                extent=earlier.extent,
                alpha=earlier.alpha,
                reference_k=earlier.radius_k,
            ),
            alpha_if_unchanged=alpha_if_unchanged,
            centers_kept=n_kept,
            centers_moved=len(position) - n_kept,
            centers_closed=max(len(before) - len(position), 0),
            buildings=(n_existing + np.flatnonzero(is_building)).tolist(),
        )
