"""The paper's comparison with standard clustering, on one set of radii."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyproj

from fairdask.algorithms import baselines
from fairdask.algorithms.greedy import select_two_fair
from fairdask.algorithms.jit import Floats
from fairdask.algorithms.methods import Placement, ShowShare, place_centers
from fairdask.algorithms.population import Layout
from fairdask.algorithms.sweep import Rule, sweep
from fairdask.algorithms.tally import score
from fairdask.errors import InputError
from fairdask.io.result import strict
from fairdask.io.space import Space
from fairdask.io.tables import column, write_csv, write_table
from fairdask.pipeline.study import Study

_BASELINES = {"k-means": baselines.k_means, "k-medians": baselines.k_medians, "k-center": baselines.k_center}
_FIGURES = ("alpha", "mean_squared_distance", "mean_distance", "max_distance", "load_std", "n_centers")
_CURVE_ALPHAS = [step / 40 for step in range(40, 81)]
# At alpha >= 1 no center is in another's ball, so in three dimensions a point is in at most 12 of them.
_MOST_CENTERS_PER_K = 13


class _Entry(NamedTuple):
    method: str
    x: Floats
    y: Floats
    position: Floats
    seconds: float
    note: str = ""


class _Steps:
    """Steps with their answers and times, which a rerun recalls together."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self.answers: dict[str, Any] = {}
        self.seconds: dict[str, float] = {}

    def run(self, name: str, step: Callable[[ShowShare], Any]) -> Any:
        def timed(show: ShowShare) -> tuple[Any, float]:
            started = time.perf_counter()
            return step(show), time.perf_counter() - started

        self.answers[name], self.seconds[name] = self._study.run_step(name, timed)
        return self.answers[name]


def _on_the_map(space: Space, position: Floats) -> tuple[Floats, Floats]:
    """The x and y of positions. A mean of places on the earth lies underground, and is raised."""
    if space.metric == "planar":
        return position[:, 0], position[:, 1]
    source, target = (space.utm_epsg, 4326) if space.utm_epsg else (4978, 4979)
    x, y, *_ = pyproj.Transformer.from_crs(source, target, always_xy=True).transform(*position.T.tolist())
    return np.array(x), np.array(y)


def _fair_entries(study: Study, steps: _Steps, refined: Placement) -> list[_Entry]:
    def entry(method: str, layout: Layout, *stages: str) -> _Entry:
        places, seconds = study.places(layout.key), sum(steps.seconds[stage] for stage in stages)
        return _Entry(method, column(places, "x"), column(places, "y"), layout.position, seconds)

    two_fair = steps.run("two-fair", lambda _: select_two_fair(study.candidates(), study.k))
    note = "The time limit ended the search early." if refined.stopped_early else ""
    return [
        entry("refined", refined.layout, "select", "refine")._replace(note=note),
        entry("paper", steps.answers["select"], "select"),
        entry("two-fair", two_fair, "two-fair"),
    ]


def _baseline_entries(study: Study, steps: _Steps) -> list[_Entry]:
    seed, entries = study.context.job.seed, []
    with study.context.progress.stage("sample"):
        sample = baselines.draw_sample(study.population, seed)

    def fit(method: str, _: ShowShare) -> baselines.Baseline:
        return _BASELINES[method](study.population, sample, study.k, seed)

    for method in _BASELINES:
        position, note = steps.run(method, partial(fit, method))
        x, y = _on_the_map(study.space, position)
        if method != "k-center":  # Its centers are input points, which a round trip would move by a hair.
            position = study.space.embed(x, y)
        entries.append(_Entry(method, x, y, position, steps.seconds[method], note))
    return entries


def _curve(study: Study, show: ShowShare) -> list[dict[str, Any]]:
    candidates, records = study.candidates(), []
    limit = min(_MOST_CENTERS_PER_K * study.k, study.population.size)
    for alpha in _CURVE_ALPHAS:
        records.append({"alpha": alpha, "n_centers": len(sweep(candidates, Rule(alpha), limit).key)})
        show(len(records) / len(_CURVE_ALPHAS))
    return records


def _score(study: Study, entry: _Entry) -> tuple[dict[str, Any], pa.Table]:
    count, places = len(entry.position), study.reading.weight_places
    tally = score(study.population, entry.position)
    figures = tally.figures(count, places)
    record = {"method": entry.method} | {name: figures[name] for name in _FIGURES}
    centers = {"method": [entry.method] * count, "center": np.arange(count), "x": entry.x, "y": entry.y}
    return (
        record | {"seconds": round(entry.seconds, 3), "note": entry.note},
        pa.table(centers | {"load": tally.loads(count, places)}),
    )


def compare_methods(study: Study) -> Placement:
    """Place centers by the refined method, and stage the files that set it beside the others."""
    job, steps = study.context.job, _Steps(study)
    if job.method != "refined":
        raise InputError(f"`fairdask compare` runs every method, so it cannot honour --method {job.method}.")
    refined = place_centers(job, study.population, study.candidates, study.problem, run_step=steps.run)
    entries = _fair_entries(study, steps, refined) + _baseline_entries(study, steps)
    with study.context.progress.stage("score"):
        records, layouts = zip(*(_score(study, entry) for entry in entries), strict=True)
    write_csv(study.staged / "comparison.csv", records)
    (study.staged / "comparison.json").write_json(strict(records))
    write_table(study.staged / "layouts.parquet", pa.concat_tables(layouts))
    write_csv(study.staged / "curve.csv", steps.run("curve", partial(_curve, study)))
    return replace(refined, figures=refined.figures | {"comparison": list(records)})
