"""The real command, with every attempt recorded. New Hampshire finds its folder held, and then is killed.

Usage: unlucky.py RECORD.jsonl ARGUMENTS...
"""

import json
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path


def main(record, arguments):
    out = arguments[arguments.index("--out") + 1]
    earlier = sum(json.loads(line)["out"] == out for line in record.read_text().splitlines())
    fate = {0: "held", 1: "killed"}.get(earlier) if "/NH/" in out else None
    log = ""
    with ExitStack() as stack:
        if fate == "held":
            from fairdask.io.publish import claim
            from fairdask.io.storage import Location

            stack.enter_context(claim(Location.of(out)))
        command = [sys.executable, "-m", "fairdask", *arguments]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            for line in process.stderr:
                log += line
                if fate == "killed" and "radii: done" in line:
                    process.kill()
    sys.stderr.write(log)
    with record.open("a") as file:
        print(json.dumps({"out": out, "status": process.returncode, "log": log}), file=file)
    return process.returncode


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), sys.argv[2:]))
