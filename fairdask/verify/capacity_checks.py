"""The checks of a result with capacities. Another check holds the centers' loads to the rows."""

from collections.abc import Iterator

import numpy as np

from fairdask.core.jit import Floats, Mask
from fairdask.core.metric import Service
from fairdask.core.points import goes_past
from fairdask.io.tables import column
from fairdask.verify.folder import RELATIVE_ERROR, Check, Folder, RowGroup, close, expect


class CapacityAudit:
    def __init__(self, folder: Folder) -> None:
        self._folder, self._load = folder, column(folder.centers, "load")
        self._capacity: Floats = folder.centers["capacity"].fill_null(np.inf).to_numpy()
        self._turned_away = np.zeros(len(self._load), bool)
        self._past = self._detour = self._longest = 0.0

    def add(self, rows: RowGroup, nearest: Service) -> Mask:
        """Which rows go to their nearest center, or else would not fit into it."""
        weight, past = rows["weight"], goes_past(rows["distance"], nearest.distance)
        detour = rows["distance"][past] - nearest.distance[past]
        self._past, self._detour = self._past + weight[past].sum(), self._detour + weight[past] @ detour
        self._longest = max(self._longest, detour.max(initial=0))
        self._turned_away[nearest.label[past]] = True
        return ~past | (weight > (self._capacity - self._load)[nearest.label])

    def checks(self) -> Iterator[Check]:
        summary, load, capacity = self._folder.summary, self._load, self._capacity
        over = np.flatnonzero(~(load <= capacity * (1 + 1e-12))).tolist()
        yield expect("no load passes its capacity", not over, f"not so for centers {over[:5]}")
        asked = summary["options"].get("capacity") or "inf"
        usual = float(asked.rstrip("%")) * (
            summary["total_weight"] / summary["k"] / 100 if "%" in asked else 1
        )
        may_differ = self._folder.is_existing | (self._folder.sites is not None)
        others = ~close(capacity, usual) & ~(may_differ & bool(summary["options"].get("capacity_column")))
        yield expect(
            "capacities are as asked",
            not others.any(),
            f"not so for centers {np.flatnonzero(others)[:5].tolist()}",
        )
        stated, is_limited = summary["capacity"], capacity < np.inf
        is_full = np.isin(np.arange(len(load)), stated["full"])
        use = np.where(capacity > 0, load / capacity, 1)
        holds = {
            "total": close(np.inf if stated["total"] is None else stated["total"], capacity.sum()),
            "use": close(np.array(stated["use"], float)[is_limited], use[is_limited]).all(),
            "full": is_full[self._turned_away | (use >= 1)].all()
            and (self._turned_away | (capacity - load < self._folder.unit * (1 + RELATIVE_ERROR)))[
                is_full
            ].all(),
            "weight_past_nearest": close(stated["weight_past_nearest"], self._past),
            "mean_detour": close(
                stated["mean_detour"], self._detour / (self._past or 1), 2 * self._folder.error
            ),
            "max_detour": close(stated["max_detour"], self._longest, 2 * self._folder.error),
        }
        wrong = [key for key, is_right in holds.items() if not is_right]
        yield expect("the figures of the capacities hold", not wrong, f"not so for {', '.join(wrong)}")
