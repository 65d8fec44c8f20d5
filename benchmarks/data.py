"""The benchmarks' inputs: the published data sets where a folder of them is given, or else stand-ins."""

from __future__ import annotations

import shutil
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from fairdask.cli.demo import export_addresses
from fairdask.io.storage import Location
from fairdask.report.basemap import read_basemap
from jobs.synthetic_addresses import Seeds, read_seeds, scatter, write_addresses

WEIGHTED = ("--weight", "population")
_CONTIGUOUS_US = (-125, 25, -67, 49)


class DataSet(NamedTuple):
    file: str
    n_rows: int
    is_weighted: bool = False


DATA_SETS = {
    "vermont": DataSet("vermont_addresses.parquet", 346_469),
    "taichung": DataSet("taichung_addresses.parquet", 686_995),
    "taiwan": DataSet("taiwan_addresses.parquet", 5_487_860),
    "allegheny": DataSet("allegheny_blocks_2020.parquet", 20_530, is_weighted=True),
    "fairfax": DataSet("fairfax_block_groups_2020.parquet", 678, is_weighted=True),
    "us": DataSet("us_block_groups_2020.parquet", 242_335, is_weighted=True),
}


class Source(NamedTuple):
    """Parquet with the columns lon and lat."""

    name: str  # Of what it really is.
    path: Path
    flags: tuple[str, ...] = ()


class Data(NamedTuple):
    folder: Path | None
    scratch: Path

    def points(self, name: str) -> Source:
        """Iceland's addresses stand in for Vermont's, and as many synthetic rows for each of the others."""
        file, n_rows, is_weighted = DATA_SETS[name]
        flags = WEIGHTED if is_weighted else ()
        if self.folder:
            if not (self.folder / file).exists():
                raise SystemExit(f"{self.folder} lacks {file}; add it, or drop --data to run on stand-ins.")
            return Source(name, self.folder / file, flags)
        if name == "vermont":
            return Source("iceland", Path(export_addresses().url))
        if not (path := self.scratch / f"synthetic-{n_rows}.parquet").exists():
            rows = scatter(self._towns(), n_rows, rng := np.random.default_rng(0)).to_pandas()
            (rows.assign(population=rng.geometric(0.01, n_rows)) if is_weighted else rows).to_parquet(path)
        return Source(path.stem, path, flags)

    def synthetic(self, n_rows: int) -> Source:
        """Addresses around the US block groups, or else around the towns of the basemap."""
        folder = self.scratch / f"synthetic-{n_rows}{'' if self.folder else '-around-towns'}"
        if not folder.exists():
            seeds = read_seeds(str(self.points("us").path), "population") if self.folder else self._towns()
            # An interrupted run must not leave a part for the next to take as the whole.
            shutil.rmtree(unfinished := self.scratch / "unfinished", ignore_errors=True)
            write_addresses(seeds, n_rows, Location.of(unfinished), seed=0)
            unfinished.rename(folder)
        return Source(folder.name, folder)

    def _towns(self) -> Seeds:
        if not (basemap := read_basemap([_CONTIGUOUS_US])):
            raise SystemExit("The stand-ins need the extra [demo]; install it, or give --data.")
        towns: pd.DataFrame = basemap.towns.to_pandas()
        towns.rename(columns={"x": "lon", "y": "lat"}).to_parquet(file := self.scratch / "towns.parquet")
        return read_seeds(str(file), "population")
