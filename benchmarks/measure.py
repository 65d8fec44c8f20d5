"""What the whole-job benchmarks share: running the command under watch, and timing SciPy beside it."""

from __future__ import annotations

import re
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import pyarrow.dataset
from dask.system import CPU_COUNT
from scipy.spatial import cKDTree

from fairdask.core.jit import Floats, Ints
from fairdask.io.space import CoordinateSpace
from fairdask.io.storage import Location

GIB = 2**30
_BUSY = 0.5  # Cores. Idle workers use a little too.


@dataclass
class Run:
    seconds: float = 0.0
    summary: dict[str, Any] = field(default_factory=dict)
    driver_peak: int = 0
    worker_peak: int = 0
    bytes_read: dict[str, int] = field(default_factory=dict)  # By all processes, up to the end of each stage.
    driver_alone: float = 0.0  # Seconds in which no other process worked.
    spans: dict[str, tuple[float, float]] = field(default_factory=dict)  # Of each stage, as `time.time()`.
    ended: float = 0.0


def peak_memory(process: psutil.Process) -> int:
    """The kernel's own high-water mark where there is one, since polling can miss a spike."""
    with suppress(OSError, TypeError):
        return int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1]) * 1024
    return process.memory_info().rss


def run_fairdask(*arguments: object, checkout: Path | None = None, module: str = "fairdask") -> Run:
    """`checkout` holds another version of fairdask to run, in which case paths must be absolute."""
    run, started, read_by_process = Run(), time.perf_counter(), {}
    cpu_by_worker: dict[int, float] = {}
    command = [sys.executable, "-m", module, *map(str, arguments)]
    driver = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, cwd=checkout)

    def look() -> None:
        with suppress(psutil.Error):
            run.driver_peak = max(run.driver_peak, peak_memory(driver))
            for process in (driver, *driver.children(recursive=True)):
                read_by_process[process.pid] = getattr(process.io_counters(), "read_chars", 0)
                if process is not driver:
                    cpu_by_worker[process.pid] = sum(process.cpu_times()[:2])
                    run.worker_peak = max(run.worker_peak, peak_memory(process))

    def watch() -> None:
        before, worked = time.perf_counter(), 0.0
        while not finished.wait(0.5):
            look()
            now, total = time.perf_counter(), sum(cpu_by_worker.values())
            run.driver_alone += (now - before) * (total - worked < _BUSY * (now - before))
            before, worked = now, total

    finished = threading.Event()
    threading.Thread(target=watch, daemon=True).start()
    began: dict[str, float] = {}  # Several stages may run at once.
    for line in driver.stderr:
        if stage := re.search(r"(\w+): started$", line):
            began[stage[1]] = time.time()
        if stage := re.search(r"(\w+): done in", line):
            run.spans[stage[1]] = began[stage[1]], time.time()
            look()
            run.bytes_read[stage[1]] = sum(read_by_process.values()) - sum(run.bytes_read.values())
    finished.set()
    if driver.wait():
        raise SystemExit(f"{' '.join(command)} failed: {line}")
    run.seconds, run.ended = time.perf_counter() - started, time.time()
    after = dict(pairwise(map(str, arguments)))
    run.summary = (Location.of(after["-o"], after.get("--endpoint-url")) / "summary.json").read_json()
    return run


def earth_positions(source: Path) -> Floats:
    """The rows of Parquet files with lon and lat, in the earth metric's space."""
    dataset = pyarrow.dataset.dataset(source)
    position, filled = np.empty((dataset.count_rows(), 3)), 0
    for batch in dataset.to_batches(["lon", "lat"]):
        position[filled : filled + len(batch)] = CoordinateSpace("earth").embed(
            *map(np.asarray, batch.columns)
        )
        filled += len(batch)
    return position


def scipy_radii(position: Floats, k: int, sample: int) -> tuple[float, Ints, Floats]:
    """SciPy's time for every radius on all cores, extrapolated; and the sampled rows with their radii.

    The estimate favours SciPy: its tree is built for free, and it is taken to scale perfectly.
    """
    tree, rank = cKDTree(position), -(-len(position) // k)
    rows = np.sort(np.random.default_rng(0).choice(len(position), sample, replace=False))
    started = time.thread_time()
    radius = tree.query(position[rows], k=[rank])[0][:, 0]
    return (time.thread_time() - started) / sample * len(position) / CPU_COUNT, rows, radius


class Targets:
    """Prints each figure beside its target, and remembers a miss for the exit code."""

    def __init__(self, are_judged: bool = True) -> None:
        self.missed, self._are_judged = False, are_judged

    def holds(self, claim: str, holds: bool) -> None:
        self.missed |= self._are_judged and not holds
        verdict = "ok" if holds else "MISSED"
        print(f"{verdict if self._are_judged else 'n/a':<6} {claim}", flush=True)

    def at_most(self, name: str, value: float, limit: float) -> None:
        self.holds(f"{name}: {value:,.3f} (at most {limit:,g})", value <= limit)

    def at_least(self, name: str, value: float, floor: float) -> None:
        self.holds(f"{name}: {value:,.3f} (at least {floor:,g})", value >= floor)
