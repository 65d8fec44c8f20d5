"""A plan beside its baseline: the sites that stay, open and close, and who gains and loses by that."""

from __future__ import annotations

from typing import Any

import pyarrow as pa

from fairdask.core.jit import Floats
from fairdask.io.result import BASELINE, MOST_SITES_NAMED, SITE_CHANGES, place_label
from fairdask.io.tables import write_csv, write_table
from fairdask.pipeline.instance import Instance
from fairdask.pipeline.stages.people import Change
from fairdask.pipeline.stages.tallies import Tallies
from fairdask.solver.sites import Sites
from fairdask.summary import Impact

Place = dict[str, Any]


def write_impact(instance: Instance, centers: pa.Table, positions: Floats, tallies: Tallies) -> Impact | None:
    """Stage the baseline's sites and the changes to them, if there is a baseline.

    `centers` is the table of the plan's centers, which stand at `positions`.
    """
    baseline = instance.baseline
    if baseline is None:
        return None
    weight_places = instance.dataset.weight_places
    loads_before = tallies.before.loads(len(baseline), weight_places)
    lines = _site_changes(baseline, loads_before, centers, positions)
    write_table(instance.staged / BASELINE, baseline.labels)
    write_csv(instance.staged / SITE_CHANGES, lines)

    opened = [place_label(line) for line in lines if line["status"] == "opened"]
    closed = [place_label(line) for line in lines if line["status"] == "closed"]
    change = tallies.census.everyone.change
    return impact_of(change, weight_places, n_before=len(baseline), opened=opened, closed=closed)


def impact_of(
    change: Change, weight_places: int, *, n_before: int, opened: list[str], closed: list[str]
) -> Impact:
    """The figures of a change to `n_before` sites, given the labels of all those that open and close."""
    units_in_one = 10.0**weight_places
    return Impact(
        weight_nearer=change.gains.weight / units_in_one,
        weight_farther=change.losses.weight / units_in_one,
        mean_gain=change.gains.mean,
        mean_loss=change.losses.mean,
        max_loss=change.losses.largest,
        weight_newly_reached=change.gains.unbounded_weight / units_in_one,
        weight_cut_off=change.losses.unbounded_weight / units_in_one,
        n_kept=n_before - len(closed),
        n_opened=len(opened),
        n_closed=len(closed),
        opened=opened[:MOST_SITES_NAMED],
        closed=closed[:MOST_SITES_NAMED],
    )


def _site_changes(baseline: Sites, loads_before: Floats, centers: pa.Table, positions: Floats) -> list[Place]:
    """A line for each of the baseline's sites in its order, and then for each other center in theirs."""
    unmatched = dict(enumerate(centers.to_pylist()))
    center_on: dict[tuple[float, ...], int] = {}
    for number, spot in enumerate(positions.tolist()):
        center_on.setdefault(tuple(spot), number)

    lines = []
    sites = zip(baseline.labels.to_pylist(), baseline.position.tolist(), loads_before.tolist(), strict=True)
    for site, spot, load_before in sites:
        if tuple(spot) in center_on:
            center = unmatched.pop(center_on[tuple(spot)])
            labels = {key: site[key] or center[key] for key in ("id", "name")}
            lines.append(_line(site | labels, "kept", load_before=load_before, center=center))
        else:
            lines.append(_line(site, "closed", load_before=load_before, center=None))
    for center in unmatched.values():
        lines.append(_line(center, "opened", load_before=0.0, center=center))
    return lines


def _line(site: Place, status: str, *, load_before: float, center: Place | None) -> Place:
    whereabouts = ("x", "y") if "x" in site else ("row",)
    return {
        **{key: site[key] for key in ("id", "name", *whereabouts)},
        "status": status,
        "load_before": load_before,
        "load": 0.0 if center is None else center["load"],
        "center": None if center is None else center["center"],
    }
