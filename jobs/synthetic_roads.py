"""Write a synthetic road network, and synthetic addresses along it, as two Parquet files.

    python jobs/synthetic_roads.py --edges 1000000 -n 5000000 -o state/

The network is a grid with a fifth of its streets left out, drawn together around towns. So blocks are short
and crowded there, and long and empty in the country.
"""

from __future__ import annotations

from pathlib import Path

import click
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import shapely

from fairdask.core.jit import Floats
from fairdask.io.tables import LON_LAT, with_shapes

BLOCK = 0.005  # Degrees, in the country.
KEPT_STREETS = 0.8
JUNCTIONS_PER_TOWN = 2500
CORNER = np.array([-100.0, 36.0])


def junctions(side: int, rng: np.random.Generator) -> Floats:
    grid = np.indices((side, side)).reshape(2, -1).T * 1.0
    place = grid + rng.uniform(-0.3, 0.3, grid.shape)
    for town in rng.uniform(0, side, (side * side // JUNCTIONS_PER_TOWN + 1, 2)):
        offset, width = place - town, rng.uniform(4, 22)
        place -= 0.7 * offset * np.exp(-(offset**2).sum(axis=1, keepdims=True) / (2 * width**2))
    return CORNER + place * BLOCK


def write_state(folder: Path, n_edges: int, n_rows: int, seed: int = 0) -> None:
    rng, side = np.random.default_rng(seed), round((n_edges / KEPT_STREETS / 2) ** 0.5) + 1
    place, number = junctions(side, rng), np.arange(side * side).reshape(side, side)
    pairs = np.vstack([np.c_[grid[:-1].ravel(), grid[1:].ravel()] for grid in (number, number.T)])
    start, stop = place[pairs[rng.random(len(pairs)) < KEPT_STREETS].T]
    length = np.linalg.norm(stop - start, axis=1)
    bend = (start + stop) / 2 + rng.normal(size=start.shape) * length[:, None] / 12
    lines = shapely.linestrings(np.stack([start, bend, stop], axis=1).round(7))
    kind = pa.table({"highway": np.where(rng.random(len(lines)) < 0.1, "secondary", "residential")})
    folder.mkdir(parents=True, exist_ok=True)
    roads = with_shapes(kind, lines, LON_LAT)
    pq.write_table(roads, folder / "roads.parquet")

    street = rng.choice(len(lines), n_rows, p=(1 / length) / (1 / length).sum())
    home = start[street] + rng.random((n_rows, 1)) * (stop - start)[street] + rng.normal(0, 2e-4, (n_rows, 2))
    addresses = pa.table(list(home.round(7).T), names=["lon", "lat"])
    described = addresses.replace_schema_metadata(
        {"description": "Synthetic addresses: none of them is real."}
    )
    pq.write_table(described, folder / "addresses.parquet")


@click.command(help=__doc__)
@click.option("--edges", default=1_000_000, show_default=True, help="About how many streets.")
@click.option("-n", "n_rows", default=5_000_000, show_default=True, help="How many addresses.")
@click.option("-o", "--out", required=True, type=click.Path(path_type=Path))
@click.option("--seed", default=0, show_default=True)
def main(edges: int, n_rows: int, out: Path, seed: int) -> None:
    write_state(out, edges, n_rows, seed)


if __name__ == "__main__":
    main()
