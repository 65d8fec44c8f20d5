"""A result on Matplotlib's axes, in its own coordinates, so that a caller can add layers to it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from fairdask.errors import InputError
from fairdask.io.tables import column
from fairdask.report.backdrop import LAND, SEA, STROKES
from fairdask.report.basemap import Basemap, read_basemap
from fairdask.report.labels import LabelRoom, have_room_for_numbers
from fairdask.report.picture import marked_existing
from fairdask.report.scene import AREA_COLORS, DARK, WHITE, color_areas, neighbors_of
from fairdask.report.wording import ratio_up, title

if TYPE_CHECKING:
    from fairdask.api.result import Result

_TEXT, _BADGE, _DOT = 8, 13, 5  # Points.
_MOST_TOWNS = 2000


def plot_result(result: Result, ax: Axes | None) -> Axes:
    if (areas := result.service_areas) is None:
        raise InputError(
            f"A result on a {result.summary['metric']} has no coordinates to plot; see its centers."
        )
    ax = ax or plt.subplots(figsize=(9, 8))[1]
    places, is_planar = result.centers[["x", "y"]].to_numpy(), result.summary["metric"] == "planar"
    view = west, south, east, north = _view(np.array(areas.geometry), places)
    aspect = 1 if is_planar else 1 / max(np.cos(np.radians((south + north) / 2)), 0.05)
    if basemap := None if is_planar else read_basemap([view]):
        ax.set_facecolor(SEA if len(basemap.sea) else LAND)
        _draw(ax, basemap.land, np.where(basemap.is_lake, SEA, LAND), "land")
    fills = np.array(AREA_COLORS)[color_areas(neighbors_of(places * [1, aspect]))]
    _draw(ax, np.array(areas.geometry), np.char.add(fills, "99"), "areas")
    outlines = {"states": basemap.states, "countries": basemap.countries} if basemap else {}
    if (districts := result.districts) is not None:
        outlines["districts"] = np.array(districts.boundary)
    for name, lines in outlines.items():
        _draw(ax, lines, np.full(len(lines), STROKES[name].color), name)
    ax.set(xlim=(west, east), ylim=(south, north), aspect=aspect)
    credits = [result.summary.get("credit"), basemap and basemap.credit]
    ax.set_xlabel("\n".join(filter(None, credits)), size=6)
    ax.set_ylabel("")
    ax.set_title(f"{title(result.summary)}: worst ratio {ratio_up(result.alpha)}")
    ax.apply_aspect()
    _mark(ax, places, marked_existing({"existing": result.centers["existing"].to_numpy()}), basemap)
    return ax


def _view(areas: np.ndarray, places: np.ndarray) -> tuple[float, float, float, float]:
    """The centers and the areas around them, but not the specks of far, stray rows."""
    parts, centers = shapely.get_parts(areas), shapely.multipoints(places)
    main = shapely.box(*shapely.total_bounds([centers, *parts[shapely.intersects(parts, centers)]]))
    near = parts[shapely.distance(parts, main) <= main.length / 8]
    low, high = shapely.total_bounds([main, *near]).reshape(2, 2)
    margin = 0.03 * (high - low).max() or 1.0
    return (*(low - margin), *(high + margin))


def _draw(ax: Axes, shapes: np.ndarray, colors: np.ndarray, stroke: str) -> None:
    if (is_there := ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))).any():
        style = {"edgecolor": STROKES[stroke].color, "linewidth": 0.7 * STROKES[stroke].width}
        gpd.GeoSeries(shapes[is_there]).plot(ax=ax, color=list(colors[is_there]), aspect=None, **style)


def _mark(ax: Axes, places: np.ndarray, existing: np.ndarray, basemap: Basemap | None) -> None:
    def in_points(xy: np.ndarray) -> np.ndarray:
        return (ax.transData.transform(xy) - ax.bbox.min) * 72 / ax.figure.dpi

    is_numbered = have_room_for_numbers(in_points(places), _BADGE)
    sizes, inks = np.where(is_numbered, _BADGE, _DOT), np.where(existing, DARK, WHITE)
    fills = np.where(existing, WHITE, DARK).tolist()
    ax.scatter(
        places[:, 0], places[:, 1], sizes**2, fills, edgecolors=inks.tolist(), linewidths=0.6, zorder=4
    )
    for center in np.flatnonzero(is_numbered):
        x, y = places[center]
        ax.text(x, y, str(center), color=inks[center], size=7, ha="center", va="center", zorder=5)
    if not basemap or not len(towns := basemap.towns[:_MOST_TOWNS]):
        return
    room = LabelRoom(tuple(np.array(ax.bbox.size) * 72 / ax.figure.dpi), in_points(places), sizes)
    style: dict[str, Any] = {"size": _TEXT, "path_effects": [withStroke(linewidth=2, foreground=WHITE)]}
    xy = np.column_stack([column(towns, "x"), column(towns, "y")])
    for name, place, at in zip(towns["name"].to_pylist(), xy, in_points(xy), strict=True):
        if (corner := room.claim_for_town(at, 0.58 * _TEXT * len(name), 1.3 * _TEXT)) is not None:
            ax.plot(place[0], place[1], "s", color=WHITE, mec=DARK, mew=0.5, ms=2.5, zorder=3)
            ax.annotate(name, place, corner - at, textcoords="offset points", va="bottom", zorder=6, **style)
