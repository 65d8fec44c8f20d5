"""Checkpoints: a task's answer, stored once its files are whole, so that a rerun can skip the task."""

from __future__ import annotations

import dataclasses
import io
import pickle
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

from fairdask.io.storage import Location
from fairdask.pipeline.runtime.progress import log
from fairdask.solver.budget import ShowShare

T = TypeVar("T")
MapTasks = Callable[[Callable[[Any], Any], Sequence[Any]], Iterator[Any]]

_PLAIN_VALUES = {
    "collections.Counter",
    "fractions.Fraction",
    "numpy.dtype",
    "numpy.ndarray",
    "numpy._core.multiarray._reconstruct",
    "numpy._core.multiarray.scalar",
}


class _DataUnpickler(pickle.Unpickler):
    """Loads arrays and fairdask's own records alone: a work folder may be one that others can write to."""

    def find_class(self, module: str, name: str) -> Any:
        if f"{module}.{name}" in _PLAIN_VALUES:
            return super().find_class(module, name)
        if module.startswith("fairdask.") and "." not in name:
            kind = super().find_class(module, name)
            is_record = isinstance(kind, type) and (dataclasses.is_dataclass(kind) or issubclass(kind, tuple))
            if is_record and kind.__module__ == module:
                return kind
        raise pickle.UnpicklingError(f"{module}.{name} has no place in a checkpoint")


_MISSING: Any = object()


def _load(checkpoint: Location) -> Any:
    try:
        return _DataUnpickler(io.BytesIO(checkpoint.read_bytes())).load()
    except FileNotFoundError:
        return _MISSING
    except (pickle.UnpicklingError, EOFError, TypeError) as error:  # The last, if a record has other fields.
        log.warning("Doing %s again, as its checkpoint cannot be read (%s)", checkpoint, error)
        return _MISSING


def _save(checkpoint: Location, answer: T) -> T:
    checkpoint.write_bytes(pickle.dumps(answer, protocol=4))
    return answer


def run_step_once(checkpoint: Location, compute: Callable[[], T]) -> T:
    """A step of the driver's own, done once."""
    if (answer := _load(checkpoint)) is not _MISSING:
        log.info("%s: reused", checkpoint.name)
        return answer
    return _save(checkpoint, compute())


def _run_and_record(task: Callable[[Any], T], folder: Location, numbered: tuple[int, Any]) -> T:
    return _save(folder / str(numbered[0]), task(numbered[1]))


def run_tasks_once(
    folder: Location, task: Callable[[Any], T], items: Sequence[Any], map_tasks: MapTasks, show: ShowShare
) -> list[T]:
    """Each item's answer, from its checkpoint in `folder` if it has one. Workers write the checkpoints."""
    answers = [_MISSING] * len(items)
    names = [name for name in folder.files() if name.isdigit()]
    for name, answer in zip(names, folder.map(_load, [folder / name for name in names]), strict=True):
        answers[int(name)] = answer
    missing = [index for index, answer in enumerate(answers) if answer is _MISSING]
    if reused := len(items) - len(missing):
        log.info("%s: reused %d of %d tasks", folder.name, reused, len(items))
    show(reused / max(len(items), 1))
    fresh = map_tasks(partial(_run_and_record, task, folder), [(index, items[index]) for index in missing])
    for count, (index, answer) in enumerate(zip(missing, fresh, strict=True), reused + 1):
        answers[index] = answer
        show(count / len(items))
    return answers
