"""The polygons of a result: its service areas, and any districts with their figures."""

from __future__ import annotations

from typing import Any

import shapely
from scipy.spatial import QhullError

from fairdask.io.result import SERVICE_AREAS, SERVICE_AREAS_GEOJSON, write_geojson, write_shapes
from fairdask.pipeline.dataset import JobInput
from fairdask.pipeline.instance import Instance
from fairdask.service_areas import trace_service_areas

_MANY_MISPLACED = 0.01  # A share of the rows.


def add_polygons(instance: Instance, source: JobInput, figures: dict[str, Any]) -> dict[str, Any]:
    """Write them beside the staged assignments, and return the figures with theirs."""
    progress, added, warnings = instance.context.progress, dict[str, Any](), list[str]()
    if instance.context.job.is_network:
        return figures
    with progress.stage("areas"):
        try:
            added, warnings = _write_service_areas(instance, shapely.from_wkb(source.within), figures)
        except (shapely.errors.GEOSException, QhullError) as error:  # The result is worth far more.
            warnings = [f"The service areas could not be traced ({str(error).splitlines()[0]})."]
    if source.districts:
        with progress.stage("districts"):
            from fairdask.pipeline.stages.districts import write_districts  # Its libraries are slow to load.

            added["districts"], more = write_districts(instance, source.districts)
            warnings += more
    return figures | added | {"warnings": figures["warnings"] + warnings}


def _write_service_areas(
    instance: Instance, within: shapely.Geometry | None, figures: dict[str, Any]
) -> tuple[dict[str, Any], list[str]]:
    folder = instance.staged
    table, shapes, count = trace_service_areas(folder, figures, within, instance.context.cluster.map)
    write_shapes(folder / SERVICE_AREAS, table, shapes, figures["crs"])
    write_geojson(folder / SERVICE_AREAS_GEOJSON, table, shapes, figures["crs"])
    if count is None:
        return {}, []
    warning = (
        f"{count:,} rows lie outside the service area of their own center, as happens where rows on one "
        "spot go to several centers. The assignments say where each row goes."
    )
    return {"n_outside_own_area": count}, [warning] * (count > _MANY_MISPLACED * figures["n_points"])
