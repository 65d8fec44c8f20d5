"""Write any number of synthetic addresses, scattered around weighted points, as a folder of Parquet files.

    python jobs/synthetic_addresses.py us_block_groups_2020.parquet -n 125000000 -o synthetic/

One seed gives the same files on any number of cores. Each file draws from the whole map, which is the
hardest order for a job to partition.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import click
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scipy.spatial import cKDTree

from fairdask.config import InputOptions
from fairdask.core.jit import Floats
from fairdask.errors import FairdaskError, InputError
from fairdask.io.read import plan_input, read_piece
from fairdask.io.space import CoordinateSpace
from fairdask.io.storage import Location

ROWS_PER_FILE = 1_000_000
APARTMENT_SHARE = 0.02  # Of buildings. With their size, about a fifth of all rows are in stacks.
MEAN_APARTMENTS = 12
METRES_PER_DEGREE = 111_320.0
LARGEST_SPREAD = 30_000.0  # Metres. An island's nearest neighbours may be an ocean away.


class Seeds(NamedTuple):
    lon: Floats
    lat: Floats
    chance: Floats
    spread: Floats  # In degrees of latitude.


def read_seeds(source: str, weight: str) -> Seeds:
    plan = plan_input([source], InputOptions(weight=weight), planar=False, piece_rows=ROWS_PER_FILE)
    table = pa.concat_tables(batch.accepted for piece in plan.pieces for batch in read_piece(piece))
    lon, lat, people = (table[name].to_numpy() for name in ("x", "y", "weight"))
    position = CoordinateSpace("earth").embed(lon, lat)
    third_nearest = cKDTree(position).query(position, k=[4])[0][:, 0]
    spread = np.clip(third_nearest / 2, 20.0, LARGEST_SPREAD) / METRES_PER_DEGREE
    return Seeds(lon, lat, people / people.sum(), spread)


def scatter(seeds: Seeds, n_rows: int, rng: np.random.Generator) -> pa.Table:
    homes = np.where(rng.random(n_rows) < APARTMENT_SHARE, rng.geometric(1 / MEAN_APARTMENTS, n_rows), 1)
    homes = homes[: np.searchsorted(np.cumsum(homes), n_rows) + 1]
    around = rng.permutation(np.repeat(np.arange(len(seeds.lon)), rng.multinomial(len(homes), seeds.chance)))
    east, north = rng.normal(size=(2, len(homes))) * seeds.spread[around]
    lat = np.clip(seeds.lat[around] + north, -90, 90)
    lon = (seeds.lon[around] + east / np.cos(np.radians(seeds.lat[around])) + 180) % 360 - 180
    columns = {"lon": lon, "lat": lat}
    table = pa.table({name: np.repeat(values.round(7), homes)[:n_rows] for name, values in columns.items()})
    return table.replace_schema_metadata({"description": "Synthetic addresses: none of them is real."})


def write_addresses(seeds: Seeds, n_rows: int, out: Location, seed: int) -> None:
    if out.files():
        raise InputError(f"{out} already holds files, which a job would read too; choose an empty folder.")

    def write(index: int) -> None:
        size = min(ROWS_PER_FILE, n_rows - index * ROWS_PER_FILE)
        table = scatter(seeds, size, np.random.default_rng([seed, index]))
        with (out / f"synthetic-{index:05d}.parquet").create() as file:
            pq.write_table(table, file, use_dictionary=False)

    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        list(pool.map(write, range(-(-n_rows // ROWS_PER_FILE))))


@click.command(help=__doc__)
@click.argument("points")
@click.option("-n", "n_rows", type=click.IntRange(min=1), required=True, help="How many addresses.")
@click.option("-o", "--out", required=True, help="An empty folder: a path or an s3:// URL.")
@click.option("--weight", default="population", show_default=True, help="The column of weights in POINTS.")
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True)
def main(points: str, n_rows: int, out: str, weight: str, seed: int) -> None:
    try:
        write_addresses(read_seeds(points, weight), n_rows, Location.of(out), seed)
    except FairdaskError as error:
        click.echo(f"Error: {error}", err=True)
        raise SystemExit(error.exit_code) from None


if __name__ == "__main__":
    main()
