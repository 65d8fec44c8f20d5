"""The jobs of the command line, as functions."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, overload

import pandas as pd

from fairdask.config import Job
from fairdask.errors import InputError
from fairdask.io.storage import Location
from fairdask.io.tables import read_table
from fairdask.pipeline.job import run_job
from fairdask.pipeline.runtime.executor import Caller
from fairdask.pipeline.runtime.progress import Progress
from fairdask.pipeline.stages.sweep import Variant, folder_names

if TYPE_CHECKING:
    from distributed import Client

Path = str | os.PathLike[str]


@dataclass(frozen=True)
class Result:
    """A published result folder. The assignments stay there, as they may not fit in memory."""

    out: str
    summary: dict[str, Any]
    centers: pd.DataFrame

    @property
    def alpha(self) -> float:
        return float(self.summary["alpha"])

    @property
    def lower_bound(self) -> float | None:
        bound = self.summary["lower_bound"]
        return None if bound is None else float(bound)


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


def _execute(command: str, source: Any, options: dict[str, Any]) -> Any:
    is_frame, client = hasattr(source, "columns"), _take_client(options)
    job = Job.of(options | {"inputs": None if is_frame else source})
    summaries = run_job(command, job, Caller(Progress(), source if is_frame else None, client=client))
    out, results = Location.of(options["out"], job.endpoint_url), []
    names = folder_names([Variant(summary["k"], summary.get("max_ratio")) for summary in summaries])
    for summary, name in zip(summaries, names, strict=True):
        folder = out / name if name else out
        centers = read_table(folder / "centers.parquet").to_pandas().drop(columns="geometry", errors="ignore")
        results.append(Result(folder.url, summary, centers))
    listed = any(isinstance(options.get(name), list | tuple | range) for name in ("k", "max_ratio"))
    return results if len(results) > 1 or listed else results[0]


@overload
def run(source: Any, k: int, out: Path, *, max_ratio: Sequence[float], **options: Any) -> list[Result]: ...
@overload
def run(source: Any, k: int, out: Path, **options: Any) -> Result: ...
@overload
def run(source: Any, k: Sequence[int], out: Path, **options: Any) -> list[Result]: ...
def run(source: Any, k: int | Sequence[int], out: Path, **options: Any) -> Result | list[Result]:
    """Place k centers and write the result folder `out`. Several of k or `max_ratio` give a list of results.

    `source` is a path or URL, a list of them, or a pandas, GeoPandas or Dask data frame. `options` are the
    flags of `fairdask run`, with underscores. The work runs on the `distributed.Client` given as `client`,
    else on the active one, else on threads of this process.
    """
    return _execute("run", source, options | {"k": k, "out": out})


def evaluate(source: Any, centers: Path, out: Path, *, k: int | None = None, **options: Any) -> Result:
    """Score the sites in the file `centers`; k defaults to their number. The rest is as for `run`."""
    return _execute("evaluate", source, options | {"k": k, "out": out, "centers": centers})


def compare(source: Any, k: int, out: Path, **options: Any) -> Result:
    """As `run`, with every method's figures under `summary["comparison"]`."""
    return _execute("compare", source, options | {"k": k, "out": out})
