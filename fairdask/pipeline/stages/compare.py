"""The paper's comparison with standard clustering, on one set of radii."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from fairdask.core.jit import Floats
from fairdask.core.metric import Rule, to_nearest
from fairdask.core.points import Layout
from fairdask.io.tables import write_csv, write_table
from fairdask.metrics.euclidean import Euclidean
from fairdask.pipeline.instance import Instance, solve
from fairdask.solver.baselines import BASELINES, Baseline, draw_sample, fit_baseline
from fairdask.solver.budget import ShowShare
from fairdask.solver.greedy import select_two_fair
from fairdask.solver.measures import measure
from fairdask.solver.objectives.objective import Findings
from fairdask.solver.placement import Placement
from fairdask.solver.tally import tally_demand
from fairdask.summary import MethodFigures, TripFigures

_CURVE_ALPHAS = [step / 40 for step in range(40, 81)]
# At alpha >= 1 no center is in another's ball, so in three dimensions a point is in at most 12 of them.
_MOST_CENTERS_PER_K = 13


class _Entry(NamedTuple):
    method: str
    places: pa.Table
    position: Floats
    seconds: float
    note: str = ""


class _Steps:
    """Steps with their answers and times, which a rerun recalls together."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self.answers: dict[str, Any] = {}
        self.seconds: dict[str, float] = {}

    def run(self, name: str, step: Callable[[ShowShare], Any]) -> Any:
        def timed(show: ShowShare) -> tuple[Any, float]:
            started = time.perf_counter()
            return step(show), time.perf_counter() - started

        self.answers[name], self.seconds[name] = self._instance.run_step(name, timed)
        return self.answers[name]


def _fair_entries(instance: Instance, steps: _Steps, refined: Placement) -> list[_Entry]:
    def entry(method: str, layout: Layout, *stages: str) -> _Entry:
        return _Entry(
            method, instance.places(layout.key), layout.position, sum(map(steps.seconds.__getitem__, stages))
        )

    problem = instance.problem
    two_fair = steps.run(
        "two-fair", lambda _: select_two_fair(instance.demand.greedy_pass(problem.metric), problem.k)
    )
    note = "The time limit ended the search early." if refined.stopped_early else ""
    return [
        entry("refined", refined.layout, "select", "refine")._replace(note=note),
        entry("paper", steps.answers["select"], "select"),
        entry("two-fair", two_fair, "two-fair"),
    ]


def _baseline_entries(instance: Instance, steps: _Steps) -> list[_Entry]:
    seed = instance.context.job.seed
    space = instance.dataset.space
    entries = []
    with instance.context.progress.stage("sample"):
        sample = draw_sample(space.metric, instance.demand, seed)

    def fit(method: str, _: ShowShare) -> Baseline:
        return fit_baseline(method, space.metric, instance.demand, sample, instance.problem.k, seed)

    for method in BASELINES:
        position, note = steps.run(method, partial(fit, method))
        places = space.places(position)
        if method != "k-center":  # Its centers are input points, which a round trip would move slightly.
            position = space.positions(places)
        entries.append(_Entry(method, places, position, steps.seconds[method], note))
    return entries


def _curve(instance: Instance, show: ShowShare) -> list[dict[str, Any]]:
    metric = instance.problem.metric
    size = instance.demand.size
    records = []
    greedy = instance.demand.greedy_pass(metric)
    limit = size if not isinstance(metric, Euclidean) else min(_MOST_CENTERS_PER_K * instance.problem.k, size)
    for alpha in _CURVE_ALPHAS:
        records.append({"alpha": alpha, "n_centers": len(greedy(Rule(alpha), limit).key)})
        show(len(records) / len(_CURVE_ALPHAS))
    return records


def _score(instance: Instance, entry: _Entry) -> tuple[MethodFigures, pa.Table]:
    """A method's figures, and its centers with their loads, when everyone goes to the nearest."""
    count = len(entry.position)
    weight_places = instance.dataset.weight_places
    tally = tally_demand(partial(to_nearest, instance.problem.metric, entry.position), instance.demand)
    trips = TripFigures.from_json(tally.figures(count, weight_places))
    figures = MethodFigures(
        method=entry.method,
        alpha=trips.alpha,
        mean_squared_distance=trips.mean_squared_distance,
        mean_distance=trips.mean_distance,
        max_distance=trips.max_distance,
        load_std=trips.load_std,
        n_centers=count,
        seconds=round(entry.seconds, 3),
        note=entry.note,
        share_within=_share_within(instance, entry),
    )
    centers = {
        "method": [entry.method] * count,
        "center": np.arange(count),
        **{name: entry.places[name] for name in instance.dataset.space.key},
        "load": tally.loads(count, weight_places),
    }
    return figures, pa.table(centers)


def _share_within(instance: Instance, entry: _Entry) -> float | None:
    """The share of the weight that has one of a method's centers within the standard, if there is one."""
    if instance.problem.standard is None:
        return None
    measures = measure(instance.problem, instance.demand, entry.position)
    return measures.covered / measures.counted


def compare_methods(instance: Instance) -> Placement:
    """Place centers by the refined method, and stage the files that set it beside the others."""
    steps = _Steps(instance)
    refined = solve(instance, steps.run)
    refined.findings.savings()  # The other methods are timed, so nothing may run beside them.
    entries = _fair_entries(instance, steps, refined) + _baseline_entries(instance, steps)
    with instance.context.progress.stage("score"):
        methods, layouts = zip(*(_score(instance, entry) for entry in entries), strict=True)
    records = [method.to_json() for method in methods]
    write_csv(instance.staged / "comparison.csv", records)
    (instance.staged / "comparison.json").write_json(records)
    write_table(instance.staged / "layouts.parquet", pa.concat_tables(layouts))
    write_csv(instance.staged / "curve.csv", steps.run("curve", partial(_curve, instance)))
    comparison = Findings(figures={"comparison": records})
    return replace(refined, findings=refined.findings.merge(comparison))
