"""The job on a matrix or a graph: in this process, with no cluster, into the usual result folder."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pyarrow as pa

from fairdask.algorithms.distance import ratios
from fairdask.algorithms.finite.solver import Outcome, solve_finite
from fairdask.algorithms.jit import Floats, Ints
from fairdask.algorithms.tally import Tally
from fairdask.algorithms.weights import fixed_point, from_units
from fairdask.config import EXECUTION_OPTIONS, Job, flag
from fairdask.errors import InputError
from fairdask.io.network import Network, network_files, read_network
from fairdask.io.network.stored import NETWORK_FILE, store_network
from fairdask.io.publish import claim
from fairdask.io.storage import Location
from fairdask.io.tables import write_csv, write_table
from fairdask.pipeline.failures import explained
from fairdask.pipeline.finish import (
    draw_and_time,
    finished_result,
    provenance,
    publish,
    result_fingerprint,
    result_folder,
)
from fairdask.pipeline.progress import Progress, ShowShare, log
from fairdask.version import __version__

_FOR_POINTS = ("x", "y", "crs", "layer", "where", "bbox", "within", "group_by", "previous")


def _refuse_unusable(job: Job) -> None:
    for name in _FOR_POINTS:
        if getattr(job, name):
            raise InputError(f"{flag(name)} means nothing under --metric {job.metric}; drop it.")
    if job.weight and not job.node_weights:
        raise InputError(
            "--weight names a column of the --node-weights file; add that file, or drop --weight."
        )
    if len(job.k) > 1:
        raise InputError(
            f"--metric {job.metric} takes one value of -k, not {len(job.k)}; run it once for each."
        )


def run_network(job: Job, progress: Progress | None = None) -> dict[str, Any]:
    """Run or skip the job, and return its summary."""
    progress, started = progress or Progress(), time.monotonic()
    _refuse_unusable(job)
    with explained():
        out, files = result_folder(job), network_files(job)
        stamps = [asdict(file) for file in files]

        def digest(job: Job, version: str = __version__) -> str:
            return result_fingerprint(job, "run", job.k[0] if job.k else 0, stamps, version=version)

        with claim(out) as destination:
            if summary := finished_result(destination, job, digest):
                return summary
            staged = destination.private / "staged"
            staged.remove()
            try:
                summary = _solve_and_write(job, staged, progress)
                inputs = [{"path": file.path, "size": file.size} for file in files]
                summary |= provenance(replace(job, k=(summary["k"],)), "run", inputs, digest(job))
                draw_and_time(job, staged, summary, progress, started)
                return publish(destination, staged, summary, progress)
            finally:
                staged.remove()


def _solve_and_write(job: Job, staged: Location, progress: Progress) -> dict[str, Any]:
    def run_step(name: str, step: Callable[[ShowShare], Any]) -> Any:
        with progress.stage(name) as show:
            return step(show)

    network = run_step("read", lambda _: read_network(job))
    if idle := [flag(name) for name in EXECUTION_OPTIONS[:-1] if getattr(job, name) != getattr(Job, name)]:
        network.warnings.append(f"A network is solved in this process, so {', '.join(idle)} has no effect.")
    if network.existing is not None and len(once := dict.fromkeys(network.existing)) < len(network.existing):
        network.warnings.append("--existing lists some nodes more than once; each counts once.")
        network.existing = np.array(list(once))
    for note in network.notes:
        log.info("%s", note)
    for warning in network.warnings:
        log.warning("%s", warning)
    k = job.k[0] if job.k else network.k
    if k is None:
        raise InputError("The number of centers is not given; add -k, such as -k 100.")
    weight = np.ones(network.space.size) if network.weights is None else network.weights
    units, places = fixed_point(weight)
    found = solve_finite(job, network.space, units, k, network.existing, network.candidates, run_step)
    for warning in found.warnings:
        log.warning("%s", warning)
    with progress.stage("write"):
        figures = _write_tables(staged, network, found, units, places)
    radius = found.radius[units > 0]
    return {
        "k": k,
        "method": job.method,
        "metric": job.metric,
        "crs": None,
        "distance_unit": "units",
        "n_points": len(units),
        "n_rejected": 0,
        "n_filtered": 0,
        "extent": None,
        "total_weight": int(units.sum()) / 10.0**places,
        "weight_places": places,
        **figures,
        "lower_bound": found.proof and found.proof.bound,
        "min_radius": float(radius.min()),
        "max_radius": float(radius.max()),
        "stopped_early": bool(found.stopped_early),
        **found.figures,
        "notes": network.notes,
        "warnings": network.warnings + found.warnings,
    }


def _tally(
    label: Ints, distance: Floats, radius: Floats, units: Ints, n_centers: int, places: int
) -> tuple[Tally, dict[str, Any]]:
    """Means are over those who reach a center; alpha and the longest trip are over everyone."""
    ratio, live = ratios(distance, radius), units > 0
    tally = Tally.of(label, units * (label >= 0), distance, ratio)
    return tally, tally.figures(n_centers, places) | {
        "alpha": float(ratio[live].max()),
        "max_distance": float(distance[live].max()),
        "n_unreached": int(np.count_nonzero(live & (label < 0))),
    }


def _write_tables(
    staged: Location, network: Network, found: Outcome, units: Ints, places: int
) -> dict[str, Any]:
    names, count = pa.array(network.names, pa.string()), len(found.centers)
    n_existing = 0 if network.existing is None else len(network.existing)

    def table(nodes: Ints, **columns: Any) -> pa.Table:
        return pa.table({"row": nodes, "id": names.take(nodes)} | columns)

    tally, figures = _tally(found.label, found.distance, found.radius, units, count, places)
    trips = tally.by_center(count)
    centers = table(
        found.centers,
        name=pa.array(map(network.site_names.get, found.centers.tolist()), pa.string()),
        load=tally.loads(count, places),
        existing=np.arange(count) < n_existing,
        mean_distance=[served.mean(served.distance) for served in trips],
        max_distance=[served.longest for served in trips],
    ).add_column(0, "center", pa.array(np.arange(count)))
    write_table(staged / "centers.parquet", centers)
    write_csv(staged / "centers.csv", centers.to_pylist())
    assignments = table(
        np.arange(len(units)),
        weight=from_units(units, places),
        radius=found.radius,
        center=found.label,
        distance=found.distance,
        ratio=ratios(found.distance, found.radius),
    )
    write_table(staged / "assignments" / "part-00000.parquet", assignments)
    store_network(staged / NETWORK_FILE, network.space)  # type: ignore[arg-type]
    if proof := found.proof:
        certificate = table(proof.witnesses, radius=found.radius[proof.witnesses], price=proof.price)
        write_table(staged / "certificate.parquet", certificate)
    if network.candidates is not None:
        write_table(staged / "sites.parquet", table(np.unique(network.candidates)))
    if n_existing:
        label, distance = found.before
        figures["before"] = _tally(label, distance, found.radius, units, n_existing, places)[1]
    return figures | {"n_existing": n_existing}
