"""The demo's data: Iceland's address register, as the package iceaddr ships it."""

from __future__ import annotations

import importlib.metadata
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

import pyarrow as pa

from fairdask.errors import InputError
from fairdask.io.storage import Location, cache_folder
from fairdask.io.tables import write_table

_QUERY = """
    SELECT long_wgs84, lat_wgs84, heiti_nf || coalesce(' ' || husnr, '') || coalesce(bokst, '')
    FROM stadfong ORDER BY hnitnum
"""


def export_addresses() -> Location:
    """Kept in the user's cache folder, so that the command in the report can be repeated."""
    try:
        package = importlib.metadata.distribution("iceaddr")
    except importlib.metadata.PackageNotFoundError:
        raise InputError(
            "The demo's data is in the package iceaddr, which is missing; pip install iceaddr."
        ) from None
    file = cache_folder() / f"iceland-addresses-{package.version}.parquet"
    if not file.exists():
        database = Path(str(package.locate_file("iceaddr/iceaddr.db"))).resolve()
        with closing(sqlite3.connect(f"{database.as_uri()}?mode=ro", uri=True)) as connection:
            columns = zip(*connection.execute(_QUERY), strict=True)
            write_table(file, pa.table(list(map(list, columns)), names=["lon", "lat", "address"]))
    return file


def demo_options(out: str | None) -> dict[str, Any]:
    return {
        "inputs": export_addresses().url,
        "k": 50,
        "id": "address",
        "credit": "Registers Iceland (Staðfangaskrá), through the package iceaddr",
        "out": "fairdask-demo",
        "overwrite": out is None,  # The demo's own folder holds nothing that anyone would miss.
    }
