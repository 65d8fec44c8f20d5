"""A model, not a measurement: a recorded run, replayed on another number of cores.

A recording has a *line* of events for each thread of the driver. A line works, sends a batch of tasks, waits
for one task of a batch, starts another line or waits for its end. So the replay has the dependencies that the
code has, and no others. Tasks start in the order in which they were sent, each on the first free worker.

Storage and the network are taken to keep up: a task takes as long as it did when it was recorded. Whatever
runs at one moment, on the driver or on a worker, shares the cores evenly if there are too few.
"""

from __future__ import annotations

import json
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple

# Dask's documentation gives this as its overhead. The scheduler spends it on one task after another.
SCHEDULER_SECONDS_PER_TASK = 0.001
_ROUNDING = 1e-9


class Event(NamedTuple):
    kind: Literal["work", "send", "wait", "start", "join"]
    stage: str
    seconds: float = 0.0  # Of work.
    number: int = 0  # Of the batch that is sent or waited for, or of the line that is started or joined.
    task: int = 0  # The place in its batch of the task that is waited for.


@dataclass
class Recording:
    lines: list[list[Event]] = field(default_factory=list)  # The first is the main thread's.
    batches: list[list[float]] = field(default_factory=list)  # The seconds of each task.

    def write(self, file: Path) -> None:
        file.write_text(json.dumps(asdict(self)))

    @staticmethod
    def read(file: Path) -> Recording:
        stored = json.loads(file.read_text())
        lines = [[Event(*event) for event in line] for line in stored["lines"]]
        return Recording(lines, stored["batches"])


class Replayed(NamedTuple):
    """How long the main thread took: in all, by stage, and in its own work by stage."""

    seconds: float
    by_stage: Counter[str]
    own_work: Counter[str]


@dataclass
class _Running:
    seconds_left: float
    is_of_driver: bool
    then: Callable[[], None]


def replay(
    recording: Recording, cores: int, workers: int | None = None, driver_cores: int | None = None
) -> Replayed:
    """By default there is a worker for each core, and the driver's threads may use any of the cores."""
    return _Replay(recording, cores, workers or cores, driver_cores or cores).run()


class _Replay:
    def __init__(self, recording: Recording, cores: int, workers: int, driver_cores: int) -> None:
        self._recording = recording
        self._cores = cores
        self._driver_cores = driver_cores
        self._free_workers = workers
        self._events = [deque(line) for line in recording.lines]
        self._running: list[_Running] = []
        self._unscheduled: deque[tuple[int, int]] = deque()
        self._scheduled: deque[tuple[int, int]] = deque()
        # What a line can wait for is a task, as its batch and place, or another line, as its number.
        self._finished: set[tuple[int, int] | int] = set()
        self._waiting: dict[tuple[int, int] | int, list[int]] = {}
        self._main_event = Event("work", "")

    def run(self) -> Replayed:
        by_stage: Counter[str] = Counter()
        own_work: Counter[str] = Counter()
        self._advance(line=0)
        while 0 not in self._finished:
            event = self._main_event
            seconds = self._run_until_one_ends()
            by_stage[event.stage] += seconds
            if event.kind == "work":
                own_work[event.stage] += seconds
        return Replayed(by_stage.total(), by_stage, own_work)

    def _run_until_one_ends(self) -> float:
        """Returns the seconds that passed."""
        n_of_driver = sum(each.is_of_driver for each in self._running)
        driver_share = min(self._driver_cores / max(n_of_driver, 1), 1)
        cores_wanted = len(self._running) - n_of_driver * (1 - driver_share)
        share = min(self._cores / cores_wanted, 1)

        def speed(running: _Running) -> float:
            return share * driver_share if running.is_of_driver else share

        seconds = min(each.seconds_left / speed(each) for each in self._running)
        for each in self._running:
            each.seconds_left -= seconds * speed(each)
        ended = [each for each in self._running if each.seconds_left <= _ROUNDING]
        self._running = [each for each in self._running if each.seconds_left > _ROUNDING]
        for each in ended:
            each.then()
        return seconds

    def _advance(self, line: int) -> None:
        """Follow a line's events until it has to work or to wait."""
        while self._events[line]:
            event = self._events[line].popleft()
            if line == 0:
                self._main_event = event
            if event.kind == "work":
                self._running.append(_Running(event.seconds, True, partial(self._advance, line)))
                return
            if event.kind == "send":
                self._send(event.number)
            elif event.kind == "start":
                self._advance(event.number)
            else:
                awaited = event.number if event.kind == "join" else (event.number, event.task)
                if awaited not in self._finished:
                    self._waiting.setdefault(awaited, []).append(line)
                    return
        self._finish(line)

    def _finish(self, awaited: tuple[int, int] | int) -> None:
        self._finished.add(awaited)
        for line in self._waiting.pop(awaited, []):
            self._advance(line)

    def _send(self, batch: int) -> None:
        was_idle = not self._unscheduled
        self._unscheduled.extend((batch, task) for task in range(len(self._recording.batches[batch])))
        if was_idle:
            self._schedule_next()

    def _schedule_next(self) -> None:
        if self._unscheduled:
            self._running.append(_Running(SCHEDULER_SECONDS_PER_TASK, False, self._after_scheduling))

    def _after_scheduling(self) -> None:
        self._scheduled.append(self._unscheduled.popleft())
        self._schedule_next()
        self._start_tasks()

    def _start_tasks(self) -> None:
        while self._scheduled and self._free_workers:
            self._free_workers -= 1
            batch, task = self._scheduled.popleft()
            seconds = self._recording.batches[batch][task]
            self._running.append(_Running(seconds, False, partial(self._after_task, batch, task)))

    def _after_task(self, batch: int, task: int) -> None:
        self._free_workers += 1
        self._start_tasks()
        self._finish((batch, task))
