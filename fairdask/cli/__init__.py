"""The command line. Heavy modules load inside the commands, so that `--help` is instant."""

from __future__ import annotations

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
    stop_on_signals()
    try:
        sys.exit(fairdask.main(prog_name="fairdask", standalone_mode=False))
    except click.ClickException as error:
        error.show()
        sys.exit(error.exit_code)
    except FairdaskError as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(error.exit_code)
