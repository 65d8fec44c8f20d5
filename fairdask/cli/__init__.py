"""The command line. Heavy modules load inside the commands, so that `--help` is instant."""

from __future__ import annotations

import os
import signal
import sys
from types import FrameType

import click

from fairdask.cli.commands import fairdask
from fairdask.errors import FairdaskError

_RESUME = "Run the same command again to resume."


def _terminate(number: int, frame: FrameType | None) -> None:
    """Unwind as for Ctrl-C, so that the cluster stops and the lock goes."""
    signal.signal(number, signal.SIG_IGN)
    click.echo(f"Terminated. {_RESUME}", err=True)
    raise SystemExit(128 + number)


def main() -> None:
    # Dask supplies the parallelism, and a threaded BLAS would round by the number of cores.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    signal.signal(signal.SIGTERM, _terminate)
    try:
        sys.exit(fairdask.main(prog_name="fairdask", standalone_mode=False))
    except click.ClickException as error:
        error.show()
        sys.exit(error.exit_code)
    except click.Abort:
        click.echo(f"Interrupted. {_RESUME}", err=True)
        sys.exit(128 + signal.SIGINT)
    except FairdaskError as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(error.exit_code)
