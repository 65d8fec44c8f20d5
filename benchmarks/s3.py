"""The job from S3 to S3, on a moto server on loopback: its requests by stage, latency, and an outage."""

from __future__ import annotations

import os
import tempfile
from collections import Counter
from pathlib import Path

import click

from benchmarks.bench import Bench, benchmark
from benchmarks.measure import Run, run_fairdask
from benchmarks.national import ROWS_PER_CENTER
from tests.processes import dask_scheduler, dask_workers
from tests.s3_server import S3Server, outage, s3_server

LATENCY = 0.05
NATION = 125_000_000
DRIVER_STAGES, DRIVER_AT_ONCE = ("select", "write", "publish", "other"), 8


def upload(s3: S3Server, source: Path) -> str:
    for file in sorted(source.iterdir()) if source.is_dir() else [source]:
        s3.at(f"results/{source.stem}/{file.name}").write_bytes(file.read_bytes())
    return f"s3://results/{source.stem}"


def run_job(s3: S3Server, source: str, k: int, *flags: object) -> tuple[Run, Counter[str], bytes]:
    """Also its requests by stage, and its centers."""
    out = s3.at("results/out")
    out.remove()
    s3.requests.clear()
    run = run_fairdask("run", source, "-k", k, *flags, "--endpoint-url", s3.url, "-o", out.url)
    stages = (
        next((name for name, (start, end) in run.spans.items() if start <= moment <= end), "other")
        for moment, _, _ in s3.requests
        if moment <= run.ended
    )
    requests = Counter(stages)
    print(f"\n{source}, k = {k},", *flags, f"in {run.seconds:.1f} s: {requests.total():,} requests")
    for stage, (start, end) in run.spans.items():
        print(f"  {stage:<10}{end - start:7.1f} s{requests[stage]:7,}")
    print(f"  {'other':<19}{requests['other']:7,}", flush=True)
    return run, requests, (out / "centers.csv").read_bytes()


def taiwan(s3: S3Server, bench: Bench) -> None:
    scratch, targets = Path(tempfile.mkdtemp(dir=bench.scratch)), bench.targets
    job = s3, upload(s3, bench.data.points("taiwan").path), 500, "--method", "paper"
    _, requests, centers = run_job(*job)
    targets.at_most("requests", requests.total(), 1500)

    with s3.answering(outage(30, after="/radii/")):
        targets.holds("the same centers after 30 s of 503", run_job(*job)[2] == centers)

    s3.latency = LATENCY
    run = run_job(*job)[0]
    targets.at_most("selection's share", run.summary["seconds"]["select"] / run.seconds, 0.2)
    with dask_scheduler(scratch) as (address, _), dask_workers(scratch, address, 2):
        run, requests, found = run_job(*job, "--scheduler", address, "--workers", 2)
    targets.holds("the same centers on a scheduler", found == centers)
    targets.at_most("requests on a scheduler", requests.total(), 1500)
    targets.at_most("selection's share there", run.summary["seconds"]["select"] / run.seconds, 0.2)
    s3.latency = 0


def by_stage(s3: S3Server, bench: Bench, n_rows: int) -> None:
    """On a scheduler, whose tiles are those of a large cluster."""
    source = upload(s3, bench.data.synthetic(n_rows).path)
    folder = Path(tempfile.mkdtemp(dir=bench.scratch))
    with dask_scheduler(folder) as (address, _), dask_workers(folder, address, 2):
        run, requests, _ = run_job(
            s3, source, n_rows // ROWS_PER_CENTER, "--scheduler", address, "--workers", 2
        )
    print_model(run, requests)


def print_model(run: Run, requests: Counter[str]) -> None:
    """A model of the nation, not a measurement: requests grow with the tiles, and each waits its turn."""
    growth = NATION / run.summary["n_points"]
    by_driver = growth * sum(requests[stage] for stage in DRIVER_STAGES)
    by_workers = growth * requests.total() - by_driver + (NATION / 1e6) ** 2 / 2  # Regions by routed files.
    print(f"model: {by_driver:,.0f} requests by the driver, {by_workers:,.0f} by the workers")
    for cores in (32, 256):
        waits = LATENCY * (by_driver / DRIVER_AT_ONCE + by_workers / cores)
        print(f"model, {cores} cores: {waits:.0f} s of waiting at {LATENCY * 1000:.0f} ms a request")


@benchmark
@click.option("--rows", default=12_500_000, show_default=True, help="Of the synthetic case; 0 skips it.")
def main(bench: Bench, rows: int) -> None:
    os.environ.update(
        AWS_ACCESS_KEY_ID="dummy", AWS_SECRET_ACCESS_KEY="dummy", AWS_EC2_METADATA_DISABLED="true"
    )
    with s3_server() as s3:
        taiwan(s3, bench)
        if rows:
            by_stage(s3, bench, rows)


if __name__ == "__main__":
    main()
