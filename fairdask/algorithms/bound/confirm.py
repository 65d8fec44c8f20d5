"""Turns prices that hold on a pool into a proof that holds for every site."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from fairdask.algorithms.bound.balls import BoxTree, squared_reach
from fairdask.algorithms.bound.market import Quote
from fairdask.algorithms.bound.prices import UNIT, proves, rescale
from fairdask.algorithms.jit import Floats, Ints

# One pass over the sites: a task's answer for each chunk of their positions.
SitePass = Callable[[Callable[[Floats], tuple[Ints, Ints]]], Iterable[tuple[Ints, Ints]]]

# The shares of the quoted bound that one pass tries.
_LADDER = 1 - np.array(
    [0, 0.003, 0.006, 0.009, 0.012, 0.016, 0.02, 0.025, 0.03, 0.04, 0.06, 0.09, 0.15, 0.25]
)
_RISE = 1.03  # The prices may rise to this multiple of the budget where loads allow.


def _peaks_by_rung(
    sites: Floats, position: Floats, radius: Floats, units: Ints, rungs: Floats, limit: float, floor: int
) -> tuple[Ints, Ints]:
    """The witnesses that reach a site loaded above `floor`, and the highest load that they reach by rung.

    Loads only fall down the ladder, so each rung looks at the sites that the last one found above `floor`.
    """
    near, peaks = np.arange(len(units)), np.zeros((len(rungs), len(units)), np.int64)
    for rung, bound in enumerate(rungs):
        runs = BoxTree(sites).within(position[near], squared_reach(radius[near], bound, limit))
        load = runs.add_up(units[near])
        peaks[rung, near] = runs.peaks(load)
        sites, near = sites[load > floor], near[peaks[rung, near] > floor]
    near = np.flatnonzero(peaks[0] > floor)
    return near, peaks[:, near]


def confirm(quote: Quote, over_sites: SitePass, budget: int, limit: float) -> Quote | None:
    """Scale the prices by their true loads, at the highest bound up to the quote's that this proves."""
    rungs, (position, _, radius, _) = quote.bound * _LADDER, quote.witnesses
    floor = int(min(int(quote.units.sum()) / (budget * _RISE), UNIT))
    task = partial(
        _peaks_by_rung,
        position=position,
        radius=radius,
        units=quote.units,
        rungs=rungs,
        limit=limit,
        floor=floor,
    )
    peaks = np.full((len(rungs), len(radius)), floor)
    for near, found in over_sites(task):
        peaks[:, near] = np.maximum(peaks[:, near], found)
    for bound, peak in zip(rungs, peaks, strict=True):
        units = rescale(quote.units, peak)
        if proves(units, budget):
            return Quote(float(bound), quote.witnesses, units)
    return None
