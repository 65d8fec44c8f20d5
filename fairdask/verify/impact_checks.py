"""The gains and losses against the baseline, and the table of the sites that stay, open and close."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from fairdask.core.jit import Floats, Ints
from fairdask.core.points import is_among
from fairdask.io.result import MOST_SITES_NAMED, SITE_CHANGES, place_label, read_records
from fairdask.summary import Impact
from fairdask.verify.folder import Check, Folder, expect
from fairdask.verify.totals import Totals, compare


def check_impact(folder: Folder, stated: Impact, everyone: Totals) -> Check:
    totals = everyone.whole
    found = {
        "weight_nearer": totals["nearer"] * folder.unit,
        "weight_farther": totals["farther"] * folder.unit,
        "weight_newly_reached": totals["newly_reached"] * folder.unit,
        "weight_cut_off": totals["cut_off"] * folder.unit,
        "mean_gain": totals["gain"] / max(totals["nearer"] - totals["newly_reached"], 1),
        "mean_loss": totals["loss"] / max(totals["farther"] - totals["cut_off"], 1),
        "max_loss": totals["max_loss"],
    }
    return compare("the gains and losses hold", {key: getattr(stated, key) for key in found}, found)


def check_site_changes(
    folder: Folder, stated: Impact, baseline: pa.Table, by_baseline_site: Totals
) -> Iterator[Check]:
    positions = folder.positions(baseline)
    options = folder.summary.options
    if not options.baseline:
        yield _check_baseline_is_today(folder, positions)

    loads_before = by_baseline_site.by_label(len(baseline))["units"] * folder.unit
    expected = _expected_lines(folder, baseline, positions, loads_before)
    yield _check_lines(read_records(folder.location, SITE_CHANGES), expected)

    labels: dict[str, list[str]] = {"kept": [], "opened": [], "closed": []}
    for line in expected:
        labels[line["status"]].append(place_label(line))
    found = {
        **{f"n_{status}": len(sites) for status, sites in labels.items()},
        "opened": labels["opened"][:MOST_SITES_NAMED],
        "closed": labels["closed"][:MOST_SITES_NAMED],
    }
    wrong = [key for key, value in found.items() if getattr(stated, key) != value]
    yield expect("the summary names the sites that open and close", not wrong, f"see {', '.join(wrong)}")


def _check_baseline_is_today(folder: Folder, positions: Floats) -> Check:
    """With no baseline of its own, a plan is set beside today's sites, and only a rule can close one."""
    options = folder.summary.options
    staying = folder.center_positions[folder.is_existing]
    may_close = bool(options.close or options.max_moves or options.forbid)
    holds = is_among(staying, positions).all() and (may_close or len(staying) == len(positions))
    return expect("the baseline is the existing sites", holds, "the existing centers are other sites")


def _center_on_each(folder: Folder, positions: Floats) -> Ints:
    """For each position, the lowest number of a center that stands there, or -1."""
    spot = np.unique(np.vstack([folder.center_positions, positions]), axis=0, return_inverse=True)[1]
    n_centers = len(folder.centers)
    first = pd.Series(range(n_centers)).groupby(spot[:n_centers]).min()
    return first.reindex(spot[n_centers:], fill_value=-1).to_numpy()


def _expected_lines(
    folder: Folder, baseline: pa.Table, positions: Floats, loads_before: pd.Series
) -> list[dict[str, Any]]:
    columns = ["id", "name", "x", "y"] if folder.has_coordinates else ["id", "name", "row"]
    centers = folder.centers.select([*columns, "load", "center"]).to_pylist()
    center_on = _center_on_each(folder, positions)
    lines = []
    sites = baseline.select(columns).to_pylist()
    for site, number, load_before in zip(sites, center_on, loads_before, strict=True):
        line = site | {"status": "closed", "load_before": load_before, "load": 0.0, "center": None}
        if number >= 0:
            center = centers[number]
            line |= {"status": "kept", "load": center["load"], "center": center["center"]}
            line |= {"id": site["id"] or center["id"], "name": site["name"] or center["name"]}
        lines.append(line)
    for number in np.setdiff1d(np.arange(len(centers)), center_on):
        lines.append(centers[number] | {"status": "opened", "load_before": 0.0})
    return lines


def _check_lines(lines: list[dict[str, Any]], expected: list[dict[str, Any]]) -> Check:
    name = "the site changes hold"
    if len(lines) != len(expected):
        return Check(name, False, f"{SITE_CHANGES} has {len(lines):,} sites, and not {len(expected):,}")
    for number, (line, due) in enumerate(zip(lines, expected, strict=True), 1):
        for key in sorted(due.keys() - {"load_before"}):
            if line[key] != (None if due[key] == "" else due[key]):
                return Check(name, False, f"site {number} has the {key} {line[key]!r}, and not {due[key]!r}")
    stated = {"load_before": [line["load_before"] for line in lines]}
    return compare(name, stated, {"load_before": [line["load_before"] for line in expected]})
