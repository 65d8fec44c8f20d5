"""What a larger cluster buys: runs on a scheduler with two workers, replayed on more cores as a model.

The nation needs about 35 GB of scratch disk.
"""

from __future__ import annotations

import shutil
import statistics
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

from benchmarks.bench import Bench, benchmark, beside, parts
from benchmarks.data import Source
from benchmarks.measure import GIB, Run, peak_memory, run_fairdask
from benchmarks.replay import Event, Recording, replay
from fairdask.pipeline.runtime.local_cluster import ALLOCATOR_SETTINGS
from tests.processes import ROOT, dask_scheduler, dask_workers, start_fairdask, wait_for

NATION = 125_000_000
K = 1000
CHECK_K = 200  # Enough centers for regions, and few enough to run four times.
CORES = (2, 8, 32, 256)
REPEATS = 3
MOST_MODEL_ERROR = 0.15
LEAST_SECONDS_SHOWN = 0.3


class Cluster:
    def __init__(self, address: str, workers: int, nanny: psutil.Process) -> None:
        self.flags = ("--scheduler", address, "--workers", workers)
        self._nanny = nanny

    def peak(self) -> int:
        return max(peak_memory(process) for process in self._nanny.children(recursive=True))


@contextmanager
def cluster(bench: Bench, workers: int, threads: int = 1, checkout: Path = ROOT) -> Iterator[Cluster]:
    """Fresh workers, which have imported nothing, with the allocator's settings of a local cluster."""
    folder = Path(tempfile.mkdtemp(dir=bench.scratch))
    one_thread_each = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), 1)
    variables = {
        "PYTHONPATH": checkout,
        "DASK_DISTRIBUTED__NANNY__PRE_SPAWN_ENVIRON": ALLOCATOR_SETTINGS | one_thread_each,
    }
    sizes = ("--nthreads", str(threads), "--memory-limit", "4GiB" if threads == 1 else "0")
    with (
        dask_scheduler(folder) as (address, _),
        dask_workers(folder, address, workers, *sizes, **variables) as nanny,
    ):
        wait_for(lambda: (folder / "dask.log").read_text().count("Registered to") == workers)
        yield Cluster(address, workers, psutil.Process(nanny.pid))


def fresh_folder(bench: Bench, name: str) -> Path:
    shutil.rmtree(bench.scratch / name, ignore_errors=True)
    return bench.scratch / name


def describe(name: str, run: Run) -> None:
    stages = ", ".join(f"{stage} {seconds:.1f}" for stage, seconds in run.summary["seconds"].items())
    figures = ", ".join(f"{key} {run.summary[key]:.4f}" for key in ("alpha", "lower_bound", "mean_distance"))
    print(f"       {name}: {run.seconds:.1f} s ({stages}); {figures}", flush=True)


def record(bench: Bench, name: str, source: Source, k: int, workers: int = 2) -> tuple[Run, Recording]:
    file = bench.scratch / f"{name}.json"
    with cluster(bench, workers) as running:
        job = ("run", source.path, "-k", k, *running.flags, "-o", fresh_folder(bench, name))
        run = run_fairdask(file, *job, module="benchmarks.record", checkout=ROOT)
        run.worker_peak = running.peak()
    describe(name, run)
    recording = Recording.read(file)
    recording.lines[0].append(Event("work", "exit", seconds=run.ended - file.stat().st_mtime))
    return run, recording


def check_model(bench: Bench, run: Run, recording: Recording, workers: int) -> None:
    """The replay of a recording on two workers, against a run on so many workers and this machine's cores."""
    seconds = replay(recording, cores=psutil.cpu_count(), workers=workers).seconds
    name = (
        f"the replay on {workers} worker(s) takes {seconds:.1f} s, and the run {run.seconds:.1f}; its error"
    )
    bench.targets.at_most(name, abs(seconds / run.seconds - 1), MOST_MODEL_ERROR)


