"""Finding the results that the given folders hold, and naming each."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from fairdask.errors import InputError
from fairdask.io.result import is_result, read_summary
from fairdask.io.storage import Location
from fairdask.mentions import either, mention_command
from fairdask.pipeline.stages.sweep import tabled_folders
from fairdask.summary import Summary

_USAGE = either("`fairdask diff A B -o OUT`", "fairdask.diff([a, b], out)")


class NamedResult(NamedTuple):
    name: str
    folder: Location
    summary: Summary


def open_results(given: Sequence[Location]) -> list[NamedResult]:
    """The results in their order. The folder of a sweep stands for all that its table lists."""
    folders = [folder for each in given for folder in _results_in(each)]
    summaries = [read_summary(folder) for folder in folders]
    if len(folders) < 2:
        found = f"only {folders[0]} is given" if folders else "none is given"
        raise InputError(f"It takes two results to compare, and {found}; name two or more, as in {_USAGE}.")
    return [NamedResult(*each) for each in zip(_names(folders), folders, summaries, strict=True)]


def _results_in(folder: Location) -> list[Location]:
    if is_result(folder):
        return [folder]
    return tabled_folders(folder) or [folder]


def _names(folders: Sequence[Location]) -> list[str]:
    """Each folder's own name; or, where two share one, its path below what all the paths have in common."""
    paths = [str(folder) for folder in folders]
    names = [folder.name for folder in folders]
    if len(set(names)) < len(set(paths)):
        steps = [path.split("/") for path in paths]
        while all(len(each) > 1 and each[0] == steps[0][0] for each in steps):
            steps = [each[1:] for each in steps]
        names = ["/".join(each) for each in steps]

    times_seen: Counter[str] = Counter()
    distinct = []
    for name in names:
        times_seen[name] += 1
        distinct.append(name if times_seen[name] == 1 else f"{name} ({times_seen[name]})")
    return distinct


def refuse_results_as_input(inputs: Iterable[Any], endpoint_url: str | None, anonymous: bool) -> None:
    """Point someone who gives result folders to `compare`, which compares methods, to `diff`."""
    for path in inputs:
        if not isinstance(path, str | os.PathLike):
            continue
        folder = Location.of(path, endpoint_url, anonymous)
        if _holds_results(folder):
            raise InputError(
                f"{folder} is a result folder, but {mention_command('compare')} takes addresses, and "
                f"compares methods on them. To set results side by side, use {_USAGE}."
            )


def _holds_results(folder: Location) -> bool:
    """Of a path that more often names addresses, whose reader will say what is wrong with it."""
    if folder.protocol.startswith("http"):
        return False
    try:
        read_summary(_results_in(folder)[0])
    except Exception:
        return False
    return True
