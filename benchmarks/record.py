"""Run the command, and record its tasks and the driver's own work for `benchmarks.replay`.

    python -m benchmarks.record FILE run INPUT -k 1000 --scheduler ADDRESS -o OUT

Work is timed by the clock, less the time for which its thread waited for a core where Linux tells that.
Otherwise a busy machine's shortage of cores would be replayed on the large cluster too.
"""

from __future__ import annotations

import pickle
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import psutil

from benchmarks.replay import Event, Recording


def own_clock() -> float:
    """Seconds, which stand still while the calling thread waits for a core."""
    waited = 0.0
    with suppress(OSError):
        waited = int(Path("/proc/thread-self/schedstat").read_text().split()[1]) / 1e9
    return time.perf_counter() - waited


def _timed(run_task: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[bytes, float]:
    """The answer is pickled here, so that both ends count that work."""
    started = own_clock()
    answer = pickle.dumps(run_task(*arguments, **keywords), protocol=5)
    return answer, own_clock() - started


class Recorder:
    """Wraps the few places where the driver sends tasks, waits, or starts a thread."""

    def __init__(self, stage_now: Callable[[], str], seconds_so_far: float) -> None:
        self.recording = Recording(lines=[[Event("work", "start", seconds_so_far)]])
        self._stage_now = stage_now
        self._thread = threading.local()
        self._numbering = threading.Lock()
        self._begin_line(0)

    def _begin_line(self, number: int) -> None:
        self._thread.line = self.recording.lines[number]
        self._thread.since = own_clock()

    def _append(self, items: list[Any], item: Any) -> int:
        with self._numbering:
            items.append(item)
            return len(items) - 1

    def _note(self, kind: Any, **fields: Any) -> None:
        self._thread.line.append(Event(kind, self._stage_now(), **fields))

    def note_work(self) -> None:
        """What this thread has done since its last event."""
        now = own_clock()
        self._note("work", seconds=now - self._thread.since)
        self._thread.since = now

    def not_working(self, wait: Callable[..., Any]) -> Callable[..., Any]:
        """The same function, whose time is no work of the driver's."""

        def waiting(*arguments: Any, **keywords: Any) -> Any:
            self.note_work()
            try:
                return wait(*arguments, **keywords)
            finally:
                self._thread.since = own_clock()

        return waiting

    def sending(self, submit: Callable[..., Any]) -> Callable[..., Any]:
        def send(cluster: Any, task: bytes, items: Sequence[Any]) -> Any:
            futures = submit(cluster, task, items)
            self.note_work()
            self._note("send", number=self._thread.next_batch)
            return futures

        return send

    def mapping(self, map_tasks: Callable[..., Any]) -> Callable[..., Any]:
        def answers(cluster: Any, task: Any, items: Sequence[Any]) -> Iterator[Any]:
            seconds_of_tasks = [0.0] * len(items)
            batch = self._append(self.recording.batches, seconds_of_tasks)
            self._thread.next_batch = batch
            for place, (answer, seconds) in enumerate(map_tasks(cluster, task, items)):
                seconds_of_tasks[place] = seconds
                self._note("wait", number=batch, task=place)
                yield pickle.loads(answer)
                self.note_work()

        return answers

    def starting(self, start: Callable[..., Any]) -> Callable[..., Any]:
        def start_line(background: Any, step: Callable[[], Any]) -> Callable[[], Any]:
            line = self._append(self.recording.lines, [])

            def recorded_step() -> Any:
                self._begin_line(line)
                try:
                    return step()
                finally:
                    self.note_work()

            self.note_work()
            self._note("start", number=line)
            wait = self.not_working(start(background, recorded_step))

            def join() -> Any:
                answer = wait()
                self._note("join", number=line)
                return answer

            return join

        return start_line

    def staging(self, stage: Callable[..., Any]) -> Callable[..., Any]:
        @contextmanager
        def recorded_stage(progress: Any, name: str) -> Iterator[Any]:
            self.note_work()
            with stage(progress, name) as show:
                yield show
                self.note_work()

        return recorded_stage


def main() -> None:
    from distributed import Client

    from fairdask import cli
    from fairdask.pipeline.runtime import cluster
    from fairdask.pipeline.runtime.background import Background
    from fairdask.pipeline.runtime.progress import Progress, current_stage

    file = Path(sys.argv.pop(1))
    recorder = Recorder(partial(current_stage.get, "other"), time.time() - psutil.Process().create_time())
    wrappers = [
        (cluster, "_run_task", partial(partial, _timed)),
        (cluster.Cluster, "map", recorder.mapping),
        (cluster.Cluster, "_submit", recorder.sending),
        (cluster.Cluster, "_await", recorder.not_working),
        (Client, "gather", recorder.not_working),
        (Background, "start", recorder.starting),
        (Progress, "stage", recorder.staging),
    ]
    with ExitStack() as stack:
        for owner, name, wrap in wrappers:
            stack.enter_context(patch.object(owner, name, wrap(getattr(owner, name))))
        try:
            cli.main()
        finally:
            recorder.note_work()
            recorder.recording.write(file)


if __name__ == "__main__":
    main()
