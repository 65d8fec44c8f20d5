"""The page: one file that holds its styles, scripts, data and pictures."""

from __future__ import annotations

import base64
import math
import re
import zlib
from dataclasses import asdict
from importlib.resources import files
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from fairdask.report import charts, wording
from fairdask.report.map_projection import graticule, graticule_step
from fairdask.report.picture import marked_existing, outside_note, ratio_classes
from fairdask.report.quadtree import QuadCells, span
from fairdask.report.roads import ROAD_COLOR, RoadLines
from fairdask.report.row_statistics import RATIO_BINS_PER_UNIT, RowStatistics, read_worst
from fairdask.report.scene import AREA_COLORS, BUFFER, DENSITY_COLORS, RATIO_BREAKS, RATIO_COLORS, Scene
from fairdask.report.small_tables import Columns, SmallTables, method_name
from fairdask.report.tradeoff import tradeoff_chart
from fairdask.report.wording import Summary, Unit

_MOST_GROUPS = 500
_UNIT_AREAS = {"km": 1e6, "mi": wording.METRES_PER_MILE**2, "min": 1e6, "": 1.0}


def render_page(
    summary: Summary,
    tables: SmallTables,
    statistics: RowStatistics,
    scene: Scene | None,
    pictures: dict[str, bytes],
) -> str:
    centers, groups, comparison = tables
    units: list[Unit] = ["km", "mi"] if (unit := wording.unit_of(summary)) == "km" else [unit]
    worst = [read_worst(row) for row in statistics.worst]
    data = {
        "centers": _center_columns(centers, summary),
        "ownSite": wording.own_site(summary).capitalize(),
        "unitAreas": _UNIT_AREAS,
        "weightNoun": wording.weight_noun(summary),
        "map": _map_data(scene, centers, worst, units) if scene else None,
    }
    template = _environment().get_template("report.html")
    return template.render(
        summary=summary,
        units=units,
        data=data,
        statistics=statistics,
        share_within=statistics.ratio_weights[:RATIO_BINS_PER_UNIT].sum() / statistics.ratio_weights.sum(),
        centers=centers,
        tells_existing=marked_existing(centers).any(),
        scene=scene,
        outside=outside_note(scene, summary) if scene else "",
        ratio_classes=ratio_classes(summary),
        worst=worst,
        groups=groups[:_MOST_GROUPS],
        n_groups=len(groups),
        comparison=comparison,
        tradeoffs={unit: tradeoff_chart(summary, comparison, unit) for unit in units},
        pictures=pictures,
    )


def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("fairdask.report", "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.globals.update(
        wording=wording, charts=charts, method_name=method_name, asset=_asset, leaflet=_leaflet
    )
    environment.filters.update(
        base64=lambda content: base64.b64encode(content).decode(),
        count="{:,}".format,
        real=float,
        unbroken=lambda text: re.sub(r"(?<=\d) (?=(k?m|min?|ft)\b)", "\N{NO-BREAK SPACE}", text),
    )
    environment.tests["infinite"] = lambda value: math.isinf(float(value or 0))
    return environment


def _asset(name: str) -> Markup:
    return Markup((files("fairdask.report") / "assets" / name).read_text(encoding="utf-8"))


def _leaflet(name: str) -> Markup:
    """A file of Leaflet, with its copyright notice but no link to a source map that is not there."""
    text = (files("xstatic.pkg.leaflet") / "data" / name).read_text(encoding="utf-8")
    return Markup(re.sub(r"//# sourceMappingURL=\S+", "", text))


def _center_columns(centers: Columns, summary: Summary) -> dict[str, list[Any]]:
    columns = {name: centers[name].tolist() for name in ("label", "load")}
    columns["existing"] = marked_existing(centers).astype(int).tolist()
    for name in ("mean_distance", "max_distance"):
        columns[name] = [float(f"{value:.7g}") for value in centers[name]]
    if capacity := summary.get("capacity"):
        is_full = np.isin(centers["center"], capacity["full"])
        columns |= {
            "capacity": centers["capacity"].tolist(),
            "use": capacity["use"],
            "full": is_full.tolist(),
        }
    return columns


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
        "cells": _pack(scene.cells),
        "roads": _pack_roads(scene.roads) if scene.roads else None,
        "ratio": {"breaks": RATIO_BREAKS, "colors": RATIO_COLORS},
        "areas": {"classes": scene.area_colors.tolist(), "colors": AREA_COLORS},
        "density": {
            "breaks": {unit: scene.density_breaks(_UNIT_AREAS[unit]) for unit in units},
            "colors": DENSITY_COLORS,
        },
    }


def _pack(cells: QuadCells) -> dict[str, Any]:
    """The cells as columns of small integers, which `assets/quadtree.js` reads back."""
    size = span(cells.level)
    previous_end = np.r_[0, (cells.code + size)[:-1]]
    lightest = float(cells.weight.min())
    columns = {
        "level": cells.level,
        "gap": (cells.code - previous_end) // size,  # Empty cells of this size since the last one.
        "weight": np.rint(16 * np.log2(cells.weight / lightest)),  # To 2%.
        "ratio": np.ceil(np.minimum(cells.ratio, 600) * 100),  # Up, so that no cell looks better than it is.
        "center": cells.center + 1,  # 0 where no center is in reach.
    }
    packed = {name: _deflate(column) for name, column in columns.items()}
    return {"count": len(size), "lightest": lightest, "columns": packed}


def _pack_roads(roads: RoadLines) -> dict[str, Any]:
    """For `assets/roads.js`. Odd numbers stand for negative steps."""
    steps = np.diff(roads.points, axis=0, prepend=0)
    across, down = np.where(steps < 0, -2 * steps - 1, 2 * steps).T
    columns = {"sizes": _deflate(roads.sizes), "across": _deflate(across), "down": _deflate(down)}
    counts = {"count": len(steps), "lineCount": len(roads.sizes)}
    return counts | {"grain": roads.grain, "color": ROAD_COLOR, "columns": columns}


def _deflate(column: np.ndarray) -> str:
    """All first bytes, then all second bytes, and so on: the high ones shrink to almost nothing."""
    width = max(1, (int(column.max()).bit_length() + 7) // 8)
    planes = column.astype("<u8").view(np.uint8).reshape(-1, 8)[:, :width].T
    return base64.b64encode(zlib.compress(planes.tobytes(), 4)).decode()
