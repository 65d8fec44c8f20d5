"""The job's existing facilities, candidates and previous buildings, as the solver's one table of sites."""

from __future__ import annotations

import pyarrow as pa

from fairdask.config import Job
from fairdask.core.jit import Floats
from fairdask.core.points import first_of_each, is_among
from fairdask.io.space import Space
from fairdask.pipeline.dataset import JobInput
from fairdask.pipeline.previous import Previous
from fairdask.solver.sites import Sites


def _as_sites(
    space: Space,
    places: pa.Table,
    capacity: Floats | None,
    *,
    cost: Floats | None = None,
    exist: bool = False,
) -> Sites:
    labels = space.locate(places).select(space.schema.names).cast(space.schema)
    return Sites.at(space.positions(labels), exist=exist, capacity=capacity, cost=cost, labels=labels)


def baseline_sites(space: Space, source: JobInput, job: Job) -> Sites | None:
    """The sites that a plan is set beside, one to a spot: those of the baseline, or else those of today."""
    if source.baseline is None and not job.existing:
        return None
    places = source.existing if source.baseline is None else source.baseline
    sites = _as_sites(space, places, capacity=None, exist=True)
    return sites.take(first_of_each(sites.position))


def site_table(space: Space, source: JobInput, previous: Previous | None) -> Sites:
    """Every site that the job's files list, the existing ones first."""
    parts = [_as_sites(space, source.existing, source.capacities.get("existing"), exist=True)]
    if source.candidates is not None:
        capacity = source.capacities.get("candidates")
        parts.append(_as_sites(space, source.candidates, capacity, cost=source.candidate_costs))
    listed = Sites.join(parts)
    if previous is None:
        return listed

    # A building that the files list has today's name and capacity, and not those of the evaluation.
    buildings = _as_sites(space, previous.buildings, previous.building_capacities)
    is_unlisted = ~is_among(buildings.position, listed.position)
    return Sites.join([listed, buildings.take(is_unlisted)])
