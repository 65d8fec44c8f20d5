"""The jobs of the command line, as functions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Unpack, overload

import pandas as pd
import shapely

from fairdask.api.keywords import CompareKeywords, EvaluateKeywords, Path, RunKeywords, Table
from fairdask.api.result import Result, open_result
from fairdask.api.signatures import with_options
from fairdask.config import Job, options_of
from fairdask.errors import InputError, spelling_keywords
from fairdask.io.read.formats.frame import frame_digest
from fairdask.io.read.sources import GivenFrame
from fairdask.io.storage import Location
from fairdask.pipeline.diff.results import refuse_results_as_input
from fairdask.pipeline.job import run_job
from fairdask.pipeline.runtime.executor import Caller
from fairdask.pipeline.runtime.progress import Progress
from fairdask.pipeline.stages.sweep import tabled_folders

if TYPE_CHECKING:
    from distributed import Client


def _take_client(options: dict[str, Any]) -> Client | None:
    """Remove the caller's client from the options. Dask's habit of giving it as `scheduler` works too."""
    if options.get("client") is not None and options.get("scheduler") is not None:
        raise InputError("Both client and scheduler are given; give one.")
    client = options.pop("client", None)
    if client is None and not isinstance(options.get("scheduler"), str):
        client = options.pop("scheduler", None)
    if client is None:
        return None
    from distributed import Client

    if not isinstance(client, Client):
        raise InputError(
            f"client is {client!r}, but must be a distributed.Client; give cluster.get_client(), "
            "or a scheduler's address as scheduler."
        )
    if client.asynchronous or client.status != "running":
        state = "asynchronous" if client.asynchronous else client.status
        raise InputError(f"The client is {state}; give one that is connected and not asynchronous.")
    return client


def _as_file(name: str, value: Any) -> Any:
    """A frame, a series or a shape, as what stands for a file in a job. Anything else is left as it is."""
    if isinstance(value, list | tuple):
        if len(value) == 1:
            return [_as_file(name, value[0])]
        return [_as_file(f"{name}[{at}]", item) for at, item in enumerate(value)]
    if isinstance(value, shapely.Geometry):
        import geopandas as gpd

        value = gpd.GeoSeries([value])
    if hasattr(value, "to_delayed"):
        value = value.compute()
    if isinstance(value, pd.Series):
        value = value.to_frame(value.name or "geometry")
    if not isinstance(value, pd.DataFrame):
        return value
    repeated = value.columns[value.columns.duplicated()]
    if len(repeated):
        raise InputError(f"{name} has several columns named {repeated[0]!r}; drop or rename all but one.")
    return GivenFrame.of(name, value, frame_digest(value))


def _refuse_results(source: Any, options: Mapping[str, Any]) -> None:
    """This comes before the options are parsed, since a second result may stand in the place of k."""
    items = source if isinstance(source, list | tuple) else [source]
    paths = [item.out if isinstance(item, Result) else item for item in items]
    refuse_results_as_input(paths, options.get("endpoint_url"), anonymous=bool(options.get("anonymous")))


@spelling_keywords()
def _execute(command: str, source: Any, keywords: Mapping[str, Any]) -> Any:
    """Run a job, and return its result; or a list of results, if a list of k or of caps was given."""
    options = dict(keywords)
    if command == "compare":
        _refuse_results(source, options)
    for name, option in options_of(Job).items():
        if option.kind.takes_frames and name in options:
            options[name] = _as_file(name, options[name])
    client = _take_client(options)
    frame = source if hasattr(source, "columns") else None
    job = Job.of(options | {"inputs": source if frame is None else None})
    summaries = run_job(command, job, Caller(Progress(), frame=frame, client=client))

    out = Location.of(options["out"], job.endpoint_url)
    folders = tabled_folders(out) if len(summaries) > 1 else [out]
    results = [open_result(folder, summary) for folder, summary in zip(folders, summaries, strict=True)]
    listed = any(isinstance(options.get(name), list | tuple | range) for name in ("k", "max_ratio"))
    return results if len(results) > 1 or listed else results[0]


@overload
def run(
    source: Table | Sequence[Path],
    k: int | None,
    out: Path,
    *,
    max_ratio: float | str | None = None,
    **options: Unpack[RunKeywords],
) -> Result: ...
@overload
def run(
    source: Table | Sequence[Path],
    k: int | None,
    out: Path,
    *,
    max_ratio: Sequence[float],
    **options: Unpack[RunKeywords],
) -> list[Result]: ...
@overload
def run(
    source: Table | Sequence[Path],
    k: Sequence[int],
    out: Path,
    *,
    max_ratio: float | str | Sequence[float] | None = None,
    **options: Unpack[RunKeywords],
) -> list[Result]: ...
@with_options("run")
def run(
    source: Table | Sequence[Path],
    k: int | Sequence[int] | None,
    out: Path,
    *,
    max_ratio: float | str | Sequence[float] | None = None,
    **options: Unpack[RunKeywords],
) -> Result | list[Result]:
    """Place k centers fairly, write the result folder `out`, and return it as a `Result`.

    A list of k, or of `max_ratio`, gives a list of results. A data frame may be one of pandas, GeoPandas or
    Dask. Raises `InputError` for bad input, and `InfeasibleError` where no layout meets the constraints.
    """
    return _execute("run", source, {**options, "k": k, "out": out, "max_ratio": max_ratio})


@with_options("evaluate")
def evaluate(
    source: Table | Sequence[Path],
    centers: Table,
    out: Path,
    *,
    k: int | None = None,
    **options: Unpack[EvaluateKeywords],
) -> Result:
    """Score the sites in the table `centers`, or those of an earlier result."""
    return _execute("evaluate", source, {**options, "k": k, "out": out, "centers": centers})


@with_options("compare")
def compare(source: Table | Sequence[Path], k: int, out: Path, **options: Unpack[CompareKeywords]) -> Result:
    """As `run`, with the figures of k-means and the other methods under `summary["comparison"]`."""
    return _execute("compare", source, {**options, "k": k, "out": out})
