"""Points as the input of a job: files or a data frame, which the workers read and cut into compact tiles."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pyarrow as pa
from dask.system import CPU_COUNT

from fairdask.config import InputOptions, Job, options_of
from fairdask.config.identity import reading_values
from fairdask.core.jit import Floats
from fairdask.errors import InputError
from fairdask.io.options import DistrictFileOptions
from fairdask.io.read import (
    InputFile,
    Sites,
    check_site_columns,
    frame_batches,
    plan_frame,
    plan_input,
    read_districts,
    read_piece,
    read_sites,
)
from fairdask.io.read.given_results import centers_of_result
from fairdask.io.space import CoordinateSpace, PointSpace
from fairdask.io.storage import Location, redact
from fairdask.mentions import either
from fairdask.pipeline.dataset import Dataset, JobInput
from fairdask.pipeline.runtime.context import Context, has_cluster
from fairdask.pipeline.runtime.executor import Caller
from fairdask.pipeline.runtime.workspace import fingerprint, frame_identity
from fairdask.pipeline.stages.partition import Partition, partition_points
from fairdask.pipeline.stages.radii import halo_radii, halo_work
from fairdask.pipeline.stages.radius_shares import ExpectedWork
from fairdask.pipeline.stages.read import Pieces, read_input, write_rejected

_PIECE_ROWS = 1_000_000
# For files of up to so many bytes, or a frame of up to so many rows, workers would not repay their start.
_SMALL_BYTES = 2 << 20
_SMALL_ROWS = 100_000
_HEAD_ROWS = 10_000  # The columns of a Dask frame are detected from so many rows.


def _stamps(files: Sequence[InputFile]) -> list[tuple[str, int, str]]:
    return [(file.path, file.size, file.stamp) for file in files]


def _refuse_output_among_input(job: Job) -> None:
    """The next run would read the result's rows as more addresses."""
    outputs = {"out": job.out, "work_dir": job.work_dir}
    for folder in map(Location.of, job.inputs):
        for name, path in outputs.items():
            if path is None:
                continue
            below = Location.of(path).path_within(folder)
            # Readers pass over folders whose names start with a dot or an underscore.
            if below is not None and not re.search("(^|/)[._]", below):
                shown = redact(path)
                subject = either(f"{options_of(Job)[name].flag} {shown}", f"{name}={shown!r}", name)
                raise InputError(
                    f"{subject} lies within the input {folder}, so its files would be read as addresses; "
                    "choose a folder outside it, or name the input files."
                )


def _first_rows(frame: Any) -> Any:
    """Rows of a Dask frame to detect columns by, from the first partition that has any."""
    for index in range(frame.npartitions):
        head = frame.partitions[index].head(_HEAD_ROWS, npartitions=1, compute=False).compute()
        if len(head):
            break
    return head


def _places(sites: Sites) -> pa.Table:
    schema = CoordinateSpace.schema
    return pa.table([pa.array(getattr(sites, field.name), field.type) for field in schema], schema=schema)


