"""The checks that every row of the assignments must pass, and the sample whose radii are recounted."""

from collections.abc import Iterator

import numpy as np

from fairdask.core.jit import Floats, Ints, Mask
from fairdask.core.metric import Index
from fairdask.core.points import rows_by_label
from fairdask.io.tables import column
from fairdask.summary import required
from fairdask.verify.capacity_checks import CapacityAudit
from fairdask.verify.criteria import Criteria
from fairdask.verify.folder import (
    RELATIVE_ERROR,
    Check,
    Folder,
    RowGroup,
    close,
    expect,
    geometry_matches,
    skipped,
)
from fairdask.verify.ignored_checks import exceeds_trimmed_alpha

_NEAREST = "rows go to their nearest center"


class RowAudit:
    def __init__(self, folder: Folder, criteria: Criteria) -> None:
        self._folder = folder
        self._standard = criteria.standard
        self._baseline: Index | None = None
        if criteria.baseline is not None:
            self._baseline = folder.space.metric.index(folder.positions(criteria.baseline))
        summary = folder.summary
        self._n_input = summary.n_points + summary.n_rejected + summary.n_filtered
        self._seen = np.zeros(0, bool)
        self._n_rows = 0
        self._faults: dict[str, tuple[int, int | None]] = {}  # By check: the rows that fail, and one of them.
        self._centers = folder.center_positions
        self._index = folder.space.metric.index(self._centers)
        has_capacities = summary.capacity or summary.options.capacity or summary.options.capacity_column
        self._capacities = CapacityAudit(folder) if has_capacities else None
        self._center_rows = folder.centers.filter(~folder.is_existing)["row"].to_numpy()
        self._allowed = [] if folder.sites is None else folder.sites.select(folder.space.key).to_pylist()
        if summary.options.previous:  # The buildings of an evaluation may stay where they are.
            buildings = required(summary.changes, "changes").buildings
            is_building = np.isin(column(folder.centers, "center"), buildings)
            self._allowed += folder.centers.filter(is_building).select(folder.space.key).to_pylist()

    def add(self, rows: RowGroup) -> None:
        row = rows["row"]
        self._n_rows += len(row)
        self._mark(row)
        for name, holds in self._row_checks(rows):
            count, example = self._faults.get(name, (0, None))
            failing = row[~holds]
            self._faults[name] = (count + len(failing), int(failing[0]) if len(failing) else example)
        if self._folder.sites is None:
            may_host = np.isin(row, self._center_rows) & (rows.units > 0)
            self._allowed += rows.table.select(self._folder.space.key).filter(may_host).to_pylist()

    def _mark(self, row: Ints) -> None:
        known = row[(row >= 0) & (row < self._n_input)]
        if known.max(initial=-1) >= len(self._seen):
            self._seen.resize(known.max() + 1, refcheck=False)
        self._seen[known] = True

    def _row_checks(self, rows: RowGroup) -> Iterator[tuple[str, Mask]]:
        weight, radius, center, distance = (rows[name] for name in ("weight", "radius", "center", "distance"))
        error = self._folder.error
        # On a matrix or a graph, one who reaches no center has the center -1.
        assigned = (center < len(self._centers)) & ((center >= 0) | ((center == -1) & (distance == np.inf)))
        in_range = assigned & (weight >= 0) & (weight < np.inf) & (radius >= 0) & (distance >= 0)
        yield "values are in range", in_range
        ratio = np.where(distance == radius, 1, distance / radius)
        yield "ratios follow the definition", close(rows["ratio"], ratio)
        is_excused = weight == 0
        if self._folder.summary.options.ignore_worst is not None:
            is_ignored = rows["ignored"]
            is_among_worst = exceeds_trimmed_alpha(self._folder, rows)
            yield "the worst served are flagged as ignored", is_ignored == is_among_worst
            is_excused |= is_ignored
        if self._folder.limit < np.inf:
            yield "nobody is beyond the longest trip allowed", (distance <= self._folder.limit) | is_excused
        if self._baseline is not None:
            before = self._baseline.nearest(rows.position).distance
            is_nearest = close(rows["distance_before"], before, error)
            yield "trips before are to the baseline's nearest site", is_nearest
        if self._standard is not None:
            yield "the sites within the standard are counted", self._counts_sites_within(self._standard, rows)
        if self._capacities:
            yield "trips are to the stated center", close(self._trips(rows), distance, error)
            closest = self._folder.space.metric.nearest(rows.position, self._centers)
            yield f"{_NEAREST}, if it has room", self._capacities.add(rows, closest)
        elif self._folder.has_costs:
            nearest = self._index.nearest(rows.position).distance
            yield _NEAREST, close(distance, nearest, error) & close(self._trips(rows), nearest, error)
        if not self._folder.has_coordinates:
            return
        yield "geometries lie at x and y", np.full(len(center), geometry_matches(rows.table))
        if self._folder.summary.metric == "road":
            yield "rows join their nearest road", self._folder.joins_nearest_road(rows.table)
            return
        # Two radii differ by at most the distance between their points, which exposes large edits.
        gap = np.linalg.norm(np.diff(rows.position, axis=0), axis=1) + RELATIVE_ERROR * radius[1:] + 4 * error
        yield (
            "neighbours' radii are consistent",
            np.r_[True, np.abs(np.diff(radius)) <= gap * (1 + RELATIVE_ERROR)],
        )

    def _counts_sites_within(self, standard: float, rows: RowGroup) -> Mask:
        """Which rows state how many centers are within the standard, up to two.

        Rounding may put a trip on either side of the standard. So where a row's stated trip is that to its
        nearest center, that trip decides.
        """
        error = self._folder.error
        nearest = self._index.nearest(rows.position).distance
        is_as_stated = close(rows["distance"], nearest, error)
        second = np.full(len(nearest), np.inf)
        if len(self._centers) > 1:
            second = self._folder.space.metric.second_nearest(rows.position, self._centers)

        stated = rows["sites_within"]
        first_holds = (stated >= 1) == (np.where(is_as_stated, rows["distance"], nearest) <= standard)
        if self._capacities:  # The stated trip may then be to another center that is as near.
            first_holds |= close(nearest, standard, error)
        second_holds = ((stated == 2) == (second <= standard)) | close(second, standard, error)
        return first_holds & second_holds & (stated >= 0) & (stated <= 2)

    def _trips(self, rows: RowGroup) -> Floats:
        """To each row's stated center."""
        trip = np.full(len(rows.units), np.inf)
        metric = self._folder.space.metric
        stated, group = np.unique(rows["center"], return_inverse=True)
        for center, at in zip(stated, rows_by_label(group, len(stated)), strict=True):
            if 0 <= center < len(self._centers):
                trip[at] = metric.pairwise(rows.position[at], self._centers[[center]])[:, 0]
        return trip

    def checks(self) -> Iterator[Check]:
        summary = self._folder.summary
        n_rejected = 0
        for table in self._folder.tables("rejected", ["row"]):
            self._mark(column(table, "row"))
            n_rejected += len(table)
        n_distinct = np.count_nonzero(self._seen)
        yield expect(
            "each row appears once",
            (self._n_rows, n_rejected) == (summary.n_points, summary.n_rejected)
            and n_distinct == self._n_rows + n_rejected,
            f"{self._n_rows:,} rows are assigned and {n_rejected:,} rejected, {n_distinct:,} of them "
            f"distinct input rows; the summary says {summary.n_points:,} and {summary.n_rejected:,}",
            f"{self._n_rows:,} rows",
        )
        for name, (count, example) in self._faults.items():
            yield expect(name, count == 0, f"not so for {count:,} of the rows, such as row {example}")
        yield from [] if self._folder.has_costs else [skipped(_NEAREST)]
        yield from self._capacities.checks() if self._capacities else []
        allowed = {tuple(place.values()) for place in self._allowed}
        new = self._folder.centers.filter(~self._folder.is_existing).to_pylist()
        strays = [
            center["center"]
            for center in new
            if tuple(center[name] for name in self._folder.space.key) not in allowed
        ]
        yield expect("new centers are allowed sites", not strays, f"not so for centers {strays[:5]}")


class RadiusSample:
    """A uniform sample of the rows, and from each row group those of the worst ratio and extreme radii."""

    def __init__(self, size: int, seed: int | None) -> None:
        self._size = size
        self._random = np.random.default_rng(seed)
        self._lot, self.row, self.radius = np.zeros(0), np.zeros(0, np.int64), np.zeros(0)
        self.position: Floats = np.zeros((0, 0))

    def add(self, rows: RowGroup) -> None:
        lot = self._random.random(len(rows.units))
        radius = rows["radius"]
        live = np.flatnonzero(rows.units > 0)
        if len(live):
            lot[live[[rows["ratio"][live].argmax(), radius[live].argmin(), radius[live].argmax()]]] = -1
        lot = np.r_[self._lot, lot]
        position = np.vstack([self.position.reshape(-1, rows.position.shape[1]), rows.position])
        kept = np.sort(np.argsort(lot)[: self._size + np.count_nonzero(lot < 0)])
        self._lot, self.position = lot[kept], position[kept]
        self.row, self.radius = np.r_[self.row, rows["row"]][kept], np.r_[self.radius, radius][kept]
