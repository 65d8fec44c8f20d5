"""The districts stage: a spatial join of the assignments to polygons, by filter and refine.

A geometry for every row would cost more than all else here. So dask-geopandas joins the boxes of blocks of
neighbouring rows to the boxes of the districts, and only blocks that cross a border are tested row by row.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from operator import attrgetter
from typing import Any, NamedTuple

import dask
import dask.dataframe as dd
import dask_geopandas
import geopandas as gpd
import numpy as np
import pyarrow as pa
import shapely
from dask.optimization import cull

from fairdask.core.jit import Floats, Ints
from fairdask.core.weights import to_units
from fairdask.io.read.districts import Districts
from fairdask.io.result import (
    DISTRICTS,
    assignment_files,
    district_names,
    read_centers,
    unused_name,
    write_shapes,
)
from fairdask.io.storage import Location
from fairdask.io.tables import column, read_arrays, read_bounds, read_table, write_scratch
from fairdask.mentions import mention
from fairdask.pipeline.instance import Instance
from fairdask.pipeline.stages.people import Criteria, Outcomes, People
from fairdask.solver.tally import total_by_label
from fairdask.summary import DistrictFigures, DistrictTrip, Figures

_BLOCK = 1024
_PAIRS_AT_ONCE = 512
_CORNERS = ["west", "south", "east", "north"]


class Joined(NamedTuple):
    """What the rows of one file add to the districts."""

    by_district: dict[int, People]
    n_inside: int
    weight_inside: int
    n_repeated: int  # Rows in more than one district.


@dataclass(frozen=True)
class _Rows:
    x: Floats
    y: Floats
    weight: Floats
    outcomes: Outcomes


def _boxes(x: Floats, y: Floats, size: int) -> np.ndarray:
    """Of each block. That of rows on one spot or line is a point or a line, as no polygon would be valid."""
    starts = np.arange(0, len(x), size)
    corners = [extreme.reduceat(axis, starts) for extreme in (np.minimum, np.maximum) for axis in (x, y)]
    return shapely.convex_hull(shapely.box(*corners))


def _read_blocks(criteria: Criteria, file: Location) -> gpd.GeoDataFrame:
    x, y, weight, *others = read_arrays(file, ["x", "y", "weight", *criteria.columns])
    outcomes = Outcomes(criteria.standard, **dict(zip(criteria.columns, others, strict=True)))
    rows = _Rows(x=x, y=y, weight=weight, outcomes=outcomes)
    boxes = _boxes(rows.x, rows.y, _BLOCK)
    return gpd.GeoDataFrame({"rows": np.full(len(boxes), rows)}, geometry=boxes)


@lru_cache(1)
def _stored(file: Location) -> pa.Table:
    """Once in each process, for a file in a work folder: its path tells its content."""
    return read_table(file)


def _read_envelopes(file: Location) -> gpd.GeoDataFrame:
    return gpd.GeoDataFrame(geometry=shapely.box(*(column(_stored(file), name) for name in _CORNERS)))


def _members(
    x: Floats, y: Floats, size: int, pairs: Ints, boxes: np.ndarray, shapes: pa.Array
) -> tuple[Ints, Ints]:
    """Pairs of a row and its district, from those of a block of `size` rows and a district whose boxes meet.

    `pairs` has the shape (2, n), blocks above districts, and `boxes` holds the box of each pair's block.
    A row counts in each district that it lies inside. One that only lies on borders counts in the first.
    """
    by_district = np.argsort(pairs[1], kind="stable")
    block, district = pairs[:, by_district]
    numbers, area_of_pair = np.unique(district, return_inverse=True)
    areas = shapely.from_wkb(shapes.take(numbers).to_numpy())
    shapely.prepare(areas)
    is_whole = shapely.contains_properly(areas[area_of_pair], boxes[by_district])
    bounds = shapely.bounds(areas)
    found = [np.zeros((2, 0), np.int64)]
    for first in range(0, len(block), _PAIRS_AT_ONCE):
        some = slice(first, first + _PAIRS_AT_ONCE)
        row = block[some, None] * size + np.arange(size)
        area = area_of_pair[some]
        across, down = (axis.take(row, mode="clip") for axis in (x, y))
        west, south, east, north = bounds[area].T[:, :, None]
        pair, at = np.nonzero(
            (row < len(x)) & (across >= west) & (across <= east) & (down >= south) & (down <= north)
        )
        row, area, is_in = row[pair, at], area[pair], is_whole[some][pair]
        is_in[~is_in] = shapely.intersects_xy(areas[area[~is_in]], x[row[~is_in]], y[row[~is_in]])
        found.append(np.stack([row[is_in], area[is_in]]))

    row, area = np.hstack(found)
    shared = np.flatnonzero(np.bincount(row, minlength=len(x))[row] > 1)
    is_inside = shapely.contains_xy(areas[area[shared]], x[row[shared]], y[row[shared]])
    is_first = np.isin(np.arange(len(shared)), np.unique(row[shared], return_index=True)[1])
    stays = is_inside | (is_first & ~np.isin(row[shared], row[shared[is_inside]]))
    return np.delete(row, shared[~stays]), numbers[np.delete(area, shared[~stays])]


def _tally(file: Location, weight_places: int, task: tuple[dict[Any, Any], Any]) -> Joined:
    """`task` is the graph of one partition of the join, and its key."""
    joined = dask.get(*task)
    if len(joined) == 0:
        return Joined({}, 0, 0, 0)
    rows = joined["rows"].iloc[0]
    pairs = np.stack([joined.index, joined["index_right"]])
    boxes = joined.geometry.to_numpy()
    row, district = _members(rows.x, rows.y, _BLOCK, pairs, boxes, _stored(file)["shape"])
    units = to_units(rows.weight, weight_places)
    count = np.bincount(row, minlength=len(rows.x))
    return Joined(
        by_district=People.by_label(district, units[row], rows.outcomes.take(row)),
        n_inside=int((count > 0).sum()),
        weight_inside=int(units[count > 0].sum()),
        n_repeated=int((count > 1).sum()),
    )


def _join(
    parts: list[Location], criteria: Criteria, file: Location, bounds: Floats
) -> Iterator[tuple[dict[Any, Any], Any]]:
    """The join's partitions, one for each file near the districts.

    Each runs as a task like those of other stages, so it is retried, and the scheduler need import nothing.
    """
    with dask.config.set({"dataframe.convert-string": False}):
        meta = gpd.GeoDataFrame({"rows": np.empty(0, object)}, geometry=[])
        read_blocks = partial(_read_blocks, criteria)
        blocks = dd.from_map(read_blocks, parts, meta=meta, enforce_metadata=False).optimize()
        envelopes = dd.from_map(_read_envelopes, [file], meta=meta[["geometry"]], enforce_metadata=False)
        blocks.spatial_partitions = gpd.GeoSeries(shapely.box(*np.transpose(file.map(read_bounds, parts))))
        envelopes.spatial_partitions = gpd.GeoSeries([shapely.box(*bounds)])
        if not blocks.spatial_partitions.intersects(shapely.box(*bounds)).any():
            return
        pairs = dask_geopandas.sjoin(blocks, envelopes).optimize(fuse=False)
        graph = dict(pairs.dask)
    yield from ((cull(graph, [key])[0], key) for key in pairs.__dask_keys__())


def _count_centers(centers: pa.Table, districts: Districts, file: Location) -> tuple[Ints, int]:
    """In each district, and in none."""
    x, y = column(centers, "x"), column(centers, "y")
    points = shapely.points(x, y)
    pairs = shapely.STRtree(districts.shapes).query(points)
    center, district = _members(x, y, 1, pairs, points[pairs[0]], _stored(file)["shape"])
    return np.bincount(district, minlength=len(districts.shapes)), len(x) - len(np.unique(center))


def store_shapes(work_folder: Location, districts: Districts) -> Location:
    """Write the districts' shapes and boxes for the workers, in a file that is named by its content."""
    encoded = shapely.to_wkb(districts.shapes)
    digest = hashlib.blake2b(digest_size=12)
    for shape in encoded:
        digest.update(b"no shape" if shape is None else shape)
    file = work_folder / f"districts-{digest.hexdigest()}.parquet"
    corners = dict(zip(_CORNERS, shapely.bounds(districts.shapes).T, strict=True))
    write_scratch(file, pa.table(corners | {"shape": pa.array(encoded, pa.large_binary())}))
    return file


