"""How soon work starts: a first run, a tiny run, and short tasks on many workers, each beside its peer."""

from __future__ import annotations

import logging
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from distributed import Client, LocalCluster

from benchmarks.bench import Bench, benchmark
from benchmarks.measure import Targets, run_fairdask
from fairdask.config import Job
from fairdask.pipeline.runtime.cluster import open_cluster
from fairdask.pipeline.runtime.executor import Caller
from fairdask.pipeline.runtime.progress import Progress

IMPORTS = "import numba, pandas, pyarrow, pyproj, scipy, distributed"
WORKERS, TASKS, SLEEP = 16, 32, 0.2


def in_turn(repeats: int, *works: Callable[[int], object]) -> list[float]:
    """The median seconds of each."""

    def timed(work: Callable[[int], object], repeat: int) -> float:
        started = time.perf_counter()
        work(repeat)
        return time.perf_counter() - started

    rounds = [[timed(work, repeat) for work in works] for repeat in range(repeats)]
    print("Seconds by round:", np.round(rounds, 2).tolist())
    return [statistics.median(seconds) for seconds in zip(*rounds, strict=True)]


def first_run(bench: Bench) -> None:
    source, scratch = bench.data.points("allegheny"), Path(tempfile.mkdtemp(dir=bench.scratch))
    job = "run", source.path, *source.flags, "-k", 100

    def run(name: str, repeat: int) -> None:
        with mock.patch.dict(os.environ, NUMBA_CACHE_DIR=str(scratch / f"cache-{repeat}")):
            run_fairdask(*job, "-o", scratch / f"{name}-{repeat}")

    cold, warm = in_turn(3, partial(run, "cold"), partial(run, "warm"))
    bench.targets.at_most(
        f"{source.name}, empty cache ({cold:.1f} s) over warm ({warm:.1f} s)", cold / warm, 1.8
    )


def forty_rows(scratch: Path, targets: Targets) -> None:
    rows = np.random.default_rng(0).random((40, 2)) + np.array([-73, 44])
    np.savetxt(file := scratch / "forty.csv", rows, delimiter=",", header="lon,lat", comments="")
    run_fairdask("run", file, "-k", 4, "-o", scratch / "forty")  # Fills the compile cache.
    ours, imports = in_turn(
        7,
        lambda repeat: run_fairdask("run", file, "-k", 4, "-o", scratch / f"forty-{repeat}"),
        lambda _: subprocess.run([sys.executable, "-c", IMPORTS], check=True),
    )
    targets.at_most(f"forty rows ({ours:.2f} s) over the imports ({imports:.2f} s)", ours / imports, 2)


def sleeping_tasks(targets: Targets) -> None:
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=WORKERS, threads_per_worker=1, silence_logs=logging.ERROR, **loopback
        ) as local,
        Client(local) as client,
        open_cluster(Job(), Caller(Progress())) as cluster,
    ):
        ours, plain = in_turn(
            7,
            lambda _: list(cluster.map(time.sleep, [SLEEP] * TASKS)),
            lambda _: client.gather(client.map(time.sleep, [SLEEP] * TASKS, pure=False)),
        )
    targets.at_most(f"sleeping tasks ({ours:.2f} s) over client.map ({plain:.2f} s)", ours / plain, 1.3)


@benchmark
def main(bench: Bench) -> None:
    first_run(bench)
    forty_rows(Path(tempfile.mkdtemp(dir=bench.scratch)), bench.targets)
    sleeping_tasks(bench.targets)


if __name__ == "__main__":
    main()
