"""The checks that every row of the assignments must pass, and the sample whose radii are recounted."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree

from fairdask.algorithms.jit import Ints, Mask
from fairdask.io.tables import column
from fairdask.pipeline.verify.folder import (
    RELATIVE_ERROR,
    Check,
    Folder,
    Rows,
    close,
    expect,
    geometry_matches,
)


class RowAudit:
    def __init__(self, folder: Folder) -> None:
        self._folder, summary = folder, folder.summary
        self._n_input = summary["n_points"] + summary["n_rejected"] + summary["n_filtered"]
        self._seen = np.zeros(0, bool)
        self._n_rows = 0
        self._faults: dict[str, tuple[int, int | None]] = {}  # By check: the rows that fail, and one of them.
        self._centers = folder.embed(folder.centers)
        self._tree = cKDTree(self._centers) if folder.space else None
        self._center_rows = folder.centers.filter(~folder.is_existing)["row"].to_numpy()
        self._key = ["x", "y"] if folder.space else ["row"]
        self._allowed = [] if folder.sites is None else folder.sites.select(self._key).to_pylist()

    def add(self, rows: Rows) -> None:
        row = rows["row"]
        self._n_rows += len(row)
        self._mark(row)
        for name, holds in self._row_checks(rows):
            count, example = self._faults.get(name, (0, None))
            failing = row[~holds]
            self._faults[name] = (count + len(failing), int(failing[0]) if len(failing) else example)
        if self._folder.sites is None:
            # Only on a matrix or a graph may a center be where nobody lives.
            may_host = np.isin(row, self._center_rows) & ((rows.units > 0) | (self._tree is None))
            self._allowed += rows.table.select(self._key).filter(may_host).to_pylist()

    def _mark(self, row: Ints) -> None:
        known = row[(row >= 0) & (row < self._n_input)]
        if known.max(initial=-1) >= len(self._seen):
            self._seen.resize(known.max() + 1, refcheck=False)
        self._seen[known] = True

    def _row_checks(self, rows: Rows) -> Iterator[tuple[str, Mask]]:
        weight, radius, center, distance = (rows[name] for name in ("weight", "radius", "center", "distance"))
        error = self._folder.error
        # On a matrix or a graph, one who reaches no center has the center -1.
        assigned = (center < len(self._centers)) & ((center >= 0) | ((center == -1) & (distance == np.inf)))
        in_range = assigned & (weight >= 0) & (weight < np.inf) & (radius >= 0) & (distance >= 0)
        yield "values are in range", in_range
        ratio = np.where(distance == radius, 1, distance / radius)
        yield "ratios follow the definition", close(rows["ratio"], ratio)
        if self._folder.limit < np.inf:
            yield (
                "nobody is beyond the longest trip allowed",
                (distance <= self._folder.limit) | (weight == 0),
            )
        if self._tree is None:
            return
        yield "geometries lie at x and y", np.full(len(center), geometry_matches(rows.table))
        nearest = self._tree.query(rows.position)[0]
        trip = np.linalg.norm(rows.position - self._centers[np.where(assigned, center, 0)], axis=1)
        yield "rows go to their nearest center", close(distance, nearest, error) & close(trip, nearest, error)
        # Two radii differ by at most the distance between their points, which exposes large edits.
        gap = np.linalg.norm(np.diff(rows.position, axis=0), axis=1) + RELATIVE_ERROR * radius[1:] + 4 * error
        yield (
            "neighbours' radii are consistent",
            np.r_[True, np.abs(np.diff(radius)) <= gap * (1 + RELATIVE_ERROR)],
        )

    def checks(self) -> Iterator[Check]:
        summary, n_rejected = self._folder.summary, 0
        for table in self._folder.tables("rejected", ["row"]):
            self._mark(column(table, "row"))
            n_rejected += len(table)
        n_distinct = np.count_nonzero(self._seen)
        yield expect(
            "each row appears once",
            (self._n_rows, n_rejected) == (summary["n_points"], summary["n_rejected"])
            and n_distinct == self._n_rows + n_rejected,
            f"{self._n_rows:,} rows are assigned and {n_rejected:,} rejected, {n_distinct:,} of them "
            f"distinct input rows; the summary says {summary['n_points']:,} and {summary['n_rejected']:,}",
            f"{self._n_rows:,} rows",
        )
        for name, (count, example) in self._faults.items():
            yield expect(name, count == 0, f"not so for {count:,} of the rows, such as row {example}")
        allowed = {tuple(place.values()) for place in self._allowed}
        new = self._folder.centers.filter(~self._folder.is_existing).to_pylist()
        strays = [
            center["center"] for center in new if tuple(center[name] for name in self._key) not in allowed
        ]
        yield expect("new centers are allowed sites", not strays, f"not so for centers {strays[:5]}")


class Sample:
    """A uniform sample of the rows, and from each row group those of the worst ratio and extreme radii."""

    def __init__(self, size: int, seed: int | None) -> None:
        self._size, self._random = size, np.random.default_rng(seed)
        self._drawn: list[tuple[float, int, float, list[float]]] = []
        self._extremes: list[tuple[float, int, float, list[float]]] = []

    def add(self, rows: Rows) -> None:
        row, radius, live = rows["row"], rows["radius"], np.flatnonzero(rows.units > 0)
        lot = self._random.random(len(row))

        def records(picks: Ints) -> list[tuple[float, int, float, list[float]]]:
            return [(lot[i], row[i], radius[i], rows.position[i].tolist()) for i in picks]

        self._drawn = sorted(self._drawn + records(np.argsort(lot)[: self._size]))[: self._size]
        if len(live):
            self._extremes += records(
                live[[rows["ratio"][live].argmax(), radius[live].argmin(), radius[live].argmax()]]
            )

    def columns(self) -> tuple[Ints, np.ndarray, np.ndarray]:
        """The rows' numbers, radii and positions."""
        _, row, radius, position = zip(
            *sorted({record[1]: record for record in self._drawn + self._extremes}.values()), strict=True
        )
        return np.array(row), np.array(radius), np.array(position)
