"""Wait for a slow parser in a way that Ctrl-C and SIGTERM can end."""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import weakref
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, TypeVar

from fairdask.errors import FairdaskError

_R = TypeVar("_R")

IN_PROCESS_BYTES = 24 << 20  # What GDAL and calamine parse in a second or two.
_CHILD = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    f"from {__name__} import _serve; _serve()"
)


def interruptibly(size: int, parse: Callable[..., Iterator[_R]], *arguments: object) -> Iterator[_R]:
    """Run a parser that takes `size` bytes in one C call, and so sees no signal; if many, in a child."""
    if size <= IN_PROCESS_BYTES:
        yield from parse(*arguments)
        return
    command, pipe = [sys.executable, "-P", "-c", _CHILD], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, process_group=0) as child:
        assert child.stdin and child.stdout
        kill = weakref.finalize(child, child.kill)  # Also at exit, where a thread is left waiting.
        try:
            child.stdin.write(pickle.dumps(sys.path) + pickle.dumps((parse, arguments)))
            child.stdin.close()
            while child.stdout.peek(1):  # type: ignore[attr-defined]
                if isinstance(item := pickle.load(child.stdout), Exception):
                    raise item
                yield item
            if code := child.wait():
                raise FairdaskError(f"A file's parser ended with code {code}. It may need more memory.")
        finally:
            kill()


def _serve() -> None:
    parse, arguments = pickle.load(sys.stdin.buffer)
    with suppress(BrokenPipeError), os.fdopen(os.dup(1), "wb") as pipe:
        os.dup2(2, 1)  # What a library prints must not mix with the results.
        item: Any
        try:
            for item in parse(*arguments):
                pickle.dump(item, pipe)
                pipe.flush()
        except Exception as error:
            pickle.dump(error, pipe)
