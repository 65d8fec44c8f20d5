"""The work folder: where each stage's files and checkpoints go, and when they are cleared."""

from __future__ import annotations

import hashlib
import json
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from fairdask.errors import InfeasibleError, InputError
from fairdask.io.lock import hold, is_held
from fairdask.io.storage import Location, concurrently
from fairdask.version import __version__

_PREFIX = "fairdask-points-"
_OWNER = "owner.json"


def fingerprint(*facts: Any, version: str = __version__) -> str:
    text = json.dumps([version, *facts], sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def frame_identity() -> str:
    """Never the same twice: nothing short of reading a data frame tells whether it has changed."""
    return uuid.uuid4().hex


@dataclass(frozen=True)
class Workspace:
    """The scratch data of one input. Its name is that input's fingerprint, so stale data is never found."""

    root: Location

    @property
    def probe(self) -> Location:
        """A file that is there from the start, for workers to look for."""
        return self.root / _OWNER

    def part(self, stage: str, name: int | str) -> Location:
        return self.root / stage / f"{name}.parquet"

    def segments(self, stage: str, number: int) -> Location:
        return self.root / stage / f"{number}.arrows"

    def checkpoints(self, stage: str) -> Location:
        return self.root / "checkpoints" / stage

    def within(self, name: str) -> Workspace:
        return Workspace(self.root / name)

    def clear(self) -> None:
        # Checkpoints go first, so that a crash here leaves none that vouches for a missing file.
        entries = {name: is_folder for name, is_folder in self.root.entries().items() if name != "locks"}
        for name, is_folder in entries.items():
            if is_folder and name != "checkpoints":
                (self.root / name / "checkpoints").remove()
        if "checkpoints" in entries:
            (self.root / "checkpoints").remove()
        # Deleting many gigabytes takes seconds, and the folders can go side by side.
        concurrently(Location.remove, [self.root / name for name in entries if name != "checkpoints"])


def _clear_abandoned(work_dir: Location, out: Location, current: str) -> None:
    """Remove what failed runs into this result folder left for input that has since changed."""
    for name in work_dir.folders():
        if name.startswith(_PREFIX) and name != current:
            with suppress(FileNotFoundError, ValueError):
                owner = (work_dir / name / _OWNER).read_json()
                if owner == {"out": str(out), "kept": False} and not is_held(work_dir / name / "locks"):
                    Workspace(work_dir / name).clear()
                    (work_dir / name).remove()


@contextmanager
def open_workspace(work_dir: Location, out: Location, name: str, keep: bool) -> Iterator[Workspace]:
    """Cleared after success, and after a failure that a rerun cannot mend, unless it is to be kept."""
    workspace = Workspace(work_dir / f"{_PREFIX}{name}")
    made = workspace.root.missing_folders()
    try:
        with hold(workspace.root / "locks", workspace.root):
            _clear_abandoned(work_dir, out, workspace.root.name)
            workspace.probe.write_json({"out": str(out), "kept": keep})
            try:
                yield workspace
            except (InputError, InfeasibleError):
                if not keep:
                    workspace.clear()
                raise
            if not keep:
                workspace.clear()
    finally:
        for folder in (workspace.root / "locks", workspace.root, *made):
            folder.remove_if_empty()
