"""The input of a job, before and after it is cut into tiles. Points and networks differ only up to here."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import pyarrow as pa

from fairdask.config import Job
from fairdask.core.jit import Floats
from fairdask.io.read import Districts
from fairdask.io.space import Space
from fairdask.io.storage import Location
from fairdask.pipeline.runtime.context import Context
from fairdask.pipeline.stages.radius_shares import ExpectedWork
from fairdask.solver.problem import Problem


@dataclass(frozen=True, kw_only=True)
class Dataset:
    """Each tile has a file of its `rows`, and one of their distinct `points`, the weighted ones first."""

    space: Space
    n_live: list[int]  # The points that have weight, by tile.
    total_units: int
    weight_places: int
    count_places: Sequence[int] = ()  # The decimal places of the fixed point of each of the count columns.
    figures: dict[str, Any]  # The summary's n_points, n_rejected, n_filtered and extent.
    find_radii: Callable[[Floats, int], Floats]  # Picklable. Of positions, given the weight of a ball.
    radius_work: ExpectedWork | None = None  # Where the time of `find_radii` can be told beforehand.
    write_files: Callable[[Location], None]  # Adds to a result folder what is particular to this input.
    warnings: Callable[[int], list[str]] = field(default=lambda need: [])
    check_problem: Callable[[Problem], None] = field(default=lambda problem: None)  # Before its radii.


class JobInput(Protocol):
    """What is known before any worker starts. A table of places has the columns of its `Space`."""

    files: list[dict[str, Any]]
    existing: pa.Table  # Or the centers to evaluate.
    candidates: pa.Table | None
    capacities: dict[str, Floats]  # Of the rows of those two, by their names. NaN where a site has none.
    candidate_costs: Floats | None = None  # Of the rows of the candidates, if they have costs.
    baseline: pa.Table | None = None  # The sites of the option of that name.
    notes: list[str]
    warnings: list[str]
    credits: Sequence[str] = ()  # That the data's licence asks for.
    districts: Districts | None = None
    within: bytes | None = None  # The area of --within, as WKB.
    k: int | None = None  # What the file itself proposes.
    own_threads: int | None  # Of this process, where those would be done before workers had started.

    def identity(self, job: Job) -> list[Any]:
        """What names the work folder: it changes when the rows, as this job cuts them, may have."""

    def result_identity(self, job: Job, k: int, previous: list[Any], version: str) -> list[Any]:
        """k and the files behind a result, as its fingerprint has them."""

    def match_places(self, earlier: pa.Table) -> pa.Table:
        """The centers of an earlier result, as far as they have a place in this input."""
        return earlier

    def load(self, context: Context, check: Callable[[dict[str, Any]], None]) -> Dataset:
        """`check` is given the dataset's figures as soon as they are known."""
