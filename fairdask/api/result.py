"""A result folder, opened in Python."""

from __future__ import annotations

import base64
import html
import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import shapely

from fairdask.errors import spelling_keywords
from fairdask.io.result import (
    DISTRICTS,
    IGNORED,
    ROLLOUT,
    SITE_CHANGES,
    SUBGROUPS,
    assignment_files,
    gis_crs,
    read_centers,
    read_groups,
    read_plan_table,
    read_summary_json,
)
from fairdask.io.storage import Location
from fairdask.io.tables import open_table, read_bounds, read_table, shapes_in
from fairdask.mentions import Spelling
from fairdask.pipeline.runtime.failures import explained
from fairdask.report.wording import headline, title
from fairdask.service_areas import read_service_areas
from fairdask.summary import Summary

if TYPE_CHECKING:
    import dask_geopandas
    import geopandas as gpd
    from matplotlib.axes import Axes

_CENTERS_SHOWN = 10


@dataclass(frozen=True)
class Result:
    """A finished result folder.

    `out` is its path, `summary` holds its figures, and `centers` is a GeoDataFrame of the centers. The other
    tables are read when they are asked for. A result on a matrix or a graph has no geometries.
    """

    out: str
    summary: dict[str, Any]
    centers: gpd.GeoDataFrame
    endpoint_url: str | None = field(default=None, kw_only=True)

    @property
    def alpha(self) -> float:
        """The worst ratio of anyone's trip to their neighborhood radius."""
        return float(self._summary.alpha)

    @property
    def lower_bound(self) -> float | None:
        """No choice among the allowed sites has a lower alpha. None if no proof was sought."""
        bound = self._summary.lower_bound
        return None if bound is None else float(bound)

    @property
    def assignments(self) -> dask_geopandas.GeoDataFrame:
        """Every row with its radius, center, distance and ratio: a lazy frame, with spatial partitions."""
        import dask.dataframe as dd
        import dask_geopandas  # noqa: F401  Once it is loaded, Dask makes its frames of GeoDataFrames.
        import geopandas as gpd

        summary = self._summary
        files = assignment_files(self._folder)
        crs = summary.crs
        with open_table(files[0]) as first:
            meta = _as_frame(first.schema_arrow.empty_table(), crs)
        stamp = summary.fingerprint  # Or Dask would take a replaced result for the same frame.
        frame = dd.from_map(_read_rows, files, meta=meta, enforce_metadata=False, crs=crs, stamp=stamp)
        if summary.extent:
            boxes = shapely.box(*np.transpose(self._folder.map(read_bounds, files)))
            frame.spatial_partitions = gpd.GeoSeries(boxes, crs=meta.crs)
        return frame

    @property
    def service_areas(self) -> gpd.GeoDataFrame | None:
        """Each center's polygon. None on a matrix or a graph."""
        if not self._summary.extent:
            return None
        return _as_frame(read_service_areas(self._folder, self._summary), self._summary.crs)

    @property
    def districts(self) -> gpd.GeoDataFrame | None:
        """The polygons given as `districts`, with their figures. None if there were none."""
        if self._summary.districts is None:
            return None
        return _as_frame(read_table(self._folder / DISTRICTS), self._summary.crs)

    @property
    def groups(self) -> pd.DataFrame | None:
        """The figures for each value of `group_by`. None without it."""
        return pd.DataFrame(groups) if (groups := read_groups(self._folder)) else None

    @property
    def site_changes(self) -> gpd.GeoDataFrame | None:
        """The sites that are kept, opened and closed, with their loads. None without a baseline."""
        return self._plan_table(SITE_CHANGES)

    @property
    def subgroups(self) -> pd.DataFrame | None:
        """The figures for each of `subgroups` and `favor`, and for everyone. None without them."""
        return self._plan_table(SUBGROUPS)

    @property
    def rollout(self) -> gpd.GeoDataFrame | None:
        """An order in which to open the new sites, with the figures after each. None without `rollout`."""
        return self._plan_table(ROLLOUT)

    @property
    def ignored(self) -> gpd.GeoDataFrame | None:
        """The worst served of the rows that `ignore_worst` lets off. None if no row is ignored."""
        return self._plan_table(IGNORED)

    @spelling_keywords()
    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the service areas and the numbered centers, in the coordinates of `centers`."""
        from fairdask.api.plot import plot_result

        return plot_result(self, ax)

    @spelling_keywords()
    def export(self, file: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the layers to a GeoPackage (.gpkg), or the tables to a workbook (.xlsx)."""
        from fairdask.export import export_result

        with explained():
            export_result(self._folder, Location.of(file, self.endpoint_url), overwrite)

    def _plan_table(self, name: str) -> Any:
        table = read_plan_table(self._folder, name)
        return None if table is None else _as_frame(table, self._summary.crs)

    @property
    def _summary(self) -> Summary:
        return Summary.from_json(self.summary)

    @property
    def _folder(self) -> Location:
        return Location.of(self.out, self.endpoint_url)

    def __fspath__(self) -> str:
        """So a result can be given as `previous`, `existing` or `centers`."""
        return self.out

    def __repr__(self) -> str:
        return f"<fairdask.Result: {title(self._summary)}, alpha {self.alpha:.4f}, in {self._folder}>"

    def _repr_html_(self) -> str:
        summary = self._summary
        lines = headline(summary, spelling=Spelling.KEYWORDS)
        lines += [f"Warning: {warning}" for warning in summary.warnings]
        verdict, *rest = map(html.escape, lines)
        parts = [f"<h3>{title(summary)}</h3><p><b>{verdict}</b></p>"]
        parts += ["<ul>", *(f"<li>{line}</li>" for line in rest), "</ul>"]
        if (picture := self._folder / "map.png").exists():
            data = base64.b64encode(picture.read_bytes()).decode()
            parts.append(
                f'<img alt="Map of the sites" style="max-width:100%" src="data:image/png;base64,{data}">'
            )
        table = pd.DataFrame(self.centers).drop(columns=["geometry", "edge", "along"], errors="ignore")
        parts.append(table.dropna(axis=1, how="all").to_html(index=False, max_rows=_CENTERS_SHOWN, border=0))
        return f"<div>{''.join(parts)}<p>In <code>{html.escape(str(self._folder))}</code></p></div>"


def _read_rows(file: Location, crs: str | None, stamp: str | None, columns: list[str] | None = None) -> Any:
    """Dask asks for the columns that a computation needs, which mostly spares it the geometries."""
    return _as_frame(read_table(file, columns), crs)


def _as_frame(table: pa.Table, crs: str | None) -> Any:
    if "geometry" not in table.column_names:
        return table.to_pandas()
    import geopandas as gpd

    frame = table.drop_columns("geometry").to_pandas().reindex(range(len(table)))
    return gpd.GeoDataFrame(frame, geometry=shapes_in(table), crs=gis_crs(crs))[table.column_names]


def open_result(folder: Location, summary: dict[str, Any]) -> Result:
    centers = _as_frame(read_centers(folder), Summary.from_json(summary).crs)
    if "geometry" in centers:
        from fairdask.api.center_frame import CenterFrame

        centers = CenterFrame(centers)
    return Result(folder.url, summary, centers, endpoint_url=folder.endpoint)


@spelling_keywords()
def load(out: str | os.PathLike[str], *, endpoint_url: str | None = None) -> Result:
    """Open the result folder `out`, which the command or the library wrote, in this version or an earlier."""
    with explained():
        folder = Location.of(out, endpoint_url)
        return open_result(folder, read_summary_json(folder))
