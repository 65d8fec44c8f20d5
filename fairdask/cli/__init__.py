"""The command line. Heavy modules load inside the commands, so that `--help` is instant."""

from __future__ import annotations

import io
import os
import sys

import click

from fairdask.cli.commands import fairdask
from fairdask.cli.signals import stop_on_signals
from fairdask.errors import FairdaskError


def main() -> None:
    # Dask supplies the parallelism, and a threaded BLAS would round by the number of cores.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    for stream in (sys.stdout, sys.stderr):  # A console's code page may lack the letters of a place's name.
        if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
            stream.reconfigure(errors="backslashreplace")
    stop_on_signals()
    try:
        # On Windows click would expand * and %NAME% in every argument, --where's too.
        sys.exit(fairdask.main(prog_name="fairdask", standalone_mode=False, windows_expand_args=False))
    except click.ClickException as error:
        error.show()
        sys.exit(error.exit_code)
    except FairdaskError as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(error.exit_code)
