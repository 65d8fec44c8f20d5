"""What the rows of an input add up to, however they were split: counts, extent and far strays."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from fairdask.config import InputOptions
from fairdask.core.jit import Floats, Ints
from fairdask.errors import InputError
from fairdask.io.read.counts import FavoredRows, count_name
from fairdask.io.read.filters import Box
from fairdask.io.read.formats.base import BLANK_ROW, SURPLUS_CELLS
from fairdask.io.read.rows import BAD_COUNT, OUT_OF_RANGE, SWAPPED, Batch
from fairdask.mentions import mention

_GRID_BITS = 6  # The extent is at most 64 cells across.
_CACHED_ROWS = 1 << 14
_OUTER_SHARE = 0.02  # Of the rows, on each side of the core.
_STRAY_DIAGONALS = 2.0  # From the core. Guam is nearer than this to the contiguous United States.
_STRAY_DEGREES = 1.0
_COUNT_REMEDY = "A blank is not read as 0, so write 0 where a row has no such people."
_HINTS = {
    SWAPPED: f" The axes may be swapped: check {mention('x')} and {mention('y')}.",
    OUT_OF_RANGE: f" If they are not degrees, give {mention('crs')} or {mention('metric', 'planar')}.",
    SURPLUS_CELLS: " Name every column in the header, and quote cells that hold the separator.",
    "not a number": f" Check {mention('x')}, {mention('y')} and {mention('decimal')}.",
}


@dataclass(frozen=True)
class RowSummary:
    n_accepted: int = 0
    n_filtered: int = 0
    reasons: Counter[str] = field(default_factory=Counter)
    extent: Box | None = None
    has_weight: bool = False  # Some row weighs more than 0.
    planar: bool = False
    # Rows by square cell. The side is a power of two that follows from the extent, so cells merge exactly.
    cells: Counter[tuple[int, int]] = field(default_factory=Counter)
    favored: FavoredRows = field(default_factory=FavoredRows)  # By the first column of counts, if any.

    @classmethod
    def of(cls, batch: Batch) -> RowSummary:
        counted = batch.rejected["reason"].value_counts().to_pylist()
        reasons = Counter({entry["values"]: entry["counts"] for entry in counted})
        if not len(batch.accepted):
            return cls(0, batch.n_filtered, reasons, planar=batch.planar)
        x, y, weight = (batch.accepted[name].to_numpy() for name in ("x", "y", "weight"))
        extent = float(x.min()), float(y.min()), float(x.max()), float(y.max())
        cells = _count_cells(x, y, extent)
        favored = FavoredRows()
        if count_name(0) in batch.accepted.column_names:
            favored = FavoredRows.of(weight, batch.accepted[count_name(0)].to_numpy())
        return cls(
            len(x), batch.n_filtered, reasons, extent, bool(weight.any()), batch.planar, cells, favored
        )

    def __add__(self, other: RowSummary) -> RowSummary:
        extent, cells = self.extent or other.extent, self.cells or other.cells
        if self.extent and other.extent:
            a, b = self.extent, other.extent
            extent = min(a[0], b[0]), min(a[1], b[1]), max(a[2], b[2]), max(a[3], b[3])
            cells = _coarsened(self.cells, a, extent) + _coarsened(other.cells, b, extent)
        return RowSummary(
            self.n_accepted + other.n_accepted,
            self.n_filtered + other.n_filtered,
            self.reasons + other.reasons,
            extent,
            self.has_weight or other.has_weight,
            self.planar or other.planar,
            cells,
            self.favored + other.favored,
        )

    @property
    def n_rejected(self) -> int:
        return self.reasons.total()

    def check(self, options: InputOptions) -> None:
        """Stop if there is nothing to work on, or if too much was set aside."""
        n_bad = self.n_rejected - self.reasons[BLANK_ROW]
        if not self.n_accepted:
            raise InputError(f"The input has no usable rows: {self._why_empty(options)}")
        # A row without a place may belong anywhere, so it is held against all rows, not those in the region.
        n_judged = self.n_accepted + n_bad + (self.n_filtered if options.bbox or options.within else 0)
        if n_bad / n_judged > options.max_rejected:
            raise InputError(
                f"{n_bad:,} of {n_judged:,} rows ({n_bad / n_judged:.1%}) are unusable, over the limit of "
                f"{options.max_rejected * 100:g}%: {self._commonest()} Raise {mention('max_rejected')} to go "
                "on without them; `fairdask inspect` shows examples."
            )
        if not self.has_weight:
            raise InputError(
                f"Every row has weight 0 in {options.weight!r}. Name another column with {mention('weight')}."
            )
        self.favored.check(options.favor)

    def _why_empty(self, options: InputOptions) -> str:
        if self.n_filtered:
            given = {"where": options.where, "bbox": options.bbox, "within": options.within}
            filters = " and ".join(mention(option) for option, value in given.items() if value)
            advice = "values are matched exactly, in letter case and leading zeros"
            advice = advice if options.where else "a box is west, south, east, north"
            return (
                f"{self.n_filtered:,} are left out by {filters}, and none is left. "
                f"Check the filter: {advice}."
            )
        return self._commonest() if self.reasons else "it holds no rows at all."

    def _commonest(self) -> str:
        ranked = sorted(self.reasons.items(), key=lambda entry: (-entry[1], entry[0]))[:3]
        commonest = ranked[0][0]
        hint = f" {_COUNT_REMEDY}" if commonest.startswith(BAD_COUNT) else _HINTS.get(commonest, "")
        return "; ".join(f"{reason} ({count:,})" for reason, count in ranked) + f".{hint}"

    def count_warnings(self, options: InputOptions) -> list[str]:
        """Warnings of the people whom the columns of counts take out of the plan, or out of the search."""
        lost = [
            f"{n_rows:,} row(s) are rejected, and their weight with them, as their {reason}. {_COUNT_REMEDY}"
            for reason, n_rows in sorted(self.reasons.items())
            if reason.startswith(BAD_COUNT)
        ]
        return lost + self.favored.warnings(options.favor)

    def warnings(self) -> list[str]:
        if self.extent is None or self.n_accepted < 10:
            return []
        side = 2.0 ** _level(self.extent)
        keys = sorted(self.cells)
        centers, counts = (np.array(keys) + 0.5) * side, np.array([self.cells[key] for key in keys])
        low, high = np.transpose([_core(centers[:, axis], counts) for axis in (0, 1)])
        gaps = np.maximum(0, np.maximum(low - centers, centers - high))
        if not self.planar:
            gaps[:, 0] = np.minimum(gaps[:, 0], 360 - (high[0] - low[0]) - gaps[:, 0])
        distances = np.hypot(*gaps.T)
        limit = max(_STRAY_DIAGONALS * np.hypot(*(high - low + side)), 0 if self.planar else _STRAY_DEGREES)
        if not (n_strays := int(counts[distances > limit].sum())):
            return []
        x, y = np.clip(centers[distances.argmax()], self.extent[:2], self.extent[2:])
        digits = max(0, -math.floor(math.log10(side)))
        return [
            f"{n_strays:,} {'row lies' if n_strays == 1 else 'rows lie'} far from all the others, the "
            f"farthest near {x:.{digits}f}, {y:.{digits}f}. Such strays are kept; if they are errors, leave "
            f"them out with {mention('bbox')} or {mention('within')}."
        ]


def _level(extent: Box) -> int:
    """The exponent of the side of a cell. It never falls as the extent grows."""
    west, south, east, north = extent
    span = max(east - west, north - south, max(map(abs, extent)) * 2.0**-40, 1e-30)
    return math.frexp(span)[1] - _GRID_BITS


def _cell_of(values: Floats, scale: float) -> Floats:
    """Scaled down as it is, a tiny negative number would underflow to 0."""
    return np.floor((np.floor(values) if scale < 1 else values) * scale)


def _count_cells(x: Floats, y: Floats, extent: Box) -> Counter[tuple[int, int]]:
    scale, stride = 2.0 ** -_level(extent), (1 << _GRID_BITS) + 2
    left, bottom = map(int, _cell_of(np.array(extent[:2]), scale))
    counts = np.zeros(stride * stride, np.int64)
    for start in range(0, len(x), _CACHED_ROWS):
        columns, rows = (_cell_of(axis[start : start + _CACHED_ROWS], scale) for axis in (x, y))
        counts += np.bincount(
            ((columns - left) * stride + (rows - bottom)).astype(int), minlength=len(counts)
        )
    used = np.flatnonzero(counts)
    keys = zip((used // stride + left).tolist(), (used % stride + bottom).tolist(), strict=True)
    return Counter(dict(zip(keys, counts[used].tolist(), strict=True)))


def _coarsened(cells: Counter[tuple[int, int]], extent: Box, wider: Box) -> Counter[tuple[int, int]]:
    if not (shift := _level(wider) - _level(extent)):
        return cells
    merged: Counter[tuple[int, int]] = Counter()
    for (column, row), count in cells.items():
        merged[column >> shift, row >> shift] += count
    return merged


def _core(positions: Floats, counts: Ints) -> tuple[float, float]:
    order = np.argsort(positions)
    held = np.cumsum(counts[order])
    outer = max(1, int(held[-1] * _OUTER_SHARE))
    low, high = positions[order][np.searchsorted(held, [outer + 1, held[-1] - outer])]
    return low, high


def stack_warning(n_rows: int, x: float, y: float) -> str:
    return (
        f"{n_rows:,} rows lie on the one point {x:.8g}, {y:.8g}: enough for a radius of 0, and so to force a "
        "center there. Check that it is a real place and not a geocoder's default."
    )
