"""Running a generator in a child process, which Ctrl-C and SIGTERM can end."""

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
    return parse(*arguments) if size <= IN_PROCESS_BYTES else in_child(parse, *arguments)


def in_child(generate: Callable[..., Iterator[_R]], *arguments: object) -> Iterator[_R]:
    command, pipe = [sys.executable, "-P", "-c", _CHILD], subprocess.PIPE
    # In a process group of its own, it does not see the terminal's Ctrl-C.
    apart: dict[str, Any] = {"process_group": 0}
    if sys.platform == "win32":
        apart = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, **apart) as child:
        assert child.stdin and child.stdout
        kill = weakref.finalize(child, child.kill)  # Also at exit, where a thread is left waiting.
        try:
            child.stdin.write(pickle.dumps(sys.path) + pickle.dumps((generate, arguments)))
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
    generate, arguments = pickle.load(sys.stdin.buffer)
    with suppress(BrokenPipeError), os.fdopen(os.dup(1), "wb") as pipe:
        os.dup2(2, 1)  # What a library prints must not mix with the results.
        item: Any
        try:
            for item in generate(*arguments):
                pickle.dump(item, pipe)
                pipe.flush()
        except Exception as error:
            pickle.dump(error, pipe)
    os._exit(0)  # Tidying up a large heap would only keep the parent waiting.
