"""The checks of a result with capacities. Another check holds the centers' loads to the rows."""

from collections.abc import Iterator

import numpy as np

from fairdask.core.jit import Floats, Mask
from fairdask.core.metric import Service
from fairdask.core.points import goes_past
from fairdask.io.tables import column
from fairdask.summary import CapacityFigures, required
from fairdask.verify.folder import RELATIVE_ERROR, Check, Folder, RowGroup, close, expect

_ROUNDING_OF_A_LOAD = 1e-12  # Relative to its capacity.


class CapacityAudit:
    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._load = column(folder.centers, "load")
        self._capacity: Floats = folder.centers["capacity"].fill_null(np.inf).to_numpy()
        self._turned_away = np.zeros(len(self._load), bool)
        self._past = self._detour = self._longest = 0.0

    def add(self, rows: RowGroup, nearest: Service) -> Mask:
        """Which rows go to their nearest center, or else would not fit into it."""
        weight = rows["weight"]
        past = goes_past(rows["distance"], nearest.distance)
        detour = rows["distance"][past] - nearest.distance[past]
        self._past, self._detour = self._past + weight[past].sum(), self._detour + weight[past] @ detour
        self._longest = max(self._longest, detour.max(initial=0))
        self._turned_away[nearest.label[past]] = True
        return ~past | (weight > (self._capacity - self._load)[nearest.label])

    def checks(self) -> Iterator[Check]:
        is_within = self._load <= self._capacity * (1 + _ROUNDING_OF_A_LOAD)
        over = np.flatnonzero(~is_within).tolist()
        yield expect("no load passes its capacity", not over, f"not so for centers {over[:5]}")
        yield self._check_as_asked()
        yield self._check_figures(required(self._folder.summary.capacity, "capacity"))

    def _usual_capacity(self) -> float:
        """The capacity that the options give to a center which has none of its own."""
        summary = self._folder.summary
        asked = summary.options.capacity
        if not asked:
            return np.inf
        if asked.endswith("%"):
            return float(asked.rstrip("%")) * (summary.total_weight / self._n_even_loads() / 100)
        return float(asked)

    def _n_even_loads(self) -> int:
        """A capacity in percent is of the weight over this. A k that a budget implies is only a ceiling."""
        summary = self._folder.summary
        if summary.options.budget is not None and not summary.options.k:
            return summary.radius_k
        return summary.k

    def _check_as_asked(self) -> Check:
        is_as_asked = close(self._capacity, self._usual_capacity())
        if self._folder.summary.options.capacity_column:  # A site from a file may have its own.
            is_as_asked |= self._folder.is_existing | (self._folder.sites is not None)
        others = np.flatnonzero(~is_as_asked).tolist()
        return expect("capacities are as asked", not others, f"not so for centers {others[:5]}")

    def _check_figures(self, stated: CapacityFigures) -> Check:
        load = self._load
        capacity = self._capacity
        is_limited = capacity < np.inf
        use = np.where(capacity > 0, load / capacity, 1)
        is_stated_full = np.isin(np.arange(len(load)), stated.full)
        must_be_full = self._turned_away | (use >= 1)
        may_be_full = self._turned_away | (capacity - load < self._folder.unit * (1 + RELATIVE_ERROR))
        mean_detour = self._detour / self._past if self._past else 0.0
        detour_error = 2 * self._folder.error  # A detour is the difference of two trips.
        holds = {
            "total": close(np.inf if stated.total is None else stated.total, capacity.sum()),
            "use": close(np.array(stated.use, float)[is_limited], use[is_limited]).all(),
            "full": is_stated_full[must_be_full].all() and may_be_full[is_stated_full].all(),
            "weight_past_nearest": close(stated.weight_past_nearest, self._past),
            "mean_detour": close(stated.mean_detour, mean_detour, detour_error),
            "max_detour": close(stated.max_detour, self._longest, detour_error),
        }
        wrong = [key for key, is_right in holds.items() if not is_right]
        return expect("the figures of the capacities hold", not wrong, f"not so for {', '.join(wrong)}")
