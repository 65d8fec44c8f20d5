"""The towns on a map: which are shown, and which one a place is said to be near."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
from scipy.spatial import cKDTree

from fairdask.io.tables import column
from fairdask.report.scene import Scene

_SHOWN_IN_FRAME, _SHOWN_AROUND = 4000, 1000
_RIVALS = 200
_LEAST_POPULATION = 500  # Seats of government are listed with fewer, or with none.
_PEOPLE_PER_SQUARE_METRE = 0.002  # Towns come as points, so each is taken for a disc of this density.
_FARTHEST_METRES = 25_000  # From a town's edge.


class Towns:
    """Places are rows of steps across and down."""

    def __init__(self, towns: pa.Table, scene: Scene) -> None:
        """`towns` are the basemap's, with the largest first."""
        self.names = towns["name"]
        self._scene = scene
        self.place = np.column_stack(scene.projection.project(column(towns, "x"), column(towns, "y")))
        self._population = np.maximum(column(towns, "population"), _LEAST_POPULATION)
        self._tree = cKDTree(self.place)

    def shown(self) -> np.ndarray:
        is_framed = self._scene.frame.holds(*self.place.T)
        framed, around = np.flatnonzero(is_framed), np.flatnonzero(~is_framed)
        return np.sort(np.r_[framed[:_SHOWN_IN_FRAME], around[:_SHOWN_AROUND]])

    def near(self, places: np.ndarray) -> list[str]:
        """The name of a town for each place, or "" if none is near."""
        steps, rivals = self._tree.query(places, range(1, min(len(self.place), _RIVALS) + 1))
        metres = steps * self._scene.projection.step
        population = self._population[rivals]
        past_edge = metres - np.sqrt(population / (np.pi * _PEOPLE_PER_SQUARE_METRE))
        is_near = past_edge <= np.minimum(metres[:, :1], _FARTHEST_METRES)
        # A place within a city goes by that, and not by the nearest of its quarters.
        best = np.where(is_near, metres / np.cbrt(population), np.inf).argmin(axis=1)
        names = self.names.take(rivals[np.arange(len(rivals)), best]).to_pylist()
        # Beyond the frame, the nearest town may not have been read.
        return np.where(is_near.any(axis=1) & self._scene.frame.holds(*places.T), names, "").tolist()