def print_model(bench: Bench, recording: Recording, least_gain: float) -> None:
    replays = {cores: replay(recording, cores) for cores in CORES}
    print("       model:", ", ".join(f"{each.seconds:.1f} s on {cores}" for cores, each in replays.items()))
    widest = replays[CORES[-1]]
    for stage, seconds in widest.by_stage.items():
        if seconds >= LEAST_SECONDS_SHOWN:
            print(f"         {stage:<10}{seconds:6.1f} s, of which the driver's {widest.own_work[stage]:.1f}")
    narrow_driver = replay(recording, CORES[-1], driver_cores=1)
    print(f"       model: {narrow_driver.seconds:.1f} s if the driver has only one core")
    gain = replays[CORES[0]].seconds / widest.seconds
    bench.targets.at_least(f"model: {CORES[-1]} cores over {CORES[0]}", gain, least_gain)


def scale(bench: Bench, name: str, source: Source, least_gain: float, beside: Path | None) -> None:
    run, recording = record(bench, name, source, K)
    bench.targets.at_most("driver GiB", run.driver_peak / GIB, 2)
    bench.targets.at_most("worker GiB", run.worker_peak / GIB, 2)
    check_model(bench, run, recording, workers=2)
    print_model(bench, recording, least_gain)
    if beside is None:
        return
    with cluster(bench, workers=2, checkout=beside) as running:
        job = ("run", source.path, "-k", K, *running.flags, "-o", fresh_folder(bench, "beside"))
        other = run_fairdask(*job, checkout=beside)
    describe("the other version", other)
    bench.targets.at_most("our time over the other's", run.seconds / other.seconds, 1)
    bench.targets.at_most("alpha over the other's by", run.summary["alpha"] - other.summary["alpha"], 0.003)
    lost = other.summary["lower_bound"] - run.summary["lower_bound"]
    bench.targets.at_most("bound under the other's by", lost, 0.003)


def same_centers(bench: Bench) -> None:
    """On one worker, which checks the model too; on 16 threads; and after a kill in mid-search."""
    source = bench.data.points("taiwan")

    def check_centers(name: str) -> None:
        ours, first = ((bench.scratch / each / "centers.csv").read_bytes() for each in (name, "two workers"))
        bench.targets.holds(f"{name}: the same centers as on two workers", ours == first)

    run, recording = record(bench, "two workers", source, CHECK_K)
    check_model(bench, run, recording, workers=2)
    run, _ = record(bench, "one worker", source, CHECK_K, workers=1)
    check_model(bench, run, recording, workers=1)
    check_centers("one worker")

    job = ("run", source.path, "-k", CHECK_K)
    with cluster(bench, workers=1, threads=16) as running:
        run_fairdask(*job, *running.flags, "-o", fresh_folder(bench, "16 threads"))
    check_centers("16 threads")

    with cluster(bench, workers=2) as running:
        out = fresh_folder(bench, "killed")
        driver = start_fairdask(*job, *running.flags, "-o", out)
        wait_for(lambda: list(out.glob(".fairdask/work/*/*/checkpoints/refine*-batch-3")))
        driver.kill()
        driver.communicate()
        describe("resumed", run_fairdask(*job, *running.flags, "-o", out))
    check_centers("killed")


def laptop(bench: Bench, beside: Path) -> None:
    """The default run with no scheduler, in turn with the other version's. The first pair only warms up."""
    source = bench.data.points("vermont")
    ratios = []
    for _ in range(1 + REPEATS):
        ours, other = (
            run_fairdask(
                "run", source.path, "-k", 100, "-o", fresh_folder(bench, "laptop"), checkout=checkout
            )
            for checkout in (ROOT, beside)
        )
        describe(source.name, ours)
        describe("the other version", other)
        ratios.append(ours.seconds / other.seconds)
    bench.targets.at_most("our time over the other's", statistics.median(ratios[1:]), 0.8)
    bench.data_targets.at_most("alpha", ours.summary["alpha"], 1.042)


@benchmark
@parts(["taiwan", "nation", "same", "laptop"])
@beside
def main(bench: Bench, parts: list[str], beside: Path | None) -> None:
    if "taiwan" in parts:
        scale(bench, "taiwan", bench.data.points("taiwan"), least_gain=5, beside=beside)
    if "nation" in parts:
        scale(bench, "nation", bench.data.synthetic(NATION), least_gain=15, beside=beside)
    if "same" in parts:
        same_centers(bench)
    if "laptop" in parts and beside:
        laptop(bench, beside)


if __name__ == "__main__":
    main()