class PointInput(JobInput):
    def __init__(self, job: Job, caller: Caller) -> None:
        self._job = job
        self._options = job.only(InputOptions)
        self._planar = job.metric == "planar"
        self.credits: list[str] = []
        self._frame_identity: str | None = None
        self._pieces = self._plan_files() if caller.frame is None else self._plan_frame(caller.frame)
        self.own_threads = CPU_COUNT if self._pieces.is_small and not has_cluster(job, caller) else None

        self._site_stamps: list[Any] = []
        self._add_sites()
        if job.districts:
            districts = read_districts(job.only(DistrictFileOptions), self._crs)
            self.districts = districts
            self._site_stamps.append(_stamps(districts.files))
            self.notes += districts.notes
            self.warnings += districts.warnings

    def _plan_files(self) -> Pieces:
        job = self._job
        _refuse_output_among_input(job)
        piece_rows = job.partition_rows or _PIECE_ROWS
        plan = plan_input(job.inputs, self._options, planar=self._planar, piece_rows=piece_rows)
        self._stamps = _stamps(plan.files)
        self.files = [{"path": file.path, "size": file.size} for file in plan.files]
        self._crs = plan.crs
        self.notes = plan.notes
        self.warnings = plan.warnings
        self.within = plan.region.polygons if plan.region else None
        locations = list({piece.location for piece in plan.pieces})
        size = sum(table.source.content_size for table in plan.tables)
        self.credits += sorted({table.traits.credit for table in plan.tables if table.traits.credit})
        is_small = size <= _SMALL_BYTES and all(location.is_local for location in locations)
        return Pieces(
            plan.pieces, read_piece, [piece.file for piece in plan.pieces], locations, is_small=is_small
        )

    def _plan_frame(self, frame: Any) -> Pieces:
        is_lazy = hasattr(frame, "to_delayed")
        head = _first_rows(frame) if is_lazy else frame
        plan = plan_frame(head, self._options, planar=self._planar)
        self._frame_identity = frame_identity()
        self.files = []
        self._crs = plan.crs
        self.notes = plan.notes
        self.warnings = plan.warnings
        if plan.outline:
            self.notes += plan.outline.notes
            self.warnings += plan.outline.warnings
        self.within = plan.region.polygons if plan.region else None
        is_small = not is_lazy and len(frame) <= _SMALL_ROWS
        pieces = frame.to_delayed() if is_lazy else [frame]
        read = partial(frame_batches, options=plan.options, planar=self._planar)
        return Pieces(pieces, read, ["data frame"] * len(pieces), is_lazy=is_lazy, is_small=is_small)

    def _add_sites(self) -> None:
        """Read the existing sites, the candidates and the baseline. Only candidates have costs."""
        job = self._job
        without_costs = replace(self._options, site_cost=None)
        self.existing = CoordinateSpace.schema.empty_table()
        self.candidates = None
        self.capacities = {}
        columns = []
        existing_path = job.centers or job.existing
        if existing_path:
            existing = self._read_sites(existing_path, without_costs)
            self.existing = _places(existing)
            self.capacities["existing"] = existing.capacity
            columns += existing.columns
        if job.candidates:
            candidates = self._read_sites(job.candidates, self._options)
            self.candidates = _places(candidates)
            self.capacities["candidates"] = candidates.capacity
            self.candidate_costs = candidates.cost
            columns += candidates.columns
        baseline_columns = []
        if job.baseline:
            baseline = self._read_sites(job.baseline, replace(without_costs, capacity_column=None))
            self.baseline = _places(baseline)
            baseline_columns = baseline.columns
        check_site_columns(self._options, columns, baseline_columns)

    def _read_sites(self, path: str, options: InputOptions) -> Sites:
        """Read a file of sites or a result's centers, and keep its stamps and remarks."""
        path = centers_of_result(path, options.endpoint_url, on_network=False) or path
        if self._planar:  # Nothing is transformed, so sites must share the input's CRS.
            options = replace(options, crs=self._crs)
        sites = read_sites(path, options, planar=self._planar)
        self._site_stamps.append(_stamps(sites.files))
        self.notes += sites.notes
        self.warnings += sites.warnings
        return sites

    def identity(self, job: Job) -> list[Any]:
        if self._frame_identity:
            return [self._frame_identity]
        options = reading_values(job.only(InputOptions))
        return [self._stamps, options, job.metric, job.partition_rows or _PIECE_ROWS]

    def result_identity(self, job: Job, k: int, previous: list[Any], version: str) -> list[Any]:
        return [k, fingerprint(*self.identity(job), version=version), self._site_stamps + previous]

    def _choose_space(self, context: Context, n_rows: int, extent: Sequence[float]) -> PointSpace:
        return CoordinateSpace.choose(self._job.metric, self._crs, extent)

    def _radius_finder(self, context: Context, partition: Partition) -> Callable[[Floats, int], Floats]:
        return halo_radii(context, partition)

    def _radius_work(self, partition: Partition) -> ExpectedWork | None:
        return halo_work(partition)

    def load(self, context: Context, check: Callable[[dict[str, Any]], None]) -> Dataset:
        rows = read_input(context, self._pieces)
        found = rows.summary
        assert found.extent, "an input with no rows has been refused"
        figures = {
            "n_points": found.n_accepted,
            "n_rejected": found.n_rejected,
            "n_filtered": found.n_filtered,
            "extent": found.extent,
        }
        check(figures)
        space = self._choose_space(context, found.n_accepted, found.extent)
        partition = partition_points(context, rows, space)
        row_warnings = found.warnings() + found.count_warnings(self._options)
        return Dataset(
            space=space,
            n_live=[tile.n_live for tile in partition.tiles],
            total_units=sum(int(tile.cells.weight.sum()) for tile in partition.tiles),
            weight_places=rows.weight_places,
            count_places=rows.count_places,
            figures=figures,
            find_radii=self._radius_finder(context, partition),
            radius_work=self._radius_work(partition),
            write_files=partial(write_rejected, context, rows),
            warnings=lambda need: row_warnings + partition.stack_warnings(need),
        )
