"""Scripted failures, for workers (`--preload tests.faults`) and for the driver (`python -m tests.faults`).

Every file written or moved is logged in the folder FAULTS. If `plan.json` is there, the first process to
touch a matching file, after `skip` others, does the plan's action.
"""

import errno
import json
import os
import re
import signal
import time
from pathlib import Path

from fairdask.io.storage import Location

FOLDER = Path(os.environ["FAULTS"])


def _act(action):
    if action == "fill the disk":
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    if action == "stall":
        while not (FOLDER / "go on").exists():
            time.sleep(0.05)
    elif action == "kill the driver":
        os.kill(int((FOLDER / "driver").read_text()), signal.SIGKILL)
        raise InterruptedError
    else:
        os.kill(os.getpid(), signal.SIGKILL)


def _note(event, is_driver):
    try:
        plan = json.loads((FOLDER / "plan.json").read_text())
        if re.search(plan["match"], event) and not (is_driver and plan["action"] == "kill the worker"):
            seen = [
                line for line in (FOLDER / "log").read_text().splitlines() if re.search(plan["match"], line)
            ]
            if len(seen) >= plan["skip"]:
                (FOLDER / "plan.json").rename(FOLDER / "fired")  # One process alone can do this.
                _act(plan["action"])
    except FileNotFoundError:
        pass
    with open(FOLDER / "log", "a") as log:
        log.write(event + "\n")


def _install(is_driver):
    def watch(name, verb):
        original = getattr(Location, name)

        def watched(self, *arguments):
            _note(f"{verb} {self.url}", is_driver)
            return original(self, *arguments)

        setattr(Location, name, watched)

    watch("create", "write")
    watch("open", "read")
    watch("read_bytes", "read")
    watch("move_to", "move")


def dask_setup(worker):
    _install(is_driver=False)


if __name__ == "__main__":
    from fairdask.cli import main

    (FOLDER / "driver").write_text(str(os.getpid()))
    _install(is_driver=True)
    main()