def _district_table(
    districts: Districts, records: list[dict[str, float | None]], n_centers: Ints
) -> tuple[pa.Table, str | None]:
    """Each district's own attributes followed by its figures, and the column that names the districts.

    The reader has renamed the attributes that clash with the figures of every result. Those that clash with
    the figures of a standard or a baseline are renamed here in the same way.
    """
    figures = {name: pa.array([each[name] for each in records], pa.float64()) for name in records[0]}
    figures["n_centers"] = pa.array(n_centers)

    names = districts.attributes.column_names
    taken = {*figures, *(name.lower() for name in names)}
    own = {}
    name_column = None
    for name in names:
        free_name = unused_name(name, taken, suffix="_own") if name.lower() in figures else name
        own[free_name] = districts.attributes[name]
        if name == districts.name_column:
            name_column = free_name
    return pa.table(own | figures), name_column


def write_districts(
    instance: Instance, figures: Figures, districts: Districts, file: Location
) -> DistrictFigures:
    """Stage the districts with their figures, and sum them up. `file` is what `store_shapes` wrote."""
    shapes = districts.shapes
    weight_places = figures.weight_places
    criteria = Criteria.of(instance)
    tasks = list(_join(assignment_files(instance.staged), criteria, file, shapely.total_bounds(shapes)))
    parts = list(instance.context.cluster.map(partial(_tally, file, weight_places), tasks))
    by_district = total_by_label(part.by_district for part in parts)
    n_centers, n_centers_outside = _count_centers(read_centers(instance.staged), districts, file)
    residents = [by_district.get(number, People()) for number in range(len(shapes))]
    records = [people.group_figures(criteria, weight_places) for people in residents]
    table, name_column = _district_table(districts, records, n_centers)
    write_shapes(instance.staged / DISTRICTS, table, shapes, figures.crs)

    names = district_names(table, name_column)
    served = [
        DistrictTrip(name=names[number], mean_distance=by_district[number].trips.mean_distance)
        for number in sorted(by_district)
    ]
    units_outside = instance.dataset.total_units - sum(part.weight_inside for part in parts)
    return DistrictFigures(
        count=len(shapes),
        name_column=name_column,
        n_rows_outside=figures.n_points - sum(part.n_inside for part in parts),
        weight_outside=units_outside / 10.0**weight_places,
        n_centers_outside=n_centers_outside,
        n_rows_repeated=sum(part.n_repeated for part in parts),
        shortest_trips=min(served, key=attrgetter("mean_distance"), default=None),
        longest_trips=max(served, key=attrgetter("mean_distance"), default=None),
    )


def district_warnings(found: DistrictFigures, n_rows: int) -> list[str]:
    warnings = []
    if found.n_rows_outside == n_rows:
        warnings.append(f"No row lies in any district; check that {mention('districts')} is of this place.")
    if found.n_rows_repeated:
        warnings.append(
            f"Districts overlap, and {found.n_rows_repeated:,} row(s) count in each that holds them."
        )
    return warnings
