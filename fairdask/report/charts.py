"""The distributions of ratio, distance and load, as bars for the page to draw."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fairdask.report.row_statistics import N_RATIO_BINS, RATIO_BINS_PER_UNIT, RowStatistics
from fairdask.report.scene import RATIO_BREAKS, RATIO_COLORS
from fairdask.report.wording import Unit, display_unit, percent

_BAR_COLOR = "#5d7f9e"
_OVERFLOW_COLOR = "#2d465c"


class Bar(NamedTuple):
    height: float  # As a share of the top of the chart.
    color: str
    label: str


class Chart(NamedTuple):
    bars: list[Bar]
    ticks: list[tuple[float, str]]  # Each at a share of the width.
    gridlines: list[tuple[float, str]]  # Each at a share of the height.
    unit: str


def round_step(least: float) -> float:
    """The first of 1, 2, 5, 10, 20, ... at any power of ten that is at least this much."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least * (1 - 1e-12))


def ratio_chart(statistics: RowStatistics) -> Chart:
    used = max(int(np.flatnonzero(statistics.ratio_weights)[-1]) + 1, RATIO_BINS_PER_UNIT)
    joined = 1 if used <= 32 else 2 if used <= 60 else 5
    weights = np.add.reduceat(statistics.ratio_weights[:used], np.arange(0, used, joined))
    step = joined / RATIO_BINS_PER_UNIT
    classes = np.searchsorted(RATIO_BREAKS, (np.arange(len(weights)) + 0.25) * step)
    colors = [RATIO_COLORS[index] for index in classes]
    return _chart(weights / weights.sum(), step, colors, "", overflow=used == N_RATIO_BINS)


def distance_chart(statistics: RowStatistics, unit: Unit) -> Chart:
    """Bars up to the 99th percentile of the trips, and one more for the outliers."""
    finite = statistics.distances[np.isfinite(statistics.distances)]
    top = min(statistics.distance_at(0.99), finite.max(initial=0)) or finite.max(initial=0) or 1.0
    name, size = display_unit(top, unit)
    step = round_step(top / size / 30)
    n_bars = math.floor(top / size / step) + 1
    bins = np.minimum(statistics.distances / size / step, n_bars).astype(int)
    weights = np.bincount(bins, statistics.distance_weights)
    colors = [_BAR_COLOR] * n_bars + [_OVERFLOW_COLOR]
    return _chart(weights / weights.sum(), step, colors, name, overflow=len(weights) > n_bars)


def load_chart(load: np.ndarray) -> Chart:
    step = round_step((load.max() or 1) / 24)
    bar_each = step <= 1 and np.all(load == np.round(load))
    step = 1 if bar_each else step
    counts = np.bincount((load / step).astype(int))
    chart = _chart(counts, step, [_BAR_COLOR] * len(counts), "", overflow=False)
    if not bar_each:
        return chart
    bars = [bar._replace(label=f"{value}: {counts[value]}") for value, bar in enumerate(chart.bars)]
    ticks = [(at + 0.5 / len(bars), label) for at, label in chart.ticks if at < 1]
    return chart._replace(bars=bars, ticks=ticks)


def short(value: float) -> str:
    """A round number in few characters."""
    for size, suffix in ((1e15, None), (1e9, "bn"), (1e6, "M"), (1e4, "k")):
        if value >= size:
            return f"{value:g}" if suffix is None else f"{value / (1e3 if suffix == 'k' else size):g}{suffix}"
    return f"{value:,g}"


def class_labels(breaks: Sequence[float]) -> list[str]:
    inner = [f"{short(low)}\N{EN DASH}{short(high)}" for low, high in pairwise(breaks)]
    return [f"0\N{EN DASH}{short(breaks[0])}", *inner, f"over {short(breaks[-1])}"]


def _chart(values: np.ndarray, step: float, colors: list[str], unit: str, *, overflow: bool) -> Chart:
    """Bars of equal width from 0. Integers are counts of sites; other values are shares."""
    counts = values.dtype.kind == "i"
    show = (lambda value: f"{value:,.0f}") if counts else percent
    rise = max(round_step(values.max() / 4), 1 if counts else 0)
    n_gridlines = math.ceil(values.max() / rise)
    spans = [f"{short(a)} to {short(b)}" for a, b in pairwise(step * np.arange(len(values) + 1))]
    if overflow:
        spans[-1] = f"over {short(step * (len(values) - 1))}"
    bars = [
        Bar(value / (rise * n_gridlines), color, f"{f'{span} {unit}'.strip()}: {show(value)}")
        for value, color, span in zip(values.tolist(), colors, spans, strict=False)
    ]
    last = len(values) - overflow
    stride = next(n for n in (1, 2, 5, 10, 20) if last / n <= 6)
    ticks = [(edge / len(values), short(edge * step)) for edge in range(0, last + 1, stride)]
    if overflow:
        ticks = [tick for tick in ticks if tick[0] < 0.82]
        ticks.append((1 - 0.5 / len(values), f"{short(last * step)}+"))
    gridlines = [(gridline / n_gridlines, show(gridline * rise)) for gridline in range(1, n_gridlines + 1)]
    return Chart(bars, ticks, gridlines, unit)
