"""The data that the page's scripts read, as values that JSON can hold."""

from __future__ import annotations

import math
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from fairdask.report import wording
from fairdask.report.backdrop import BEYOND, LAND, SEA, STROKES, Backdrop, Names
from fairdask.report.districts import MAPPED_FIGURES, DistrictTable
from fairdask.report.map_projection import graticule, graticule_step
from fairdask.report.packing import deflate, pack_cells, pack_lines
from fairdask.report.picture import marked_existing
from fairdask.report.plan_tables import PlanTables
from fairdask.report.scan import ScannedRows
from fairdask.report.scene import AREA_COLORS, BUFFER, DENSITY_COLORS, RATIO_BREAKS, RATIO_COLORS, Scene
from fairdask.report.small_tables import Columns
from fairdask.report.wording import Unit
from fairdask.summary import Summary

UNIT_AREAS = {"km": 1e6, "mi": wording.METRES_PER_MILE**2, "min": 1e6, "": 1.0}


def page_units(summary: Summary) -> list[Unit]:
    """The units of distance between which the page switches. It opens with the first."""
    unit = wording.unit_of(summary)
    return ["km", "mi"] if unit == "km" else [unit]


def page_data(
    summary: Summary,
    scanned: ScannedRows,
    backdrop: Backdrop,
    districts: DistrictTable | None,
    plan: PlanTables,
) -> dict[str, Any]:
    """The columns of the tables that the scripts fill, and the layers of the map if there is one."""
    map_data = None
    if scanned.scene:
        map_data = _map_data(scanned.scene, scanned.centers, scanned.worst, page_units(summary))
        map_data |= _backdrop_data(backdrop, districts)
        map_data["closed"] = [
            {key: site[key] for key in ("x", "y", "label", "load_before")} for site in plan.closed_on_map
        ]
    return {
        "centers": _center_columns(scanned.centers, summary) | {"town": scanned.site_towns},
        "districts": _district_columns(districts) if districts else None,
        "ownSite": wording.own_site(summary).capitalize(),
        "unitAreas": UNIT_AREAS,
        "weightNoun": wording.weight_noun(summary),
        "map": map_data,
    }


def _center_columns(centers: Columns, summary: Summary) -> dict[str, list[Any]]:
    columns = {name: centers[name].tolist() for name in ("label", "load")}
    columns["existing"] = marked_existing(centers).astype(int).tolist()
    for name in ("mean_distance", "max_distance"):
        columns[name] = [float(f"{value:.7g}") for value in centers[name]]
    if summary.capacity:
        is_full = np.isin(centers["center"], summary.capacity.full)
        columns |= {
            "capacity": centers["capacity"].tolist(),
            "use": summary.capacity.use,
            "full": is_full.tolist(),
        }
    return columns


def _district_columns(districts: DistrictTable) -> dict[str, list[Any]]:
    """Ratios come as text, rounded as everywhere on the page."""
    listed = {name: values[: len(districts.names)].tolist() for name, values in districts.figures.items()}
    columns: dict[str, list[Any]] = {"name": districts.names}
    for name, values in listed.items():
        shown = wording.percent if name.startswith("share") else partial(wording.ratio_up, places=3)
        columns[name] = [None if math.isnan(value) else float(f"{min(value, 1e300):.9g}") for value in values]
        if "ratio" in name or "share" in name:
            columns[f"{name}_text"] = [None if math.isnan(value) else shown(value) for value in values]
    return columns


def _backdrop_data(backdrop: Backdrop, districts: DistrictTable | None) -> dict[str, Any]:
    def listed(names: Names) -> dict[str, list[Any]]:
        place, width = (np.rint(steps).astype(int).tolist() for steps in (names.place, names.width))
        return {"text": names.text, "place": place, "width": width}

    return {
        "lines": {name: pack_lines(lines) for name, lines in backdrop.lines.items()},
        "strokes": list(STROKES.items()),
        "colors": {"sea": SEA, "land": LAND, "beyond": BEYOND},
        "lakes": np.flatnonzero(backdrop.is_lake).tolist(),
        "towns": listed(backdrop.towns),
        "districts": districts
        and {
            "count": len(districts.shapes),
            "names": listed(backdrop.districts),
            "classes": {name: deflate(districts.classes(name)) for name in MAPPED_FIGURES},
            "colors": {name: districts.colors(name) for name in MAPPED_FIGURES},
        },
    }


def _map_data(
    scene: Scene, centers: Columns, worst: list[dict[str, Any]], units: list[Unit]
) -> dict[str, Any]:
    step = graticule_step(scene.projection, scene.frame.size)
    return {
        "projection": asdict(scene.projection),
        "frame": scene.frame,
        "whole": scene.whole,
        "spacing": scene.spacing,
        "buffer": BUFFER,
        "spider_lines": [line.tolist() for line in scene.spider_lines()],
        "graticule": {
            "step": step,
            "lines": [line.astype(int).tolist() for line in graticule(scene.projection, step)],
        },
        "x": centers["x"].tolist(),
        "y": centers["y"].tolist(),
        "worst": [[row["x"], row["y"]] for row in worst],
        "cells": pack_cells(scene.cells),
        "ratio": {"breaks": RATIO_BREAKS, "colors": RATIO_COLORS},
        "areas": {"classes": scene.area_colors.tolist(), "colors": AREA_COLORS},
        "density": {
            "breaks": {unit: scene.density_breaks(UNIT_AREAS[unit]) for unit in units},
            "colors": DENSITY_COLORS,
        },
    }
