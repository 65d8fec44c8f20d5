"""The checks of rollout.csv. The figures between its first and last lines are not measured again."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from fairdask.core.jit import Floats
from fairdask.io.result import ROLLOUT
from fairdask.io.tables import read_csv
from fairdask.verify.folder import Check, Folder, cell_is, close, expect

_Line = dict[str, str]


def check_rollout(folder: Folder) -> Iterator[Check]:
    """Gives no check unless the job asked for a rollout."""
    if not folder.summary.options.other.get("rollout"):
        return
    lines = read_csv(folder.location / ROLLOUT)
    yield _check_sites(folder, lines)
    yield _check_money(folder, lines)
    yield _check_last_line(folder, lines[-1])
    yield _check_progress(lines)


def _figures(lines: list[_Line], name: str) -> Floats:
    """A column of numbers, with NaN for a blank."""
    return np.array([float(line[name] or "nan") for line in lines])


def _openings(lines: list[_Line]) -> list[_Line]:
    return [line for line in lines if line["step"] != "0"]


def _check_sites(folder: Folder, lines: list[_Line]) -> Check:
    name = "the rollout opens each new site once"
    n_existing = folder.summary.n_existing
    new_centers = list(range(n_existing, len(folder.centers)))
    first_step = 0 if n_existing else 1
    if [int(line["step"]) for line in lines] != list(range(first_step, len(new_centers) + 1)):
        return Check(name, False, f"its steps do not run from {first_step} to {len(new_centers)}")
    openings = _openings(lines)
    if sorted(int(line["center"]) for line in openings) != new_centers:
        return Check(name, False, "its centers are not the new ones of centers.parquet")

    columns = list(dict.fromkeys(["id", "name", *folder.space.key]))
    centers = folder.centers.select(columns).to_pylist()
    misnamed = []
    for line in openings:
        center = centers[int(line["center"])]
        if not all(cell_is(line[column], value) for column, value in center.items()):
            misnamed.append(line["step"])
    return expect(name, not misnamed, f"centers.parquet has other sites for steps {', '.join(misnamed[:5])}")


def _check_money(folder: Folder, lines: list[_Line]) -> Check:
    name = "the rollout's money adds up"
    total_cost = folder.summary.total_cost
    if total_cost is None:
        has_money = any(line["cost"] or line["total_cost"] for line in lines)
        return expect(name, not has_money, "it has costs, and the summary has none")
    costs = _figures(_openings(lines), "cost")
    spent = np.concatenate([[0.0], np.cumsum(costs)])[-len(lines) :]
    adds_up = (costs >= 0).all() and close(_figures(lines, "total_cost"), spent).all()
    if not adds_up:
        return Check(name, False, "its total_cost is not the running sum of its costs")
    return expect(name, close(spent[-1], total_cost), f"it spends {spent[-1]}, and the summary {total_cost}")


def _check_last_line(folder: Folder, line: _Line) -> Check:
    """A rollout sends everyone to the nearest site, so under capacities it may be better than the plan."""
    summary = folder.summary
    has_capacities = summary.options.capacity is not None or summary.options.capacity_column is not None
    stated = {
        "alpha": summary.alpha,
        "mean_distance": summary.mean_distance,
        "max_distance": summary.max_distance,
    }
    if summary.coverage is not None:
        stated["share_within"] = summary.coverage.share

    differing = []
    for name, of_plan in stated.items():
        figure = float(line[name])
        is_better = figure > of_plan if name == "share_within" else figure < of_plan
        if not (close(figure, of_plan) or (has_capacities and is_better)):
            differing.append(f"{name} is {figure} and not {of_plan}")
    return expect("the rollout ends at the summary's figures", not differing, "; ".join(differing))


def _check_progress(lines: list[_Line]) -> Check:
    """The mean trip is left out, since it may grow when a site lets more people reach one."""
    worsening = []
    for name, sign in (("alpha", 1), ("max_distance", 1), ("share_within", -1)):
        if name in lines[0]:
            badness = sign * _figures(lines, name)
            if not (badness[1:] <= badness[:-1]).all():
                worsening.append(name)
    return expect("no step of the rollout makes it worse", not worsening, f"see {' and '.join(worsening)}")
